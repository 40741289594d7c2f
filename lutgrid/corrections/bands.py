"""A radar's band, and how rain attenuates it."""

from contextlib import suppress
from dataclasses import dataclass

from lutgrid.errors import InputError, warn
from lutgrid.scan.volume import Volume

# No weather radar's wavelength is under this many cm, so a smaller number is in metres.
_SHORTEST = 0.25
_CM_A_SECOND = 29_979_245_800


@dataclass(frozen=True)
class Band:
    """Rain takes ``alpha`` dB, both ways, for each degree of PHIDP, and a Z^b dB/km one way."""

    centimetres: tuple[float, float]
    alpha: float
    a: float
    b: float
    by_reflectivity: bool = True


BANDS = {
    # S band loses too little to correct by reflectivity. C band's a serves as an upper bound.
    "S": Band((8, 15), 0.02, 1.67e-4, 0.7, by_reflectivity=False),
    "C": Band((4, 8), 0.08, 1.67e-4, 0.7),
    "X": Band((2.5, 4), 0.28, 1.37e-4, 0.78),
}


def _wavelength(scan: Volume) -> float | None:
    """In centimetres."""
    with suppress(KeyError, TypeError, ValueError):
        if (length := float(scan.metadata["wavelength"])) > 0:
            return length * 100 if length < _SHORTEST else length
    with suppress(KeyError, TypeError, ValueError):
        if (hertz := float(scan.metadata["frequency"])) > 1e8:
            return _CM_A_SECOND / hertz
    return None


def band_of(scan: Volume, given: str | None) -> Band:
    """The given band, or else that of the scan's wavelength."""
    length = _wavelength(scan)
    fits = (
        name
        for name, band in BANDS.items()
        if band.centimetres[0] <= (length or 0) <= band.centimetres[1]
    )
    own = next(fits, None)
    if given and own not in (None, given):
        warn(f"{scan.radar} states {length:.3g} cm, which is {own} band, but is taken as {given}.")
    if name := given or own:
        return BANDS[name]
    states = "no wavelength" if length is None else f"{length:.3g} cm, outside 2.5 to 15"
    raise InputError(
        f"Attenuation depends on the wavelength, but {scan.radar} states {states}. Give --band S, "
        "C or X (band= in Python)."
    )
