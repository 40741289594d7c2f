"""Giving reflectivity back what rain took from the beam, on its way to each gate and back."""

import numpy as np

from lutgrid.arrays import Array, edges
from lutgrid.corrections.bands import Band, band_of
from lutgrid.corrections.companions import beside, holder_of, moved, name_of
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.phase import Shift, shift_in_rain
from lutgrid.corrections.removal import is_reflectivity, reflectivity_of
from lutgrid.errors import InputError, warn
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

# From reflectivity alone, no gate gains more than this many dB, nor is raised past this dBZ.
MOST_LOSS, MOST_DBZ = 10.0, 59.0
# The least share of the usual a that a ray is left with, however strong its echo.
_LEAST_SHARE = 0.14
_NEPERS = float(np.log(10) / 10)


def _powers(dbz: Array, b: float) -> Array:
    """Z^b. Gates that are not measured add nothing, and hail no more than the heaviest rain."""
    powers: Array = np.fmin(np.fmax(dbz, np.float32(-100)), np.float32(MOST_DBZ))
    powers *= np.float32(b * _NEPERS)
    return np.exp(powers, out=powers)  # type: ignore[no-any-return]


def loss_by_reflectivity(dbz: Array, ranges: Array, band: Band) -> Array:
    """The two-way loss in dB to each gate's centre, by Hitschfeld and Bordan's solution.

    That is -10/b log10(1 - a I), where I is 0.2 b ln(10) times the integral of the measured Z^b.
    So the greatest a that keeps a ray within the limits needs no search.
    """
    powers = _powers(dbz, band.b)
    parts = powers * (np.diff(edges(ranges)) / 1000 * 2 * band.b * _NEPERS).astype(np.float32)
    integral = np.cumsum(parts, axis=1)
    parts *= 0.5
    integral -= parts
    # 1 - a I may fall to this, and no further.
    powers *= np.float32(np.exp(-band.b * _NEPERS * MOST_DBZ))
    least = np.clip(powers, np.float32(np.exp(-band.b * _NEPERS * MOST_LOSS)), 1, out=powers)
    with np.errstate(divide="ignore"):
        most = np.divide(np.subtract(1, least, out=parts), integral, out=parts).min(axis=1)
    integral *= -np.clip(most, _LEAST_SHARE * band.a, band.a)[:, None]
    integral += 1
    loss: Array = np.log(np.maximum(integral, least, out=integral), out=integral)
    loss *= np.float32(-1 / (band.b * _NEPERS))
    return loss


def loss_by_phase(dbz: Array, shift: Shift, band: Band) -> Array:
    """The two-way loss in dB: alpha times the shift, shared out by Z^b between its known values."""
    rays = len(dbz)
    # Each ray's path, measured in Z^b, runs from 0 to under 1.
    path = np.cumsum(_powers(dbz, band.b), axis=1)
    path /= path[:, -1:] * np.float32(1.01)
    places = path + np.arange(rays, dtype=float)[:, None]
    last = np.flatnonzero(np.diff(shift.ray, append=rays))
    final = np.zeros(rays)
    final[shift.ray[last]] = shift.degrees[last]
    known = np.concatenate(
        [np.arange(rays), places[shift.ray, shift.gate], np.arange(rays) + 0.995]
    )
    order = np.argsort(known, kind="stable")
    losses = np.concatenate([np.zeros(rays), shift.degrees, final]) * band.alpha
    return np.interp(places, known[order], losses[order]).astype(np.float32)


def _phase_name(scan: Volume) -> str:
    name = name_of(scan, "unfolded phase", "phase")
    if name is None:
        raise InputError(
            f"--attenuation phidp needs PHIDP, but the scan has {', '.join(scan.fields)}. Add the "
            "file that holds PHIDP, or use --attenuation reflectivity."
        )
    return name


def _shift(gates: Gates, dbz: Array) -> Shift | None:
    scan, sweep, name = gates.scan, gates.sweep, _phase_name(gates.scan)
    holder = holder_of(scan, sweep, name)
    if holder is None:
        warn(
            f"{scan.radar} has no {name} at {sweep.fixed_angle:.1f} degrees, so that sweep stays "
            "attenuated. --attenuation reflectivity needs no phase."
        )
        return None
    field = holder.fields[name]
    phase, period = moved(field.values, holder, sweep), np.ptp(field.interval or (0, 0))
    if field.units.lower().startswith("rad"):
        phase, period = np.degrees(phase), np.degrees(period)
    if gates.replaced is not None:
        phase[gates.replaced] = np.nan
    rhohv = beside(scan, sweep, name_of(scan, "correlation"))
    gate_length = float(np.median(np.diff(sweep.range)))
    return shift_in_rain(phase, float(period) or 360.0, dbz, rhohv, gate_length)


def correct(gates: Gates, options: GateOptions) -> Gates:
    """Reflectivity with its loss added. No echo stays no echo, and other fields as they are."""
    if gates.field.kind == "rain":
        raise InputError(
            f"{gates.name} is rain already, and attenuation can be corrected only in reflectivity. "
            "Name that with --field, or drop --attenuation."
        )
    if not is_reflectivity(gates):
        return gates
    band, dbz = band_of(gates.scan, options.band), gates.values()
    if options.attenuation == "phidp":
        if shift := _shift(gates, dbz):
            dbz += loss_by_phase(dbz, shift, band)
    elif band.a:
        dbz += loss_by_reflectivity(dbz, gates.sweep.range, band)
    return gates.holding(dbz)


def needs(options: GateOptions, scan: Volume) -> list[str]:
    """The phase and RHOHV, if they are used, once the band is known."""
    reflectivity_of(scan, "--attenuation")
    names = (
        [_phase_name(scan), name_of(scan, "correlation")] if options.attenuation == "phidp" else []
    )
    band_of(scan, options.band)
    return list(filter(None, names))


def recorded(options: GateOptions) -> dict[str, str]:
    """The method, and the band if it was given."""
    return {"attenuation": options.attenuation or ""} | (
        {"band": options.band} if options.band else {}
    )
