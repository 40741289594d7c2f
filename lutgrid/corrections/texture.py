"""Echo whose shape is not that of weather: rough and jagged, a lone spike, or speckle."""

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
# A point target stands this many dB above the gates so many metres, or gates, to each side.
_SPIKE, _SPIKE_REACH, _SPIKE_GATES = 20.0, 1000.0, 5
# Speckle has echo in fewer of its 3 by 3 gates.
_COMPANY = 4
# Echo over this many dBZ is false too if it is outnumbered by false echo in its 5 by 5 gates.
_FAINT = 5.0
# Gates judged at a time, so that what is made on the way stays in the cache.
_PIECE = 65_536


def _rises(level: Array, reach: int, decibels: float, scratch: Array) -> Array:
    """Which gates exceed, by so much, both of those ``reach`` gates along their ray."""
    inner, rises = scratch[reach:-reach], np.zeros(level.size, bool)
    np.maximum(level[: -2 * reach], level[2 * reach :], out=inner)
    inner += decibels
    np.greater(level[reach:-reach], inner, out=rises[reach:-reach])
    return rises


def _peaks(sheet: Sheet, peaks: Array) -> tuple[Array, Array]:
    """The number of peaks in 7 rays of 9 gates, and of the ranges at which they lie."""
    across = sheet.sums(peaks, 7, 1)
    return sheet.sums(across, 1, 9), sheet.sums(across > 0, 1, 9)


def _roughness(sheet: Sheet, level: Array, most: float, scratch: Array) -> Array:
    """The sum of the squared steps in 3 rays of 7 gates, exact up to ``most``."""
    scratch[0] = 0
    np.subtract(level[1:], level[:-1], out=scratch[1:])
    # A step to a gate that is not measured counts as none. Short integers are added fastest.
    np.fmax(np.square(scratch, out=scratch), np.float32(0), out=scratch)
    np.minimum(scratch, np.float32(most + 1), out=scratch)
    return sheet.sums(np.rint(scratch, out=scratch).astype(np.uint16), 3, 7)


def _rough_or_spiky(sheet: Sheet, dbz: Array, gate_length: float) -> Array:
    level, scratch = np.maximum(dbz, np.float32(0)), np.empty_like(dbz)
    coarse = float(np.clip(gate_length, _FINE, _COARSEST)) / _FINE
    limit, lower = (round(3 * 7 * coarse * step**2) for step in (_ROUGH, _ROUGH_IF_SCATTERED))
    squares = _roughness(sheet, level, limit, scratch)
    count, ranges = _peaks(sheet, _rises(level, 1, _PEAK * coarse, scratch))
    rough, scattered = squares > limit, sheet.sums(level > _SOLID, 7, 9) < _SOLID_GATES
    false: Array = ((rough & (count >= 3)) | (scattered & (squares > lower))) & (ranges >= 2)
    if coarse > 1:
        # Long gates smooth clutter too, which is then known by the number of its lower peaks.
        count, ranges = _peaks(sheet, _rises(level, 1, _PEAK, scratch))
        false |= rough & (count >= 7) & (ranges >= 3)
    reach = int(np.clip(round(_SPIKE_REACH / gate_length), 1, _SPIKE_GATES))
    false |= _rises(level, reach, _SPIKE, scratch)
    return false


def misshapen(sheet: Sheet, dbz: Array, echo: Array, gate_length: float) -> Array:
    """The gates on the sheet whose ``echo`` is false by its shape."""
    false, margin = np.empty(dbz.size, bool), 3 * sheet.width
    step = max(32, _PIECE // sheet.width) * sheet.width
    for first in range(0, dbz.size, step):
        start = max(first - margin, 0)
        found = _rough_or_spiky(sheet, dbz[start : first + step + margin], gate_length)
        false[first : first + step] = found[first - start :][:step]
    false |= sheet.sums(echo, 3, 3) < _COMPANY
    false &= echo
    others = (dbz > _FAINT) & ~false
    false |= others & (sheet.sums(false, 5, 5) >= sheet.sums(others, 5, 5))
    return false
