"""Watching folders, and handing each file to the ingest loop once it has stopped changing."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from heapq import nlargest
from pathlib import Path
from queue import SimpleQueue

from lutgrid.errors import InputError, StoreError
from lutgrid.io.files import Stamp, files_in, is_archive, is_passed_over, listing, stamp
from lutgrid.run.ingest.backlog import Backlog, Pending
from lutgrid.run.ingest.handling import Ingest
from lutgrid.run.ingest.notices import Notice, poll_url, queued, watch_folders
from lutgrid.run.ingest.report import Report, back_off
from lutgrid.run.ingest.status import Status
from lutgrid.urls import file_system, is_url, local
from lutgrid.weights.engine import engine_for

# Seconds: that a file which fails must stay unchanged before it is reported; between listings, in
# case a notice was lost; between status files when idle; and within which files are one wave.
PATIENCE, RELIST, HEARTBEAT, _WAVE = 2.0, 60.0, 10.0, 0.25
# In a longer backlog, this many of the newest files go first.
_LIVE = 64


class Watcher:
    """A file is handled when it has been unchanged for ``settle`` seconds."""

    def __init__(
        self,
        folders: Sequence[str],
        loop: Ingest,
        settle: float,
        stop: threading.Event,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.loop, self.settle, self.stop, self._clock = loop, settle, stop, clock
        self.urls = [each.rstrip("/") for each in folders if is_url(each)]
        self.folders = [str(Path(local(each)).resolve()) for each in folders if not is_url(each)]
        output = loop.place.folder
        self._output = f"{output if is_url(output) else Path(output).resolve()}/"
        for folder in [*self.urls, *self.folders]:
            if not (file_system(folder) if is_url(folder) else Path(folder).is_dir()):
                raise InputError(f"{folder} is not a folder. Check the path, or create it.")
            if f"{folder}/" == self._output:
                raise InputError(f"{folder} is both watched and written to. Choose another output.")
        self._backlog, self._faults = Backlog(), dict[str, str]()
        self._wave, self._wave_start, self._resume = 0, 0.0, 0.0
        self._afresh = {url: threading.Event() for url in self.urls}

    def _is_scan(self, name: str) -> bool:
        tops = [top for top in (*self.folders, *self.urls) if f"{name}/".startswith(f"{top}/")]
        inside = any(self._output.startswith(f"{top}/") for top in tops) or not tops
        if inside and f"{name}/".startswith(self._output):
            return False
        parts = name.removeprefix(tops[0]).split("/") if tops else ()
        return bool(tops or is_url(name)) and not any(map(is_passed_over, parts))

    def _notice(self, names: Iterable[str], stamps: Mapping[str, Stamp] = {}) -> None:
        now, files = self._clock(), self._backlog.files
        if now > self._wave_start + _WAVE:
            self._wave, self._wave_start = self._wave + 2, now
        for name in names:
            if not self._is_scan(name):
                continue
            if is_url(name):
                signature = self.loop.signature(name, " ".join(map(str, stamps.get(name, ()))))
            elif _is(Path.is_dir, name):
                self._notice(files_in(name))
                continue
            else:
                signature = self.loop.signature(name) if _is(Path.is_file, name) else None
            done = False
            with suppress(StoreError):
                done = self.loop.state.has(name, signature or "")
                if signature is None:
                    self.loop.state.forget(name, failed_only=not is_url(name))
            if signature is None or done:
                files.pop(name, None)
                self._faults.pop(name, None)
            elif name not in files or files[name].signature != signature:
                self._backlog.put(Pending(name, signature, now, self._wave), now + self.settle)

    def _newest_first(self) -> None:
        """After a restart, bring the outputs up to the present before the gap is filled."""
        files = self._backlog.files.values()
        if len(files) > 2 * _LIVE:
            for file in nlargest(_LIVE, files, key=lambda f: (int(f.signature.split()[1]), f.path)):
                file.wave += 1

    def _forgetting(self, folder: str, found: Mapping[str, Stamp] | None = None) -> Iterator[None]:
        """Drop the notes of files that have left a folder, unless it is empty, as if unmounted."""
        with suppress(StoreError, OSError):
            if found:
                yield from self.loop.state.forget_gone(
                    f"{folder}/", lambda n: n.split("!/")[0] in found
                )
            elif found is None and next(Path(folder).glob("*"), None):
                yield from self.loop.state.forget_gone(f"{folder}/", lambda n: bool(stamp(n)))

    def _relisting(self) -> Iterator[None]:
        """Look through the local folders a little at a time, for files whose notice was lost."""
        for folder in self.folders:
            for number, name in enumerate(files_in(folder)):
                self._notice([name])
                if not number % 64:
                    yield
            yield from self._forgetting(folder)

    def _attempt(self, file: Pending, patient: bool) -> Report | None:
        loop, backlog, now = self.loop, self._backlog, self._clock()
        if not is_archive(file.path):
            return loop.handle(file.path, patient=patient, busy=self._is_busy())
        names, report = loop.unpack(file.path, patient)
        fresh = [name for name in names if name not in self._faults]
        for name in fresh:
            backlog.put(Pending(name, file.signature, now - PATIENCE, file.wave), now)
        if fresh:
            backlog.put(file, now)
        return report if report.reason else None

    def _is_busy(self) -> bool:
        file = self._backlog.peek(self._clock())
        return file is not None and not file.tries

    def _turn(self, retry: bool) -> Iterator[Report]:
        """Handle the file whose turn it is, if there is one."""
        backlog, now = self._backlog, self._clock()
        file = backlog.peek(now)
        if file is None or (file.tries and now < self._resume):
            return
        backlog.pop()
        self._faults.pop(file.path, None)
        with suppress(StoreError):
            signature = self.loop.signature(file.path)
            if signature is None:
                return
            if signature != file.signature:
                return backlog.put(Pending(file.path, signature, now, file.wave), now + self.settle)
        patient = now < file.since + PATIENCE
        report = self._attempt(file, patient)
        if report is None:
            return
        if report.reason and not self.loop.is_done(file.path):
            if report.status == "failed" and patient:
                return backlog.put(file, file.since + PATIENCE)
            if report.status == "blocked":
                self._faults[file.path], file.tries = report.reason, file.tries + 1
                # While a fault lasts, one file at a time finds that out.
                self._resume = now + min(back_off(file.tries), 5)
                if retry:
                    backlog.put(file, now + back_off(file.tries))
        yield report

    def _told(self, reports: Iterable[Report], status: Status) -> Iterator[Report]:
        for report in reports:
            status.note(report)
            status.write("running", len(self._backlog.files), self._faults)
            yield report

    def once(self) -> Generator[Report, None, None]:
        """Handle what is there now. Ends with an error if a passing fault has left work undone."""
        loop, backlog, status = self.loop, self._backlog, Status(self.loop, endless=False)
        try:
            found = {url: listing(url) for url in self.urls}
            stamps = {name: own for each in found.values() for name, own in each.items()}
            names = [*stamps, *(name for folder in self.folders for name in files_in(folder))]
            self._notice(names, stamps)
            loop.engine = engine_for(None if any(map(is_archive, names)) else len(names))
            for folder in (*self.folders, *found):
                list(self._forgetting(folder, found.get(folder)))
            while backlog.files and not self.stop.is_set():
                if backlog.peek(now := self._clock()) is None:
                    self.stop.wait(backlog.wait(now, 0.25))
                yield from self._told(self._turn(retry=False), status)
                if backlog.files:
                    yield from self._told(loop.flush(busy=True), status)
            if not self.stop.is_set():
                yield from self._told(loop.flush(force=True), status)
            reasons = [*self._faults.values(), *(row.reason for row in loop.due() if row.reason)]
            if reasons:
                raise StoreError(reasons[0])
        finally:
            status.write("stopped", len(backlog.files) + len(self._faults), self._faults)

    def _hear(self, notice: Notice) -> Iterator[Report]:
        if notice.names is None:
            self._notice(self.folders)
        elif notice.names:
            self._notice(notice.names, notice.stamps)
        if notice.names is None or len(notice.stamps) > _LIVE:
            self._newest_first()
        yield from self._fault(notice.folder, notice.fault)

    def _fault(self, name: str, why: str | None) -> Iterator[Report]:
        """Keep a folder's fault, and report it when it begins."""
        if why is None:
            self._faults.pop(name, None)
        elif self._faults.get(name) != why:
            self._faults[name] = why
            yield Report(name, "blocked", reason=why)

    def rest(self) -> float:
        """The seconds for which there is no file to handle, up to a tenth of one."""
        file = self._backlog.peek(now := self._clock())
        ready = file is not None and (not file.tries or now >= self._resume)
        return 0 if ready else self._backlog.wait(now, 0.1)

    def step(self, notices: Iterable[Notice]) -> Iterator[Report]:
        """Take some notices, handle one file, and write the results whose time is up."""
        loop = self.loop
        for notice in notices:
            yield from self._hear(notice)
        try:
            if loop.keep_open():
                self._notice(self.folders)
                for afresh in self._afresh.values():
                    afresh.set()
            yield from self._fault(loop.place.folder, None)
            yield from self._turn(retry=True)
            yield from loop.flush(busy=self._is_busy())
        except StoreError as error:
            yield from self._fault(loop.place.folder, str(error))
            self.stop.wait(1)

    def forever(self, poll: bool) -> Generator[Report, None, None]:
        """Catch up, then handle files as they come, until ``stop`` is set."""
        queue, ended, status = SimpleQueue[Notice](), threading.Event(), Status(self.loop, True)
        thread_of = partial(threading.Thread, daemon=True)
        threads = [
            thread_of(target=poll_url, args=(url, queue, afresh, ended))
            for url, afresh in self._afresh.items()
        ]
        if self.folders:
            threads.append(thread_of(target=watch_folders, args=(self.folders, poll, queue, ended)))
        relisting, listed = iter(list[None]()), self._clock()
        try:
            for thread in threads:
                thread.start()
            while not self.stop.is_set():
                yield from self._told(self.step(queued(queue, self.rest())), status)
                if status.is_behind or abs(self.loop.now() - status.written) > HEARTBEAT:
                    status.write("running", len(self._backlog.files), self._faults)
                if next(relisting, True) and self._clock() > listed + RELIST:
                    relisting, listed = self._relisting(), self._clock()
        finally:
            ended.set()
            status.write("stopped", len(self._backlog.files), self._faults)
            for thread in threads:
                thread.join(2)


def _is(test: Callable[[Path], bool], name: str) -> bool:
    with suppress(OSError):
        return test(Path(name))
    return False
