"""Looking after a cache of tables."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from lutgrid.errors import StoreError
from lutgrid.table.cache import Cache
from lutgrid.table.store import read_spec, verify
from lutgrid.times import as_duration
from lutgrid.urls import is_url


def damage(path: str) -> str | None:
    """Why a stored table cannot be used, if it cannot."""
    try:
        verify(path)
    except StoreError as error:
        return str(error)
    return None


def _idle_seconds(path: str) -> float:
    """How long ago a local table was last built or loaded; 0 for one at a URL."""
    with suppress(OSError):
        return 0.0 if is_url(path) else time.time() - Path(path).stat().st_mtime
    return 0.0


def summary(path: str) -> str:
    """One line on a stored table."""
    try:
        spec = read_spec(path)
    except StoreError as error:
        return str(error)
    size = sum(file.stat().st_size for file in Path(path).rglob("*") if file.is_file())
    stored = (
        "" if is_url(path) else f"  {size / 1e6:.1f} MB  idle {_idle_seconds(path) / 86400:.0f} d"
    )
    levels = f", {len(spec.heights)} levels" if spec.heights else ""
    return f"{path}{stored}  {spec.method}{levels}, {spec.target!r}"


def pruned(folder: str | None, idle: str | None) -> Iterator[str]:
    """Delete, and yield, the tables that are damaged or idle for longer than a time; else all."""
    cache = Cache(folder)
    longest = -1 if idle is None else int(as_duration("idle", idle).astype(int))
    for path in cache.paths():
        if _idle_seconds(path) > longest or damage(path):
            cache.discard(path)
            yield path
