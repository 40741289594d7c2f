"""Echo whose shape is not that of weather: rough and jagged, a lone spike, or speckle."""

import math

import numpy as np

from lutgrid.arrays import Array
from lutgrid.corrections.sheet import Sheet

# Clutter is rough, by the RMS step in dB from gate to gate, over 3 rays of 7 gates.
_ROUGH = 6.0
# The flank of a storm is as steep, but clutter also has peaks of this many dB at several ranges.
_PEAK = 4.0
# Less will do where echo is scattered: where under half of 7 rays of 9 gates have over 10 dBZ.
_ROUGH_IF_SCATTERED, _SOLID, _SOLID_GATES = 4.0, 10.0, 30
# Storms change more between gates that are longer than these metres, so the limits grow with them.
_FINE, _COARSEST = 500.0, 2000.0
# In long gates a storm's cores are peaks too, but only clutter has so many in 15 rays of 15 gates.
_WIDE, _WIDE_PEAKS = 15, 26
# Such clutter reaches to the rim of a window of this many rays and gates around those places.
_RIM = 9
# A point target stands this many dB above the gates so many metres, or gates, to each side.
_SPIKE, _SPIKE_REACH, _SPIKE_GATES = 20.0, 1000.0, 5
# Speckle has echo in fewer of its 3 by 3 gates.
_COMPANY = 4
# Echo over this many dBZ is false too if it is outnumbered by false echo in its 5 by 5 gates.
_FAINT = 5.0
# No weather has more dBZ, and twice this plus twice any rule's decibels fits in a byte.
_STRONGEST = 100.0
# Gates judged at a time, so that what is made on the way stays in the cache.
_PIECE = 98_304


class _Relief:
    """Reflectivity from 0 dBZ up, in bytes of half a decibel, which are the fastest to compare.

    A gate that is not measured makes no step and no peak, nor does its neighbour towards it.
    """

    def __init__(self, sheet: Sheet, dbz: Array) -> None:
        self.sheet, self.known = sheet, ~np.isnan(dbz)
        halves = dbz.clip(np.float32(0), np.float32(_STRONGEST))
        halves += halves
        with np.errstate(invalid="ignore"):
            self.level = np.rint(halves, out=halves).astype(np.uint8)
        self.level *= self.known.view(np.uint8)

    def above(self, decibels: float) -> Array:
        """Which gates have more dBZ."""
        return np.asarray(self.level > int(2 * decibels))

    def rises(self, reach: int, decibels: float) -> Array:
        """Which gates exceed, by so much, both of those ``reach`` gates along their ray."""
        before, behind = slice(None, -2 * reach), slice(2 * reach, None)
        sides = np.maximum(self.level[before], self.level[behind])
        sides += int(2 * decibels)
        rises = np.zeros(self.level.size, bool)
        inner = np.greater(self.level[reach:-reach], sides, out=rises[reach:-reach])
        inner &= self.known[before]
        inner &= self.known[behind]
        return rises

    def peaks(self, decibels: float) -> tuple[Array, Array]:
        """The number of peaks in 7 rays of 9 gates, and of the ranges at which they lie."""
        across = self.sheet.sums(self.rises(1, decibels), 7, 1)
        return self.sheet.sums(across, 1, 9), self.sheet.sums(across > 0, 1, 9)

    def roughness(self, most: int) -> Array:
        """The sum of the squared steps in dB, in 3 rays of 7 gates; exact up to ``most``."""
        near, far = self.level[:-1], self.level[1:]
        steps = np.maximum(near, far)
        steps -= np.minimum(near, far)
        steps *= (self.known[:-1] & self.known[1:]).view(np.uint8)
        squares = np.zeros(self.level.size, np.uint16)
        squares[1:] = steps.clip(np.uint8(0), np.uint8(2 * math.sqrt(most) + 1), out=steps)
        squares *= squares
        squares >>= 2
        return self.sheet.sums(squares, 3, 7)


def _squares(decibels: float) -> int:
    """The roughness of gates whose RMS step is so many decibels."""
    return round(3 * 7 * decibels**2)


def _in_wide_clutter(relief: _Relief) -> Array:
    """The gates among low peaks, in or beside a wide field of them."""
    sums, (count, ranges) = relief.sheet.sums, relief.peaks(_PEAK)
    wide = sums(relief.rises(1, _PEAK), _WIDE, _WIDE) >= _WIDE_PEAKS
    return np.asarray((sums(wide, _RIM, _RIM) > 0) & (count >= 3) & (ranges >= 2))


def _rough_or_spiky(relief: _Relief, gate_length: float) -> Array:
    coarse = min(max(gate_length, _FINE), _COARSEST) / _FINE
    limit, lower = (_squares(step * coarse**0.5) for step in (_ROUGH, _ROUGH_IF_SCATTERED))
    squares, (count, ranges) = relief.roughness(limit), relief.peaks(_PEAK * coarse)
    scattered = relief.sheet.sums(relief.above(_SOLID), 7, 9) < _SOLID_GATES
    false: Array = scattered & (squares > lower) & (ranges >= 2)
    fewest, fewest_ranges = (5, 3) if coarse > 1 else (3, 2)
    false |= (squares > limit) & (count >= fewest) & (ranges >= fewest_ranges)
    if coarse > 1:
        false |= (squares > _squares(_ROUGH)) & _in_wide_clutter(relief)
    false |= relief.rises(min(max(round(_SPIKE_REACH / gate_length), 1), _SPIKE_GATES), _SPIKE)
    return false


def misshapen(sheet: Sheet, dbz: Array, echo: Array, gate_length: float) -> Array:
    """The gates on the sheet whose ``echo`` is false by its shape."""
    rays = _WIDE // 2 + _RIM // 2 if gate_length > _FINE else 3
    false, margin = np.empty(dbz.size, bool), (rays + 1) * sheet.width
    step = max(32, _PIECE // sheet.width) * sheet.width
    for first in range(0, dbz.size, step):
        start = max(first - margin, 0)
        found = _rough_or_spiky(_Relief(sheet, dbz[start : first + step + margin]), gate_length)
        false[first : first + step] = found[first - start :][:step]
    false |= sheet.sums(echo, 3, 3) < _COMPANY
    false &= echo
    others = (dbz > _FAINT) & ~false
    false |= others & (sheet.sums(false, 5, 5) >= sheet.sums(others, 5, 5))
    return false
