"""The scans that the loop has read: what each holds, and its values for as long as they can be had.

A scan that a later one may need is copied beside the state, since its file may be overwritten or
cleaned away. When the copy is gone too, the scan is only remembered.
"""

import json
import os
import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from functools import lru_cache
from typing import Any

from lutgrid.arrays import in_seconds
from lutgrid.atomic import remove, write_bytes
from lutgrid.errors import LutgridError, StoreError, collected_warnings
from lutgrid.geometry.site import Site
from lutgrid.io.radar.read import read, read_content
from lutgrid.run import selection
from lutgrid.run.clocks import DAY, wrong_clock
from lutgrid.run.ingest.fetch import fetch, stamp_of
from lutgrid.run.ingest.state import State
from lutgrid.run.parts import Entry, Held, volumes_of
from lutgrid.scan.volume import Volume
from lutgrid.weights.checksum import digest

# Seconds for which a copy is kept, and for which a scan is remembered once its file is gone.
HOLD, _REMEMBER = 7200, 7 * DAY
# Scans in memory. Those that came with no file are nowhere else.
_KEPT = 64


@dataclass(frozen=True)
class Scan:
    """One file as it once was. The path in its ``entry`` is its number.

    A scan of live chunks has their copies as ``chunks``, and is whole ``only`` for some products.
    A ``released`` one was handled before results were noted with their inputs.
    """

    entry: Entry
    path: str
    stamp: str
    arrived: float
    chunks: tuple[str, ...] = ()
    only: tuple[str, ...] | None = None
    released: bool = False

    @property
    def key(self) -> str:
        """The scan's number."""
        return self.entry.paths[0]

    def facts(self) -> str:
        """What the state keeps of it beside its columns."""
        entry = self.entry
        facts = {"lowest": entry.lowest, "reach": entry.reach, "site": astuple(entry.site)}
        more = {"sweeps": entry.sweeps, "reflectivity": entry.reflectivity, "only": self.only}
        rest = {"written": entry.written, "chunks": self.chunks, "released": self.released}
        return json.dumps(facts | more | rest, separators=(",", ":"))


class Shelf:
    """``now`` gives the time in seconds since 1970."""

    def __init__(self, state: State, now: Callable[[], float]) -> None:
        self.state, self.now, self.folder = state, now, state.path.with_name("held")
        self._memory: OrderedDict[str, dict[str, Volume]] = OrderedDict()
        self.scan = lru_cache(4096)(self._scan)
        self._volumes = lru_cache(512)(self._grouped)
        last = state.run("SELECT id, time FROM scans WHERE NOT suspect ORDER BY id DESC LIMIT 1")
        self._number: int = last[0][0] if last else 0
        self._usual: int | None = last[0][1] if last else None
        self._tidied, self._names = 0, lru_cache(1024)(self._names_at)

    def _scan(self, key: str) -> Scan:
        sql = "SELECT path, stamp, time, radar, facts, arrived FROM scans WHERE id = ?"
        ((path, stamped, seconds, radar, text, arrived),) = self.state.run(sql, int(key))
        facts: dict[str, Any] = json.loads(text)
        entry = Entry(in_seconds(seconds), radar, (key,), facts["lowest"])
        if "sweeps" not in facts:
            stamped = " ".join(stamped.split()[:2])
            return self._completed(Scan(entry, os.fsdecode(path), stamped, arrived, released=True))
        entry = replace(
            entry,
            reach=tuple(facts["reach"]),
            site=Site(*facts["site"]),
            sweeps=tuple(Held(a, s, rays, tuple(names)) for a, s, rays, names in facts["sweeps"]),
            reflectivity=tuple(facts["reflectivity"]),
            written=facts["written"],
        )
        only = None if facts["only"] is None else tuple(facts["only"])
        more = tuple(facts["chunks"]), only, facts["released"]
        return Scan(entry, os.fsdecode(path), stamped, arrived, *more)

    def _completed(self, scan: Scan) -> Scan:
        """A scan of state version 1, which kept less of it, with the rest read from its file."""
        old = replace(scan.entry, written=int(scan.stamp.split()[1]))
        if (volume := self._values(scan, "no-echo")) is None:
            return replace(scan, entry=old)
        site = self.state.names.known.get(old.radar, ("", volume.site))[1]
        entry = replace(Entry.of(volume, scan.key), radar=old.radar, written=old.written)
        site = Site(site.longitude, site.latitude, volume.site.altitude)
        scan = replace(scan, entry=replace(entry, site=site))
        sql = "UPDATE scans SET facts = ?, stamp = ? WHERE id = ?"
        self.state.run(sql, scan.facts(), scan.stamp, int(scan.key))
        return scan

    def next_key(self) -> str:
        """A number that no scan has had, not even one whose notes were rolled back."""
        self._number = max(self._number + 1, time.time_ns() // 1000)
        return str(self._number)

    def add(self, scan: Scan, values: dict[str, Volume]) -> str | None:
        """Note a scan, with its values by the meaning of blank gates. Tells of a wrong clock."""
        entry, run, path = scan.entry, self.state.run, os.fsencode(scan.path)
        own, now = entry.seconds, self.now()
        # The plus keeps SQLite from going through every scan that had this name.
        again = "time = ?1 AND +path = ?2 AND (stamp = ?3 OR stamp LIKE ?3 || ' %')"
        self._drop(again, own, path, scan.stamp)
        sql = "SELECT 1 FROM scans WHERE time BETWEEN ? AND ? LIMIT 1"
        alone = abs(own - now) > DAY and not run(sql, own - DAY, own + DAY)
        why = wrong_clock(entry, now, self._usual, alone)
        holds = digest([entry.sweeps])[:16]
        run(
            "INSERT INTO scans VALUES (?, ?, ?, ?, ?, ?, ?, ?, 0, ?)",
            *(int(scan.key), path, scan.stamp, own, entry.radar, holds, scan.facts()),
            *(scan.arrived, why is not None),
        )
        same = "time = ?1 AND radar = ?2 AND holds = ?3"
        older = f"{same} AND id < (SELECT max(id) FROM scans WHERE {same} AND id < ?4)"
        self._drop(older, own, entry.radar, holds, int(scan.key))
        if why is None:
            self._usual = own
            sql = "UPDATE radars SET newest = max(coalesce(newest, ?1), ?1) WHERE label = ?2"
            run(sql, own, entry.radar)
        self._remember(scan.key, values)
        return why

    def cleared(self, entry: Entry) -> list[Scan]:
        """The scans that seemed to have a wrong clock only for want of this one's company."""
        sql = "SELECT id FROM scans WHERE time BETWEEN ? AND ? AND suspect AND time <= arrived"
        first = not self.state.run(
            "SELECT 1 FROM scans WHERE time BETWEEN ? AND ? AND NOT suspect LIMIT 1 OFFSET 1",
            *(day := (entry.seconds - DAY, entry.seconds + DAY)),
        )
        found = [number for (number,) in self.state.run(sql, *day)] if first else []
        for number in found:
            self.state.run("UPDATE scans SET suspect = 0 WHERE id = ?", number)
        return [self.scan(str(number)) for number in found]

    def _drop(self, where: str, *values: Any) -> None:
        for (number,) in self.state.run(f"SELECT id FROM scans WHERE {where}", *values):
            # A copy outlives its row until the next tidying, in case this is rolled back.
            self.state.run("DELETE FROM scans WHERE id = ?", number)
            self._memory.pop(str(number), None)

    def _remember(self, key: str, values: dict[str, Volume]) -> None:
        self._memory[key] = self._memory.pop(key, {}) | values
        if len(self._memory) > _KEPT:
            self._memory.popitem(last=False)

    def hold(self, key: str, content: bytes) -> None:
        """Keep a copy of a scan's file."""
        write_bytes(self.folder / key, content)
        self.state.run("UPDATE scans SET held = 1 WHERE id = ?", int(key))

    def release(self, key: str) -> None:
        """Free the memory of a scan that is unlikely to be needed again."""
        self._memory.pop(key, None)

    def _values(self, scan: Scan, blank: str) -> Volume | None:
        with collected_warnings():
            with suppress(FileNotFoundError, LutgridError):
                if scan.chunks:
                    return read([self.state.path.parent / n for n in scan.chunks], blank=blank)
                return read_content((self.folder / scan.key).read_bytes(), scan.path, blank)
            try:
                if scan.chunks or not scan.stamp or stamp_of(scan.path) != scan.stamp:
                    return None
                content = fetch(scan.path)
                same = stamp_of(scan.path) == scan.stamp
                return read_content(content, scan.path, blank) if same else None
            except StoreError:
                raise
            except LutgridError:
                return None

    def values(self, key: str, blank: str) -> Volume | None:
        """A scan from memory, from its copy, or from its file if that is as it was."""
        scan = self.scan(key)
        volume = self._memory.get(key, {}).get(blank) or self._values(scan, blank)
        if volume is None:
            return None
        self._remember(key, {blank: volume})
        return volume if volume.time == scan.entry.time else replace(volume, time=scan.entry.time)

    def names_at(self, radar: str) -> list[str]:
        """A radar's name, and any others under which parts of its volumes may come."""
        # While the loop runs, radars are only added.
        return self._names(radar, len(self.state.names.known))

    def _names_at(self, radar: str, _count: int) -> list[str]:
        known = self.state.names.known
        site = known[radar][1] if radar in known else Site(0, 0)
        return [
            name
            for name, (_, other) in known.items()
            if site.known
            and abs(other.latitude - site.latitude) < 1e-3
            and abs(other.longitude - site.longitude) < 1e-2
        ] or [radar]

    def _grouped(self, keys: tuple[int, ...], product: str) -> dict[str, list[Entry]]:
        scans = (self.scan(str(key)) for key in keys)
        files = [each.entry for each in scans if each.only is None or product in each.only]
        radars = selection.by_radar(selection.under_one_name(files))
        return {name: volumes_of(own) for name, own in radars.items()}

    def volumes(
        self,
        product: str,
        span: tuple[int, int],
        radars: Sequence[str] = (),
        *,
        without: Collection[str] = (),
        suspects: bool = False,
    ) -> dict[str, list[Entry]]:
        """The volumes of some radars or of all, between two times."""
        among = f"AND radar IN ({','.join('?' * len(radars))})" if radars else ""
        sql = f"SELECT radar, id FROM scans WHERE time BETWEEN ? AND ? AND suspect <= ? {among}"
        keys: dict[str, list[int]] = {}
        for radar, number in self.state.run(sql, *span, suspects, *radars):
            if not without or str(number) not in without:
                keys.setdefault(radar, []).append(number)
        found: dict[str, list[Entry]] = {}
        while keys:
            first = next(iter(keys))
            site = [n for name in self.names_at(first) for n in keys.pop(name, ())]
            found |= self._volumes(tuple(site), product)
        return found

    def tidy(self) -> None:
        """Drop the copies that no result is likely to need, and forget scans that are long gone."""
        run, now = self.state.run, self.now()
        run(
            "UPDATE scans INDEXED BY scans_held SET held = 0 WHERE held AND (arrived < ? OR time "
            "< ?) AND NOT EXISTS (SELECT 1 FROM steps INDEXED BY steps_due WHERE due NOT NULL AND "
            "abs(steps.time - scans.time) <= 1800)",
            *(now - HOLD, (self._usual or 0) - HOLD),
        )
        held = {str(number) for (number,) in run("SELECT id FROM scans WHERE held")}
        for copy in self.folder.glob("*"):
            if copy.name not in held:
                remove(copy)
        sql = "SELECT id, path, stamp, arrived FROM scans WHERE id > ? AND NOT held LIMIT 256"
        rows = run(sql, self._tidied)
        self._tidied = rows[-1][0] if rows and rows[-1][3] < now - _REMEMBER else 0
        signed = "SELECT 1 FROM files WHERE path = ? AND signature LIKE ? || '%'"
        for number, path, stamped, arrived in rows:
            if arrived < now - _REMEMBER and not (stamped and run(signed, path, stamped)):
                run("DELETE FROM scans WHERE id = ?", number)
