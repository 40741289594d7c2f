"""Where a table's rows lie as the radar sees them, and how far from their gates."""

from functools import cached_property

import numpy as np

from lutgrid.apply.ladder import Ladder, nearest_rays
from lutgrid.apply.table_spec import TableSpec
from lutgrid.arrays import Array, bearing, edges, heading
from lutgrid.weights import means
from lutgrid.weights.matrix import Weights
from lutgrid.weights.scale import Scale


def _through(weights: Weights, operand: Array) -> Array:
    operand = operand.astype(np.float32)
    mean = means.plain(operand, complete=means.is_complete(operand))
    return means.reduce(weights, mean, Scale(), 0, np.empty(weights.shape[0], np.float32), 1)


class Diagnostics:
    """Flat float32 layers, mostly in metres, that follow from the table; each is made once."""

    def __init__(self, spec: TableSpec, factors: tuple[Weights, ...]) -> None:
        self.spec, self.factors = spec, factors

    def _centres(self) -> Array:
        """The x + iy of each cell of one level; NaN far past the radar's range."""
        geometry, target = self.spec.geometry, self.spec.target
        centres, first = np.full(self.spec.cells, np.nan, complex), 0
        reach = 1.1 * max(lattice.ranges[-1] for lattice in geometry.lattices)
        for make in target.patches(geometry.site, reach):
            patch = make()
            centres[first + patch.index] = patch.cells.centre
            first += patch.size
        # An RHI's columns lie due north, which is 1j.
        turn = heading(geometry.lattices[0].fixed_angle) / 1j if target.along_rhi else 1
        return np.asarray(centres * turn)

    def _levels(self) -> Array | None:
        """Each row's own height, if it has one."""
        spec = self.spec
        if spec.heights is not None:
            return np.repeat(np.array(spec.heights, np.float32), spec.cells)
        return spec.target.own_heights

    @cached_property
    def distance(self) -> Array:
        """Each cell's ground distance from the radar."""
        return np.abs(self._centres()).astype(np.float32)

    @cached_property
    def lowest_beam(self) -> Array:
        """The height above the antenna of the lowest beam over each cell; of RHIs, in each row."""
        geometry, spec = self.spec.geometry, self.spec
        if spec.staged:
            return np.asarray(np.fmin.reduce(self.sweep_height.reshape(-1, spec.cells), axis=0))
        if spec.heights is None or geometry.lattices[0].mode == "rhi":
            return self.sweep_height
        # Rows that mix sweeps do not tell, so it comes from the path of the beam.
        beam, lowest = geometry.beam, np.full(spec.cells, np.nan, np.float32)
        azimuth = np.nan_to_num(bearing(self._centres()))
        for number, lattice in enumerate(
            geometry.lattices if spec.blockage else geometry.lattices[:1]
        ):
            slant_range = beam.slant_range(self.distance, lattice.fixed_angle)
            height = beam.position(slant_range, lattice.fixed_angle)[1]
            if spec.blockage:
                gate = np.searchsorted(edges(lattice.ranges)[1:-1], slant_range)
                column = nearest_rays(lattice.angles, azimuth) * lattice.shape[1] + gate
                shares = spec.blockage.shares[geometry.offsets[number] + column]
                height[shares > spec.blockage.limit] = np.nan
            np.fmin(lowest, height, out=lowest, casting="same_kind")
        return lowest

    @cached_property
    def ladder(self) -> Ladder:
        """Which gates of a hybrid table lie above each other."""
        return Ladder(self.spec)

    def hybrid_height(self, source: Array) -> Array:
        """Each row's mean height above the antenna, if its columns take the ``source`` gates."""
        return _through(self.factors[0], self.ladder.heights(source))

    def hybrid_blockage(self, source: Array) -> Array:
        """Each row's mean blockage in the ``source`` gates, or where none serves in the lowest."""
        assert self.spec.blockage is not None
        gates = np.where(source < 0, np.arange(source.size), source)
        return _through(self.factors[0], self.spec.blockage.shares[gates])

    @cached_property
    def blockage(self) -> Array:
        """The mean hidden share of the beam in each row, counting the gates that are blocked."""
        # A stored layer's type names its byte order, of which the NetCDF writer would warn.
        return self.layer("blockage", -1).astype(np.float32)

    def layer(self, name: str, factor: int) -> Array:
        """One of a factor's layers."""
        return np.concatenate([block.layers[name] for block in self.factors[factor].blocks])

    @cached_property
    def sweep_height(self) -> Array:
        """The mean height above the antenna of the gates in each row of the first factor."""
        geometry = self.spec.geometry
        if self.spec.hybrid:
            return self.hybrid_height(self.ladder.unblocked)
        return _through(self.factors[0], geometry.positions()[1] - geometry.site.altitude)

    @cached_property
    def height(self) -> Array:
        """The mean height above the antenna of each row's gates."""
        staged = self.spec.staged
        return _through(self.factors[1], self.sweep_height) if staged else self.sweep_height

    @cached_property
    def gate_distance(self) -> Array:
        """The distance from each row to the nearest of its gates; level, if it has no height."""
        centres, levels, staged = self._centres(), self._levels(), self.spec.staged
        place, height = self.spec.columns.positions()
        nearest = np.empty(self.factors[0].shape[0], np.float32)
        for block in self.factors[0].blocks:
            rows, gates = np.arange(block.rows.start, block.rows.stop), block.matrix.indices
            apart = np.abs(place[gates] - block.spread(centres[rows % centres.size]))
            if levels is not None and not staged:
                apart = np.hypot(apart, height[gates] - block.spread(levels[rows]))
            nearest[block.rows] = block.fold(np.minimum, apart, np.nan)
        if not staged or levels is None:
            return nearest
        above = self.sweep_height + np.float32(self.spec.geometry.site.altitude)
        parts = []
        for block in self.factors[1].blocks:
            sweeps = block.matrix.indices
            apart = np.hypot(nearest[sweeps], above[sweeps] - block.spread(levels[block.rows]))
            parts.append(block.fold(np.minimum, apart.astype(np.float32), np.nan))
        return np.concatenate(parts)
