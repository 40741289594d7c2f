"""What the ingest loop has done, in SQLite, so that a restart neither repeats nor loses a file."""

import os
import sqlite3
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.errors import StoreError
from lutgrid.jobs.catalogue import Entry, grouped

VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE files (
    path BLOB PRIMARY KEY, signature TEXT NOT NULL, time INTEGER, radar TEXT, place TEXT
);
CREATE INDEX by_time ON files (time);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class State:
    """Each handled file's signature and, if it could be read, its radar and time."""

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

    def record(self, path: str, signature: str, entry: Entry | None) -> None:
        """Note a file as handled."""
        scan = (
            (None,) * 3
            if entry is None
            else (int(entry.time.astype(int)), entry.radar, entry.place)
        )
        self._run("REPLACE INTO files VALUES (?, ?, ?, ?, ?)", os.fsencode(path), signature, *scan)

    def around(self, time: np.datetime64, reach: np.timedelta64) -> list[Entry]:
        """The volumes within reach of a time."""
        ends = (int(end.astype("M8[s]").astype(int)) for end in (time - reach, time + reach))
        rows = self._run(
            "SELECT time, radar, place, path FROM files WHERE time BETWEEN ? AND ?", *ends
        )
        return grouped(
            Entry(np.datetime64(seconds, "s"), radar, place, (os.fsdecode(path),))
            for seconds, radar, place, path in rows
        )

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
