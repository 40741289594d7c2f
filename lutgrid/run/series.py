"""Many scans through one job, in time order: what calls and batches have in common."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import time_of
from lutgrid.errors import InputError, LutgridError, warn
from lutgrid.io.files import canonical, stamp
from lutgrid.io.radar.chunks import chunk_of
from lutgrid.planner.planner import Progress
from lutgrid.products.accumulate import Rates
from lutgrid.products.mosaic import MANY_RADARS
from lutgrid.products.sample import nearest_in_time
from lutgrid.run import selection
from lutgrid.run.companions import mosaic_cycle
from lutgrid.run.depths import depths
from lutgrid.run.inputs import expanded
from lutgrid.run.job import Job
from lutgrid.run.selection import Entry, Step
from lutgrid.run.tasks import Outcome, Work, attempt
from lutgrid.run.workers import Workers
from lutgrid.scan.volume import Volume
from lutgrid.times import SECOND, as_interval
from lutgrid.urls import is_url
from lutgrid.weights.engine import engine_for, using

# Fewer files than this are read here, and once.
_FEW = 12
_WORTH_PROCESSES = 40
# How the name of a scan starts that came as an object.
_OBJECT = "<scan "

# What a worker does with a result in place of sending it back.
Finish = Callable[[xr.Dataset], Any]


@dataclass
class _Shared:
    """What every worker needs.

    ``kept`` holds scans by their paths or by made-up names, and live chunks by their first.
    """

    job: Job
    kept: dict[str, Any]
    keeps_all: bool = False
    engine: str = "scipy"
    finish: Finish | None = None

    def read(self, entry: Entry) -> Volume:
        parts = [self.job.read(self.kept.get(path, path)) for path in entry.paths]
        return entry.placed(self.job.read(parts))


def _entry(shared: _Shared, path: str) -> Entry:
    scan = shared.job.read(shared.kept.get(path, path))
    shared.job.load(scan)
    if shared.keeps_all:
        shared.kept[path] = scan
    changed = stamp(path) if is_url(path) or "!/" in path else None
    return replace(Entry.of(scan, path), written=changed[1] if changed else None)


def _result(shared: _Shared, step: Step) -> Any:
    with using(shared.engine):
        result = shared.job.result([shared.read(entry) for entry in step.entries], step)
    return result if shared.finish is None else shared.finish(result)


def _rates(shared: _Shared, step: Step) -> Rates:
    with using(shared.engine):
        return shared.job.rates([shared.read(entry) for entry in step.entries], step)


def _in_order(mosaics: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Mosaics at rising times. Those of rain can go back when a slow radar drops out."""
    last = None
    for mosaic in mosaics:
        if last is not None and time_of(mosaic) <= last:
            mosaic["time"] = mosaic["time"].copy(data=(last + SECOND).astype("M8[ns]"))
        last = time_of(mosaic)
        yield mosaic


@dataclass
class Series:
    """The scans of one job: files, folders, patterns, or anything else that can be read.

    ``failures`` takes the reason for each input that is left out. With None, the first is raised.
    """

    job: Job
    sources: Iterable[Any]
    workers: Workers = field(default_factory=Workers)
    failures: dict[str, str] | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        texts, kept = [], dict[str, Any]()
        for each in self.sources:
            if isinstance(each, str | os.PathLike):
                texts.append(os.fspath(each))
            else:
                kept[f"{_OBJECT}{len(kept) + 1:06}>"] = self.job.read(each)
        if self.workers.scheduler:
            # A cluster's workers stand in other folders.
            job, texts = self.job, list(map(canonical, texts))
            cache = job.runtime.cache
            job.runtime = replace(
                job.runtime, cache=cache if isinstance(cache, bool) else canonical(cache)
            )
            job.spec = job.spec.with_paths(canonical)
        self.paths, chunks = [*expanded(texts, self.failures), *kept], dict[str, list[str]]()
        for path in self.paths:
            chunk = chunk_of(path)
            chunks.setdefault(chunk[0] if chunk else path, []).append(path)
        self._scans = [own[0] for own in chunks.values()]
        kept |= {own[0]: own for own in chunks.values() if own[1:]}
        if not (self.paths or self.failures):
            where = f"file in {', '.join(texts)}. Check the path" if texts else "scan. Give some"
            raise InputError(f"There is no {where}.")
        few = len(self._scans) < _FEW and self.workers in (Workers(), Workers(1))
        self._shared = _Shared(self.job, kept, few, engine_for(len(self._scans)))

    def _map(self, work: Work, items: Sequence[Any], labels: Sequence[str]) -> Iterator[Any]:
        shared = self._shared
        if self.failures is None and self.workers == Workers(1):
            outcomes: Iterable[Outcome] = (Outcome(work(shared, item)) for item in items)
        elif shared.keeps_all:
            outcomes = (attempt(work, shared, item) for item in items)
        else:
            outcomes = self.workers.map(work, shared, items, _WORTH_PROCESSES)
        for done, (outcome, label) in enumerate(zip(outcomes, labels, strict=True), 1):
            for message in outcome.warnings:
                warn(message)
            if self.progress is not None and len(labels) > 1:
                self.progress(done, len(labels))
            if outcome.error is None:
                yield outcome.value
            elif self.failures is None:
                raise outcome.kind(outcome.error)
            else:
                self.failures[label] = outcome.error

    def volumes(self, series: bool = True) -> list[Entry]:
        """The volumes that can be read, less those that would spoil a ``series``."""
        files = selection.labelled(self._map(_entry, self._scans, self._scans))
        groups: dict[Any, list[Entry]] = {}
        for each in files:
            # A call that takes scans as they are joins objects only if they share their time.
            as_it_is = self.failures is None and each.paths[0].startswith(_OBJECT)
            groups.setdefault(as_it_is and (each.radar, each.time), []).append(each)
        found = [selection.select(own, self.job.spec, series=series) for own in groups.values()]
        volumes = sorted(each for own, _ in found for each in own)
        faults = {entry: why for _, own in found for entry, why in own.items()}
        radars = selection.by_radar(volumes)
        if (basins := self.job.basins) and len(radars) > 1:
            far = [
                name
                for name, own in radars.items()
                if basins.distance_from(own[0].site) >= max(each.reach[0] for each in own)
            ]
            for name in far if len(far) < len(radars) else ():
                warn(f"{name} reaches no catchment, and is left out.")
                volumes = [each for each in volumes if each.radar != name]
        for fault in dict.fromkeys(faults.values()):
            warn(fault)
        return volumes

    def steps(
        self, volumes: Sequence[Entry], network: bool, at: np.datetime64 | None = None
    ) -> list[Step]:
        """A step for each volume, or for each mosaic of a ``network``; only one, ``at`` a time.

        Grids are laid and tables planned here, so that every worker uses the same ones.
        """
        job, radars = self.job, selection.by_radar(volumes)
        if job.spec.gates.site and len(radars) > 1:
            everywhere = f"site puts all of {', '.join(radars)} in one place"
            if network:
                raise InputError(f"{everywhere}. Give each radar's site in a recipe's [[radars]].")
            warn(f"{everywhere}.")
        longest = [max(own, key=lambda each: each.reach) for own in radars.values()]
        firsts = list(map(self._shared.read, longest))
        if network and job.network is None:
            job.lay_network(firsts, list(radars) if at is None else ())
        for scan in firsts if at is None and not (network and len(firsts) > MANY_RADARS) else ():
            # A scan that cannot be planned fails again in its turn, and is listed then.
            with suppress(LutgridError):
                job.pin(scan)
        if not network:
            return [Step([each]) for each in volumes]
        every = job.spec.mosaic.every
        if at is not None or (len(volumes) == len(radars) and not every):
            time = volumes[-1].time if at is None else at
            return [selection.mosaic_at(time, volumes, selection.max_age(job.spec))]
        length = as_interval("every", every) if every else mosaic_cycle(volumes, job.spec)
        steps = selection.cycles(volumes, job.spec, length)
        if unused := set(volumes).difference(*(step.entries for step in steps)):
            warn(f"{len(unused)} scans are in no mosaic. A shorter --every would use them.")
        return steps

    @property
    def is_stepwise(self) -> bool:
        """Whether each step's result is final, and no depth or track needs the others."""
        return not (
            self.job.spec.time.interval or (self.job.points and self.job.points.time is not None)
        )

    def results(self, steps: Sequence[Step], finish: Finish | None = None) -> Iterator[Any]:
        """The product, a time at a time; if it is stepwise, perhaps what ``finish`` makes of it."""
        job, self._shared.finish = self.job, finish
        labels = [", ".join(path for each in s.entries for path in each.paths) for s in steps]
        if job.spec.time.interval:
            return depths(job, self._map(_rates, steps, labels))
        results = self._map(_result, steps, labels)
        if job.network is not None and finish is None:
            results = _in_order(results)
        return results if job.points is None else nearest_in_time(results, job.points)
