"""One field's gates through a table's factors, by the mean that its kind calls for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lutgrid.apply.matching import MatchedField, ReadyGates
from lutgrid.apply.operand import OperandPart
from lutgrid.arrays import Array
from lutgrid.corrections.quality import as_weight
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored
from lutgrid.scan.scan_geometry import OTHER_LATTICE
from lutgrid.threads import thread_count
from lutgrid.weights import means
from lutgrid.weights.engine import engine_to_apply
from lutgrid.weights.matrix import Weights
from lutgrid.weights.scale import Scale
from lutgrid.weights.sprint import SprintMean


@dataclass(frozen=True)
class Stage:
    """What goes into one factor. ``sizes`` counts the columns that belong to each sweep.

    Where the operand holds the means of an earlier factor, ``share`` is how much of each was
    measured, so that both factors together weigh gates as their product would. ``into`` is a later
    factor, if nothing else will look at the means.
    """

    weights: Weights
    operand: Array
    quality: Array | None
    sizes: Sequence[int]
    share: Array | None = None
    whole: bool = False
    into: Weights | None = None

    @cached_property
    def complete(self) -> bool:
        """Whether all of every column is measured, which ``whole`` says without a search."""
        return self.whole or (self.share is None and means.is_complete(self.operand))

    def trusted(self) -> Array:
        """The operand, without the gates that have no quality at all."""
        return (
            self.operand if self.quality is None else np.where(self.quality, self.operand, np.nan)
        )

    def room(self, out: Array | None = None) -> Array:
        """Where the rows go: ``out``, or a new array."""
        return np.empty(self.weights.shape[0], np.float32) if out is None else out


def _multiplied(field: Field, factor: Array) -> Field:
    """The field times a factor, for a mean that is not taken in proportion to its values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = field.kind == "decibel"
        values = field.values + 10 * np.log10(factor) if decibels else field.values * factor
    return replace(field, stored=Stored(values), coding=Coding(), steps=())


class Applier:
    """Grids one matched field. Nothing is read until a result is asked for."""

    def __init__(self, matched: MatchedField) -> None:
        self.matched, self._table, self._field = matched, matched.table, matched.field
        self._threads = thread_count(matched.choices.threads)
        self._least = matched.choices.min_measured
        size = sum(factor.shape[0] + factor.count for factor in self._table.factors)
        self._kernel = engine_to_apply(self._table, matched.name, size) == "numba"

    @cached_property
    def floor(self) -> float | None:
        """The value of no echo in the result, if it has one."""
        counts = self._field.counts_no_echo
        return min(field.floor for field in self.matched.found) if counts else None

    @cached_property
    def _intervals(self) -> list[tuple[float, float]] | None:
        """Where each sweep wraps, for a folded field whose every sweep says."""
        if self._field.kind != "folded":
            return None
        found = [(field or self._field).interval for field in self.matched.fields]
        return None if None in found else [interval for interval in found if interval]

    @cached_property
    def blends(self) -> bool:
        """A folded field that wraps at an unknown place is as unsafe to blend as a class."""
        return self._field.kind not in ("class", "folded") or self._intervals is not None

    @cached_property
    def _picks(self) -> bool:
        """Whether every row is simply one measured gate."""
        shifts = [each.rays.shift for each in self.matched.sweeps if each and each.rays]
        first, *others = self._table.factors
        single = not others and first.single and not first.overhangs
        return single and max(shifts, default=0) <= OTHER_LATTICE

    @cached_property
    def _scale(self) -> Scale:
        """The space in which the field is averaged."""
        power = self._field.kind == "decibel" and self.matched.choices.decibel_mean == "linear"
        dry = min(field.dry for field in self.matched.found)
        return Scale(power and not self._picks, self.floor, self._picks or not self.blends, dry)

    def _part(self, number: int, gates: ReadyGates) -> OperandPart:
        matched, blend = gates.matched, self.blends and not self._picks
        quality = (
            OperandPart(matched, gates.quality, (as_weight,), blend) if gates.quality else None
        )
        period = None if self._intervals is None else float(np.ptp(self._intervals[number]))
        field, factor, steps = gates.field, gates.factor, (self._scale,)
        if factor is not None and not self._scale.power and field.kind != "rain":
            field, factor = _multiplied(field, factor), None
        return OperandPart(matched, field, steps, blend, period, gates.excluded, quality, factor)

    @cached_property
    def parts(self) -> list[OperandPart | None]:
        """Each lattice's part of the operand."""
        return [self._part(n, own) if own else None for n, own in enumerate(self.matched.gates)]

    @cached_property
    def _first(self) -> Stage:
        used, quality = self._table.used_gates, None
        operand = used.gather(self.parts, self._threads, self._kernel)
        if any(each and each.quality for each in self.parts):
            qualities = [each and each.quality for each in self.parts]
            quality = used.gather(qualities, self._threads, self._kernel)
        return Stage(used.weights, operand, quality, used.sizes)

    @cached_property
    def _last(self) -> Stage:
        first, spec = self._first, self._table.spec
        if not spec.staged:
            return first
        complete = first.quality is None and not first.weights.overhangs and first.complete
        share = None if complete else first.room()
        feeding = replace(first, whole=first.complete, into=self._table.factors[1])
        return Stage(
            self._table.factors[1],
            self._average(feeding, Scale(), 0, shares=share),
            None if first.quality is None else self._quality_index(first, 0),
            [spec.cells] * len(self.parts),
            share,
            complete,
        )

    def _periods(self, stage: Stage) -> Array | None:
        if self._intervals is None:
            return None
        return np.repeat(np.ptp(self._intervals, axis=1).astype(np.float32), stage.sizes)

    def _own_mean(self, stage: Stage) -> means.Mean:
        """The mean of a field or a method that no ordinary weighted means add up to."""
        operand, quality, share = stage.operand, stage.quality, stage.share
        if not self.blends:
            return means.Heaviest(operand, quality, share)
        periods = self._periods(stage)
        if self._table.spec.method == "sprint":
            return SprintMean(operand, quality, periods)
        assert self._intervals is not None and periods is not None
        return means.Unfolded(operand, quality, share, periods, sum(self._intervals[0]) / 2)

    def _plain_mean(
        self,
        stage: Stage,
        scale: Scale,
        least: float,
        out: Array | None = None,
        shares: Array | None = None,
    ) -> Array:
        """The ordinary weighted mean of a stage's operand, by either engine."""
        rest = scale, least, stage.room(out), self._threads, shares
        if self._kernel:
            from lutgrid.weights import kernel

            given = stage.weights, stage.operand, stage.quality, stage.share, *rest
            return kernel.reduce(*given, stage.into)
        mean = means.plain(stage.operand, stage.quality, stage.complete, stage.share)
        return means.reduce(stage.weights, mean, *rest)

    def _average(
        self,
        stage: Stage,
        scale: Scale,
        least: float,
        out: Array | None = None,
        shares: Array | None = None,
    ) -> Array:
        """The field's own kind of mean."""
        sprint = self._table.spec.method == "sprint"
        if self._field.kind not in ("class", "folded") and not sprint:
            return self._plain_mean(stage, scale, least, out, shares)
        if sprint or self._intervals is None or len(set(self._intervals)) > 1:
            rest = scale, least, stage.room(out), self._threads, shares
            return means.reduce(stage.weights, self._own_mean(stage), *rest)
        # The direction of the mean of unit vectors.
        low, high = self._intervals[0]
        turn, centre = np.float32(2 * np.pi / float(np.float32(high - low))), (low + high) / 2
        angle = (stage.operand - np.float32(centre)) * turn
        rise = self._plain_mean(replace(stage, operand=np.sin(angle)), Scale(), least, out, shares)
        run = self._plain_mean(replace(stage, operand=np.cos(angle)), Scale(), least)
        np.arctan2(rise, run, out=rise)
        rise /= turn
        rise += np.float32(centre)
        scale.restore(rise, rise)
        return rise

    def _quality_index(self, stage: Stage, least: float) -> Array:
        assert stage.quality is not None
        known = np.where(np.isnan(stage.operand), np.nan, stage.quality)
        return self._plain_mean(Stage(stage.weights, known, None, (), stage.share), Scale(), least)

    def _in_range(self, values: Array) -> Array:
        """Blank what lies too far out of range, which a second factor cannot tell."""
        if self._table.spec.staged and self._first.weights.overhangs:
            values[self.measured() < means.least_share(self._least)] = np.nan
        return values

    def values(self, out: Array | None = None) -> Array:
        """The field on the table's rows, flat."""
        if not self._picks:
            return self._in_range(self._average(self._last, self._scale, self._least, out))
        used = self._table.used_gates
        out = np.empty(used.weights.shape[0], np.float32) if out is None else out
        if not self._kernel:
            return means.pick(used.weights, self._first.trusted(), out, self._threads)
        from lutgrid.weights import kernel

        codes, values = used.codes(self.parts) or (self._first.trusted(), None)
        return kernel.pick(used.weights, codes, values, out, self._threads)

    def sweep_values(self) -> Array:
        """The field on each sweep's cells, from the first factor of a staged table."""
        return self._average(self._first, self._scale, self._least).reshape(len(self.parts), -1)

    def quality_index(self) -> Array:
        """The mean quality of each row's measured gates."""
        return self._in_range(self._quality_index(self._last, self._least))

    def qual(self) -> Array:
        """SPRINT's QUAL of each row; NaN if the Nyquist velocity is unknown."""
        stage = self._last
        mean, room = self._own_mean(stage), stage.room()
        if not isinstance(mean, SprintMean):
            return np.full_like(room, np.nan)
        return means.reduce(stage.weights, mean.qual, Scale(), self._least, room, self._threads)

    def measured(self) -> Array:
        """The measured share of each row's weight, or of its area if it overhangs."""
        first = self._first
        share = (~np.isnan(first.operand)).astype(np.float32)
        for factor in (first.weights, *self._table.factors[1:]):
            share = self._plain_mean(Stage(factor, share, None, (), whole=True), Scale(), 0)
            if factor.reach is not None:
                share *= factor.reach[: share.size]
            np.fmax(share, 0, out=share)
        return np.asarray(np.minimum(share.round(5), 1))
