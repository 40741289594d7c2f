"""Watching folders, and handing each file to the ingest loop once it has stopped changing."""

import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import watchfiles

from lutgrid.errors import InputError, StoreError
from lutgrid.run.ingest.loop import Ingest
from lutgrid.run.ingest.report import Report, Status
from lutgrid.run.inputs import files_in, is_passed_over

# Seconds: that a file which fails must stay unchanged before it is reported; between tries on a
# full disk; between listings, in case a notice was lost; and between status files when idle.
PATIENCE, RETRY, RELIST, HEARTBEAT = 2.0, 5.0, 60.0, 10.0
_WATCHING: dict[str, Any] = {
    "watch_filter": None,
    "debounce": 40,
    "step": 10,
    "rust_timeout": 40,
    "yield_on_timeout": True,
    "poll_delay_ms": 1000,
    "ignore_permission_denied": True,
}


@dataclass
class _Pending:
    signature: str
    since: float
    due: float


@dataclass
class Watcher:
    """A file is handled when it has been unchanged for ``settle`` seconds."""

    folders: Sequence[Path]
    loop: Ingest
    settle: float
    stop: threading.Event
    _pending: dict[str, _Pending] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.folders = [folder.resolve() for folder in self.folders]
        self._output = self.loop.folder.resolve()
        for folder in self.folders:
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder. Check the path, or create it.")
            if folder == self._output:
                raise InputError(f"{folder} is both watched and written to. Choose another output.")
        self._status = Status(self.loop.folder / "status.json")

    def _is_scan(self, path: Path) -> bool:
        parts = [path.relative_to(top).parts for top in self.folders if path.is_relative_to(top)]
        ours = path.is_relative_to(self._output) and any(
            map(self._output.is_relative_to, self.folders)
        )
        return bool(parts) and not ours and not any(map(is_passed_over, parts[0]))

    def _notice(self, paths: Iterable[str]) -> None:
        for path in paths:
            if not self._is_scan(Path(path)):
                continue
            if Path(path).is_dir():
                self._notice(files_in(Path(path)))
                continue
            signature, known = self.loop.signature(path), self._pending.get(path)
            if (
                signature is None
                or not Path(path).is_file()
                or self.loop.state.has(path, signature)
            ):
                self._pending.pop(path, None)
            elif known is None or known.signature != signature:
                now = time.monotonic()
                self._pending[path] = _Pending(signature, now, now + self.settle)

    def _list(self) -> None:
        self._notice(map(str, self.folders))
        with suppress(StoreError):
            self.loop.state.forget_gone(self.folders)

    def _write_status(self, state: str) -> None:
        # On a full disk the scan's own report says so, and the monitor sees this file age.
        with suppress(StoreError):
            self._status.write(state, len(self._pending))

    def _handle_due(self) -> Iterator[Report]:
        for path in sorted(self._pending):
            self._notice([path] if self._pending[path].due <= time.monotonic() else [])
            file, now = self._pending.get(path), time.monotonic()
            if self.stop.is_set():
                return
            if file is None or file.due > now:
                continue
            patient = now < file.since + PATIENCE
            report = self.loop.handle(path, patient)
            if report.status == "failed" and patient:
                file.due = file.since + PATIENCE
                continue
            if report.status == "blocked":
                file.due = now + RETRY
            else:
                del self._pending[path]
                self._notice([path])
            self._status.note(report)
            self._write_status("running")
            yield report

    def once(self) -> Iterator[Report]:
        """Handle what is there now, and end at a disk that cannot be written."""
        try:
            self._list()
            while self._pending and not self.stop.wait(0.02):
                for report in self._handle_due():
                    yield report
                    if report.status == "blocked":
                        raise StoreError(report.reason)
        finally:
            self._write_status("stopped")

    def _marks(self) -> list[int | None]:
        """What changes when a folder is deleted, made anew or mounted."""
        found = [folder.stat() if folder.is_dir() else None for folder in self.folders]
        return [hash((each.st_dev, each.st_ino)) if each else None for each in found]

    def _notices(self, poll: bool) -> Iterator[Iterable[str] | None]:
        """Changed paths, many times a second; None once a watch has begun, to ask for a listing."""
        while not self.stop.is_set():
            marks = self._marks()
            there = [folder for folder, mark in zip(self.folders, marks, strict=True) if mark]
            if not there:
                self.stop.wait(0.5)
                yield ()
                continue
            with suppress(FileNotFoundError):
                options: dict[str, Any] = {"stop_event": self.stop, "force_polling": poll or None}
                for number, changes in enumerate(watchfiles.watch(*there, **options, **_WATCHING)):
                    paths = [path for _, path in changes]
                    yield paths if number else None
                    gone = [
                        Path(path) for kind, path in changes if kind == watchfiles.Change.deleted
                    ]
                    if self._marks() != marks or set(gone) & set(there):
                        break

    def forever(self, poll: bool) -> Iterator[Report]:
        """Catch up, then handle files as they come, until ``stop`` is set."""
        listed = beat = time.monotonic() - HEARTBEAT
        try:
            for paths in self._notices(poll):
                if paths is None or time.monotonic() > listed + RELIST:
                    self._list()
                    listed = time.monotonic()
                self._notice(paths or ())
                yield from self._handle_due()
                if time.monotonic() > beat + HEARTBEAT:
                    self._write_status("running")
                    beat = time.monotonic()
        finally:
            self._write_status("stopped")
