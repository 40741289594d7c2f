"""A quicker start for commands that make datasets."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module


@contextmanager
def _hidden(*names: str) -> Iterator[None]:
    """Have modules that are not yet imported seem absent."""
    hidden = [name for name in names if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in hidden:
            del sys.modules[name]


def _settle_xarray() -> None:
    """Let xarray look for other array libraries while they are hidden.

    It imports them all to learn their types, which takes a second, and remembers the answers. No
    command gives it their arrays, and they stay importable for everything else.
    """
    with _hidden("dask"):
        import xarray as xr
    with _hidden("dask.array", "pint"):
        xr.Variable("x", [0]).to_numpy()


def import_quickly() -> None:
    """Import what every job needs, unless this process has done so already."""
    if "xarray" in sys.modules:
        return
    # Modules are never garbage, so the collector need not search them, now or at exit.
    gc.disable()
    try:
        _settle_xarray()
        import_module("lutgrid.run.recipe")
        gc.freeze()
    finally:
        gc.enable()
