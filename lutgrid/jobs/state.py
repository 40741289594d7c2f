"""What the ingest loop has done, in SQLite, so that a restart neither repeats nor loses a file."""

import os
import sqlite3
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.arrays import in_seconds
from lutgrid.errors import StoreError
from lutgrid.jobs.catalogue import Entry
from lutgrid.scan.volume import Volume
from lutgrid.table.checksum import digest

VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE files (
    path BLOB PRIMARY KEY, signature TEXT NOT NULL, time INTEGER, radar TEXT, place TEXT,
    holds TEXT
);
CREATE INDEX by_time ON files (time);
PRAGMA user_version = {VERSION};
COMMIT;
"""


def holds(scan: Volume) -> str:
    """What a file has in common with its repeats, and not with other parts of its volume."""
    sweeps = [(each.fixed_angle, each.shape, str(each.start), *each.fields) for each in scan.sweeps]
    return digest([str(scan.time), scan.identity, sweeps])[:16]


def _seconds(time: np.datetime64) -> int:
    return int(in_seconds(time).astype(int))


class State:
    """Each handled file's signature and, if it could be read, its radar, time and contents."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db: sqlite3.Connection | None = None
        ((version,),) = self._run("PRAGMA user_version")
        if version > VERSION:
            raise StoreError(f"{path} has state version {version}. Upgrade lutgrid to use it.")
        self._run("PRAGMA cache_size = -256")
        if not version:
            self._run(_SCHEMA, script=True)

    def _run(self, sql: str, *values: Any, script: bool = False) -> list[Any]:
        try:
            self._db = self._db or sqlite3.connect(self.path, isolation_level=None)
            return (
                self._db.executescript(sql) if script else self._db.execute(sql, values)
            ).fetchall()
        except sqlite3.Error as error:
            raise StoreError(
                f"Cannot use the ingest state {self.path}: {error}. If the disk is full, free some "
                "space. If the file is damaged, delete it, and every scan is handled again."
            ) from error

    def has(self, path: str, signature: str) -> bool:
        """Whether the file was handled as it now is."""
        sql = "SELECT 1 FROM files WHERE path = ? AND signature = ?"
        return bool(self._run(sql, os.fsencode(path), signature))

    def record(self, path: str, signature: str, scan: Volume | None) -> None:
        """Note a file as handled."""
        facts = (None,) * 4 if scan is None else (_seconds(scan.time), *scan.identity, holds(scan))
        self._run(
            "REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)", os.fsencode(path), signature, *facts
        )

    def around(self, scan: Volume, reach: np.timedelta64) -> list[Entry]:
        """The files within reach of a scan's time: the last of any repeats, and none of its own."""
        rows = self._run(
            "SELECT time, radar, place, path, max(rowid) FROM files WHERE time BETWEEN ? AND ? "
            "AND holds != ? GROUP BY holds",
            _seconds(scan.time - reach),
            _seconds(scan.time + reach),
            holds(scan),
        )
        return [
            Entry(in_seconds(seconds), radar, place, (os.fsdecode(path),))
            for seconds, radar, place, path, _ in rows
        ]

    def forget_gone(self, folders: Collection[Path]) -> None:
        """Drop files that have left folders that are themselves still there and not empty."""
        mounted = tuple(f"{each}{os.sep}" for each in folders if next(each.glob("*"), None))
        last = b""
        while rows := self._run("SELECT path FROM files WHERE path > ? ORDER BY 1 LIMIT 256", last):
            for (last,) in rows:
                path = os.fsdecode(last)
                if path.startswith(mounted) and not Path(path).exists():
                    self._run("DELETE FROM files WHERE path = ?", last)

    def close(self) -> None:
        """Let go of the file."""
        if self._db is not None:
            self._db.close()
