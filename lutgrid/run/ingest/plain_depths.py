"""Depths that need nothing but the rates in the loop's own CSV series."""

from collections.abc import Collection, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np
import xarray as xr

from lutgrid.arrays import in_seconds
from lutgrid.io.output.csv_rows import csv_text
from lutgrid.products.accumulate import Accumulator, Interval, Rates
from lutgrid.run.ingest.daily import records, rows_between, seconds_of
from lutgrid.times import SECOND, Clock

# The sums are kept as they were after each of this many scans, for a late one to go on from.
_MARKS = 24


def _rates(rows: dict[int, bytes], like: xr.Dataset) -> Iterator[Rates]:
    places = records("".join(csv_text(like)).encode())
    for time, text in rows.items():
        own = records(text)
        data = {
            name: np.array([float(own.get(key, {}).get(str(name)) or "nan") for key in places])
            for name in like.data_vars
        }
        yield Rates(like.copy(data=data), in_seconds(time))


def _copy(sums: Accumulator) -> Accumulator:
    like = sums.current and sums.current.like
    return replace(sums, current=deepcopy(sums.current, {id(like): like}))


class PlainDepths:
    """The depths of the series with this pattern. ``interval`` and ``max_gap`` are seconds."""

    def __init__(self, pattern: str, interval: int, max_gap: int) -> None:
        self.pattern, self.interval, self.max_gap = pattern, interval, max_gap
        self._marks: dict[int, Accumulator] = {}

    def _floor(self, time: int) -> int:
        return time // self.interval * self.interval

    def _intervals(
        self, sums: Accumulator, rows: dict[int, bytes], like: xr.Dataset, start: int
    ) -> Iterator[Interval]:
        """Add up some rows. The sums are whole for the intervals from ``start`` on."""
        marked = [time for time in rows if time > start][-_MARKS:]
        for time, rates in zip(rows, _rates(rows, like), strict=True):
            yield from sums.add(rates)
            if time in marked:
                self._marks[time] = _copy(sums)
        self._marks = dict(sorted(self._marks.items())[-_MARKS:])
        if sums.current is not None:
            yield sums.current

    def changed(self, rate: xr.Dataset, stale: Collection[int]) -> Iterator[xr.Dataset]:
        """The depths that a newly stored rate, or the loss of ``stale`` ones, changes."""
        first, last, gap = min(times := {seconds_of(rate), *stale}), max(times), self.max_gap
        since = self._floor(first - gap) - gap
        self._marks = {time: sums for time, sums in self._marks.items() if time < first}
        mark = max((time for time in self._marks if time >= since), default=None)
        rows = rows_between(self.pattern, mark or since, last + 2 * gap + self.interval)
        # Only the time up to the neighbouring scans changes.
        first = max((t for t in (*rows, *self._marks) if first - gap <= t < first), default=first)
        last = min((time for time in rows if last < time <= last + gap), default=last)
        start, end = self._floor(first), -self._floor(-last)
        if mark is None:
            sums = Accumulator(Clock.of(self.interval * SECOND), gap * SECOND)
            lead = max((time for time in rows if time <= start), default=start)
        else:
            sums, lead = _copy(self._marks[mark]), mark + 1
        tail = min((time for time in rows if time >= end), default=end)
        rows = {time: text for time, text in rows.items() if lead <= time <= tail}
        ends = set(range(start + self.interval, end + 1, self.interval))
        for interval in self._intervals(sums, rows, rate, start):
            if (own := int(in_seconds(interval.end).astype(np.int64))) in ends:
                ends.remove(own)
                yield interval.result().assign_attrs(sums.clock.attributes)
        for each in sorted(ends):
            # With a rate withdrawn, an interval may lie past the last one that is left.
            yield xr.Dataset({"time_coverage": 0}, {"time": in_seconds(each)})
