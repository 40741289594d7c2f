"""The ingest loop's CSV series: a file a day, rewritten whole so that it is never half there."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.apply.results import time_of
from lutgrid.atomic import write_bytes, write_errors
from lutgrid.errors import StoreError
from lutgrid.io.output.csv_rows import csv_text
from lutgrid.products.accumulate import accumulate
from lutgrid.run.output_names import named
from lutgrid.times import floored, spelt

_ROW_START = re.compile(r"(?<=\r\n)(?=\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ,)")
_TIME = 19


def _by_time(path: Path, header: str) -> dict[str, list[str]]:
    """The file's rows under their times."""
    found: dict[str, list[str]] = {}
    with write_errors(path):
        text = path.read_bytes().decode(errors="replace") if path.exists() else header
    first, *rows = _ROW_START.split(text)
    if first != header:
        raise StoreError(f"{path} has other columns than {header.strip()}. Move it away.")
    for row in rows:
        found.setdefault(row[:_TIME], []).append(row)
    return found


def add_to_day(pattern: Path, result: xr.Dataset, withdraw: bool = False) -> Path | None:
    """Put a result's rows in their day's file, in place of any with their time; or drop those."""
    path, (header, lines) = named(pattern, result), csv_text(result)
    rows = _by_time(path, header)
    if withdraw and lines[:_TIME] not in rows:
        return None
    rows[lines[:_TIME]] = [] if withdraw else [lines]
    write_bytes(path, "".join([header, *(r for time in sorted(rows) for r in rows[time])]).encode())
    return path


def _rates(
    pattern: Path, like: xr.Dataset, start: np.datetime64, end: np.datetime64
) -> Iterator[xr.Dataset]:
    header, lines = csv_text(like)
    ids = [row["basin"] for row in csv.DictReader(io.StringIO(header + lines))]
    for day in np.arange(start.astype("M8[D]"), end.astype("M8[D]") + 1):
        path = named(pattern, like.assign_coords(time=day.astype("M8[s]")))
        for time, texts in _by_time(path, header).items():
            if start <= np.datetime64(time) <= end:
                rows = {row["basin"]: row for row in csv.DictReader([header, *texts])}
                data = {
                    name: np.array([float(rows.get(key, {}).get(name) or "nan") for key in ids])
                    for name in like.data_vars
                }
                yield like.copy(data=data).assign_coords(time=np.datetime64(time))


def update_depths(
    pattern: Path, rate: xr.Dataset, interval: np.timedelta64, max_gap: np.timedelta64
) -> list[Path]:
    """Work out again, from the stored rates, the depths of the intervals that a rate touches."""
    time = time_of(rate)
    start, end = floored(time - max_gap, interval), floored(time + max_gap, interval) + interval
    rates = _rates(pattern, rate, start - max_gap, end + max_gap)
    depths = pattern.with_name(pattern.name.replace("_{day}", f"_depth_{spelt(interval)}_{{day}}"))
    paths = [
        add_to_day(depths, depth, withdraw=not depth["time_coverage"].any())
        for depth in accumulate(rates, interval, max_gap=max_gap)
        if start < time_of(depth) <= end
    ]
    return list(dict.fromkeys(filter(None, paths)))
