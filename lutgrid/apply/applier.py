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
from lutgrid.weights.engine import wants_kernel
from lutgrid.weights.matrix import Weights
from lutgrid.weights.scale import Scale
from lutgrid.weights.sprint import SprintMean


@dataclass(frozen=True)
class Stage:
    """What goes into one factor. ``sizes`` counts the columns that belong to each sweep.

    Where the operand holds the means of an earlier factor, ``share`` is how much of each was
    measured, so that both factors together weigh gates as their product would.
    """

    weights: Weights
    operand: Array
    quality: Array | None
    sizes: Sequence[int]
    complete: bool
    share: Array | None = None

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
        self._threads, self._kernel = thread_count(matched.choices.threads), wants_kernel()
        self._least = matched.choices.min_measured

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
        field, factor, steps = gates.field, getattr(gates, "factor", None), (self._scale,)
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
        operand = used.gather(self.parts, self._threads)
        if any(each and each.quality for each in self.parts):
            quality = used.gather([each and each.quality for each in self.parts], self._threads)
        complete = self._picks or means.is_complete(operand)
        return Stage(used.weights, operand, quality, used.sizes, complete)

    @cached_property
    def _last(self) -> Stage:
        first, spec = self._first, self._table.spec
        if not spec.staged:
            return first
        complete = first.complete and first.quality is None and not first.weights.overhangs
        share = None if complete else first.room()
        return Stage(
            self._table.factors[1],
            self._average(first, Scale(), 0, shares=share),
            None if first.quality is None else self._quality_index(first, 0),
            [spec.cells] * len(self.parts),
            complete,
            share,
        )

    def _periods(self, stage: Stage) -> Array | None:
        if self._intervals is None:
            return None
        return np.repeat(np.ptp(self._intervals, axis=1).astype(np.float32), stage.sizes)

    @property
    def _plain(self) -> bool:
        """Whether the field's mean is the ordinary weighted one."""
        return self._field.kind not in ("class", "folded") and self._table.spec.method != "sprint"

    def _mean(self, stage: Stage) -> means.Mean:
        operand, quality, share = stage.operand, stage.quality, stage.share
        if self._plain:
            return means.plain(operand, quality, stage.complete, share)
        if not self.blends:
            return means.Heaviest(operand, quality, share)
        if self._table.spec.method == "sprint":
            return SprintMean(operand, quality, self._periods(stage))
        assert self._intervals is not None
        low, high = self._intervals[0]
        if len(set(self._intervals)) == 1:
            period = float(np.float32(high - low))
            return means.circular(operand, quality, share, period, (low + high) / 2)
        periods = self._periods(stage)
        assert periods is not None
        return means.Unfolded(operand, quality, share, periods, (low + high) / 2)

    def _average(
        self,
        stage: Stage,
        scale: Scale,
        least: float,
        out: Array | None = None,
        shares: Array | None = None,
    ) -> Array:
        """The field's own kind of mean, which the kernel takes over if it is a plain one."""
        rest = scale, least, stage.room(out), self._threads, shares
        simple = stage.quality is stage.share is None and not stage.weights.overhangs
        if self._kernel and self._plain and simple:
            from lutgrid.weights import fused

            return fused.reduce(stage.weights, stage.operand, stage.complete, *rest)
        return means.reduce(stage.weights, self._mean(stage), *rest)

    def _quality_index(self, stage: Stage, least: float) -> Array:
        assert stage.quality is not None
        known = np.where(np.isnan(stage.operand), np.nan, stage.quality)
        mean = means.plain(known, share=stage.share)
        return means.reduce(stage.weights, mean, Scale(), least, stage.room(), self._threads)

    def _in_range(self, values: Array) -> Array:
        """Blank what lies too far out of range, which a second factor cannot tell."""
        if self._table.spec.staged and self._first.weights.overhangs:
            values[self.measured() < means.least_share(self._least)] = np.nan
        return values

    def values(self, out: Array | None = None) -> Array:
        """The field on the table's rows, flat."""
        stage = self._last
        if not self._picks:
            return self._in_range(self._average(stage, self._scale, self._least, out))
        gates = stage.operand
        if stage.quality is not None:
            gates = np.where(stage.quality, gates, np.nan)
        return means.pick(stage.weights, gates, stage.room(out), self._threads)

    def sweep_values(self) -> Array:
        """The field on each sweep's cells, from the first factor of a staged table."""
        return self._average(self._first, self._scale, self._least).reshape(len(self.parts), -1)

    def quality_index(self) -> Array:
        """The mean quality of each row's measured gates."""
        return self._in_range(self._quality_index(self._last, self._least))

    def qual(self) -> Array:
        """SPRINT's QUAL of each row; NaN if the Nyquist velocity is unknown."""
        stage = self._last
        mean, room = self._mean(stage), stage.room()
        if not isinstance(mean, SprintMean):
            return np.full_like(room, np.nan)
        return means.reduce(stage.weights, mean.qual, Scale(), self._least, room, self._threads)

    def measured(self) -> Array:
        """The measured share of each row's weight, or of its area if it overhangs."""
        share = (~np.isnan(self._first.operand)).astype(np.float32)
        for factor in (self._first.weights, *self._table.factors[1:]):
            parts = [(b.matrix @ share) * b.layers.get("reach", 1) for b in factor.blocks]
            share = np.concatenate(parts)
        return np.asarray(np.minimum(share.round(5), 1))
