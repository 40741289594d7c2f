"""KML's placemarks. GDAL's plain KML driver would drop their data, and part them by folder."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from lutgrid.io.text import decode_xml


@dataclass(frozen=True)
class Placemark:
    """A shape in WGS84, its name and data as text, and the folders that it lies in."""

    shape: Any
    data: dict[str, str]
    folders: tuple[str, ...]


def _places(parent: Element) -> list[tuple[float, ...]]:
    text = re.sub(r"\s*,\s*", ",", parent.findtext(".//{*}coordinates", ""))
    return [tuple(map(float, place.split(",")[:2])) for place in text.split()]


def _shape(mark: Element, wanted: str) -> Any:
    import shapely

    if wanted == "point":
        points = [place for point in mark.findall(".//{*}Point") for place in _places(point)]
        return shapely.MultiPoint(points) if points else None
    parts = [
        shapely.Polygon(
            _places(outer),
            [_places(ring) for ring in polygon.findall("{*}innerBoundaryIs/{*}LinearRing")],
        )
        for polygon in mark.findall(".//{*}Polygon")
        for outer in polygon.findall("{*}outerBoundaryIs")
    ]
    return shapely.MultiPolygon(parts) if len(parts) > 1 else next(iter(parts), None)


def _data(mark: Element) -> dict[str, str]:
    found = {"name": mark.findtext("{*}name", "")}
    found |= {e.get("name", ""): e.findtext("{*}value", "") for e in mark.findall(".//{*}Data")}
    found |= {e.get("name", ""): e.text or "" for e in mark.findall(".//{*}SimpleData")}
    return {name: text.strip() for name, text in found.items() if text.strip()}


def _within(parent: Element, wanted: str, folders: tuple[str, ...]) -> Iterator[Placemark]:
    for child in parent:
        tag = child.tag.rpartition("}")[2]
        if tag in ("Document", "Folder"):
            name = child.findtext("{*}name", "").strip()
            yield from _within(child, wanted, (*folders, name) if name else folders)
        elif tag == "Placemark" and (shape := _shape(child, wanted)) is not None:
            yield Placemark(shape, _data(child), folders)


def placemarks(content: bytes, path: str, wanted: str) -> list[Placemark]:
    """The placemarks that have a ``"point"``, or those that have a ``"polygon"``."""
    return list(_within(fromstring(decode_xml(content, path)), wanted, ()))
