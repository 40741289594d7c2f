"""Writing a file or a folder so that it appears whole or not at all."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lutgrid.errors import StoreError
from lutgrid.urls import PathLike as PathLike
from lutgrid.urls import file_system, is_url, local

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


def sync_folder(folder: Path) -> None:
    """Force a folder's list of names to disk, where the system can, so that a rename lasts."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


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


def upload(source: Path, url: PathLike) -> None:
    """Put a file at a URL, where it appears whole; or a zarr store, whose root comes last."""
    system, root = file_system(url)
    try:
        if source.is_file():
            system.makedirs(root.rpartition("/")[0], exist_ok=True)
            system.put_file(str(source), root)
            return
        old, mark = set(system.find(root)), f"{root}/zarr.json"
        if old and not (mark in old and b"lutgrid" in system.cat_file(mark)):
            raise StoreError(f"{url} is there already and is not lutgrid's. Choose another name.")
        files = sorted(filter(Path.is_file, source.rglob("*")), key=lambda file: -len(file.parts))
        for file in files:
            place = f"{root}/{file.relative_to(source).as_posix()}"
            system.makedirs(place.rpartition("/")[0], exist_ok=True)
            system.put_file(str(file), place)
            old.discard(place)
        for stale in old:
            system.rm_file(stale)
    except StoreError:
        raise
    except Exception as error:
        # Each file system has errors of its own.
        raise StoreError(
            f"Cannot write {url}: {str(error).rstrip('.') or type(error).__name__}. Check the URL, "
            "the network and the credentials, then try again."
        ) from error


@contextmanager
def replacing(destination: PathLike) -> Iterator[Path]:
    """Give a hidden path to write to, and move it to ``destination`` if the block succeeds."""
    if is_url(destination):
        file_system(destination)
        with write_errors(destination), tempfile.TemporaryDirectory(PARTIAL) as folder:
            yield Path(folder, "output")
            upload(Path(folder, "output"), destination)
        return
    path = Path(os.path.realpath(local(destination)))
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
            sync_folder(path.parent)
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
