"""Longitudes and latitudes from a table's columns, however people write them."""

import re
import unicodedata

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, warn
from lutgrid.geometry.crs import in_degrees, parse_crs, to_lonlat
from lutgrid.io.targets.columns import bare
from lutgrid.io.targets.sheet import Sheet

# The letters of each axis' hemispheres, the positive one first.
_SIDES = {"longitude": "EW", "latitude": "NS"}
_WORDS = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}
_OTHER_SENSE = {
    "longitude": (r"\b(w|west|rad\w*)\b", "Give degrees east, negative for west"),
    "latitude": (r"\b(s|south|rad\w*)\b", "Give degrees north, negative for south"),
}
_HEMISPHERE = re.compile(
    r"(lat|latitude|lon|long|longitude)?"
    r"(ns|sn|ew|we|northsouth|eastwest|hem|hemi|hemisphere|dir|direction|ref|h|)\d?"
)
_PART = r"(\d+(?:\.\d*)?|\.\d+)"
_DEGREE, _MINUTE, _SECOND = "[°º˚D]", "['\u2032\u2019\u00b4`]", '["\u2033\u201d]'
_SEXAGESIMAL = re.compile(
    rf"([-+]?)(\d+)(?: ?(?:{_DEGREE}|[:-]) ?| ){_PART}"
    rf"(?:(?: ?(?:{_MINUTE}|[M:-]) ?| ){_PART} ?(?:{_SECOND}|{_MINUTE}{{2}})?| ?{_MINUTE})?"
)


def number(text: str, decimal_comma: bool = False, grouped: bool = False) -> float:
    """A decimal number. If it may be ``grouped``, marks between its thousands are dropped."""
    digits = unicodedata.normalize("NFKC", text).replace("\u2212", "-").lstrip("'")
    if grouped:
        digits, mark = re.sub(r"[\s'\u2019]", "", digits), "." if decimal_comma else ","
        if re.fullmatch(rf"[-+]?\d{{1,3}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?", digits):
            digits = digits.replace(mark, "")
    if not re.fullmatch(r"[-+]? ?[\d.,]+([eE][-+]?\d+)?", digits):
        raise ValueError("it is no number")
    return float(digits.replace(",", ".").replace(" ", ""))


def _degrees(text: str, sides: str, side: str) -> float:
    """Decimal degrees, or degrees, minutes and seconds. ``side`` is from a column of its own."""
    plain = re.sub(r"\s+", " ", text.upper().replace("\u2212", "-").replace(",", "."))
    plain = re.sub("|".join(_WORDS), lambda word: _WORDS[word[0]], plain).lstrip("'")
    parts = re.fullmatch(r"([NSEW]?) ?(.*?) ?([NSEW]?)", plain)
    assert parts is not None
    letters = {parts[1], parts[3], side} - {""}
    if match := _SEXAGESIMAL.fullmatch(parts[2]):
        whole, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        if minutes >= 60 or seconds > 60 or (seconds and minutes % 1):
            raise ValueError("minutes and seconds run to 60")
        value = (whole + minutes / 60 + seconds / 3600) * (-1 if match[1] == "-" else 1)
    else:
        value = number(re.sub(f" ?{_DEGREE}$", "", parts[2]))
    if not letters <= set(sides):
        raise ValueError("that hemisphere is of the other axis, so the columns may be swapped")
    if len(letters) > 1 or (value < 0 and sides[0] in letters):
        raise ValueError("its sign and its hemisphere disagree")
    return -abs(value) if sides[1] in letters else value


def _hemispheres(sheet: Sheet, role: str) -> list[str]:
    """Each row's letter from a column of hemispheres, or else nothing."""
    sides = _SIDES[role]
    taken = {place for places in sheet.roles.values() for place in places}
    for place, (name, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
        if place in taken:
            continue
        letters = [_WORDS.get(cell.upper(), cell.upper()) for cell in cells]
        plain = all(re.fullmatch("[NS]?[EW]?", each) for each in letters)
        found = ["".join(c for c in each if c in sides) for each in letters]
        if plain and _HEMISPHERE.fullmatch(bare(name)) and any(found):
            return found
        if not plain and bare(name) in (sides.lower(), sides.lower()[::-1]):
            raise InputError(
                f"The column {name!r} must hold {sides[0]} or {sides[1]} in each line. Mend it, or "
                "drop it and give signed degrees."
            )
        if plain and set(letters) <= set(sides) and sides[1] in letters:
            warn(
                f"The column {name!r} is not taken for the {role}'s hemisphere. If it is that, "
                f"name it {sides}."
            )
    return [""] * len(sheet.lines)


def _axis(sheet: Sheet, role: str, projected: bool) -> Array:
    texts = sheet.cells(role)
    # Beside whole degrees these are minutes and seconds; else "min" is a least value.
    if f"{role} minutes" in sheet.roles and all(re.fullmatch(r"[-+]?\d+", t) for t in texts):
        finer = [f"{role} {unit}" for unit in ("minutes", "seconds")]
        parts = [sheet.cells(each) for each in finer if each in sheet.roles]
        texts = [" ".join(each).strip() for each in zip(texts, *parts, strict=True)]
    pattern, remedy = _OTHER_SENSE[role]
    name = re.sub(r"n/s|e/w", "", sheet.name(role).casefold())
    if re.search(pattern, name):
        raise InputError(f"The column {sheet.name(role)!r} is ambiguous. {remedy}.")
    values = []
    for line, text, side in zip(sheet.lines, texts, _hemispheres(sheet, role), strict=True):
        try:
            if projected and re.fullmatch(r"-?\d{1,3}[.,]\d{3}", text):
                raise ValueError("the mark could be a decimal or a thousands mark")
            if projected:
                values.append(number(text, text.count(".") > 1, grouped=True))
            else:
                values.append(_degrees(text, _SIDES[role], side))
        except ValueError as error:
            raise InputError(
                f"Line {line} has {text!r} as its {role}: {error}. Give a decimal number, or "
                "degrees and minutes such as 50°06.3'N, or remove the line."
            ) from None
    return np.array(values)


def _stated_crs(sheet: Sheet) -> str | None:
    """The CRS that the names of the two columns, or a column of its own, give to x and y."""
    names = [sheet.name(role) for role in _SIDES]
    stated = {match[1] for name in names if (match := re.search(r"(?i)epsg\W?(\d+)", name))}
    if "crs" in sheet.roles and not re.search("lon|lng|lange|laenge", bare(names[0])):
        stated |= {re.sub(r"(?i)^epsg\W?", "", cell) for cell in sheet.cells("crs") if cell}
    if len(stated) > 1:
        raise InputError(f"The places are in several CRSs ({', '.join(sorted(stated))}). Use one.")
    return next((f"EPSG:{each}" if each.isdecimal() else each for each in stated), None)


def positions(sheet: Sheet) -> tuple[Array, Array]:
    """Each row's WGS84 longitude and latitude."""
    stated = _stated_crs(sheet)
    crs = None if stated is None else parse_crs(stated)
    x, y = (_axis(sheet, role, crs is not None and not in_degrees(crs)) for role in _SIDES)
    if crs is not None:
        return to_lonlat(crs, x, y)
    far = np.flatnonzero((abs(x) > 360) | (abs(y) > 360))
    if far.size or re.search("ing|wert|utm", bare(sheet.name("longitude"))):
        row = far[0] if far.size else 0
        raise InputError(
            f"Line {sheet.lines[row]} has the place {x[row]:.10g}, {y[row]:.10g}, which looks "
            "projected. Give WGS84 degrees, or state the CRS in the header, as in "
            "x (EPSG:25832). Degrees and minutes need a mark between them, as in 50°06.3'N."
        )
    return x, y
