"""Writing a file or a folder so that it appears whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lutgrid.errors import StoreError

PathLike = str | os.PathLike[str]
PARTIAL = ".lutgrid-partial"


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def sync(path: Path) -> None:
    """Force a file, or every file in a folder, to disk."""
    for file in [path] if path.is_file() else filter(Path.is_file, path.rglob("*")):
        with file.open("rb+") as handle:
            os.fsync(handle.fileno())


@contextmanager
def write_errors(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write into a :class:`StoreError` with a remedy."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            reason, remedy = "the disk is full", "Free some space"
        else:
            reason, remedy = error.strerror or str(error), "Check the path and its permissions"
        raise StoreError(
            f"Cannot write {path}: {reason}. {remedy}, then try again; earlier output is intact."
        ) from error


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:80]}.{uuid.uuid4().hex[:8]}{PARTIAL}")


@contextmanager
def replacing(destination: PathLike) -> Iterator[Path]:
    """Give a hidden path to write to, and move it to ``destination`` if the block succeeds."""
    path = Path(os.path.realpath(destination))
    partial = _beside(path)
    try:
        with write_errors(destination):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            sync(partial)
            if partial.is_dir() and path.is_dir():
                _swap_folder(partial, path)
            else:
                partial.replace(path)
    finally:
        remove(partial)


def _swap_folder(new: Path, path: Path) -> None:
    # A folder cannot be renamed over one that has files in it.
    old = _beside(path)
    path.replace(old)
    try:
        new.replace(path)
    except OSError:
        old.replace(path)
        raise
    remove(old)


def write_bytes(destination: PathLike, content: bytes | memoryview) -> None:
    """Write a whole file atomically."""
    with replacing(destination) as partial:
        partial.write_bytes(content)
