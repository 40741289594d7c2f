"""``barnes``: Gaussian weights within a radius that widens with the beam, as in Py-ART."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, require_choice, require_positive
from lutgrid.planner.methods.base import DistanceMethod
from lutgrid.planner.neighbours import Cloud
from lutgrid.weights.matrix import Rows

_SHARPNESS = {"barnes2": 4.0, "barnes": 0.5}


@dataclass(frozen=True, kw_only=True)
class Barnes(DistanceMethod):
    """A gate's radius R is the arc of ``beamwidth`` degrees, and at least ``min_radius`` metres.

    A ``radius`` fixes it instead. ``weighting`` is ``barnes2``, exp(-4 d²/R²), or ``barnes``,
    exp(-d²/2R²).

    >>> lutgrid.grid(scan, resolution=8000, method=lutgrid.Barnes(radius=2000)).method
    'barnes'
    """

    weighting: str = "barnes2"
    beamwidth: float = 1.0
    min_radius: float = 250.0
    radius: float | None = None

    name = "barnes"

    def check(self) -> None:
        require_choice("weighting", self.weighting, _SHARPNESS)
        require_positive("beamwidth", self.beamwidth)
        require_positive("min_radius", self.min_radius)
        if self.radius is not None:
            require_positive("radius", self.radius)
        if self.beamwidth > 20:
            raise InputError(f"beamwidth is {self.beamwidth}, but must be at most 20 degrees.")

    def among(self, cloud: Cloud, flat: bool) -> Callable[[Array], Rows]:
        slope = 0.0 if self.radius else math.tan(math.radians(self.beamwidth))
        least = self.radius or self.min_radius
        squared = np.maximum(slope * np.linalg.norm(cloud.points, axis=1), least) ** 2

        def weigh(owner: Array, gates: Array, offsets: Array) -> Array:
            ratio = (offsets**2).sum(axis=1) / squared[gates]
            return np.asarray((ratio <= 1) * (np.exp(-_SHARPNESS[self.weighting] * ratio) + 1e-5))

        def rows(places: Array) -> Rows:
            radius = np.maximum(np.linalg.norm(places, axis=1) * slope / (1 - slope), least)
            return cloud.rows(places, radius, weigh)

        return rows
