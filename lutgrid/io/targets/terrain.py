"""Terrain from rasters that GDAL reads, of which only the needed part and detail are read."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, quiet
from lutgrid.geometry.crs import from_lonlat, parse_crs, unwrapped
from lutgrid.geometry.terrain import Terrain, Tile
from lutgrid.io.targets.height_units import height_unit
from lutgrid.io.targets.raster import opened
from lutgrid.weights.checksum import digest

# Numbers outside the earth's heights, and this one, are voids that a file has not declared.
_LOWEST, _HIGHEST, _USUAL_VOID = -11_000, 9000, -9999

Stamp = tuple[int, ...]


@contextmanager
def _raster(path: Path) -> Iterator[Any]:
    try:
        with opened(path) as file:
            if not file.count or file.transform.is_identity:
                raise ValueError("it has no heights with a place on a map")
            if file.dtypes[0] == "uint8" and file.colorinterp[0].name in ("red", "palette"):
                raise ValueError("it holds colours, not heights")
            yield file
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"The terrain {path} cannot be read ({error.__cause__ or error}). Give a georeferenced "
            "GeoTIFF or other raster of heights above sea level."
        ) from error


def _stamp(path: Path) -> Stamp:
    """What changes whenever a file does."""
    try:
        facts = path.stat()
    except OSError as error:
        raise InputError(
            f"The terrain {path} cannot be read ({error.strerror}). Check its path."
        ) from error
    return facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns


@lru_cache(maxsize=4096)
def _parts(path: Path, stamp: Stamp) -> tuple[Path, ...]:
    """The files that make up a raster: itself, its sidecars, and the sources of a virtual one."""
    with _raster(path) as file:
        named = dict.fromkeys([path, *map(Path, file.files)])
    found = (part for each in named for part in (each, *sorted(each.glob("**/*"))))
    return tuple(dict.fromkeys(part for part in found if part.is_file()))


@lru_cache(maxsize=4096)
def _content(path: Path, stamp: Stamp) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=4096)
def _stated(path: Path, stamp: Stamp) -> tuple[str, str | None]:
    """A raster's own CRS as WKT, and the unit of its heights."""
    with _raster(path) as file:
        return str(file.crs.to_wkt()) if file.crs else "", file.units[0]


_crs = lru_cache(maxsize=64)(parse_crs)


class Rasters(Terrain):
    """Rasters of heights in their first band, in any CRS.

    ``crs`` is for those that state none. If all state one, it stands in for theirs.
    """

    def __init__(self, paths: Sequence[PathLike], crs: Any = None) -> None:
        self._paths = [Path(path).absolute() for path in paths]
        self.names = tuple(p.name.encode(errors="backslashreplace").decode() for p in self._paths)
        self._given = None if crs is None else parse_crs(crs).to_wkt()
        # Each file's stamp and digest. They travel to other processes, which then hash nothing.
        self._digests: dict[Path, tuple[Stamp, str]] = {}
        self.doubts = tuple(dict.fromkeys(doubt for *_, doubt in self._layouts() if doubt))
        self.checksum()

    def _systems(self) -> list[str]:
        """Each raster's CRS as WKT."""
        own = [_stated(path, _stamp(path))[0] for path in self._paths]
        if self._given is None and "" in own:
            raise InputError(
                f"The terrain {self._paths[own.index('')]} states no CRS. Give it with "
                "--terrain-crs (terrain_crs= in Python), such as EPSG:4326 for degrees."
            )
        if self._given is None:
            return own
        return [each if each and "" in own else self._given for each in own]

    def _layouts(self) -> Iterator[tuple[Path, str, float, str]]:
        """Each raster with its CRS, the metres of its unit of height, and any doubt about that."""
        for path, system in zip(self._paths, self._systems(), strict=True):
            yield path, system, *height_unit(_stated(path, _stamp(path))[1], _crs(system))

    def _digest(self, path: Path) -> str:
        stamp = _stamp(path)
        if path not in self._digests or self._digests[path][0] != stamp:
            self._digests[path] = stamp, _content(path, stamp)
        return self._digests[path][1]

    def checksum(self) -> str:
        parts = [_parts(path, _stamp(path)) for path in self._paths]
        return digest([[[self._digest(each) for each in own] for own in parts], self._given])

    def tiles(self, longitude: Array, latitude: Array, apart: float, cell: float) -> list[Tile]:
        found, placed = [], {}
        for path, system, unit, _ in self._layouts():
            crs = _crs(system)
            if system not in placed:
                placed[system] = _on_map(crs, longitude, latitude)
            x, y = placed[system]
            with _raster(path) as file:
                turns = _turns(crs, x, file.bounds)
                found += [_tile(file, x + turn, y, apart, cell, unit) for turn in turns]
        return [tile for tile in found if tile is not None]


def _on_map(crs: pyproj.CRS, longitude: Array, latitude: Array) -> tuple[Array, Array]:
    """Map coordinates with no jump at the antimeridian, and NaN where the map has no place."""
    x, y = from_lonlat(crs, longitude, latitude)
    known = np.isfinite(x) & np.isfinite(y)
    x, y = np.where(known, x, np.nan), np.where(known, y, np.nan)
    return (unwrapped(crs, x, x[known][0]) if known.any() else x), y


def _turns(crs: pyproj.CRS, x: Array, bounds: Any) -> list[float]:
    """What to add to ``x``, since a raster may count it on either side of the antimeridian."""
    known = x[~np.isnan(x)]
    if not known.size:
        return []
    nearest = unwrapped(crs, known[:1], np.array([bounds.left, bounds.right]))
    return sorted({0.0, *np.round(nearest - known[0], 5)})


def _span(places: Array, size: int, apart: float, cell: float) -> tuple[int, int, int, float]:
    """Along one axis: the first and last pixel, how many to read, and the metres of each."""
    metres = apart / max(float(np.nan_to_num(np.abs(np.diff(places))).max()), 1e-9)
    stride = max(1, int(cell / metres))
    first = max(0, math.floor(np.nanmin(places)) - stride)
    stop = min(size, math.ceil(np.nanmax(places)) + stride)
    return first, stop, math.ceil((stop - first) / stride), metres * stride


def _tile(file: Any, x: Array, y: Array, apart: float, cell: float, unit: float) -> Tile | None:
    """The part of a raster under some places, if there is any."""
    back = ~file.transform
    rows, columns = back.d * x + back.e * y + back.f, back.a * x + back.b * y + back.c
    if not ((columns > -1).any() and (columns < file.width + 1).any()):
        return None
    top, bottom, height, down = _span(rows, file.height, apart, cell)
    left, right, width, across = _span(columns, file.width, apart, cell)
    if top >= bottom or left >= right:
        return None
    with quiet():
        raw = file.read(
            1, window=((top, bottom), (left, right)), out_shape=(height, width), masked=True
        )
        heights = raw.astype(np.float32).filled(np.nan)
        heights[heights == _USUAL_VOID] = np.nan
        heights *= np.float32(file.scales[0] * unit)
        heights += np.float32(file.offsets[0] * unit)
    heights[(heights < _LOWEST) | (heights > _HIGHEST)] = np.nan
    return Tile(
        heights,
        (rows - top) * (height / (bottom - top)),
        (columns - left) * (width / (right - left)),
        min(down, across),
    )
