"""Rain between two scans, carried along with the storms.

At the share f of the step, R(x) = (1 - f) R0(x - f v) + f R1(x + (1 - f) v).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import warn
from lutgrid.geometry.grid import Grid
from lutgrid.products.accumulate import Course, Layers, Rates, straight
from lutgrid.products.motion import displacement
from lutgrid.products.rain_map import FromMap, cell_metres
from lutgrid.times import SECOND

# Cells are taken this many at a time, so that the work stays in the processor's cache.
_CHUNK = 16_384


def _near(marked: Array, reach: int) -> Array:
    """The cells within so many rows and columns of a marked one, which is grown in place."""
    for own in (marked, marked.T):
        grown = 0
        while step := min(grown + 1, reach - grown):
            own[step:] |= own[:-step]
            own[:-step] |= own[step:]
            grown += step
    return marked


def swept(
    before: Array, after: Array, moves: Array, shares: tuple[float, float], wanted: Array
) -> Array:
    """The mean rate between two shares of a step, in the ``wanted`` cells that both maps measure.

    ``moves`` is the :func:`displacement`. Other cells keep the mean of a straight line in time.
    """
    (first, last), width = shares, before.shape[1]
    middle = np.float32((first + last) / 2)
    mean = before * (1 - middle) + after * middle
    pad = math.ceil(np.abs(moves).max()) + 1
    cells = np.flatnonzero(wanted & _near((before > 0) | (after > 0), pad) & ~np.isnan(mean))
    early, late = (np.pad(each, pad, constant_values=np.nan).ravel() for each in (before, after))
    flat, vectors, stride = mean.reshape(-1), moves.reshape(2, -1), np.int32(width + 2 * pad)
    for start in range(0, cells.size, _CHUNK):
        own = cells[start : start + _CHUNK]
        place = np.array(np.divmod(own, width), np.float32) + np.float32(pad + 0.5)
        vector, plain, total = vectors[:, own], flat[own], np.zeros(own.size, np.float32)
        # Two looks for each cell of travel, so that taking the nearest cell shifts nothing.
        steps = math.ceil(2 * np.abs(vector).max() * (last - first)) or 1
        for share in np.linspace(first, last, 2 * steps + 1, dtype=np.float32)[1::2]:
            behind = place - share * vector
            rows, columns = behind.astype(np.int32)
            old = early.take(rows * stride + columns)
            rows, columns = (behind + vector).astype(np.int32)
            new = late.take(rows * stride + columns)
            rate = old + (new - old) * share
            if (lost := np.flatnonzero(np.isnan(rate))).size:
                other = np.fmax(old[lost], new[lost])
                rate[lost] = np.where(np.isnan(other), plain[lost], other)
            total += rate
        flat[own] = total / steps
    return np.asarray(mean)


def _carried(plain: Array, way: FromMap, still: Array, moved: Array, detail: Array) -> Array:
    """A target's mean rate from the map's, with what remains of the detail that only it sees."""
    found = way(~np.isnan(moved), still, moved, detail)
    still, moved, detail = (each.reshape(plain.shape) for each in found)
    return np.where(np.isnan(moved), plain, np.maximum(moved + detail * (plain - still), 0))


@dataclass
class Advection:
    """Makes the course of each step, and counts those followed, and the wet ones left plain.

    ``ways`` gives the way from a map to each layer that is to be advected, by the layer's name.
    """

    ways: Callable[[Rates, Grid], dict[str, FromMap]]
    followed: int = 0
    lost: int = 0
    _held: set[str] = field(default_factory=set)

    def _warn_of_held(self, before: Rates, after: Rates) -> None:
        for radar in sorted({radar for radar, _ in before.scans & after.scans} - self._held):
            self._held.add(radar)
            warn(
                f"A scan of {radar} serves two mosaics in a row, so its storms stand still and are "
                "not followed then. If that radar is always slower, give its step as --every."
            )

    def __call__(self, before: Rates, after: Rates) -> Course:
        self._warn_of_held(before, after)
        line, early, late, grid = straight(before, after), before.on_map, after.on_map, after.grid
        if early is None or late is None or grid is None or before.grid != grid:
            self.lost += 1
            return line
        moves = displacement(early, late, cell_metres(grid), (after.time - before.time) / SECOND)
        if moves is None:
            self.lost += bool((early > 0).any() or (late > 0).any())
            return line
        self.followed += 1
        ways = self.ways(after, grid)
        wanted = np.logical_or.reduce([way.used for way in ways.values()])
        # Detail finer than the map's cells is smeared away as soon as it moves by more than one.
        detail = 1 / np.sqrt(1 + moves[0] ** 2 + moves[1] ** 2)

        def mean(first: float, last: float) -> Layers:
            means, moved = line(first, last), swept(early, late, moves, (first, last), wanted)
            for name, way in ways.items():
                means[name] = _carried(means[name], way, means["map"], moved, detail)
            return means | {"map": moved}

        return mean
