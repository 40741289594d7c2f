"""Lists of numbers and lengths as people type them: ``500,1000``, ``4km``, ``1km:9km:500m``."""

import re
from typing import Any

from lutgrid.errors import InputError

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_SPELLINGS = {
    "m": "m|met(er|re)s?",
    "km": "km|kilomet(er|re)s?",
    "ft": "ft|feet",
    "mi": "mi|miles?",
    "deg": "°|deg|degrees?",
}
_UNIT = re.compile(rf"(?<=[\d.]) *({'|'.join(_SPELLINGS.values())}) *(?=$|[,:x])", re.I)


def has_unit(value: Any) -> bool:
    """Whether a value is text with a unit in it, or a list of such."""
    items = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(item, str) and _UNIT.search(item) for item in items)


def numbers(text: str) -> list[float]:
    """Numbers between commas, where ``FIRST:LAST:STEP`` stands for a run of them."""
    found: list[float] = []
    try:
        for part in text.lower().replace("x", ",").split(","):
            if ":" not in part:
                found.append(float(part))
                continue
            first, last, step = map(float, part.split(":"))
            count = int((last - first) / step + 1e-9) + 1
            if not 0 < count <= 100_000:
                raise ValueError
            found += [first + step * number for number in range(count)]
    except (ValueError, ArithmeticError):
        raise InputError(f"{text!r} is not numbers such as 500,1000 or 500:10000:500.") from None
    return found


def _measured(name: str, value: Any) -> tuple[list[float], bool]:
    """Some sizes in metres or else in degrees, and whether they are in degrees."""
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
    pieces, angles = re.split("([,:x])", text.lower()), set()
    for place, piece in list(enumerate(pieces))[::2]:
        match = _UNIT.search(piece)
        if match is None:
            raise InputError(
                f"{name} is {value!r}, but each number needs its unit if one has. Write it like "
                "1.5km, or 1km,500m."
            )
        unit = next(short for short, any_ in _SPELLINGS.items() if re.fullmatch(any_, match[1]))
        angles.add(unit == "deg")
        pieces[place] = f"{numbers(piece[: match.start()])[0] * _METRES.get(unit, 1):.12g}"
    if len(angles) > 1:
        raise InputError(f"{name} is {value!r}, which mixes degrees and lengths. Use one.")
    return numbers("".join(pieces)), angles.pop()


def in_metres(name: str, value: Any) -> list[float]:
    """Lengths with their units, as metres."""
    sizes, degrees = _measured(name, value)
    if degrees:
        raise InputError(f"{name} is {value!r}, but must be lengths, such as 500m or 2km.")
    return sizes


def in_map_units(name: str, value: Any, crs: Any) -> list[float]:
    """Lengths or angles with their units, in those of a CRS. With no CRS that is metres."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    sizes, degrees = _measured(name, value)
    try:
        system = None if crs is None else CRS.from_user_input(crs)
    except CRSError:
        # The grid says what is wrong with it.
        return sizes
    # PROJ calls a rotated eqc map geographic, though it is in metres.
    angular = bool(system and system.is_geographic and "o_proj=eqc" not in system.to_wkt())
    if angular and not degrees:
        raise InputError(
            f"{name} is {value!r}, but the CRS is in degrees. Give degrees (0.01 is about 1.1 km "
            "from south to north), or a projected CRS."
        )
    if degrees and not angular:
        raise InputError(
            f"{name} is {value!r}, but the map is in lengths, not degrees. Give a length such as "
            "1km, or --crs EPSG:4326."
        )
    unit = system.axis_info[0].unit_conversion_factor if system and system.is_projected else 1
    return [size / unit for size in sizes]
