"""The second factor of a volume table: from the sweeps above a cell to one level."""

import numpy as np

from lutgrid.arrays import Array
from lutgrid.planner.polar import shares
from lutgrid.planner.rows import from_dense
from lutgrid.weights.matrix import Rows


def between_sweeps(beams: Array, span: slice, level: Array | float, pseudo: bool) -> Rows:
    """Rows for a span of cells, linear in height between the sweeps around the level.

    ``beams`` has shape (sweeps, cells): the height of each sweep, or NaN where it has no gates.
    With ``pseudo``, a level outside the beams takes the nearest one.
    """
    rise = beams[:, span] - level
    gaps = np.stack([np.where(rise <= 0, -rise, np.inf), np.where(rise >= 0, rise, np.inf)])
    sweeps, gaps = gaps.argmin(axis=1).T, gaps.min(axis=1).T.astype(float)
    found = np.isfinite(gaps)
    with np.errstate(invalid="ignore"):
        linear = shares(np.nan_to_num(gaps[:, 0] / gaps.sum(axis=1)))
    weights = np.where(found.all(axis=1, keepdims=True), linear, found & pseudo)
    return from_dense(sweeps * beams.shape[1] + np.arange(span.start, span.stop)[:, None], weights)
