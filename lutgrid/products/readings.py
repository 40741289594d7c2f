"""What each gauge caught in an interval, from its readings at its own step."""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array

# A gauge that repeats a depth of this many mm or more this often, as most do not, is stuck.
_NOTABLE, _REPEATS = 1.0, 6


def _seconds(times: Array | np.datetime64) -> Array:
    return np.asarray(np.asarray(times).astype("M8[s]").astype(np.int64))


def _repeating(depths: Array) -> Array:
    """Which of one gauge's readings belong to a long run of one value."""
    run = np.cumsum(np.diff(depths, prepend=np.nan) != 0)
    return np.asarray((np.bincount(run)[run] >= _REPEATS) & (depths >= _NOTABLE))


@dataclass(frozen=True)
class Caught:
    """Each gauge's mm in an interval (NaN for none), the share that they cover, and its faults."""

    depth: Array
    share: Array
    stuck: Array
    absurd: Array


class Readings:
    """Depths in mm by time and gauge, each of the time up to its stamp. NaN is missing.

    ``steps`` are the usual times between each gauge's readings, and NaT where that is unknown.
    """

    def __init__(self, times: Array, depths: Array, steps: Array) -> None:
        self._ends, self._depths = _seconds(times), depths
        known, usual = ~np.isnat(steps), steps.astype("m8[s]").astype(np.int64)
        self.steps = np.where(known, usual, np.median(usual[known]) if known.any() else np.nan)
        self._spans = np.full(depths.shape, np.nan, np.float32)
        stuck = np.zeros(depths.shape, bool)
        for gauge, step in enumerate(self.steps):
            rows = np.flatnonzero(~np.isnan(depths[:, gauge]))
            gaps = np.diff(self._ends[rows], prepend=-np.inf)
            # A step of hours is an hour longer when the clocks go back.
            unbroken = gaps <= step + (3600 if step > 3600 else step / 10)
            self._spans[rows, gauge] = np.where(unbroken, gaps, step)
            stuck[rows, gauge] = _repeating(depths[rows, gauge])
        self._stuck = stuck & (2 * stuck.sum(axis=1) < (depths >= 0).sum(axis=1))[:, None]

    def caught(self, start: np.datetime64, end: np.datetime64) -> Caught:
        """The sums of an interval. A reading across its edge is shared, if little is at stake."""
        first, last = int(_seconds(start)), int(_seconds(end))
        length = last - first
        rows = slice(*np.searchsorted(self._ends, [first, last + length / 4], "right"))
        ends, depths = self._ends[rows, None], self._depths[rows]
        # With one reading a gauge, there is no step to go by but the interval.
        spans = np.where(np.isnan(self._spans[rows]), length, self._spans[rows]).astype(float)
        inside = np.maximum(np.minimum(ends, last) - np.maximum(ends - spans, first), 0)
        counts = (inside > 0) & (depths >= 0) & ((spans <= length / 4) | (inside >= 0.9 * spans))
        depth = np.where(counts, depths * inside / spans, 0).sum(axis=0)
        share = np.minimum((inside * counts).sum(axis=0) / length, 1)
        # About the envelope of the world's records, for the reading's own duration.
        absurd = counts & (depths > 420 * np.sqrt(spans / 3600))
        stuck = counts & self._stuck[rows]
        return Caught(np.where(share > 0, depth, np.nan), share, stuck.any(0), absurd.any(0))
