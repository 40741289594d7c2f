"""Durations and zones as people write them, and intervals that keep step with a clock."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from lutgrid.arrays import in_seconds
from lutgrid.errors import InputError

Duration = str | timedelta | np.timedelta64
_SECONDS = {"s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86400}
_MONTHS = r"(\d+)\s*(M|MS|ME|(?i:mo|mon|mths?|months?))"
EPOCH = in_seconds(0)
SECOND, HOUR, DAY = (np.timedelta64(seconds, "s") for seconds in (1, 3600, 86400))


def as_duration(what: str, value: Duration) -> np.timedelta64:
    """A positive number of whole seconds, from text such as ``"5min"`` or ``"1h"``."""
    seconds = 0.0
    if isinstance(value, str) and (months := re.fullmatch(_MONTHS, value.strip())):
        raise InputError(
            f"{what} is {value!r}, which reads as months, and a month has no fixed length. For "
            f"minutes write {months[1]}min. For a monthly total, take 1d and sum the days."
        )
    if isinstance(value, timedelta | np.timedelta64):
        length = np.timedelta64(value)
        if np.datetime_data(length.dtype)[0] not in ("M", "Y"):
            seconds = float(length / SECOND)
    for unit, size in _SECONDS.items() if isinstance(value, str) else ():
        if match := re.fullmatch(rf"(\d+\.?\d*)\s*({unit})", str(value).strip().lower()):
            seconds = float(match[1]) * size
    if not 1 <= seconds < 1e10:
        raise InputError(
            f"{what} is {value!r}, but must be a duration such as 30s, 5min, 1h or 1d."
        )
    return np.timedelta64(round(seconds), "s")


def as_interval(what: str, value: Duration) -> np.timedelta64:
    """A duration that keeps step with the clock."""
    interval = as_duration(what, value)
    if DAY % interval and interval % DAY:
        raise InputError(f"{what} is {value!r}, but must divide a day, or be whole days.")
    return interval


def as_time_of_day(what: str, value: str) -> np.timedelta64:
    """The time since midnight, from text such as ``"09:00"``."""
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", value.strip())
    if match is None:
        raise InputError(f"{what} is {value!r}, but must be a time of day from 00:00 to 23:59.")
    return np.timedelta64(int(match[1]) * 3600 + int(match[2]) * 60, "s")


@lru_cache(maxsize=32)
def as_zone(name: str) -> tzinfo:
    """A zone by its IANA name, or a fixed offset such as ``"+01:00"`` or ``"UTC+1"``."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper()):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = sorted(available_timezones())
    spellings = {each.rpartition("/")[2].lower(): each for each in known}
    spellings |= {each.lower(): each for each in known}
    close = get_close_matches(name.lower(), spellings, n=1, cutoff=0.8)
    hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    raise InputError(
        f"Unknown time zone {name!r}.{hint} Give a name such as Europe/Berlin, or a fixed offset "
        f"such as +01:00.{'' if known else ' Names need the tzdata package.'}"
    )


def _dated(time: np.datetime64, zone: tzinfo) -> datetime:
    """What a clock in a zone shows. Of a repeated time it is the first."""
    return datetime.fromisoformat(str(in_seconds(time))).replace(tzinfo=zone)


def _local(time: np.datetime64, zone: str) -> datetime:
    return _dated(time, UTC).astimezone(as_zone(zone))


def local_text(time: np.datetime64, zone: str | None) -> str:
    """A UTC time in ISO 8601, on a zone's clock and with its offset."""
    if not zone or as_zone(zone) is UTC:
        return f"{in_seconds(time)}Z"
    return _local(time, zone).isoformat()


def spelt(duration: np.timedelta64) -> str:
    """A duration in its largest whole unit."""
    seconds = int(duration / SECOND)
    units = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
    return next(f"{seconds // size}{unit}" for unit, size in units if not seconds % size)


def floored(time: np.datetime64, interval: np.timedelta64) -> np.datetime64:
    """The start of the clock-aligned interval that holds a time."""
    return in_seconds(time - (time - EPOCH) % interval)


@dataclass(frozen=True)
class Clock:
    """Intervals of one nominal length, counted from the start of each day in a zone.

    Those of up to an hour keep their length when the clocks change, so that the day has more or
    fewer. Longer ones keep their times on the wall clock, so that one is longer or shorter.
    """

    length: np.timedelta64
    zone: str | None
    day_start: np.timedelta64

    @classmethod
    def of(
        cls, interval: Duration, zone: str | None = None, day_start: str | None = None
    ) -> "Clock":
        """The clock of the options as the user gave them."""
        as_zone(zone or "UTC")
        start = as_time_of_day("day_start", day_start or "00:00")
        return cls(as_interval("The interval", interval), zone, start)

    @property
    def attributes(self) -> dict[str, str]:
        """What a result says of its clock."""
        return {"timezone": self.zone} if self.zone else {}

    def around(self, time: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
        """The start and the end, in UTC, of the interval that holds a time or starts at it."""
        if self.zone is None:
            start = floored(time - self.day_start, self.length) + self.day_start
            return start, start + self.length
        step, zone = self.length if self.length > HOUR else DAY, as_zone(self.zone)
        wall = in_seconds(np.datetime64(_local(time, self.zone).replace(tzinfo=None)))
        first = floored(wall - self.day_start, step) + self.day_start
        walls = (_dated(first + number * step, zone) for number in range(-2, 4))
        edges = [in_seconds(int(each.timestamp())) for each in walls]
        start = max(edge for edge in edges if edge <= time)
        end = min(edge for edge in edges if edge > time)
        if step == self.length:
            return start, end
        start = in_seconds(time - (time - start) % self.length)
        return start, min(start + self.length, end)
