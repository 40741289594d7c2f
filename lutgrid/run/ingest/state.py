"""What the ingest loop has done, in SQLite, so that a restart neither repeats nor loses a file.

``files`` has each name that was handled, as it then was. ``scans`` has what was read from them,
also after a file is overwritten. ``steps`` has each result that is written or due, and its inputs.
"""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from lutgrid.errors import StoreError
from lutgrid.geometry.site import Site
from lutgrid.scan.radar_names import RadarNames

# The statements that lead to each version from the one before.
_MIGRATIONS = (
    """
    CREATE TABLE files (
        path BLOB PRIMARY KEY, signature TEXT NOT NULL, time INTEGER, radar TEXT, lowest REAL,
        holds TEXT
    );
    CREATE TABLE radars (label TEXT PRIMARY KEY, name TEXT, longitude REAL, latitude REAL);
    CREATE INDEX by_time ON files (time);
    """,
    """
    CREATE TABLE scans (
        id INTEGER PRIMARY KEY, path BLOB NOT NULL, stamp TEXT NOT NULL, time INTEGER NOT NULL,
        radar TEXT NOT NULL, holds TEXT, facts TEXT NOT NULL, arrived REAL NOT NULL,
        held INTEGER NOT NULL DEFAULT 0, suspect INTEGER NOT NULL DEFAULT 0
    );
    INSERT INTO scans (path, stamp, time, radar, holds, facts, arrived)
        SELECT path, signature, time, radar, holds, '{"lowest":' || lowest || '}',
            strftime('%s', 'now')
        FROM files WHERE time NOT NULL ORDER BY rowid;
    CREATE INDEX scans_by_time ON scans (time);
    CREATE INDEX scans_by_path ON scans (path);
    CREATE INDEX scans_held ON scans (time) WHERE held;
    CREATE TABLE steps (
        product TEXT, radar TEXT, time INTEGER, made TEXT, inputs TEXT, times TEXT, due REAL,
        tries INTEGER, reason TEXT, source BLOB, PRIMARY KEY (product, radar, time)
    ) WITHOUT ROWID;
    CREATE INDEX steps_due ON steps (due) WHERE due NOT NULL;
    CREATE TABLE chunks (
        volume BLOB PRIMARY KEY, touched REAL, time INTEGER, served TEXT, due REAL
    );
    ALTER TABLE radars ADD COLUMN stands TEXT;
    ALTER TABLE radars ADD COLUMN newest INTEGER;
    UPDATE radars SET newest = (
        SELECT max(time) FROM files WHERE radar = label AND time < 0 + strftime('%s', 'now')
    );
    DROP INDEX by_time;
    ALTER TABLE files RENAME TO earlier;
    CREATE TABLE files (path BLOB PRIMARY KEY, signature TEXT NOT NULL, reason TEXT);
    INSERT INTO files SELECT path, signature, CASE WHEN time IS NULL THEN
        'An earlier lutgrid could not read it. Try it again with watch --retry.' END FROM earlier;
    DROP TABLE earlier;
    CREATE INDEX files_failed ON files (path) WHERE reason NOT NULL;
    """,
)
VERSION = len(_MIGRATIONS)


class State:
    """The database, with the files that were handled and the radars that were met."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._db: sqlite3.Connection | None = None
        ((version,),) = self.run("PRAGMA user_version")
        if version > VERSION:
            self.close()
            raise StoreError(f"{path} has state version {version}. Upgrade lutgrid to use it.")
        self.run("PRAGMA cache_size = -1024")
        self.run("PRAGMA journal_mode = TRUNCATE")
        if version < VERSION:
            script = f"BEGIN; {''.join(_MIGRATIONS[version:])} PRAGMA user_version = {VERSION};"
            with self._errors() as db:
                db.executescript(f"{script} COMMIT;")
        self.names = RadarNames()
        sql = "SELECT label, name, longitude, latitude, stands FROM radars ORDER BY rowid"
        for label, name, longitude, latitude, stands in self.run(sql):
            self.names.known[label] = name, Site(longitude, latitude)
            if stands:
                self.names.stands[label] = [Site(*each) for each in json.loads(stands)]

    @contextmanager
    def _errors(self) -> Iterator[sqlite3.Connection]:
        try:
            self._db = self._db or sqlite3.connect(
                self.path, isolation_level=None, check_same_thread=False
            )
            yield self._db
        except sqlite3.Error as error:
            raise StoreError(
                f"Cannot use the ingest state {self.path}: {error}. If the disk is full, free some "
                "space. If the file is damaged, delete it, and every scan is handled again."
            ) from error

    def run(self, sql: str, *values: Any) -> list[Any]:
        """The rows of one statement."""
        with self._errors() as db:
            return db.execute(sql, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep all of a block's changes, or none since its last :meth:`checkpoint`."""
        self.run("BEGIN")
        try:
            yield
            self.run("COMMIT")
        except BaseException:
            with suppress(StoreError):
                self.run("ROLLBACK")
            raise

    def checkpoint(self) -> None:
        """Put a transaction's changes so far on the disk."""
        self.run("COMMIT")
        self.run("BEGIN")

    def has(self, path: str, signature: str) -> bool:
        """Whether the file was handled as it now is."""
        sql = "SELECT 1 FROM files WHERE path = ? AND signature = ?"
        return bool(self.run(sql, os.fsencode(path), signature))

    def adopt(self, settings: str, radars: str) -> None:
        """Take files that were noted under these settings alone as noted under these radars too."""
        sql = "UPDATE files SET signature = signature || ? WHERE signature LIKE ?"
        self.run(sql, f" {radars}", f"% {settings}")

    def record(self, path: str, signature: str, reason: str | None) -> None:
        """Note a file as handled, or with a reason as failed."""
        self.run("REPLACE INTO files VALUES (?, ?, ?)", os.fsencode(path), signature, text(reason))

    def blame(self, path: str, reason: str | None) -> None:
        """Change why a handled file has failed, if it has."""
        self.run("UPDATE files SET reason = ? WHERE path = ?", text(reason), os.fsencode(path))

    def failures(self, most: int) -> tuple[list[dict[str, str]], int]:
        """Some of the failed files with their reasons, and the number of them all."""
        sql = "SELECT path, reason FROM files WHERE reason NOT NULL ORDER BY path DESC LIMIT ?"
        rows = self.run(sql, most)[::-1]
        ((count,),) = self.run("SELECT count(*) FROM files WHERE reason NOT NULL")
        return [{"file": os.fsdecode(path), "reason": why} for path, why in rows], count

    def forget(self, path: str, failed_only: bool) -> None:
        """Drop a file that is gone."""
        sql = "DELETE FROM files WHERE path = ? AND (reason NOT NULL OR NOT ?)"
        self.run(sql, os.fsencode(path), failed_only)

    def forget_failures(self) -> None:
        """Have the failed files handled again, also those in archives."""
        for (path,) in self.run("SELECT path FROM files WHERE reason NOT NULL"):
            self.run("DELETE FROM files WHERE path IN (?, ?)", path, path.partition(b"!/")[0])

    def forget_gone(self, folder: str, is_there: Callable[[str], bool]) -> Iterator[None]:
        """Drop the files that have left a folder, and pause after every few that it looks at."""
        last = os.fsencode(folder)
        sql, end = "SELECT path FROM files WHERE path > ? AND path < ? ORDER BY 1 LIMIT 256", last
        while rows := self.run(sql, last, end + b"\xff\xff"):
            last = rows[-1][0]
            if gone := [path for (path,) in rows if not is_there(os.fsdecode(path))]:
                self.run(f"DELETE FROM files WHERE path IN ({','.join('?' * len(gone))})", *gone)
            yield

    def reserve(self, sites: Mapping[str, Site]) -> None:
        """Give these names to the radars at these sites, whichever had them before."""
        known = self.names.known
        for name, site in sites.items():
            if name in known and self.names.is_at(name, site):
                continue
            for label in [each for each in known if known[each][0] == name]:
                if label == name or self.names.is_at(label, site):
                    del known[label]
                    self.names.stands.pop(label, None)
                    self.run("DELETE FROM radars WHERE label = ?", label)
            known[name] = name, site

    def place(self, name: str, site: Site) -> tuple[str, Site]:
        """A radar's name in outputs and its site without jitter, now and after a restart."""
        label, steady = self.names.place(text(name) or "", site)
        name, first = self.names.known[label]
        stands = json.dumps(list(map(astuple, self.names.stands[label])))
        self.run(
            "INSERT INTO radars VALUES (?, ?, ?, ?, ?5, NULL) ON CONFLICT (label) DO UPDATE SET "
            "stands = ?5 WHERE stands IS NOT ?5",
            *(label, name, first.longitude, first.latitude, stands),
        )
        return label, steady

    def newest(self) -> dict[str, int]:
        """The time of each radar's newest scan."""
        return dict(self.run("SELECT label, newest FROM radars WHERE newest NOT NULL ORDER BY 1"))

    def close(self) -> None:
        """Let go of the file."""
        if self._db is not None:
            self._db.close()


def text(message: str | None) -> str | None:
    """A message that SQLite takes, though it may quote a name that is not UTF-8."""
    return message and message.encode(errors="backslashreplace").decode()
