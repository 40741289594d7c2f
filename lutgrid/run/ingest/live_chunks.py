"""Gathering live NEXRAD chunks, until the sweeps that a product needs are whole."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lutgrid.atomic import remove, write_bytes
from lutgrid.io.radar.chunks import chunk_of
from lutgrid.io.radar.read import sweep_is_whole
from lutgrid.run.ingest.shelf import HOLD
from lutgrid.run.ingest.state import State
from lutgrid.run.job import Job
from lutgrid.weights.checksum import digest


def _needed(job: Job) -> Sequence[int | None]:
    """The numbers of the sweeps that a product needs; None is the whole volume."""
    spec, sweep = job.spec, job.spec.planning.sweep
    if spec.planning.heights or spec.values.is_column or spec.target.section or job.table:
        return [None]
    if sweep is not None:
        return [sweep if isinstance(sweep, int) else None]
    # The lowest elevation is scanned twice, and only the second cut has velocities.
    return [0, 1] if any(name[0] in "VW" for name in spec.values.fields) else [0]


@dataclass
class Gathering:
    """One volume's chunks. ``served`` names the products that have had all they need of it.

    Its ``time`` stays that of its first reading. When it is ``due``, it is used as it is.
    """

    state: State
    volume: str
    time: int | None = None
    served: list[str] = field(default_factory=list)
    due: float | None = None

    @classmethod
    def of(cls, state: State, volume: str) -> "Gathering":
        """What is known of a volume."""
        rows = state.run(
            "SELECT time, served, due FROM chunks WHERE volume = ?", os.fsencode(volume)
        )
        time, served, due = rows[0] if rows else (None, "[]", None)
        return cls(state, volume, time, json.loads(served), due)

    @property
    def _folder(self) -> Path:
        return self.state.path.with_name("chunks") / digest([os.fsencode(self.volume).hex()])[:16]

    def add(self, name: str, content: bytes) -> None:
        """Keep a chunk, in place of any with its name."""
        write_bytes(self._folder / name.rpartition("/")[2].rpartition(os.sep)[2], content)

    def copies(self) -> list[Path]:
        """The chunks that are there."""
        return sorted(path for path in self._folder.glob("*") if chunk_of(path.name))

    def is_whole_for(self, job: Job) -> bool:
        """Whether every sweep that a product needs has come."""
        names = list(map(str, self.copies()))
        return all(sweep_is_whole(names, sweep) for sweep in _needed(job))

    def save(self, now: float) -> None:
        """Note the volume."""
        facts = now, self.time, json.dumps(self.served), self.due
        self.state.run(
            "REPLACE INTO chunks VALUES (?, ?, ?, ?, ?)", os.fsencode(self.volume), *facts
        )


def overdue(state: State, now: float) -> list[Gathering]:
    """The volumes whose wait for a lost chunk is over."""
    rows = state.run("SELECT volume FROM chunks WHERE due <= ?", now)
    return [Gathering.of(state, os.fsdecode(volume)) for (volume,) in rows]


def tidy(state: State, now: float) -> None:
    """Drop the chunks of volumes that are long done."""
    sql = "SELECT volume FROM chunks WHERE touched < ? AND due IS NULL"
    for (volume,) in state.run(sql, now - HOLD):
        remove(Gathering(state, os.fsdecode(volume))._folder)
        state.run("DELETE FROM chunks WHERE volume = ?", volume)
