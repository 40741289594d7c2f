"""A folder of tables, each planned once however many processes want it."""

import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from weakref import WeakValueDictionary

from lutgrid.atomic import PARTIAL, PathLike, remove, write_errors
from lutgrid.errors import StoreError, warn
from lutgrid.limits import setting
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.table.store import entries, read_spec
from lutgrid.table.table import Table, load
from lutgrid.urls import file_system, is_url, local
from lutgrid.weights.checksum import digest

_NAME = re.compile(r"[0-9a-f]{16}-[0-9a-f]{8}\.zarr")
# A radar whose rays start anywhere would want a new table for each scan. Once this many differ in
# nothing else, its rays are interpolated to those of the first.
_MOST_TURNED = 8
_in_memory: OrderedDict[str, Table] = OrderedDict()
_held: WeakValueDictionary[str, Table] = WeakValueDictionary()
_guard = threading.Lock()


@cache
def _machine_memory() -> int:
    """The bytes that this process may use: the machine's, or a container's limit."""
    found = [8 * 1024**3]
    with suppress(AttributeError, ValueError, OSError):
        found = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, ValueError):
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(found)


def _remember(path: str, table: Table) -> Table:
    """Keep a table as the most recently used, and let go of the oldest that no longer fit."""
    with _guard:
        known = path in _in_memory
        _held[path] = _in_memory[path] = table
        _in_memory.move_to_end(path)
        if known:
            return table
        room, most = (
            setting("LUTGRID_MEMORY", _machine_memory() // 3),
            setting("LUTGRID_TABLES", 1024),
        )
        for count, other in enumerate(reversed(list(_in_memory))):
            room -= sum(factor.nbytes for factor in _in_memory[other].factors)
            if count >= most or (count and room < 0):
                del _in_memory[other]
    return table


def default_folder() -> str:
    """``LUTGRID_CACHE``, or else lutgrid's folder in the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return os.environ.get("LUTGRID_CACHE") or str(Path(home, "lutgrid"))


class Cache:
    """Tables at a path or a URL, filed under a key that stands for what was asked.

    The most recently used stay in memory, within ``LUTGRID_MEMORY`` bytes and, if it is set,
    ``LUTGRID_TABLES`` tables. One that a job still holds is never loaded a second time.
    """

    def __init__(self, folder: PathLike | None = None) -> None:
        given = local(default_folder() if folder is None else folder)
        self.folder = given.rstrip("/") if is_url(given) else str(Path(given).absolute())

    def paths(self, key: str = "") -> list[str]:
        """The stored tables, all or those under one key."""
        names = [name for name in entries(self.folder) if _NAME.fullmatch(name)]
        return [f"{self.folder}/{name}" for name in names if name.startswith(key)]

    def find(self, key: str, geometry: ScanGeometry) -> str | None:
        """The stored table under this key that serves the geometry, if there is one."""
        turned = []
        for path in self.paths(key):
            with suppress(StoreError):
                stored = read_spec(path).geometry
                if stored.serves(geometry):
                    return path
                turned += [path] * stored.serves(geometry, turned=True)
        return turned[0] if len(turned) >= _MOST_TURNED else None

    @contextmanager
    def _locked(self, key: str) -> Iterator[None]:
        if is_url(self.folder):
            # With no lock, two writers of one table write the same bytes.
            yield
            return
        from filelock import FileLock

        with write_errors(self.folder):
            Path(self.folder).mkdir(parents=True, exist_ok=True)
            lock = FileLock(Path(self.folder, f".{key}.lock")).acquire()
        with lock:
            for abandoned in Path(self.folder).glob(f".{key}-*{PARTIAL}"):
                remove(abandoned)
            yield

    def ensure(
        self, key: str, geometry: ScanGeometry, build: Callable[[str], None]
    ) -> tuple[str, bool]:
        """The path of a table that serves the geometry, and whether it had to be built."""
        if path := self.find(key, geometry):
            return path, False
        with self._locked(key):
            if path := self.find(key, geometry):
                return path, False
            path = f"{self.folder}/{key}-{digest(geometry.describe())[:8]}.zarr"
            build(path)
        return path, True

    def table(self, key: str, geometry: ScanGeometry, build: Callable[[str], None]) -> Table:
        """A table that serves the geometry: from memory, from the folder, or built by ``build``."""
        with _guard:
            held = [each for each in _held.items() if each[0].startswith(f"{self.folder}/{key}")]
        for path, table in held:
            if table.spec.geometry.serves(geometry):
                return _remember(path, table)
        path, _ = self.ensure(key, geometry, build)
        try:
            table = dict(held).get(path) or load(path)
        except StoreError:
            warn(f"The cached table {path} is damaged; planning it again.")
            with self._locked(key):
                build(path)
            table = load(path)
        with suppress(OSError):
            os.utime(path)
        return _remember(path, table)

    def discard(self, path: str) -> None:
        """Delete one of the cache's tables."""
        if is_url(path):
            system, root = file_system(path)
            system.rm(root, recursive=True)
            return
        with self._locked(Path(path).name[:16]):
            remove(Path(path))
