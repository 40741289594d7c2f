"""The ``fast`` extra: the plain mean, its renormalising and its decibels as one Numba kernel.

It must give what :func:`means.reduce` gives for :func:`means.plain`, to float32 rounding.
"""

import math
from typing import TypeVar, cast

import numba
import numpy as np

from lutgrid.arrays import Array
from lutgrid.threads import run_all
from lutgrid.weights.matrix import Block, Weights
from lutgrid.weights.means import least_share
from lutgrid.weights.scale import Scale

F = TypeVar("F")

# Numba widens anything that meets a Python number to 64 bits, which halves the speed.
_ZERO, _ONE, _NAN, _INFINITY = np.array([0, 1, np.nan, np.inf], np.float32)
_SMALLEST, _LIFT = np.finfo(np.float32).smallest_normal, np.float32(2**24)
_ROOT_HALF = np.float32(math.sqrt(0.5)).view(np.int32)
_OCTAVE = np.float32(10 * math.log10(2))
# 10 log10(m) is this series in s = (m - 1) / (m + 1), within 2e-7 for m from 0.7 to 1.42.
_S1, _S3, _S5, _S7 = (np.float32(20 / math.log(10) / power) for power in (1, 3, 5, 7))


def _compiled(function: F) -> F:
    return cast(F, numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})(function))


# Unsigned indices spare Numba its test for negative ones.
@_compiled
def _sums(starts: Array, gates: Array, weights: Array, operand: Array, out: Array) -> None:
    for row in range(out.size):
        total = _ZERO if starts[row] < starts[row + 1] else _NAN
        for place in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            total += weights[place] * operand[np.uint32(gates[place])]
        out[row] = total


@_compiled
def _renormalised(
    starts: Array,
    gates: Array,
    weights: Array,
    operand: Array,
    least: np.float32,
    out: Array,
    shares: Array,
) -> None:
    for row in range(out.size):
        total = share = _ZERO
        for place in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            value = operand[np.uint32(gates[place])]
            if value == value:
                total += weights[place] * value
                share += weights[place]
        shares[row] = share
        out[row] = total / share if share >= least else _NAN


@_compiled
def _to_decibels(powers: Array, floor: np.float32) -> None:
    """In place. The logarithm is spelt out because a call to ``log`` is not vectorised."""
    for row in range(powers.size):
        power = powers[row]
        small = power < _SMALLEST
        bits = np.float32(power * _LIFT if small else power).view(np.int32)
        octaves = np.int32(bits - _ROOT_HALF) >> 23
        rest = np.int32(bits - (octaves << 23)).view(np.float32)
        s = (rest - _ONE) / (rest + _ONE)
        square = s * s
        level = np.float32(np.int32(octaves - 24 * small)) * _OCTAVE
        level += s * (_S1 + square * (_S3 + square * (_S5 + square * _S7)))
        level = level if level > floor and power > _ZERO else floor
        powers[row] = level if power < _INFINITY else power


def reduce(
    weights: Weights,
    operand: Array,
    complete: bool,
    scale: Scale,
    least: float,
    out: Array,
    threads: int,
    shares: Array | None = None,
) -> Array:
    """Fill ``out`` with each row's mean, or NaN if under ``least`` of it is measured."""
    floor = np.float32(-np.inf if scale.floor is None else scale.floor)

    def work(block: Block) -> None:
        matrix, target = block.matrix, out[block.rows]
        arrays = matrix.indptr, matrix.indices, matrix.data, operand
        if complete:
            _sums(*arrays, target)
        else:
            own = np.empty_like(target) if shares is None else shares[block.rows]
            _renormalised(*arrays, least_share(least), target, own)
        if scale.power:
            _to_decibels(target, floor)
        elif scale.floor:
            scale.restore(target, target)

    run_all(work, weights.blocks, threads)
    return out
