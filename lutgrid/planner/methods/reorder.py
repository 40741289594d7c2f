"""``reorder``: NCAR REORDER's box around each gate, and its four weightings."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, require_choice, require_positive
from lutgrid.planner.methods.base import DistanceMethod
from lutgrid.planner.neighbours import Cloud
from lutgrid.weights.matrix import Rows


@dataclass(frozen=True, kw_only=True)
class Reorder(DistanceMethod):
    """Each gate counts at the cells inside a box with half-widths of ``x_radius`` etc. metres.

    ``azimuth_radius`` (degrees) makes the box grow with range instead. ``elevation_radius`` then
    defaults to it, and ``range_radius`` (metres) to the arc that it spans. ``weighting`` is
    ``cressman``, ``exponential`` (exp(``exponent`` d²/R²)), ``uniform`` or ``closest``.

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Reorder(x_radius=2000)).method
    'reorder'
    """

    weighting: str = "cressman"
    x_radius: float = 1000.0
    y_radius: float = 1000.0
    z_radius: float = 1000.0
    azimuth_radius: float | None = None
    elevation_radius: float | None = None
    range_radius: float | None = None
    exponent: float = -2.302585

    name = "reorder"

    def check(self) -> None:
        require_choice(
            "weighting", self.weighting, ("cressman", "exponential", "uniform", "closest")
        )
        for name, value in self.__dict__.items():
            if name.endswith("radius") and value is not None:
                require_positive(name, value)
        if not isinstance(self.exponent, int | float) or not -80 <= self.exponent < 0:
            raise InputError(f"exponent is {self.exponent!r}, but must be from -80 to below 0.")
        if self.azimuth_radius is None and (self.elevation_radius or self.range_radius):
            raise InputError("elevation_radius and range_radius need an azimuth_radius too.")
        if max(self.azimuth_radius or 0, self.elevation_radius or 0) > 20:
            raise InputError("azimuth_radius and elevation_radius are degrees, and at most 20.")

    @property
    def _arcs(self) -> tuple[float, float]:
        across = self.azimuth_radius or 0.0
        return math.radians(across), math.radians(self.elevation_radius or across)

    def _half_widths(self, gates: Array) -> Array:
        """Each gate's dX, dY and dZ."""
        if self.azimuth_radius is None:
            return np.full(gates.shape, [self.x_radius, self.y_radius, self.z_radius], float)
        x, y, z = gates.T
        level = np.hypot(x, y)
        slant, azimuth, tilt = np.hypot(level, z), np.arctan2(x, y), np.arctan2(z, level)
        across, up = level * self._arcs[0], slant * self._arcs[1]
        along = self.range_radius or slant * self._arcs[0]
        outward = np.hypot(along * np.cos(tilt), up * np.sin(tilt))
        return np.column_stack(
            [
                np.hypot(outward * np.sin(azimuth), across * np.cos(azimuth)),
                np.hypot(outward * np.cos(azimuth), across * np.sin(azimuth)),
                np.hypot(along * np.sin(tilt), up * np.cos(tilt)),
            ]
        )

    def among(self, cloud: Cloud, flat: bool) -> Callable[[Array], Rows]:
        half = self._half_widths(cloud.points) * [1, 1, not flat]
        diagonal = (half**2).sum(axis=1)
        # No box is wider than base + slope * range, which bounds the search from a cell.
        across, up = self._arcs
        slope = math.hypot(across, 0 if flat else up, 0 if self.range_radius else across)
        base = self.range_radius or (0.0 if slope else math.sqrt(diagonal[0]))

        def weigh(owner: Array, gates: Array, offsets: Array) -> Array:
            inside = (np.abs(offsets) <= half[gates]).all(axis=1)
            squared = (offsets**2).sum(axis=1)
            if self.weighting == "closest":
                order = np.lexsort((np.where(inside, squared, np.inf), owner))
                first = np.zeros(owner.size)
                first[order[np.unique(owner, return_index=True)[1]]] = 1
                return np.asarray(first * inside)
            ratio = squared / np.maximum(diagonal[gates], 1e-12)
            if self.weighting == "cressman":
                return np.asarray(inside * (1 - ratio) / (1 + ratio))
            return np.asarray(
                inside * (np.exp(self.exponent * ratio) if self.weighting == "exponential" else 1.0)
            )

        def rows(places: Array) -> Rows:
            radius = (base + slope * np.linalg.norm(places, axis=1)) / (1 - slope)
            return cloud.rows(places, radius, weigh)

        return rows
