"""Shaping what a method gives into the rows that a table stores."""

import numpy as np

from lutgrid.arrays import Array
from lutgrid.weights.matrix import Rows


def no_rows() -> Rows:
    """No rows at all."""
    return Rows(np.zeros(0, int), np.zeros(0, np.int32), np.zeros(0, np.float32))


def from_entries(size: int, owner: Array, columns: Array, weights: Array) -> Rows:
    """``size`` rows from weights in order of the row that owns them. Zeros are dropped."""
    kept = weights > 0
    return Rows(np.bincount(owner[kept], minlength=size), columns[kept], weights[kept])


def from_dense(columns: Array, weights: Array) -> Rows:
    """Rows from arrays of shape (rows, gates). Zeros are dropped."""
    kept = weights > 0
    return Rows(kept.sum(axis=1), columns[kept], weights[kept])


def row_sums(rows: Rows, values: Array) -> Array:
    """The sum over each row of one value a weight."""
    sums, used = np.zeros(rows.counts.size, values.dtype), rows.counts > 0
    if values.size:
        sums[used] = np.add.reduceat(values, (np.cumsum(rows.counts) - rows.counts)[used])
    return sums


def scattered(rows: Rows, index: Array, size: int) -> Rows:
    """``size`` rows, of which those at the rising ``index`` are the given ones."""

    def spread(values: Array) -> Array:
        whole = np.zeros(size, values.dtype)
        whole[index] = values
        return whole

    layers = {name: spread(values) for name, values in rows.layers.items()}
    return Rows(spread(rows.counts), rows.indices, rows.weights, layers)


def rounded(rows: Rows) -> Rows:
    """The rows with each weight rounded to float16's 11 bits, as a share of its row's largest.

    The kernel can then hold a weight in two bytes, and still use the same numbers as scipy.
    """
    weights, counts = rows.weights.astype(np.float32), rows.counts[rows.counts > 0]
    if weights.size:
        weights /= np.repeat(np.maximum.reduceat(weights, np.cumsum(counts) - counts), counts)
    bits = weights.view(np.uint32)
    bits += 1 << 12
    bits &= 0xFFFFE000
    return Rows(rows.counts, rows.indices, weights, rows.layers)


def normalised(rows: Rows, offset: int = 0) -> Rows:
    """The rows in their stored types, each summing to 1, with columns counted from ``offset``."""
    weights = rows.weights / np.repeat(row_sums(rows, rows.weights), rows.counts)
    indices = rows.indices.astype(np.int32, copy=False) + np.int32(offset)
    return Rows(rows.counts, indices, weights.astype(np.float32, copy=False), rows.layers)
