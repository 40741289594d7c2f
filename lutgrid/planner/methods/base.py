"""What a method must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lutgrid.arrays import Array, plain_numbers
from lutgrid.geometry.cells import Cells
from lutgrid.planner.neighbours import Cloud, as_points
from lutgrid.planner.polar import Polar
from lutgrid.planner.rows import from_dense
from lutgrid.planner.space import Space, Voxels
from lutgrid.weights.matrix import Rows

SweepRows = Callable[[Cells], Rows]
VolumeRows = Callable[[Voxels], Rows]


@dataclass(frozen=True)
class Method(ABC):
    """A way to weigh gates. The planner scales each row to sum to 1."""

    name: ClassVar[str]
    # A solid method weighs gates in three dimensions; the others work sweep by sweep.
    solid: ClassVar[bool] = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        self.check()

    def check(self) -> None:  # noqa: B027 (a method with no options has nothing to check)
        """Raise if an option is out of range."""

    @abstractmethod
    def on_sweep(self, polar: Polar) -> SweepRows:
        """The function that gives a row for each of some cells that the sweep covers."""

    def covers(self, polar: Polar, cells: Cells) -> Array:
        """Which cells get a row: those that have their centre in range and touch the first gate."""
        inside = cells.distance <= polar.bounds[-1]
        if polar.bounds[0] > 0:
            inside &= cells.distance + cells.half_sizes[0] >= polar.bounds[0]
        return np.asarray(inside)

    def in_volume(self, space: Space) -> VolumeRows:
        """The function that gives a row for each of some voxels; by default, trilinear."""
        return lambda voxels: from_dense(*space.eight_gates(voxels))


@dataclass(frozen=True)
class DistanceMethod(Method):
    """A method that is the same in two dimensions and in three."""

    solid: ClassVar[bool] = True

    @abstractmethod
    def among(self, cloud: Cloud, flat: bool) -> Callable[[Array], Rows]:
        """The function that gives a row for each of some (x, y, z)."""

    def on_sweep(self, polar: Polar) -> SweepRows:
        rows = self.among(Cloud.of_plane(polar), flat=True)
        return lambda cells: rows(as_points(cells.centre))

    def in_volume(self, space: Space) -> VolumeRows:
        rows = self.among(Cloud.of_volume(space.geometry), flat=False)
        return lambda voxels: rows(as_points(voxels.centre, voxels.height))
