"""A result's times, which are in UTC, on the clock of its time zone."""

from datetime import UTC, datetime, tzinfo

import numpy as np
import xarray as xr

from lutgrid.times import as_zone


def zone_of(result: xr.Dataset) -> tzinfo | None:
    """The zone that a result was asked for in; None for UTC."""
    zone = as_zone(result.attrs.get("timezone", "UTC"))
    return None if zone is UTC else zone


def on_clock(time: np.datetime64, zone: tzinfo | None) -> datetime:
    """A time to the second, in a zone or else in UTC."""
    moment: datetime = time.astype("M8[s]").item().replace(tzinfo=UTC)
    return moment.astimezone(zone or UTC)


def period(start: np.datetime64, end: np.datetime64, zone: tzinfo | None) -> str:
    """A time, or the span between two, as a title gives it."""
    first, last = on_clock(start, zone), on_clock(end, zone)
    clock = "%H:%M:%S" if first.second or last.second else "%H:%M"
    ending = f"{last:{clock} %Z}"
    if start == end:
        return f"{last:%Y-%m-%d} {ending}"
    opening = f"{first:%Y-%m-%d {clock}}" + f" {first:%Z}" * (first.tzname() != last.tzname())
    return f"{opening} to " + f"{last:%Y-%m-%d} " * (first.date() != last.date()) + ending
