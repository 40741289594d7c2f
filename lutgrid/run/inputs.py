"""Which files are which radar's scan of which time."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from lutgrid.scan.volume import Volume

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")


@dataclass(frozen=True, order=True)
class Entry:
    """One volume: its time, its radar, the files that hold it, and its lowest elevation.

    ``reach`` is that of all its sweeps, and of the lowest.
    """

    time: np.datetime64
    radar: str
    paths: tuple[str, ...]
    lowest: float
    reach: tuple[float, float] = field(default=(0, 0), compare=False)

    @classmethod
    def of(cls, scan: Volume, path: str) -> "Entry":
        """The entry of a scan that was read from a path."""
        sweep = scan.sweeps[0]
        lowest = sweep.fixed_angle if sweep.mode == "ppi" else 90.0
        reach = round(scan.reach(), -2), round(sweep.reach(), -2)
        return cls(scan.time, scan.radar, (path,), lowest, reach)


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


def _age(path: str) -> tuple[float, str]:
    with suppress(OSError):
        return Path(path).stat().st_mtime_ns, path
    return np.inf, path


def grouped(entries: Iterable[Entry]) -> list[Entry]:
    """The entries in time order, with the parts and the repeats of one volume joined.

    The newest file comes last, so that a corrected repeat replaces what it repeats.
    """
    volumes: dict[tuple[np.datetime64, str], list[Entry]] = {}
    for entry in entries:
        volumes.setdefault((entry.time, entry.radar), []).append(entry)
    return sorted(
        replace(
            min(parts, key=lambda part: part.lowest),
            paths=tuple(sorted({path for part in parts for path in part.paths}, key=_age)),
        )
        for parts in volumes.values()
    )


def by_radar(entries: Iterable[Entry]) -> list[list[Entry]]:
    """Each radar's entries."""
    radars: dict[str, list[Entry]] = {}
    for entry in entries:
        radars.setdefault(entry.radar, []).append(entry)
    return list(radars.values())
