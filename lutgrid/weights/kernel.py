"""The plain mean, its renormalising and its decibels in one compiled pass, and the plain pick.

They must give what :mod:`lutgrid.weights.means` gives, to float32 rounding.
"""

import numpy as np

from lutgrid.arrays import Array
from lutgrid.threads import run_all
from lutgrid.weights.compiled import compiled
from lutgrid.weights.lanes import (
    LANES,
    MEASURED,
    TOTAL,
    copy_line,
    finish,
    sum_diagonals,
    sum_runs,
    take_ticket,
)
from lutgrid.weights.matrix import Weights
from lutgrid.weights.means import least_share
from lutgrid.weights.packing import DIAGONALS, LONG, TURN
from lutgrid.weights.scale import Scale

_NAN = np.float32(np.nan)
# Lines of the scratch array, after the four of the sums: a long group's sums, and an empty one's.
_LONG, _NO_MEANS, _NO_SHARES = 4, 8, 9
_SCRATCH = np.zeros((10, LANES), np.float32)
_SCRATCH[_NO_MEANS] = np.nan
_NOWHERE = np.empty(0, np.float32)
# Rows that a thread picks at a time, and the fewest that are worth waking another thread for.
_PICKS, _FEWEST_PICKS = 32_768, 400_000


@compiled
def _means(
    counter: Array,
    blocks: Array,
    places: Array,
    weights: Array,
    operand: Array,
    share: Array | None,
    quality: Array | None,
    reach: Array | None,
    rule: tuple[np.float32, bool, np.float32, np.float32, np.float32],
    sums: Array,
    out: Array,
    shares: Array,
) -> None:
    """Work out whole blocks until none is left. Every thread runs this, on one ``counter``."""
    least, power, base, dry, floor = rule
    for _ in range(blocks.shape[0]):
        block = take_ticket(counter)
        if block >= blocks.shape[0] - 1:
            break
        place, weight, bottom = blocks[block, 1], blocks[block, 2], blocks[block + 1, 0]
        for row in range(blocks[block, 0], bottom, LANES):
            layout, turns = places[np.uint64(place)], np.int64(places[np.uint64(place + 1)])
            means, measured = TOTAL, MEASURED
            place += 1
            if layout == DIAGONALS:
                place += 1
                sum_diagonals(places, place, weights, weight, turns, operand, share, quality, sums)
                place, weight = place + turns, weight + LANES * turns
            elif layout == LONG or turns:
                for lane in range(LANES if layout == LONG else 1):
                    turns, place = np.int64(places[np.uint64(place)]), place + 1
                    sum_runs(places, place, weights, weight, turns, operand, share, quality, sums)
                    place, weight = place + LANES * turns, weight + TURN * turns
                    for line in range(4 if layout == LONG else 0):
                        total = np.float32(0)
                        for part in range(LANES):
                            total += sums[line, part]
                        sums[_LONG + line, lane] = total
                for line in range(4 if layout == LONG else 0):
                    copy_line(sums, _LONG + line, sums, LANES * line)
            else:
                means, measured, place = _NO_MEANS, _NO_SHARES, place + 1
            if means == TOTAL:
                finish(sums, reach, row, least, power, base, dry, floor)
            if row + LANES <= bottom:
                copy_line(sums, means, out, row)
                if shares.size:
                    copy_line(sums, measured, shares, row)
                continue
            for lane in range(bottom - row):
                out[row + lane] = sums[means, lane]
                if shares.size:
                    shares[row + lane] = sums[measured, lane]


@compiled
def _picks(counter: Array, columns: Array, codes: Array, values: Array | None, out: Array) -> None:
    """Pick rows until none is left. Without ``values``, the codes are the values."""
    size = np.uint64(codes.size)
    for _ in range(0, out.size, _PICKS):
        top = _PICKS * take_ticket(counter)
        for row in range(np.uint64(top), np.uint64(min(top + _PICKS, out.size))):
            column = columns[row]
            if column >= size:
                out[row] = _NAN
            elif values is None:
                out[row] = codes[column]
            else:
                out[row] = values[codes[column]]


def _filled(array: Array | None, size: int) -> Array | None:
    """An operand as the compiled code takes it: float32, and of no less than ``size``."""
    if array is not None and array.size < size:
        array = np.append(array, np.full(size - array.size, _NAN))
    return None if array is None else np.require(array, np.float32, "CAW")


def _require_rows(weights: Weights, *arrays: Array | None) -> None:
    for array in arrays:
        if array is not None and (array.shape, array.dtype) != (weights.shape[:1], np.float32):
            raise ValueError(f"Rows of {array.dtype}, {array.shape} do not fit {weights.shape}.")


def reduce(
    weights: Weights,
    operand: Array,
    quality: Array | None,
    share: Array | None,
    scale: Scale,
    least: float,
    out: Array,
    threads: int,
    shares: Array | None = None,
) -> Array:
    """:func:`means.reduce` of :func:`means.plain`. A row with no weights has a share of 0."""
    _require_rows(weights, out, shares)
    packed, counter = weights.packed(threads), np.zeros(1, np.int64)
    gates = [_filled(each, packed.columns) for each in (operand, share, quality)]
    floor = np.float32(-np.inf if scale.floor is None else scale.floor)
    rule = least_share(least), scale.power, scale.base, scale.base if scale.sinks else _NAN, floor
    given = counter, packed.blocks, packed.places, packed.weights, *gates, weights.reach, rule
    results = out, _NOWHERE if shares is None else shares
    workers = range(min(threads, len(packed.blocks) - 1))
    run_all(lambda _: _means(*given, _SCRATCH.copy(), *results), workers, threads)  # type: ignore[arg-type]
    return out


def pick(weights: Weights, codes: Array, values: Array | None, out: Array, threads: int) -> Array:
    """Fill ``out`` with the one gate of each row, by way of a value for every unsigned code."""
    _require_rows(weights, out)
    assert values is None or values.size == 256**codes.itemsize
    codes = np.require(codes, requirements="CA").reshape(-1)
    codes.flags.writeable = False
    given = np.zeros(1, np.int64), weights.only, codes, values, out
    run_all(lambda _: _picks(*given), range(min(threads, 1 + out.size // _FEWEST_PICKS)), threads)
    return out
