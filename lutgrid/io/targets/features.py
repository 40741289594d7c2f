"""Shapes and their attributes from GeoJSON, KML, KMZ, Shapefile or GeoPackage."""

import io
import json
import re
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lutgrid.errors import InputError, quiet, unknown
from lutgrid.io.files import read_bytes
from lutgrid.io.targets.kml import placemarks
from lutgrid.io.text import decode, evident_encoding
from lutgrid.limits import check_limit
from lutgrid.urls import PathLike, local

# Geometries, their CRS if it is known, and their attributes by name.
Features = tuple[Sequence[Any], Any, Mapping[str, Sequence[Any]]]
Shape = Literal["point", "polygon"]

_LAYERS = (".shp", ".gpkg", ".kml")
_BINARY = (b"\x00\x00\x27\x0a", b"SQLite format 3", b"fgb")


def _by_name(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _geojson(text: str) -> Features:
    from shapely.geometry import shape

    # Numbers in properties stay as they were typed, so that 1.10 and 1.1 are two identifiers.
    document, spelt = json.loads(text), json.loads(text, parse_float=lambda n: n.removesuffix(".0"))
    features, texts = (
        each.get("features", [each if each["type"] == "Feature" else {"geometry": each}])
        for each in (document, spelt)
    )
    rows = [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in texts]
    return (
        [each["geometry"] and shape(each["geometry"]) for each in features],
        (document.get("crs") or {}).get("properties", {}).get("name", "EPSG:4326"),
        _by_name(rows),
    )


def _kml(content: bytes, path: str, wanted: Shape, layer: str | None) -> Features:
    found = placemarks(content, path, wanted)
    folders = dict.fromkeys(name for each in found for name in each.folders)
    if layer is not None and layer not in folders:
        raise unknown("layer", layer, folders)
    found = [each for each in found if layer is None or layer in each.folders]
    if not found:
        raise InputError(f"{path} has no {wanted}. Links to other files are not followed.")
    return [each.shape for each in found], "EPSG:4326", _by_name([each.data for each in found])


def _choose(what: str, found: Sequence[str], layer: str | None, wanted: Shape) -> str:
    if layer is not None and layer not in found:
        raise unknown("layer", layer, found)
    if layer is None and len(found) != 1:
        remedy = "Name one with --layer (layer= in Python)"
        raise InputError(
            f"{what} has {len(found)} {wanted} layers ({', '.join(found) or 'none'}). "
            f"{remedy if found and wanted == 'polygon' else 'Give a file with one'}."
        )
    return layer or found[0]


def _legacy(text: Any) -> Any:
    """Text from a Shapefile that names no encoding, which GDAL has read as Latin-1."""
    for encoding in ("utf-8", "cp1252") if isinstance(text, str) else ():
        with suppress(UnicodeError):
            return text.encode("latin-1").decode(encoding)
    return text


def _with_gdal(
    place: str, path: str, wanted: Shape, layer: str | None, encoding: str | None
) -> Features:
    import pyogrio
    import shapely

    others = "Point|Line" if wanted == "polygon" else "Polygon|Line"
    kinds = pyogrio.list_layers(place)
    shaped = [name for name, kind in kinds if kind and not re.search(others, kind)]
    # GDAL warns of measures and of ring order, neither of which matters here.
    with quiet():
        meta, _, shapes, columns = pyogrio.raw.read(
            place, layer=_choose(path, shaped, layer, wanted), encoding=encoding, force_2d=True
        )
    if encoding is None and place.lower().endswith(".shp"):
        columns = [[_legacy(value) for value in column] for column in columns]
    fields = dict(zip(meta["fields"], columns, strict=True))
    return shapely.from_wkb(shapes, on_invalid="fix"), meta["crs"], fields


@contextmanager
def _on_disk(path: str, content: bytes) -> Iterator[Path]:
    """The file itself, or a copy of one from a URL or an archive, with a Shapefile's others."""
    if Path(path).exists():
        yield Path(path).absolute()
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, Path(path.partition("?")[0]).name)
        copy.write_bytes(content)
        for suffix in (".shx", ".dbf", ".prj", ".cpg") if path.lower().endswith(".shp") else ():
            with suppress(InputError):
                beside = path[:-4] + (suffix.upper() if path[-3:].isupper() else suffix)
                copy.with_suffix(suffix).write_bytes(read_bytes(beside))
        yield copy


def _members(content: bytes) -> dict[str, str]:
    """The layers in a zip, by their short names."""
    if not content.startswith(b"PK\x03\x04"):
        return {}
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(_LAYERS)]
        return {Path(name).stem: name for name in names if not Path(name).name.startswith(".")}
    return {}


def _text_format(content: bytes) -> str | None:
    head = content[:2000].decode(evident_encoding(content[:2000]) or "latin-1", "ignore")
    head = head.lstrip("\ufeff\xef\xbb\xbf \t\r\n")
    if head.startswith("<") and re.search(r"<(\w+:)?kml\b", head):
        return "kml"
    return "geojson" if head.startswith("{") else None


def holds_features(content: bytes) -> bool:
    """Whether a file is of shapes, and not a table."""
    return bool(content.startswith(_BINARY) or _members(content) or _text_format(content))


def _read(
    content: bytes, path: str, wanted: Shape, layer: str | None, encoding: str | None
) -> Features:
    if _text_format(content) == "geojson":
        return _geojson(decode(content, path, encoding))
    if _text_format(content) == "kml":
        return _kml(content, path, wanted, layer)
    members = _members(content)
    layers = {short: name for short, name in members.items() if not name.lower().endswith(".kml")}
    if members and not layers:
        # A KMZ's main document is its first.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            name = members.get("doc") or next(iter(members.values()))
            check_limit("bytes", archive.getinfo(name).file_size, path)
            return _kml(archive.read(name), path, wanted, layer)
    with _on_disk(path, content) as place:
        if not layers:
            return _with_gdal(str(place), path, wanted, layer, encoding)
        member = layers[_choose(path, list(layers), layer, wanted)]
        return _with_gdal(f"/vsizip/{place}/{member}", path, wanted, None, encoding)


def read_features(
    content: bytes, path: PathLike, wanted: Shape, layer: str | None, encoding: str | None
) -> Features:
    """The shapes of a file with this content. Of several layers, that with the ``wanted`` kind."""
    try:
        return _read(content, local(path), wanted, layer, encoding)
    except InputError:
        raise
    except Exception as error:
        # GDAL, json and shapely each have their own errors for a broken file.
        raise InputError(
            f"{path} cannot be read as {wanted}s ({error}). Give a Shapefile with its .shx and "
            ".dbf, a zip of one, a GeoPackage, GeoJSON, KML or KMZ."
        ) from error


def identifiers(fields: Mapping[str, Sequence[Any]], wanted: str, what: str) -> list[str]:
    """An attribute's values as text. ``what`` is a feature's name in an error."""
    alike = [name for name in fields if name.lower() == wanted.lower()]
    if wanted not in fields and len(alike) != 1:
        raise unknown("id field", wanted, fields)
    ids = []
    for number, value in enumerate(fields[wanted if wanted in fields else alike[0]]):
        if value is None or value != value or value == "":
            raise InputError(f"{what} {number} has no {wanted}. Fill it in, or choose another.")
        whole = isinstance(value, float | np.floating) and float(value).is_integer()
        ids.append(str(int(value) if whole else value))
    return ids
