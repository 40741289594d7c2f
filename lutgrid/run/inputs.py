"""The files that folders, patterns and archives stand for."""

from collections.abc import Iterable
from pathlib import Path

from lutgrid.errors import LutgridError
from lutgrid.io.files import is_archive, listing, members
from lutgrid.urls import local


def expanded(given: Iterable[str], failures: dict[str, str] | None = None) -> list[str]:
    """The names of single files, each once. A name that matches nothing stays, to fail by itself.

    ``failures`` takes the reason for each archive that cannot be opened, in place of an error.
    """
    found: set[str] = set()
    for text in given:
        for name in listing(text) or ([] if Path(local(text)).is_dir() else [local(text)]):
            try:
                found.update(members(name) if is_archive(name) else [name])
            except LutgridError as error:
                if failures is None:
                    raise
                failures[name] = str(error)
    return sorted(found)
