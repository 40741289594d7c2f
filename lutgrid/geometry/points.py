"""Points as a target: rain gauges, or the track of an aircraft."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lutgrid.arrays import Array, frozen
from lutgrid.errors import InputError
from lutgrid.geometry.cells import Patches, one_patch
from lutgrid.geometry.site import Site
from lutgrid.geometry.target import UP, Coordinates, Target, identifiers, located


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Points(Target):
    """WGS84 positions in degrees, with text identifiers (by default their place from 0).

    With an ``altitude`` (metres above sea level) a point is sought in the whole volume; without
    one it lies under a sweep. ``time`` (UTC) picks the scan in :func:`lutgrid.sample`.

    >>> lutgrid.Points([5.2, 5.4], [50.1, 50.2], ids=["north", "south"]).ids
    ('north', 'south')
    """

    longitude: Array
    latitude: Array
    altitude: Array | None
    time: Array | None
    ids: tuple[str, ...]

    kind: ClassVar[str] = "points"
    dims: ClassVar[tuple[str, ...]] = ("point",)
    usual_method = "nearest"
    identified = True

    def __init__(
        self,
        longitude: ArrayLike,
        latitude: ArrayLike,
        *,
        altitude: ArrayLike | None = None,
        time: ArrayLike | None = None,
        ids: Sequence[object] | None = None,
    ) -> None:
        count = np.size(longitude)
        given = {"longitude": longitude, "latitude": latitude, "altitude": altitude, "time": time}
        for name, values in given.items():
            self.__dict__[name] = None if values is None else _column(name, values, count)
        self.__dict__["ids"] = tuple(map(str, range(count) if ids is None else ids))
        if not count or len(self.ids) != count:
            raise InputError(f"{count} points have {len(self.ids)} ids. Give one or more of each.")
        off = np.flatnonzero((abs(self.latitude) > 90) | (abs(self.longitude - 90) > 270))
        if off.size:
            raise InputError(
                f"Point {self.ids[off[0]]!r} has longitude {self.longitude[off[0]]:g} and latitude "
                f"{self.latitude[off[0]]:g}. Give WGS84 degrees: -180 to 360, and -90 to 90."
            )

    @property
    def shape(self) -> tuple[int]:
        """The number of points."""
        return (len(self.ids),)

    @property
    def own_heights(self) -> Array | None:
        return self.altitude

    @property
    def own_times(self) -> Array | None:
        return self.time

    def refusal(self, heights: bool, method: str) -> str | None:
        both = heights and self.altitude is not None
        return "Points with altitudes take no heights." if both else None

    def patches(self, site: Site, reach: float) -> Patches:
        return one_patch(*site.to_xy(self.longitude, self.latitude))

    def coordinates(self, site: Site | None) -> Coordinates:
        found = identifiers("point", self.ids) | located("point", self.longitude, self.latitude)
        return found | ({} if self.altitude is None else {"altitude": ("point", self.altitude, UP)})

    def describe(self) -> dict[str, Any]:
        """The constructor's arguments that decide a table, as plain data."""
        return {
            "longitude": self.longitude.tolist(),
            "latitude": self.latitude.tolist(),
            "altitude": None if self.altitude is None else self.altitude.tolist(),
            "ids": list(self.ids),
        }

    def __repr__(self) -> str:
        return f"Points({len(self.ids)}{'' if self.altitude is None else ', with altitudes'})"


def _column(name: str, values: ArrayLike, count: int) -> Array:
    try:
        column = np.array(values, "datetime64[ms]" if name == "time" else float).ravel()
    except (TypeError, ValueError) as error:
        raise InputError(f"The points' {name} cannot be read: {error}.") from error
    if column.size != count or not np.isfinite(column).all():
        raise InputError(f"Each of the {count} points needs one finite {name}; got {column}.")
    return frozen(column)
