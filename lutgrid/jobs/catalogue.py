"""Which files are which radar's scan of which time, and which scans make each mosaic."""

import glob
import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lutgrid.products.times import floored
from lutgrid.scan.volume import Volume

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")


@dataclass(frozen=True, order=True)
class Entry:
    """One volume: its time, its radar's name and position, and the files that hold it."""

    time: np.datetime64
    radar: str
    place: str
    paths: tuple[str, ...]

    @classmethod
    def of(cls, scan: Volume, path: str) -> "Entry":
        """The entry of a scan that was read from a path."""
        return cls(scan.time, *scan.identity, (path,))


def is_passed_over(name: str) -> bool:
    """Whether a name is hidden, or one that a file has while it is being delivered."""
    return name.startswith(".") or name.lower().endswith(_UNFINISHED)


def files_in(folder: Path) -> Iterator[str]:
    """The files in a folder and in those under it."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not is_passed_over(name)]
        yield from (str(Path(parent, name)) for name in names if not is_passed_over(name))


def expanded(given: Iterable[str]) -> list[str]:
    """Paths with folders and patterns replaced by their files, each file once."""
    found: set[str] = set()
    for text in given:
        matches = [] if Path(text).exists() else glob.glob(text, recursive=True)  # noqa: PTH207
        for path in map(Path, matches or [text]):
            found.update(files_in(path) if path.is_dir() else [str(path)])
    return sorted(found)


def grouped(entries: Iterable[Entry]) -> list[Entry]:
    """The entries in time order, with the parts and the repeats of one volume joined."""
    paths: dict[tuple[np.datetime64, str, str], set[str]] = {}
    for entry in entries:
        paths.setdefault((entry.time, entry.radar, entry.place), set()).update(entry.paths)
    return sorted(Entry(*key, tuple(sorted(own))) for key, own in paths.items())


def by_radar(entries: Iterable[Entry]) -> list[list[Entry]]:
    """Each radar's entries."""
    radars: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        radars.setdefault((entry.radar, entry.place), []).append(entry)
    return list(radars.values())


def slots(
    entries: Sequence[Entry], every: np.timedelta64, max_age: np.timedelta64
) -> dict[np.datetime64, list[Entry]]:
    """For each clock time that some scan is nearest to, every radar's nearest scan if not stale."""
    found: dict[np.datetime64, list[Entry]] = {}
    radars = by_radar(entries)
    for time in sorted({floored(entry.time + every // 2, every) for entry in entries}):
        for own in radars:
            after = bisect_left(own, time, key=lambda entry: entry.time)
            nearest = min(own[max(after - 1, 0) : after + 1], key=lambda e, t=time: abs(e.time - t))  # type: ignore[misc]
            if abs(nearest.time - time) <= max_age:
                found.setdefault(time, []).append(nearest)
    return found
