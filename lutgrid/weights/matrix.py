"""A sparse matrix held as blocks of rows, each small enough to stay in the processor's cache."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_array

from lutgrid.arrays import Array
from lutgrid.threads import run_all

if TYPE_CHECKING:
    from lutgrid.weights.packing import Packed

# Rows plus weights in a block.
BLOCK = 400_000


@dataclass(frozen=True)
class Rows:
    """Consecutive rows: how many weights each has, then all their columns and weights in turn.

    ``layers`` holds one value a row, for methods that need more than weights at apply time.
    """

    counts: Array
    indices: Array
    weights: Array
    layers: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        """The parts one after another."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.indices for part in parts]),
            np.concatenate([part.weights for part in parts]),
            {name: np.concatenate([p.layers[name] for p in parts]) for name in parts[0].layers},
        )


def batched(parts: Iterable[Rows], size: int) -> Iterator[Rows]:
    """The same rows, joined into batches of at least ``size`` rows plus weights."""
    waiting: list[Rows] = []
    total = 0
    for part in parts:
        waiting.append(part)
        total += part.counts.size + part.indices.size
        if total >= size:
            yield Rows.join(waiting)
            waiting, total = [], 0
    if waiting:
        yield Rows.join(waiting)


def sparse(indptr: Array, indices: Array, weights: Array, columns: int) -> Any:
    """A CSR array on these very arrays, which scipy's constructor would copy if they are views."""
    matrix = csr_array((indptr.size - 1, columns), dtype=np.float32)
    matrix.indptr, matrix.indices, matrix.data = indptr, indices, weights
    return matrix


@dataclass(frozen=True, eq=False)
class Block:
    """The ``rows`` of a matrix, as a CSR array of their own."""

    rows: slice
    matrix: Any
    layers: Mapping[str, Array]

    @cached_property
    def empty(self) -> Array | None:
        """Which rows have no weights, or None if all have some."""
        empty = self.matrix.indptr[1:] == self.matrix.indptr[:-1]
        return empty if empty.any() else None

    @cached_property
    def only(self) -> Array:
        """The one column of each row, or one past the last, if no row has more than one."""
        rows, past = self.matrix.shape
        columns: Array = np.full(rows, past, np.intp)
        columns[slice(None) if self.empty is None else ~self.empty] = self.matrix.indices
        return columns

    def fold(self, function: np.ufunc, values: Array, blank: float) -> Array:
        """Reduce one value a weight to one a row; empty rows get ``blank``."""
        result = np.full(self.matrix.shape[0], blank, values.dtype)
        used = slice(None) if self.empty is None else ~self.empty
        if values.size:
            result[used] = function.reduceat(values, self.matrix.indptr[:-1][used])
        return result

    def spread(self, values: Array) -> Array:
        """Repeat one value a row for each of its weights."""
        return np.repeat(values, np.diff(self.matrix.indptr))

    def equals(self, other: "Block") -> bool:
        """Whether the two have the same weights in the same order."""
        return all(
            np.array_equal(getattr(self.matrix, name), getattr(other.matrix, name))
            for name in ("indptr", "indices", "data")
        )

    def reindexed(self, numbers: Array, columns: int) -> "Block":
        """The block with each column renumbered."""
        old = self.matrix
        matrix = sparse(old.indptr, numbers.take(old.indices), old.data, columns)
        return Block(self.rows, matrix, self.layers)


def _blocks(batch: Rows, first: int, columns: int) -> Iterator[Block]:
    indptr = np.concatenate([[0], np.cumsum(batch.counts, dtype=np.int64)])
    load = indptr + np.arange(indptr.size)
    marks = np.linspace(0, load[-1], 1 + -(-int(load[-1]) // BLOCK))
    for top, bottom in pairwise(np.unique(np.searchsorted(load, marks)).tolist()):
        span = slice(indptr[top], indptr[bottom])
        own = (indptr[top : bottom + 1] - span.start).astype(np.int32)
        arrays = own, batch.indices[span], batch.weights[span]
        for array in arrays:
            array.flags.writeable = False
        layers = {name: values[top:bottom] for name, values in batch.layers.items()}
        yield Block(slice(first + top, first + bottom), sparse(*arrays, columns), layers)


class Weights:
    """One sparse factor of a table. The kernel's forms of it are made when they are first used."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.shape: tuple[int, int] = blocks[-1].rows.stop, blocks[0].matrix.shape[1]
        self.count: int = sum(block.matrix.data.size for block in blocks)
        self._blocks: tuple[Block, ...] | None = tuple(blocks)
        self._frames = [(block.rows, block.layers) for block in blocks]
        self._packed: Packed | None = None
        self._narrowed: tuple[Weights, Array] | None = None
        self._restorable: bool | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Weights, (self.blocks,)

    @classmethod
    def assemble(cls, parts: Iterable[Rows], columns: int) -> "Weights":
        """The matrix of these rows, which have int32 columns and float32 weights."""
        blocks: list[Block] = []
        for batch in batched(parts, 10 * BLOCK):
            blocks += _blocks(batch, blocks[-1].rows.stop if blocks else 0, columns)
        return cls(blocks)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The rows as CSR arrays, which are made again if they were shed."""
        blocks = self._blocks or tuple(map(self._restored, range(len(self._frames))))
        self._blocks = blocks
        return blocks

    @cached_property
    def single(self) -> bool:
        """Whether no row has more than one weight."""
        return all(np.diff(block.matrix.indptr).max() <= 1 for block in self.blocks)

    @property
    def overhangs(self) -> bool:
        """Whether rows are areas that may lie partly out of range, as their ``reach`` says."""
        return "reach" in self._frames[0][1]

    @cached_property
    def reach(self) -> Array | None:
        """The share in range of every row, if they overhang, and then a group's worth of zeros."""
        if not self.overhangs:
            return None
        shares = [layers["reach"] for _, layers in self._frames]
        return np.concatenate([*shares, np.zeros(16)], dtype=np.float32)

    @cached_property
    def only(self) -> Array:
        """The one column of each row, or else a number past any, if no row has more than one."""
        columns = np.full(self.shape[0], 2**32 - 1, np.uint32)
        for block in self.blocks:
            columns[block.rows][np.diff(block.matrix.indptr) > 0] = block.matrix.indices
        return columns

    @cached_property
    def used_spans(self) -> Array:
        """For every sixteenth column, whether a row uses it or one of the 31 after it."""
        used = np.zeros(self.shape[1] // 16 + 2, bool)
        for block in self.blocks:
            used[block.matrix.indices >> 4] = True
        return used[:-1] | used[1:]

    def packed(self, threads: int) -> "Packed":
        """The kernel's form of the weights."""
        if self._packed is None:
            from lutgrid.weights.packing import Packed

            self._packed = Packed.of([block.matrix for block in self.blocks], threads)
        return self._packed

    def narrowed(self, kept: Array) -> "Weights":
        """The matrix with only some columns, in rising order, among which are all that it uses."""
        numbers = np.zeros(self.shape[1], np.int32)
        numbers[kept] = np.arange(kept.size, dtype=np.int32)
        narrow = Weights([block.reindexed(numbers, kept.size) for block in self.blocks])
        self._narrowed = narrow, kept.astype(np.int32)
        return narrow

    def _restored(self, number: int) -> Block:
        if self._narrowed is not None:
            narrow, kept = self._narrowed
            return narrow._restored(number).reindexed(kept, self.shape[1])
        assert self._packed is not None
        rows, layers = self._frames[number]
        block = Block(rows, sparse(*self._packed.unpack(number), self.shape[1]), layers)
        if self._packed.weights.itemsize == 2:
            block.matrix.data /= block.spread(block.fold(np.add, block.matrix.data, 1))
        return block

    def shed(self, threads: int = 1) -> None:
        """Keep only the kernel's form, which takes about half the memory, if it has been made.

        Nothing is lost: the CSR arrays go only if that form gives back their every bit.
        """
        used = self if self._narrowed is None else self._narrowed[0]
        if used._packed is None:
            return
        if self._restorable is None:
            same: list[bool] = []
            pairs = list(enumerate(self.blocks))
            run_all(
                lambda pair: same.append(self._restored(pair[0]).equals(pair[1])), pairs, threads
            )
            self._restorable = all(same)
        if self._restorable:
            self._blocks = used._blocks = None

    @property
    def nbytes(self) -> int:
        """The memory that the factor holds now, in all its forms."""
        return sum({id(each): each.nbytes for each in self._held() if each is not None}.values())

    def _held(self) -> Iterator[Any]:
        yield from (self._packed, vars(self).get("only"), vars(self).get("reach"))
        for _, layers in self._frames:
            yield from layers.values()
        for block in self._blocks or ():
            yield from (block.matrix.indptr, block.matrix.indices, block.matrix.data)
            yield from (vars(block).get("empty"), vars(block).get("only"))
        if self._narrowed is not None:
            yield from (*self._narrowed[0]._held(), self._narrowed[1])

    def parts(self) -> Iterator[Rows]:
        """The rows, a block at a time."""
        for block in self.blocks:
            matrix = block.matrix
            yield Rows(np.diff(matrix.indptr), matrix.indices, matrix.data, block.layers)

    def stacked(self) -> Any:
        """A copy as one CSR array in scipy's canonical form."""
        whole = Rows.join([*self.parts()])
        indptr = np.concatenate([[0], np.cumsum(whole.counts)]).astype(np.int32)
        matrix = csr_array((whole.weights, whole.indices, indptr), shape=self.shape, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix
