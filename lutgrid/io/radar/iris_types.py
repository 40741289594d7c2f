"""IRIS's data types: their names, and what their codes stand for.

From the IRIS Programming Guide's chapter "Data Types" and its table of constants.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lutgrid.arrays import Array

EXTENDED_HEADER = 0
# Types whose codes are handed over as they are.
_UNSCALED = {
    **{6: "DB_ORAIN", 29: "DB_FLAGS", 30: "DB_FLAGS2", 38: "DB_USER", 39: "DB_OTHER"},
    **{54: "DB_USER2", 59: "DB_TEMPERATURE16", 60: "DB_VIR16", 67: "DB_ALBEDO8"},
    **{68: "DB_ALBEDO16", 69: "DB_VILD16", 70: "DB_TURB16"},
}


@dataclass(frozen=True)
class Scale:
    """Value = ``(code - zero) * step``, which ``curve`` then bends, if there is one.

    Code 0 is blank, and the top code is "not scanned" unless ``top_is_value``.
    """

    zero: float = 0
    step: float = 1
    curve: Callable[[Array], Array] | None = None
    top_is_value: bool = False


@dataclass(frozen=True)
class DataType:
    """A field's name, the usual name of what it measures, its scale, and units if those need it."""

    name: str
    meaning: str
    scale: Scale
    units: str = ""


def _root(values: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(values, 0)))


def _kdp(wavelength: float, values: Array) -> Array:
    size = 0.25 * 600 ** ((np.abs(values) - 1) / 126)
    return np.asarray(np.sign(values) * size / (wavelength or np.nan))


def _rain_rate(values: Array) -> Array:
    """Four bits of exponent and twelve of mantissa count ten-thousandths of a mm/h, from 1."""
    exponent, mantissa = np.divmod(values, 4096)
    count = np.where(exponent > 0, (mantissa + 4096) * 2.0 ** (exponent - 1), mantissa)
    return np.asarray((count - 1) / 10_000)


def data_types(wavelength: float, single_nyquist: float, nyquist: float) -> dict[int, DataType]:
    """The types by number, for a wavelength in cm and Nyquist velocities in m/s.

    A type that has an ODIM name takes it; the others keep IRIS's.
    """
    hundredths, whole = Scale(32768, 0.01), Scale(top_is_value=True)
    # Scales in one byte, and in two.
    power = Scale(64, 1 / 2), hundredths
    velocity = Scale(128, nyquist / 127, top_is_value=True), hundredths
    unfolded = Scale(127.5, 150 / 253), hundredths
    width = Scale(0, single_nyquist / 256), Scale(0, 0.01)
    zdr = Scale(128, 1 / 16), hundredths
    ldr = Scale(226, 1 / 5), hundredths
    kdp = Scale(128, curve=partial(_kdp, wavelength)), hundredths
    phase = Scale(1, 180 / 254), Scale(1, 360 / 65534)
    share = Scale(1, 1 / 253, _root), Scale(1, 1 / 65533)
    pairs = (
        ((1, 8), ("DBTH", "DBTH"), "DBTH", power),
        ((2, 9), ("DBZH", "DBZH"), "DBZH", power),
        ((3, 10), ("VRADH", "VRADH"), "VRADH", velocity),
        ((4, 11), ("WRADH", "WRADH"), "WRADH", width),
        ((5, 12), ("ZDR", "ZDR"), "ZDR", zdr),
        ((7, 21), ("DB_DBZC", "DB_DBZC2"), "DBZH", power),
        ((14, 15), ("KDP", "KDP"), "KDP", kdp),
        ((16, 24), ("PHIDP", "PHIDP"), "PHIDP", phase),
        ((17, 22), ("DB_VELC", "DB_VELC2"), "VRADDH", unfolded),
        ((18, 23), ("SQIH", "SQIH"), "SQIH", share),
        ((19, 20), ("RHOHV", "RHOHV"), "RHOHV", share),
        ((25, 26), ("DB_LDRH", "DB_LDRH2"), "LDR", ldr),
        ((27, 28), ("DB_LDRV", "DB_LDRV2"), "LDR", ldr),
        ((46, 47), ("DB_RHOH", "DB_RHOH2"), "RHOHV", share),
        ((48, 49), ("DB_RHOV", "DB_RHOV2"), "RHOHV", share),
        ((50, 51), ("DB_PHIH", "DB_PHIH2"), "PHIDP", phase),
        ((52, 53), ("DB_PHIV", "DB_PHIV2"), "PHIDP", phase),
        ((55, 56), ("DB_HCLASS", "DB_HCLASS2"), "CLASS", (whole, whole)),
        ((57, 58), ("DB_ZDRC", "DB_ZDRC2"), "ZDR", zdr),
        ((61, 62), ("DB_DBTV8", "DB_DBTV16"), "DBTV", power),
        ((63, 64), ("DB_DBZV8", "DB_DBZV16"), "DBZV", power),
        ((65, 66), ("DB_SNR8", "SNRH"), "SNRH", power),
        ((71, 72), ("DB_DBTE8", "DB_DBTE16"), "DBTH", power),
        ((73, 74), ("DB_DBZE8", "DB_DBZE16"), "DBZH", power),
        ((75, 76), ("DB_PMI8", "DB_PMI16"), "SQIH", share),
        ((77, 78), ("DB_LOG8", "DB_LOG16"), "SNRH", power),
        ((79, 80), ("DB_CSP8", "DB_CSP16"), "", power),
        ((81, 82), ("DB_CCOR8", "DB_CCOR16"), "RHOHV", share),
        ((83, 84), ("DB_AH8", "DB_AH16"), "", power),
        ((85, 86), ("DB_AV8", "DB_AV16"), "", power),
        ((87, 88), ("DB_AZDR8", "DB_AZDR16"), "", power),
    )
    types = {
        number: DataType(name, meaning, scale, "" if meaning else "dB")
        for numbers, names, meaning, scales in pairs
        for number, name, scale in zip(numbers, names, scales, strict=True)
    }
    types[13] = DataType("DB_RAINRATE2", "RATE", Scale(curve=_rain_rate))
    types[32] = DataType("DB_HEIGHT", "", Scale(1, 0.1), "km")
    types[33] = DataType("DB_VIL2", "", Scale(1, 0.001), "mm")
    types[35] = DataType("DB_SHEAR", "", Scale(128, 0.2), "m s-1 km-1")
    return types | {number: DataType(name, "", whole) for number, name in _UNSCALED.items()}
