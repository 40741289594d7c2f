"""The longitude and latitude of every cell of a result on a grid."""

from functools import lru_cache

import numpy as np
import xarray as xr

from lutgrid.apply.results import grid_of
from lutgrid.arrays import Array, frozen
from lutgrid.geometry.crs import to_lonlat
from lutgrid.geometry.grid import GRID_MAPPING, Grid
from lutgrid.geometry.target import EAST, NORTH


@lru_cache(maxsize=4)
def _centres(grid: Grid) -> list[Array]:
    found = to_lonlat(grid.crs_at(None), *np.meshgrid(grid.x, grid.y))
    return [frozen(np.where(np.isfinite(each), each, np.nan)) for each in found]


def with_lonlat(result: xr.Dataset) -> xr.Dataset:
    """The result with the WGS84 coordinates ``lon`` and ``lat``. Other targets have theirs."""
    if GRID_MAPPING not in result.coords:
        return result
    longitude, latitude = _centres(grid_of(result))
    return result.assign_coords(
        lon=(("y", "x"), longitude, EAST), lat=(("y", "x"), latitude, NORTH)
    )
