"""Echo that is not weather, told by its shape and by its correlation."""

from lutgrid.arrays import Array
from lutgrid.corrections.companions import beside, gate_length_of, name_of
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.removal import following, is_reflectivity, reflectivity_of, removed
from lutgrid.corrections.sheet import Sheet
from lutgrid.corrections.texture import misshapen
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

# Weather has at least this RHOHV. Hail may have the lower one, from this many dBZ up.
_RHOHV, _RHOHV_OF_HAIL, _HAIL = 0.8, 0.7, 45.0
# Wide false echo below this many dBZ can hide little rain, and so is dry.
_DRY_BELOW = 20.0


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
    false = misshapen(sheet, dbz, echo, gate_length_of(gates.sweep))
    if low is not None:
        false |= sheet.laid(low, False) & echo
    return removed(gates, sheet, dbz, false, values, _DRY_BELOW)


def needs(options: GateOptions, scan: Volume) -> list[str]:
    """The reflectivity, and RHOHV if the scan has it."""
    return list(filter(None, [reflectivity_of(scan, "--clean"), name_of(scan, "correlation")]))
