"""The map of about 1 km on which storms are followed, and the way from it back to a target.

A catchment's row cannot tell where in it the rain fell, or what is about to enter it. The map can.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lutgrid.arrays import Array
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.crs import from_lonlat, in_degrees, unit_length, unwrapped
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.site import Site, centred_crs

# Metres from which rain may reach a target before the next scan.
UPWIND = 50_000.0
# Cells are of 500 m for a target that fits a square of this side with its margin, and else 1 km.
_SMALL = 200_000.0
_MOST_CELLS = 16e6


def cell_metres(grid: Grid) -> tuple[float, float]:
    """About how high and how wide a cell is."""
    unit, middle = unit_length(grid.crs), math.radians((grid.extent[1] + grid.extent[3]) / 2)
    narrowing = max(math.cos(middle), 0.1) if in_degrees(grid.crs) else 1
    return grid.resolution[1] * unit, grid.resolution[0] * unit * narrowing


def _box(target: Basins | Points, radars: Sequence[tuple[Site, float]]) -> Grid:
    """A grid of 1 km around the target's places, as far as they may be in range."""
    if isinstance(target, Points):
        places = np.array([target.longitude, target.latitude])
    else:
        places = target.outlines[0].T
    centre = Site(*np.percentile(places, 50, axis=1, method="lower").round(2))
    farthest = max(centre.distance_to(site) + reach for site, reach in radars)
    x, y = np.clip(centre.to_xy(*places), -farthest, farthest) // 1000 * 1000
    extent = x.min(), y.min(), x.max() + 1000, y.max() + 1000
    return Grid(crs=centred_crs(centre, (0.0, 0.0)), extent=extent, resolution=1000)


def map_around(
    target: Grid | Basins | Points, radars: Sequence[tuple[Site, float]], margin: float
) -> Grid:
    """The map for a target and a ``margin`` around it, within the reach of some sites.

    A grid's map shares its CRS and its cells' edges, so that no water is lost between the two.
    """
    base = target if isinstance(target, Grid) else _box(target, radars)
    (high, wide), (west, south, east, north) = cell_metres(base), base.extent
    area = (base.shape[0] * high + 2 * UPWIND) * (base.shape[1] * wide + 2 * UPWIND)
    seen = min(area, sum((2 * reach) ** 2 for _, reach in radars))
    wanted = 500.0 if area <= _SMALL**2 else max(1000.0, math.sqrt(seen / _MOST_CELLS))
    sizes, pads = [], []
    for own, metres in zip(base.resolution, (wide, high), strict=True):
        ratio = round(wanted / metres) if metres < wanted else 1 / round(metres / wanted)
        sizes.append(own * ratio)
        pads.append(own * ratio * math.ceil(margin / (metres * ratio) + 1))
    if base.sample_at == "corner":
        west, north = west - base.resolution[0] / 2, north + base.resolution[1] / 2
    west, north = west - pads[0], north + pads[1]
    columns = math.ceil((east + pads[0] - west) / sizes[0] - 1e-6)
    rows = math.ceil((north - south + pads[1]) / sizes[1] - 1e-6)
    if in_degrees(base.crs):
        north -= max(0, math.ceil((north - 90) / sizes[1])) * sizes[1]
        rows = min(rows, int((north + 90) / sizes[1]))
        columns = min(columns, int(360 / sizes[0]))
    extent = west, north - rows * sizes[1], west + columns * sizes[0], north
    whole = replace(base, extent=extent, resolution=(sizes[0], sizes[1]), sample_at="centre")
    windows = [whole.within_reach(site, reach) for site, reach in radars]
    windows = [each for each in windows if all(span.start < span.stop for span in each)]
    spans = zip(*windows or [(slice(0, 2), slice(0, 2))], strict=True)
    return whole.part(
        *(slice(min(s.start for s in own), max(s.stop for s in own)) for own in spans)
    )


def _neighbours(places: Array, count: int) -> tuple[Array, Array]:
    """The two cells around each place along one axis, and their weights; none off the axis."""
    inside = (places >= -0.5) & (places <= count - 0.5)
    clipped = np.clip(np.where(inside, places, 0), 0, count - 1)
    low = clipped.astype(int)
    share = clipped - low
    return np.array([low, np.minimum(low + 1, count - 1)]), np.array([1 - share, share]) * inside


def interpolation(places: Array, count: int) -> Any:
    """The sparse matrix from ``count`` values at whole places to a mean of places in each row."""
    places = places.reshape(len(places), -1)
    cells, weights = _neighbours(places, count)
    rows = np.broadcast_to(np.arange(len(places))[:, None], cells.shape)
    entries = weights.ravel() / places.shape[1], (rows.ravel(), cells.ravel())
    return sparse.csr_array(entries, (len(places), count), np.float32)


def stretched(values: Array, down: Any, across: Any) -> Array:
    """A map through an :func:`interpolation` along each axis."""
    return np.asarray(down @ (across @ values.T).T)


def _inside(polygon: Any, spacing: float) -> Array:
    """Evenly spread places in a polygon, no farther apart than ``spacing``; shape (2, places)."""
    import shapely

    west, south, east, north = polygon.bounds
    box = (east - west) * (north - south)
    spacing = max(min(spacing, math.sqrt(polygon.area) / 8), math.sqrt(box / 1e6))
    counts = [math.ceil(side / spacing) for side in (east - west, north - south)]
    x, y = np.meshgrid(
        west + (np.arange(counts[0]) + 0.5) * (east - west) / counts[0],
        south + (np.arange(counts[1]) + 0.5) * (north - south) / counts[1],
    )
    kept = shapely.contains_xy(polygon, x, y)
    if not kept.any():
        return np.asarray(shapely.get_coordinates(polygon.representative_point()).T)
    return np.array([x[kept], y[kept]])


@dataclass(frozen=True, eq=False)
class FromMap:
    """Takes values from a map to a target. Both have a CRS, which for two grids is the same."""

    grid: Grid
    target: Grid | Basins | Points

    def _in_cells(self, longitude: Array, latitude: Array) -> Array:
        """Columns and rows, counted from the centre of the first cell."""
        grid, crs = self.grid, self.grid.crs_at(None)
        x, y = from_lonlat(crs, longitude, latitude)
        x = unwrapped(crs, x, (grid.extent[0] + grid.extent[2]) / 2)
        places = (
            (x - grid.extent[0]) / grid.resolution[0],
            (grid.extent[3] - y) / grid.resolution[1],
        )
        return np.clip(np.nan_to_num(np.array(places) - 0.5, nan=-1), -1e5, 1e5)

    def _bilinear(self, places: Array, owner: Array, count: int) -> Any:
        height, width = self.grid.shape
        (columns, across), (rows, down) = map(_neighbours, places, (width, height))
        cells, weights = rows[:, None] * width + columns, down[:, None] * across
        entries = weights.ravel(), (np.broadcast_to(owner, cells.shape).ravel(), cells.ravel())
        return sparse.csr_array(entries, (count, height * width), np.float32)

    @cached_property
    def _matrix(self) -> Any:
        import shapely

        target = self.target
        if isinstance(target, Points):
            places = self._in_cells(target.longitude, target.latitude)
            return self._bilinear(places, np.arange(places.shape[1]), places.shape[1])
        assert isinstance(target, Basins)
        shapes = shapely.transform(target.polygons, lambda each: self._in_cells(*each.T).T)
        inner = [_inside(shape, 0.7) for shape in shapes]
        owner = np.repeat(np.arange(len(inner)), [each.shape[1] for each in inner])
        return self._bilinear(np.concatenate(inner, axis=1), owner, len(inner))

    @cached_property
    def _axes(self) -> list[Any]:
        grid, target, found = self.grid, self.target, []
        assert isinstance(target, Grid)
        corner = 0.5 * (target.sample_at == "corner")
        for axis, centres in enumerate((grid.extent[3] - target.y, target.x - grid.extent[0])):
            size, own = grid.resolution[1 - axis], target.resolution[1 - axis]
            parts = max(1, round(own / size))
            offsets = ((np.arange(parts) + 0.5) / parts - 0.5 - corner) * own
            found.append(interpolation((centres[:, None] + offsets) / size - 0.5, grid.shape[axis]))
        return found

    @cached_property
    def used(self) -> Array:
        """Which of the map's cells the target reads."""
        if isinstance(self.target, Grid):
            return np.asarray(np.outer(*(matrix.sum(axis=0) > 0 for matrix in self._axes)))
        return np.asarray(self._matrix.sum(axis=0) > 0).reshape(self.grid.shape)

    @cached_property
    def _compact(self) -> tuple[Array, Any]:
        """The numbers of the used cells, and the matrix from those alone."""
        cells = np.flatnonzero(self.used)
        return cells, self._matrix[:, cells]

    def __call__(self, known: Array, *maps: Array) -> list[Array]:
        """Each map's mean over the ``known`` cells of each place; NaN where it has none."""

        def sums(values: Array) -> Array:
            if isinstance(self.target, Grid):
                return stretched(np.where(known, values, 0).astype(np.float32), *self._axes)
            cells, matrix = self._compact
            own = np.where(known.take(cells), values.take(cells), 0)
            return np.asarray(matrix @ own.astype(np.float32))

        weight = sums(known)
        weight[weight == 0] = np.nan
        return [sums(each) / weight for each in maps]
