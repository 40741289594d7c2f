"""A file of gauges or of track points, as spreadsheets and people save it."""

import re

import numpy as np

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, warn
from lutgrid.geometry.crs import parse_crs, to_lonlat
from lutgrid.geometry.points import Points
from lutgrid.io.files import read_bytes
from lutgrid.io.targets.columns import bare, find_columns
from lutgrid.io.targets.dates import parse_times, stamps_of
from lutgrid.io.targets.features import Features, holds_features, identifiers, read_features
from lutgrid.io.targets.positions import number, positions
from lutgrid.io.targets.sheet import Sheet, opened_sheet

_METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}


def _altitudes(sheet: Sheet) -> list[float]:
    name = sheet.name("altitude")
    if re.search("agl|ground|hpa", name.casefold()):
        raise InputError(f"The column {name!r} is ambiguous. Give heights above sea level.")
    unit = re.search("km|ft|feet", name.casefold())
    comma = any("," in cell for role in ("latitude", "longitude") for cell in sheet.cells(role))
    found = []
    for line, cell in zip(sheet.lines, sheet.cells("altitude"), strict=True):
        try:
            found.append(number(cell, comma, grouped=True) * (_METRES[unit[0]] if unit else 1))
        except ValueError:
            raise InputError(
                f"Line {line} has {cell!r} as its altitude. Give a decimal number, or remove the "
                "line."
            ) from None
    return found


def _points(sheet: Sheet) -> Points:
    stamps, names = stamps_of(sheet, "time")
    # A date alone, such as the day a gauge was installed, picks no scan.
    if not (any(stamps) and ("time" in sheet.roles or any(":" in stamp for stamp in stamps))):
        for name, cells in zip(sheet.header, sheet.columns, strict=True):
            if re.search("time|zeit|date|heure|hora", bare(name)) and re.search(r"\d:\d", cells[0]):
                warn(
                    f"The column {name!r} is not taken for the points' times. Name it time if "
                    "each point is to take the scan nearest to it."
                )
        # A gauge stands on the ground, under the beam. Only a track's altitude is in the air.
        return Points(*positions(sheet), ids=sheet.ids)
    times = parse_times(stamps, names, sheet.lines)
    for row in np.flatnonzero(np.isnat(times))[:1]:
        raise InputError(
            f"Line {sheet.lines[row]} has the time {stamps[row]}, which came twice as the clocks "
            "went back. Add its offset, such as +02:00."
        )
    altitude = _altitudes(sheet) if "altitude" in sheet.roles else None
    return Points(*positions(sheet), altitude=altitude, time=times, ids=sheet.ids)


def _marked(features: Features, path: PathLike) -> Points:
    """The points of a map layer, named by the attribute that a table's column would be."""
    import shapely

    shapes, crs, fields = features
    if crs is None:
        raise InputError(f"{path} has no CRS. Put its .prj beside it, or give the points as CSV.")
    single = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    if not single.all():
        raise InputError(f"{path}: feature {np.argmin(single)} is not one point. Remove it.")
    names = list(fields)
    places = find_columns(names).get("id")
    ids = identifiers(fields, names[places[0]], "Point") if places else None
    return Points(*to_lonlat(parse_crs(crs), *shapely.get_coordinates(shapes).T), ids=ids)


def read_points(path: PathLike, *, encoding: str | None = None) -> Points:
    """Read longitudes and latitudes, and perhaps ids, altitudes and times, from CSV or Excel.

    A file of shapes, such as KML or GeoJSON, gives places and ids.

    >>> _ = Path("gauges.csv").write_text("id,lon,lat\\n007,5.2,50.1")
    >>> lutgrid.read_points("gauges.csv").ids
    ('007',)
    """
    content = read_bytes(path)
    if holds_features(content):
        return _marked(read_features(content, path, "point", None, encoding), path)
    with opened_sheet(content, path, encoding) as sheet:
        return _points(sheet)
