"""Getting a file's bytes, and telling a bad file from a disk or a network that is away."""

from collections.abc import Iterator
from contextlib import contextmanager

from lutgrid.errors import ReadError, StoreError
from lutgrid.io.files import read_bytes, stamp
from lutgrid.urls import is_url

# What Python's own unpackers raise is a fault of the archive.
_UNPACKERS = ("zipfile", "tarfile", "gzip", "zlib", "_lzma")


@contextmanager
def passing_faults(name: str) -> Iterator[None]:
    """Raise a :class:`StoreError` for a failure to read that says nothing of the file itself."""
    try:
        yield
    except ReadError as error:
        cause = error.__cause__
        lasting = FileNotFoundError, IsADirectoryError, NotADirectoryError, EOFError
        if cause is None or isinstance(cause, lasting) or type(cause).__module__ in _UNPACKERS:
            raise
        if is_url(name) or getattr(cause, "errno", None):
            raise StoreError(str(error)) from cause
        raise


def stamp_of(name: str) -> str:
    """What changes when a file does; empty if it is gone."""
    with passing_faults(name):
        return " ".join(map(str, stamp(name) or ()))


def fetch(name: str) -> bytes:
    """A file's bytes."""
    with passing_faults(name):
        return read_bytes(name, ReadError)
