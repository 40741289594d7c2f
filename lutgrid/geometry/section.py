"""A vertical section as a target."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lutgrid.arrays import Array, plain_numbers
from lutgrid.errors import InputError, require_positive
from lutgrid.geometry.cells import Patches, one_patch
from lutgrid.geometry.site import WGS84, Site
from lutgrid.geometry.target import Coordinates, Target, located
from lutgrid.limits import check_limit


@dataclass(frozen=True, kw_only=True)
class Section(Target):
    """Columns ``resolution`` metres wide along a line; ``plan(heights=...)`` gives the levels.

    Through a volume, the line is the geodesic from ``start`` to ``end``, each a (longitude,
    latitude). For a single RHI, give ``length`` in metres from the radar along its azimuth.
    ``behind`` adds metres on the far side of one that passes the zenith, at negative distances.

    >>> lutgrid.Section(start=(5, 50), end=(5, 51), resolution=1000).shape
    (112,)
    """

    resolution: float
    start: tuple[float, float] | None = None
    end: tuple[float, float] | None = None
    length: float | None = None
    behind: float = 0.0

    kind: ClassVar[str] = "section"
    dims: ClassVar[tuple[str, ...]] = ("distance",)

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_positive("The section's resolution", self.resolution)
        if not (self.start is None) == (self.end is None) == (self.length is not None):
            raise InputError("A section needs start and end, or else the length of an RHI.")
        if self.start is not None and self.end is not None:
            object.__setattr__(self, "start", tuple(map(float, self.start)))
            object.__setattr__(self, "end", tuple(map(float, self.end)))
        require_positive("The section's length", self._span)
        if not 0 <= self.behind < math.inf or (self.behind and self.length is None):
            raise InputError(
                f"behind is {self.behind!r}, but must be metres from 0 up, for an RHI given by its "
                "length."
            )
        check_limit("cells", (self._span + self.behind) / self.resolution, "The section")

    @property
    def _columns_behind(self) -> int:
        return math.ceil(self.behind / self.resolution - 1e-6)

    @property
    def _span(self) -> float:
        if self.start is None or self.end is None:
            return self.length or 0.0
        return Site(*self.start).distance_to(Site(*self.end))

    @property
    def shape(self) -> tuple[int]:
        """The number of columns."""
        return (max(1, math.ceil(self._span / self.resolution - 1e-6)) + self._columns_behind,)

    @property
    def distance(self) -> Array:
        """Metres from the start to each column's centre."""
        return (np.arange(self.shape[0]) - self._columns_behind + 0.5) * self.resolution

    def positions(self) -> tuple[Array, Array]:
        """Longitude and latitude of each column of a section between two points."""
        if self.start is None or self.end is None:
            raise InputError("A section given by its length is for an RHI. Give start and end.")
        bearing = math.radians(WGS84.inv(*self.start, *self.end)[0])
        along = self.distance
        return Site(*self.start).from_xy(along * math.sin(bearing), along * math.cos(bearing))

    @property
    def along_rhi(self) -> bool:
        return self.length is not None

    @property
    def on_earth(self) -> bool:
        return not self.along_rhi

    def refusal(self, heights: bool, method: str) -> str | None:
        return None if heights else "A section needs heights."

    def patches(self, site: Site, reach: float) -> Patches:
        """The columns. Those of an RHI lie due north, since only the scan knows its azimuth."""
        if self.along_rhi:
            return one_patch(0 * self.distance, self.distance, self.resolution)
        return one_patch(*site.to_xy(*self.positions()), self.resolution)

    def coordinates(self, site: Site | None) -> Coordinates:
        along = "distance", self.distance, {"long_name": "ground distance", "units": "m"}
        places = {} if self.along_rhi else located("distance", *self.positions())
        return {"distance": along, **places}

    def describe(self) -> dict[str, Any]:
        """The constructor's arguments, as plain data."""
        return {name: each for name, each in vars(self).items() if name != "behind" or each}
