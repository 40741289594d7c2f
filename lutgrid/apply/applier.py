"""One field of one scan through a table's factors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lutgrid.apply.choices import Options
from lutgrid.apply.operand import Input
from lutgrid.arrays import Array
from lutgrid.corrections.filters import excluded_gates
from lutgrid.corrections.quality import as_weight, check_quality
from lutgrid.corrections.rain import as_rate
from lutgrid.errors import InputError
from lutgrid.scan.field import Field
from lutgrid.scan.lattice import MatchedSweep
from lutgrid.scan.scan_geometry import OTHER_LATTICE
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume
from lutgrid.threads import thread_count
from lutgrid.weights import means
from lutgrid.weights.engine import wants_kernel
from lutgrid.weights.matrix import Weights
from lutgrid.weights.scale import Scale
from lutgrid.weights.sprint import SprintMean

if TYPE_CHECKING:
    from lutgrid.table.table import Table


@dataclass(frozen=True)
class Stage:
    """What goes into one factor. ``sizes`` counts the columns that belong to each sweep."""

    weights: Weights
    operand: Array
    quality: Array | None
    sizes: Sequence[int]
    complete: bool

    def room(self, out: Array | None = None) -> Array:
        """Where the rows go: ``out``, or a new array."""
        return np.empty(self.weights.shape[0], np.float32) if out is None else out


class Applier:
    """Grids the field ``name`` under settled options. Nothing is read until a result is asked."""

    def __init__(
        self,
        table: "Table",
        scan: Volume,
        cuts: Sequence[Sequence[Sweep]],
        name: str,
        options: Options,
    ) -> None:
        self.table, self.scan, self.name, self.options = table, scan, name, options
        self.threads, self._kernel = thread_count(options.threads), wants_kernel()
        self._least = options.min_measured or 0.0
        geometry = table.spec.geometry
        self.feeds = [
            geometry.feed(*pair, name) for pair in zip(geometry.lattices, cuts, strict=True)
        ]
        self.fields = [self._field(f.sweep.fields[name]) if f else None for f in self.feeds]
        self.found = [field for field in self.fields if field is not None]
        if not self.found:
            there = dict.fromkeys(key for group in cuts for cut in group for key in cut.fields)
            raise InputError(
                f"The table's sweeps have no {name}; they have {', '.join(there)}. Choose one of "
                "those, or another sweep."
            )
        self.field = self.found[0]

    @property
    def label(self) -> str:
        """The result's name: the field's own, ODIM's for rain on a grid, or a hydrologist's."""
        if not self.options.rain:
            return self.name
        return "rain_rate" if self.table.target.kind in ("basins", "points") else "RATE"

    def _field(self, field: Field) -> Field:
        rain, kind = self.options.rain, (self.options.kinds or {}).get(self.name, field.kind)
        if rain or (kind == "rain" and field.units == "dBZ"):
            return as_rate(self.name, field, None if isinstance(rain, bool) else rain)
        return field if kind == field.kind else replace(field, kind=kind)

    @cached_property
    def floor(self) -> float | None:
        """The value of no echo in the result, if it has one."""
        return min(field.floor for field in self.found) if self.field.counts_no_echo else None

    @cached_property
    def _intervals(self) -> list[tuple[float, float]] | None:
        """Where each sweep wraps, for a folded field whose every sweep says."""
        if self.field.kind != "folded":
            return None
        found = [(field or self.field).interval for field in self.fields]
        return None if None in found else [interval for interval in found if interval]

    @cached_property
    def blends(self) -> bool:
        """A folded field that wraps at an unknown place is as unsafe to blend as a class."""
        return self.field.kind not in ("class", "folded") or self._intervals is not None

    @cached_property
    def _picks(self) -> bool:
        """Whether every row is simply one measured gate."""
        shifts = [feed.rays.shift for feed in self.feeds if feed and feed.rays]
        first, *others = self.table.factors
        single = not others and first.single and not first.overhangs
        return single and max(shifts, default=0) <= OTHER_LATTICE

    @cached_property
    def scale(self) -> Scale:
        """The space in which the field is averaged."""
        power = self.field.kind == "decibel" and self.options.decibel_mean == "linear"
        return Scale(power and not self._picks, self.floor, self._picks or not self.blends)

    def _input(self, number: int, feed: MatchedSweep, field: Field) -> Input:
        sweep, quality = feed.sweep, None
        blend = self.blends and not self._picks
        if isinstance(name := self.options.quality, str):
            check_quality(sweep, name)
            quality = Input(feed, sweep.fields[name], (as_weight,), blend)
        period = None if self._intervals is None else float(np.ptp(self._intervals[number]))
        excluded = excluded_gates(self.options.exclude, self.scan, sweep)
        return Input(feed, field, (self.scale,), blend, period, excluded, quality)

    @cached_property
    def inputs(self) -> list[Input | None]:
        """Each lattice's part of the operand."""
        pairs = enumerate(zip(self.feeds, self.fields, strict=True))
        return [
            self._input(n, feed, field) if feed and field else None for n, (feed, field) in pairs
        ]

    @cached_property
    def _first(self) -> Stage:
        used_gates, quality = self.table.used_gates, None
        operand = used_gates.gather(self.inputs, self.threads)
        if self.options.quality:
            quality = used_gates.gather(
                [each and each.quality for each in self.inputs], self.threads
            )
        complete = self._picks or means.is_complete(operand)
        return Stage(used_gates.weights, operand, quality, used_gates.sizes, complete)

    @cached_property
    def _last(self) -> Stage:
        first, spec = self._first, self.table.spec
        if not spec.staged:
            return first
        return Stage(
            self.table.factors[1],
            self._average(first, Scale()),
            None if first.quality is None else self._quality_index(first),
            [spec.cells] * len(self.feeds),
            first.complete and first.quality is None and not first.weights.overhangs,
        )

    def _periods(self, stage: Stage) -> Array | None:
        if self._intervals is None:
            return None
        return np.repeat(np.ptp(self._intervals, axis=1).astype(np.float32), stage.sizes)

    @property
    def _plain(self) -> bool:
        """Whether the field's mean is the ordinary weighted one."""
        return self.field.kind not in ("class", "folded") and self.table.method != "sprint"

    def _mean(self, stage: Stage) -> means.Mean:
        operand, quality = stage.operand, stage.quality
        if self._plain:
            return means.plain(operand, quality, stage.complete)
        if not self.blends:
            return means.Heaviest(operand, quality)
        if self.table.method == "sprint":
            return SprintMean(operand, quality, self._periods(stage))
        assert self._intervals is not None
        low, high = self._intervals[0]
        if len(set(self._intervals)) == 1:
            return means.circular(operand, quality, float(np.float32(high - low)), (low + high) / 2)
        periods = self._periods(stage)
        assert periods is not None
        return means.Unfolded(operand, quality, periods, (low + high) / 2)

    def _reduce(self, stage: Stage, mean: means.Mean) -> Array:
        return means.reduce(stage.weights, mean, Scale(), self._least, stage.room(), self.threads)

    def _average(self, stage: Stage, scale: Scale, out: Array | None = None) -> Array:
        """The field's own kind of mean, which the kernel takes over if it is a plain one."""
        rest = scale, self._least, stage.room(out), self.threads
        if self._kernel and self._plain and stage.quality is None and not stage.weights.overhangs:
            from lutgrid.weights import fused

            return fused.reduce(stage.weights, stage.operand, stage.complete, *rest)
        return means.reduce(stage.weights, self._mean(stage), *rest)

    def _quality_index(self, stage: Stage) -> Array:
        assert stage.quality is not None
        known = np.where(np.isnan(stage.operand), np.nan, stage.quality)
        return self._reduce(stage, means.plain(known))

    def values(self, out: Array | None = None) -> Array:
        """The field on the table's rows, flat."""
        stage = self._last
        if not self._picks:
            return self._average(stage, self.scale, out)
        gates = stage.operand
        if stage.quality is not None:
            gates = np.where(stage.quality, gates, np.nan)
        return means.pick(stage.weights, gates, stage.room(out), self.threads)

    def sweep_values(self) -> Array:
        """The field on each sweep's cells, from the first factor of a staged table."""
        values = self._average(self._first, self.scale)
        return values.reshape(len(self.feeds), -1)

    def quality_index(self) -> Array:
        """The mean quality of each row's measured gates."""
        return self._quality_index(self._last)

    def qual(self) -> Array:
        """SPRINT's QUAL of each row; NaN if the Nyquist velocity is unknown."""
        stage = self._last
        mean = self._mean(stage)
        if not isinstance(mean, SprintMean):
            return np.full(stage.weights.shape[0], np.nan, np.float32)
        return self._reduce(stage, mean.qual)

    def measured(self) -> Array:
        """The measured share of each row's weight, or of its area if it overhangs."""
        share = (~np.isnan(self._first.operand)).astype(np.float32)
        for factor in (self._first.weights, *self.table.factors[1:]):
            parts = [(b.matrix @ share) * b.layers.get("reach", 1) for b in factor.blocks]
            share = np.concatenate(parts)
        return np.asarray(np.minimum(share.round(5), 1))
