"""EPA SWMM's standard rainfall file: a station, an interval's start and its depth on each line."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.errors import InputError, warn
from lutgrid.io.output.clock import on_clock
from lutgrid.io.output.rain_series import RainSeries, is_missing


def _station(name: str) -> str:
    # In SWMM's input file, a semicolon starts a comment and a quotation mark starts a phrase.
    return re.sub(r'[\s;"\x00-\x1f]', "_", name.strip())


def _starts(series: RainSeries) -> list[datetime]:
    """The intervals' starts on a clock that makes them all as long, since SWMM takes them so."""
    starts, ends = (
        [on_clock(time, series.zone) for time in times] for times in (series.starts, series.ends)
    )
    shown = [start.replace(tzinfo=None) for start in starts]
    lengths = {end.replace(tzinfo=None) - start for start, end in zip(shown, ends, strict=True)}
    if any(length % timedelta(minutes=1) for length in lengths):
        raise InputError("SWMM counts time in whole minutes. Give an interval such as 5min.")
    if len(lengths) == 1 and min(lengths) > timedelta(0):
        return shown
    if np.ptp(series.ends - series.starts):
        raise InputError(
            "The intervals differ in length, which SWMM cannot take. Give an interval of up to an "
            "hour, or whole days, or no time zone."
        )
    offset = starts[0].utcoffset() or timedelta(0)
    warn(
        f"The clocks change during the series, which SWMM cannot follow. All its times are "
        f"written in {starts[0]:%Z (UTC%z)}."
    )
    return [time + offset for time in series.starts.tolist()]


def write_swmm(path: Path, datasets: Iterable[xr.Dataset]) -> None:
    """Write depths in mm. The format has no mark for a missing one, so that gets no line."""
    series = RainSeries.of(datasets, "A SWMM file")
    if not series.is_depth:
        raise InputError("A SWMM file holds depths. Give an interval, such as --interval 5min.")
    stations = series.names(_station, "SWMM")
    stamps = [f"{start:%Y %m %d %H %M}" for start in _starts(series)]
    empty = []
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for station, records in zip(stations, series.places(), strict=True):
            pairs = zip(stamps, records["value"].tolist(), strict=True)
            file.writelines(f"{station} {stamp} {mm:.4f}\n" for stamp, mm in pairs if mm == mm)
            if is_missing(records).all():
                empty.append(station)
    series.tell(
        is_missing,
        "depths are missing",
        "They have no line in the file, and SWMM will take those times as dry.",
    )
    if empty:
        warn(f"SWMM will refuse a rain gage with no depth at all: {', '.join(empty[:10])}.")
    series.warn_of_partial("SWMM will take them as whole.")
