"""Stored numbers to an operand in one compiled pass: decoded, corrected and put on the lattice.

It must give what :func:`scan.coding.decode` and :func:`scan.normalise.normalise` give.
"""

import math
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.normalise import RayMap
from lutgrid.weights.compiled import compiled, helper
from lutgrid.weights.scale import Scale

# Numba widens anything that meets a Python number to 64 bits, which halves the speed.
_ONE, _NAN, _INFINITY, _LOW, _HIGH = np.array([1, np.nan, np.inf, -127, 128], np.float32)
_OCTAVES = np.float32(math.log2(10) / 10)
# 2 to the power of -1/2 to 1/2 is this series, within 2e-7.
_E1, _E2, _E3, _E4, _E5, _E6 = (
    np.float32(math.log(2) ** power / math.factorial(power)) for power in range(1, 7)
)


@helper
def _linear(decibels: np.float32) -> np.float32:
    """Ten to a tenth of the level, spelt out because a call to ``exp`` is not vectorised."""
    octaves = decibels * _OCTAVES
    octaves = octaves if octaves > _LOW else _LOW
    octaves = octaves if octaves < _HIGH else _HIGH
    whole = np.rint(octaves)
    x = octaves - whole
    series = _ONE + x * (_E1 + x * (_E2 + x * (_E3 + x * (_E4 + x * (_E5 + x * _E6)))))
    return np.float32(series * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@compiled
def _fill(
    sources: tuple[Array, Array, Array, Array, Array, Array],
    rule: tuple[bool, np.float32, np.float32, np.float32],
    rays: tuple[Array, Array],
    first: int,
    there: int,
    spare: Array,
    out: Array,
) -> None:
    """Each of the ``sources`` is empty if it is not used, and so is ``values`` for floats."""
    raw, values, factor, excluded, quality, weights = sources
    power, base, no_echo, period = rule
    gates, skip = np.uint64(there), np.uint64(first)
    for line in range(out.shape[0]):
        own, weight = out[line], weights[line]
        count = 0 if not 0 <= rays[0][line] < raw.shape[0] else there
        for gate in range(np.uint64(count), np.uint64(own.size)):
            own[gate] = _NAN
        mixed = count > 0 and weight != 0 and 0 <= rays[1][line] < raw.shape[0]
        for side in range(2 if mixed else min(count, 1)):
            ray, target = rays[side][line], spare if side else own
            if values.size == 0:
                levels = raw[ray].view(np.float32)
                for gate in range(gates):
                    level = levels[skip + gate]
                    value = _linear(level) if power else level - base
                    value = value if level < _INFINITY else _NAN
                    target[gate] = no_echo if level == -_INFINITY else value
            elif values.size == 256:
                for gate in range(gates):
                    target[gate] = values[raw[np.uint64(ray), skip + gate]]
            else:
                codes = raw[ray].view(np.uint16)
                for gate in range(gates):
                    target[gate] = values[codes[skip + gate]]
            if factor.size:
                for gate in range(gates):
                    target[gate] *= factor[np.uint64(ray), skip + gate]
            if excluded.size:
                for gate in range(gates):
                    target[gate] = _NAN if excluded[np.uint64(ray), skip + gate] else target[gate]
        if mixed:
            near, far = np.uint64(rays[0][line]), np.uint64(rays[1][line])
            for gate in range(gates):
                change, share = spare[gate] - own[gate], weight
                if period:
                    change -= period * np.rint(change / period)
                if quality.size:
                    share = weight * quality[far, gate]
                    share /= share + (_ONE - weight) * quality[near, gate]
                change *= share
                own[gate] = own[gate] + change if change == change else own[gate]


def _fixed(array: Array | None, kind: Any, dimensions: int = 2) -> Array:
    """The array as the one type that is compiled for: contiguous and read-only, or empty."""
    array = np.empty((0,) * dimensions, kind) if array is None else array
    if array.dtype != kind or not (array.flags.c_contiguous and array.flags.aligned):
        array = np.array(array, kind, order="C")
    view = array.view()
    view.flags.writeable = False
    return view


def fill(
    raw: Array,
    meaning: Array | Scale,
    rays: RayMap,
    gates: slice,
    out: Array,
    *,
    factor: Array | None = None,
    excluded: Array | None = None,
    period: float | None = None,
    quality: Array | None = None,
) -> None:
    """Fill ``out`` with some ``gates`` of the rays, and with NaN past their ends.

    ``meaning`` is the value of every code, or the scale that takes float32 values into the space
    of the mean. ``factor`` and ``excluded`` have the shape of ``raw``. ``quality``
    is decoded already, and has the wanted gates of every measured ray.
    """
    if gates.step != 1:
        factor, excluded = (x if x is None else x[:, gates] for x in (factor, excluded))
        raw, gates = raw[:, gates], slice(0, out.shape[1], 1)
    there, wrap = len(range(*gates.indices(raw.shape[1]))), np.float32(period or 0)
    if isinstance(meaning, Scale):
        values, rule = None, (meaning.power, meaning.base, meaning.no_echo, wrap)
    else:
        values, rule = meaning, (False, _NAN, _NAN, wrap)
    fits = (
        raw.dtype == np.float32 if values is None else values.size == 256**raw.itemsize,
        all(each is None or each.shape == raw.shape for each in (factor, excluded)),
        quality is None or quality.shape == (len(raw), out.shape[1]),
        rays.near.shape == rays.far.shape == rays.weight.shape == out.shape[:1],
        gates.start >= 0 and there <= out.shape[1],
    )
    if not all(fits):
        raise ValueError(f"The arrays of a sweep of shape {raw.shape} do not fit one another.")
    sources = (
        _fixed(raw, raw.dtype).view(np.uint8),
        _fixed(values, np.float32, 1),
        _fixed(factor, np.float32),
        _fixed(excluded, np.bool_),
        _fixed(quality, np.float32),
        _fixed(rays.weight, np.float32, 1),
    )
    sides = np.where(rays.present, rays.near, -1).astype(np.int64), rays.far.astype(np.int64)
    _fill(sources, rule, sides, gates.start, there, np.empty(there, np.float32), out)
