"""Which cells of a grid a mask keeps, and the rectangle that a crop keeps."""

from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.crs import from_lonlat, unwrapped
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.mesh import Window
from lutgrid.geometry.site import Site


def _rasterised(polygons: Basins, grid: Grid, site: Site) -> Array:
    """The cells whose centres lie in a polygon."""
    import shapely

    crs, x, y = grid.crs_at(site), grid.x, grid.y

    def project(lonlat: Array) -> Array:
        east, north = from_lonlat(crs, *lonlat.T)
        return np.column_stack([unwrapped(crs, east, x.mean()), north])

    kept = np.zeros(grid.shape, bool)
    for polygon in shapely.transform(polygons.polygons, project):
        west, south, east, north = polygon.bounds
        rows = slice(*np.searchsorted(-y, [-north, -south]))
        columns = slice(*np.searchsorted(x, [west, east]))
        shapely.prepare(polygon)
        kept[rows, columns] |= shapely.intersects_xy(polygon, x[None, columns], y[rows, None])
    return kept


def masked(
    grid: Grid, site: Site, reach: float, mask: Any, crop: bool
) -> tuple[Array | None, Window]:
    """The kept cells within the kept rectangle. With no mask, a crop is to the radar's range."""
    whole = slice(0, grid.shape[0]), slice(0, grid.shape[1])
    if mask is None:
        return None, grid.within_reach(site, reach) if crop else whole
    kept = _rasterised(mask, grid, site) if isinstance(mask, Basins) else np.asarray(mask)
    if kept.shape != grid.shape or kept.dtype != bool:
        raise InputError(
            f"The mask is {kept.dtype} of shape {kept.shape}, but must be booleans of the grid's "
            f"shape {grid.shape}, or polygons from lutgrid.read_basins."
        )
    rows, columns = np.flatnonzero(kept.any(axis=1)), np.flatnonzero(kept.any(axis=0))
    if not rows.size:
        raise InputError(f"The mask keeps no cell of {grid!r}. Check its CRS and the resolution.")
    if crop:
        whole = slice(int(rows[0]), int(rows[-1]) + 1), slice(int(columns[0]), int(columns[-1]) + 1)
    return np.ascontiguousarray(kept[whole]), whole
