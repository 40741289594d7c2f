"""A sparse matrix held as blocks of rows, each small enough to stay in the processor's cache."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lutgrid.arrays import Array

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


@dataclass(frozen=True, eq=False)
class Weights:
    """One sparse factor of a table."""

    blocks: tuple[Block, ...]

    @classmethod
    def assemble(cls, parts: Iterable[Rows], columns: int) -> "Weights":
        """The matrix of these rows, which have int32 columns and float32 weights."""
        blocks: list[Block] = []
        for batch in batched(parts, 10 * BLOCK):
            blocks += _blocks(batch, blocks[-1].rows.stop if blocks else 0, columns)
        return cls(tuple(blocks))

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.blocks[-1].rows.stop, self.blocks[0].matrix.shape[1]

    @cached_property
    def count(self) -> int:
        """The number of weights."""
        return sum(block.matrix.data.size for block in self.blocks)

    @property
    def nbytes(self) -> int:
        """The memory that the factor holds now. It grows when the factor is first applied."""
        total = 0
        for block in self.blocks:
            matrix, made = block.matrix, [vars(block).get(name) for name in ("empty", "only")]
            arrays = matrix.indptr, matrix.indices, matrix.data, *block.layers.values(), *made
            total += sum(array.nbytes for array in arrays if array is not None)
        return total

    @cached_property
    def single(self) -> bool:
        """Whether no row has more than one weight."""
        return all(np.diff(block.matrix.indptr).max() <= 1 for block in self.blocks)

    @property
    def overhangs(self) -> bool:
        """Whether rows are areas that may lie partly out of range, as their ``reach`` says."""
        return "reach" in self.blocks[0].layers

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
