"""Depths for the ingest loop, whose scans come one at a time and whose gauges come later."""

import hashlib
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import same_places
from lutgrid.errors import LutgridError, warn
from lutgrid.products.accumulate import Accumulator, Interval, Rates
from lutgrid.run.depths import Depths, in_order, report_path
from lutgrid.run.gauge_report import Tally, add_to_report
from lutgrid.run.job import Job
from lutgrid.run.output_names import filled
from lutgrid.run.recent_rates import RecentRates
from lutgrid.run.selection import max_gap
from lutgrid.times import DAY, SECOND, local_text

# How late a scan or a gauge's reading may come.
_PATIENCE = 2 * DAY
# The sums of this many intervals stay in memory, so that new readings need no scan again.
_HELD = 3


@dataclass
class _Series:
    """One radar or network. ``live`` has taken every scan of the interval that it holds open."""

    store: RecentRates
    maker: Depths
    live: Accumulator | None = None
    held: dict[np.datetime64, Interval] = field(default_factory=dict)


class RunningDepths:
    """Gives the depths that each new scan or gauge file changes. Doing so twice does no harm."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.job, self.folder, self._gap = job, folder, max_gap(job.spec)
        self._series: dict[str, _Series] = {}
        self._signature: Any = None
        self._unchecked = job.gauges is not None
        for path in sorted(folder.glob("*/")):
            self._of(path.name)

    def _of(self, name: str) -> _Series:
        if name not in self._series:
            self._series[name] = _Series(RecentRates(self.folder / name), Depths(self.job))
        return self._series[name]

    def _read_gauges(self) -> None:
        """Take the gauge file anew if it has changed. One that cannot be read changes nothing."""
        job, old = self.job, self.job.gauges
        if old is None:
            return
        try:
            found = Path(job.spec.time.gauges or "").stat()
            signature: Any = found.st_size, found.st_mtime_ns, found.st_ino
        except OSError:
            # It is gone or it is a URL, and either is worth another look once a minute.
            signature = np.datetime64("now", "m")
        if signature == self._signature:
            return
        self._signature = signature
        try:
            job.gauges = new = job.read_gauges()
        except LutgridError as error:
            warn(f"The gauges cannot be read, so their last readings stand: {error}")
            return
        self._unchecked = True
        for own in self._series.values():
            own.maker = Depths(job)
            if new is None or new.points.describe() != old.points.describe():
                own.live, own.held = None, {}

    def _replayed(self, own: _Series, start: np.datetime64, end: np.datetime64) -> list[Interval]:
        """The intervals from one edge to another, made again from the stored rates."""
        gauges, sums = self.job.gauge_points, own.maker.accumulator()
        times = own.store.times()
        span = [time for time in times if start - self._gap <= time <= end + self._gap]
        # After a change of target, the rates of the old one are of no use.
        like = next(own.store.between(span[-1], span[-1], None), None) if span else None
        stored = own.store.between(start - self._gap, end + self._gap, gauges)
        alike = (each for each in stored if not like or same_places(each.result, like.result))
        found = [each for each in sums.intervals(in_order(alike)) if start <= each.start < end]
        if sums.current and span[-1] == times[-1]:
            own.live = sums if start <= sums.current.start else None
        return found

    def _readings(self, own: _Series, start: np.datetime64) -> str:
        """A digest of what the gauges caught in an interval."""
        if own.maker.adjuster is None:
            return ""
        caught = own.maker.adjuster.readings.caught(*own.maker.clock.around(start))
        there, points = caught.share > 0, own.maker.adjuster.points
        parts = (*astuple(caught), points.longitude, points.latitude)
        return hashlib.sha256(np.array(parts, float)[:, there].tobytes()).hexdigest()[:16]

    def _made(self, own: _Series, interval: Interval) -> Iterator[xr.Dataset]:
        result, found = own.maker.of(interval)
        own.held = dict(sorted({**own.held, interval.start: interval}.items())[-_HELD:])
        yield result
        if own.maker.adjuster is None or found is None:
            return
        if (found.status != "missing").any():
            ids, tally = own.maker.adjuster.points.ids, Tally()
            # An interval that is still open misses no gauges yet.
            if own.live is None or own.live.last is None or own.live.last.time >= interval.end:
                tally.add(ids, found, bool((interval.depth("rate") > 0).any()))
            time = local_text(interval.end, own.maker.clock.zone)
            for message in tally.warnings():
                warn(f"Up to {time}: {message}")
            if self.job.spec.time.gauge_report:
                path = report_path(self.job, result, len(self._series) > 1)
                add_to_report(Path(path), time, ids, found)
        own.store.made[interval.start] = self._readings(own, interval.start), found.used

    def add(self, rates: Rates) -> Iterator[xr.Dataset]:
        """Take the job's newest :meth:`Job.rates`, and yield the depths that change."""
        own, gap = self._of(filled("{radar}", rates.result)), self._gap
        store, clock = own.store, own.maker.clock
        if (
            store.forgotten is not None
            and clock.around(rates.time - gap)[0] - gap <= store.forgotten
        ):
            warn(
                f"The scan of {rates.nominal} comes too late for its depth, since the rates around "
                "it are no longer kept. Run `lutgrid rain` over the archive for that time."
            )
            return
        changed = store.put(rates, self.job.gauge_points)
        self._read_gauges()
        start, end = clock.around(min(changed) - gap)[0], clock.around(max(changed) + gap)[1]
        live, last = own.live, own.live and own.live.last
        follows = last and last.time < rates.time and last.nominal < rates.nominal
        if live and last and follows and same_places(rates.result, last.result):
            found = [each for each in live.intervals([rates]) if start <= each.start]
        else:
            own.live, own.held = None, {}
            found = self._replayed(own, start, end)
        for interval in found:
            yield from self._made(own, interval)
        store.forget(_PATIENCE + 2 * (clock.length + gap))
        yield from self.refresh()

    def _rolled_off(self, own: _Series, start: np.datetime64) -> bool:
        """Whether an interval was adjusted by readings that the file has since dropped."""
        assert own.maker.adjuster is not None and self.job.gauges is not None
        step = np.nan_to_num(own.maker.adjuster.readings.steps.min(), nan=0)
        first = self.job.gauges.times[0] - (int(step) * SECOND or own.maker.clock.length)
        return bool(own.store.made[start][1] and start < first)

    def refresh(self) -> Iterator[xr.Dataset]:
        """Yield the depths that a change in the gauge file has changed."""
        self._read_gauges()
        for own in self._series.values() if self._unchecked else ():
            for start, (seen, _) in sorted(own.store.made.items()):
                if seen == self._readings(own, start) or self._rolled_off(own, start):
                    continue
                held = own.held.get(start)
                for each in [held] if held else self._replayed(own, *own.maker.clock.around(start)):
                    yield from self._made(own, each)
                own.store.save_notes()
        self._unchecked = False
