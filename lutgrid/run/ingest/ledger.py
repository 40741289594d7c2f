"""One product's results in the state: what each was made from, and which are still due."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lutgrid.run.ingest.report import Report, back_off
from lutgrid.run.ingest.state import State, text
from lutgrid.run.parts import LONGEST, Entry
from lutgrid.scan.volume import SAME_ANGLE


class Input(NamedTuple):
    """What a result took from one radar at one time: its elevations, with the fields of each."""

    radar: str
    time: int | None
    sweeps: Sequence[tuple[Sequence[str], Sequence[float]]]

    def is_in(self, others: Iterable["Input"]) -> bool:
        """Whether other inputs hold all of this one. With no time, any of its radar's do."""
        own = [e for e in others if e.radar == self.radar and self.time in (None, e.time)]
        held = [sweep for each in own for sweep in each.sweeps]
        return bool(own) and all(
            any(name in names and abs(angle - a) <= SAME_ANGLE for names, at in held for a in at)
            for fields, angles in self.sweeps
            for name in fields
            for angle in angles
        )


def input_of(radar: str, file: Entry) -> Input:
    """A file as an input."""
    angles: dict[tuple[str, ...], list[float]] = {}
    for sweep in file.sweeps:
        angles.setdefault(sweep.fields, []).append(sweep.angle)
    return Input(radar, file.seconds, list(angles.items()))


@dataclass
class Row:
    """A result by its radar, which is empty for a mosaic, and its nominal time.

    ``made`` stands for the scans and settings of the finished result, and ``times`` are those
    under which it may stand in a series. It is looked at again when it is ``due``. A ``reason``
    is the passing fault that kept it from being written, ``tries`` times.
    """

    radar: str
    time: int
    made: str = ""
    inputs: list[Input] = field(default_factory=list)
    times: list[int] = field(default_factory=list)
    due: float | None = None
    tries: int = 0
    reason: str | None = None
    source: str = ""

    def note(self, report: Report, now: float) -> None:
        """Take in what became of a try. One that was blocked is due again after a wait."""
        blocked = report.status == "blocked"
        self.tries, self.reason = (self.tries + 1, report.reason) if blocked else (0, None)
        if blocked:
            self.due = now + back_off(self.tries)


@dataclass(frozen=True)
class Ledger:
    """The rows of the product with this name."""

    state: State
    product: str

    def _rows(self, where: str, *values: Any, index: str = "") -> list[Row]:
        sql = f"SELECT * FROM steps {index} WHERE product = ? AND {where}"
        return [
            Row(
                radar,
                time,
                made,
                [Input(*each) for each in json.loads(inputs)],
                json.loads(times),
                due,
                tries,
                reason,
                os.fsdecode(source),
            )
            for _, radar, time, made, inputs, times, due, tries, reason, source in self.state.run(
                sql, self.product, *values
            )
        ]

    def between(self, radar: str, first: int, last: int) -> list[Row]:
        """A radar's rows from one time to another."""
        return self._rows("radar = ? AND time BETWEEN ? AND ?", radar, first, last)

    def oldest(self, radar: str, before: int) -> Iterator[Row]:
        """A radar's first few finished rows before a time, of which no scan is remembered."""
        where = "radar = ? AND time > ? AND time < ? ORDER BY time LIMIT 1"
        known, last = "SELECT 1 FROM scans WHERE time BETWEEN ? AND ? LIMIT 1", -(2**62)
        for _ in range(256):
            if not (rows := self._rows(where, radar, last, before)):
                return
            last = rows[0].time
            if self.state.run(known, last - LONGEST, last + LONGEST):
                return
            if rows[0].due is None:
                yield rows[0]

    def due(self, until: float) -> list[Row]:
        """The rows that are due by some time, from the one that has been so for longest."""
        where = "due NOT NULL AND due <= ? ORDER BY due"
        return self._rows(where, until, index="INDEXED BY steps_due")

    def save(self, row: Row) -> None:
        """Note a row."""
        lists = (json.dumps(each, separators=(",", ":")) for each in (row.inputs, row.times))
        self.state.run(
            "REPLACE INTO steps VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(self.product, row.radar, row.time, row.made, *lists, row.due, row.tries),
            *(text(row.reason), os.fsencode(row.source)),
        )

    def drop(self, row: Row) -> None:
        """Forget a result that another has taken the place of."""
        sql = "DELETE FROM steps WHERE product = ? AND radar = ? AND time = ?"
        self.state.run(sql, self.product, row.radar, row.time)
