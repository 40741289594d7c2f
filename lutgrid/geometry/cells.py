"""A target's cells as the radar sees them: in its own x and y, a patch at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from lutgrid.arrays import Array, bearing

PATCH = 32_768


@dataclass(frozen=True)
class Cells:
    """Cell centres and the two sides of each cell, in metres, as complex numbers x + iy."""

    centre: Array
    width: Array
    height: Array

    def __len__(self) -> int:
        return self.centre.size

    def __getitem__(self, index: Array | slice) -> "Cells":
        return Cells(self.centre[index], self.width[index], self.height[index])

    @cached_property
    def distance(self) -> Array:
        """Ground distance from the radar."""
        return np.asarray(np.sqrt(self.centre.real**2 + self.centre.imag**2))

    @cached_property
    def azimuth(self) -> Array:
        """Degrees clockwise from north, -180 to 180."""
        return bearing(self.centre)

    @cached_property
    def half_sizes(self) -> tuple[Array, Array]:
        """Half of each cell's size along the beam, and across it."""
        outward = np.where(self.distance > 0, self.centre, 1).astype(np.complex64)
        turn = outward.conj() / np.abs(outward)
        width, height = self.width * turn, self.height * turn
        return (
            np.sqrt(width.real**2 + height.real**2) / 2,
            np.sqrt(width.imag**2 + height.imag**2) / 2,
        )

    def corners(self) -> Array:
        """The four corners of each cell in turn, shape (cells, 4)."""
        sides = np.stack([self.width + self.height, self.height - self.width], axis=1) / 2
        return np.asarray(self.centre[:, None] + np.concatenate([sides, -sides], axis=1))


@dataclass(frozen=True)
class Patch:
    """``size`` consecutive rows of a table, of which those at ``index`` have ``cells``."""

    size: int
    index: Array
    cells: Cells


# Each patch as a function that works it out, so that threads can share the work.
Patches = list[Callable[[], Patch]]


def one_patch(x: Array, y: Array, size: float = 0.0) -> Patches:
    """Squares of one size at these places, or with none points."""
    side = np.full(x.size, size, np.complex64)
    cells = Cells(x + 1j * y, side, side * np.complex64(-1j))
    return [partial(Patch, x.size, np.arange(x.size), cells)]
