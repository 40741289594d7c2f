"""The ingest loop's CSV series, with a file for each UTC day, and the depths of its rates."""

import csv
import io
from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from lutgrid.apply.results import time_of
from lutgrid.arrays import in_seconds
from lutgrid.errors import StoreError
from lutgrid.io.output.csv_rows import csv_text
from lutgrid.products.accumulate import accumulate
from lutgrid.run.clocks import DAY
from lutgrid.run.ingest.day_file import DayFile


def seconds_of(result: xr.Dataset) -> int:
    """A result's time, since 1970."""
    return int(time_of(result).astype(np.int64))


def day_name(pattern: str, time: int) -> str:
    """The file that holds a time."""
    return f"{in_seconds(time).item():%Y%m%d}".join(pattern.rsplit("{day}", 1))


def _cells(text: bytes) -> list[list[str]]:
    return list(csv.reader(io.StringIO(text.decode(errors="replace"), newline="")))


def _fitted(header: bytes, lines: bytes, file: DayFile) -> bytes:
    """Rows in the columns of a file that was begun with fewer."""
    if header == file.header:
        return lines
    (own,), theirs = _cells(header), next(iter(_cells(file.header)), [""])
    if not set(theirs) <= set(own) or not file.header.endswith(b"\r\n"):
        raise StoreError(f"{file.name} has other columns than {','.join(own)}. Move it away.")
    text, places = io.StringIO(), [own.index(name) for name in theirs]
    csv.writer(text).writerows([row[n] for n in places] for row in _cells(lines))
    return text.getvalue().encode()


def add_to_day(
    pattern: str, result: xr.Dataset, stale: Collection[int] = (), withdraw: bool = False
) -> list[str]:
    """Put a result's rows in place of any with its time or a ``stale`` one; or only drop those.

    Gives the files that changed.
    """
    time, changed = seconds_of(result), []
    times = sorted({time, *stale})
    for name in dict.fromkeys(day_name(pattern, each) for each in (time, *times)):
        file = DayFile.read(name, times[0])
        dropped = [file.rows.pop(each) for each in times if each in file.rows]
        if adds := not withdraw and name == day_name(pattern, time):
            header, lines = (text.encode() for text in csv_text(result))
            file.header = file.header or header
            file.rows[time] = _fitted(header, lines, file)
        if adds or dropped:
            file.save()
            changed.append(name)
    return changed


def has_rows(pattern: str, first: int, last: int) -> bool:
    """Whether a series has rows from one time to another."""
    return bool(_rows(pattern, first, last))


def _rows(pattern: str, first: int, last: int) -> dict[int, bytes]:
    """The rows of each time in a span, under their header."""
    found: dict[int, bytes] = {}
    for day in range(first // DAY, last // DAY + 1):
        file = DayFile.read(day_name(pattern, day * DAY), first)
        found |= {t: file.header + rows for t, rows in file.rows.items() if first <= t <= last}
    return found


def _rates(rows: dict[int, bytes], like: xr.Dataset) -> Iterator[xr.Dataset]:
    ids = [row[1] for row in _cells("".join(csv_text(like)).encode())[1:]]
    for time, text in rows.items():
        header, *cells = _cells(text)
        own = {row[1]: dict(zip(header, row, strict=False)) for row in cells}
        data = {
            name: np.array([float(own.get(key, {}).get(str(name)) or "nan") for key in ids])
            for name in like.data_vars
        }
        rate = like.copy(data=data)
        rate.variables["time"].data = np.array(in_seconds(time), "datetime64[ns]")
        rate.attrs.pop("nominal_time", None)
        yield rate


def changed_depths(
    pattern: str, rate: xr.Dataset, stale: Collection[int], interval: int, max_gap: int
) -> Iterator[xr.Dataset]:
    """From the stored rates, the depths that a new rate or the loss of ``stale`` ones changes."""
    first, last = min(times := {seconds_of(rate), *stale}), max(times)
    start = (first - max_gap) // interval * interval
    rows = _rows(pattern, start - max_gap, last + 2 * max_gap + interval)
    # Only the time up to the neighbouring scans changes.
    first = max((time for time in rows if first - max_gap <= time < first), default=first)
    last = min((time for time in rows if last < time <= last + max_gap), default=last)
    start, end = first // interval * interval, -(-last // interval) * interval
    lead = max((time for time in rows if time <= start), default=start)
    tail = min((time for time in rows if time >= end), default=end)
    rows = {time: text for time, text in rows.items() if lead <= time <= tail}
    length, longest = np.timedelta64(interval, "s"), np.timedelta64(max_gap, "s")
    ends = set(range(start + interval, end + 1, interval))
    for depth in accumulate(_rates(rows, rate), length, max_gap=longest):
        if seconds_of(depth) in ends:
            ends.remove(seconds_of(depth))
            yield depth
    for each in sorted(ends):
        # With a rate withdrawn, an interval may lie past the last one that is left.
        yield xr.Dataset({"time_coverage": 0}, {"time": in_seconds(each)})
