"""``window``: SPRINT's box with REORDER's weights, growing with range (Jang, Lim, Kim 2018)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lutgrid.arrays import Array, runs
from lutgrid.errors import require_flag, require_positive
from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows
from lutgrid.planner.polar import Polar
from lutgrid.planner.rows import rounded
from lutgrid.weights.matrix import Rows

# Gates this close to the box's edge weigh next to nothing, and are left out.
_EDGE = 0.99
# A mean in linear units runs high between rays. Leaning a little to the nearer one lowers that.
_SHARPNESS = 1.07


def _cressman(offset: Array) -> Array:
    """The weight at an offset in half-widths, which it takes as scratch."""
    offset *= offset
    return np.asarray((1 - offset) / (1 + offset))


@dataclass(frozen=True, kw_only=True)
class Window(Method):
    """Cressman weights along the beam times those across it, in a box around the cell.

    The half-width across the beam is the largest of half a cell, a gate and the distance between
    rays. Along the beam, that distance counts ``growth`` times. ``square`` is the paper's box, as
    long as it is wide.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Window(growth=0.3)).method
    'window'
    """

    growth: float = 0.2
    square: bool = False

    name = "window"

    def check(self) -> None:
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
        inner = np.searchsorted(radii, radius - _EDGE * along)
        gates = np.searchsorted(radii, radius + _EDGE * along, side="right") - inner

        # A ray's offset is its chord from the cell, which near the radar lets in all rays.
        diameter = 2 * cells.distance / across
        reach = 2 / step * np.arcsin(_EDGE / np.maximum(diameter, _EDGE))
        place = polar.ray_place(cells.azimuth)
        first = np.ceil(place - reach).astype(int)
        rays = np.minimum(np.floor(place + reach).astype(int) - first + 1, polar.count)
        cell, ray = runs(rays)
        ray += first[cell]
        turn = ((ray - place[cell]) * (step / 2)).astype(np.float32)
        ray_weights = _cressman(diameter.astype(np.float32)[cell] * np.sin(turn)) ** _SHARPNESS

        # Every ray of a cell has the same gates.
        counts = gates[cell]
        index = np.repeat((inner[cell] - np.cumsum(counts) + counts).astype(np.int32), counts)
        index += np.arange(index.size, dtype=np.int32)
        offset = (radii.take(index) - np.repeat(radius, rays * gates)).astype(np.float32)
        offset /= np.repeat(along.astype(np.float32), rays * gates)
        index += np.repeat((ray % polar.count * radii.size).astype(np.int32), counts)
        weights = _cressman(offset) * np.repeat(ray_weights, counts)
        return rounded(Rows(rays * gates, index, weights))
