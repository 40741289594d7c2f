"""A quicker start for commands that make datasets."""

import gc
import sys
from importlib import import_module

_OTHER_ARRAYS = ("dask", "dask.array", "pint")


def _settle_xarray() -> None:
    """Let xarray look for other array libraries while they are hidden.

    It imports them all to learn their types, which takes a second, and remembers the answers. No
    command gives it their arrays, and they stay importable for everything else.
    """
    hidden = [name for name in _OTHER_ARRAYS if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import xarray as xr

        xr.Dataset({"a": ("x", [0])}, {"x": [0]})["a"].to_numpy()
    finally:
        for name in hidden:
            del sys.modules[name]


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
