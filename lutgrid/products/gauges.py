"""An interval's depths adjusted to gauges, on any target."""

import math
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from lutgrid.arrays import Array
from lutgrid.geometry.crs import to_lonlat
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.products.accumulate import Interval
from lutgrid.products.adjustment import Adjustment, Factors, adjustment, in_space
from lutgrid.products.rain_map import FromMap, cell_metres, interpolation, stretched
from lutgrid.products.readings import Readings

# The most distances from nodes to gauges that are worked out for one interval.
_MOST_DISTANCES = 3e7


class _Nodes:
    """A lattice over a grid, fine enough for the field of factors between some gauges."""

    def __init__(self, grid: Grid, gauges: Array) -> None:
        apart = np.median(KDTree(gauges).query(gauges, 2)[0][:, 1]) * 1000
        sides = np.multiply(cell_metres(grid), grid.shape)
        spacing = max(min(apart / 8, 4000), math.sqrt(sides.prod() * len(gauges) / _MOST_DISTANCES))
        counts = np.minimum(np.ceil(sides / spacing).astype(int) + 1, grid.shape)
        y, x = (
            np.linspace(axis[0], axis[-1], n)
            for axis, n in zip((grid.y, grid.x), counts, strict=True)
        )
        self.shape = y.size, x.size
        places = np.nan_to_num(to_lonlat(grid.crs_at(None), *np.meshgrid(x, y)), posinf=0)
        self.places = in_space(*places).reshape(-1, 3)
        self.axes = [
            interpolation(np.linspace(0, count - 1, size), count)
            for count, size in zip(self.shape, grid.shape, strict=True)
        ]

    def cells(self, factors: Factors) -> Array:
        """The factor in each of the grid's cells."""
        return stretched(factors.at(self.places).reshape(self.shape), *self.axes)


@dataclass
class Adjuster:
    """Adjusts by the gauges at ``points``, with the ``method`` bias or local."""

    points: Points
    readings: Readings
    method: str
    _nodes: dict[Grid, _Nodes] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._places = in_space(self.points.longitude, self.points.latitude)

    def _on_grid(self, grid: Grid, factors: Factors) -> Array:
        if grid not in self._nodes:
            self._nodes = {grid: _Nodes(grid, self._places)}
        return self._nodes[grid].cells(factors)

    def _on_basins(self, way: FromMap, depth: Array, factors: Factors) -> Array:
        """Each part of a catchment has its own factor, which counts by the rain that fell there."""
        cells = self._on_grid(way.grid, factors)
        adjusted, plain = way(~np.isnan(depth), depth * cells, depth)
        (even,) = way(np.ones(cells.shape, bool), cells)
        return np.asarray(
            np.divide(adjusted, plain, out=np.nan_to_num(even, nan=factors.bias), where=plain > 0)
        )

    def __call__(
        self, interval: Interval, where: Grid | Points | FromMap | None
    ) -> tuple[xr.Dataset, Adjustment]:
        """The adjusted depths. A local adjustment needs the target, or the way to catchments."""
        caught = self.readings.caught(interval.start, interval.end)
        radar = interval.depth("gauges"), interval.share("gauges")
        found = adjustment(self._places, caught, *radar, self.method == "local")
        factors = found.factors
        factor: Array | float = factors.bias
        if factors.places is not None and isinstance(where, Points):
            factor = factors.at(in_space(where.longitude, where.latitude))
        elif factors.places is not None and isinstance(where, Grid):
            factor = self._on_grid(where, factors)
        elif factors.places is not None and isinstance(where, FromMap):
            factor = self._on_basins(where, interval.depth("map"), factors)
        result = interval.result(factor)
        result.attrs |= {
            "gauge_adjustment": self.method,
            "gauges_used": found.used,
            "gauge_bias": factors.bias,
        }
        if "depth" in result:
            counts = np.full(result["depth"].shape, found.used, np.float32)
            meaning = {"long_name": "number of gauges behind the adjustment", "units": "1"}
            result["gauges_used"] = result["depth"].dims, counts, meaning
        return result, found
