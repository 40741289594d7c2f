"""The ingest loop's CSV series, with a file for each UTC day."""

import csv
import io
from collections.abc import Collection

import numpy as np
import xarray as xr

from lutgrid.apply.results import time_of
from lutgrid.arrays import in_seconds
from lutgrid.errors import StoreError
from lutgrid.io.output.csv_rows import csv_text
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


def rows_between(pattern: str, first: int, last: int) -> dict[int, bytes]:
    """The rows of each time in a span, under their header."""
    found: dict[int, bytes] = {}
    for day in range(first // DAY, last // DAY + 1):
        file = DayFile.read(day_name(pattern, day * DAY), first)
        found |= {t: file.header + rows for t, rows in file.rows.items() if first <= t <= last}
    return found


def records(text: bytes) -> dict[str, dict[str, str]]:
    """The rows of one time under their header, by the place that each is of."""
    header, *rows = _cells(text)
    return {row[1]: dict(zip(header, row, strict=False)) for row in rows}
