"""``nearest``: the one gate whose centre is closest."""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows, VolumeRows
from lutgrid.planner.neighbours import Cloud, as_points
from lutgrid.planner.polar import Polar
from lutgrid.planner.space import Space, Voxels
from lutgrid.weights.matrix import Rows


def _single(columns: Array) -> Rows:
    return Rows(np.ones(columns.size, int), columns, np.ones(columns.size, np.float32))


@dataclass(frozen=True)
class Nearest(Method):
    """The closest gate: along the ground on a sweep, and by measured angles in a volume.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Nearest()).method
    'nearest'
    """

    name = "nearest"
    solid = True

    def on_sweep(self, polar: Polar) -> SweepRows:
        halfway = (polar.radii[1:] + polar.radii[:-1]) / 2

        def rows(cells: Cells) -> Rows:
            place = polar.ray_place(cells.azimuth)
            ray = np.floor(place + 0.5)
            foot = cells.distance * np.cos(np.radians((place - ray) * polar.step))
            first = ray.astype(int) % polar.count * polar.radii.size
            return _single(first + np.searchsorted(halfway, foot))

        return rows

    def in_volume(self, space: Space) -> VolumeRows:
        cloud = Cloud.of_volume(space.geometry)
        tree = cloud.tree

        def rows(voxels: Voxels) -> Rows:
            return _single(cloud.columns[tree.query(as_points(voxels.centre, voxels.height))[1]])

        return rows
