"""One sweep as a polar plane, and the gates around a place on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lutgrid.arrays import Array, edges, heading
from lutgrid.geometry.beam import Beam
from lutgrid.scan.lattice import Lattice
from lutgrid.scan.scan_geometry import ScanGeometry


@dataclass(frozen=True)
class Around:
    """The two rays and two gates around each place, shape (places, 2), and how far between."""

    rays: Array
    gates: Array
    across: Array
    along: Array

    @property
    def weights(self) -> Array:
        """The bilinear weights of the four gates, shape (places, 4)."""
        return pairs(shares(self.across), shares(self.along))


def pairs(across: Array, along: Array) -> Array:
    """The four products of two rays' and two gates' shares, shape (places, 4)."""
    return np.asarray((across[:, :, None] * along[:, None, :]).reshape(-1, 4))


def shares(fraction: Array) -> Array:
    """The linear weights of two neighbours, shape (places, 2)."""
    return np.stack([1 - fraction, fraction], axis=1)


@dataclass(frozen=True, eq=False)
class Polar:
    """``count`` rays ``step`` degrees apart from ``first``, with gates at ``radii`` metres."""

    first: float
    step: float
    count: int
    radii: Array
    bounds: Array
    gate_length: float

    @classmethod
    def of(cls, lattice: Lattice, beam: Beam | None) -> "Polar":
        """The sweep laid on the ground through a beam, or with none in its own slant ranges."""
        radii, bounds = lattice.ranges, edges(lattice.ranges)
        if beam is not None:
            radii, bounds = (
                beam.position(each, lattice.fixed_angle)[0] for each in (radii, bounds)
            )
        length = float(np.median(np.diff(lattice.ranges)))
        first, count = float(lattice.angles[0]), lattice.angles.size
        return cls(first, lattice.step, count, radii, np.maximum(bounds, 0), length)

    @cached_property
    def spacing(self) -> Array:
        """The distance from each gate to the next."""
        return np.diff(self.radii)

    def ray_place(self, angle: Array) -> Array:
        """Angles in rays from the first; whole numbers are ray centres, before the modulo."""
        return (angle - self.first) / self.step

    def gate_below(self, radius: Array) -> Array:
        """The inner of the two gates around each radius."""
        return np.asarray(np.clip(np.searchsorted(self.radii, radius) - 1, 0, self.radii.size - 2))

    def around(self, radius: Array, angle: Array) -> Around:
        """The four gates around each place. Past the end gates, all the share is theirs."""
        place, gate = self.ray_place(angle), self.gate_below(radius)
        ray = np.floor(place)
        along = np.clip((radius - self.radii[gate]) / self.spacing[gate], 0, 1)
        rays = (ray.astype(int)[:, None] + [0, 1]) % self.count
        return Around(rays, gate[:, None] + [0, 1], place - ray, along)

    def columns(self, around: Around) -> Array:
        """The columns of the four gates, shape (places, 4)."""
        firsts = around.rays * self.radii.size
        return np.asarray(firsts[:, :, None] + around.gates[:, None, :]).reshape(-1, 4)

    def centres(self, columns: Array) -> Array:
        """The x + iy of the gates in these columns."""
        rays, gates = np.divmod(columns, self.radii.size)
        headings = heading(self.first + self.step * np.arange(self.count))
        return np.asarray(self.radii[gates] * headings[rays])


def planes_of(geometry: ScanGeometry) -> list[Polar]:
    """Each sweep on the ground; an RHI in its own plane."""
    beam = geometry.beam if geometry.lattices[0].mode == "ppi" else None
    return [Polar.of(lattice, beam) for lattice in geometry.lattices]


def stretched(lattices: Sequence[Lattice], beam: Beam) -> Lattice:
    """The first lattice, with more gates if another reaches farther along the ground."""
    first = lattices[0]
    ends = np.array([Polar.of(lattice, beam).bounds[-1] for lattice in lattices])
    own, farthest = beam.slant_range(np.array([ends[0], ends.max()]), first.fixed_angle)
    length = first.ranges[-1] - first.ranges[-2]
    more = first.ranges[-1] + length * np.arange(1, round((farthest - own) / length) + 1)
    return replace(first, ranges=np.concatenate([first.ranges, more]))


def ground_reach(geometry: ScanGeometry) -> float:
    """The distance to the far edge of the farthest gate."""
    return float(max(plane.bounds[-1] for plane in planes_of(geometry)))
