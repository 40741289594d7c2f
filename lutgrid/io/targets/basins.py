"""Catchments from Shapefile, GeoPackage, GeoJSON, shapely geometries or a GeoDataFrame."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.errors import InputError, quiet, unknown
from lutgrid.geometry.basins import Basins
from lutgrid.io.files import read_bytes
from lutgrid.io.text import decode, evident_encoding

# Geometries, their CRS if it is known, and their attributes by name.
Features = tuple[Sequence[Any], Any, Mapping[str, Sequence[Any]]]


def _geojson(text: str) -> Features:
    from shapely.geometry import shape

    # Numbers in properties stay as they were typed, so that 1.10 and 1.1 are two identifiers.
    document, spelt = json.loads(text), json.loads(text, parse_float=lambda n: n.removesuffix(".0"))
    features, texts = (
        each.get("features", [each if each["type"] == "Feature" else {"geometry": each}])
        for each in (document, spelt)
    )
    rows = [({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in texts]
    names = dict.fromkeys(name for row in rows for name in row)
    return (
        [each["geometry"] and shape(each["geometry"]) for each in features],
        (document.get("crs") or {}).get("properties", {}).get("name", "EPSG:4326"),
        {name: [row.get(name) for row in rows] for name in names},
    )


def _choose(what: str, found: Sequence[str], wanted: str | None) -> str:
    if wanted is not None and wanted not in found:
        raise unknown("layer", wanted, found)
    if wanted is None and len(found) != 1:
        raise InputError(
            f"{what} has {len(found)} polygon layers ({', '.join(found) or 'none'}). "
            "Name one with --layer (layer= in Python)."
        )
    return wanted or found[0]


def _legacy(text: Any) -> Any:
    """Text from a Shapefile that names no encoding, which GDAL has read as Latin-1."""
    for encoding in ("utf-8", "cp1252") if isinstance(text, str) else ():
        with suppress(UnicodeError):
            return text.encode("latin-1").decode(encoding)
    return text


def _with_gdal(path: Path, layer: str | None, encoding: str | None) -> Features:
    import pyogrio
    import shapely

    place = str(path)
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = {
                Path(name).stem: name
                for name in archive.namelist()
                if name.lower().endswith((".shp", ".gpkg")) and not Path(name).name.startswith(".")
            }
        place = f"/vsizip/{path.absolute()}/{members[_choose(place, list(members), layer)]}"
        layer = None
    layers = pyogrio.list_layers(place)
    shaped = [name for name, kind in layers if kind and not ("Point" in kind or "Line" in kind)]
    # GDAL warns of measures and of ring order, neither of which matters here.
    with quiet():
        meta, _, shapes, columns = pyogrio.raw.read(
            place, layer=_choose(str(path), shaped, layer), encoding=encoding, force_2d=True
        )
    if encoding is None and place.lower().endswith(".shp"):
        columns = [[_legacy(value) for value in column] for column in columns]
    fields = dict(zip(meta["fields"], columns, strict=True))
    return shapely.from_wkb(shapes, on_invalid="fix"), meta["crs"], fields


def _from_file(path: Path, layer: str | None, encoding: str | None) -> Features:
    content = b"" if path.is_dir() else read_bytes(path)
    head = content[:200].decode(evident_encoding(content[:200]) or "latin-1", "ignore")
    try:
        if head.lstrip("\ufeff \t\r\n").startswith("{"):
            return _geojson(decode(content, path, encoding))
        return _with_gdal(path, layer, encoding)
    except InputError:
        raise
    except Exception as error:
        # GDAL, json and shapely each have their own errors for a broken file.
        raise InputError(
            f"{path} cannot be read as polygons ({error}). Give a Shapefile with its .shx and "
            ".dbf, a zip of one, a GeoPackage or GeoJSON."
        ) from error


def _identifiers(fields: Mapping[str, Sequence[Any]], wanted: str) -> list[str]:
    alike = [name for name in fields if name.lower() == wanted.lower()]
    if wanted not in fields and len(alike) != 1:
        raise unknown("id field", wanted, fields)
    ids = []
    for number, value in enumerate(fields[wanted if wanted in fields else alike[0]]):
        if value is None or value != value or value == "":
            raise InputError(f"Catchment {number} has no {wanted}. Fill it in, or choose another.")
        whole = isinstance(value, float | np.floating) and float(value).is_integer()
        ids.append(str(int(value) if whole else value))
    return ids


def read_basins(
    source: Any,
    *,
    crs: Any = None,
    id_field: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
) -> Basins:
    """Read catchments from a path, a GeoDataFrame or shapely geometries.

    ``crs`` stands in for the source's own. ``id_field`` names the attribute that identifies a
    catchment; without it they are numbered from 0.

    >>> import shapely
    >>> lutgrid.read_basins([shapely.box(5.0, 50.0, 5.1, 50.1)], crs=4326).ids
    ('0',)
    """
    if isinstance(source, str | os.PathLike):
        shapes, own_crs, fields = _from_file(Path(source), layer, encoding)
    elif hasattr(source, "geometry") and hasattr(source, "crs"):
        shapes, own_crs = list(source.geometry), source.crs
        fields = {str(name): list(source[name]) for name in getattr(source, "columns", ())}
    else:
        shapes, own_crs, fields = source, None, {}
    ids = None if id_field is None else _identifiers(fields, id_field)
    return Basins(shapes, crs=own_crs if crs is None else crs, ids=ids)
