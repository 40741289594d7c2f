"""Rain rates at their own times to depths in intervals of a clock."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import lasting, same_places, time_of
from lutgrid.apply.template import TIME
from lutgrid.arrays import Array, in_seconds
from lutgrid.errors import InputError, warn
from lutgrid.geometry.grid import Grid
from lutgrid.spec.time import MAX_GAP
from lutgrid.times import SECOND, Clock, Duration, as_duration

# Intervals in a gap past which they get no rows, as when one scan is dated 1970.
_MOST_EMPTY = 2000
# What a depth keeps of its rates, as a mean over time.
_CARRIED = ("beam_height", "blockage")
# xarray gives a time and its bounds the same units only if it is told which.
_STORED_TIME = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}

# Arrays by what they are of: ``rate`` and its companions on the target, ``gauges`` and ``map``.
Layers = dict[str, Array]
# The mean of each layer between two shares of the time from one scan to the next.
Course = Callable[[float, float], Layers]


def _rate_name(dataset: xr.Dataset) -> str:
    names = [
        name for name, each in dataset.data_vars.items() if each.attrs.get("units") == "mm h-1"
    ]
    if len(names) != 1:
        raise InputError("Accumulation needs one rain rate a result. Apply the table with rain=.")
    return str(names[0])


@dataclass(frozen=True, eq=False)
class Rates:
    """The rain of one moment: on the target, and perhaps at gauges and on the map of a grid.

    ``scans`` are the radars and nominal times behind the map, where they are known.
    """

    result: xr.Dataset
    time: np.datetime64
    at_gauges: Array | None = None
    on_map: Array | None = None
    grid: Grid | None = None
    scans: frozenset[tuple[str, np.datetime64]] = frozenset()

    @property
    def nominal(self) -> np.datetime64:
        """The time that names the scan, or the mosaic's cycle."""
        stated = self.result.attrs.get("nominal_time")
        return in_seconds(stated.removesuffix("Z")) if stated else time_of(self.result)

    @cached_property
    def layers(self) -> Layers:
        """All that is to be summed over time."""
        held = self.result.variables
        found = {name: held[name].to_numpy() for name in ("coverage", *_CARRIED) if name in held}
        found["rate"] = held[_rate_name(self.result)].to_numpy()
        others = {"gauges": self.at_gauges, "map": self.on_map}
        return found | {name: each for name, each in others.items() if each is not None}


def straight(before: Rates, after: Rates) -> Course:
    """Every place's rate as a straight line in time."""
    names = before.layers.keys() & after.layers.keys()
    if before.grid is not after.grid and before.grid != after.grid:
        names.discard("map")

    def mean(first: float, last: float) -> Layers:
        # The map is by far the largest layer, and needs no more digits than it has.
        shares = {n: (np.float32 if n == "map" else np.float64)((first + last) / 2) for n in names}
        return {
            n: before.layers[n] * (1 - own) + after.layers[n] * own for n, own in shares.items()
        }

    return mean


class Interval:
    """The sums of one interval: of each layer over time, and of the time for which it is known."""

    def __init__(self, like: Rates, start: np.datetime64, end: np.datetime64) -> None:
        self.like, self.start, self.end = like, start, end
        self._sums = {name: np.zeros((2, *each.shape)) for name, each in like.layers.items()}

    def add(self, means: Layers, seconds: float) -> None:
        """Take in the means of a part of the interval."""
        for name in means.keys() & self._sums.keys():
            total, time = self._sums[name]
            known = ~np.isnan(means["rate" if name == "coverage" else name])
            total += np.where(known, means[name], 0) * seconds
            time += known * seconds

    def depth(self, layer: str) -> Array:
        """A layer's millimetres, which are of its covered time alone."""
        total, time = self._sums[layer]
        return np.where(time > 0, total / 3600, np.nan)

    def share(self, layer: str) -> Array:
        """The share of the interval that a layer covers."""
        return np.asarray(self._sums[layer][1] / ((self.end - self.start) / SECOND))

    def _mean(self, layer: str, unknown: float) -> Array:
        total, time = self._sums[layer]
        return np.where(time > 0, total / np.maximum(time, 1), unknown)

    def result(self, factor: Array | float | None = None) -> xr.Dataset:
        """The depth and the coverages. With a ``factor``, the radar's own depth stands beside."""
        like, unadjusted = self.like.result, self.depth("rate")
        rate = like[_rate_name(like)]
        name = "ACRR" if rate.name == "RATE" else "depth"
        depth = unadjusted if factor is None else unadjusted * factor
        shared = {key: rate.attrs[key] for key in ("grid_mapping",) if key in rate.attrs}
        own = {"long_name": "rain depth", "standard_name": "thickness_of_rainfall_amount"}
        own = rate.attrs | own | {"units": "mm", "cell_methods": "time: sum"}
        parts: dict[str, tuple[Array, dict[str, Any]]] = {name: (depth, own)}
        if "area" in like.coords:
            volume = depth / 1000 * like["area"].to_numpy()
            parts["volume"] = volume, {"long_name": "depth times the whole area", "units": "m3"}
        if "coverage" in like:
            parts["coverage"] = self._mean("coverage", 0), like["coverage"].attrs
        covered = {"long_name": "covered share of the interval", "units": "1"}
        parts["time_coverage"] = self.share("rate"), covered
        if factor is not None:
            parts[f"{name}_radar"] = unadjusted, own | {"long_name": "rain depth by radar alone"}
        for key in (key for key in _CARRIED if key in like):
            parts[key] = self._mean(key, np.nan), like[key].attrs | {"cell_methods": "time: mean"}
        bounds = np.array([self.start, self.end], "datetime64[ns]")
        return xr.Dataset(
            {
                key: (rate.dims, values.astype(np.float32), attrs | shared)
                for key, (values, attrs) in parts.items()
            },
            like.coords.to_dataset().copy(deep=True).coords,
            lasting(like.attrs) | {"product": "depth"},
        ).assign_coords(
            time=xr.Variable((), bounds[1], TIME | {"bounds": "time_bounds"}, _STORED_TIME),
            time_bounds=xr.Variable("bounds", bounds, None, _STORED_TIME),
        )


@dataclass
class Accumulator:
    """Takes rates in time order. ``current`` is the interval that the last one left open.

    ``bridged`` counts the steps that were short enough to add rain.
    """

    clock: Clock
    max_gap: np.timedelta64
    between: Callable[[Rates, Rates], Course] = straight
    current: Interval | None = None
    last: Rates | None = None
    bridged: int = 0

    def add(self, rates: Rates) -> Iterator[Interval]:
        """Take the next rates, and yield each interval that they leave behind."""
        if self.current is None or self.last is None:
            self.current, self.last = Interval(rates, *self.clock.around(rates.time)), rates
            return
        before, time, current = self.last, rates.time, self.current
        if time < before.time or not same_places(rates.result, current.like.result):
            raise InputError(
                f"The rate at {time} follows that at {before.time}. Give rates of one grid or one "
                "set of catchments, sorted by time."
            )
        if (gap := time - before.time) == 0 * SECOND:
            return
        course = self.between(before, rates) if gap <= self.max_gap else None
        self.bridged += course is not None
        while True:
            start, end = max(before.time, current.start), min(time, current.end)
            if course is not None and start < end:
                means = course(float((start - before.time) / gap), float((end - before.time) / gap))
                if current.like.grid is not rates.grid and current.like.grid != rates.grid:
                    means.pop("map", None)
                current.add(means, float((end - start) / SECOND))
            if time <= current.end:
                break
            yield current
            if gap > max(self.max_gap, _MOST_EMPTY * self.clock.length):
                warn(
                    f"There is no scan from {before.time} to {time}, and no rows. Check the "
                    "radar's clock."
                )
                end = time
            current = Interval(rates, *self.clock.around(end))
        self.current, self.last = current, rates

    def intervals(self, series: Iterable[Rates]) -> Iterator[Interval]:
        """Every interval of a series, up to the one in which it ends."""
        for rates in series:
            yield from self.add(rates)
        if self.current is not None:
            yield self.current


def accumulate(
    rates: Iterable[xr.Dataset],
    interval: Duration,
    *,
    max_gap: Duration = MAX_GAP,
    timezone: str | None = None,
    day_start: str | None = None,
) -> Iterator[xr.Dataset]:
    """Yield the depth of each interval, stamped with its end, from rain rates in time order.

    The rate is linear in time between scans, and a repeated time counts once. A gap longer than
    ``max_gap`` adds no rain and lowers ``time_coverage``. Memory does not grow with the series.

    Depths are millimetres. Intervals count from ``day_start`` (such as ``"09:00"``) on the clock
    of the ``timezone``; the times in the results stay UTC.

    >>> scans = [make_scan({"DBZH": 40}, time=f"2024-06-01T12:{m:02}") for m in (0, 15)]
    >>> rates = [lutgrid.grid(each, basins, zr=(100, 2)) for each in scans]
    >>> next(lutgrid.accumulate(rates, "15min"))["depth"].round(2).item()
    2.5
    """
    sums = Accumulator(Clock.of(interval, timezone, day_start), as_duration("max_gap", max_gap))
    for each in sums.intervals(Rates(result, time_of(result)) for result in rates):
        yield each.result().assign_attrs(sums.clock.attributes)
