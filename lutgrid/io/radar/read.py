"""Any scan that a user has, as a :class:`Volume`."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from lutgrid.errors import InputError, LutgridError, ReadError, require_choice, warn
from lutgrid.geometry.site import Site
from lutgrid.io.files import canonical, read_bytes
from lutgrid.io.hdf5 import open_image, plain
from lutgrid.io.radar.chunks import chunk_of
from lutgrid.io.radar.detect import HDF5, hdf5_format, plain_format, reading, refusal, unpacked
from lutgrid.io.radar.odim import read_odim
from lutgrid.io.radar.pyart_objects import from_radar
from lutgrid.limits import check_limit
from lutgrid.scan.coding import BLANKS
from lutgrid.scan.volume import Volume, merge

# Modules beside this one, each with ``read_volume(content, name, blank)``.
_READERS = ("nexrad2", "nexrad3", "dx", "iris", "uf", "rainbow", "gamic", "cfradial", "furuno")
# Attributes that describe the polar file, or that a result uses for something else.
_NOT_PASSED = re.compile(
    "conventions|version|history|product|notes|coordinates|featuretype|field_names|time_coverage.*"
)


def _scalars(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata that any output can hold as attributes."""
    kept = {}
    for name, given in metadata.items():
        value = plain(given)
        usable = isinstance(value, int | float) or (
            isinstance(value, str) and value not in ("", "None")
        )
        if (
            usable
            and re.fullmatch(r"[A-Za-z]\w*", name)
            and not _NOT_PASSED.fullmatch(name.lower())
        ):
            odd = isinstance(value, bool) or (isinstance(value, float) and not np.isfinite(value))
            kept[name] = str(value) if odd else value
    return kept


@dataclass(frozen=True)
class _File:
    """A file's content without any outer compression, what to call it, and its path if any."""

    content: bytes
    name: str
    paths: tuple[str, ...]

    @classmethod
    def of(cls, stored: bytes, name: str, paths: tuple[str, ...]) -> "_File":
        with reading(name):
            check_limit("bytes", len(stored), name)
            return cls(unpacked(stored, name), name, paths)


def _fetched(source: Any) -> Any:
    """A :class:`_File` for a path, bytes or an open file. Any other source stays as it is."""
    paths: tuple[str, ...] = ()
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        stored, paths = read_bytes(name, ReadError), (canonical(name),)
    elif isinstance(source, bytes | bytearray | memoryview):
        name, stored = "The given content", bytes(source)
    elif callable(getattr(source, "read", None)) and not hasattr(source, "data_vars"):
        given = getattr(source, "name", None) or getattr(source, "path", None)
        name = given if isinstance(given, str) else "The open file"
        stored = _drained(source, name)
    else:
        return source
    return _File.of(stored, name, paths)


def _drained(file: Any, name: str) -> bytes:
    """The rest of an open file, which may hand it over in pieces."""
    pieces, size = [], 0
    try:
        if isinstance(file.read(0), str):
            raise InputError(f"{name} is open as text. Open it with the mode 'rb'.")
        while piece := file.read(1 << 24):
            pieces.append(piece)
            size += len(piece)
            check_limit("bytes", size, f"{name}, so far,")
    except LutgridError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise ReadError(f"Cannot read {name}: {str(error).rstrip('.')}.") from error
    return b"".join(pieces)


def _read_file(file: _File, blank: str) -> Volume:
    with reading(file.name):
        # The readers of formats in HDF5 are given the open file, which saves a copy.
        is_hdf5 = file.content.startswith(HDF5)
        content: Any = open_image(file.content) if is_hdf5 else file.content
        form = hdf5_format(content) if is_hdf5 else plain_format(content)
        if form == "odim":
            return read_odim(content, file.name, blank)
        if form not in _READERS:
            raise refusal(file.name, form)
        reader = import_module(f"lutgrid.io.radar.{form}")
        volume: Volume = reader.read_volume(content, file.name, blank)
        return volume


def _finished(volume: Volume, name: str, paths: tuple[str, ...] = ()) -> Volume:
    for loss in volume.losses:
        warn(f"{name}: {loss}")
    return replace(volume, metadata=_scalars(volume.metadata), paths=paths)


def _read_one(source: Any, blank: str) -> Volume:
    if isinstance(source, Volume):
        return source
    if isinstance(source, _File):
        return _finished(_read_file(source, blank), source.name, source.paths)
    if hasattr(source, "data_vars"):
        from lutgrid.io.radar.xradar_objects import from_tree

        return _finished(from_tree(source, blank), "The tree")
    if hasattr(source, "get_slice") and hasattr(source, "fields"):
        return _finished(from_radar(source, blank), "The Radar")
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give a path, bytes, an open file, an xradar "
        "DataTree or sweep, a Py-ART Radar, or a list of the parts of one volume."
    )


def read_content(stored: bytes, name: str, blank: str) -> Volume:
    """What :func:`read` gives for the file of this name, whose bytes have been fetched."""
    return _read_one(_File.of(stored, name, (canonical(name),)), blank)


def _are_chunks(parts: Sequence[Any]) -> bool:
    """Whether these are NEXRAD live chunks, of which all but the first have no header."""
    if len(parts) < 2 or not all(isinstance(part, _File) for part in parts):
        return False
    named = [chunk_of(part.name) is not None for part in parts]
    signed = [plain_format(part.content) == "nexrad2" for part in parts]
    later = (
        own and not part.content.startswith(b"AR") for part, own in zip(parts, signed, strict=True)
    )
    return any(later) and all(map(max, named, signed))


def _read_chunks(files: Sequence[_File]) -> Volume:
    from lutgrid.io.radar.nexrad2 import read_chunks

    volumes = sorted({chunk[0] for file in files if (chunk := chunk_of(file.name))})
    if len({re.split(r"[/\\]", each)[-1] for each in volumes}) > 1:
        raise InputError(
            f"The chunks of {volumes[0]} and {volumes[-1]} are not parts of one volume. Read each "
            "volume's chunks apart."
        )
    name = f"{volumes[0]}-*" if volumes else "The given content"
    with reading(name):
        volume = read_chunks([file.content for file in files], name)
    return _finished(volume, name, tuple(path for file in files for path in file.paths))


def sweep_is_whole(names: Sequence[str], sweep: int | None = 0) -> bool:
    """Whether these live chunks of one volume hold all of a sweep, or with None of the volume.

    The sweep is numbered as in the finished volume, so all those under it must be there too.
    """
    from lutgrid.io.radar.nexrad2 import ends_cut, needed_cuts

    chunks = {chunk[1]: (chunk[2], name) for name in names if (chunk := chunk_of(name))}
    if chunks and chunks[max(chunks)][0] == "E" and sorted(chunks) == [*range(1, max(chunks) + 1)]:
        return True
    if sweep is None or 1 not in chunks:
        return False
    with suppress(LutgridError), reading("A chunk"):
        cuts = needed_cuts(_fetched(chunks[1][1]).content, sweep)
        if cuts and all(place + 1 in chunks for cut in cuts for place in cut.places):
            last = max(cuts, key=lambda cut: cut.number)
            return ends_cut(_fetched(chunks[last.places.stop][1]).content, last.number)
    return False


def read(
    source: Any, *, site: Site | Sequence[float] | None = None, blank: str = "no-echo"
) -> Volume:
    """Read a scan. Its fields' values are read when they are first used.

    :param source: a path, bytes, an open binary file, an xradar DataTree or sweep, a Py-ART
        Radar, or a list of the parts of one volume: quantities, sweeps or NEXRAD live chunks. A
        file's format is found from its content.
    :param site: longitude, latitude and altitude, in place of the file's.
    :param blank: what to make of a code that stands for both ``"no-echo"`` and ``"not-measured"``.

    >>> lutgrid.testing.write_odim(scan, "scan.h5")
    >>> lutgrid.read("scan.h5").fields
    ('DBZH',)
    """
    require_choice("meaning of blank gates", blank, BLANKS)
    if site is not None and not isinstance(site, Site) and len(site) != 3:
        raise InputError(f"The site is {site!r}, but must be longitude, latitude and altitude.")
    sources = source if isinstance(source, list | tuple) and source else [source]
    parts = [_fetched(each) for each in sources]
    if _are_chunks(parts):
        volume = _read_chunks(parts)
    else:
        volumes = [_read_one(each, blank) for each in parts]
        volume = volumes[0] if len(volumes) == 1 else merge(volumes)
    if site is None:
        return volume
    return replace(volume, site=site if isinstance(site, Site) else Site(*site))
