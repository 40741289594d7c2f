"""Threads that tell the watcher of new files, so that none is missed while a scan is in hand."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import watchfiles

from lutgrid.errors import LutgridError
from lutgrid.io.files import Stamp, listing

# Seconds: the least between two listings of a URL, and that a folder may be away untold.
URL_POLL, _GRACE = 5.0, 10.0
_WATCHING: dict[str, Any] = {
    "watch_filter": None,
    "debounce": 40,
    "step": 10,
    "rust_timeout": 100,
    "yield_on_timeout": True,
    "poll_delay_ms": 1000,
    "ignore_permission_denied": True,
}


@dataclass(frozen=True)
class Notice:
    """Names that have changed, with their ``stamps`` if known; None asks for a whole listing.

    A notice with a ``folder`` says whether that could be listed, or the ``fault`` if not.
    """

    names: Sequence[str] | None = ()
    stamps: dict[str, Stamp] = field(default_factory=dict)
    folder: str = ""
    fault: str | None = None


def queued(queue: SimpleQueue[Notice], wait: float) -> Iterator[Notice]:
    """The notices that are there, after waiting some seconds for the first."""
    with suppress(Empty):
        yield queue.get(timeout=wait)
        while True:
            yield queue.get_nowait()


def _marks(folders: Sequence[str]) -> list[tuple[int, int] | None]:
    """What changes when a folder is deleted, made anew or mounted."""
    marks: list[tuple[int, int] | None] = []
    for folder in map(Path, folders):
        try:
            marks.append((folder.stat().st_dev, folder.stat().st_ino))
        except OSError:
            marks.append(None)
    return marks


def watch_folders(
    folders: Sequence[str], poll: bool, queue: SimpleQueue[Notice], stop: threading.Event
) -> None:
    """Tell of changes in local folders, and ask for a listing whenever a watch has begun."""
    seen = dict.fromkeys(folders, time.monotonic())
    while not stop.is_set():
        marks = _marks(folders)
        there = [folder for folder, mark in zip(folders, marks, strict=True) if mark]
        start = time.monotonic()
        for folder in folders:
            away = folder not in there and start > seen[folder] + _GRACE
            fault = f"The watched folder {folder} is not there." if away else None
            queue.put(Notice(folder=folder, fault=fault))
        if not there:
            stop.wait(0.5)
            continue
        try:
            options: dict[str, Any] = {"stop_event": stop, "force_polling": poll or None}
            for number, changes in enumerate(watchfiles.watch(*there, **options, **_WATCHING)):
                if changes or not number:
                    queue.put(Notice([path for _, path in changes] if number else None))
                gone = {path for kind, path in changes if kind == watchfiles.Change.deleted}
                seen |= dict.fromkeys(there, time.monotonic())
                overdue = len(there) < len(folders) and time.monotonic() > start + 6 * _GRACE
                if _marks(folders) != marks or gone & set(there) or overdue:
                    break
        except Exception as error:
            # The system may have run out of watches, and a name that is not UTF-8 ends one.
            poll = poll or "limit" in str(error)
            queue.put(Notice(None))
            stop.wait(0.1 if isinstance(error, FileNotFoundError) else 1.0)


def poll_url(
    url: str, queue: SimpleQueue[Notice], afresh: threading.Event, stop: threading.Event
) -> None:
    """Tell of what differs from one listing of a URL to the next, or ``afresh`` of every file."""
    before: dict[str, Stamp] = {}
    while not stop.is_set():
        start = time.monotonic()
        if afresh.is_set():
            afresh.clear()
            before = {}
        try:
            found = listing(url)
        except LutgridError as error:
            queue.put(Notice(folder=url, fault=str(error)))
        else:
            changed = {name: own for name, own in found.items() if before.get(name) != own}
            queue.put(Notice([*changed, *(before.keys() - found.keys())], changed, url))
            before = found
        stop.wait(max(URL_POLL, 4 * (time.monotonic() - start)))
