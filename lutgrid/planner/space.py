"""All sweeps of a volume together: which places they enclose, and the sweeps around each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lutgrid.arrays import Array
from lutgrid.geometry.cells import Cells
from lutgrid.planner.polar import Polar, shares
from lutgrid.scan.normalise import WIDEST_GAP
from lutgrid.scan.scan_geometry import ScanGeometry

# Degrees between two RHIs past which nothing between them counts as scanned.
_WIDEST_WEDGE = 30.5


@dataclass(frozen=True)
class Voxels:
    """Places as x + iy and height above the antenna, and as the radar would scan them.

    ``sweeps`` holds the two around each place, the nearer first, and ``share`` their weights.
    ``off`` is the angle in degrees to the nearer one.
    """

    centre: Array
    height: Array
    slant_range: Array
    moving: Array
    sweeps: Array
    share: Array
    off: Array


@dataclass(frozen=True, eq=False)
class Space:
    """The volume that a scan's sweeps span. With ``pseudo``, the outer sweeps reach beyond it."""

    geometry: ScanGeometry
    pseudo: bool = False

    @cached_property
    def planes(self) -> list[Polar]:
        """Each sweep in its own slant ranges."""
        return [Polar.of(lattice, None) for lattice in self.geometry.lattices]

    @cached_property
    def _fixed(self) -> Array:
        return np.array([lattice.fixed_angle for lattice in self.geometry.lattices])

    def _widest(self) -> float:
        """The widest gap between two RHIs that lies within the scanned sector."""
        gaps = np.sort(np.diff(self._fixed, append=self._fixed[0] + 360))
        return min(WIDEST_GAP * float(gaps[-2]), _WIDEST_WEDGE)

    def _onto_beams(self, distance: Array, height: Array) -> Array:
        beam = self.geometry.beam
        lowest, highest = (
            beam.position(beam.slant_range(distance, angle), angle)[1]
            for angle in (self._fixed[0] + 1e-7, self._fixed[-1] - 1e-7)
        )
        return np.asarray(np.clip(height, lowest, highest))

    def enclosed(self, cells: Cells, height: Array) -> tuple[Array, Voxels]:
        """Which of the cells, at heights above the antenna, lie between two sweeps; and those."""
        ppi = self.geometry.lattices[0].mode == "ppi"
        if self.pseudo and ppi:
            height = self._onto_beams(cells.distance, height)
        slant_range, elevation = self.geometry.beam.aim(cells.distance, height)
        moving, held = (cells.azimuth, elevation) if ppi else (elevation, cells.azimuth)
        bounds = np.array([plane.bounds[[0, -1]] for plane in self.planes]).T
        reached = (bounds[0] <= slant_range[:, None]) & (slant_range[:, None] <= bounds[1])
        past = held[:, None] - self._fixed
        sides = (past, -past) if ppi else (past % 360, -past % 360)
        gaps = np.stack([np.where(reached & (side >= 0), side, np.inf) for side in sides], axis=1)
        sweeps, gaps = gaps.argmin(axis=2), gaps.min(axis=2)
        span = gaps.sum(axis=1)
        index = np.flatnonzero(span < (np.inf if ppi else self._widest()))
        sweeps, gaps, span = sweeps[index], gaps[index], span[index]
        upper = gaps[:, 1] <= gaps[:, 0]
        sweeps[upper], off = sweeps[upper, ::-1], gaps.min(axis=1)
        share = shares(off / np.maximum(span, 1e-300))
        place = cells.centre[index], height[index], slant_range[index], moving[index]
        return index, Voxels(*place, sweeps, share, off)

    def eight_gates(self, voxels: Voxels) -> tuple[Array, Array]:
        """Columns and trilinear weights, shape (voxels, 8): each sweep's four, nearer first."""
        columns = np.zeros((voxels.off.size, 2, 4), int)
        weights = np.zeros(columns.shape)
        for number, plane in enumerate(self.planes):
            row, side = np.nonzero(voxels.sweeps == number)
            around = plane.around(voxels.slant_range[row], voxels.moving[row])
            columns[row, side] = plane.columns(around) + self.geometry.offsets[number]
            weights[row, side] = around.weights
        return columns.reshape(-1, 8), (weights * voxels.share[:, :, None]).reshape(-1, 8)
