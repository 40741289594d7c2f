"""Which numbers stand for no echo and not measured, in each format as xradar hands it over."""

from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import unmasked

# Gain and offset by the Level II specification, for fields that have lost their encoding.
_NEXRAD = {
    "DBZH": (0.5, -33.0),
    "VRADH": (0.5, -64.5),
    "WRADH": (0.5, -64.5),
    "ZDR": (1 / 16, -8.0),
    "RHOHV": (1 / 300, 60.5 / 300),
    "PHIDP": (1 / 2.8361, -2 / 2.8361),
}
# What IRIS's code 0 decodes to: in one byte, and in two.
_IRIS_BLANKS = {"reflectivity": (-32.0, -327.68), "ratio": (-8.0, -327.68), "width": (0.0,)}
_IRIS_BLANKS |= {"class": (0.0,)}
_IRIS_POSITIVE = ("phase", "correlation")

Codes = tuple[float, ...]


def _codes(found: dict[str, Any], *names: str) -> Codes:
    given = [found[name] for name in names if found.get(name) is not None]
    return tuple(dict.fromkeys(float(code) for each in given for code in np.ravel(each)))


def coding_of(engine: str, name: str, quantity: str, variable: Any) -> tuple[Coding, Codes]:
    """A variable's coding, and the codes that stand for both no echo and not measured."""
    if engine == "iris":
        sentinels = _IRIS_BLANKS.get(quantity, (-327.68,))
        return Coding(tolerance=1e-3), (*sentinels, np.nan)
    packed = any(key in variable.attrs for key in ("scale_factor", "add_offset", "_FillValue"))
    found = {**variable.encoding, **variable.attrs}
    usual = _NEXRAD.get(name) if engine == "nexradlevel2" and not packed else None
    gain = float(found.get("scale_factor", usual[0] if usual else 1))
    offset = float(found.get("add_offset", usual[1] if usual else 0))
    scaled = packed or usual or "scale_factor" in found or "dtype" in found
    fill, undetect = _codes(found, "_FillValue", "missing_value"), _codes(found, "_Undetect")
    no_echo: Codes = ()
    not_measured: Codes = ()
    blanks: Codes = ()
    if engine == "nexradlevel2":
        no_echo, not_measured = (0.0,), (1.0,)
    elif engine == "rainbow":
        blanks = (0.0,)
    elif undetect and undetect != fill and engine != "gamic":
        no_echo, not_measured = undetect, fill
    else:
        blanks = (*fill, np.nan)
    if packed:
        return Coding(gain=gain, offset=offset, no_echo=no_echo, not_measured=not_measured), blanks

    def decoded(codes: Codes) -> Codes:
        return tuple(offset + gain * code for code in codes if scaled or np.isnan(code))

    tolerance = abs(gain) / 4 if gain != 1 else 1e-6
    coding = Coding(
        no_echo=decoded(no_echo), not_measured=decoded(not_measured), tolerance=tolerance
    )
    return coding, decoded(blanks)


def lost_blanks(variable: Any, quantity: str, raw: Array, coding: Coding) -> bool:
    """Whether arithmetic or ``where`` has turned no echo into a number that would enter a mean.

    That drops the encoding. Its trace is ``_Undetect`` with no scale, or else one number, the
    least or a velocity of 0, at many times more gates than any other. For reflectivity and rain
    the number is as good as dry.
    """
    found = {**variable.encoding, **variable.attrs}
    if quantity in ("reflectivity", "rate", "depth", "class", "quality"):
        return False
    if {"scale_factor", "dtype", "_FillValue"} & set(found):
        return False
    if "_Undetect" in found or quantity in ("kdp", "other"):
        return "_Undetect" in found
    values = coding.values(raw)
    numbers, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if numbers.size < 20:
        return False
    most, runner_up = counts.argmax(), np.sort(counts)[-2]
    suspect = most == 0 or (numbers[most] == 0 and quantity in ("velocity", "unfolded"))
    return bool(suspect and counts[most] > max(0.25 * values.size, 5 * runner_up))


def plain_values(engine: str, name: str, quantity: str, data: Any) -> Array:
    """A variable's data, with NaN under any mask."""
    values = unmasked(data)
    if engine != "iris":
        return values
    if name == "DB_HCLASS" and values.dtype.itemsize == 2:
        # One-byte classes come as pairs in the first half of each ray.
        return np.ascontiguousarray(values).view(np.uint8)[:, : values.shape[1]]
    return np.where(values < 0, np.nan, values) if quantity in _IRIS_POSITIVE else values
