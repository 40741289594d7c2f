"""The vector that a table multiplies: a field's gates, decoded and put on the lattices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.coding import Coding, Step, decode, lookup
from lutgrid.scan.field import Field
from lutgrid.scan.lattice import MatchedSweep
from lutgrid.scan.normalise import RayMap, RayReader, normalise
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.threads import run_all
from lutgrid.weights.matrix import Weights
from lutgrid.weights.scale import Scale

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
        windows = []
        for lattice, first in zip(geometry.lattices, geometry.offsets, strict=False):
            mine = used[first : first + lattice.size].reshape(lattice.shape)
            rays, gates = np.flatnonzero(mine.any(axis=1)), np.flatnonzero(mine.any(axis=0))
            kept = slice(int(gates[0]), int(gates[-1]) + 1) if gates.size else slice(0, 0)
            mine[rays, kept] = True
            windows.append(Window(rays, kept, (rays.size, kept.stop - kept.start)))
        if not 0 < np.count_nonzero(used) < columns / 2:
            return cls(weights, whole, geometry.gate_step)
        return cls(weights.narrowed(np.flatnonzero(used)), tuple(windows), geometry.gate_step)

    @cached_property
    def sizes(self) -> list[int]:
        """The number of columns of each lattice."""
        return [window.shape[0] * window.shape[1] for window in self.windows]

    def gather(self, parts: Sequence[OperandPart | None], threads: int, kernel: bool) -> Array:
        """The float32 operand, with NaN for gates that are not measured."""
        operand = np.empty(sum(self.sizes), np.float32)
        jobs, first = [], 0
        for window, size, each in zip(self.windows, self.sizes, parts, strict=True):
            if size:
                jobs.append((window, each, operand[first : first + size].reshape(window.shape)))
            first += size
        run_all(lambda job: self._fill(*job, kernel), jobs, threads)
        return operand

    def codes(self, parts: Sequence[OperandPart | None]) -> tuple[Array, Array] | None:
        """The operand still packed, and the value of every code, if no more than that is needed."""
        given, window = parts[0], self.windows[0]
        if len(parts) > 1 or given is None or window.rays is not None or self.gate_step > 1:
            return None
        raw, rays = given.field.stored.get(), given.matched.rays
        values = lookup(raw.dtype, given.field.coding, given.field.steps + given.steps)
        changed = any(each is not None for each in (given.excluded, given.quality, given.factor))
        if values is None or changed or not (rays is None or rays.present.all()):
            return None
        raw = raw if rays is None else raw[rays.near]
        return (raw.view(f"u{raw.itemsize}"), values) if raw.shape == window.shape else None

    def _fill(self, window: Window, given: OperandPart | None, out: Array, kernel: bool) -> None:
        if given is None:
            out[...] = np.nan
            return
        step = self.gate_step
        gates = slice(window.gates.start * step, window.gates.stop * step, step)
        wanted = slice(None) if window.rays is None else window.rays
        # numpy converts only the rays that are wanted, where the kernel would need them all.
        if kernel and (window.rays is None or _is_packed(given.field)):
            _fill_compiled(given, wanted, gates, out)
            return
        there = len(range(*gates.indices(given.matched.sweep.shape[1])))
        out[:, there:] = np.nan
        read, rays = _reader(given, gates), given.matched.rays
        if rays is None:
            read(wanted, out[:, :there])
        else:
            quality = _reader(given.quality, gates) if given.quality else None
            mixing: dict[str, Any] = {"blend": given.blend, "period": given.period}
            normalise(read, rays[wanted], out[:, :there], quality=quality, **mixing)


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


def _is_packed(field: Field) -> bool:
    return lookup(field.stored.get().dtype, field.coding, field.steps) is not None


def _source(given: OperandPart) -> tuple[Array, Array | Scale]:
    """Packed codes and the value of each, or float32 values and the scale that is left to do."""
    field, steps = given.field, given.field.steps + given.steps
    raw = field.stored.get()
    if (values := lookup(raw.dtype, field.coding, steps)) is not None:
        return raw, values
    *before, last = steps
    if not isinstance(last, Scale):
        return decode(raw, field.coding, steps), Scale()
    if before or raw.dtype != np.float32 or field.coding != Coding():
        raw = decode(raw, field.coding, tuple(before))
    return raw, last


def _fill_compiled(given: OperandPart, wanted: Array | slice, gates: slice, out: Array) -> None:
    from lutgrid.weights.decoding import fill

    (raw, meaning), quality = _source(given), None
    rays = (given.matched.rays or RayMap.unchanged(len(raw)))[wanted]
    if not given.blend:
        rays = replace(rays, weight=np.zeros_like(rays.weight))
    if given.quality and rays.weight.any():
        quality = np.empty((len(raw), out.shape[1]), np.float32)
        fill(*_source(given.quality), RayMap.unchanged(len(raw)), gates, quality)
    rest: dict[str, Any] = {"excluded": given.excluded, "period": given.period}
    fill(raw, meaning, rays, gates, out, factor=given.factor, quality=quality, **rest)
