"""Echo that is not weather, told by its texture, its isolation and its correlation."""

import numpy as np

from lutgrid.arrays import Array
from lutgrid.corrections.companions import beside, name_of
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.removal import following, is_reflectivity, reflectivity_of, removed
from lutgrid.corrections.sheet import MARGIN, Sheet
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

# Rough echo has this RMS step in dB from gate to gate, over 3 rays of 7 gates.
_ROUGH = 6.0
# The flank of a storm is as steep, but not jagged: with 3 peaks of 4 dB in 7 rays of 9 gates.
_PEAK, _PEAKS = 4.0, 3
# A point target stands this many dB above the gates that lie this many metres to both sides.
_SPIKE, _SPIKE_REACH = 20.0, 1000.0
# Speckle has echo in fewer of its 3 by 3 gates.
_COMPANY = 4
# Weather has at least this RHOHV. Hail may have the lower one, from this many dBZ up.
_RHOHV, _RHOHV_OF_HAIL, _HAIL = 0.8, 0.7, 45.0
# Wide false echo below this many dBZ can hide little rain, and so is dry.
DRY_BELOW = 20.0


def _rise(level: Array, reach: int) -> Array:
    """By how much each gate exceeds both of those ``reach`` gates along its ray."""
    rise = np.zeros_like(level)
    inner = rise[reach:-reach]
    np.maximum(level[: -2 * reach], level[2 * reach :], out=inner)
    np.subtract(level[reach:-reach], inner, out=inner)
    return rise


def _by_shape(sheet: Sheet, dbz: Array, gate_length: float) -> Array:
    level = np.maximum(dbz, np.float32(0))
    steps = np.zeros_like(level)
    np.subtract(level[1:], level[:-1], out=steps[1:])
    steps *= steps
    # A step to a gate that is not measured counts as none.
    np.fmax(steps, np.float32(0), out=steps)
    false: Array = sheet.sums(steps, 3, 7) > 3 * 7 * _ROUGH**2
    false &= sheet.sums(_rise(level, 1) > _PEAK, 7, 9) >= _PEAKS
    reach = int(np.clip(round(_SPIKE_REACH / gate_length), 1, MARGIN))
    false |= _rise(level, reach) > _SPIKE
    return false


def false_echo(sheet: Sheet, dbz: Array, rhohv: Array | None, gate_length: float) -> Array:
    """The gates on the sheet whose echo is not weather."""
    echo: Array = dbz > NO_ECHO
    false = _by_shape(sheet, dbz, gate_length)
    false |= sheet.sums(echo, 3, 3) < _COMPANY
    if rhohv is not None:
        # A correlation of 0 is some files' way to give none.
        low = (rhohv > 0) & (rhohv < _RHOHV)
        false |= low & ((dbz < _HAIL) | (rhohv < _RHOHV_OF_HAIL))
    return false & echo


def correct(gates: Gates, options: GateOptions) -> Gates:
    """The gates with false echo replaced."""
    if not is_reflectivity(gates):
        return following(gates, options)
    sweep, values = gates.sweep, gates.values()
    sheet, rhohv = Sheet.of(sweep), beside(gates.scan, sweep, name_of(gates.scan, "correlation"))
    dbz, gate_length = sheet.laid(values), float(np.median(np.diff(sweep.range)))
    false = false_echo(sheet, dbz, None if rhohv is None else sheet.laid(rhohv), gate_length)
    return removed(gates, sheet, dbz, false, values, DRY_BELOW)


def needs(options: GateOptions, scan: Volume) -> list[str]:
    """The reflectivity, and RHOHV if the scan has it."""
    return list(filter(None, [reflectivity_of(scan, "--clean"), name_of(scan, "correlation")]))
