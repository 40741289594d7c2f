"""Factors that bring the radar's depths to the gauges', and a check of them on each gauge.

``bias`` is the sum of the gauges over the sum of the radar at them. ``local`` adds to that the
simple kriging of each pair's departure from it, which fades away far from all gauges.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from lutgrid.arrays import Array
from lutgrid.products.readings import Caught

LEAST_PAIRS, LEAST_DEPTH, LEAST_SHARE = 3, 0.2, 0.9
LIMITS = 0.1, 10.0
SUSPECT = ("stuck", "absurd", "outlier")
# A pair whose ratio is this many times off the median is an outlier.
_FAR_OFF = 3.0
# A gauge with nothing under this many mm of adjusted radar rain is taken to be stuck.
_SURELY_WET = 2.0
# The km over which the radar's error is alike, and a usual pair's own noise as a share of it.
_RANGE, _NOISE = 60.0, 0.15
# The pairs nearest a gauge screen the others, so that these are enough to estimate it.
_NEAREST = 40
_EARTH = 6371.0


def in_space(longitude: Array, latitude: Array) -> Array:
    """Places as km from the earth's centre, shape (..., 3)."""
    east, north = np.radians(longitude), np.radians(latitude)
    level = np.cos(north)
    return _EARTH * np.stack([level * np.cos(east), level * np.sin(east), np.sin(north)], axis=-1)


def _likeness(first: Array, second: Array) -> Array:
    return np.asarray(np.exp(cdist(first, second) / -_RANGE))


@dataclass(frozen=True)
class Factors:
    """One ``bias``, and for a local adjustment the ``weights`` of the pairs at ``places``."""

    bias: float = 1.0
    places: Array | None = None
    weights: Array | None = None
    limits: tuple[float, float] = LIMITS

    def at(self, places: Array) -> Array:
        """The factor at each of some places :func:`in_space`."""
        factors = np.full(len(places), self.bias)
        if self.places is not None:
            chunk = 1 + 500_000 // len(self.places)
            for start in range(0, len(places), chunk):
                own = slice(start, start + chunk)
                factors[own] += _likeness(places[own], self.places) @ self.weights
        return np.clip(factors, *self.limits)


@dataclass(frozen=True)
class _Pairs:
    places: Array
    gauge: Array
    radar: Array
    local: bool

    def agreeing(self, pairs: Array) -> Array:
        """Those of some pairs, by their numbers, whose ratio is near the median."""
        ratios = np.log(self.gauge[pairs] / self.radar[pairs])
        middle = np.median(ratios) if pairs.size else 0
        return np.asarray(pairs[np.abs(ratios - middle) <= np.log(_FAR_OFF)])

    def factors(self, pairs: Array, near: Array | None = None) -> Factors:
        """The fit to some agreeing pairs; perhaps one that holds only ``near`` one place."""
        if pairs.size < LEAST_PAIRS:
            return Factors()
        gauge, radar, places = self.gauge[pairs], self.radar[pairs], self.places[pairs]
        bias, ratios = float(np.clip(gauge.sum() / radar.sum(), *LIMITS)), gauge / radar
        if not self.local:
            return Factors(bias)
        low, high = np.clip([ratios.min(), ratios.max()], *LIMITS)
        # Pairs count by their radar depth, as in the bias; a plain mean of ratios is too high.
        noise = _NOISE * np.median(radar) / radar + (LEAST_DEPTH / (bias * radar)) ** 2
        if near is not None:
            own = np.argsort(((places - near) ** 2).sum(axis=1))[:_NEAREST]
            places, ratios, noise = places[own], ratios[own], noise[own]
        weights = np.linalg.solve(_likeness(places, places) + np.diag(noise), ratios - bias)
        return Factors(bias, places, weights, (low, high))


@dataclass(frozen=True)
class Adjustment:
    """One interval's factors. The rest is by gauge: mm, and a word for what became of it."""

    factors: Factors
    gauge: Array
    radar: Array
    adjusted: Array
    left_out: Array
    status: Array

    @property
    def used(self) -> int:
        """The number of gauges behind the factors."""
        return int((self.status == "used").sum())

    @property
    def scored(self) -> Array:
        """Which gauges tell the error: the sound ones, where they or the radar had rain."""
        sound = np.isin(self.status, ("used", "too few", "light"))
        return np.asarray(sound & (np.fmax(self.gauge, self.radar) >= LEAST_DEPTH))


def adjustment(
    places: Array, caught: Caught, radar: Array, share: Array, local: bool
) -> Adjustment:
    """Fit the gauges at some places to the ``radar``'s mm, which cover a ``share`` of the time."""
    faults = {
        "missing": np.isnan(caught.depth),
        "absurd": caught.absurd,
        "stuck": caught.stuck,
        "incomplete": caught.share < LEAST_SHARE - 1e-9,
        "no radar": share < LEAST_SHARE - 1e-9,
        "light": np.minimum(caught.depth, radar) < LEAST_DEPTH - 1e-9,
    }
    status = np.select(list(faults.values()), list(faults), "outlier").astype(object)
    # A few minutes that only one of the two covers are no bias.
    whole = caught.depth / np.maximum(caught.share, 1e-9), radar / np.maximum(share, 1e-9)
    pairs, wet = _Pairs(places, *whole, local), np.flatnonzero(status == "outlier")
    kept = pairs.agreeing(wet)
    status[kept] = "used" if kept.size >= LEAST_PAIRS else "too few"
    if wet.size < LEAST_PAIRS:
        status[wet] = "too few"
    factors = pairs.factors(kept)
    adjusted = radar * factors.at(places)
    status[(status == "light") & (caught.depth == 0) & (adjusted >= _SURELY_WET)] = "stuck"
    left_out = adjusted.copy()
    for gauge in wet:
        # The gauge has no say in which of the others are outliers, either.
        others = pairs.factors(pairs.agreeing(wet[wet != gauge]), places[gauge])
        left_out[gauge] = radar[gauge] * others.at(places[[gauge]])[0]
    return Adjustment(factors, caught.depth, radar, adjusted, left_out, status)
