"""``tree.lutgrid.grid()`` for xradar's DataTrees and sweeps. Importing this module adds it."""

from collections.abc import Callable
from functools import partial

import xarray as xr

from lutgrid.api import grid


@xr.register_datatree_accessor("lutgrid")
@xr.register_dataset_accessor("lutgrid")
class Accessor:
    """lutgrid's calls on an xradar object."""

    def __init__(self, scan: xr.DataTree | xr.Dataset) -> None:
        self._scan = scan

    @property
    def grid(self) -> Callable[..., xr.Dataset]:
        """:func:`lutgrid.grid` of this scan."""
        return partial(grid, self._scan)
