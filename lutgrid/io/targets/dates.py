"""A column of times in the usual spellings. A time with no zone is UTC, unless one is named."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
from dateutil import parser

from lutgrid.arrays import Array
from lutgrid.errors import InputError, warn
from lutgrid.io.targets.columns import LOCAL, bare
from lutgrid.io.targets.sheet import Sheet
from lutgrid.times import as_zone

_EITHER_WAY = re.compile(r"(\d{1,2})[/-](\d{1,2})[/-]\d{2,4}\b")
_DAY_FIRST = re.compile(r"\d{1,2}\.\s?\d{1,2}\.\s?\d{2,4}\b")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?")
_MIDNIGHT = re.compile(r"(?<=[T ])24(?=:00(:00)?(?![:.\d]))")
_REMEDY = "Write times like 2019-06-06 14:30:00, in UTC."


def _day_first(texts: Iterable[str]) -> bool:
    """Whether dates such as 06/05/2019 start with the day, if the column can tell."""
    found = [(int(m[1]), int(m[2]), m[0]) for text in texts if (m := _EITHER_WAY.match(text))]
    day, month = any(each[0] > 12 for each in found), any(each[1] > 12 for each in found)
    unsure = next((text for first, second, text in found if first != second), None)
    if day == month and unsure is not None:
        raise InputError(
            f"The date {unsure} is ambiguous: the column does not show whether the day or the "
            f"month comes first. {_REMEDY}"
        )
    return day


def _zone(name: str | None, offset: int | None) -> Any:
    if offset is None and name is not None:
        raise ValueError(f"the zone {name} is ambiguous")
    return None if offset is None else timezone(timedelta(seconds=offset))


def _parse(text: str, day_first: bool) -> datetime:
    if not text:
        raise ValueError("it is empty")
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError("it is a spreadsheet's count of days, not formatted as a date")
    if _MIDNIGHT.search(text):
        return _parse(_MIDNIGHT.sub("00", text), day_first) + timedelta(days=1)
    if _ISO.fullmatch(text):
        return datetime.fromisoformat(text)
    if re.fullmatch(r"\d{9,10}(\.\d+)?", text) and not text.startswith(("19", "20")):
        return datetime.fromtimestamp(float(text), UTC)
    if re.fullmatch(r"\d{10}", text):
        text += "00"
    if re.match(r"\d\d-\d\d-\d\d\b", text):
        raise ValueError("the year could come first or last")
    day_first = bool(_DAY_FIRST.match(text) or (day_first and _EITHER_WAY.match(text)))
    # "UTC+2" means two hours ahead, which dateutil would take the other way.
    text = re.sub(r"(?:UTC|GMT)(?=[-+]\d)", " ", text)
    first, second = (
        parser.parse(text, dayfirst=day_first, default=default, tzinfos=_zone)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 2))
    )
    if first != second:
        raise ValueError("it has no whole date")
    return first


def _named_zone(name: str) -> tzinfo | None:
    """The zone that a column's name states."""
    if offset := re.search(r"(?i)(?:utc|gmt) ?([-+])(\d\d?):?(\d\d)?(?![.,]?\d)", name):
        size = timedelta(hours=int(offset[2]) % 24, minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    if region := re.search(r"[(\[]\s*([A-Z][a-z]{3,}/[A-Z][\w/-]+)\s*[)\]]", name):
        return as_zone(region[1])
    return UTC if re.search(r"(?i)(utc|gmt)(?! ?[-+])", name) else None


def _clock(names: Sequence[str], otherwise: str | tzinfo | None) -> tzinfo:
    """The zone of times that state none, in columns of these names."""
    if stated := next(filter(None, map(_named_zone, names)), None):
        return stated
    noted = r"[(\[].*\b(local|lokal|ortszeit|[a-z]{1,3}[tz])\b|(utc|gmt) ?[-+]"
    joined = f"(date)?(time|timestamp|zeit|date)({LOCAL})|({LOCAL})(date|time|zeit).*|ortszeit"
    local = [n for n in names if re.search(noted, n.casefold()) or re.fullmatch(joined, bare(n))]
    # An abbreviation may be a fixed offset all year, or another zone than the product's.
    if local and (otherwise is None or not re.search("(?i)lo[ck]al|ortszeit", local[0])):
        raise InputError(
            f"The column {local[0]!r} is ambiguous. Give times in UTC, or name the offset or the "
            "zone in the header: time (UTC+2), or time (Europe/Berlin)."
        )
    zone = as_zone(otherwise) if isinstance(otherwise, str) else otherwise or UTC
    if not local and str(zone) != "UTC":
        warn(
            f"The times in the column {names[0]!r} state no zone, and are read in {zone}. Name "
            "the column time_local if that is right, or time_utc if they are in UTC."
        )
    return zone


def _instants(time: datetime, zone: tzinfo) -> list[datetime]:
    """The first and the last instant at which a clock shows a time."""
    own = time.tzinfo or zone
    early, late = (time.replace(tzinfo=own, fold=fold).astimezone(UTC) for fold in (0, 1))
    if early > late:
        # The clock jumps over this time. An interval may still end just as it jumps.
        before = (time - timedelta(seconds=1)).replace(tzinfo=own)
        if before.utcoffset() != before.replace(fold=1).utcoffset():
            raise InputError(
                f"The time {time} does not exist in {own}, whose clocks went forward then. If the "
                "clock keeps one offset all year, name it in the header: time (UTC+1)."
            )
        late = early
    return [early.replace(tzinfo=None), late.replace(tzinfo=None)]


def stamps_of(sheet: Sheet, role: str) -> tuple[Sequence[str], list[str]]:
    """Each row's date and time of day as one text, and the names of the columns used."""
    roles = [each for each in ("date", role) if each in sheet.roles]
    if len(roles) == 2 and all(len(cell) > 15 for cell in sheet.cells(role)):
        roles = roles[1:]
    parts = [sheet.cells(each) for each in roles]
    stamps = (
        parts[0] if len(parts) == 1 else [" ".join(p).strip() for p in zip(*parts, strict=True)]
    )
    return stamps, [sheet.name(each) for each in reversed(roles)]


def parse_times(
    texts: Sequence[str],
    names: Sequence[str],
    lines: Sequence[int],
    *,
    zone: str | tzinfo | None = None,
    owners: Array | None = None,
) -> Array:
    """The times as UTC. ``zone`` is for those that neither their text nor the ``names`` place.

    A time that the clock shows twice is settled by the order of its two rows, among the rows of
    one of the ``owners``. With only one row it is NaT.
    """
    numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    day_first, times = _day_first(numbers), []
    for text in numbers:
        try:
            times.append(_parse(text, day_first))
        except (ValueError, OverflowError) as error:
            raise InputError(
                f"Line {lines[texts.index(text)]} has the time {text!r}, which cannot be read: "
                f"{error}. {_REMEDY}"
            ) from error
    clock = UTC if all(time.tzinfo for time in times) else _clock(names, zone)
    both = np.array([_instants(time, clock) for time in times], "datetime64[ms]")
    early, late = both[[numbers[text] for text in texts]].T
    found = np.where(early == late, early, np.datetime64("NaT", "ms"))
    owners = np.zeros(len(texts), int) if owners is None else owners
    twice: dict[Any, list[int]] = {}
    for row in np.flatnonzero(early != late):
        twice.setdefault((owners[row], early[row]), []).append(int(row))
    for (owner, _), rows in twice.items():
        if len(rows) == 2:
            own = early[owners == owner]
            first, second = rows if own[0] <= own[-1] else rows[::-1]
            found[first], found[second] = early[first], late[second]
    return found
