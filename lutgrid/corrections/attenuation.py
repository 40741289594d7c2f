"""Giving reflectivity back what rain took from the beam, on its way to each gate and back."""

import numpy as np

from lutgrid.arrays import Array, edges
from lutgrid.corrections.bands import Band, band_of
from lutgrid.corrections.companions import beside, gate_length_of, holder_of, moved, name_of
from lutgrid.corrections.gates import Gates
from lutgrid.corrections.phase import Shift, in_rain, shift_of
from lutgrid.corrections.removal import is_reflectivity, reflectivity_of
from lutgrid.errors import InputError, warn
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import GateOptions

# From reflectivity alone, no gate gains more than this many dB, nor is raised past this dBZ.
MOST_LOSS, MOST_DBZ = 10.0, 59.0
# The least share of the usual a that a ray is left with, however strong its echo.
_LEAST_SHARE = 0.14
# A ray that nears a limit is likelier to read high, so a eases into it: by 4% at the limit itself.
_EASING = 16
# Phase may tell of this many times the usual a, as behind a wet radome or in a blocked beam.
_MOST_SHARE = 10.0
_NEPERS = float(np.log(10) / 10)


def _powers(dbz: Array, b: float) -> Array:
    """Z^b. Gates that are not measured add nothing, and hail no more than the heaviest rain."""
    powers: Array = np.fmin(np.fmax(dbz, np.float32(-100)), np.float32(MOST_DBZ))
    powers *= np.float32(b * _NEPERS)
    np.exp(powers, out=powers)
    return powers


def _loss_by_reflectivity(dbz: Array, ranges: Array, band: Band) -> Array:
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
    with np.errstate(divide="ignore", over="ignore"):
        most = np.divide(np.subtract(1, least, out=parts), integral, out=parts).min(axis=1)
        share = (1 + (band.a / most.astype(float)) ** _EASING) ** (-1 / _EASING)
    integral *= (-band.a * np.maximum(share, _LEAST_SHARE)).astype(np.float32)[:, None]
    integral += 1
    loss: Array = np.log(np.maximum(integral, least, out=integral), out=integral)
    loss *= np.float32(-1 / (band.b * _NEPERS))
    return loss


def _credible(loss: Array, ray: Array, usual: Array, b: float) -> Array:
    """The losses, slowed where they grow far faster than the ``usual`` loss of such echo.

    Second-trip echo has a steady phase of its own, which would pass for a sudden loss.
    """
    taken, allowed = -np.expm1(-b * _NEPERS * loss), _MOST_SHARE * b * _NEPERS * usual
    # Each ray is put below the one before, so that one running minimum serves them all.
    drop = ray * (allowed.max() + 2)
    held = np.minimum(np.minimum.accumulate(taken - allowed - drop) + drop, 0)
    with np.errstate(divide="ignore"):
        most = np.log1p(-np.minimum(held + allowed, 1)) / (-b * _NEPERS)
    return np.asarray(np.clip(most, 0, loss))


def _loss_of(shift: Shift, expected: Array, band: Band) -> Array:
    """Alpha times the shift, which rises between its known values as the expected one does."""
    usual = expected[shift.ray, shift.gate].astype(float) * band.alpha
    rays, loss = np.arange(len(expected)), shift.degrees * band.alpha
    loss = _credible(loss, shift.ray, usual, band.b)
    last, final = np.flatnonzero(np.diff(shift.ray, append=rays.size)), np.zeros(rays.size)
    final[shift.ray[last]] = loss[last]
    # Ray n runs from n to under n + 1, so that one interpolation serves them all.
    places = expected / (expected[:, -1:].astype(float) * 1.01)
    places += rays[:, None]
    known: Array = np.concatenate([rays, places[shift.ray, shift.gate], rays + 0.995])
    order, losses = np.argsort(known, kind="stable"), np.concatenate([0 * final, loss, final])
    return np.asarray(np.interp(places, known[order], losses[order]), np.float32)


def _phase_name(scan: Volume) -> str:
    name = name_of(scan, "unfolded phase", "phase")
    if name is None:
        raise InputError(
            f"--attenuation phidp needs PHIDP, but the scan has {', '.join(scan.fields)}. Add the "
            "file that holds PHIDP, or use --attenuation reflectivity."
        )
    return name


def _loss_by_phase(gates: Gates, dbz: Array, band: Band) -> Array | float:
    scan, sweep, name = gates.scan, gates.sweep, _phase_name(gates.scan)
    holder = holder_of(scan, sweep, name)
    if holder is None:
        warn(
            f"{scan.radar} has no {name} at {sweep.fixed_angle:.1f} degrees, so that sweep stays "
            "attenuated. --attenuation reflectivity needs no phase."
        )
        return 0.0
    field = holder.fields[name]
    phase, period = moved(field.values, holder, sweep), np.ptp(field.interval or (0, 0))
    if field.units.lower().startswith("rad"):
        phase, period = np.degrees(phase), np.degrees(period)
    rainy = in_rain(phase, dbz, beside(scan, sweep, name_of(scan, "correlation")))
    if gates.replaced is not None:
        rainy &= ~gates.replaced
    length, expected = gate_length_of(sweep), np.cumsum(_powers(dbz, band.b), axis=1)
    expected *= np.float32(2 * band.a * length / 1000 / band.alpha)
    shift = shift_of(phase, float(period) or 360.0, rainy, expected, length)
    return 0.0 if shift is None else _loss_of(shift, expected, band)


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
        dbz += _loss_by_phase(gates, dbz, band)
    elif band.by_reflectivity:
        dbz += _loss_by_reflectivity(dbz, gates.sweep.range, band)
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
