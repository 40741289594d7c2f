"""Rain gauges' series: a line for each gauge and interval, with the depth that fell in it."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np

from lutgrid.arrays import Array, frozen
from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, warn
from lutgrid.geometry.points import Points
from lutgrid.io.files import read_bytes
from lutgrid.io.targets.dates import parse_times, stamps_of
from lutgrid.io.targets.positions import number, positions
from lutgrid.io.targets.sheet import Sheet, opened_sheet

_LAYOUT = "Give a line for each gauge and interval, under the header id,lon,lat,time,depth."
_MISSING = re.compile(
    r"(?i)|na|n/a|#n/a|#nv|#[a-z/0]+[!?]|nan|null|none|missing|m|mq|[-\u2013\u2014.?/*]+"
)
_MILLIMETRES = {
    r"(0[.,]1|1/10|tenths?( of)?( an?)?) ?mm": 0.1,
    r"(0[.,]01|1/100|hundredths?( of)?( an?)?) ?in": 0.254,
    r"mm": 1.0,
    r"(\b|rain|fall|depth|precip)in(ch|ches)?\b": 25.4,
    r"cm\b": 10.0,
    r"(?<![/ ])[ (\[]+m[)\]]?$": 1000.0,
}
# Degrees by which the lines of one gauge may differ: about 100 m.
_SAME_PLACE = 1e-3
# Rain does not grow this often without once easing.
_RISES = 6


@dataclass(frozen=True, eq=False)
class Gauges:
    """``depths`` are mm, by time and gauge, and NaN where missing.

    ``times`` are the ends of the intervals, in UTC and rising. ``steps`` are the usual times
    between each gauge's own lines, and NaT for a gauge with one line.
    """

    points: Points
    times: Array
    depths: Array
    steps: Array


def _depths(sheet: Sheet) -> Array:
    if "depth" not in sheet.roles:
        raise InputError(f"No column is named depth, rain or precipitation. {_LAYOUT}")
    name, cells = sheet.name("depth"), sheet.cells("depth")
    words = name.casefold().replace("_", " ")
    if re.search(r"(mm|in) ?(/|per)? ?(h|min|s\b)|rate|intensity|(?<!ac)cumul", words):
        raise InputError(
            f"The column {name!r} holds rates or running totals. Give the depth in mm that fell "
            "in each interval, and name the column depth."
        )
    scale = next((size for unit, size in _MILLIMETRES.items() if re.search(unit, words)), 1.0)
    values = {}
    for text in dict.fromkeys(cells):
        try:
            trace = text.casefold() in ("t", "tr", "trace")
            values[text] = 0 if trace else np.nan if _MISSING.fullmatch(text) else number(text)
        except ValueError:
            raise InputError(
                f"Line {sheet.lines[cells.index(text)]} has {text!r} as its depth. Give "
                "millimetres, or leave the cell empty if the depth is missing."
            ) from None
    depths = np.array([values[text] for text in cells], float) * scale
    return np.where(depths >= 0, depths, np.nan)


def _places(sheet: Sheet) -> tuple[Points, Array]:
    """The gauges in the order of their first lines, and the gauge of each row."""
    # Lines from different systems may spell one name's accents differently.
    ids = sheet.ids and [unicodedata.normalize("NFC", name) for name in sheet.ids]
    if ids is not None and "" in ids:
        raise InputError(f"Line {sheet.lines[ids.index('')]} names no gauge. {_LAYOUT}")
    roles = [role for role in sheet.roles if role.startswith(("longitude", "latitude"))]
    places = list(zip(*map(sheet.cells, roles), strict=True))
    names: list[Any] = list(ids or places)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    owners = np.array([numbers[name] for name in names])
    # A place need stand only on one of a gauge's lines.
    placed = {(names[row], place): row for row, place in enumerate(places) if any(place)}
    rows = sorted(placed.values())
    if lacking := set(numbers) - {name for name, _ in placed}:
        row = min(map(names.index, lacking))
        raise InputError(f"The gauge on line {sheet.lines[row]} has no place. {_LAYOUT}")
    found = np.array(positions(sheet.only(rows)))
    first = np.unique(owners[rows], return_index=True)[1]
    for moved in np.flatnonzero((abs(found - found[:, first[owners[rows]]]) > _SAME_PLACE).any(0)):
        row = rows[moved]
        before = rows[first[owners[row]]]
        raise InputError(
            f"The gauge {names[row]!r} has one place on line {sheet.lines[before]} and another "
            f"on line {sheet.lines[row]}. Give each place a name of its own."
        )
    return Points(*found[:, first], ids=None if ids is None else list(numbers)), owners


def _ends(sheet: Sheet, owners: Array, zone: str | tzinfo | None) -> Array:
    role = "end" if "end" in sheet.roles else "time"
    if role not in sheet.roles and "date" not in sheet.roles:
        starts = "start" in sheet.roles
        cause = f"The column {sheet.name('start')!r} holds starts" if starts else "There is no time"
        raise InputError(f"{cause}, but a depth goes by the end of its interval. {_LAYOUT}")
    stamps, names = stamps_of(sheet, role)
    if re.search("start|begin", names[0].casefold()):
        raise InputError(f"The column {names[0]!r} holds starts. Give the end of each interval.")
    if not any(re.search(r"\d:\d|\d{9}|\dT\d|\d [\d ]*\d{4}$", stamp) for stamp in set(stamps)):
        raise InputError(
            f"The column {names[0]!r} has no time of day, so {stamps[0]!r} does not say when the "
            "gauge was read. Give the end of each interval, such as 2024-06-02 09:00."
        )
    return parse_times(stamps, names, sheet.lines, zone=zone, owners=owners).astype("datetime64[s]")


def _usual_step(times: Array) -> np.timedelta64:
    steps, counts = np.unique(np.diff(times), return_counts=True)
    return np.timedelta64(steps[counts.argmax()] if steps.size else "NaT", "s")


def _only_rises(depths: Array) -> bool:
    """Whether one gauge's readings look like a running total."""
    changes = np.diff(depths[~np.isnan(depths)])
    return bool((changes > 0).sum() >= _RISES and (changes >= 0).all())


def read_gauges(
    path: PathLike, *, encoding: str | None = None, timezone: str | tzinfo | None = None
) -> Gauges:
    """Read CSV or Excel with each gauge's id and place, an interval's end, and its depth.

    ``timezone`` is that of times for which neither the text nor the column's name gives one.
    """
    with opened_sheet(read_bytes(path), path, encoding) as sheet:
        values, (points, owners) = _depths(sheet), _places(sheet)
        ends, lines = _ends(sheet, owners, timezone), np.array(sheet.lines)
    if (unsure := np.isnat(ends)).any():
        warn(
            f"{path}: line {lines[unsure][0]} has a time that came twice as the clocks went back. "
            f"The {unsure.sum()} such depths count as missing. Add their offsets, such as +02:00."
        )
    values, owners, ends, lines = (each[~unsure] for each in (values, owners, ends, lines))
    times, rows = np.unique(ends, return_inverse=True)
    depths, listed = (np.full((times.size, *points.shape), fill) for fill in (np.nan, False))
    listed[rows, owners] = True
    np.fmax.at(depths, (rows, owners), values)
    if (clash := values < depths[rows, owners]).any():
        warn(
            f"{path}: line {lines[clash][0]} and another give the gauge "
            f"{points.ids[owners[clash][0]]!r} different depths for one time. Such depths count "
            "as missing. Keep one line of each."
        )
        depths[rows[clash], owners[clash]] = np.nan
    if 2 * sum(map(_only_rises, depths.T)) > len(points.ids):
        warn(
            f"{path}: most gauges' depths only ever rise, as running totals do. They are taken as "
            "they are, so give the depth that fell in each interval."
        )
    steps = np.array([_usual_step(times[own]) for own in listed.T])
    return Gauges(points, frozen(times), frozen(depths), frozen(steps))
