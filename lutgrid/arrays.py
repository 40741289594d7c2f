"""Array types and the few index tricks that several packages share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def in_seconds(time: Any) -> np.datetime64:
    """A time, or its ISO text, to the whole second."""
    moment: np.datetime64 = np.datetime64(time, "s")
    return moment


def frozen(array: Array) -> Array:
    """The array, made read-only because it is shared."""
    array.flags.writeable = False
    return array


def plain_numbers(value: object) -> None:
    """Give a frozen value Python's numbers for NumPy's, so that it is stored and hashed alike."""
    for name, each in vars(value).items():
        if isinstance(each, np.generic | np.ndarray) and not each.ndim:
            vars(value)[name] = each.item()


def runs(counts: Array) -> tuple[Array, Array]:
    """Number the members of consecutive runs: each member's run, and its place in that run.

    Counts of 2, 0 and 3 give runs ``0 0 2 2 2`` and places ``0 1 0 1 2``.
    """
    owner = np.repeat(np.arange(counts.size), counts)
    return owner, np.arange(owner.size) - np.repeat(np.cumsum(counts) - counts, counts)


def wrap(values: Any, period: Any = 360.0) -> Array:
    """Move values by whole periods to within half a period of zero."""
    return np.asarray(values - period * np.rint(values / period))


def heading(azimuth: Any) -> Array:
    """The unit vector x + iy that points so many degrees clockwise from north."""
    return np.asarray(1j * np.exp(-1j * np.radians(azimuth)))


def bearing(place: Array) -> Array:
    """The degrees clockwise from north, -180 to 180, at which x + iy lies."""
    return np.asarray(np.degrees(np.arctan2(place.real, place.imag)))


def edges(centres: Array) -> Array:
    """The bounds halfway between ascending centres, with the outer two mirrored."""
    middle = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middle[0]], middle, [2 * centres[-1] - middle[-1]]])
