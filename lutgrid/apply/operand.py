"""The vector that a table multiplies: a field's gates, decoded and put on the lattices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.coding import Step, decode
from lutgrid.scan.field import Field
from lutgrid.scan.lattice import MatchedSweep
from lutgrid.scan.normalise import RayReader, normalise
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.threads import run_all
from lutgrid.weights.matrix import Weights

# A table with more weights than this is not worth a second copy of its indices.
_MOST_RENUMBERED = 50_000_000


@dataclass(frozen=True)
class Window:
    """The rays (all, if None) and gates of one lattice that are decoded."""

    rays: Array | None
    gates: slice
    shape: tuple[int, int]


@dataclass(frozen=True, eq=False)
class OperandPart:
    """One sweep's part of an operand. ``steps`` take its values into the space of the mean.

    There ``factor`` multiplies them. It has the sweep's shape, as ``excluded`` has.
    """

    matched: MatchedSweep
    field: Field
    steps: tuple[Step, ...]
    blend: bool = True
    period: float | None = None
    excluded: Array | None = None
    quality: "OperandPart | None" = None
    factor: Array | None = None


@dataclass(frozen=True, eq=False)
class UsedGates:
    """A table's first factor, with its columns cut down to the windows that it uses."""

    weights: Weights
    windows: tuple[Window, ...]
    gate_step: int

    @classmethod
    def of(cls, geometry: ScanGeometry, weights: Weights) -> "UsedGates":
        """Narrow the factor if it uses under half of the gates, as a catchment's does."""
        whole = tuple(
            Window(None, slice(0, each.shape[1]), each.shape) for each in geometry.lattices
        )
        columns = weights.shape[1]
        if weights.count > _MOST_RENUMBERED:
            return cls(weights, whole, geometry.gate_step)
        used = np.zeros(columns, bool)
        for block in weights.blocks:
            used[block.matrix.indices] = True
        windows, numbers, count = [], np.zeros(columns, np.int32), 0
        for lattice, first in zip(geometry.lattices, geometry.offsets, strict=False):
            span = slice(first, first + lattice.size)
            mine = used[span].reshape(lattice.shape)
            rays, gates = np.flatnonzero(mine.any(axis=1)), np.flatnonzero(mine.any(axis=0))
            kept = slice(int(gates[0]), int(gates[-1]) + 1) if gates.size else slice(0, 0)
            shape = rays.size, kept.stop - kept.start
            fresh = count + np.arange(shape[0] * shape[1]).reshape(shape)
            numbers[span].reshape(lattice.shape)[rays, kept] = fresh
            windows.append(Window(rays, kept, shape))
            count += fresh.size
        if not 0 < count < columns / 2:
            return cls(weights, whole, geometry.gate_step)
        narrowed = Weights(tuple(block.reindexed(numbers, count) for block in weights.blocks))
        return cls(narrowed, tuple(windows), geometry.gate_step)

    @cached_property
    def sizes(self) -> list[int]:
        """The number of columns of each lattice."""
        return [window.shape[0] * window.shape[1] for window in self.windows]

    def gather(self, parts: Sequence[OperandPart | None], threads: int) -> Array:
        """The float32 operand, with NaN for gates that are not measured."""
        operand = np.empty(sum(self.sizes), np.float32)
        jobs, first = [], 0
        for window, size, each in zip(self.windows, self.sizes, parts, strict=True):
            if size:
                jobs.append((window, each, operand[first : first + size].reshape(window.shape)))
            first += size
        run_all(lambda job: self._fill(*job), jobs, threads)
        return operand

    def _fill(self, window: Window, given: OperandPart | None, out: Array) -> None:
        if given is None:
            out[...] = np.nan
            return
        step = self.gate_step
        gates = slice(window.gates.start * step, window.gates.stop * step, step)
        there = len(range(*gates.indices(given.matched.sweep.shape[1])))
        out[:, there:] = np.nan
        read = _reader(given, gates)
        rays = given.matched.rays
        if rays is None:
            read(slice(None) if window.rays is None else window.rays, out[:, :there])
            return
        normalise(
            read,
            rays if window.rays is None else rays[window.rays],
            out[:, :there],
            blend=given.blend,
            period=given.period,
            quality=_reader(given.quality, gates) if given.quality else None,
        )


def _reader(given: OperandPart, gates: slice) -> RayReader:
    raw, steps = given.field.stored.get(), given.field.steps + given.steps

    def read(rays: Array | slice, out: Array | None) -> Array:
        values = decode(raw[rays, gates], given.field.coding, steps, out)
        if given.factor is not None:
            values *= given.factor[rays, gates]
        if given.excluded is not None:
            np.copyto(values, np.nan, where=given.excluded[rays, gates])
        return values

    return read
