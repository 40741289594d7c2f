"""The ingest loop's work on one scan. Doing it twice leaves the same outputs as doing it once."""

import os
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from lutgrid.atomic import PARTIAL, PathLike, remove, write_errors
from lutgrid.errors import StoreError, collected_warnings, reason, warn
from lutgrid.io.radar.read import read
from lutgrid.planner.plan import Runtime
from lutgrid.run import selection
from lutgrid.run.ingest.outputs import deliver, require_streamable
from lutgrid.run.ingest.report import Report, timed
from lutgrid.run.ingest.state import State
from lutgrid.run.job import Job
from lutgrid.run.output_names import formats_of, output_patterns
from lutgrid.run.recipe import read_recipe
from lutgrid.run.selection import Entry, Step
from lutgrid.scan.volume import Volume
from lutgrid.spec.time import EVERY
from lutgrid.times import as_interval
from lutgrid.weights.checksum import digest

# Scans that came with no file are kept this many, for the mosaics and volumes they belong to.
_KEPT = 64


def _definition(job: Job) -> Any:
    """What a product's options decide, the content of its target's files included.

    The digest of this is in users' state, so its form must never change.
    """
    mask = job.asked.target.mask and Path(job.asked.target.mask).stat().st_mtime_ns
    target = job.target and job.target.describe()
    return [job.asked.given(), job.table.checksum if job.table else target, mask]


def _radars(job: Job) -> Any:
    """What a recipe's radars decide: their sites, and a mosaic's grid and legend."""
    return [job.sites, job.network and [job.network.expected, job.network.target.describe()]]


class Ingest:
    """Makes every job's outputs in a folder. A volume waits until ``parts`` files have come."""

    def __init__(self, jobs: Sequence[Job], folder: Path, state: State, parts: int) -> None:
        self.jobs, self.folder, self.state, self.parts = jobs, folder, state, parts
        settings = digest([parts, *map(_definition, jobs)])[:12]
        radars = digest(list(map(_radars, jobs)))[:8]
        # Release 0.1 left the radars out of its signatures.
        state.adopt(settings, radars)
        self._settings = f"{settings} {radars}"
        self._kept: OrderedDict[str, Volume] = OrderedDict()
        self._numbers = count(1)

    def signature(self, path: str) -> str | None:
        """What changes if the file or the settings do; None if the file is gone."""
        try:
            found = Path(path).stat()
        except OSError:
            return None
        return f"{found.st_size} {found.st_mtime_ns} {self._settings}"

    def is_done(self, path: str) -> bool:
        """Whether a file is there, and was handled as it now is."""
        return self.state.has(path, self.signature(path) or "")

    def handle(self, source: Any, patient: bool = False) -> Report:
        """Make a scan's outputs, then note it. If ``patient``, a failure is not noted."""
        is_file = isinstance(source, str | os.PathLike)
        path = str(Path(source).absolute()) if is_file else f"scan {next(self._numbers):012}"
        report, signature, scans = Report(path), self.signature(path), list[Volume]()
        with collected_warnings() as report.warnings:
            with _reporting(report), timed(report, "read"):
                scans = self._read(source)
                report.radar, report.time = scans[0].radar, f"{scans[0].time}Z"
            if scans and not is_file:
                self._kept[path] = scans[0]
                if len(self._kept) > _KEPT:
                    self._kept.popitem(last=False)
            for job, scan in zip(self.jobs, scans, strict=False):
                with _reporting(report):
                    self._run(job, scan, path, report)
            unfinished = report.status == "blocked" or (patient and report.status == "failed")
            if signature is not None and not unfinished:
                with _reporting(report):
                    self.state.record(path, signature, next(iter(scans), None))
        return report

    def _read(self, source: Any) -> list[Volume]:
        """The scan as each job takes it, known to be sound."""
        blanks = {job.spec.gates.blank for job in self.jobs}
        plain = {blank: read(source, blank=blank) for blank in blanks}
        scans = [job.read(plain[job.spec.gates.blank]) for job in self.jobs]
        for job, scan in zip(self.jobs, scans, strict=True):
            job.load(scan)
        label = self.state.label(scans[0])
        return [job.read(scan, label) for job, scan in zip(self.jobs, scans, strict=True)]

    def _known(self, time: np.datetime64, reach: np.timedelta64, but: str) -> list[Entry]:
        """The other files and kept scans within reach of a time."""
        kept = [Entry.of(scan, name) for name, scan in self._kept.items()]
        found = self.state.around(time, reach) + [e for e in kept if abs(e.time - time) <= reach]
        return [entry for entry in found if entry.paths != (but,)]

    def _run(self, job: Job, scan: Volume, path: str, report: Report) -> None:
        spec, mosaic = job.spec, job.spec.mosaic.mosaic
        if scan.radar not in (spec.output.radars or [scan.radar]):
            return
        every = as_interval("every", spec.mosaic.every or EVERY)
        widest = 2 * max(selection.max_age(spec), selection.max_gap(spec)) + every
        known = self._known(scan.time, np.timedelta64(20, "m") + widest * bool(mosaic), path)
        there = [
            each
            for each in known
            if (mosaic or each.time == scan.time)
            and (each.paths[0] in self._kept or self.is_done(each.paths[0]))
        ]
        series = bool(spec.rain.given() or mosaic or "zarr" in formats_of(job))
        entries, faults = selection.select([Entry.of(scan, path), *there], spec, series=series)
        radars = selection.by_radar(sorted([*entries, *known]))
        for each in entries if series else ():
            if why := selection.lacks_lowest(each, radars[each.radar], spec):
                faults[each] = why
        entries = [e for e in entries if len(e.paths) >= self.parts and e not in faults]
        report.warnings += [why for entry, why in faults.items() if path in entry.paths]
        own = next((entry for entry in entries if path in entry.paths), None)
        if own is None:
            report.status = "waiting" if report.status == "done" else report.status
            return

        def volume(entry: Entry) -> Volume:
            with timed(report, "read"):
                parts = [
                    scan if each == path else self._kept.get(each, each) for each in entry.paths
                ]
                return job.read(parts, entry.radar)

        if not mosaic:
            whole = volume(own)
            with timed(report, "table"):
                job.gridder(whole).tables(whole)
            self._deliver(job, [whole], None, report)
            return
        if job.network is None:
            job.lay_network([scan], spec.output.radars, whole=False)
        before = selection.cycles([entry for entry in entries if entry is not own], spec, every)
        changed = [step for step in selection.cycles(entries, spec, every) if step not in before]
        if not changed:
            warn("The scan is in no mosaic. A shorter `every` would use it.")
        for step in changed:
            self._deliver(job, list(map(volume, step.entries)), step, report)

    def _deliver(self, job: Job, scans: list[Volume], step: Step | None, report: Report) -> None:
        with timed(report, "apply"):
            result = job.result(scans, step)
        for pattern in output_patterns(job, self.folder):
            with _reporting(report), timed(report, "write"):
                report.outputs += map(str, deliver(job, pattern, result))


@contextmanager
def _reporting(report: Report) -> Iterator[None]:
    """Put any error into the report: no scan may end the loop."""
    try:
        yield
    except Exception as error:
        blocked = isinstance(error, StoreError) or report.status == "blocked"
        report.status = "blocked" if blocked else "failed"
        if reason(error) not in (report.reason or ""):
            report.reason = f"{report.reason or ''} {reason(error)}".strip()


@contextmanager
def opened(jobs: Sequence[Job], output: PathLike, parts: int = 1) -> Iterator[Ingest]:
    """The loop's hold on an output folder, cleared of what a killed run left half written."""
    folder = Path(output).absolute()
    for job in jobs:
        require_streamable(job)
    with ExitStack() as stack:
        with write_errors(folder):
            (folder / ".lutgrid").mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(folder / ".lutgrid" / "lock", timeout=0))
            except Timeout:
                raise StoreError(
                    f"Another ingest loop writes to {folder}. Stop it, or choose another folder."
                ) from None
        for abandoned in [*folder.glob(f".*{PARTIAL}"), *folder.glob("*.zarr/**/*.partial")]:
            remove(abandoned)
        state = stack.enter_context(closing(State(folder / ".lutgrid" / "state.sqlite")))
        yield Ingest(jobs, folder, state, parts)


def ingest(
    scans: Iterable[Any],
    output: PathLike,
    recipe: PathLike | Mapping[str, Any] | None = None,
    *,
    parts: int = 1,
    cache: PathLike | bool = True,
    threads: int | None = None,
) -> Iterator[Report]:
    """Write a recipe's products for each scan as it comes, and yield a report on each.

    A scan is anything that :func:`read` takes; a file that was handled before is skipped. The
    recipe is a path, or a dict with the same keys; with none, the lowest sweep goes to NetCDF.
    A scan that fails is reported, and the loop goes on. A volume waits for ``parts`` files.

    >>> recipe = {"products": [{"resolution": 4000, "outputs": ["tif"]}]}
    >>> [report.status for report in lutgrid.ingest([scan], "products", recipe)]
    ['done']
    """
    jobs = read_recipe(recipe or {"products": [{}]}).jobs(Runtime(cache, threads), follow=True)
    with opened(jobs, output, parts) as loop:
        for source in scans:
            path = str(Path(source).absolute()) if isinstance(source, str | os.PathLike) else ""
            if not (path and loop.is_done(path)):
                yield loop.handle(source)
