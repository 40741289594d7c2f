"""A row for each catchment, from its exact overlap with the gates."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from lutgrid.geometry.basins import Basins
from lutgrid.geometry.site import Site
from lutgrid.planner.overlap import overlap
from lutgrid.planner.polar import Polar
from lutgrid.planner.rows import normalised
from lutgrid.weights.matrix import Rows

_VERTICES = 200_000


def basin_rows(basins: Basins, site: Site, polar: Polar) -> Iterator[Rows]:
    """The rows, a batch at a time."""
    vertices, ring, ring_owner = basins.outlines
    owners = ring_owner[ring]
    for first, stop in pairwise([*np.unique(owners[::_VERTICES]).tolist(), len(basins.ids)]):
        span = slice(*np.searchsorted(owners, [first, stop]))
        x, y = site.to_xy(*vertices[span].T)
        joined = np.diff(ring[span]) == 0
        place, owner = x + 1j * y, owners[span][:-1][joined] - first
        start, end = place[:-1][joined], place[1:][joined]
        yield normalised(overlap(polar, start, end, owner, stop - first))
