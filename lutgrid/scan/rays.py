"""Which rays of a sweep are useful, and the regular lattice on which they lie."""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.errors import InputError
from lutgrid.scan.sweep import Sweep

# A ray that moved less than this share of a step is a repeat, or the antenna dwelling.
DWELL = 0.3
# A ray this many degrees off the fixed angle was taken on the way to it.
STRAY = 1.0
_USUAL_COUNTS = (
    360,
    720,
    180,
    240,
    400,
    420,
    450,
    480,
    512,
    600,
    900,
    1024,
    1200,
    1440,
    1800,
    3600,
)


@dataclass(frozen=True)
class Rays:
    """The useful rays in order of angle (0 to 360): their rows in the sweep, and the usual step."""

    rows: Array
    angles: Array
    step: float


def _gaps(angles: Array) -> Array:
    return np.diff(angles, append=angles[:1] + 360)


def _usual_step(gaps: Array) -> float:
    """The step that covers most of the arc, so that neither repeats nor holes sway it."""
    ordered = np.sort(gaps)[:-1]
    ordered = ordered[ordered > 1e-6]
    if not ordered.size:
        raise InputError(
            "Every useful ray of the sweep points the same way, so it covers no area. "
            "Choose a PPI or an RHI sweep."
        )
    ordered = ordered[ordered <= 3 * ordered[int(0.9 * (ordered.size - 1))]]
    covered = np.cumsum(ordered)
    return float(ordered[np.searchsorted(covered, covered[-1] / 2)])


def _first_turn(angles: Array, times: Array) -> Array:
    """Which rays come before the antenna is back at its start, where their times can tell."""
    order = np.argsort(times)
    moves = wrap(np.diff(angles[order]))
    keep = np.ones(angles.size, bool)
    one_way = moves.size and abs(moves.sum()) > max(361, 0.9 * np.abs(moves).sum())
    if one_way and (np.diff(times[order]) > np.timedelta64(0, "ms")).all():
        keep[order[1:]] = np.abs(np.cumsum(moves)) < 360 - abs(np.median(moves)) / 2
    return keep


def _one_of_each(rows: Array, angles: Array, step: float, times: Array | None) -> Array:
    """The places, in angle order, of the earliest ray of each huddle."""
    start = (int(np.argmax(_gaps(angles))) + 1) % angles.size
    places = np.roll(np.arange(angles.size), -start)
    huddle, leader, huddles = -1, -np.inf, []
    for angle in ((angles[places] - angles[start]) % 360).tolist():
        if angle - leader >= DWELL * step:
            huddle, leader = huddle + 1, angle
        huddles.append(huddle)
    age = rows[places] if times is None else times[rows[places]]
    order = np.lexsort((rows[places], age, np.array(huddles)))
    return np.sort(places[order[np.unique(huddles, return_index=True)[1]]])


def useful_rays(sweep: Sweep) -> Rays:
    """The rays that are left without transitions, strays, repeats and a second turn."""
    moving, held = sweep.angles
    with np.errstate(invalid="ignore"):
        good = np.isfinite(moving) & (np.abs(wrap(held - sweep.fixed_angle)) <= STRAY)
    if sweep.transition is not None:
        good &= ~sweep.transition
    rows = np.flatnonzero(good)
    if sweep.time is not None:
        rows = rows[_first_turn(moving[rows], sweep.time[rows])]
    angles = moving[rows] % 360
    order = np.argsort(angles, kind="stable")
    rows, angles = rows[order], angles[order]
    gaps = _gaps(angles)
    step = _usual_step(gaps)
    if gaps.min() < DWELL * step:
        keep = _one_of_each(rows, angles, step, sweep.time)
        rows, angles = rows[keep], angles[keep]
        gaps = _gaps(angles)
    # Jitter cancels in the mean of neighbouring steps, which it does not in their median.
    return Rays(rows, angles, float(gaps[np.abs(gaps - step) < 0.6 * step].mean()))


def own_lattice(rays: Rays) -> Array:
    """The angles of the full circle of evenly spaced rays that fits the measured ones best."""
    about = 360 / rays.step
    counts = np.arange(max(2, int(about * 0.98)), int(about * 1.02) + 2)
    fits = np.exp(1j * np.radians(np.outer(counts, rays.angles))).mean(axis=1)
    merit = np.abs(fits) + 0.1 * np.isin(counts, _USUAL_COUNTS)
    # Rays that sit on no lattice fit all of them badly; the count nearest theirs will do.
    best = np.argmax(merit) if np.abs(fits).max() > 0.5 else np.argmin(np.abs(counts - about))
    offset = round(float(np.angle(fits[best]) / (2 * np.pi)), 3) % 1
    return np.asarray((np.arange(counts[best]) + offset) * (360 / counts[best]))
