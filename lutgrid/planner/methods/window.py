"""``window``: SPRINT's box with REORDER's weights, growing with range (Jang, Lim, Kim 2018)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lutgrid.arrays import runs
from lutgrid.errors import require_flag, require_positive
from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows
from lutgrid.planner.polar import Polar
from lutgrid.table.weights import Rows

# Gates this close to the window's rim weigh next to nothing, and are left out.
_RIM = 0.999


@dataclass(frozen=True, kw_only=True)
class Window(Method):
    """Cressman weights in a window that is aligned with the beam.

    Its half-width across the beam is the largest of half a cell, a gate and the distance between
    rays. Along the beam, that distance counts ``growth`` times. ``square`` is the paper's window:
    as long as it is wide, with weights that reach to its corners.
    """

    growth: float = 0.2
    square: bool = False

    name = "window"

    def __post_init__(self) -> None:
        require_positive("The window's growth", self.growth)
        require_flag("square", self.square)

    def on_sweep(self, polar: Polar) -> SweepRows:
        return partial(self._rows, polar)

    def _rows(self, polar: Polar, cells: Cells) -> Rows:
        step, radii = math.radians(polar.step), polar.radii
        radius = np.clip(cells.distance, radii[0], radii[-1])
        gate, apart = polar.spacing[polar.gate_below(radius)], cells.distance * step
        along = np.maximum(np.maximum(cells.half_sizes[0], gate), self.growth * apart)
        across = np.maximum(np.maximum(cells.half_sizes[1], gate), apart)
        if self.square:
            along = across = np.maximum(along, across)

        # The rays in the window, each with its chord from the cell over the half-width.
        diameter = 2 * cells.distance / across
        reach = 2 / step * np.arcsin(_RIM / np.maximum(diameter, _RIM))
        place = polar.ray_place(cells.azimuth)
        first = np.ceil(place - reach).astype(int)
        rays = np.minimum(np.floor(place + reach).astype(int) - first + 1, polar.count)
        cell, ray = runs(rays)
        ray += first[cell]
        aside = (
            diameter[cell] * np.sin(((ray - place[cell]) * (step / 2)).astype(np.float32))
        ) ** 2

        # The gates of each such ray.
        radius, along = radius[cell], along[cell]
        half = along * (_RIM if self.square else np.sqrt(np.maximum(_RIM**2 - aside, 0)))
        inner = np.searchsorted(radii, radius - half)
        gates = np.searchsorted(radii, radius + half, side="right") - inner
        stops = np.cumsum(gates)
        index = np.repeat((inner - stops + gates).astype(np.int32), gates)
        index += np.arange(index.size, dtype=np.int32)
        squared = (radii.take(index) - np.repeat(radius, gates)).astype(np.float32)
        squared /= np.repeat(along.astype(np.float32), gates)
        squared *= squared
        squared += np.repeat(aside.astype(np.float32), gates)
        rim = np.float32(2 if self.square else 1)
        index += np.repeat((ray % polar.count * radii.size).astype(np.int32), gates)
        counts = np.bincount(cell, gates, len(cells)).astype(int)
        return Rows(counts, index, (rim - squared) / (rim + squared))
