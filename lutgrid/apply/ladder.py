"""Which gate of each sweep lies above each gate of the lowest, as a hybrid table needs to know."""

from functools import cached_property

import numpy as np

from lutgrid.apply.table_spec import TableSpec
from lutgrid.arrays import Array, edges


def nearest_rays(angles: Array, wanted: Array) -> Array:
    """For each wanted angle, the number of the nearest of some others, round the circle."""
    order = np.argsort(angles % 360)
    circle = angles[order] % 360
    bounds = edges(np.concatenate([circle[-1:] - 360, circle, circle[:1] + 360]))[1:-1]
    return np.asarray(order[(np.searchsorted(bounds, wanted % 360) - 1) % angles.size])


class Ladder:
    """For each lattice, the ``rays`` and ``gates`` that lie over the lowest one's rays and gates.

    A gate is -1 where the sweep does not pass. A source is, for each column of the table, the
    number of the gate that serves it among those of all lattices, or -1.
    """

    def __init__(self, spec: TableSpec) -> None:
        self.geometry, self._blockage = spec.geometry, spec.blockage
        beam, lowest = self.geometry.beam, self.geometry.lattices[0]
        ground = beam.position(lowest.ranges, lowest.fixed_angle)[0]
        self.rays, self.gates = list[Array](), list[Array]()
        for lattice in self.geometry.lattices:
            bounds = beam.position(edges(lattice.ranges), lattice.fixed_angle)[0]
            gates = np.searchsorted(bounds, ground) - 1
            self.gates.append(np.where(gates < lattice.ranges.size, gates, -1))
            self.rays.append(nearest_rays(lattice.angles, lowest.angles))

    def above(self, number: int, columns: Array) -> tuple[Array, Array, Array, Array]:
        """The columns that a lattice passes over unblocked, with its rays, gates and source."""
        rays, gates = np.divmod(columns, self.gates[0].size)
        rays, gates = self.rays[number][rays], self.gates[number][gates]
        first, lattice = self.geometry.offsets[number], self.geometry.lattices[number]
        source, usable = first + rays * lattice.shape[1] + gates, gates >= 0
        if self._blockage:
            usable &= self._blockage.shares[source] <= self._blockage.limit
        return columns[usable], rays[usable], gates[usable], source[usable]

    @cached_property
    def unblocked(self) -> Array:
        """The source of a scan in which every gate is measured."""
        source = np.full(self.geometry.lattices[0].size, -1, np.int32)
        for number in range(len(self.rays)):
            columns, _, _, found = self.above(number, np.flatnonzero(source < 0))
            source[columns] = found
        return source

    @cached_property
    def _heights(self) -> Array:
        beam = self.geometry.beam
        rays = [
            np.tile(beam.position(each.ranges, each.fixed_angle)[1].astype("f4"), each.shape[0])
            for each in self.geometry.lattices
        ]
        return np.concatenate([*rays, np.full(1, np.nan, np.float32)])

    def heights(self, source: Array) -> Array:
        """The height above the antenna of each gate of a source; NaN for none."""
        return np.asarray(self._heights[source])
