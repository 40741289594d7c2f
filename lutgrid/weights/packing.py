"""A matrix in the kernel's form: groups of sixteen rows, in which one index serves several weights.

A group takes whichever of three layouts is smallest, and is read in turns, padded with zeros.

- ``RUNS``: a turn gives each row a run of four consecutive columns. A window's gates lie so.
- ``DIAGONALS``: a turn gives row n the column n after one place. Levels between sweeps lie so.
- ``LONG``: each row has its own turns of sixteen runs, as catchments of all sizes need.

``places`` holds for each group its layout, its number of turns and their first columns; a long
group repeats the last two for each row. ``weights`` holds the turns' weights in the same order.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import StoreError
from lutgrid.threads import run_all
from lutgrid.weights.compiled import compiled, helper
from lutgrid.weights.instructions import LANES, RUN

RUNS, DIAGONALS, LONG = range(3)
TURN = LANES * RUN
_MOST_DIAGONALS = 8
# A row's largest weight as float16, which leaves 24 octaves below it.
_LARGEST = np.float32(1024)
_LEAST_HALF, _NEARLY = np.float32(2**-14), np.float32(1e-6)
# From float32's exponent to float16's.
_REBIAS = (127 - 15) << 23


@helper
def _lay_runs(
    indices: Array, first: int, stop: int, columns: int, slots: Array, starts: Array
) -> int:
    """Cover a row with runs, in its own order. A weight's slot is 4 times its run plus its gate."""
    runs, start, last = 0, -RUN, -1
    for at in range(first, stop):
        column = indices[np.uint64(at)]
        if column <= last or column >= start + RUN:
            start = column if column < columns - RUN else columns - RUN
            starts[np.uint64(first + runs)] = start
            runs += 1
        slots[np.uint64(at)], last = RUN * (runs - 1) + column - start, column
    return runs


@helper
def _find_diagonals(
    indptr: Array, top: int, lanes: int, indices: Array, columns: int, found: Array
) -> int:
    """List a group's diagonals in rising order, and count them; 0 if they do not serve."""
    count = 0
    for lane in range(lanes):
        spot = -1
        for at in range(indptr[top + lane], indptr[top + lane + 1]):
            start = indices[at] - lane
            if start < 0 or start > columns - LANES or (spot >= 0 and start <= found[spot]):
                return 0
            spot += 1
            while spot < count and found[spot] < start:
                spot += 1
            if spot == count or found[spot] != start:
                if count == _MOST_DIAGONALS:
                    return 0
                for later in range(count, spot, -1):
                    found[later] = found[later - 1]
                found[spot] = start
                count += 1
    return count


@compiled
def _lay_out(
    indptr: Array, indices: Array, columns: int, scratch: Array, places: Array, slots: Array
) -> tuple[int, int]:
    """Fill ``places``, and each weight's slot. Gives the numbers of places and of slots."""
    runs, found, starts = scratch[:LANES], scratch[LANES : 2 * LANES], scratch[2 * LANES :]
    place = slot = 0
    for top in range(0, indptr.size - 1, LANES):
        lanes, most, apart = min(LANES, indptr.size - 1 - top), 0, 0
        for lane in range(LANES):
            runs[lane] = 0
            if lane < lanes:
                first, stop = indptr[top + lane], indptr[top + lane + 1]
                runs[lane] = _lay_runs(indices, first, stop, columns, slots, starts)
            most, apart = max(most, runs[lane]), apart + (runs[lane] + LANES - 1) // LANES
        diagonals = _find_diagonals(indptr, top, lanes, indices, columns, found)
        if 0 < diagonals <= RUN * most:
            places[place], places[place + 1] = DIAGONALS, diagonals
            for turn in range(diagonals):
                places[place + 2 + turn] = found[turn]
                for lane in range(lanes):
                    for at in range(indptr[top + lane], indptr[top + lane + 1]):
                        if indices[at] - lane == found[turn]:
                            slots[at] = slot + LANES * turn + lane
            place, slot = place + 2 + diagonals, slot + LANES * diagonals
            continue
        long = apart + RUN < most
        places[place], places[place + 1] = LONG if long else RUNS, most
        place += 1
        for lane in range(LANES):
            turns = (runs[lane] + LANES - 1) // LANES if long else most
            own, stride = (0, 1) if long else (lane % RUN * RUN + lane // RUN, LANES)
            if runs[lane]:
                first, stop = indptr[top + lane], indptr[top + lane + 1]
                for run in range(runs[lane]):
                    places[np.uint64(place + 1 + own + stride * run)] = starts[first + run]
                for at in range(np.uint64(first), np.uint64(stop)):
                    slots[at] = slot + RUN * (own + stride * (slots[at] >> 2)) + (slots[at] & 3)
            if long or lane == LANES - 1:
                places[place] = turns
                place, slot = place + 1 + LANES * turns, slot + TURN * turns
    return place, slot


@compiled
def _to_halves(indptr: Array, data: Array, slots: Array, halves: Array) -> bool:
    """Put each weight in its slot as a float16 share of its row's largest, if that is exact."""
    for row in range(indptr.size - 1):
        largest = np.float32(0)
        for at in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            largest = data[at] if data[at] > largest else largest
        lift = _LARGEST / largest
        for at in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            share = np.float32(data[at] * lift)
            bits = np.int32((share.view(np.int32) + 0x1000) & ~0x1FFF)
            half = bits.view(np.float32)
            if not (half >= _LEAST_HALF and abs(half - share) <= _NEARLY * half):
                return False
            halves[np.uint64(slots[at])] = (bits - _REBIAS) >> 13
    return True


@compiled
def _unpack(places: Array, weights: Array, indptr: Array, indices: Array, data: Array) -> None:
    """Fill the arrays of a CSR matrix with one block's weights, leaving out zeros."""
    place = slot = count = 0
    for top in range(0, indptr.size - 1, LANES):
        layout = places[place]
        place += 1
        for lane in range(LANES):
            turns: Any = np.int64(places[place])
            own, stride, width = lane % RUN * RUN + lane // RUN, LANES, RUN
            if layout != RUNS:
                own, stride, width = 0, 1, 1 if layout == DIAGONALS else RUN
            for run in range(LANES * turns if layout == LONG else turns):
                spot = own + stride * run
                for gate in range(lane, lane + 1) if width == 1 else range(RUN):
                    weight = weights[slot + (LANES if width == 1 else RUN) * spot + gate]
                    if weight != 0 and count < data.size:
                        indices[count], data[count] = places[place + 1 + spot] + gate, weight
                        count += 1
            if top + lane + 1 < indptr.size:
                indptr[top + lane + 1] = count
            if layout == LONG or lane == LANES - 1:
                place += 1 + (turns if width == 1 else LANES * turns)
                slot += LANES * width * turns


def _checked(matrix: Any) -> tuple[Array, Array, Array]:
    """A block's arrays, of the types that are compiled for, and with nothing out of bounds."""
    kinds = (matrix.indptr, np.int32), (matrix.indices, np.int32), (matrix.data, np.float32)
    indptr, indices, data = (np.require(array, kind, ["C", "A"]).view() for array, kind in kinds)
    if (
        indptr.size != matrix.shape[0] + 1
        or (indptr[0], indptr[-1], data.size) != (0, indices.size, indices.size)
        or (indptr[1:] < indptr[:-1]).any()
        or indices.view(np.uint32).max(initial=0) >= matrix.shape[1]
    ):
        raise StoreError("The table is damaged (it points past its arrays). Plan it again.")
    indptr.flags.writeable = indices.flags.writeable = data.flags.writeable = False
    return indptr, indices, data


def _pack(matrix: Any, columns: int) -> tuple[Array, Array]:
    """One block's places and weights."""
    indptr, indices, data = _checked(matrix)
    # At worst each weight has a turn to itself, or each row of a long group one turn too many.
    # Pages that are never written cost nothing.
    places = np.zeros(LANES * (indices.size + 2) + 2 * indptr.size, np.uint32)
    scratch, slots = np.empty(2 * LANES + data.size, np.int64), np.empty(data.size, np.int64)
    used, size = _lay_out(indptr, indices, columns, scratch, places, slots)
    weights = np.zeros(size, np.uint16)
    if not _to_halves(indptr, data, slots, weights):
        weights = np.zeros(size, np.float32)
        weights[slots] = data
    return places[:used].copy(), weights


def _as_floats(weights: Array) -> Array:
    return weights.view(np.float16).astype(np.float32) if weights.itemsize == 2 else weights


@dataclass(frozen=True, eq=False)
class Packed:
    """``blocks`` has each block's first row, place and weight, and then the numbers of all three.

    ``weights`` are float32, or the bits of float16. A row's need not sum to 1. An operand must
    have ``columns`` values, which is never under sixteen.
    """

    blocks: Array
    places: Array
    weights: Array
    columns: int

    @classmethod
    def of(cls, matrices: Sequence[Any], threads: int) -> "Packed":
        """Pack CSR arrays that follow one another."""
        columns, parts = max(LANES, *(matrix.shape[1] for matrix in matrices)), {}

        def work(number: int) -> None:
            parts[number] = _pack(matrices[number], columns)

        run_all(work, range(len(matrices)), threads)
        places, weights = zip(*(parts[number] for number in range(len(matrices))), strict=True)
        if any(each.itemsize == 4 for each in weights):
            # A row of one weight is exact as float16, and is given back the size that it had.
            weights = tuple(
                each if each.itemsize == 4 else _as_floats(each) / _LARGEST for each in weights
            )
        sizes = [
            (matrix.shape[0], own.size, weight.size)
            for matrix, own, weight in zip(matrices, places, weights, strict=True)
        ]
        blocks = np.cumsum([(0, 0, 0), *sizes], axis=0, dtype=np.int64)
        return cls(blocks, np.concatenate(places), np.concatenate(weights), columns)

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return self.blocks.nbytes + self.places.nbytes + self.weights.nbytes

    def unpack(self, number: int) -> tuple[Array, Array, Array]:
        """A block's row pointers, columns and weights, the last as they are held."""
        (top, place, slot), (bottom, _, end) = self.blocks[number : number + 2]
        weights = self.weights[slot:end]
        count = np.count_nonzero(weights)
        arrays = np.zeros(bottom - top + 1, np.int32), np.zeros(count, np.int32)
        data = np.zeros(count, np.float32)
        _unpack(self.places[place:], _as_floats(weights), *arrays, data)
        return *arrays, data
