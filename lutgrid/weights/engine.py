"""Which engine works out plain means: scipy, unless ``LUTGRID_ENGINE`` asks for the kernel."""

import os
from importlib import import_module

from lutgrid.errors import InputError, require_choice


def wants_kernel() -> bool:
    """Whether :mod:`lutgrid.weights.fused` is asked for. If so, it can be imported."""
    engine = os.environ.get("LUTGRID_ENGINE") or "scipy"
    require_choice("LUTGRID_ENGINE", engine, ("scipy", "numba"))
    if engine == "scipy":
        return False
    try:
        import_module("numba")
    except ImportError as error:
        raise InputError(
            f"LUTGRID_ENGINE is numba, which cannot be imported ({error}). Install the extra "
            "with `pip install '.[fast]'` in lutgrid's folder, or unset the variable."
        ) from error
    return True
