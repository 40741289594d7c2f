"""The path of the beam over an earth of effective radius (Doviak and Zrnic, equation 2.28)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lutgrid.arrays import Array, plain_numbers
from lutgrid.errors import require_positive

EARTH_RADIUS = 6_371_000.0


@dataclass(frozen=True, kw_only=True)
class Beam:
    """How the beam bends. Lengths are metres, angles degrees, and heights above the antenna.

    ``factor`` is the effective earth radius over the true one. ``flat`` takes a straight beam
    over a flat earth, as radcart does.

    >>> distance, height = lutgrid.Beam().position(100_000, 0.5)
    >>> round(float(height))
    1461
    """

    factor: float = 4 / 3
    flat: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_positive("The effective earth radius factor", self.factor)

    @property
    def _radius(self) -> float:
        return self.factor * EARTH_RADIUS

    def position(self, slant_range: ArrayLike, elevation: ArrayLike) -> tuple[Array, Array]:
        """The ground distance and height of a point on the beam."""
        tilt = np.radians(np.asarray(elevation, float))
        level = np.asarray(slant_range, float) * np.cos(tilt)
        rise = np.asarray(slant_range, float) * np.sin(tilt)
        if self.flat:
            return level, rise
        radius = self._radius
        return radius * np.arctan2(level, radius + rise), np.hypot(level, radius + rise) - radius

    def aim(self, distance: ArrayLike, height: ArrayLike) -> tuple[Array, Array]:
        """The slant range and elevation of a point at a ground distance and height."""
        level, rise = np.asarray(distance, float), np.asarray(height, float)
        if not self.flat:
            arc, outer = level / self._radius, self._radius + rise
            level, rise = outer * np.sin(arc), outer * np.cos(arc) - self._radius
        return np.hypot(level, rise), np.degrees(np.arctan2(rise, level))

    def slant_range(self, distance: Array, elevation: float) -> Array:
        """The range at which a sweep passes over a ground distance."""
        tilt = math.radians(elevation)
        if self.flat:
            return distance / math.cos(tilt)
        arc = distance / self._radius
        return np.asarray(self._radius * np.sin(arc) / np.maximum(np.cos(tilt + arc), 1e-12))
