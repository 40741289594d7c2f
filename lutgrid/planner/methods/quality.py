"""``quality``: the geometry of IMGW's Product2D PPI. The applier multiplies in the quality."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lutgrid.arrays import Array, bearing, runs, wrap
from lutgrid.errors import require_choice, require_flag
from lutgrid.geometry.cells import Cells
from lutgrid.planner.methods.base import Method, SweepRows
from lutgrid.planner.polar import Polar, pairs, shares
from lutgrid.planner.rows import from_entries
from lutgrid.weights.matrix import Rows

WEIGHTINGS = ("nearest", "uniform", "inverse1", "inverse2", "bilinear", "cressman")
# A centre within this share of a step of a ray or a ring takes that ray or ring alone.
_CLOSE = 0.05


def border_distance(ray_step: float, gate_length: float, cell_size: ArrayLike) -> Array:
    """D in metres, from degrees and metres; 0 where the published radicand is negative."""
    index = 1.3 / ray_step + 2300 / gate_length + 1.6e-3 * np.asarray(cell_size, float)
    return np.asarray(1000 * np.sqrt(np.maximum(9500 * index - 39000, 0) / np.pi))


def _inside(polar: Polar, cells: Cells) -> tuple[Array, Array]:
    """Cell and column of the gates in the polar box of the corners, where there are over two."""
    corners = cells.corners()
    turned = wrap(bearing(corners) - cells.azimuth[:, None])
    radius = np.abs(corners)
    # A corner on the radar has no azimuth, and a cell around the radar has them all.
    turned[radius < 1e-6] = 0
    over = np.ptp(turned, axis=1) > 180 + 1e-6
    first = np.ceil(polar.ray_place(cells.azimuth + turned.min(axis=1))).astype(int)
    last = np.floor(polar.ray_place(cells.azimuth + turned.max(axis=1))).astype(int)
    rays = np.where(over, polar.count, last - first + 1)
    inner = np.searchsorted(polar.radii, radius.min(axis=1) * ~over)
    gates = np.searchsorted(polar.radii, radius.max(axis=1), side="right") - inner
    size = np.sqrt(np.abs(cells.width) * np.abs(cells.height))
    near = cells.distance < border_distance(polar.step, polar.gate_length, size)
    cell, place = runs(rays * gates * (near & (rays * gates > 2)))
    ray, gate = np.divmod(place, gates[cell])
    return cell, (first[cell] + ray) % polar.count * polar.radii.size + inner[cell] + gate


@dataclass(frozen=True, kw_only=True)
class Quality(Method):
    """The mean of the gates in a cell near the radar, and four gates' ``weighting`` farther out.

    The other options are the publication's IncludeQuality, QIField and dBZtoZ. They are the
    table's defaults for ``quality`` and ``decibel_mean`` of :meth:`Table.apply`.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Quality(include_quality=False)).method
    'quality'
    """

    weighting: str = "bilinear"
    include_quality: bool = True
    qi_field: str = "pl.imgw.qi_total"
    dbz_to_z: bool = True

    name = "quality"

    def check(self) -> None:
        require_choice("weighting", self.weighting, WEIGHTINGS)
        require_flag("include_quality", self.include_quality)
        require_flag("dbz_to_z", self.dbz_to_z)

    def on_sweep(self, polar: Polar) -> SweepRows:
        return partial(self._rows, polar)

    def _rows(self, polar: Polar, cells: Cells) -> Rows:
        cell, inside = _inside(polar, cells)
        columns, weights = self._outside(polar, cells)
        weights[cell] = 0
        owner = np.concatenate([cell, np.repeat(np.arange(len(cells)), 4)])
        order = np.argsort(owner, kind="stable")
        return from_entries(
            len(cells),
            owner[order],
            np.concatenate([inside, columns.ravel()])[order],
            np.concatenate([np.ones(cell.size), weights.ravel()])[order],
        )

    def _outside(self, polar: Polar, cells: Cells) -> tuple[Array, Array]:
        around = polar.around(cells.distance, cells.azimuth)
        columns = polar.columns(around)
        counted = pairs(shares(around.across) >= _CLOSE, shares(around.along) >= _CLOSE)
        apart = np.maximum(np.abs(polar.centres(columns) - cells.centre[:, None]), 1e-6)
        if self.weighting == "nearest":
            weights = np.arange(4) == np.where(counted, apart, np.inf).argmin(axis=1)[:, None]
        elif self.weighting == "bilinear":
            # The annulus sector with the centre and the gate at opposite corners.
            rings = np.abs(polar.radii[around.gates] ** 2 - cells.distance[:, None] ** 2)
            angles = shares(around.across)[:, ::-1]
            weights = 1 / pairs(np.maximum(angles, 1e-9), np.maximum(rings, 1e-9))
        elif self.weighting == "cressman":
            radius = np.where((counted & (apart < 10e3)).any(axis=1), 10e3, 20e3)[:, None]
            weights = (radius**2 - apart**2) / (radius**2 + apart**2)
        else:
            weights = apart ** -{"uniform": 0.0, "inverse1": 1.0, "inverse2": 2.0}[self.weighting]
        return columns, weights * counted * 1.0
