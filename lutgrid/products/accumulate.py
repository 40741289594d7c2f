"""Rain rates at their own times to depths in clock-aligned intervals."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import lasting, same_places, time_of
from lutgrid.apply.template import TIME
from lutgrid.arrays import Array
from lutgrid.errors import InputError, warn
from lutgrid.spec.time import MAX_GAP
from lutgrid.times import EPOCH, Duration, as_duration, as_interval, floored

# Intervals in a gap past which they get no rows, as when one scan is dated 1970.
_MOST_EMPTY = 2000
_SECOND = np.timedelta64(1, "s")


def _rate_name(dataset: xr.Dataset) -> str:
    names = [
        name for name, each in dataset.data_vars.items() if each.attrs.get("units") == "mm h-1"
    ]
    if len(names) != 1:
        raise InputError("Accumulation needs one rain rate a result. Apply the table with rain=.")
    return str(names[0])


class _Interval:
    """The sums of one interval: of rate and of area coverage over time, and of time."""

    def __init__(self, like: xr.Dataset, start: np.datetime64, length: np.timedelta64) -> None:
        self.like, self.start, self.end = like, start, start + length
        self.rate = like[_rate_name(like)]
        self.sums, self.seconds = np.zeros((2, *self.rate.shape)), np.zeros(self.rate.shape)

    def add(self, first: np.datetime64, last: np.datetime64, before: Array, after: Array) -> None:
        """Take in this interval's part of the straight line between two scans."""
        start, end = max(first, self.start), min(last, self.end)
        seconds, middle = (
            (end - start) / _SECOND,
            ((start - first) + (end - first)) / (last - first) / 2,
        )
        mean = before + (after - before) * middle
        measured = ~np.isnan(mean[0])
        self.sums += np.where(measured, mean, 0) * seconds
        self.seconds += measured * seconds

    def result(self) -> xr.Dataset:
        """The depth, which is of the covered time alone, and the coverages."""
        like, rate, seconds = self.like, self.rate, self.seconds
        depth = np.where(seconds > 0, self.sums[0] / 3600, np.nan)
        shared = {name: rate.attrs[name] for name in ("grid_mapping",) if name in rate.attrs}
        own = {"long_name": "rain depth", "standard_name": "thickness_of_rainfall_amount"}
        own = rate.attrs | own | {"units": "mm", "cell_methods": "time: sum"}
        parts: dict[str, tuple[Array, dict[str, Any]]] = {
            "ACRR" if rate.name == "RATE" else "depth": (depth, own)
        }
        if "area" in like.coords:
            volume = depth / 1000 * like["area"].to_numpy()
            parts["volume"] = volume, {"long_name": "depth times the whole area", "units": "m3"}
        if "coverage" in like:
            parts["coverage"] = self.sums[1] / np.maximum(seconds, 1), like["coverage"].attrs
        share = seconds / ((self.end - self.start) / _SECOND)
        parts["time_coverage"] = share, {"long_name": "covered share of the interval", "units": "1"}
        bounds = np.array([self.start, self.end], "datetime64[ns]")
        return xr.Dataset(
            {
                name: (rate.dims, values.astype(np.float32), attrs | shared)
                for name, (values, attrs) in parts.items()
            },
            like.coords.to_dataset().copy(deep=True).coords,
            lasting(like.attrs) | {"product": "depth"},
        ).assign_coords(
            time=((), bounds[1], TIME | {"bounds": "time_bounds"}), time_bounds=("bounds", bounds)
        )


def accumulate(
    rates: Iterable[xr.Dataset], interval: Duration, *, max_gap: Duration = MAX_GAP
) -> Iterator[xr.Dataset]:
    """Yield the depth of each interval, stamped with its end, from rain rates in time order.

    The rate is linear in time between scans, and a repeated time counts once. A gap longer than
    ``max_gap`` adds no rain and lowers ``time_coverage``. Memory does not grow with the series.

    Depths are millimetres.

    >>> scans = [make_scan({"DBZH": 40}, time=f"2024-06-01T12:{m:02}") for m in (0, 15)]
    >>> rates = [lutgrid.grid(each, basins, zr=(100, 2)) for each in scans]
    >>> next(lutgrid.accumulate(rates, "15min"))["depth"].round(2).item()
    2.5
    """
    length, longest = as_interval("The interval", interval), as_duration("max_gap", max_gap)
    current, last, before = None, EPOCH, np.zeros(0)
    for dataset in rates:
        time, rate = time_of(dataset), dataset[_rate_name(dataset)]
        after = np.array([rate, dataset.get("coverage", rate)], float)
        if current is None:
            current = _Interval(dataset, floored(time, length), length)
        elif time < last or not same_places(dataset, current.like):
            raise InputError(
                f"The rate at {time} follows that at {last}. Give rates of one grid or one set "
                "of catchments, sorted by time."
            )
        elif time == last:
            continue
        while time > last:
            if time - last <= longest and last < current.end:
                current.add(last, time, before, after)
            if time <= current.end:
                break
            yield current.result()
            start = current.end
            if time - last > max(longest, _MOST_EMPTY * length):
                warn(
                    f"There is no scan from {last} to {time}, and no rows. Check the radar's clock."
                )
                start = floored(time, length)
            current = _Interval(dataset, start, length)
        last, before = time, after
    if current is not None:
        yield current.result()
