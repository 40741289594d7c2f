"""Any scan that a user has, as a :class:`Volume`."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lutgrid.errors import InputError, ReadError, require_choice, warn
from lutgrid.geometry.site import Site
from lutgrid.io.files import canonical, read_bytes
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar.detect import HDF5, hdf5_format, plain_format, reading, refusal, unpacked
from lutgrid.io.radar.odim import read_odim
from lutgrid.io.radar.pyart_objects import from_radar
from lutgrid.scan.coding import BLANKS
from lutgrid.scan.volume import Volume, merge

# Modules beside this one, each with ``read_volume(content, name, blank)``.
_READERS = ("nexrad2", "nexrad3", "dx", "iris", "uf", "rainbow", "gamic", "cfradial")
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


def _read_content(stored: bytes, name: str, blank: str) -> Volume:
    with reading(name):
        content = unpacked(stored, name)
        if content.startswith(HDF5):
            file = h5py.File.in_memory(content)
            form = hdf5_format(file)
            if form == "odim":
                return read_odim(file, name, blank)
            form2 = form == "cfradial" and "sweep_start_ray_index" not in file
            file.close()
        else:
            form, form2 = plain_format(content), False
        if form in _READERS and find_spec(f"lutgrid.io.radar.{form}"):
            volume: Volume = import_module(f"lutgrid.io.radar.{form}").read_volume(
                content, name, blank
            )
            return volume
        if form is None or form not in (*_READERS, "furuno") or form in ("dx", "nexrad3"):
            raise refusal(name, form)
        from lutgrid.io.radar.xradar_files import read_with_xradar

        engines = {"nexrad2": "nexradlevel2", "cfradial": "cfradial2" if form2 else "cfradial1"}
        copy = content is not stored or not Path(name).exists()
        return read_with_xradar(engines.get(form, form), Path(name), content, copy, blank)


def _read_one(source: Any, blank: str) -> Volume:
    if isinstance(source, Volume):
        return source
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        volume = _read_content(read_bytes(name, ReadError), name, blank)
        volume = replace(volume, paths=(canonical(name),))
    elif hasattr(source, "data_vars"):
        from lutgrid.io.radar.xradar_objects import from_tree

        name, volume = "The tree", from_tree(source, blank)
    elif hasattr(source, "get_slice") and hasattr(source, "fields"):
        name, volume = "The Radar", from_radar(source, blank)
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a path, an xradar DataTree or sweep, a "
            "Py-ART Radar, or a list of the files of one volume."
        )
    for loss in volume.losses:
        warn(f"{name}: {loss}")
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
