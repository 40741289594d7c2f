"""Ridges whose blockage is known by arithmetic."""

import numpy as np
import pyproj
import rasterio
from scipy.optimize import brentq

from tests.helpers import AEQD, SITE, beam


def hidden(level):
    """The share of a disc of radius 1 that lies below a level: one less a circular segment."""
    turn = 2 * np.arccos(np.clip(level, -1, 1))
    return 1 - (turn - np.sin(turn)) / (2 * np.pi)


def crest(share, distance=10_000, elevation=0.5):
    """The height above the sea that hides a share of a beam of 1 degree."""
    level = brentq(lambda level: hidden(level) - share, -1, 1)
    return SITE.altitude + beam(distance, elevation)[1] + level * distance * np.radians(0.5)


def ridges(x, y, east=0.3, west=0.8):
    """A ring from 10 to 11 km out that hides these shares, open in the north and the south."""
    distance = np.hypot(x, y)
    top = np.where(x > 0, crest(east, distance), crest(west, distance))
    return top * np.clip(3.5 - np.abs(distance - 10_500) / 200, 0, 1) * (np.abs(x) > np.abs(y))


def raster(path, heights=ridges, crs=AEQD, bounds=(-32e3, -32e3, 32e3, 32e3), cell=100, **profile):
    """A GeoTIFF of a function of metres east and north of the usual site."""
    u, v = np.meshgrid(
        np.arange(bounds[0] + cell / 2, bounds[2], cell),
        np.arange(bounds[3] - cell / 2, bounds[1], -cell),
    )
    if crs != AEQD:
        u, v = pyproj.Transformer.from_crs(crs, AEQD, always_xy=True).transform(u, v)
    corner = rasterio.Affine(cell, 0, bounds[0], 0, -cell, bounds[3])
    shape = {"height": u.shape[0], "width": u.shape[1], "count": 1, "dtype": "float32"}
    stated = profile.pop("stated", crs)
    with rasterio.open(path, "w", crs=stated, transform=corner, **shape | profile) as file:
        file.write(np.broadcast_to(heights(u, v), u.shape).astype(file.dtypes[0]), 1)
    return path


def shadowed(x, y, z, dbz=30.0):
    """Even rain as a radar sees it behind the ridges, which only the 0.5 degree beam meets."""
    distance = np.hypot(x, y)
    behind = (distance > 10_000) & (np.abs(x) > np.abs(y)) & (z < 110 + 0.012 * distance)
    return dbz + 10 * np.log10(1 - behind * np.where(x > 0, 0.3, 0.8))
