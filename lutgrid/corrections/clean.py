"""Echo that is not weather, told by its texture, its isolation and its correlation."""

import numpy as np

from lutgrid.arrays import Array
from lutgrid.corrections.companions import beside, gate_length_of, name_of
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.removal import following, is_reflectivity, reflectivity_of, removed
from lutgrid.corrections.sheet import Sheet
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

# Clutter is rough, by the RMS step in dB over 3 rays of 7 gates. The flank of a storm is as steep,
# but clutter is also jagged, by its count of peaks of 4 dB in 7 rays of 9 gates.
_ROUGH, _PEAK, _PEAKS = 6, 4.0, 3
# Less will do where echo is scattered: where under half of those gates have over 10 dBZ.
_ROUGH_IF_SCATTERED, _PEAKS_IF_SCATTERED, _SOLID, _SOLID_GATES = 4, 2, 10.0, 30
# Echo over this many dBZ is false too if it is outnumbered by false echo in its 5 by 5 gates.
_FAINT = 5.0
# A point target stands this many dB above the gates so many metres, or gates, to each side.
_SPIKE, _SPIKE_REACH, _SPIKE_GATES = 20.0, 1000.0, 5
# Speckle has echo in fewer of its 3 by 3 gates.
_COMPANY = 4
# Weather has at least this RHOHV. Hail may have the lower one, from this many dBZ up.
_RHOHV, _RHOHV_OF_HAIL, _HAIL = 0.8, 0.7, 45.0
# Wide false echo below this many dBZ can hide little rain, and so is dry.
_DRY_BELOW = 20.0


def _rises(level: Array, reach: int, decibels: float, scratch: Array) -> Array:
    """Which gates exceed, by so much, both of those ``reach`` gates along their ray."""
    inner, rises = scratch[reach:-reach], np.zeros(level.size, bool)
    np.maximum(level[: -2 * reach], level[2 * reach :], out=inner)
    inner += decibels
    np.greater(level[reach:-reach], inner, out=rises[reach:-reach])
    return rises


def _by_texture(sheet: Sheet, dbz: Array, gate_length: float) -> Array:
    level, scratch = np.maximum(dbz, np.float32(0)), np.empty_like(dbz)
    reach = int(np.clip(round(_SPIKE_REACH / gate_length), 1, _SPIKE_GATES))
    false = _rises(level, reach, _SPIKE, scratch)
    peaks = sheet.sums(_rises(level, 1, _PEAK, scratch), 7, 9)
    scattered = sheet.sums(level > _SOLID, 7, 9) < _SOLID_GATES
    scratch[0] = 0
    np.subtract(level[1:], level[:-1], out=scratch[1:])
    # A step to a gate that is not measured counts as none. Whole numbers are added fastest.
    np.fmax(np.square(scratch, out=scratch), np.float32(0), out=scratch)
    np.minimum(scratch, np.float32(3 * 7 * _ROUGH**2 + 1), out=scratch)
    squares = sheet.sums(np.rint(scratch, out=scratch).astype(np.uint16), 3, 7)
    false |= (squares > 3 * 7 * _ROUGH**2) & (peaks >= _PEAKS)
    scattered &= (squares > 3 * 7 * _ROUGH_IF_SCATTERED**2) & (peaks >= _PEAKS_IF_SCATTERED)
    return false | scattered


def _by_shape(sheet: Sheet, dbz: Array, echo: Array, gate_length: float) -> Array:
    false = _by_texture(sheet, dbz, gate_length)
    false |= sheet.sums(echo, 3, 3) < _COMPANY
    false &= echo
    others = (dbz > _FAINT) & ~false
    false |= others & (sheet.sums(false, 5, 5) >= sheet.sums(others, 5, 5))
    return false


def _by_correlation(gates: Gates, dbz: Array) -> Array | None:
    rhohv = beside(gates.scan, gates.sweep, name_of(gates.scan, "correlation"))
    if rhohv is None:
        return None
    # A correlation of 0 is some files' way to give none.
    low: Array = (rhohv > 0) & (rhohv < _RHOHV)
    low &= (dbz < _HAIL) | (rhohv < _RHOHV_OF_HAIL)
    return low


def correct(gates: Gates, options: GateOptions) -> Gates:
    """The gates with false echo replaced."""
    if not is_reflectivity(gates):
        return following(gates, options)
    sheet, values = Sheet.of(gates.sweep), gates.values()
    low, dbz = _by_correlation(gates, values), sheet.laid(values)
    echo = dbz > NO_ECHO
    false = _by_shape(sheet, dbz, echo, gate_length_of(gates.sweep))
    if low is not None:
        false |= sheet.laid(low, False) & echo
    return removed(gates, sheet, dbz, false, values, _DRY_BELOW)


def needs(options: GateOptions, scan: Volume) -> list[str]:
    """The reflectivity, and RHOHV if the scan has it."""
    return list(filter(None, [reflectivity_of(scan, "--clean"), name_of(scan, "correlation")]))
