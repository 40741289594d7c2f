"""A field's kind, which decides its mean, found from ODIM, CF and vendor names."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import get_args

from lutgrid.spec.values import Kind

KINDS = get_args(Kind)

# From the most to the least wanted: corrected before raw, horizontal before vertical.
_REFLECTIVITY = (
    *("DBZHC", "DBZH_CLEAN", "CORRECTED_REFLECTIVITY", "CZ", "DBZH", "DBZ", "REFLECTIVITY", "REF"),
    *("REFLECTIVITY_HORIZONTAL", "DZ", "ZH", "DBZV", "TH", "DBTH", "TOTAL_POWER", "TV", "DBTV"),
    *("TOTAL_POWER_HORIZONTAL", "TOTAL_POWER_VERTICAL", "ZV", "ZT", "UZ", "DBT"),
)
_STANDARD_REFLECTIVITY = r"(\w+_)?EQUIVALENT_REFLECTIVITY_FACTOR(_[HV])?"
# What a name measures: its pattern, kind and usual units. The first match wins.
_QUANTITIES = (
    ("quality", r"QIND|.*\..*\..*|QUALITY\d*", "linear", "1"),
    ("texture", r".*(TEXTURE|STDDEV).*|SD(PHIDP|ZDR|Z)", "linear", ""),
    (
        "class",
        r".*(CLASS|FLAG|MASK|HYDRO|ECHO_ID|GATE_ID)(?!G?ED|IFIED).*|FH|HID|HCA?|PID|HMC|QUAL|CMAP",
        "class",
        "1",
    ),
    ("reflectivity", "|".join((*_REFLECTIVITY, _STANDARD_REFLECTIVITY)), "decibel", "dBZ"),
    ("unfolded", r"VRADD[HV]?|VELC|.*(CORRECTED|DEALIASED|UNFOLDED)_?VEL.*", "linear", "m s-1"),
    ("width", r"U?WRAD[HV]?|SW|WIDTH|.*SPECTR.*WIDTH.*", "linear", "m s-1"),
    ("velocity", r"U?VRAD[HV]?|VEL[HV]?|VEL_?F|VF|VR|VE|V|.*VELOCITY.*", "folded", "m s-1"),
    ("kdp", r"U?KDP.*|KD|.*SPECIFIC_DIFFERENTIAL_PHASE.*", "linear", "degrees km-1"),
    ("unfolded phase", r"(CORRECTED|UNFOLDED)_DIFFERENTIAL_PHASE.*", "linear", "degrees"),
    ("phase", r"U?PHIDP.*|PHI?|.*DIFFERENTIAL_PHASE.*", "folded", "degrees"),
    ("rate", r"U?RATE|RR|.*RAIN_?(FALL_)?RATE.*|.*PRECIPITATION_RATE.*", "rain", "mm h-1"),
    ("depth", r"ACRR", "rain", "mm"),
    ("ratio", r"U?[ZL]DR.*|DR|SNR.*|.*DIFFERENTIAL_REFLECTIVITY.*", "decibel", "dB"),
    ("correlation", r"U?RHO(HV)?.*|RH|SQI[HV]?|NCP|.*CORRELATION.*", "linear", "1"),
)
# Such fields are often made from another, whose standard name and units they keep.
_DERIVED = ("quality", "texture", "class")
# Quantities that CF has no name of their own for, and the one whose name they take.
_BROADER = {"unfolded": "velocity", "unfolded phase": "phase"}
_OWN_UNITS = {"reflectivity": r"dbz.?|mm.?6.*", "phase": r"(deg|rad)[a-z]*", "velocity": r"m.*s.*"}

# Words that say what was done to a field, and not what it measures.
_TREATED = re.compile(r"(^|_)(UN)?(MASKED|FLAGGED|FILTERED|CLASSIFIED)(?=_|$)")
_ENDS_AS_CLASS = re.compile(r".*(CLASS(ES|IFICATION)?|FLAGS?|MASK|TYPE|ID)\d*")
_PHYSICAL = re.compile(r"dbz?|m+ ?(/ ?[sh]r?|[sh]-1)|meters?_per_second|deg.*|mm|g ?(/ ?m3|m-3)")
_RAIN_UNITS = re.compile(
    r"(?:(mm|millimet(?:er|re)s?|kg/?m-?2)|(cm|centimet(?:er|re)s?)"
    r"|(m|met(?:er|re)s?)|(in|inch|inches))"
    r"(?:(?:/|per)?(?:(s|sec|seconds?)|(min|minutes?)|(h|hr|hours?)|(d|days?))(?:-1)?)?"
)


def _by_label(label: str, units: str) -> tuple[str, str, str] | None:
    unit, bare = units.strip().lower(), _TREATED.sub("", label.upper()).strip("_")
    for quantity, pattern, kind, usual in _QUANTITIES:
        if not re.fullmatch(pattern, bare):
            continue
        if kind == "class" and _PHYSICAL.fullmatch(unit) and not _ENDS_AS_CLASS.fullmatch(bare):
            continue
        if kind == "decibel" and unit.startswith("mm"):
            return quantity, "linear", units
        keep = units and (kind == "rain" or not usual or unit.startswith("rad"))
        return quantity, kind, units if keep else usual
    return None


@lru_cache(maxsize=1024)
def identify(name: str, units: str = "", standard_name: str = "") -> tuple[str, str, str]:
    """What a field measures (``"reflectivity"``, ``"velocity"``, ...), its kind and its units.

    Units of dBZ and a known standard name outrank the name, unless that only says more.
    """
    unit = units.strip().lower()
    named, standard = _by_label(name, units), _by_label(standard_name, units)
    # A field made from another may keep its standard name, but then it has other units.
    if standard and unit and not re.fullmatch(_OWN_UNITS.get(standard[0], ".*"), unit):
        standard = standard if not named and standard[0] != "reflectivity" else None
    if named and standard and named[0] not in _DERIVED:
        named = named if standard[0] in (named[0], _BROADER.get(named[0])) else standard
    found = named or standard
    if unit == "dbz" and not (found and found[0] in _DERIVED):
        # Some writers give dBZ to every field in decibels.
        stated = standard or (named if len(name) > 2 else None)
        return stated if stated and stated[0] == "ratio" else ("reflectivity", "decibel", "dBZ")
    if found:
        return found
    if not unit and re.search("DBZ|REFLECTIVITY", name.upper()):
        return "reflectivity", "decibel", "dBZ"
    return "other", "decibel" if unit in ("db", "dbm") else "linear", units


def best_reflectivity(quantities: Mapping[str, str]) -> str | None:
    """The name to grid when none is asked for, given what each name measures."""
    names = [name for name, quantity in quantities.items() if quantity == "reflectivity"]
    ranks = {name: rank for rank, name in enumerate(_REFLECTIVITY)}
    return min(names, key=lambda name: ranks.get(name.upper(), len(ranks)), default=None)


def millimetres(units: str) -> tuple[float, str] | None:
    """The factor from units of rain to ``"mm h-1"`` or ``"mm"``, and which; None for others."""
    found = _RAIN_UNITS.fullmatch(re.sub(r"[\s_.^*]", "", units.lower()))
    if found is None:
        return None
    *lengths, second, minute, hour, day = found.groups()
    factor = next(size for given, size in zip(lengths, (1, 10, 1000, 25.4), strict=True) if given)
    times = zip((second, minute, hour, day), (3600, 60, 1, 1 / 24), strict=True)
    per_hour = next((count for given, count in times if given), None)
    return (factor, "mm") if per_hour is None else (factor * per_hour, "mm h-1")
