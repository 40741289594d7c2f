"""The plain mean, its renormalising and its decibels in one compiled pass, and the plain pick.

They must give what :mod:`lutgrid.weights.means` gives, to float32 rounding.
"""

from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.threads import run_all
from lutgrid.weights.compiled import compiled, helper
from lutgrid.weights.instructions import LANES, RUN
from lutgrid.weights.lanes import (
    TILE,
    divide,
    pick_alike,
    restore,
    sum_diagonals,
    sum_runs,
    take_ticket,
)
from lutgrid.weights.matrix import Weights
from lutgrid.weights.means import least_share
from lutgrid.weights.packing import LONG, RUNS, TURN
from lutgrid.weights.scale import Scale

_NAN = np.float32(np.nan)
_SIXTEEN = np.uint64(LANES)
_NOWHERE, _ALL = np.empty(0, np.float32), np.empty(0, bool)
# Rows that a thread picks at a time, and the fewest that are worth waking another thread for.
_PICKS, _FEWEST_PICKS = 32_768, 400_000


@helper
def _sum_long(
    places: Array, place: int, weights: Array, weight: int, gates: Any, sums: Array
) -> tuple[int, int]:
    """Fill ``sums`` for a group whose rows each take all lanes. Gives where the next one starts."""
    operand, share, quality = gates
    for lane in range(LANES):
        turns: Any = np.int64(places[place])
        sum_runs(places, place + 1, weights, weight, turns, operand, share, quality, sums[1])
        place, weight = place + 1 + LANES * turns, weight + TURN * turns
        for line in range(4):
            total = np.float32(0)
            for part in range(LANES):
                total += sums[1, line, part]
            sums[0, line, lane] = total
    return place, weight


@compiled
def _means(
    counter: Array,
    table: tuple[Array, Array, Array, Array | None, Array],
    gates: tuple[Array, Array | None, Array | None],
    rule: tuple[np.float32, bool, np.float32, np.float32, np.float32],
    sums: Array,
    tile: Array,
    out: Array,
    shares: Array,
) -> None:
    """Work out whole blocks until none is left. Every thread runs this, on one ``counter``."""
    (blocks, places, weights, reach, wanted), (least, power, base, dry, floor) = table, rule
    operand, share, quality = gates
    for _ in range(blocks.shape[0]):
        block = take_ticket(counter)
        if block >= blocks.shape[0] - 1:
            break
        place, weight, bottom = blocks[block, 1], blocks[block, 2], blocks[block + 1, 0]
        for top in range(blocks[block, 0], bottom, TILE):
            rows = min(TILE, bottom - top)
            for at in range(0, rows, LANES):
                layout, turns = places[np.uint64(place)], np.int64(places[np.uint64(place + 1)])
                place += 2
                if layout == LONG:
                    place, weight = _sum_long(places, place - 1, weights, weight, gates, sums)
                elif not turns or (wanted.size and not wanted[np.uint64(top + at) // _SIXTEEN]):
                    turns *= LANES if layout == RUNS else 1
                    place, weight = (
                        place + turns,
                        weight + turns * (RUN if layout == RUNS else LANES),
                    )
                    for lane in range(np.uint64(at), np.uint64(at + LANES)):
                        tile[0, lane], tile[1, lane] = _NAN, 0
                    continue
                elif layout == RUNS:
                    sum_runs(places, place, weights, weight, turns, operand, share, quality, sums)
                    place, weight = place + LANES * turns, weight + TURN * turns
                else:
                    sum_diagonals(
                        places, place, weights, weight, turns, operand, share, quality, sums
                    )
                    place, weight = place + turns, weight + LANES * turns
                divide(sums, reach, top + at, least, shares.size > 0, tile, at)
            # In a pass of their own, the logarithms of several groups overlap in the processor.
            for at in range(0, rows, LANES):
                restore(tile, at, power, base, dry, floor)
            for lane in range(np.uint64(rows)):
                out[np.uint64(top) + lane] = tile[0, lane]
            for lane in range(np.uint64(rows if shares.size else 0)):
                shares[np.uint64(top) + lane] = tile[1, lane]


@compiled
def _picks(counter: Array, columns: Array, codes: Array, values: Array | None, out: Array) -> None:
    """Pick rows until none is left. Without ``values``, the codes are the values."""
    size = np.uint32(min(codes.size, 2**32 - 1))
    for _ in range(0, out.size, _PICKS):
        first = _PICKS * take_ticket(counter)
        for top in range(first, min(first + _PICKS, out.size), LANES):
            if top + LANES <= out.size and pick_alike(columns, top, size, codes, values, out):
                continue
            for row in range(top, min(top + LANES, out.size)):
                if columns[row] >= size:
                    out[row] = _NAN
                elif values is None:
                    out[row] = codes[columns[row]]
                else:
                    out[row] = values[codes[columns[row]]]


def _filled(array: Array | None, size: int) -> Array | None:
    """An operand as the compiled code takes it: float32, and of no less than ``size``."""
    if array is not None and array.size < size:
        array = np.append(array, np.full(size - array.size, _NAN))
    return None if array is None else np.require(array, np.float32, ["C", "A", "W"])


def _require_rows(weights: Weights, *arrays: Array | None) -> None:
    for array in arrays:
        if array is not None and (array.shape != weights.shape[:1] or array.dtype != np.float32):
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
    into: Weights | None = None,
) -> Array:
    """:func:`means.reduce` of :func:`means.plain`. A row with no weights has a share of 0.

    If the means only go ``into`` another factor, rows that it does not use may be left blank.
    """
    _require_rows(weights, out, shares)
    packed, counter = weights.packed(threads), np.zeros(1, np.int64)
    gates: Any = tuple(_filled(each, packed.columns) for each in (operand, share, quality))
    floor = np.float32(-np.inf if scale.floor is None else scale.floor)
    rule = least_share(least), scale.power, scale.base, scale.base if scale.sinks else _NAN, floor
    wanted = into.used_spans if into and into.shape[1] == out.size else _ALL
    table = packed.blocks, packed.places, packed.weights, weights.reach, wanted

    def work(_: int) -> None:
        scratch = np.empty((2, 4, LANES), np.float32), np.empty((2, TILE), np.float32)
        _means(counter, table, gates, rule, *scratch, out, _NOWHERE if shares is None else shares)

    run_all(work, range(min(threads, len(packed.blocks) - 1)), threads)
    return out


def pick(weights: Weights, codes: Array, values: Array | None, out: Array, threads: int) -> Array:
    """Fill ``out`` with the one gate of each row, by way of a value for every unsigned code."""
    _require_rows(weights, out)
    assert values is None or values.size == 256**codes.itemsize
    codes = np.require(codes, requirements=["C", "A"]).reshape(-1)
    codes.flags.writeable = False
    given = np.zeros(1, np.int64), weights.only, codes, values, out
    run_all(lambda _: _picks(*given), range(min(threads, 1 + out.size // _FEWEST_PICKS)), threads)
    return out
