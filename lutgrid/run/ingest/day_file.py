"""A CSV file in time order, of which only the end is read and written.

Rows are added at the end in one write. Where rows must change, a small file is replaced whole. In a
large one, the new end is first put in a journal beside it, so that a kill loses nothing.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import IO

from lutgrid.atomic import sync_folder, write_bytes, write_errors
from lutgrid.errors import StoreError
from lutgrid.run.ingest.fetch import fetch, stamp_of
from lutgrid.urls import is_url

JOURNAL, _JOURNAL_MARK = ".lutgrid-end", b"lutgrid-end-1"
_ROW_START = re.compile(rb"\r\n(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:Z|[+-]\d\d:\d\d)),")
_BLOCK = 1 << 15


@lru_cache(1024)
def _seconds(text: bytes) -> int:
    return int(datetime.fromisoformat(text.decode()).timestamp())


def by_time(text: bytes) -> tuple[int, dict[int, bytes]]:
    """Where the first row after a line's end starts, and the whole rows from there by time."""
    starts: dict[int, int] = {}
    for match in _ROW_START.finditer(text):
        starts.setdefault(_seconds(match[1]), match.start(1))
    # A row with no end was cut short by a loss of power. Its scan is not noted as done.
    edges = [*starts.values(), text.rfind(b"\n") + 1]
    rows = {time: text[a:b] for time, a, b in zip(starts, edges, edges[1:], strict=False)}
    return min(edges), {time: lines for time, lines in rows.items() if lines}


def _write_end(path: Path, offset: int, content: bytes) -> None:
    with path.open("r+b", buffering=0) as file:
        file.truncate(offset)
        file.seek(offset)
        left = memoryview(content)
        while left:
            left = left[file.write(left) :]
        os.fsync(file.fileno())


def recover(journal: Path) -> None:
    """Finish the change that a journal stands for, if it is there."""
    path = journal.with_name(journal.name[1:].removesuffix(JOURNAL))
    with write_errors(path), suppress(FileNotFoundError):
        mark, offset, content = journal.read_bytes().split(b" ", 2)
        if mark != _JOURNAL_MARK:
            raise StoreError(f"{journal} is of a later version. Upgrade lutgrid to use it.")
        if path.exists() and path.stat().st_size >= int(offset):
            _write_end(path, int(offset), content)
        journal.unlink()


@dataclass
class DayFile:
    """The ``rows`` from some time on, which start at ``offset``. No file has no ``header``."""

    name: str
    header: bytes
    offset: int
    rows: dict[int, bytes]
    _stored: bytes
    _before: bytes | None

    @staticmethod
    def _journal(name: str) -> Path:
        return Path(name).with_name(f".{Path(name).name}{JOURNAL}")

    @classmethod
    def read(cls, name: str, since: int) -> "DayFile":
        """The end of a file, with at least the rows from a time on."""
        if is_url(name):
            return cls._of(name, BytesIO(fetch(name) if stamp_of(name) else b""), None)
        recover(cls._journal(name))
        with write_errors(name), suppress(FileNotFoundError), Path(name).open("rb") as file:
            return cls._of(name, file, since)
        return cls(name, b"", 0, {}, b"", b"")

    @classmethod
    def _of(cls, name: str, file: IO[bytes], since: int | None) -> "DayFile":
        size, length = file.seek(0, os.SEEK_END), _BLOCK
        while since is not None and length < size:
            file.seek(size - length)
            text = file.read()
            offset, rows = by_time(text)
            if rows and (first := next(iter(rows))) < since:
                # The first time's rows may start before the block does.
                offset += len(rows.pop(first))
                file.seek(0)
                start = file.read(_BLOCK)
                header = start[: by_time(start)[0]]
                return cls(name, header, size - length + offset, rows, text[offset:], None)
            length *= 2
        file.seek(0)
        text = file.read()
        offset, rows = by_time(text)
        return cls(name, text[:offset], offset, rows, text[offset:], text[:offset])

    def save(self) -> None:
        """Write the header and the rows as they now are."""
        end = b"".join(self.rows[time] for time in sorted(self.rows))
        if self._before is not None and (is_url(self.name) or len(self._stored) < _BLOCK):
            return write_bytes(self.name, self.header + end)
        same = 0
        for time in sorted(self.rows):
            if not self._stored.startswith(self.rows[time], same):
                break
            same += len(self.rows[time])
        path, journal, offset = Path(self.name), self._journal(self.name), self.offset + same
        if replacing := same < len(self._stored):
            write_bytes(journal, b"%s %d %s" % (_JOURNAL_MARK, offset, end[same:]))
        with write_errors(path):
            try:
                _write_end(path, offset, end[same:])
            except OSError:
                _write_end(path, offset, self._stored[same:])
                journal.unlink(missing_ok=True)
                raise
            if replacing:
                journal.unlink()
                sync_folder(path.parent)
        return None
