"""A table of places from CSV text or an Excel workbook, under whatever title it has."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, quiet, warn
from lutgrid.io.targets.columns import Columns, find_columns
from lutgrid.io.text import decode

_TITLE_LINES = 100
_TOTAL = "(total|sum|summe|gesamt|mean|average):?"
_NO_HEADER = (
    "No line names a longitude and a latitude column. Start with a header such as "
    "id,lon,lat, with commas, semicolons or tabs between the names."
)


@dataclass(frozen=True)
class Sheet:
    """Columns of text under their names, and the line of the file that each row came from."""

    header: Sequence[str]
    columns: Sequence[Sequence[str]]
    lines: Sequence[int]

    @classmethod
    def of(cls, header: Sequence[str], rows: Iterable[tuple[int, Sequence[str]]]) -> "Sheet":
        """The sheet of numbered rows, without empty ones, comments and repeats of the header."""
        names = [name.strip() for name in header]
        while not names[-1]:
            names.pop()
        columns: list[list[str]] = [[] for _ in names]
        lines: list[int] = []
        width = len(names)
        # A long series repeats its names, places and times, so each text is kept once.
        once: dict[str, str] = {}
        for line, given in rows:
            row = [cell.strip() for cell in given]
            remark = any(row) and row[0].startswith(("#", "```")) and not any(row[1:])
            if remark or not any(row) or row == names:
                continue
            if not lines and _are_units(row):
                units = [cell.strip("()[]-") for cell in row] + [""] * width
                names = [f"{n} ({u})" if u else n for n, u in zip(names, units, strict=False)]
                continue
            if any(row[width:]):
                raise InputError(
                    f"Line {line} has more values than the header's {width} names. With decimal "
                    "commas, separate the columns with semicolons; put names with commas in quotes."
                )
            lines.append(line)
            for column, cell in zip(columns, row + [""] * (width - len(row)), strict=False):
                column.append(once.setdefault(cell, cell))
        if len(lines) > 1 and re.fullmatch(_TOTAL, columns[0][-1].casefold()):
            warn(f"Line {lines.pop()} is taken for a row of totals, and is left out.")
            columns = [column[:-1] for column in columns]
        if not lines:
            raise InputError("There is a header but no point. Add a line for each.")
        return cls(names, columns, lines)

    @cached_property
    def roles(self) -> Columns:
        """The places of the columns that fit each role."""
        return find_columns(self.header)

    def name(self, role: str) -> str:
        """The name of a role's column, as it was typed."""
        return self.header[self.roles[role][0]]

    def cells(self, role: str) -> Sequence[str]:
        """A role's column."""
        place, *others = self.roles[role]
        if others and role != "id":
            names = " and ".join(repr(self.header[n]) for n in self.roles[role])
            raise InputError(f"The columns {names} could each be the {role}. Keep or rename one.")
        return self.columns[place]

    @property
    def ids(self) -> Sequence[str] | None:
        """The column that names the places, if there is one."""
        return self.cells("id") if "id" in self.roles else None

    def only(self, rows: Sequence[int]) -> "Sheet":
        """Some of the rows."""
        columns = [[column[row] for row in rows] for column in self.columns]
        return Sheet(self.header, columns, [self.lines[row] for row in rows])


def _are_units(row: Sequence[str]) -> bool:
    """Whether the row under a header gives the columns' units."""
    units = [cell.strip("()[]").casefold() for cell in row]
    angles = sum(bool(re.fullmatch(r"-|m|dd|(°|deg\w*)[ _]?\w*", unit)) for unit in units)
    return angles >= 2 and not any(re.fullmatch(r"[-+]?\d[\d\W]*", unit) for unit in units)


def _is_header(cells: Sequence[str]) -> bool:
    return {"longitude", "latitude"} <= set(find_columns(cells))


def _from_text(text: str) -> Sheet:
    lines = text.split("\n")
    for delimiters in ("\t;,|", " "):
        for first, line in enumerate(lines[:_TITLE_LINES], 1):
            for delimiter in delimiters:
                rest = (each.strip(" ") for each in lines[first:])
                form: dict[str, Any] = {"delimiter": delimiter, "skipinitialspace": True}
                header = next(csv.reader([line.strip(" ")], **form), [])
                if not _is_header(header):
                    continue
                reader = csv.reader((f"{each}\n" for each in rest), **form)
                rows = [(first + reader.line_num, row) for row in reader]
                # Between spaces, an empty cell or a name of two words shifts the columns.
                if delimiter != " " or {len(row) for _, row in rows} - {0} == {len(header)}:
                    return Sheet.of(header, rows)
    raise InputError(_NO_HEADER)


def _shown(cell: Any) -> str:
    """A workbook's cell as text, with the leading zeros that its format shows."""
    value, form = cell.value, cell.number_format or ""
    if isinstance(value, datetime):
        value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        midnight = value.time() == datetime.min.time()
        return str(value.date() if midnight and "h" not in form.lower() else value)
    if isinstance(value, int | float) and value == int(value):
        return str(int(value)).zfill(len(form) if re.fullmatch("0+", form) else 0)
    return "" if value is None else str(value)


def _from_workbook(content: bytes) -> Sheet:
    import openpyxl

    try:
        with quiet():
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = {}
            for page in book.worksheets:
                # Some writers state a size that is too small.
                page.reset_dimensions()
                if page.sheet_state == "visible":
                    pages[page.title] = [[_shown(cell) for cell in row] for row in page.rows]
    except Exception as error:
        # The zip, the XML and openpyxl each have their own errors for a broken file.
        raise InputError(
            f"This is no Excel workbook that can be read ({error}). Save it as .xlsx or as CSV."
        ) from error
    found = {}
    for title, rows in pages.items():
        first = next((n for n, row in enumerate(rows[:_TITLE_LINES], 1) if _is_header(row)), None)
        if first is not None:
            found[title] = rows[first - 1], enumerate(rows[first:], first + 1)
    if len(found) > 1:
        raise InputError(
            f"The sheets {' and '.join(map(repr, found))} each hold places. Put them on one "
            "sheet, or hide those that are not wanted."
        )
    if not found:
        raise InputError(_NO_HEADER)
    return Sheet.of(*found.popitem()[1])


@contextmanager
def opened_sheet(content: bytes, path: PathLike, encoding: str | None) -> Iterator[Sheet]:
    """A file's table. An error in it, or in the block, is given the file's name."""
    text = None if content.startswith(b"PK\x03\x04") else decode(content, path, encoding)
    try:
        yield _from_workbook(content) if text is None else _from_text(text)
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from error
