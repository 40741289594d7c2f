"""``area``: each gate weighs as much as it overlaps the cell, so that rain is conserved."""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows
from lutgrid.planner.overlap import overlap
from lutgrid.planner.polar import Polar
from lutgrid.weights.matrix import Rows


@dataclass(frozen=True)
class Area(Method):
    """The exact overlap of each cell with the gates, which are sectors of rings on the ground.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Area()).method
    'area'
    """

    name = "area"

    def covers(self, polar: Polar, cells: Cells) -> Array:
        corner = (np.abs(cells.width) + np.abs(cells.height)) / 2
        return np.asarray(cells.distance - corner <= polar.bounds[-1])

    def on_sweep(self, polar: Polar) -> SweepRows:
        def rows(cells: Cells) -> Rows:
            turning = (cells.width.conj() * cells.height).imag
            if not turning.all():
                raise InputError("Points have no area. Choose another method, such as nearest.")
            corners = cells.corners()
            corners[turning < 0] = corners[turning < 0, ::-1]
            owner = np.repeat(np.arange(len(cells)), 4)
            ends = np.roll(corners, -1, axis=1)
            return overlap(polar, corners.ravel(), ends.ravel(), owner, len(cells))

        return rows
