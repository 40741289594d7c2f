"""A file of gauges or of track points, as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import islice

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError
from lutgrid.geometry.points import Points
from lutgrid.io.targets.dates import parse_times
from lutgrid.io.text import read_text

# The names of each column, from the surest to the least sure, without case, spaces or units.
_NAMES = {
    "longitude": ("longitude|lon|long|lng|lambda|länge|laenge|längengrad|geolaenge", "x"),
    "latitude": ("latitude|lat|phi|breite|breitengrad|geobreite", "y"),
    "altitude": ("altitude|alt|gpsalt|gpsaltitude", "height|z|höhe|hoehe"),
    "time": ("datetime|timestamp|zeitstempel", "time|utc|zeit|uhrzeit"),
    "date": ("date|datum|day",),
    "id": (
        "id|identifier",
        "(station|gauge|gage|site|point)s?(id|no|nr|number|code)",
        "code|nr|no",
    ),
    "name": ("station|gauge|gage|site|point", "(station|gauge|gage|site|point)?s?name|label"),
}
_UNITS = r"(m|km|ft|feet|meters?|metres?|deg|degrees?|dd|utc|wgs84|a?msl|asl|[ne]|north|east)*"
_METRES = {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
# Notes in a column's name that change what its numbers mean.
_LOCAL = (
    r"[(\[].*\b(?!gmt)(local|lokal|ortszeit|[a-z]{1,3}[tz])\b",
    "Give times in UTC, or name the offset: (UTC+2)",
)
_UNSAFE = {
    "longitude": (r"\b(w|west|rad\w*)\b", "Give degrees east, negative for west"),
    "latitude": (r"\b(s|south|rad\w*)\b", "Give degrees north, negative for south"),
    "altitude": (r"agl|ground|hpa", "Give heights above sea level"),
    "time": _LOCAL,
    "date": _LOCAL,
}
_NUMBER = re.compile(r"([NSEW]?)([-+]?[\d.,]+(?:E[-+]?\d+)?)°?([NSEW]?)")

Columns = dict[str, list[int]]


def _columns(header: Sequence[str]) -> Columns:
    """The places of the columns that best fit each role."""
    bare = [re.sub(r"[(\[].*[)\]]|[\W_]", "", name.casefold()) for name in header]
    found: Columns = {}
    for role, patterns in _NAMES.items():
        for pattern in patterns:
            units = "" if len(pattern) == 1 or role in ("id", "name") else _UNITS
            places = [n for n, name in enumerate(bare) if re.fullmatch(f"({pattern}){units}", name)]
            if places:
                found.setdefault(role, places)
    return found


def _table(text: str) -> tuple[list[str], dict[int, list[str]]]:
    """The header, and the rows under it by their line numbers."""
    lines = text.split("\n")
    for first, line in enumerate(islice(lines, 100)):
        for delimiter in "\t;,|":
            header = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if {"longitude", "latitude"} <= set(_columns(header)):
                body = io.StringIO("\n".join(lines[first + 1 :]))
                reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=False)
                rows = {}
                for row in reader:
                    rows[first + 1 + reader.line_num] = [cell.strip() for cell in row]
                return [name.strip() for name in header], {
                    number: row
                    for number, row in rows.items()
                    if any(row) and not (row[0].startswith("#") and not any(row[1:]))
                }
    raise InputError(
        "No line names a longitude and a latitude column. Start with a header such as "
        "id,lon,lat, with commas, semicolons or tabs between the names."
    )


def _number(text: str, decimal_comma: bool, line: int, role: str) -> float:
    match = _NUMBER.fullmatch(re.sub(r"[\s']", "", text.upper().replace("\u2212", "-")))
    try:
        if match is None:
            raise ValueError
        digits, thousands = match[2], "." if decimal_comma else ","
        grouped = rf"[-+]?\d{{1,3}}(\{thousands}\d{{3}})+([^\d{thousands}]\d*)?"
        if role == "altitude" and re.fullmatch(grouped, digits):
            digits = digits.replace(thousands, "")
        value = float(digits.replace(",", "."))
    except ValueError:
        raise InputError(
            f"Line {line} has {text!r} as its {role}. Give a decimal number, or remove the line."
        ) from None
    return -abs(value) if match[1] + match[3] in ("S", "W") else value


def _points(text: str) -> Points:
    header, rows = _table(text)
    columns = _columns(header)
    if not rows:
        raise InputError("There is a header but no point. Add a line for each.")
    width = max(number for number, name in enumerate(header, 1) if name)
    for line, row in rows.items():
        if any(row[width:]):
            raise InputError(
                f"Line {line} has more values than the header's {width} names. With decimal "
                "commas, separate the columns with semicolons; put names with commas in quotes."
            )

    def cells(role: str) -> list[str]:
        place, *others = columns[role]
        if others and role not in ("id", "name"):
            names = " and ".join(repr(header[n]) for n in columns[role])
            raise InputError(f"The columns {names} could each be the {role}. Keep or rename one.")
        return [row[place] if place < len(row) else "" for row in rows.values()]

    def name(role: str) -> str:
        return header[columns[role][0]].casefold()

    def numbers(role: str) -> list[float]:
        comma = any("," in cell for cell in cells("latitude") + cells("longitude"))
        return [_number(cell, comma, n, role) for n, cell in zip(rows, cells(role), strict=True)]

    parts = [cells(role) for role in ("date", "time") if role in columns]
    if len(parts) == 2 and all(len(cell) > 15 for cell in parts[1]):
        parts = parts[1:]
    stamps = [" ".join(each).strip() for each in zip(*parts, strict=True)]
    # A date alone, such as the day a gauge was installed, picks no scan.
    timed = any(stamps) and ("time" in columns or any(":" in stamp for stamp in stamps))
    altitude = None
    # A gauge stands on the ground, under the beam. Only a track's altitude is a place in the air.
    if timed and "altitude" in columns:
        unit = re.search("km|ft|feet", name("altitude"))
        altitude = [value * (_METRES[unit[0]] if unit else 1) for value in numbers("altitude")]
    if timed:
        zone = re.search(r"(utc|gmt) ?[-+]\d[\d:]*", name("time" if "time" in columns else "date"))
        stamps = (
            [f"{stamp} {zone[0].upper().replace(' ', '')}" for stamp in stamps] if zone else stamps
        )
    for role, (pattern, remedy) in _UNSAFE.items():
        used = role in columns and (timed or role in ("longitude", "latitude"))
        if used and re.search(pattern, name(role)):
            raise InputError(f"The column {header[columns[role][0]]!r} is ambiguous. {remedy}.")
    label = next((role for role in ("id", "name") if role in columns), None)
    return Points(
        numbers("longitude"),
        numbers("latitude"),
        altitude=altitude,
        time=parse_times(stamps) if timed else None,
        ids=None if label is None else cells(label),
    )


def read_points(path: PathLike, *, encoding: str | None = None) -> Points:
    """Read a CSV file with WGS84 longitudes and latitudes, and perhaps ids, altitudes and times.

    >>> _ = Path("gauges.csv").write_text("id,lon,lat\\n007,5.2,50.1")
    >>> lutgrid.read_points("gauges.csv").ids
    ('007',)
    """
    text = read_text(path, encoding)
    try:
        return _points(text)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
