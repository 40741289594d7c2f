"""``bilinear``: linear in range and in azimuth between the four gates around a cell's centre."""

from dataclasses import dataclass

from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows
from lutgrid.planner.polar import Polar
from lutgrid.planner.rows import from_dense
from lutgrid.weights.matrix import Rows


@dataclass(frozen=True)
class Bilinear(Method):
    """Four gates, renormalised around those that are not measured.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Bilinear()).method
    'bilinear'
    """

    name = "bilinear"

    def on_sweep(self, polar: Polar) -> SweepRows:
        def rows(cells: Cells) -> Rows:
            around = polar.around(cells.distance, cells.azimuth)
            return from_dense(polar.columns(around), around.weights)

        return rows
