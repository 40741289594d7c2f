"""Gates near a place, from a k-d tree, for methods that weigh by distance alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.limits import check_limit
from lutgrid.planner.polar import Polar
from lutgrid.planner.rows import from_entries, no_rows
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.weights.matrix import Rows

_PAIRS = 1_000_000

# Each pair's place, gate, and (x, y, z) offset, to its weight.
Weigh = Callable[[Array, Array, Array], Array]


def as_points(place: Array, height: Array | float = 0.0) -> Array:
    """x + iy and heights as rows of x, y and z."""
    return np.column_stack(np.broadcast_arrays(place.real, place.imag, height))


@dataclass(frozen=True, eq=False)
class Cloud:
    """Gates as ``points`` (x, y, z from the antenna), each with its column of the table."""

    points: Array
    columns: Array

    @classmethod
    def of_plane(cls, polar: Polar) -> "Cloud":
        """The gates of one sweep, laid flat."""
        columns = np.arange(polar.count * polar.radii.size)
        return cls(as_points(polar.centres(columns)), columns)

    @classmethod
    def of_volume(cls, geometry: ScanGeometry) -> "Cloud":
        """The gates of every sweep, but for the rays of an RHI's lattice that point far down."""
        place, height = geometry.positions()
        points = as_points(place, height - geometry.site.altitude)
        columns = np.flatnonzero(points[:, 2] > -0.5 * np.abs(place) - 1)
        return cls(points[columns], columns)

    @cached_property
    def tree(self) -> Any:
        """The k-d tree of the points."""
        from scipy.spatial import KDTree

        return KDTree(self.points, leafsize=32, balanced_tree=False)

    def rows(self, places: Array, radius: Array, weigh: Weigh) -> Rows:
        """A row for each place, from the gates within its ``radius``."""
        counts = self.tree.query_ball_point(places, radius, return_length=True)
        check_limit("weights", counts.sum(), "A part of the table", "Choose smaller radii.")
        marks = np.searchsorted(np.cumsum(counts), np.arange(_PAIRS, counts.sum(), _PAIRS))
        parts = [no_rows()]
        for top, bottom in pairwise(np.unique([0, *marks, len(places)]).tolist()):
            found = self.tree.query_ball_point(places[top:bottom], radius[top:bottom])
            gates = np.fromiter(chain.from_iterable(found), int, counts[top:bottom].sum())
            owner = np.repeat(np.arange(bottom - top), counts[top:bottom])
            weights = weigh(owner, gates, self.points[gates] - places[top:bottom][owner])
            parts.append(from_entries(bottom - top, owner, self.columns[gates], weights))
        return Rows.join(parts)
