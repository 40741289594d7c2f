"""The ingest loop's work on one scan. Doing it twice leaves the same outputs as doing it once."""

import math
import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from typing import Any

from lutgrid.arrays import in_seconds
from lutgrid.atomic import PathLike
from lutgrid.errors import StoreError, collected_warnings, warn
from lutgrid.io.files import canonical, members
from lutgrid.io.radar.chunks import chunk_of
from lutgrid.io.radar.read import read, read_content
from lutgrid.planner.plan import Runtime
from lutgrid.run.clocks import DAY
from lutgrid.run.ingest import live_chunks
from lutgrid.run.ingest.fetch import fetch, passing_faults, stamp_of
from lutgrid.run.ingest.ledger import Ledger, Row
from lutgrid.run.ingest.live_chunks import Gathering
from lutgrid.run.ingest.mosaic_product import MosaicProduct
from lutgrid.run.ingest.outputs import Outputs
from lutgrid.run.ingest.place import Place
from lutgrid.run.ingest.product import Product, Settings
from lutgrid.run.ingest.radar_product import RadarProduct
from lutgrid.run.ingest.report import Report, absorb, back_off, reporting, timed, worsen
from lutgrid.run.ingest.shelf import Scan, Shelf
from lutgrid.run.ingest.signature import digests
from lutgrid.run.ingest.streamable import require_streamable
from lutgrid.run.parts import LONGEST, Entry
from lutgrid.run.recipe import Recipe
from lutgrid.scan.volume import Volume
from lutgrid.weights.engine import engine_for, using

# A scan as it is read under each meaning of blank gates.
Values = dict[str, Volume]
# Seconds for which an old mosaic whose time is up waits for a backlog, and the age of an old one.
_BEHIND, _OLD = 300.0, 1800.0
_TIDY_EVERY = 64
# Seconds for which a result is remembered even if its files are deleted, or taken away.
_REMEMBER = 30 * DAY


class Ingest:
    """Makes every product of a recipe in a folder or at a URL.

    A volume waits for ``parts`` files, for at most ``timeout`` seconds. ``now`` gives the time.
    """

    def __init__(
        self,
        recipe: Recipe,
        runtime: Runtime,
        output: PathLike,
        *,
        parts: int = 1,
        timeout: float | None = None,
        now: Callable[[], float] = time.time,
    ) -> None:
        self.jobs, self.now, self._recipe = recipe.jobs(runtime, follow=True), now, recipe
        for job in self.jobs:
            require_streamable(job)
        self._digests = digests(self.jobs, parts)
        self.settings = Settings(parts, timeout or LONGEST, " ".join(self._digests))
        self.place, self.engine = Place(output), ""
        self._numbers, self._untidy, self._resume = count(1), _TIDY_EVERY, 0.0

    def __enter__(self) -> "Ingest":
        samples = (radar.scan(()) for radar in self._recipe.radars)
        self._sites = {scan.radar: scan.site for scan in samples}
        try:
            self._open()
        except BaseException:
            self.place.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.place.close()

    def _open(self) -> None:
        self.state = state = self.place.open()
        self.shelf, self.products = Shelf(state, self.now), list[Product]()
        for job in self.jobs:
            kind = MosaicProduct if job.spec.mosaic.mosaic else RadarProduct
            outputs = Outputs(job, self.place.folder, Ledger(state, job.spec.output.name or ""))
            self.products.append(kind(job, self.shelf, outputs, self.settings))
        names = [product.name for product in self.products]
        with state.transaction():
            state.adopt(*self._digests)
            state.reserve(self._sites)
            ours = f"product IN ({','.join('?' * len(names))})"
            due = f"CASE WHEN NOT {ours} THEN NULL WHEN tries THEN 0 ELSE due END"
            state.run(f"UPDATE steps SET due = {due} WHERE due NOT NULL", *names)

    def keep_open(self) -> bool:
        """Start afresh if the output folder was removed or replaced. Tells whether it was."""
        if lost := self.place.is_lost():
            self._open()
        return lost

    def signature(self, path: str, stamp: str | None = None) -> str | None:
        """What changes if the file or the settings do; None if the file is gone."""
        stamp = stamp_of(path) if stamp is None else stamp
        return f"{stamp} {self.settings.digest}" if stamp else None

    def is_done(self, path: str) -> bool:
        """Whether a file is known to be there, and was handled as it now is."""
        with suppress(StoreError):
            return self.state.has(path, self.signature(path) or "")
        return False

    @contextmanager
    def _work(self, report: Report) -> Iterator[None]:
        """One transaction, whose errors and warnings go into a report."""
        self.engine = self.engine or engine_for(None)
        engine, transaction = using(self.engine), self.state.transaction()
        with collected_warnings() as told, engine, reporting(report), transaction:
            yield
        report.warnings += told

    def _note(self, path: str, stamp: str, report: Report, patient: bool) -> None:
        failed = report.status == "failed"
        if (signature := self.signature(path, stamp)) and not (patient and failed):
            self.state.record(path, signature, report.reason if failed else None)

    def handle(
        self, source: Any, *, patient: bool = False, busy: bool = False, force: bool = False
    ) -> Report:
        """Take a scan, write the results that are then ready, and note it.

        If ``patient``, a file that cannot be read is not noted. If ``busy``, more files are
        queued. With ``force``, a mosaic does not wait for other radars.
        """
        is_file = isinstance(source, str | os.PathLike)
        path = canonical(source) if is_file else f"scan {next(self._numbers):012}"
        report, stamp = Report(path), ""
        with self._work(report):
            with _unless_bad(report):
                with timed(report, "read"):
                    stamp = stamp_of(path) if is_file else ""
                    content = fetch(path) if is_file else None
                if content is not None and (chunk := chunk_of(path)):
                    gathering = Gathering.of(self.state, chunk[0])
                    gathering.add(path, content)
                    self._gather(gathering, report, busy, force)
                else:
                    with timed(report, "read"):
                        values = self._read(
                            lambda blank: (
                                read(source, blank=blank)
                                if content is None
                                else read_content(content, path, blank)
                            )
                        )
                    scan = self._scan(values, path, stamp)
                    self._take(scan, values, content, report, (busy, force))
                patient = False
            self._note(path, stamp, report, patient)
        self._untidy += 1
        return report

    def unpack(self, archive: str, patient: bool = False) -> tuple[list[str], Report]:
        """An archive's members that are not handled yet. With none left, it is noted itself."""
        report, names = Report(archive), list[str]()
        with self._work(report):
            stamp = stamp_of(archive)
            with _unless_bad(report), passing_faults(archive):
                signature = self.signature(archive, stamp) or ""
                names = [name for name in members(archive) if not self.state.has(name, signature)]
            if not names:
                self._note(archive, stamp, report, patient)
        return names, report

    def _read(self, reader: Callable[[str], Volume]) -> Values:
        """A scan as each product takes it, known to be sound."""
        blanks: set[str] = {job.spec.gates.blank for job in self.jobs}
        values = {blank: reader(blank) for blank in blanks}
        for job in self.jobs:
            job.load(values[job.spec.gates.blank])
        return values

    def _scan(self, values: Values, path: str, stamp: str) -> Scan:
        volume = self.jobs[0].read(values[self.jobs[0].spec.gates.blank])
        radar, site = self.state.place(volume.radar, volume.site)
        written = int(stamp.split()[1]) if stamp else time.time_ns()
        entry = Entry.of(volume, self.shelf.next_key())
        return Scan(
            replace(entry, radar=radar, site=site, written=written), path, stamp, self.now()
        )

    def _take(
        self,
        scan: Scan,
        values: Values,
        content: bytes | None,
        report: Report,
        mood: tuple[bool, bool],
        products: Sequence[Product] = (),
    ) -> None:
        (busy, force), shelf, rows = mood, self.shelf, list[tuple[Product, Row]]()
        report.radar, report.time = scan.entry.radar, f"{scan.entry.time}Z"
        wrong_clock = shelf.add(scan, values)
        cleared = [] if wrong_clock else shelf.cleared(scan.entry)
        for each in cleared:
            self.state.blame(each.path, None)
        for product in products or self.products:
            if wrong_clock and product.is_series:
                worsen(report, "failed", f"{wrong_clock} It is left out of the series.")
                continue
            if wrong_clock:
                warn(wrong_clock)
            with _unless_bad(report):
                for each in [*cleared, scan]:
                    rows += [(product, row) for row in product.take(each, report, busy)]
        rows = list({(p.name, row.radar, row.time): (p, row) for p, row in rows}.values())
        later = any(product.needs_later(scan) for product in {product for product, _ in rows})
        if later and content is not None:
            shelf.hold(scan.key, content)
        ready = [(p, row) for p, row in rows if force or (row.due or 0) <= self.now()]
        if later and ready:
            self.state.checkpoint()
        for product, row in ready:
            product.make(row, report, force)
        if content is not None and not later:
            if report.status == "blocked" or any(row.due is not None for _, row in rows):
                shelf.hold(scan.key, content)
            shelf.release(scan.key)

    def _gather(self, gathering: Gathering, report: Report, busy: bool, force: bool) -> None:
        """Take a volume of chunks for the products whose sweeps are whole or overdue."""
        now, unserved = self.now(), [p for p in self.products if p.name not in gathering.served]
        is_new = report.source != gathering.volume
        whole = [product for product in unserved if gathering.is_whole_for(product.job)]
        gathering.served += [product.name for product in whole]
        waits = is_new and len(whole) < len(unserved)
        gathering.due, takers = (
            now + self.settings.timeout if waits else None,
            whole if is_new else unserved,
        )
        if waits and not whole:
            worsen(report, "waiting")
        if takers:
            copies = gathering.copies()
            with _unless_bad(report):
                with timed(report, "read"), collected_warnings() as losses:
                    values = self._read(lambda blank: read(copies, blank=blank))
                # That the rest is still to come is no loss to a product whose sweeps are whole.
                for loss in () if is_new else losses:
                    warn(loss.replace(f"{copies[0].parent}{os.sep}", ""))
                scan = self._scan(values, gathering.volume, "0 0")
                gathering.time = gathering.time or scan.entry.seconds
                scan = replace(
                    scan,
                    entry=replace(scan.entry, time=in_seconds(gathering.time)),
                    chunks=tuple(str(each.relative_to(self.place.own)) for each in copies),
                    only=(*gathering.served, *(product.name for product in takers)),
                )
                self._take(scan, values, None, report, (busy, force), takers)
        gathering.save(now)

    def _is_due(self, row: Row, busy: bool) -> bool:
        behind = busy and not (row.tries or row.radar) and row.time < self.now() - _OLD
        return not behind or (row.due or 0) + _BEHIND <= self.now()

    def flush(self, *, busy: bool = False, force: bool = False) -> Iterator[Report]:
        """Write the results whose time is up, and try again those that were blocked.

        With ``force``, no mosaic waits any longer.
        """
        for gathering in live_chunks.overdue(self.state, self.now()):
            with self._work(report := Report(gathering.volume)):
                self._gather(gathering, report, busy, force)
            yield report
        for product in self.products:
            for row in product.ledger.due(math.inf if force else self.now()):
                # While a fault lasts, one result at a time finds that out.
                early = row.tries and max(row.due or 0, self._resume) > self.now()
                if early or not self._is_due(row, busy):
                    continue
                report = Report(
                    row.source, radar=row.radar or None, time=f"{in_seconds(row.time)}Z"
                )
                with self._work(report):
                    for current in product.ledger.between(row.radar, row.time, row.time):
                        product.make(current, report, force)
                    if report.status == "failed":
                        self.state.blame(row.source, report.reason)
                if report.status == "blocked":
                    self._resume = self.now() + min(back_off(row.tries + 1), 5) * (not force)
                if report.outputs or report.reason or report.warnings:
                    yield report
            if product.job.gauges is not None:
                report = product.outputs.refresh(self.now())
                if report.outputs or report.reason or report.warnings:
                    yield report
        if self._untidy >= _TIDY_EVERY or force:
            self._untidy = 0
            self._tidy()

    def _tidy(self) -> None:
        # One transaction, since each has to wait for the disk.
        with suppress(StoreError, OSError), self.state.transaction():
            self.shelf.tidy()
            live_chunks.tidy(self.state, self.now())
            for product in self.products:
                product.outputs.forget_deleted(int(self.now()) - _REMEMBER)

    def due(self) -> list[Row]:
        """The results that wait or are blocked."""
        rows = [row for product in self.products for row in product.ledger.due(math.inf)]
        return rows + [p.outputs.refreshing for p in self.products if p.outputs.refreshing.reason]


@contextmanager
def _unless_bad(report: Report) -> Iterator[None]:
    """Report a file that is at fault. A passing fault goes on, to undo what was noted of it."""
    own = Report(report.source)
    with reporting(own):
        yield
    if own.status == "blocked":
        raise StoreError(own.reason)
    absorb(report, own)
