"""What the ingest loop has done, in SQLite, so that a restart neither repeats nor loses a file."""

import os
import sqlite3
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.arrays import in_seconds
from lutgrid.errors import StoreError
from lutgrid.geometry.site import Site
from lutgrid.run.selection import Entry
from lutgrid.scan.radar_names import RadarNames
from lutgrid.scan.volume import Volume
from lutgrid.weights.checksum import digest

VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE files (
    path BLOB PRIMARY KEY, signature TEXT NOT NULL, time INTEGER, radar TEXT, lowest REAL,
    holds TEXT
);
CREATE TABLE radars (label TEXT PRIMARY KEY, name TEXT, longitude REAL, latitude REAL);
CREATE INDEX by_time ON files (time);
PRAGMA user_version = {VERSION};
COMMIT;
"""


def holds(scan: Volume) -> str:
    """What a file has in common with its repeats, and not with other parts of its volume."""
    sweeps = [(each.fixed_angle, each.shape, str(each.start), *each.fields) for each in scan.sweeps]
    return digest([str(scan.time), scan.radar, sweeps])[:16]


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
        rows = self._run("SELECT * FROM radars ORDER BY rowid")
        self._roster = RadarNames({label: (name, Site(*place)) for label, name, *place in rows})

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

    def adopt(self, settings: str, radars: str) -> None:
        """Take files that were noted under these settings alone as noted under these radars too."""
        sql = "UPDATE files SET signature = signature || ? WHERE signature LIKE ?"
        self._run(sql, f" {radars}", f"% {settings}")

    def label(self, scan: Volume) -> str:
        """The name under which the scan's radar goes in outputs, now and after a restart."""
        label = self._roster.label(scan.radar, scan.site)
        name, site = self._roster.known[label]
        sql = "INSERT OR IGNORE INTO radars VALUES (?, ?, ?, ?)"
        self._run(sql, label, name, site.longitude, site.latitude)
        return label

    def record(self, path: str, signature: str, scan: Volume | None) -> None:
        """Note a file as handled."""
        facts: tuple[Any, ...] = (None,) * 4
        if scan is not None:
            facts = _seconds(scan.time), scan.radar, Entry.of(scan, path).lowest, holds(scan)
        sql = "REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?)"
        self._run(sql, os.fsencode(path), signature, *facts)

    def around(self, time: np.datetime64, reach: np.timedelta64) -> list[Entry]:
        """The files within reach of a time; of those that repeat each other, the last two."""
        rows = self._run(
            "SELECT time, radar, lowest, path FROM (SELECT *, row_number() OVER (PARTITION BY "
            "holds ORDER BY rowid DESC) AS n FROM files WHERE time BETWEEN ? AND ?) WHERE n < 3",
            _seconds(time - reach),
            _seconds(time + reach),
        )
        return [
            Entry(in_seconds(seconds), radar, (os.fsdecode(path),), lowest)
            for seconds, radar, lowest, path in rows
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
