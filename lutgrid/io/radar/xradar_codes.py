"""Which numbers stand for no echo and not measured, in each format as xradar hands it over."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, warn
from lutgrid.io.radar.cf import Codes, Packing, listed
from lutgrid.io.radar.xradar_exports import IRIS_HUNDREDTHS, NEXRAD_BOTTOMS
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
# What IRIS's code 0 decodes to: in one byte, and in two. Since xradar 0.13 it is NaN.
_IRIS_BLANKS = {
    "reflectivity": (-32.0, IRIS_HUNDREDTHS),
    "ratio": (-8.0, IRIS_HUNDREDTHS),
    "width": (0.0,),
}
_IRIS_BLANKS |= {"class": (0.0,)}
_IRIS_POSITIVE = ("phase", "correlation")


def coding_of(
    engine: str, name: str, quantity: str, attrs: Mapping[str, Any], encoding: Mapping[str, Any]
) -> tuple[Coding, Codes]:
    """A variable's coding, and the codes that stand for both no echo and not measured."""
    if engine == "iris":
        sentinels = _IRIS_BLANKS.get(quantity, (IRIS_HUNDREDTHS,))
        return Coding(tolerance=1e-3), (*sentinels, np.nan)
    packed = any(key in attrs for key in ("scale_factor", "add_offset", "_FillValue"))
    found = {**encoding, **attrs}
    usual = _NEXRAD.get(name) if engine == "nexradlevel2" and not packed else None
    gain = float(found.get("scale_factor", usual[0] if usual else 1))
    offset = float(found.get("add_offset", usual[1] if usual else 0))
    scaled = packed or usual or "scale_factor" in found or "dtype" in found
    fill, undetect = listed(found, "_FillValue", "missing_value"), listed(found, "_Undetect")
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
        # With no fill of its own, a variable has the NetCDF library's, which xarray leaves in.
        stored = np.dtype(encoding.get("dtype", "f4"))
        blanks = (*(fill or Packing.of(stored, {}).fills), np.nan)
    if packed:
        return Coding(gain=gain, offset=offset, no_echo=no_echo, not_measured=not_measured), blanks

    def decoded(codes: Codes) -> Codes:
        return tuple(offset + gain * code for code in codes if scaled or not abs(code) < 1e36)

    tolerance = abs(gain) / 4 if gain != 1 else 1e-6
    coding = Coding(
        no_echo=decoded(no_echo), not_measured=decoded(not_measured), tolerance=tolerance
    )
    return coding, decoded(blanks)


def crowded(counts: Array) -> int | None:
    """Which of a field's distinct numbers, if any, fills far more gates than a value would."""
    if counts.size < 20 or counts.max() <= max(0.25 * counts.sum(), 5 * np.sort(counts)[-2]):
        return None
    return int(counts.argmax())


def _stands_out(values: Array, quantity: str, undetect: bool) -> bool:
    """Whether one number at an end of the scale, or a velocity of 0, fills far too many gates."""
    numbers, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if numbers.size < 20:
        return False
    most, flooded = counts.argmax(), crowded(counts) is not None
    if quantity in ("reflectivity", "rate", "depth"):
        # The least of these is as good as dry.
        return bool(flooded and undetect and most == numbers.size - 1)
    no_values = (*NEXRAD_BOTTOMS.get(quantity, ()), IRIS_HUNDREDTHS)
    coded = np.isclose(numbers[0], no_values, rtol=0, atol=1e-5).any()
    still = numbers[most] == 0 and quantity in ("velocity", "unfolded")
    at_end = most == 0 or (undetect and most == numbers.size - 1)
    # The code after no echo's may be range folding's, so it is the third number that is an echo.
    apart = numbers[2] - numbers[0] > 10 * np.median(np.diff(numbers))
    piled = coded and counts[0] > 20 and (apart or counts[0] > 5 * np.median(counts[2:12]))
    return bool(piled or (flooded and (still or at_end) and (undetect or quantity != "kdp")))


def require_blanks(
    name: str, quantity: str, found: Mapping[str, Any], raw: Array, coding: Coding
) -> None:
    """Refuse a field in which an edit has turned no echo into a number that would enter a mean.

    Arithmetic and ``where`` drop or outdate the encoding, so the values themselves are searched.
    ``found`` holds what is left of the attributes and the encoding.
    """
    undetect = "_Undetect" in found
    if quantity in ("class", "quality") or (not undetect and quantity in ("reflectivity", "other")):
        return
    codes = tuple(code for code in coding.no_echo + coding.not_measured if not np.isnan(code))
    marked = replace(coding, no_echo=codes, not_measured=())
    # Where no echo is the fill value, it was opened as NaN, which no edit turns into a number.
    fill = found.get("_FillValue", ())
    filled = "_FillValue" in found and (not undetect or np.array_equal(found["_Undetect"], fill))
    if filled or np.isneginf(marked.values(raw)).any():
        return
    unscaled = undetect and not {"scale_factor", "dtype", "_FillValue"} & set(found)
    harmless = quantity in ("reflectivity", "rate", "depth")
    if (unscaled and not harmless) or _stands_out(coding.values(raw), quantity, undetect):
        raise InputError(
            f"{name} has lost its encoding, so its no-echo gates look like values. Give the tree "
            "as it was opened and filter with exclude=, or set those gates to NaN."
        )


def warn_of_shift(engines: Iterable[object]) -> None:
    """Say so if sweeps that these readers opened may have their fields one ray out of place."""
    if "iris" in engines and version("xradar").startswith("0.12."):
        warn(
            "xradar 0.12 can put the fields of an IRIS file one ray off their angles, which the "
            "tree does not show. Give lutgrid the file itself, or use xradar 0.13 or later."
        )


def plain_values(engine: str, name: str, quantity: str, data: Any) -> Array:
    """A variable's data, with NaN under any mask."""
    values = unmasked(data)
    if engine != "iris":
        return values
    if name == "DB_HCLASS" and values.dtype.itemsize == 2:
        # Before xradar 0.13, one-byte classes come as pairs in the first half of each ray.
        return np.ascontiguousarray(values).view(np.uint8)[:, : values.shape[1]]
    return np.where(values < 0, np.nan, values) if quantity in _IRIS_POSITIVE else values
