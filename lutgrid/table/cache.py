"""A folder of tables, each planned once however many processes want it."""

import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from lutgrid.atomic import PARTIAL, PathLike, remove, write_errors
from lutgrid.errors import StoreError, warn
from lutgrid.limits import setting
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.table.store import entries, is_url, read_spec
from lutgrid.table.table import Table, load
from lutgrid.weights.checksum import digest

_NAME = re.compile(r"[0-9a-f]{16}-[0-9a-f]{8}\.zarr")
# A radar whose rays start anywhere would want a new table for each scan. Once this many differ in
# nothing else, its rays are interpolated to those of the first.
_MOST_TURNED = 8
_in_memory: OrderedDict[str, Table] = OrderedDict()
_guard = threading.Lock()


def default_folder() -> str:
    """``LUTGRID_CACHE``, or else lutgrid's folder in the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return os.environ.get("LUTGRID_CACHE") or str(Path(home, "lutgrid"))


class Cache:
    """Tables at a path or a URL, filed under a key that stands for what was asked.

    The most recently used stay in memory: 16, or ``LUTGRID_TABLES``.
    """

    def __init__(self, folder: PathLike | None = None) -> None:
        given = (default_folder() if folder is None else os.fspath(folder)).removeprefix("file://")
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
            for path, table in _in_memory.items():
                if path.startswith(f"{self.folder}/{key}") and table.spec.geometry.serves(geometry):
                    _in_memory.move_to_end(path)
                    return table
        path, _ = self.ensure(key, geometry, build)
        try:
            table = _in_memory.get(path) or load(path)
        except StoreError:
            warn(f"The cached table {path} is damaged; planning it again.")
            with self._locked(key):
                build(path)
            table = load(path)
        with suppress(OSError):
            os.utime(path)
        with _guard:
            _in_memory[path] = table
            while len(_in_memory) > setting("LUTGRID_TABLES", 16):
                _in_memory.popitem(last=False)
        return table

    def discard(self, path: str) -> None:
        """Delete one of the cache's tables."""
        if is_url(path):
            import fsspec

            system, root = fsspec.url_to_fs(path)
            system.rm(root, recursive=True)
            return
        with self._locked(Path(path).name[:16]):
            remove(Path(path))
