"""A user's files by name: a path, a URL, or ``ARCHIVE!/MEMBER`` for a member of a tar or a zip."""

import glob
import os
import re
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from lutgrid.errors import InputError, LutgridError, ReadError
from lutgrid.io.archives import SUFFIXES, Archive
from lutgrid.limits import check_limit, limit
from lutgrid.urls import PathLike, file_system, is_url, local

# A file's bytes, and the nanoseconds since 1970 at which it last changed (0 if unknown).
Stamp = tuple[int, int]

_MEMBER = re.compile(rf"(.+?(?:{'|'.join(map(re.escape, SUFFIXES))}))!/(.+)", re.I | re.S)
_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")
_CHANGED = ("mtime", "LastModified", "last_modified", "updated", "modify", "created")
_open_archives: dict[tuple[str, Stamp | None], Archive] = {}
_archive_lock = threading.Lock()


def _split(name: PathLike) -> tuple[str, str]:
    """The file, and the member of it if the name has one."""
    match = _MEMBER.fullmatch(local(name))
    return (match[1], match[2]) if match else (local(name), "")


def canonical(name: PathLike) -> str:
    """The name under which a file is found from any folder."""
    file, member = _split(name)
    return (file if is_url(file) else str(Path(file).absolute())) + (member and f"!/{member}")


def is_archive(name: PathLike) -> bool:
    """Whether a name is that of a tar or a zip that is not itself inside one."""
    return local(name).lower().endswith(SUFFIXES) and not _split(name)[1]


def is_passed_over(name: str) -> bool:
    """Whether a name is hidden, or one that a file has while it is being delivered."""
    return name.startswith(".") or name.lower().endswith(_UNFINISHED)


def _visible(relative: str) -> bool:
    return not any(is_passed_over(part) for part in relative.split("/") if part.strip("."))


@contextmanager
def _reading(name: PathLike, failure: type[LutgridError]) -> Iterator[None]:
    try:
        yield
    except LutgridError:
        raise
    except Exception as error:
        # Each file system and each kind of archive has errors of its own.
        absent = "No such file or directory" if isinstance(error, FileNotFoundError) else ""
        why = getattr(error, "strerror", None) or absent or str(error) or type(error).__name__
        raise failure(f"Cannot read {name}: {why.rstrip('.')}. Check the path.") from error


def _opened(file: str) -> IO[bytes]:
    if not is_url(file):
        return Path(file).open("rb")
    system, root = file_system(file)
    opened: IO[bytes] = system.open(root, "rb")
    return opened


def _stamp_of(info: dict[str, Any]) -> Stamp:
    changed = next((info[key] for key in _CHANGED if info.get(key)), 0)
    seconds = changed.timestamp() if hasattr(changed, "timestamp") else changed
    # A tag of the content tells of two changes within the second to which the time is given.
    tag = zlib.crc32(str(info.get("ETag") or info.get("etag") or seconds).encode()) % 1000
    known = isinstance(seconds, int | float)
    return int(info.get("size") or 0), (int(seconds * 1e6) * 1000 if known else 0) + tag


def stamp(name: PathLike) -> Stamp | None:
    """What changes when a file does; None if it is gone. A member has its archive's.

    A URL that cannot be reached is a :class:`ReadError`.
    """
    file = _split(name)[0]
    if not is_url(file):
        try:
            found = Path(file).stat()
        except OSError:
            return None
        return found.st_size, found.st_mtime_ns
    system, root = file_system(file)
    with _reading(file, ReadError):
        try:
            return _stamp_of(system.info(root))
        except FileNotFoundError:
            return None


@contextmanager
def _archive(file: str) -> Iterator[Archive]:
    """An archive as it now is. The last few stay open, since members are read one by one."""
    key = canonical(file), stamp(file)
    with _archive_lock:
        known = key in _open_archives
        _open_archives[key] = _open_archives.pop(key) if known else Archive(_opened(file), file)
        if len(_open_archives) > 4:
            _open_archives.pop(next(iter(_open_archives))).close()
        yield _open_archives[key]


def members(archive: PathLike) -> list[str]:
    """The names of the files in a tar or a zip."""
    with _reading(archive, ReadError), _archive(local(archive)) as opened:
        return sorted(f"{local(archive)}!/{name}" for name in opened.sizes if _visible(name))


def read_bytes(path: PathLike, failure: type[LutgridError] = InputError) -> bytes:
    """A user's file, or an error that says why not and has the system's own as its cause."""
    file, member = _split(path)
    with _reading(path, failure):
        if member:
            with _archive(file) as opened:
                return opened.read(member)
        with _opened(file) as source:
            size = getattr(source, "size", None) if is_url(file) else Path(file).stat().st_size
            check_limit("bytes", size or 0, file)
            content = source.read() if size else source.read(limit("bytes") + 1)
    check_limit("bytes", len(content), file)
    return content


def files_in(folder: PathLike) -> Iterator[str]:
    """The files in a local folder and in those under it."""
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        # A link may lead back to a folder above.
        if (real := os.path.realpath(parent)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not is_passed_over(name))
        yield from (str(Path(parent, name)) for name in names if not is_passed_over(name))


def listing(folder: PathLike) -> dict[str, Stamp]:
    """The files in and under a folder, or those that match a pattern, with their stamps."""
    name = local(folder)
    if not is_url(name):
        matches = [name] if Path(name).exists() else glob.glob(name, recursive=True)  # noqa: PTH207
        matches = [m for m in matches if m == name or not is_passed_over(Path(m).name)]
        paths = [f for m in matches for f in (files_in(m) if Path(m).is_dir() else [str(Path(m))])]
        return {path: own for path in paths if (own := stamp(path))}
    system, root = file_system(name)
    # The scheme, and the host if the file system leaves that out of its paths.
    found, head = {}, name[: name.rindex(root.strip("/"))] if root.strip("/") in name else name
    with _reading(name, ReadError):
        # A question mark starts a query far more often than it stands for a letter.
        tops = system.glob(root) if "*" in root or "[" in root.partition("?")[0] else [root]
        for top in tops:
            infos = {top: system.info(top)} if system.isfile(top) else system.find(top, detail=True)
            for path, info in infos.items():
                if _visible(path.removeprefix(top)) and not path.endswith("/"):
                    found[path if "://" in path else head + path.lstrip("/")] = _stamp_of(info)
    return found
