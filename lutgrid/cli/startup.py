"""A quicker start for commands that make datasets."""

import sys

_OTHER_ARRAYS = ("dask.array", "pint")


def import_xarray_lightly() -> None:
    """Let xarray look for other array libraries while they are hidden.

    It imports them all to learn their types, which takes a second, and remembers the answer. No
    command gives it their arrays, and they stay importable for everything else.
    """
    if "xarray" in sys.modules:
        return
    import xarray as xr

    hidden = [name for name in _OTHER_ARRAYS if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        xr.Variable("x", [0]).to_numpy()
    finally:
        for name in hidden:
            del sys.modules[name]
