"""A job's rates to its depths: on its clock, along with the storms, and adjusted to gauges."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from lutgrid.apply.results import grid_of
from lutgrid.atomic import replacing
from lutgrid.errors import warn
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.io.output.write import require_not_input
from lutgrid.products.accumulate import Accumulator, Interval, Rates
from lutgrid.run.job import Job
from lutgrid.run.output_names import filled
from lutgrid.run.selection import max_gap
from lutgrid.times import SECOND, Clock, local_text, spelt

if TYPE_CHECKING:
    from lutgrid.products.adjustment import Adjustment
    from lutgrid.products.rain_map import FromMap


class Depths:
    """Makes the depths of one radar or one network, with the job's gauges as they are now."""

    def __init__(self, job: Job) -> None:
        options = job.spec.time
        self.job, self.advection, self.adjuster = job, None, None
        self.clock = Clock.of(options.interval or "", options.timezone, options.day_start)
        self._target: Grid | Basins | Points | None = job.basins or job.points
        self._ways: dict[str, FromMap] = {}
        # These bring parts of SciPy that a plain depth does without.
        if options.advect:
            from lutgrid.products.advect import Advection

            self.advection = Advection(self._ways_from)
        if gauges := job.gauges:
            from lutgrid.products.gauges import Adjuster
            from lutgrid.products.readings import Readings

            readings = Readings(gauges.times, gauges.depths, gauges.steps)
            self.adjuster = Adjuster(gauges.points, readings, options.adjust or "bias")

    def accumulator(self) -> Accumulator:
        """Empty sums."""
        sums = Accumulator(self.clock, max_gap(self.job.spec))
        return replace(sums, between=self.advection) if self.advection else sums

    def _target_of(self, rates: Rates) -> Grid | Basins | Points:
        if self._target is None:
            stated = getattr(self.job.target, "sample_at", self.job.spec.target.sample_at)
            self._target = replace(grid_of(rates.result), sample_at=stated or "centre")
        return self._target

    def _ways_from(self, rates: Rates, grid: Grid) -> "dict[str, FromMap]":
        from lutgrid.products.rain_map import FromMap

        if not self._ways or self._ways["rate"].grid != grid:
            self._ways = {"rate": FromMap(grid, self._target_of(rates))}
            if self.adjuster:
                self._ways["gauges"] = FromMap(grid, self.adjuster.points)
        return self._ways

    def of(self, interval: Interval) -> "tuple[xr.Dataset, Adjustment | None]":
        """An interval's result, and what became of the gauges."""
        like, found = interval.like, None
        if self.adjuster is None:
            result = interval.result()
        elif isinstance(target := self._target_of(like), Basins):
            way = like.grid and self._ways_from(like, like.grid)["rate"]
            result, found = self.adjuster(interval, way)
        else:
            result, found = self.adjuster(interval, target)
        result.attrs |= self.clock.attributes
        if self.advection:
            result.attrs["advection"] = "along the motion between scans, where that can be found"
        return result, found


def in_order(series: Iterable[Rates]) -> Iterator[Rates]:
    """Rates in the order of their nominal times, with sweep times that run backwards put right."""
    last = None
    for rates in series:
        if last is not None and rates.time <= last.time and rates.nominal > last.nominal:
            # A mosaic's time goes back by rights when a slow radar drops out.
            step: np.timedelta64 = SECOND
            if "radars" not in rates.result.attrs:
                step = rates.nominal - last.nominal
                warn(
                    "Some sweeps are dated no later than those of the scan before. Their rain is "
                    "timed by the step between the nominal times. Check the radar's clock."
                )
            last = replace(rates, time=last.time + step)
        else:
            last = rates
        yield last


def report_path(job: Job, like: xr.Dataset, several: bool) -> str:
    """Where a radar's gauge report goes. Of several radars that are kept apart, each has one."""
    pattern = job.spec.time.gauge_report or ""
    if several and "{radar}" not in pattern:
        suffix = Path(pattern).suffix
        pattern = f"{pattern.removesuffix(suffix)}_{{radar}}{suffix}"
    path = filled(pattern, like)
    require_not_input(path, job.spec.but(gauge_report=None).paths())
    return path


def _adjusted(maker: Depths, intervals: Iterable[Interval]) -> Iterator[xr.Dataset]:
    from lutgrid.run.gauge_report import HEADER, Tally, report_lines

    assert maker.adjuster is not None
    job, tally, report, ids = maker.job, Tally(), None, maker.adjuster.points.ids
    several = len(job.radars) > 1
    with ExitStack() as stack:
        for interval in intervals:
            result, found = maker.of(interval)
            assert found is not None
            tally.add(ids, found, bool((interval.depth("rate") > 0).any()))
            if job.spec.time.gauge_report and report is None:
                partial = stack.enter_context(replacing(report_path(job, result, several)))
                report = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
                report.write(HEADER)
            if report is not None:
                report.write(report_lines(local_text(interval.end, maker.clock.zone), ids, found))
            yield result
    for message in tally.warnings():
        warn(message)
    whose = f"{result.attrs['radar']}: " if several else ""
    job.findings.append(whose + tally.summary())


def depths(job: Job, series: Iterable[Rates]) -> Iterator[xr.Dataset]:
    """The depth of each interval, from a job's rates in time order."""
    series = in_order(series)
    if (first := next(series, None)) is None:
        return
    maker, covered = Depths(job), False
    sums = maker.accumulator()
    intervals = sums.intervals(chain([first], series))
    del first
    plain = (maker.of(each)[0] for each in intervals)
    for result in _adjusted(maker, intervals) if maker.adjuster else plain:
        covered = covered or bool(result["time_coverage"].any())
        yield result
    if not covered and not sums.bridged:
        warn(
            f"No depth has a value, since no two scans are within {spelt(sums.max_gap)} of each "
            "other. A depth needs a series of scans; --max-gap bridges longer steps."
        )
    elif not covered:
        warn("No depth has a value, since no place is measured in two scans in a row.")
    elif (moves := maker.advection) and (moves.lost or not moves.followed):
        warn(
            f"In {sums.bridged - moves.followed} of {sums.bridged} steps there is too little echo "
            "or pattern to find the motion. Their rain is accumulated without advection."
        )
