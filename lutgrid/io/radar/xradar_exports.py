"""Fields of the CfRadial and ODIM files that xradar writes, which do not declare their blank codes.

Such a file still holds the numbers with which its first format marked no echo. Taken as values,
they would be a wind of -64.5 or -327.68 m/s wherever the sky is clear.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import warn
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.field import Field, Stored

# What code 0 decodes to in NEXRAD Level II, where code 1 is range folded.
NEXRAD_BOTTOMS = {
    "reflectivity": (-33.0,),
    **dict.fromkeys(("velocity", "width"), (-64.5, -129.0)),
    **{"ratio": (-8.0, -418 / 32), "correlation": (60.5 / 300,), "phase": (-2 / 2.8361,)},
}
# What code 0 decodes to in IRIS's two-byte types, which are written as floats.
_IRIS_BLANKS = {"correlation": -1 / 65533, "phase": -360 / 65534}
IRIS_HUNDREDTHS = -327.68


def _checked(field: Field, label: str) -> Array:
    """The codes. No echo may also have had the top code but one, which cannot be known."""
    codes = field.stored.get()
    if codes.dtype != np.uint8:
        return codes
    counts = np.bincount(codes.ravel(), minlength=256)
    values = field.coding.values(np.arange(256, dtype=np.uint8))
    if np.isfinite(values[254]) and counts[254] > 0.25 * counts[np.isfinite(values)].sum():
        warn(
            f"{label} is {values[254]:g} in {counts[254] / codes.size:.0%} of its gates. That may "
            "have been the code for no echo, which xradar does not write: give the original file."
        )
    return codes


def _blanked(field: Field, number: float, meaning: float) -> Array:
    values = field.stored.get()
    return np.where(np.isclose(values, number, rtol=1e-4, atol=1e-6), meaning, values)


def with_blanks(field: Field, dtype: np.dtype[Any], blank: str, label: str) -> Field:
    """The field, in which its first format's blank codes are no values."""
    coding, dry = field.coding, blank == "no-echo"
    if dtype.kind == "f" and (coding.gain, coding.offset) == (1, 0):
        number = _IRIS_BLANKS.get(field.quantity, IRIS_HUNDREDTHS)
        load = partial(_blanked, field, number, NO_ECHO if dry else np.nan)
        return replace(field, stored=Stored(load))
    # Whole numbers that are not scaled are counts or classes, of which 0 is one.
    if dtype.kind != "u" or (coding.gain, coding.offset) == (1, 0) or field.quantity == "quality":
        return field
    fills = tuple(filter(None, coding.no_echo + coding.not_measured))
    if any(abs(coding.offset - each) < 1e-4 for each in NEXRAD_BOTTOMS.get(field.quantity, ())):
        coding = replace(coding, no_echo=(0,), not_measured=(1, *fills))
        return replace(field, coding=coding, blank=None)
    coding = (
        replace(coding, no_echo=(0, *fills)) if dry else replace(coding, not_measured=(0, *fills))
    )
    return replace(field, stored=Stored(partial(_checked, field, label)), coding=coding)
