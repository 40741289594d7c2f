"""The differential phase that rain has added along each ray: unfolded, cleaned and never falling.

Gates are first gathered into runs of about a kilometre, which both tells rain's steady phase from
noise and leaves few values to fit.
"""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array, wrap

# A gate's phase is rain's from these dBZ and this RHOHV up.
_LEAST_DBZ, _LEAST_RHOHV = 10.0, 0.9
# A run is this many metres and at least this many gates, whose phases spread no more degrees.
_RUN, _FEWEST, _SPREAD = 1000.0, 3, 12.0
# The runs of a median. A ray with fewer has no phase to trust.
_MEDIAN = 5
# The offset comes from each ray's first run, and from all that expect fewer degrees than this.
_EARLY = 2.0
# If the phase falls this many degrees along the mean ray, the radar counts it the other way.
_FALLS = -5.0


@dataclass(frozen=True)
class Shift:
    """The ``degrees`` gained up to some gates, in order of ``ray`` and ``gate``."""

    ray: Array
    gate: Array
    degrees: Array


def _run_sums(values: Array, length: int) -> Array:
    whole = values.shape[1] // length * length
    return np.asarray(values[:, :whole].reshape(-1, length) @ np.ones(length, np.float32))


def _steady_runs(phase: Array, rainy: Array, length: int, period: float) -> tuple[Array, Array]:
    """The numbers of the runs with a steady phase, counted through all rays, and their phases."""
    turn = np.float32(2 * np.pi / period)
    angle, weight = np.where(rainy, phase * turn, np.float32(0)), rainy.astype(np.float32)
    count = _run_sums(weight, length)
    sine = _run_sums(np.sin(angle), length)
    # Each gate that is left out adds the cosine of 0.
    cosine = _run_sums(np.cos(angle), length) - (length - count)
    steady = sine**2 + cosine**2 >= np.exp(-((_SPREAD * turn) ** 2)) * count**2
    runs = np.flatnonzero(steady & (count >= max(_FEWEST, 0.7 * length)))
    return runs, np.arctan2(sine[runs], cosine[runs]).astype(float) / turn


def _circular_median(phases: Array, period: float) -> float:
    mean = np.angle(np.exp(2j * np.pi / period * phases).sum()) * period / (2 * np.pi)
    return float(mean + np.median(wrap(phases - mean, period)))


def _medians(values: Array, first: Array, last: Array) -> Array:
    """Running medians that stay between each value's ``first`` and ``last`` place."""
    reach = _MEDIAN // 2
    middles = np.clip(np.arange(values.size), first + reach, last - reach)
    windows = values[middles[:, None] + np.arange(-reach, reach + 1)]
    windows.sort(axis=1)
    return np.asarray(windows[:, reach])


def _never_falling(values: Array, ray: Array) -> Array:
    from scipy.optimize import isotonic_regression

    # Lifting each ray above the one before lets a single fit serve them all.
    lift = ray * (np.ptp(values) + 1)
    return np.asarray(isotonic_regression(values + lift).x - lift)


def in_rain(phase: Array, dbz: Array, rhohv: Array | None) -> Array:
    """The gates whose phase may be rain's."""
    rainy: Array = (dbz >= _LEAST_DBZ) & np.isfinite(phase)
    return rainy if rhohv is None else rainy & ~((rhohv > 0) & (rhohv < _LEAST_RHOHV))


def shift_of(
    phase: Array, period: float, rainy: Array, expected: Array, gate_length: float
) -> Shift | None:
    """The shift, from a ``phase`` in degrees that folds every ``period``; None without rain.

    ``expected`` is a rough guess of the shift. Where that is small, the phase shows its offset.
    """
    length = max(_FEWEST, round(_RUN / gate_length))
    runs, phases = _steady_runs(phase, rainy, length, period)
    ray, run = np.divmod(runs, max(1, phase.shape[1] // length))
    enough = np.bincount(ray)[ray] >= _MEDIAN
    ray, run, phases = ray[enough], run[enough], phases[enough]
    if not ray.size:
        return None
    starts = np.flatnonzero(np.diff(ray, prepend=-1))
    counts = np.diff(starts, append=ray.size)
    first, last = np.repeat(starts, counts), np.repeat(starts + counts - 1, counts)
    gate = run * length + length // 2
    guess = expected[ray, gate]
    early = guess < _EARLY
    early[starts] = True
    offset = _circular_median((phases - np.minimum(guess, _EARLY))[early], period)
    smooth = _medians(np.cumsum(wrap(np.diff(phases, prepend=0), period)), first, last)
    smooth += (wrap(smooth - offset, period) - smooth)[first]
    if np.mean(smooth[starts + counts - 1] - smooth[starts]) < _FALLS:
        smooth = -smooth
    return Shift(ray, gate, np.maximum(_never_falling(smooth, ray), 0))
