"""``sprint``: NCAR SPRINT's bilinear interpolation, with its fallback to the nearest gate."""

from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import require_positive
from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows, VolumeRows
from lutgrid.planner.polar import Around, Polar, shares
from lutgrid.planner.space import Space, Voxels
from lutgrid.weights.matrix import Rows
from lutgrid.weights.sprint import NEARER_SWEEP, NEAREST_GATE, NOTHING


def _nearest_first(columns: Array, weights: Array, fallback: Array) -> Rows:
    row, nearest = np.arange(len(columns)), weights[:, :4].argmax(axis=1)
    for values in (columns, weights):
        values[row, 0], values[row, nearest] = values[row, nearest], values[row, 0]
    counts = np.full(row.size, columns.shape[1])
    return Rows(counts, columns.ravel(), weights.ravel(), {"fallback": fallback.astype(np.uint8)})


@dataclass(frozen=True, kw_only=True)
class Sprint(Method):
    """Four gates a sweep if all are valid, or else the nearest within ``dismax`` metres.

    The limit holds on each axis apart, and is never less than the gate spacing.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Sprint(dismax=1000)).method
    'sprint'
    """

    dismax: float | None = None

    name = "sprint"
    solid = True

    def check(self) -> None:
        if self.dismax is not None:
            require_positive("dismax", self.dismax)

    def _limit(self, polar: Polar) -> float:
        return max(self.dismax or 0, polar.gate_length)

    def _fallback(self, polar: Polar, radius: Array, around: Around) -> Array:
        along = np.abs(polar.radii[around.gates] - radius[:, None]).min(axis=1)
        across = radius * np.sin(np.radians(shares(around.across).min(axis=1) * polar.step))
        return np.where(np.maximum(along, across) <= self._limit(polar), NEAREST_GATE, NEARER_SWEEP)

    def on_sweep(self, polar: Polar) -> SweepRows:
        def rows(cells: Cells) -> Rows:
            around = polar.around(cells.distance, cells.azimuth)
            fallback = self._fallback(polar, cells.distance, around)
            return _nearest_first(polar.columns(around), around.weights, fallback)

        return rows

    def in_volume(self, space: Space) -> VolumeRows:
        def rows(voxels: Voxels) -> Rows:
            fallback = np.full(voxels.off.size, NOTHING)
            aside = voxels.slant_range * np.sin(np.radians(voxels.off))
            for number, plane in enumerate(space.planes):
                own = (voxels.sweeps[:, 0] == number) & (aside <= self._limit(plane))
                radius = voxels.slant_range[own]
                around = plane.around(radius, voxels.moving[own])
                fallback[own] = self._fallback(plane, radius, around)
            return _nearest_first(*space.eight_gates(voxels), fallback)

        return rows
