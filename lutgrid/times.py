"""Durations as people write them, and clock-aligned slots."""

import re
from datetime import timedelta

import numpy as np

from lutgrid.arrays import in_seconds
from lutgrid.errors import InputError

Duration = str | timedelta | np.timedelta64
_SECONDS = {"s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86400}
EPOCH = in_seconds(0)


def as_duration(what: str, value: Duration) -> np.timedelta64:
    """A positive number of whole seconds, from text such as ``"5min"`` or ``"1h"``."""
    seconds = 0.0
    if isinstance(value, timedelta | np.timedelta64):
        seconds = float(np.timedelta64(value) / np.timedelta64(1, "s"))
    for unit, length in _SECONDS.items() if isinstance(value, str) else ():
        if match := re.fullmatch(rf"(\d+\.?\d*)\s*({unit})", str(value).strip().lower()):
            seconds = float(match[1]) * length
    if not 1 <= seconds < 1e10:
        raise InputError(
            f"{what} is {value!r}, but must be a duration such as 30s, 5min, 1h or 1d."
        )
    return np.timedelta64(round(seconds), "s")


def as_interval(what: str, value: Duration) -> np.timedelta64:
    """A duration that keeps step with the clock."""
    interval, day = as_duration(what, value), np.timedelta64(86400, "s")
    if day % interval and interval % day:
        raise InputError(f"{what} is {value!r}, but must divide a day, or be whole days.")
    return interval


def spelt(duration: np.timedelta64) -> str:
    """A duration in its largest whole unit."""
    seconds = int(duration / np.timedelta64(1, "s"))
    units = (("d", 86400), ("h", 3600), ("min", 60), ("s", 1))
    return next(f"{seconds // size}{unit}" for unit, size in units if not seconds % size)


def floored(time: np.datetime64, interval: np.timedelta64) -> np.datetime64:
    """The start of the clock-aligned interval that holds a time."""
    return in_seconds(time - (time - EPOCH) % interval)
