"""How far the rain moves between two maps.

Tiles of the first map are sought in the second by cross-correlation, which finds a displacement
of any size. Lucas-Kanade steps then refine it, and let it vary smoothly from place to place.
"""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from lutgrid.arrays import Array
from lutgrid.products.rain_map import interpolation, stretched

# No storm moves faster than this many metres a second, and no pattern outlasts this many seconds.
_FASTEST, _LONGEST = 42.0, 3600.0
# Patterns are compared in pixels of at least this many metres, and sought at most this many away.
_PIXEL, _SEARCH = 2000.0, 12
# The side of a tile, and the spacing of the refined vectors, in pixels.
_TILE, _NODE = 8, 4
# Rates count by their logarithm above this many mm/h, and as they are below it.
_LIGHT = 1.5
# There must be this rate (mm/h) over this area (m2).
_LEAST_RATE, _LEAST_AREA = 0.1, 4e6
_LEAST_CORRELATION = 0.5
# The energy of a pattern that is too faint to tell anything.
_FAINT = 0.02


def _block_sums(values: Array, high: int, wide: int) -> Array:
    """The sums of blocks, of which the last may be cut short."""
    for size in (high, wide):
        sums = values[::size].copy(order="K")
        for first in range(1, size):
            part = values[first::size]
            sums[: len(part)] += part
        values = sums.T
    return values


def _blurred(values: Array, sigma: float) -> Array:
    """A Gaussian blur along the first two axes, of which the middle weight is 1."""
    for _ in range(2):
        places = np.arange(len(values), dtype=np.float32)
        apart = np.abs(places - places[:, None]) / sigma
        kernel = np.exp(-(np.minimum(apart, 4) ** 2) / 2) * (apart < 4)
        values = (kernel @ values.reshape(len(values), -1)).reshape(values.shape).swapaxes(0, 1)
    return values


def _pattern(rate: Array, block: tuple[int, int]) -> Array:
    """The logarithm of the rate less its regional mean, in pixels; NaN where not measured."""
    known = ~np.isnan(rate)
    count = _block_sums(known.astype(np.float32), *block)
    total = _block_sums(np.where(known, rate, np.float32(0)), *block)
    total, weight = (ndimage.gaussian_filter(each, 0.6, truncate=2) for each in (total, count))
    seen = (count > 0).astype(np.float32)
    level = np.log1p(np.maximum(total, 0) / np.maximum(weight, 1e-6) / _LIGHT) * seen
    total, weight = (ndimage.uniform_filter(each, 15, mode="constant") for each in (level, seen))
    return np.where(seen, level - total / np.maximum(weight, 1e-6), np.nan)


def _correlations(first: Array, second: Array, reach: int) -> tuple[Array, Array, Array]:
    """For each tile and each shift: the sum of products, and the energy of either side."""
    extra = [-size % _TILE for size in first.shape]
    first = np.pad(first, [(0, each) for each in extra])
    second = np.pad(second, [(reach, reach + each) for each in extra])
    side, shifts = _TILE + 2 * reach, 2 * reach + 1
    own = _block_sums(first**2, _TILE, _TILE)
    active, size = own > _FAINT / 10, (fft.next_fast_len(side, True),) * 2
    tiles = sliding_window_view(first, (_TILE, _TILE))[::_TILE, ::_TILE][active]
    patches = sliding_window_view(second, (side, side))[::_TILE, ::_TILE][active]
    products = np.zeros((*own.shape, shifts, shifts), np.float32)
    spectra = fft.rfft2(tiles, size).conj() * fft.rfft2(patches, size)
    products[active] = fft.irfft2(spectra, size)[:, :shifts, :shifts]
    boxes = ndimage.uniform_filter(second**2, _TILE, mode="constant", origin=-_TILE // 2)
    others = sliding_window_view(np.maximum(boxes, 0) * _TILE**2, (shifts, shifts))
    return products, own[..., None, None], others[::_TILE, ::_TILE][: own.shape[0], : own.shape[1]]


def _matched(first: Array, second: Array, reach: int) -> Array | None:
    """Each tile's shift in pixels, shape (2, rows, columns); None if no tile finds its match."""
    sums = _correlations(first, second, reach)
    products, own, others = (_blurred(each, 0.7) for each in sums)
    near = (products / np.sqrt((own + _FAINT) * (others + _FAINT))).reshape(*own.shape[:2], -1)
    # Every tile with a pattern has the same say in its region, however heavy its rain.
    say = (own / (own + 10 * _FAINT))[..., 0]
    shifts = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).astype(np.float32)
    region = _blurred(near * say, 3) / (_blurred(say, 3) + 1e-6)
    # Where several shifts fit, as along a band, the region's choice decides, and then the least.
    region -= 0.02 * (shifts**2).sum(axis=0) / reach**2
    best = (near + region).argmax(axis=-1)
    fit = np.take_along_axis(near, best[..., None], -1)[..., 0]
    # A tile that goes its own way must fit better, since it may have found a look-alike.
    apart = np.hypot(*(shifts[:, best] - shifts[:, region.argmax(axis=-1)])) / reach
    least = _LEAST_CORRELATION + np.minimum(apart, 0.35)
    weight = np.maximum(fit - least, 0) ** 2 * sums[1][..., 0, 0]
    weight *= np.abs(shifts[:, best]).max(axis=0) < reach
    if weight.sum() < _FAINT:
        return None
    votes = np.stack([*shifts[:, best] * weight, weight], axis=-1)
    votes = _blurred(votes, 0.8) + 3e-3 * _blurred(votes, 3) + 1e-6 * votes.sum(axis=(0, 1))
    return np.asarray(np.moveaxis(votes[..., :2] / votes[..., 2:], -1, 0))


@lru_cache(maxsize=32)
def _to_cells(size: int, factor: float, count: int) -> Any:
    return interpolation(np.clip((np.arange(size) + 0.5) / factor - 0.5, 0, count - 1), count)


def _finer(field: Array, factors: Iterable[float], shape: Iterable[int]) -> Array:
    """Vectors at the middles of blocks, interpolated to the blocks' cells."""
    axes = list(map(_to_cells, shape, factors, field.shape[1:]))
    return np.array([stretched(each, *axes) for each in field.astype(np.float32)], np.float32)


def _refined(first: Array, second: Array, nodes: Array) -> Array:
    """One Lucas-Kanade step, on both patterns moved to the middle of the time between them."""
    half = _finer(nodes, (_NODE, _NODE), first.shape) / 2
    places = np.indices(first.shape, np.float32)
    early, late = (
        ndimage.map_coordinates(pattern, places + sign * half, order=1, cval=np.nan)
        for pattern, sign in ((first, -1), (second, 1))
    )
    terms = np.array([*np.gradient((early + late) / 2), late - early])
    terms[:, np.isnan(terms).any(axis=0)] = 0
    pairs = (0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)
    sums = np.stack([_block_sums(terms[a] * terms[b], _NODE, _NODE) for a, b in pairs], axis=-1)
    yy, xy, xx, yt, xt, tt = np.moveaxis(_blurred(sums, 1.5), -1, 0)
    # The more the pattern has changed in other ways, the less it says about its motion.
    doubt = _FAINT + 0.1 * tt + 0.01 * (yy + xx)
    yy, xx = yy + doubt, xx + doubt
    step = np.array([xy * xt - xx * yt, xy * yt - yy * xt]) / (yy * xx - xy**2)
    return np.asarray(nodes + np.clip(step, -1.5, 1.5))


def displacement(
    before: Array, after: Array, cell: tuple[float, float], seconds: float
) -> Array | None:
    """The rows and columns that the rain at each cell moves, shape (2, rows, columns).

    The maps are in mm/h, with NaN for not measured, and ``cell`` is a cell's height and width in
    metres. Gives None if there is too little echo, or no pattern in it that can be found again.
    """
    wet = min(np.count_nonzero(each > _LEAST_RATE) for each in (before, after))
    fine, coarse = (
        (max(1, round(pixel / cell[0])), max(1, round(pixel / cell[1])))
        for pixel in (_PIXEL, max(_PIXEL, _FASTEST * seconds / _SEARCH))
    )
    tiny = min(np.divide(before.shape, coarse)) < _NODE
    if tiny or seconds > _LONGEST or wet * cell[0] * cell[1] < _LEAST_AREA:
        return None
    first, second = _pattern(before, coarse), _pattern(after, coarse)
    reach = math.ceil(_FASTEST * seconds / min(np.multiply(coarse, cell))) + 1
    if (tiles := _matched(np.nan_to_num(first), np.nan_to_num(second), reach)) is None:
        return None
    if fine != coarse:
        first, second = _pattern(before, fine), _pattern(after, fine)
    ratio, shape = np.divide(coarse, fine), [math.ceil(size / _NODE) for size in first.shape]
    nodes = _finer(tiles * ratio[:, None, None], ratio * _TILE / _NODE, shape)
    for _ in range(2 if fine == coarse else 3):
        nodes = _refined(first, second, nodes)
    return _finer(nodes * np.reshape(fine, (2, 1, 1)), np.multiply(fine, _NODE), before.shape)
