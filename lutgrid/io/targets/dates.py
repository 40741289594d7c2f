"""A column of times in the usual spellings. A time with no zone is UTC."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone
from typing import Any

import numpy as np
from dateutil import parser

from lutgrid.arrays import Array
from lutgrid.errors import InputError

_EITHER_WAY = re.compile(r"(\d{1,2})[/-](\d{1,2})[/-]\d{2,4}\b")
_DAY_FIRST = re.compile(r"\d{1,2}\.\s?\d{1,2}\.\s?\d{2,4}\b")
_REMEDY = "Write times like 2019-06-06 14:30:00, in UTC."


def _day_first(texts: Sequence[str]) -> bool:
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
    return timezone(timedelta(seconds=offset or 0))


def _parse(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"\d{9,10}(\.\d+)?", text) and not text.startswith(("19", "20")):
        return datetime.fromtimestamp(float(text), UTC)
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
    return first.astimezone(UTC) if first.tzinfo else first


def parse_times(texts: Sequence[str]) -> Array:
    """The times, as UTC."""
    day_first, times = _day_first(texts), []
    for text in texts:
        try:
            times.append(_parse(text, day_first).replace(tzinfo=None))
        except (ValueError, OverflowError) as error:
            raise InputError(f"The time {text!r} cannot be read: {error}. {_REMEDY}") from error
    return np.array(times, "datetime64[ms]")
