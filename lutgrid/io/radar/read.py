"""Any scan that a user has, as a :class:`Volume`."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lutgrid.errors import InputError, LutgridError, ReadError, require_choice
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar.detect import HDF5, content_of, damaged, not_radar, plain_format
from lutgrid.io.radar.odim import read_odim
from lutgrid.io.radar.pyart_objects import from_radar
from lutgrid.scan.coding import BLANKS
from lutgrid.scan.volume import Volume, merge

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


def _hdf5_format(file: Any) -> str | None:
    if "scan0" in file:
        return "gamic"
    if "what" in file and "where" in file:
        return "odim"
    if "sweep_start_ray_index" in file:
        return "cfradial1"
    return "cfradial2" if "sweep_group_name" in file or "sweep_0" in file else None


def _read_file(path: Path, blank: str) -> Volume:
    content, packed = content_of(path)
    try:
        engine = plain_format(content)
        if content.startswith(HDF5):
            file = h5py.File.in_memory(content)
            engine = _hdf5_format(file)
            if engine == "odim":
                return read_odim(file, str(path), blank)
        if engine is None or (engine == "cfradial1" and b"sweep_start_ray" not in content):
            raise not_radar(path)
        from lutgrid.io.radar.xradar_files import read_with_xradar

        return read_with_xradar(engine, path, content, packed, blank)
    except LutgridError as error:
        if str(path) in str(error):
            raise
        raise ReadError(f"{path}: {error}") from error
    except Exception as error:
        # A reader that meets broken bytes may raise anything.
        raise damaged(path, error) from error


def _read_one(source: Any, blank: str) -> Volume:
    if isinstance(source, Volume):
        return source
    if isinstance(source, str | os.PathLike):
        volume = replace(_read_file(Path(source), blank), paths=(str(Path(source).absolute()),))
    elif hasattr(source, "data_vars"):
        from lutgrid.io.radar.xradar_objects import from_tree

        volume = from_tree(source, blank)
    elif hasattr(source, "get_slice") and hasattr(source, "fields"):
        volume = from_radar(source, blank)
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, an xradar DataTree or sweep, a "
            "Py-ART Radar, or a list of the files of one volume."
        )
    return replace(volume, metadata=_scalars(volume.metadata))


def read(
    source: Any, *, site: Site | Sequence[float] | None = None, blank: str = "no-echo"
) -> Volume:
    """Read a scan. Its fields' values are read when they are first used.

    :param source: a path, an xradar DataTree or sweep, a Py-ART Radar, or a list of the files
        that make one volume. A file's format is found from its content.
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
    parts = [_read_one(each, blank) for each in sources]
    volume = parts[0] if len(parts) == 1 else merge(parts)
    if site is None:
        return volume
    return replace(volume, site=site if isinstance(site, Site) else Site(*site))
