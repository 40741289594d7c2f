"""Factors that bring the radar's depths to the gauges', and a check of them on each gauge.

``bias`` is the sum of the gauges over the sum of the radar at them. ``local`` multiplies that
by the simple kriging, in logarithms, of each pair's departure from it, which fades away far from
all gauges.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from lutgrid.arrays import Array
from lutgrid.products.readings import Caught

LEAST_PAIRS, LEAST_DEPTH, LEAST_SHARE = 3, 0.2, 0.9
LIMITS = 0.1, 10.0
SUSPECT = ("stuck", "absurd", "outlier")
# A pair whose ratio is this many times off the median is an outlier. A local adjustment keeps it
# if it is within the second factor of the median of so many neighbours.
_FAR_OFF, _NEAR, _NEIGHBOURS = 3.0, 1.5, 5
# A gauge with nothing under this many mm of adjusted radar rain is taken to be stuck.
_SURELY_WET = 2.0
# The km over which the radar's error is alike: in one storm, and in one kind of weather.
_RANGES = 10.0, 60.0
# What a usual pair's own noise may be, as a share of the variance of the radar's error.
_NOISES = np.array([[0.02], [0.08], [0.25], [0.7]])
# The pairs nearest a gauge screen the others, so that these are enough to estimate it.
_NEAREST = 40
_EARTH = 6371.0


def in_space(longitude: Array, latitude: Array) -> Array:
    """Places as km from the earth's centre, shape (..., 3)."""
    east, north = np.radians(longitude), np.radians(latitude)
    level = np.cos(north)
    parts = level * np.cos(east), level * np.sin(east), np.sin(north)
    return np.asarray(_EARTH * np.stack(parts, axis=-1))


def _likeness(first: Array, second: Array) -> Array:
    """The correlation of the error between places: Matern's of order 3/2, on two scales."""
    apart = cdist(first, second).astype(np.float32)
    return np.asarray(sum((1 + apart / km) * np.exp(apart / -km) for km in _RANGES) / 2)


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
                factors[own] *= np.exp(_likeness(places[own], self.places) @ self.weights)
        return np.asarray(np.clip(factors, *self.limits))


def _kriged(places: Array, departures: Array, noises: Array) -> Array:
    """The pairs' weights, as a mean over some rows of ``noises`` by how well each fits."""
    systems = _likeness(places, places) + noises[..., None] * np.eye(len(places))
    given = np.stack(np.broadcast_arrays(departures, noises), axis=-1)
    weights, lift = np.moveaxis(np.linalg.solve(systems, given), -1, 0)
    variance = np.maximum(weights @ departures / len(places), 1e-12)
    misfit = len(places) * np.log(variance) + np.linalg.slogdet(systems)[1]
    belief = np.exp((misfit.min() - misfit) / 2)
    # Noise lowers a logarithm by half its variance, which would lose water.
    return np.asarray(belief @ (weights + lift * variance[:, None] / 2) / belief.sum())


class _Pairs:
    """Gauges and the radar at them, in mm, where both had rain."""

    def __init__(self, places: Array, gauge: Array, radar: Array, local: bool) -> None:
        self.places, self.gauge, self.radar, self.local = places, gauge, radar, local
        self._ratios, self._around = np.log(gauge / radar), None
        if local and gauge.size > _NEIGHBOURS + 1:
            apart = cdist(places, places) - np.eye(gauge.size)
            self._around = np.argsort(apart, axis=1)[:, 1 : _NEIGHBOURS + 2]

    def agreeing(self, without: int = -1) -> Array:
        """The pairs, by number, whose ratio is near the median of all or of their neighbours."""
        ratios, counted = self._ratios, np.arange(self._ratios.size) != without
        middle = np.median(ratios[counted]) if counted.any() else 0
        agree = np.abs(ratios - middle) <= np.log(_FAR_OFF)
        if self._around is not None and not agree.all():
            around = self._around[~agree]
            around = np.where(around == without, around[:, -1:], around)[:, :-1]
            off = ratios[~agree] - np.median(ratios[around], axis=1)
            agree[~agree] = np.abs(off) <= np.log(_NEAR)
        return np.flatnonzero(agree & counted)

    def factors(self, pairs: Array, near: Array | None = None) -> Factors:
        """The fit to some agreeing pairs; perhaps one that holds only ``near`` one place."""
        if pairs.size < LEAST_PAIRS:
            return Factors()
        radar, ratios = self.radar[pairs], self._ratios[pairs]
        bias = float(np.clip(self.gauge[pairs].sum() / radar.sum(), *LIMITS))
        if not self.local:
            return Factors(bias)
        low, high = np.clip(np.exp([ratios.min(), ratios.max()]), *LIMITS)
        # A ratio of light rain is less sure, and a gauge counts in tips.
        noises = _NOISES * np.sqrt(np.median(radar) / radar) + (LEAST_DEPTH / (bias * radar)) ** 2
        places, own = self.places[pairs], np.arange(pairs.size)
        if near is not None:
            own = np.argsort(((places - near) ** 2).sum(axis=1))[:_NEAREST]
        weights = _kriged(places[own], ratios[own] - np.log(bias), noises[:, own])
        return Factors(bias, places[own], weights, (low, high))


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
    wet = np.flatnonzero(status == "outlier")
    # A few minutes that only one of the two covers are no bias.
    whole = caught.depth[wet] / caught.share[wet], radar[wet] / share[wet]
    pairs = _Pairs(places[wet], *whole, local)
    kept = pairs.agreeing()
    if kept.size >= LEAST_PAIRS:
        status[wet[kept]] = "used"
    else:
        status[wet[kept] if wet.size >= LEAST_PAIRS else wet] = "too few"
    factors = pairs.factors(kept)
    adjusted = radar * factors.at(places)
    status[(status == "light") & (caught.depth == 0) & (adjusted >= _SURELY_WET)] = "stuck"
    left_out = adjusted.copy()
    for pair, gauge in enumerate(wet):
        # The gauge has no say in which of the others are outliers, either.
        others = pairs.factors(pairs.agreeing(without=pair), places[gauge])
        left_out[gauge] = radar[gauge] * others.at(places[[gauge]])[0]
    return Adjustment(factors, caught.depth, radar, adjusted, left_out, status)
