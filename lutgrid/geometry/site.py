"""A radar's site, and co-location between the earth and the radar's own coordinates."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.beam import Beam

WGS84 = pyproj.Geod(ellps="WGS84")


def _floats(*values: ArrayLike) -> tuple[Any, ...]:
    return tuple(np.array(value, float) for value in np.broadcast_arrays(*values))


@dataclass(frozen=True)
class Site:
    """An antenna's WGS84 longitude and latitude in degrees, and metres above sea level.

    ``x`` and ``y`` are metres east and north in the azimuthal equidistant projection about the
    site, so distance and azimuth from the radar are those of the geodesic. All methods take
    numbers or arrays.

    >>> x, y = lutgrid.Site(5, 50, 100).to_xy(5, 51)
    >>> round(float(y))
    111239
    """

    longitude: float
    latitude: float
    altitude: float = 0.0

    def __post_init__(self) -> None:
        for name in ("longitude", "latitude", "altitude"):
            object.__setattr__(self, name, float(getattr(self, name)))
        if not (-180 <= self.longitude <= 360 and abs(self.latitude) <= 90) or not (
            -500 <= self.altitude <= 9000
        ):
            raise InputError(
                f"The site {self} is not on the ground. Give longitude (-180 to 360), latitude "
                "(-90 to 90) and altitude (-500 to 9,000 m), in that order."
            )
        if self.longitude > 180:
            object.__setattr__(self, "longitude", self.longitude - 360)

    def __str__(self) -> str:
        return f"{self.longitude:.5f} E, {self.latitude:.5f} N, {self.altitude:.0f} m"

    @property
    def known(self) -> bool:
        """False for the 0, 0 that files with no position carry."""
        return (self.longitude, self.latitude) != (0, 0)

    def require_known(self) -> None:
        """Refuse to place a radar whose file gives no position."""
        if not self.known:
            raise InputError(
                "The scan's site is 0, 0, which means that the file gives no position, so it "
                "cannot be put on a map. Give it with --site LON LAT ALTITUDE (site= in Python)."
            )

    def to_xy(self, longitude: ArrayLike, latitude: ArrayLike) -> tuple[Array, Array]:
        """Longitude and latitude to ``x`` and ``y``."""
        start = _floats(self.longitude, self.latitude, longitude, latitude)
        azimuth, _, distance = WGS84.inv(*start)
        bearing = np.radians(azimuth)
        return distance * np.sin(bearing), distance * np.cos(bearing)

    def from_xy(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """``x`` and ``y`` to longitude and latitude."""
        start = _floats(self.longitude, self.latitude, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
        longitude, latitude, _ = WGS84.fwd(*start)
        return np.asarray(longitude), np.asarray(latitude)

    def to_polar(
        self, longitude: ArrayLike, latitude: ArrayLike, altitude: ArrayLike, *, beam: Beam = Beam()
    ) -> tuple[Array, Array, Array]:
        """A position to the azimuth, slant range and elevation at which the radar sees it."""
        longitude, latitude, altitude = _floats(longitude, latitude, altitude)
        x, y = self.to_xy(longitude, latitude)
        slant_range, elevation = beam.aim(np.hypot(x, y), altitude - self.altitude)
        return np.degrees(np.arctan2(x, y)) % 360, slant_range, elevation

    def from_polar(
        self,
        azimuth: ArrayLike,
        slant_range: ArrayLike,
        elevation: ArrayLike,
        *,
        beam: Beam = Beam(),
    ) -> tuple[Array, Array, Array]:
        """Azimuth, slant range and elevation to longitude, latitude and altitude."""
        bearing, slant_range, elevation = _floats(np.radians(azimuth), slant_range, elevation)
        distance, height = beam.position(slant_range, elevation)
        longitude, latitude = self.from_xy(distance * np.sin(bearing), distance * np.cos(bearing))
        return longitude, latitude, height + self.altitude

    def distance_to(self, other: "Site") -> float:
        """Metres along the ground to another site."""
        return float(WGS84.inv(self.longitude, self.latitude, other.longitude, other.latitude)[2])

    def ring(self, distance: float, points: int = 3600) -> tuple[Array, Array]:
        """The closed line of longitudes and latitudes at a ground distance."""
        bearing = np.linspace(0, 2 * np.pi, points + 1)
        return self.from_xy(distance * np.sin(bearing), distance * np.cos(bearing))


@lru_cache(maxsize=256)
def centred_crs(site: Site, origin: tuple[float, float]) -> pyproj.CRS:
    """The projection of ``x`` and ``y`` about a site, counted from ``origin``."""
    return pyproj.CRS(
        f"+proj=aeqd +lat_0={site.latitude!r} +lon_0={site.longitude!r} "
        f"+x_0={0.0 - origin[0]!r} +y_0={0.0 - origin[1]!r} +datum=WGS84 +units=m +no_defs"
    )
