"""Coordinate reference systems, always taken in x, y order whatever their own axis order."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike

from lutgrid.arrays import Array, wrap
from lutgrid.errors import InputError, quiet
from lutgrid.geometry.beam import EARTH_RADIUS

METRES_A_DEGREE = math.radians(EARTH_RADIUS)


def parse_crs(value: Any) -> pyproj.CRS:
    """A map CRS from anything that pyproj takes."""
    try:
        crs = pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError as error:
        raise InputError(
            f"{value!r} is not a CRS that PROJ knows. Give a code such as EPSG:3812, a PROJ "
            "string or WKT."
        ) from error
    if not (crs.is_projected or crs.is_geographic):
        raise InputError(f"{value!r} is a {crs.type_name}. Give a projected or a lon/lat CRS.")
    return crs


@lru_cache(maxsize=64)
def _transformer(definition: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(definition, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"PROJ cannot place {definition!r} on the earth. If its +a, +b or +R are in "
            "kilometres, give them in metres and add +units=km. Otherwise give another CRS."
        ) from error


def _transform(crs: pyproj.CRS, x: ArrayLike, y: ArrayLike, direction: str) -> tuple[Array, Array]:
    first, second = _transformer(crs.srs).transform(x, y, direction=direction)
    return np.asarray(first, float), np.asarray(second, float)


def to_lonlat(crs: pyproj.CRS, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Map coordinates to WGS84 longitude and latitude; infinite where the map has no earth."""
    return _transform(crs, x, y, "FORWARD")


def from_lonlat(crs: pyproj.CRS, longitude: ArrayLike, latitude: ArrayLike) -> tuple[Array, Array]:
    """WGS84 longitude and latitude to map coordinates."""
    return _transform(crs, longitude, latitude, "INVERSE")


def proj_string(crs: pyproj.CRS) -> str:
    """The CRS as ODIM and RAVE state it, which may lose the name of its datum."""
    with quiet():
        return crs.to_proj4().replace(" +type=crs", "")


def in_degrees(crs: pyproj.CRS | None) -> bool:
    """Whether coordinates are angles. PROJ calls a rotated ``eqc`` map geographic, in metres."""
    return crs is not None and crs.is_geographic and "o_proj=eqc" not in crs.to_wkt()


def unit_length(crs: pyproj.CRS | None) -> float:
    """About how many metres one unit of the CRS is."""
    if crs is None:
        return 1.0
    if crs.is_geographic:
        return METRES_A_DEGREE if in_degrees(crs) else 1.0
    return float(crs.axis_info[0].unit_conversion_factor)


def _x_period(crs: pyproj.CRS) -> float | None:
    """The width of the whole earth, on maps whose x wraps at the antimeridian."""
    if in_degrees(crs):
        return 360.0
    x, _ = from_lonlat(crs, [1.0, 2.0, 1.0, 2.0, 91.0, 92.0], [0.0, 0.0, 50.0, 50.0, 0.0, 0.0])
    if not np.isfinite(x).all():
        return None
    steps = x[1::2] - x[::2]
    return float(steps[0] * 360) if steps[0] > 0 and np.allclose(steps, steps[0]) else None


def unwrapped(crs: pyproj.CRS, x: Array, middle: ArrayLike) -> Array:
    """x on the side of the antimeridian that is nearer ``middle``, on maps that wrap there."""
    period = _x_period(crs)
    return x if period is None else np.asarray(middle + wrap(x - middle, period))
