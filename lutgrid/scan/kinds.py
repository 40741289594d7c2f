"""A field's kind, which decides its mean, found from ODIM, CF and vendor names."""

import re
from collections.abc import Mapping
from typing import get_args

from lutgrid.spec.values import Kind

KINDS = get_args(Kind)

# From the most to the least wanted: corrected before raw, horizontal before vertical.
_REFLECTIVITY = (
    *("DBZHC", "DBZH_CLEAN", "CORRECTED_REFLECTIVITY", "CZ", "DBZH", "DBZ", "REFLECTIVITY", "REF"),
    *("REFLECTIVITY_HORIZONTAL", "DZ", "ZH", "DBZV", "TH", "DBTH", "TOTAL_POWER", "TV", "DBTV"),
    *("TOTAL_POWER_HORIZONTAL", "TOTAL_POWER_VERTICAL", "ZV", "ZT", "UZ", "DBT"),
)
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
    ("reflectivity", "|".join(_REFLECTIVITY), "decibel", "dBZ"),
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

# Words that say what was done to a field, and not what it measures.
_TREATED = re.compile(r"(^|_)(UN)?(MASKED|FLAGGED|FILTERED|CLASSIFIED)(?=_|$)")
_ENDS_AS_CLASS = re.compile(r".*(CLASS(ES|IFICATION)?|FLAGS?|MASK|TYPE|ID)\d*")
_PHYSICAL = re.compile(r"dbz?|m+ ?(/ ?[sh]r?|[sh]-1)|meters?_per_second|deg.*|mm|g ?(/ ?m3|m-3)")


def identify(name: str, units: str = "", standard_name: str = "") -> tuple[str, str, str]:
    """What a field measures (``"reflectivity"``, ``"velocity"``, ...), its kind and its units."""
    unit = units.strip().lower()
    for label in (name, standard_name):
        bare = _TREATED.sub("", label.upper()).strip("_")
        for quantity, pattern, kind, usual in _QUANTITIES:
            if not re.fullmatch(pattern, bare):
                continue
            if kind == "class" and _PHYSICAL.fullmatch(unit) and not _ENDS_AS_CLASS.fullmatch(bare):
                continue
            if kind == "decibel" and unit.startswith("mm"):
                return quantity, "linear", units
            keep = units and (kind == "rain" or not usual or unit.startswith("rad"))
            return quantity, kind, units if keep else usual
    if unit == "dbz" or (not unit and re.search("DBZ|REFLECTIVITY", name.upper())):
        return "reflectivity", "decibel", "dBZ"
    return "other", "decibel" if unit in ("db", "dbm") else "linear", units


def best_reflectivity(quantities: Mapping[str, str]) -> str | None:
    """The name to grid when none is asked for, given what each name measures."""
    names = [name for name, quantity in quantities.items() if quantity == "reflectivity"]
    ranks = {name: rank for rank, name in enumerate(_REFLECTIVITY)}
    return min(names, key=lambda name: ranks.get(name.upper(), len(ranks)), default=None)
