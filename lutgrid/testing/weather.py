"""Weather whose true value is known everywhere."""

import numpy as np
from numpy.typing import ArrayLike

from lutgrid.arrays import Array

# Each cell's x and y, long and short radius and depth in km, heading in degrees, and peak dBZ.
_CELLS = (
    (-20, 10, 60, 32, 5, 35, 31),
    (30, 40, 45, 5, 8, -50, 46),
    (18, 52, 3, 2.5, 11, 0, 58),
    (48, 24, 4, 2, 9, 20, 54),
    (-12, -18, 2, 1.5, 7, 60, 52),
    (-70, -60, 9, 4, 9, 45, 50),
    (95, -85, 6, 5, 12, 0, 56),
    (-60, 140, 25, 12, 8, 10, 42),
)


def storm(x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Array:
    """The dBZ of a squall line, showers and a shield of rain; -inf where there is no echo.

    ``x`` and ``y`` are metres east and north, and ``z`` metres above sea level.

    >>> float(lutgrid.testing.storm(300_000, 0))
    -inf
    """
    place, up = (np.asarray(x) + 1j * np.asarray(y)) / 1000, np.asarray(z) / 1000
    power = np.zeros(np.broadcast(place, up).shape)
    for east, north, long, short, depth, heading, peak in _CELLS:
        own = (place - complex(east, north)) * np.exp(-1j * np.radians(heading))
        squared = (own.real / long) ** 2 + (own.imag / short) ** 2 + (up / depth) ** 4
        power += 10 ** (peak / 10) * np.exp(-2 * squared)
    ripple = 1.5 * np.sin(place.real / 2.3 + np.sin(place.imag / 5)) * np.cos(place.imag / 3.1)
    dbz = 10 * np.log10(np.maximum(power, 1e-9)) + ripple
    return np.where(dbz > -10, dbz, -np.inf)
