"""The ingest loop's work on one scan. Doing it twice leaves the same outputs as doing it once."""

import os
from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from filelock import FileLock, Timeout

from lutgrid.atomic import PARTIAL, PathLike, remove, write_errors
from lutgrid.errors import InputError, StoreError, collected_warnings, reason
from lutgrid.io.write import format_of, require_holds, write
from lutgrid.io.zarr_series import add_to_zarr
from lutgrid.jobs.catalogue import Entry, grouped, slots
from lutgrid.jobs.daily import add_to_day, update_depths
from lutgrid.jobs.job import Job, Runtime
from lutgrid.jobs.names import named, output_patterns
from lutgrid.jobs.recipe import read_recipe
from lutgrid.jobs.report import Report, timed
from lutgrid.jobs.state import State
from lutgrid.scan.volume import Volume
from lutgrid.table.checksum import digest

# Scans that came with no file are kept this many, for the mosaics and volumes they belong to.
_KEPT = 64


def _require_streamable(job: Job, patterns: Sequence[Path]) -> None:
    formats = [format_of(pattern) for pattern in patterns]
    for kind in formats:
        require_holds(kind, job.target.dims[-1] if job.target else "x")
    if job.interval is not None and not (job.basins and "csv" in formats):
        raise InputError(
            "The ingest loop accumulates catchments into CSV. For depth on a grid, write the "
            "product rate here, and run `lutgrid grid --interval` over the scans."
        )
    if job.settings.points and getattr(job.target, "time", None) is not None:
        raise InputError("Points with times need all scans at once. Use `lutgrid sample`.")
    if job.settings.mosaic and job.target is None and job.network is None:
        raise InputError(
            "A running mosaic needs a fixed grid. Give an extent, a raster or an area, or name the "
            "radars in a recipe."
        )


class Ingest:
    """Makes every job's outputs in a folder. A volume waits until ``parts`` files have come."""

    def __init__(self, jobs: Sequence[Job], folder: Path, state: State, parts: int) -> None:
        self.jobs, self.folder, self.state, self.parts = jobs, folder, state, parts
        self._settings = digest([job.settings.given() for job in jobs])[:12]
        self._kept: OrderedDict[str, Volume] = OrderedDict()
        self._numbers = count(1)

    def signature(self, path: str) -> str | None:
        """What changes if the file or the settings do; None if the file is gone."""
        try:
            found = Path(path).stat()
        except OSError:
            return None
        return f"{found.st_size} {found.st_mtime_ns} {self._settings}"

    def handle(self, source: Any, patient: bool = False) -> Report:
        """Make a scan's outputs, then note it. If ``patient``, a failure is not noted."""
        is_file = isinstance(source, str | os.PathLike)
        path = str(Path(source).absolute()) if is_file else f"scan {next(self._numbers)}"
        report, signature, scan = Report(path), self.signature(path), None
        with collected_warnings() as report.warnings:
            with _reporting(report):
                with timed(report, "read"):
                    scan = self.jobs[0].read(source)
                report.radar, report.time = scan.radar, f"{scan.time}Z"
                if not is_file:
                    self._kept[path] = scan
                    if len(self._kept) > _KEPT:
                        self._kept.popitem(last=False)
                for job in self.jobs:
                    with _reporting(report):
                        self._run(
                            job, job.read(scan if job is self.jobs[0] else source), path, report
                        )
            unfinished = report.status == "blocked" or (patient and report.status == "failed")
            if signature is not None and not unfinished:
                with _reporting(report):
                    self.state.record(path, signature, scan)
        return report

    def _around(self, scan: Volume, path: str, reach: np.timedelta64) -> list[Entry]:
        """The volumes within reach of a new scan's time that can still be read, and itself."""
        stored = [
            each
            for each in self.state.around(scan, reach)
            for other in each.paths
            if other != path and self.state.has(other, self.signature(other) or "")
        ]
        kept = [
            Entry.of(other, name)
            for name, other in self._kept.items()
            if abs(other.time - scan.time) <= reach
        ]
        return grouped([Entry.of(scan, path), *stored, *kept])

    def _run(self, job: Job, scan: Volume, path: str, report: Report) -> None:
        if not job.takes(scan.radar):
            return
        reach = 2 * job.max_age + job.every if job.settings.mosaic else np.timedelta64(0, "s")
        entries = self._around(scan, path, reach)
        entries = [e for e in entries if job.takes(e.radar) and len(e.paths) >= self.parts]
        own = next((entry for entry in entries if path in entry.paths), None)
        if own is None:
            report.status = "waiting"
            return

        def volume(entry: Entry) -> Volume:
            # The newest file comes last, so that a corrected repeat replaces what it repeats.
            others = [self._kept.get(each, each) for each in entry.paths if each != path]
            with timed(report, "read"):
                return job.read([*others, scan] if path in entry.paths else others)

        if not job.settings.mosaic:
            whole = volume(own)
            with timed(report, "table"):
                job.gridder(whole).tables(whole)
            self._deliver(job, [whole], None, report)
            return
        if job.network is None:
            job.lay_network([scan], job.settings.radars)
        for time, members in slots(entries, job.every, job.max_age).items():
            if own in members:
                self._deliver(job, list(map(volume, members)), time, report)

    def _deliver(
        self, job: Job, scans: list[Volume], time: np.datetime64 | None, report: Report
    ) -> None:
        with timed(report, "apply"):
            result = job.result(scans, time)
        with timed(report, "write"):
            for pattern in output_patterns(job, self.folder, "_{day}"):
                report.outputs += map(str, _write(job, pattern, result))


def _write(job: Job, pattern: Path, result: xr.Dataset) -> list[Path]:
    kind, path = format_of(pattern), named(pattern, result)
    if kind == "csv":
        add_to_day(pattern, result)
        if job.interval is not None:
            return [path, *update_depths(pattern, result, job.interval, job.max_gap)]
    elif kind == "zarr":
        add_to_zarr(path, result)
    else:
        write(result, path, basins=job.basins)
    return [path]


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
        _require_streamable(job, output_patterns(job, folder, "_{day}"))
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
    scans: Iterable[Any], output: PathLike, recipe: PathLike | Mapping[str, Any] | None = None
) -> Iterator[Report]:
    """Write a recipe's products for each scan as it comes, and yield a report on each.

    A scan is anything that :func:`read` takes; a file that was handled before is skipped. The
    recipe is a path, or a dict with the same keys; with none, the lowest sweep goes to NetCDF.
    A scan that fails is reported, and the loop goes on.
    """
    jobs = read_recipe(recipe or {"products": [{}]}).jobs(Runtime(), follow=True)
    with opened(jobs, output) as loop:
        for source in scans:
            path = str(Path(source).absolute()) if isinstance(source, str | os.PathLike) else ""
            if not (path and loop.state.has(path, loop.signature(path) or "")):
                yield loop.handle(source)
