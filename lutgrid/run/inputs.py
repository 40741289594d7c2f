"""The files that folders and patterns stand for."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")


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
