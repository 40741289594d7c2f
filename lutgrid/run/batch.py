"""An archive of files to outputs. A file that fails is listed, and the rest go on."""

import copy
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.errors import InputError, LutgridError, warn
from lutgrid.geometry.points import Points
from lutgrid.geometry.site import Site
from lutgrid.io.output.write import format_of, require_holds, require_not_input, write
from lutgrid.planner.planner import Progress
from lutgrid.products.accumulate import accumulate
from lutgrid.products.sample import nearest_in_time
from lutgrid.run.inputs import Entry, by_radar, expanded, grouped
from lutgrid.run.job import Job
from lutgrid.run.output_names import named
from lutgrid.run.selection import cadence, too_high
from lutgrid.run.tasks import Outcome, Work, attempt
from lutgrid.run.workers import Workers
from lutgrid.scan.radar_names import RadarNames
from lutgrid.scan.volume import Volume

# Fewer files than this are read here, and once.
_FEW = 12
_WORTH_PROCESSES = 40
_ONE_TIME = ("tif", "h5", "png")


@dataclass(frozen=True)
class _Task:
    """The scans of one result, which the worker writes itself if ``pattern`` says where."""

    entries: Sequence[Entry]
    time: np.datetime64 | None = None
    pattern: str | None = None


@dataclass
class _Shared:
    job: Job
    inputs: frozenset[str]
    kept: dict[str, Volume] | None = None

    def read(self, entry: Entry) -> Volume:
        return self.job.read([(self.kept or {}).get(p, p) for p in entry.paths], entry.radar)

    def write(self, first: xr.Dataset, results: Any, pattern: str) -> Path:
        path = named(pattern, first)
        require_not_input(path, self.inputs & {os.path.realpath(path)})
        write(results, path, basins=self.job.basins)
        return path


def _entry(shared: _Shared, path: str) -> tuple[Entry, Site]:
    scan = shared.job.read(path)
    shared.job.load(scan)
    if shared.kept is not None:
        shared.kept[path] = scan
    return Entry.of(scan, path), scan.site


def _make(shared: _Shared, task: _Task) -> xr.Dataset | Path:
    result = shared.job.result([shared.read(entry) for entry in task.entries], task.time)
    return result if task.pattern is None else shared.write(result, result, task.pattern)


def _usable(job: Job, found: Iterable[tuple[Entry, Site]], series: bool) -> list[Entry]:
    """The volumes of the product's radars, less those that would spoil a series."""
    roster = RadarNames()
    ordered = sorted(found, key=lambda pair: pair[0])
    labelled = (replace(entry, radar=roster.label(entry.radar, site)) for entry, site in ordered)
    radars = by_radar(grouped(entry for entry in labelled if job.takes(entry.radar)))
    if (basins := job.basins) and len(radars) > 1:
        apart = [basins.distance_from(roster.known[own[0].radar][1]) for own in radars]
        near = [
            own for own, d in zip(radars, apart, strict=True) if d < max(e.reach[0] for e in own)
        ]
        for own in radars if near else ():
            if own not in near:
                warn(f"{own[0].radar} reaches no catchment, and is left out.")
        radars = near or radars
    kept = []
    for own in radars:
        faults = [series and job.needs_lowest and too_high(entry, own) for entry in own]
        kept += [entry for entry, fault in zip(own, faults, strict=True) if not fault]
        for fault in dict.fromkeys(filter(None, faults)):
            warn(str(fault))
    return sorted(kept)


@dataclass
class Batch:
    """Runs jobs over files. ``failures`` gives the reason for each input that was left out."""

    workers: Workers = field(default_factory=Workers)
    progress: Progress | None = None
    written: list[Path] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def _values(self, outcomes: Iterable[Outcome], labels: Sequence[str]) -> Iterator[Any]:
        for done, (outcome, label) in enumerate(zip(outcomes, labels, strict=True), 1):
            for message in outcome.warnings:
                warn(message)
            if self.progress is not None and len(labels) > 1:
                self.progress(done, len(labels))
            if outcome.error is None:
                yield outcome.value
            else:
                self.failures[label] = outcome.error

    def _map(self, work: Work, shared: _Shared, items: Sequence[object]) -> Iterator[Outcome]:
        if shared.kept is not None:
            return (attempt(work, shared, item) for item in items)
        return self.workers.map(work, shared, items, _WORTH_PROCESSES)

    def run(self, job: Job, given: Sequence[str], output: str) -> None:
        """Make one output, or one for each ``{radar}`` and ``{time}`` in its name."""
        paths, kind = expanded(given), format_of(output)
        if not paths:
            raise InputError(f"There is no file in {', '.join(given)}. Check the path.")
        require_holds(kind, job.target.dims[-1] if job.target else "x")
        require_not_input(output, [*paths, *job.inputs])
        few = len(paths) < _FEW and self.workers == Workers()
        inputs = frozenset(map(os.path.realpath, [*paths, *job.inputs]))
        shared = _Shared(copy.copy(job), inputs, {} if few else None)
        apart = "{time}" in output or kind in _ONE_TIME
        series = bool(job.options.rain or job.settings.mosaic or not apart)
        entries = _usable(job, self._values(self._map(_entry, shared, paths), paths), series)
        radars = by_radar(entries)
        if not radars:
            return
        several = len(radars) > 1 and "{radar}" not in output
        network = job.settings.mosaic or (several and job.basins)
        self._prepare(shared, radars, bool(network))
        if network:
            groups = [self._mosaics(job, entries, radars)]
        elif "{radar}" in output or (several and job.interval):
            groups = [[_Task([entry]) for entry in own] for own in radars]
        else:
            groups = [[_Task([entry]) for entry in entries]]
        many = job.interval is not None or sum(map(len, groups)) > 1
        if kind in _ONE_TIME and not job.basins and many and "{time}" not in output:
            ending = "_{time}" if len(groups[0]) > 1 or job.interval else ""
            output = _with_ending(
                output, f"_{{radar}}{ending}" if several and not network else ending
            )
        elif several and not network and not isinstance(job.target, Points):
            if "{time}" not in output:
                raise InputError(
                    f"The files come from {len(radars)} radars, which cannot share one series. Put "
                    "{radar} in the output's name for one each, or use `lutgrid mosaic`."
                )
            output = _with_ending(output, "_{radar}")
        for tasks in groups:
            self._write(shared, tasks, output)

    def _prepare(self, shared: _Shared, radars: Sequence[Sequence[Entry]], network: bool) -> None:
        """Lay the grids and plan the tables here, so that every worker uses the same ones."""
        job = shared.job
        firsts = [shared.read(max(own, key=lambda entry: entry.reach)) for own in radars]
        if network and job.network is None:
            job.lay_network(firsts, [scan.radar for scan in firsts])
        for scan in firsts:
            # A scan that cannot be planned fails again in its turn, and is listed then.
            with suppress(LutgridError):
                job.pin(scan)

    def _mosaics(
        self, job: Job, entries: Sequence[Entry], radars: Sequence[Sequence[Entry]]
    ) -> list[_Task]:
        if len(entries) == len(radars) and not job.settings.every:
            return [_Task(entries)]
        found = job.slots(entries, job.every if job.settings.every else cadence(entries))
        if unused := set(entries).difference(*found.values()):
            warn(f"{len(unused)} scans are in no mosaic. A shorter --every would use them.")
        return [_Task(own, time) for time, own in found.items()]

    def _write(self, shared: _Shared, tasks: list[_Task], output: str) -> None:
        job, each = shared.job, "{time}" in output
        track = isinstance(job.target, Points) and job.target.time is not None
        if each and job.interval is None and not track:
            tasks = [_Task(task.entries, task.time, output) for task in tasks]
        labels = [
            ", ".join(path for entry in task.entries for path in entry.paths) for task in tasks
        ]
        results = self._values(self._map(_make, shared, tasks), labels)
        if tasks and tasks[0].pattern is not None:
            self.written += results
            return
        if job.interval is not None:
            results = accumulate(results, job.interval, max_gap=job.max_gap)
        elif isinstance(job.target, Points):
            results = nearest_in_time(results, job.target)
        for first in results:
            alone = each or track or (len(tasks) == 1 and not (job.basins or job.interval))
            self.written.append(
                shared.write(first, first if alone else chain([first], results), output)
            )


def _with_ending(output: str, ending: str) -> str:
    path = Path(output)
    return str(path.with_name(f"{path.stem}{ending}{path.suffix}"))
