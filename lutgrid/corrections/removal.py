"""What takes the place of echo that is not weather, so that it is neither rain nor a hole in it."""

from dataclasses import replace

import numpy as np

from lutgrid.arrays import Array
from lutgrid.corrections.companions import holder_of, moved
from lutgrid.corrections.gates import Gates, corrected
from lutgrid.corrections.sheet import Sheet
from lutgrid.errors import InputError, warn
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

# The side of the window whose sound gates stand in for a false one, and the fewest that can.
_WINDOW, _FEWEST = 5, 9


def is_reflectivity(gates: Gates) -> bool:
    """Whether the gates hold dBZ."""
    return gates.field.units == "dBZ"


def reflectivity_of(scan: Volume, flag: str) -> str:
    """The name of the reflectivity that an option cannot do without."""
    fields = [sweep.fields.get(scan.reflectivity) for sweep in scan.sweeps]
    if not any(field and field.units == "dBZ" for field in fields):
        raise InputError(
            f"{flag} needs reflectivity in dBZ, but the scan has {', '.join(scan.fields)}. Add the "
            f"file that holds it, or drop {flag}."
        )
    return scan.reflectivity


def _medians(sheet: Sheet, dbz: Array, places: Array) -> Array:
    """The median of the measured gates around each place, or NaN where they are too few."""
    count = _WINDOW**2 - sheet.sums(np.isnan(dbz), _WINDOW, _WINDOW)[places]
    dry = sheet.sums(dbz == NO_ECHO, _WINDOW, _WINDOW)[places]
    medians = np.where(count < _FEWEST, np.float32(np.nan), np.float32(NO_ECHO))
    # Where most are dry, so is the median, and nothing needs sorting.
    wet = np.flatnonzero((count >= _FEWEST) & (dry <= count // 2))
    around = sheet.windows(dbz, places[wet], _WINDOW)
    around.sort(axis=1)
    medians[wet] = around[np.arange(wet.size), count[wet] // 2]
    return medians


def removed(
    gates: Gates, sheet: Sheet, dbz: Array, false: Array, values: Array, dry_below: float
) -> Gates:
    """The gates holding ``values``, in which the ``false`` ones of ``dbz`` are replaced.

    ``dbz``, which is used up, and ``false`` lie on the sheet. A false gate takes the median of its
    sound neighbours, but no more than it measured. With too few of those, it is dry if it measured
    less than ``dry_below``, and otherwise not measured.
    """
    here, there = sheet.places(false)
    measured = dbz[here]
    np.copyto(dbz, np.nan, where=false)
    medians = _medians(sheet, dbz, here)
    medians[np.isnan(medians) & (measured < dry_below)] = NO_ECHO
    values.put(there, np.minimum(medians, measured))
    replaced = np.zeros(values.shape, bool) if gates.replaced is None else gates.replaced.copy()
    replaced.put(there, True)
    return replace(gates.holding(values), replaced=replaced)


def following(gates: Gates, options: GateOptions) -> Gates:
    """Another field than reflectivity, without the gates whose reflectivity was not weather.

    A rain rate is dry where the reflectivity turned out to be. Classes are left as they are.
    """
    scan, sweep, name = gates.scan, gates.sweep, gates.scan.reflectivity
    if gates.replaced is not None or gates.field.kind == "class":
        return gates
    holder = holder_of(scan, sweep, name)
    if holder is None:
        warn(
            f"{scan.radar} has no {name} at {sweep.fixed_angle:g} degrees, so false echo stays in "
            f"that sweep's {gates.name}."
        )
        return gates
    judged = corrected(scan, holder, name, options, gates.done)
    if judged.replaced is None:
        return gates
    false = moved(judged.replaced, holder, sweep, False)
    if gates.field.kind != "rain":
        return replace(gates.without(false), replaced=false)
    dry = false & moved(judged.field.values == NO_ECHO, holder, sweep, False)
    values = np.where(dry, np.float32(NO_ECHO), gates.field.values)
    return replace(gates.holding(values).without(false & ~dry), replaced=false)
