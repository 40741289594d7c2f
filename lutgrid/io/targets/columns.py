"""What the columns of a user's table hold, going by their names."""

import re
import unicodedata
from collections.abc import Sequence

Columns = dict[str, list[int]]

_STATION = "(?:station|gauge|gage|site|point)s?"
_PLACE = f"(?:{_STATION}|stn|sta|raingau?ge|location|loc|sensor|messstellen?|poste|estacion)"
_NUMBER = "(?:id|no|nr|num|number|nummer|code|cod|index)"
_OF = f"(?:{_PLACE}|geo|gps|decimal|dec|wgs84)?"
_LON, _LAT = "longitude|longitud|lon|long|lng", "latitude|latitud|lat"
_TIME = "datetime|timestamp|time|zeit"
LOCAL = "local|lokal|locale|ortszeit|l[sd]?t|[cew]es?t|mes?z|[bijk]st|(?:a|nz)?[ecmpw]?[sd]t"
# The names of each column, from the surest to the least sure, without case, accents or spaces.
_NAMES = {
    "longitude": (
        f"{_LON}|lambda|lange|laenge|langengrad|geolaenge",
        f"{_OF}(?:{_LON})",
        "x$",
        "(?:utm|point|coord)?(?:x|easting)(?:coord|coordinate|utm)?|rechtswert|ostwert|east|utme",
    ),
    "latitude": (
        f"{_LAT}|phi|breite|breitengrad|geobreite",
        f"{_OF}(?:{_LAT})",
        "y$",
        "(?:utm|point|coord)?(?:y|northing)(?:coord|coordinate|utm)?|hochwert|nordwert|north|utmn",
    ),
    "longitude minutes": (f"(?:{_LON})(?:min|mins|minutes?)",),
    "latitude minutes": (f"(?:{_LAT})(?:min|mins|minutes?)",),
    "longitude seconds": (f"(?:{_LON})(?:sec|secs|seconds?)",),
    "latitude seconds": (f"(?:{_LAT})(?:sec|secs|seconds?)",),
    "crs": ("(?:crs|epsg|srid)(?:code)?$",),
    "altitude": ("altitude|alt|gpsalt|gpsaltitude", "height|z$|hohe|hoehe"),
    "time": (
        f"(?:{_TIME})(?:utc|gmt)|utc(?:{_TIME})",
        "datetime|timestamp|zeitstempel",
        "time|utc|zeit|uhrzeit",
        f"(?:{_TIME})(?:{LOCAL})|(?:{LOCAL})(?:{_TIME})|ortszeit",
    ),
    "date": ("date|datum|day", f"date(?:{LOCAL})|localdate"),
    "start": (f"(?:{_TIME}|date|interval|period)?(?:start|begin|from|von)(?:{_TIME}|date)?",),
    "end": (
        f"(?:{_TIME}|date|interval|period)?(?:end|ende|to|until|bis)(?:{_TIME}|date)?",
        "messdatum|valid(?:time)?|(?:obs|observation)time|dateheure|fechahora",
    ),
    "id": (
        "(?:id|identifier)$",
        f"{_STATION}(?:id|no|nr|number|code)$",
        "(?:code|nr|no)$",
        "(?:station|gauge|gage|site|point)$",
        f"(?:(?:{_STATION}|s)?name|label)$",
        f"(?:{_PLACE}|stid|wmo|wigos|wsi|icao|synop|usaf|wban|coop|ghcn){_PLACE}?{_NUMBER}?$",
        f"{_NUMBER}{_PLACE}$",
        f"{_PLACE}?(?:name|naam|nom|nombre)$",
    ),
    "depth": (
        "(?:rain|rainfall|precip|precipitation)?(?:depth|amount|sum)",
        "rain|rainfall|precip|precipitation|prcp|pcp|acrr|niederschlag|neerslag|pluie|lluvia",
        "rr|rr1|r1|rws10|p$|pmm|mm$|value|wert",
    ),
}
_UNITS = (
    r"(?:[ck]?m|mm|ft|feet|meters?|metres?|deg|degrees?|dd|dms?|(?:utc|gmt)\d*|"
    r"wgs84|epsg\d+|a?msl|asl|[ne]|north|east)*"
)
_OF_DEPTH = r"(?:in|inch|inches|(?:per)?(?:h|hr|hour)|rate|intensity|\d+(?:h|min|mm))*"


def bare(name: str) -> str:
    """A column's name without case, accents, spaces and notes in brackets."""
    return re.sub(r"[(\[].*[)\]]|[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


def find_columns(header: Sequence[str]) -> Columns:
    """The places of the columns that best fit each role."""
    names = [bare(name) for name in header]
    found: Columns = {}
    for role, patterns in _NAMES.items():
        tail = _UNITS + (_OF_DEPTH + _UNITS) * (role == "depth")
        for pattern in patterns:
            fits = re.compile(f"(?:{pattern}){tail}").fullmatch
            if places := [number for number, name in enumerate(names) if fits(name)]:
                found[role] = places
                break
    return found
