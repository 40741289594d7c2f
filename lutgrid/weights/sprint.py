"""SPRINT's mean, which never renormalises: all gates of a sweep count, or else the nearest.

A row has four weights for each sweep, the nearer sweep first and its nearest gate first. Its
``fallback`` layer says what DISMAX allows in place of the full interpolation.
"""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.weights.matrix import Block

NOTHING, NEARER_SWEEP, NEAREST_GATE = 0, 1, 2


@dataclass(frozen=True)
class SprintMean:
    """With ``periods``, one for each gate, velocities are unfolded locally and not folded back."""

    operand: Array
    quality: Array | None
    periods: Array | None

    def _gates(self, block: Block) -> tuple[Array, Array, Array]:
        """The rows that have weights, and for each its columns and their values."""
        rows = np.flatnonzero(np.diff(block.matrix.indptr))
        columns = block.matrix.indices.reshape(rows.size, -1)
        values = self.operand[columns]
        if self.quality is not None:
            values[~(self.quality[columns] > 0)] = np.nan
        if self.periods is not None:
            periods = self.periods[columns]
            notch = periods[:, :1] / 30
            reference = np.rint(values[:, :1] / notch) * notch
            values = reference + wrap(values - reference, periods)
        return rows, columns, values

    def __call__(self, block: Block) -> tuple[Array, Array | None]:
        rows, columns, values = self._gates(block)
        weights = block.matrix.data.reshape(columns.shape)
        if self.quality is not None:
            weights = weights * self.quality[columns]
        terms, fallback = values * weights, block.layers["fallback"][rows]
        mean = terms.sum(axis=1) / weights.sum(axis=1)
        nearer = terms[:, :4].sum(axis=1) / weights[:, :4].sum(axis=1)
        for level, second_best in ((NEARER_SWEEP, nearer), (NEAREST_GATE, values[:, 0])):
            mean = np.where(np.isnan(mean) & (fallback >= level), second_best, mean)
        return _in_place(block, rows, mean), None

    def qual(self, block: Block) -> tuple[Array, Array | None]:
        """QUAL: 1 less the gates' standard deviation over that of pure noise, at least -3."""
        rows, columns, values = self._gates(block)
        assert self.periods is not None
        noise = self.periods[columns[:, 0]] / np.sqrt(12)
        return _in_place(block, rows, np.maximum(1 - values.std(axis=1, ddof=1) / noise, -3)), None


def _in_place(block: Block, rows: Array, values: Array) -> Array:
    result = np.zeros(block.matrix.shape[0], np.float32)
    result[rows] = values
    return result
