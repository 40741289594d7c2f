"""What CF attributes say of numbers (CF 1.8, sections 2.5.1, 4.4 and 8.1), in files and objects."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.io.radar.netcdf import Attrs
from lutgrid.scan.coding import Coding

Codes = tuple[float, ...]

# CfRadial's variables of a ray or a sweep, which xarray's ``where`` spreads over the gates.
NOT_FIELDS = re.compile(
    r"antenna_transition|nyquist_velocity|unambiguous_range|n_samples|prt(_ratio)?|pulse_width"
    r"|(target_)?scan_rate|(sweep|ray|rays|r_calib)_\w+|\w*measured_(transmit_power|sky_noise)\w*"
    r"|fixed_angle|azimuth|elevation|time(_offset)?|(long|lat|alt)itude(_agl)?|volume_number"
    r"|(prt|follow|polarization)_mode|frequency|ngates|range|sweep|string_length\w*"
    r"|time_(reference|coverage_\w+)"
)
# What the NetCDF library leaves where nothing was written. Bytes have no such code.
_DEFAULT_FILLS = {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
_DEFAULT_FILLS |= {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILLS |= {"i8": -9223372036854775806, "u8": 18446744073709551614}
_MILLISECONDS = {
    **{"nanosecond": 1e-6, "microsecond": 1e-3, "millisecond": 1, "msec": 1, "ms": 1},
    **{"second": 1e3, "sec": 1e3, "s": 1e3, "minute": 6e4, "min": 6e4},
    **{"hour": 36e5, "hr": 36e5, "h": 36e5, "day": 864e5, "d": 864e5},
}
_ORIGIN = re.compile(
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[T_ ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC?|GMT)?\s*(?:([-+]?)(\d\d?)(?::?(\d\d))?)?\s*(?:UTC)?",
    re.IGNORECASE,
)


def time_origin(text: str) -> np.datetime64:
    """A date and time as UTC. It may end in a zone, with or without a sign: ``15:00:06 0:00``."""
    found = _ORIGIN.fullmatch(text.strip())
    if found is None:
        raise ValueError(f"its times count from {text!r}, which is no date")
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = found.groups("0")
    ahead = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    elapsed = 1000 * (60 * (60 * int(hour) + int(minute) - ahead) + float(second))
    midnight = np.datetime64(datetime(int(year), int(month), int(day)), "ms")
    return midnight + np.timedelta64(round(elapsed), "ms")


def times(numbers: Array, units: str, start: str = "") -> Array:
    """UTC times, from units such as ``seconds since 2024-06-01``, or else from ``start``."""
    unit, _, origin = (part.strip() for part in (units or "s").partition(" since "))
    step = _MILLISECONDS.get(unit.lower()) or _MILLISECONDS.get(unit.lower().removesuffix("s"))
    if step is None:
        raise ValueError(f"its times are in {units!r}")
    elapsed = np.floor(np.asarray(numbers, float) * step + 1e-3)
    elapsed = np.where(np.abs(elapsed) < 1e15, elapsed, np.nan)
    return np.asarray(
        time_origin(origin if origin[:1].isdigit() else start) + elapsed.astype("m8[ms]")
    )


def listed(attrs: Attrs, *names: str) -> Codes:
    """The numbers in some attributes, each once."""
    numbers: list[float] = []
    for name in names:
        if (value := attrs.get(name)) is not None and (own := np.ravel(value)).dtype.kind in "fiu":
            numbers += own.tolist()
    return tuple(dict.fromkeys(numbers))


@dataclass(frozen=True)
class Packing:
    """How a variable's stored numbers, seen as ``dtype``, stand for values."""

    dtype: np.dtype[Any]
    gain: float
    offset: float
    fills: Codes
    undetect: Codes
    valid: tuple[float, float]

    @classmethod
    def of(cls, stored: np.dtype[Any], attrs: Attrs) -> "Packing":
        """The packing that a variable's attributes declare."""
        dtype = stored.newbyteorder("=")
        gain, offset = (*listed(attrs, "scale_factor"), 1)[0], (*listed(attrs, "add_offset"), 0)[0]
        if not gain or not np.isfinite(gain + offset):
            raise ValueError(f"a variable has a scale of {gain} and an offset of {offset}")
        default = _DEFAULT_FILLS.get(dtype.str[1:])
        fills = listed(attrs, "_FillValue") or (() if default is None else (default,))
        fills += listed(attrs, "missing_value")
        undetect, valid = listed(attrs, "_Undetect"), listed(attrs, "valid_range")
        if len(valid) != 2:
            valid = (
                (*listed(attrs, "valid_min"), -np.inf)[0],
                (*listed(attrs, "valid_max"), np.inf)[0],
            )
        if dtype.kind == "i" and str(attrs.get("_Unsigned", "")).lower() == "true":
            dtype, turn = np.dtype(f"u{dtype.itemsize}"), 256**dtype.itemsize
            fills, undetect, valid = (
                tuple(n % turn if isinstance(n, int) else n for n in each)
                for each in (fills, undetect, valid)
            )
        least, most = valid
        if dtype.kind != "f" and _are_unpacked(valid, dtype, gain, offset):
            least, most = sorted((limit - offset) / gain for limit in valid)
            least, most = least - 0.5, most + 0.5
        return cls(dtype, gain, offset, fills, undetect, (least, most))

    @property
    def limited(self) -> bool:
        """Whether there is a valid range."""
        return self.valid[0] < self.valid[1] and bool(np.isfinite(self.valid).any())

    def coding(self) -> tuple[Coding, Codes]:
        """The coding, and the codes that stand for both no echo and not measured."""
        gain, offset = float(self.gain), float(self.offset)
        if self.undetect and self.undetect != self.fills[:1]:
            return Coding(
                gain=gain, offset=offset, no_echo=self.undetect, not_measured=self.fills
            ), ()
        return Coding(gain=gain, offset=offset), (*self.fills, np.nan)

    def outside(self, raw: Array) -> Array:
        """Which numbers, other than the codes, lie outside the valid range."""
        found = (raw < self.valid[0]) | (raw > self.valid[1])
        for code in self.fills + self.undetect:
            found &= raw != code
        return np.asarray(found)

    def numbers(self, raw: Array) -> Array:
        """Values in double precision, with NaN for fills."""
        raw = raw.view(self.dtype)
        with np.errstate(all="ignore"):
            values = np.array(raw.astype(float) * self.gain + self.offset)
            for code in self.fills:
                values[raw == code] = np.nan
        return values


def _are_unpacked(valid: Codes, dtype: np.dtype[Any], gain: float, offset: float) -> bool:
    """Whether the limits of packed integers are values, as Py-ART writes them, and not codes."""
    limits = [limit for limit in valid if np.isfinite(limit)]
    if not any(isinstance(limit, float) for limit in limits):
        return False
    codes = np.iinfo(dtype)
    low, high = sorted(offset + gain * code for code in (codes.min, codes.max))
    # Whole numbers that would make codes, and are far from any value, are codes after all.
    as_codes = all(limit == int(limit) and codes.min <= limit <= codes.max for limit in limits)
    return not (as_codes and max(map(abs, limits)) > max(1000, abs(low), abs(high)))


def own_ranges(ranges: Array, first: float, step: float) -> Array:
    """The ranges, or those of ``ray_start_range`` and ``ray_gate_spacing`` if they differ."""
    steps = np.diff(ranges)
    even = steps.size and np.ptp(steps) < 0.01 * steps[0]
    if not (even and step > 0 and np.isfinite(first + step)):
        return ranges
    # Half a gate is only the difference between its edge and its centre.
    differs = abs(step / steps[0] - 1) > 0.001 or abs(first - ranges[0]) > 0.75 * step
    return np.asarray(first + step * np.arange(ranges.size)) if differs else ranges


def metres_in(units: object) -> float:
    """The metres in a unit of range."""
    return 1000.0 if str(units).lower().startswith("k") else 1.0


def usual_nyquist(velocities: Array) -> float | None:
    """The one Nyquist velocity of a sweep's rays, if any gives one."""
    known = velocities[(velocities > 0) & (velocities < 1000)]
    return float(np.median(known)) if known.size else None


def wavelength_of(frequency: float) -> float:
    """Centimetres, from a frequency in hertz, or in gigahertz as some writers give it."""
    return 29.9792458 / (frequency / 1e9 if frequency > 1e6 else frequency) if frequency > 0 else 0
