"""A product that has one result for all radars at each step of the clock."""

from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from lutgrid.arrays import in_seconds
from lutgrid.errors import warn
from lutgrid.run import selection
from lutgrid.run.clocks import whole_seconds
from lutgrid.run.ingest.ledger import Input, Row
from lutgrid.run.ingest.product import AROUND, Choice, Product
from lutgrid.run.ingest.report import Report, worsen
from lutgrid.run.ingest.shelf import Scan
from lutgrid.run.parts import LONGEST, Entry
from lutgrid.spec.time import EVERY
from lutgrid.times import as_interval

# Seconds: that a mosaic whose time is up waits after an arrival, since others tend to follow; and
# without a scan after which a radar is not waited for.
QUIET, _SILENT = 2.0, 1800


class MosaicProduct(Product):
    """Writes a mosaic when its radars are in or its time is up, and again for a late scan."""

    @cached_property
    def _every(self) -> int:
        return whole_seconds(as_interval("every", self.job.spec.mosaic.every or EVERY))

    @cached_property
    def _max_age(self) -> int:
        return whole_seconds(selection.max_age(self.job.spec))

    @cached_property
    def _reach(self) -> int:
        """How far from a mosaic's time a scan may bear on it."""
        return max(self._max_age, whole_seconds(selection.max_gap(self.job.spec)), self._every)

    @property
    def _expected(self) -> Sequence[str]:
        network = self.job.network
        return network.expected if network else self.job.spec.output.radars

    def admits(self, radar: str) -> bool:
        return radar in (self._expected or [radar])

    def _step_of(self, volume: Entry) -> int:
        return (volume.seconds + self._every // 2) // self._every * self._every

    def _near(
        self, time: int, names: Sequence[str] = (), without: Collection[str] = ()
    ) -> dict[str, list[Entry]]:
        span = time - self._reach - AROUND, time + self._reach + AROUND
        near = self.shelf.volumes(self.name, span, names, without=without)
        return {radar: own for radar, own in near.items() if self.admits(radar)}

    def _is_in(self, time: int, own: Sequence[Entry], strict: bool) -> bool:
        """Whether a radar has sent, whole, the scan that will be nearest a time."""
        place = min(range(len(own)), key=lambda n: abs(own[n].seconds - time))
        nearest, last = own[place], own[-1].seconds
        if abs(nearest.seconds - time) <= self._every / 2:
            short = place and len(nearest.paths) < len(own[place - 1].paths)
            if short or self.whole_at(nearest) > self.shelf.now():
                return place < len(own) - 1 and not strict
        elif strict:
            return False
        gaps = [b.seconds - a.seconds for a, b in pairwise(own[-4:])]
        return 2 * (time - last) <= min(gaps, default=self._every)

    def _all_in(self, time: int, busy: bool) -> bool:
        # In a backlog, a radar that seems silent may only be further down the queue.
        strict = busy and time < self.shelf.now() - _SILENT
        near = self._near(time)
        heard = [name for name, own in near.items() if own[-1].seconds >= time - _SILENT]
        settled = any(own[0].seconds < time - self._every / 2 for own in near.values())
        awaited = heard if settled and not strict else self._expected
        return bool(awaited) and all(
            name in near and self._is_in(time, near[name], strict) for name in awaited
        )

    def _new_row(self, time: int) -> Row:
        """A row for a mosaic, which may have been written before its inputs were noted."""
        radars = self.outputs.radars_in(time)
        if radars is None:
            return Row("", time)
        # With its time, a scan that is gone cannot be replaced by one of another step.
        times = {
            name: each.seconds
            for name, own in self._near(time).items()
            for each in sorted(own, key=lambda each: -abs(each.seconds - time))
            if self._step_of(each) == time and self.shelf.scan(each.paths[0]).released
        }
        names = radars or times or self._expected or self.shelf.state.names.known
        return Row("", time, inputs=[Input(name, times.get(name), ()) for name in names])

    def _may_use(self, row: Row, volume: Entry) -> bool:
        """Whether a volume may take the place of what a mosaic has from its radar."""
        times = [each.time for each in row.inputs if each.radar == volume.radar]
        slack = LONGEST * (len(volume.paths) > 1)
        away = abs(volume.seconds - row.time) - slack
        return not times or any(t is None or abs(t - row.time) >= away for t in times)

    def take(self, scan: Scan, report: Report, busy: bool) -> list[Row]:
        radar, now = scan.entry.radar, self.shelf.now()
        near = self._near(self._step_of(scan.entry), self.shelf.names_at(radar))
        volume = next((e for own in near.values() for e in own if scan.key in e.paths), None)
        if volume is None:
            if not self.admits(radar) and not self.job.spec.output.radars:
                warn(f"{radar} is not one of the recipe's radars, and is left out of the mosaic.")
            return []
        if fault := self.fault(volume, near[volume.radar]):
            warn(fault)
        if fault or self.whole_at(volume) > now:
            worsen(report, "waiting")
        time = self._step_of(volume)
        rows = self.ledger.between("", volume.seconds - self._reach, volume.seconds + self._reach)
        if not any(row.time == time for row in rows):
            rows.append(self._new_row(time))
        rows = [row for row in rows if row.time == time or self._may_use(row, volume)]
        for row in rows:
            waits = row.due is not None and not row.made
            if row.time == time:
                row.source = scan.path
            if row.tries:
                pass
            elif (row.time == time or waits) and self._all_in(row.time, busy):
                row.due = now
            elif row.made or row.inputs:
                row.due = now + QUIET
            elif row.time == time:
                row.due = max(now + QUIET, row.time + self._max_age)
            self.ledger.save(row)
        return [row for row in rows if not row.tries]

    def choose(self, row: Row, force: bool, without: Collection[str] = ()) -> Choice:
        near, now = self._near(row.time, without=without), self.shelf.now()
        usable, waits = [], []
        for own in near.values():
            close = [each for each in own if abs(each.seconds - row.time) <= self._reach]
            before = [each for each in close if each.seconds < row.time]
            # Only the nearest sound volume on either side can count.
            for side in (before[::-1], close[len(before) :]):
                for each in side:
                    if (whole := self.whole_at(each)) > now:
                        waits += [whole] * (self._step_of(each) == row.time)
                    elif not self.fault(each, own):
                        usable.append(each)
                        break
        again = min(waits, default=None)
        if not any(self._step_of(each) == row.time for each in usable):
            return Choice(None, near, again)
        every = np.timedelta64(self._every, "s")
        step = selection.cycle_at(in_seconds(row.time), sorted(usable), self.job.spec, every)
        if self.job.network is None and step.entries:
            blank = self.job.spec.gates.blank
            if scans := [s for e in usable if (s := self.shelf.values(e.paths[0], blank))]:
                self.job.lay_network([self.job.read(scans[0])], self._expected, whole=False)
        return Choice(step if step.entries else None, near, again)
