"""A product that has a result for each volume of each radar."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from lutgrid.errors import InputError, warn
from lutgrid.run.ingest.ledger import Row
from lutgrid.run.ingest.product import AROUND, Choice, Product
from lutgrid.run.ingest.report import Report, worsen
from lutgrid.run.ingest.shelf import Scan
from lutgrid.run.parts import Entry
from lutgrid.run.selection import CYCLE, Step

# Degrees above which a radar's very first sweep is unlikely to be its lowest; and the same for one
# that has come after higher ones.
_HIGH, _STILL_FALLING = 2.0, 0.75


class RadarProduct(Product):
    """Writes a volume's result when its file comes, and again with each further part."""

    def _near(self, radar: str, time: int, without: Collection[str] = ()) -> dict[str, list[Entry]]:
        span, names = (time - AROUND, time + AROUND), self.shelf.names_at(radar)
        return self.shelf.volumes(
            self.name, span, names, without=without, suspects=not self.is_series
        )

    def take(self, scan: Scan, report: Report, busy: bool) -> list[Row]:
        time = scan.entry.seconds
        near = self._near(scan.entry.radar, time)
        volume = next((e for own in near.values() for e in own if scan.key in e.paths), None)
        if volume is None:
            warn("A newer file has the same sweeps, so this one is not used.")
        if volume is None or not self.admits(volume.radar):
            return []
        own, start = near[volume.radar], volume.seconds
        rows = {
            row.time: row for row in self.ledger.between(volume.radar, time - CYCLE, time + CYCLE)
        }
        if fault := self.fault(volume, own):
            warn(fault)
        if fault or self.whole_at(volume) > self.shelf.now():
            worsen(report, "waiting")
        if start not in rows:
            released = [key for key in volume.paths if self.shelf.scan(key).released]
            whole = len(released) >= self.settings.parts
            had = self.inputs([replace(volume, paths=tuple(released))]) if whole else []
            rows[start] = Row(volume.radar, start, inputs=had)
        rows[start].source = scan.path
        changed = [rows[start]]
        for other in own:
            row = rows.get(other.seconds)
            if other is volume or abs(other.seconds - time) > CYCLE:
                continue
            times = {each.time for each in self.inputs([other])}
            if row is None:
                # A part that another volume had taken may now start its own.
                if any(each.time in times for row in rows.values() for each in row.inputs):
                    changed.append(Row(other.radar, other.seconds, source=scan.path))
            elif (
                (row.due is not None and not row.tries)
                or {each.time for each in row.inputs} - times
                or (self.job.spec.rain.given() and row.inputs and self.fault(other, own))
            ):
                changed.append(row)
        for row in changed:
            row.due = self.shelf.now()
            self.ledger.save(row)
        return changed

    def needs_later(self, scan: Scan) -> bool:
        near = self._near(scan.entry.radar, scan.entry.seconds).values()
        return self.settings.parts > 1 or any(len(e.paths) > 1 for own in near for e in own)

    def _unsure(self, volume: Entry, own: Sequence[Entry]) -> bool:
        """Whether rain would come from a sweep that lower ones are likely to follow."""
        spec = self.job.spec
        if len(own) > 1 or not spec.rain.given() or spec.planning.sweep is not None:
            return False
        angles = [sweep.angle for sweep in volume.sweeps]
        falling = len(angles) > 1 and angles[-1] == min(angles) < angles[0]
        by_sweep = len(angles) == len(volume.paths)
        return by_sweep and volume.lowest > (_STILL_FALLING if falling else _HIGH)

    def _lacks_field(self, volume: Entry, own: Sequence[Entry]) -> bool:
        """Whether a radar sends parts, and the one with the wanted field has not come."""
        fields = self.job.spec.values.fields
        there = {name for sweep in volume.sweeps for name in sweep.fields}
        lacking = bool(fields or len(there) > 1) and math.isinf(volume.lowest_with(fields))
        return lacking and any(len(each.paths) > 1 for each in own)

    def choose(self, row: Row, force: bool, without: Collection[str] = ()) -> Choice:
        near = self._near(row.radar, row.time, without)
        own = near.get(row.radar, [])
        volume = next((each for each in own if each.seconds == row.time), None)
        if volume is None or self.fault(volume, own):
            return Choice(None, near)
        ready = self.whole_at(volume)
        if self._lacks_field(volume, own) or (not force and self._unsure(volume, own)):
            ready = self.shelf.scan(volume.paths[0]).arrived + self.settings.timeout
        return (
            Choice(None, near, ready) if ready > self.shelf.now() else Choice(Step([volume]), near)
        )

    def replaced(self, row: Row, volumes: Sequence[Entry]) -> list[Row]:
        files = [self.shelf.scan(key).entry for key in volumes[0].paths]
        parts = {(name, each.seconds) for each in files for name in (each.radar, row.radar)}
        return [
            other
            for radar, time in sorted(parts - {(row.radar, row.time)})
            for other in self.ledger.between(radar, time, time)
        ]

    def without_result(self, row: Row, choice: Choice, report: Report) -> None:
        if choice.again is not None:
            worsen(report, "waiting")
            return
        own = choice.near.get(row.radar, [])
        volume = next((each for each in own if each.seconds == row.time), None)
        if volume is None or not (row.times and self.job.spec.rain.given()):
            return
        # Later scans have shown that this rain is not from the radar's lowest sweep.
        with suppress(InputError):
            step, scans = self._read(row, Choice(Step([volume])), True)
            if step is not None:
                warn(f"The rain at {volume.time} is withdrawn. {self.fault(volume, own)}")
                self.outputs.withdraw(self.outputs.result(scans, step), set(row.times), report)
                self.outputs.remove(row.radar, row.time)
                if report.status == "done":
                    row.made, row.inputs, row.times = "", [], []
