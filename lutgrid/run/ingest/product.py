"""Making one product's results from the scans on the shelf, and never a worse one than there is."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from lutgrid.errors import warn
from lutgrid.io.radar.read import read
from lutgrid.run import selection
from lutgrid.run.ingest.daily import seconds_of
from lutgrid.run.ingest.ledger import Input, Row, input_of
from lutgrid.run.ingest.outputs import Outputs
from lutgrid.run.ingest.report import Report, absorb, reporting, timed
from lutgrid.run.ingest.shelf import Scan, Shelf
from lutgrid.run.job import Job
from lutgrid.run.output_names import formats_of
from lutgrid.run.parts import LONGEST, Entry
from lutgrid.run.selection import Step
from lutgrid.scan.volume import Volume
from lutgrid.weights.checksum import digest

# Seconds around a volume within which other files bear on it.
AROUND = selection.CYCLE + 2 * LONGEST


@dataclass(frozen=True)
class Settings:
    """A volume waits for ``parts`` files, for ``timeout`` seconds. ``digest`` is of all options."""

    parts: int
    timeout: float
    digest: str


@dataclass
class Choice:
    """A result's volumes among all that are near, and when to look again for more."""

    step: Step | None
    near: dict[str, list[Entry]] = field(default_factory=dict)
    again: float | None = None


class Product(ABC):
    """A job, with its outputs and its ledger."""

    def __init__(self, job: Job, shelf: Shelf, outputs: Outputs, settings: Settings) -> None:
        self.job, self.shelf, self.outputs, self.settings = job, shelf, outputs, settings
        self.name, spec = job.spec.output.name or "", job.spec
        self.ledger = outputs.ledger
        self.is_series = bool(spec.rain.given() or spec.mosaic.mosaic or "zarr" in formats_of(job))
        self._planned: set[object] = set()

    @abstractmethod
    def take(self, scan: Scan, report: Report, busy: bool) -> list[Row]:
        """Note the results that a new scan changes as due. Gives them."""

    @abstractmethod
    def choose(self, row: Row, force: bool, without: Collection[str] = ()) -> Choice:
        """The volumes of a result. With ``force``, it waits for nothing but stated parts."""

    def needs_later(self, scan: Scan) -> bool:
        """Whether a scan is likely to be needed again, when more files have come."""
        return True

    def admits(self, radar: str) -> bool:
        """Whether the product is for a radar."""
        return radar in (self.job.spec.output.radars or [radar])

    def whole_at(self, volume: Entry) -> float:
        """When a volume counts as whole: at once, or when the wait for its parts is over."""
        if len(volume.paths) >= self.settings.parts:
            return -np.inf
        scans = list(map(self.shelf.scan, volume.paths))
        first = min(scan.arrived for scan in scans)
        return -np.inf if scans[0].chunks else first + self.settings.timeout

    def fault(self, volume: Entry, own: Sequence[Entry]) -> str | None:
        """Why one of a radar's volumes gives no result, if so."""
        return selection.lacks_lowest(volume, own, self.job.spec) if self.is_series else None

    def inputs(self, volumes: Sequence[Entry]) -> list[Input]:
        """The files of some volumes."""
        scan = self.shelf.scan
        return [input_of(each.radar, scan(key).entry) for each in volumes for key in each.paths]

    def replaced(self, row: Row, volumes: Sequence[Entry]) -> list[Row]:
        """The other rows whose place a result takes."""
        return []

    def without_result(self, row: Row, choice: Choice, report: Report) -> None:  # noqa: B027
        """Deal with a row that has no volumes."""

    def stale_times(self, row: Row, volumes: Sequence[Entry]) -> set[int]:
        """Times under which an earlier form of a result may stand in a series."""
        if not self.job.spec.rain.given():
            return set()
        # Release 0.1 gave rain its nominal time, where it now has that of its sweep.
        near = self.ledger.between(row.radar, row.time - LONGEST, row.time + 2 * LONGEST)
        taken = {time for other in near if other.time != row.time for time in other.times}
        parts = [each.time or row.time for each in self.inputs(volumes)] if row.radar else []
        return {row.time, *parts} - taken

    def make(self, row: Row, report: Report, force: bool = False) -> None:
        """Write a result if its scans have changed, and note what became of it."""
        own = Report(row.source, seconds=report.seconds)
        row.due = None
        with reporting(own):
            self._make(row, own, force)
        row.note(own, self.shelf.now())
        if row.due is None and not row.inputs:
            self.ledger.drop(row)
        else:
            self.ledger.save(row)
        absorb(report, own)

    def _read(self, row: Row, choice: Choice, force: bool) -> tuple[Step | None, list[Volume]]:
        """The step as it is without the scans that can no longer be had, and its volumes."""
        step, gone, blank = choice.step, set[str](), self.job.spec.gates.blank
        while step is not None:
            keys = [key for each in step.entries for key in each.paths]
            found = {key: self.shelf.values(key, blank) for key in keys}
            if missing := {key for key in keys if found[key] is None}:
                gone |= missing
                step = self.choose(row, force, gone).step
                continue
            return step, [
                each.placed(read([each.placed(self.job.read(found[key])) for key in each.paths]))
                for each in step.entries
            ]
        return None, []

    def _lost(self, had: Sequence[Input], has: Sequence[Input], choice: Choice) -> list[Input]:
        """The inputs of a finished result that a new one lacks, and should not."""
        lost = [each for each in had if self.admits(each.radar) and not each.is_in(has)]
        if not lost or choice.step is None:
            return lost
        wanted = self.inputs(choice.step.entries)
        known = self.inputs([each for own in choice.near.values() for each in own])
        # A scan may give way to a nearer one, or turn out to be part of another volume.
        moved = {each[:2] for each in known} - {each[:2] for each in wanted}
        absent = {each.radar for each in wanted} - {each.radar for each in has}
        return [each for each in lost if each[:2] not in moved or each.radar in absent]

    def _keeps(self, had: Sequence[Input], has: Sequence[Input], choice: Choice, at: int) -> bool:
        if lost := self._lost(had, has, choice):
            names = ", ".join(sorted({each.radar for each in lost}))
            warn(
                f"The result at {np.datetime64(at, 's')} stays as it is, since a new one would "
                f"lack what it has from {names}."
            )
        return bool(lost)

    def _plan(self, volume: Entry, scan: Volume) -> None:
        """Have the tables of a new geometry planned now, so that the time is told apart."""
        key = volume.radar, volume.site, volume.reach, len(volume.sweeps)
        if key not in self._planned and self.job.network is None:
            self.job.gridder(scan).tables(scan)
            self._planned = {key, *(self._planned if len(self._planned) < 1024 else ())}

    def _make(self, row: Row, report: Report, force: bool) -> None:
        choice = self.choose(row, force)
        row.due = choice.again
        if choice.step is None:
            return self.without_result(row, choice, report)
        made = digest([self.settings.digest, [each.paths for each in choice.step.entries]])[:12]
        if made == row.made:
            return None
        others = self.replaced(row, choice.step.entries)
        had = [*row.inputs, *(i for each in others if each.radar == row.radar for i in each.inputs)]
        with timed(report, "read"):
            step, scans = self._read(row, choice, force)
        has = self.inputs(step.entries if step else ())
        if self._keeps(had, has, choice, row.time):
            return None
        if step is None:
            return warn(f"The scans for {np.datetime64(row.time, 's')} are no longer there.")
        for each in step.entries:
            if note := selection.lost_sweeps(each, choice.near.get(each.radar, ()), self.job.spec):
                warn(note)
        with timed(report, "table"):
            self._plan(step.entries[0], scans[0])
        with timed(report, "apply"):
            result = self.outputs.result(scans, step)
        if self.job.network is not None:
            has = [each for each in has if f", {each.radar}, " in f", {result.attrs['radars']}, "]
            if self._keeps(had, has, choice, row.time):
                return None
        time = seconds_of(result)
        stale = {*row.times, *(t for each in others if each.radar == row.radar for t in each.times)}
        row.made, row.inputs, row.times = "", has, sorted({time, *stale})
        if self.job.spec.rain.given() and (step.time is not None or len(has) > 1):
            # Should the loop die now, its successor must know this time, which more scans may move.
            row.due, again = self.shelf.now(), row.due
            self.ledger.save(row)
            self.shelf.state.checkpoint()
            row.due = again
        stale |= self.stale_times(row, step.entries)
        self.outputs.deliver(result, stale - {time}, report)
        for other in others if report.status != "blocked" else ():
            self.outputs.remove(other.radar, other.time)
            self.ledger.drop(other)
        if report.status == "done":
            row.made, row.times = made, [time]
        return None
