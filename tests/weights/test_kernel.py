"""The compiled mean of bare matrices, against sums in float64."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array

from lutgrid import StoreError
from lutgrid.planner.rows import normalised, rounded
from lutgrid.weights import kernel
from lutgrid.weights.matrix import Block, Rows, Weights, sparse
from lutgrid.weights.packing import DIAGONALS, LONG, RUNS
from lutgrid.weights.scale import Scale

COLUMNS, PLAIN = 700, Scale()


def rows_of(layout, count=53, columns=COLUMNS):
    """Rows that suit a layout. Some are empty, and some touch the first or the last column."""
    random, rows = np.random.default_rng(layout), []
    for row in range(count):
        if layout == RUNS:
            starts = random.integers(-2, columns, random.integers(1, 4))
            own = np.unique(np.clip(starts[:, None] + np.arange(5), 0, columns - 1))
            own = np.roll(own, row % 3)
        elif layout == DIAGONALS:
            own = row + np.array([0, 300, columns - count])[random.random(3) < 0.8]
        else:
            own = np.flatnonzero(random.random(columns) < (0.9 if row % 16 == 1 else 0.01))
        rows.append(own[: 0 if row % 7 == 6 or 32 <= row < 48 else None])
    indices = np.concatenate(rows)
    weights = 10 ** random.uniform(-4, 0, indices.size)
    return Rows(np.array([own.size for own in rows]), indices, weights)


def weights_of(rows, halves, columns=COLUMNS):
    return Weights.assemble([normalised(rounded(rows) if halves else rows)], columns)


def means_of(weights, operand, scale=PLAIN, least=0.0, quality=None, share=None):
    out, shares = np.full((2, weights.shape[0] + 16), 7, np.float32)
    kernel.reduce(weights, operand, quality, share, scale, least, out[:-16], 2, shares[:-16])
    assert (out[-16:] == 7).all() and (shares[-16:] == 7).all()
    return out[:-16], shares[:-16]


def gates(seed, gaps=0.0, size=COLUMNS):
    random = np.random.default_rng(seed)
    return np.where(random.random(size) < gaps, np.nan, random.random(size)).astype(np.float32)


@pytest.mark.parametrize("halves", [True, False])
@pytest.mark.parametrize("layout", [RUNS, DIAGONALS, LONG])
def test_each_layout_gives_the_mean_of_the_measured_gates(layout, halves):
    weights, operand = weights_of(rows_of(layout), halves), gates(1, gaps=0.3)
    packed, matrix = weights.packed(1), weights.stacked().astype(float)
    assert (packed.places[0], packed.weights.itemsize) == (layout, 2 if halves else 4)
    share = matrix @ ~np.isnan(operand)
    expected = np.where(share >= 0.5, matrix @ np.nan_to_num(operand) / (share + 1e-30), np.nan)
    found, shares = means_of(weights, operand, least=0.5)
    np.testing.assert_allclose(found, expected, rtol=2e-6)
    np.testing.assert_allclose(shares, share, atol=2e-6)


@pytest.mark.parametrize("layout", [RUNS, DIAGONALS, LONG])
def test_quality_weighs_the_mean_but_not_the_share(layout):
    weights, operand = weights_of(rows_of(layout), False), gates(1, gaps=0.3)
    quality, share, matrix = gates(2), gates(3), weights.stacked().astype(float)
    present = share * ~np.isnan(operand)
    with np.errstate(invalid="ignore"):
        expected = (
            matrix @ np.nan_to_num(operand * share * quality) / (matrix @ (present * quality))
        )
    found, shares = means_of(weights, operand, quality=quality, share=share)
    np.testing.assert_allclose(found, expected, rtol=2e-6)
    np.testing.assert_allclose(shares, matrix @ present, atol=2e-6)


@pytest.mark.parametrize("columns", [1, 3, 15, 16, 17])
def test_a_matrix_with_few_columns(columns):
    weights, operand = weights_of(rows_of(RUNS, 20, columns), True, columns), gates(1, size=columns)
    expected = np.where(weights.stacked().sum(axis=1) > 0, weights.stacked() @ operand, np.nan)
    np.testing.assert_allclose(means_of(weights, operand)[0], expected, rtol=2e-6)


@pytest.mark.parametrize("layout", [RUNS, DIAGONALS])
def test_rows_that_a_later_factor_leaves_out_are_skipped(layout):
    weights, operand = weights_of(rows_of(layout, 99), True), gates(1)
    later = Weights.assemble([Rows(np.array([2]), np.array([80, 98], "i4"), np.ones(2, "f4"))], 99)
    found = kernel.reduce(
        weights, operand, None, None, PLAIN, 0, np.zeros(99, "f4"), 1, None, later
    )
    assert np.isnan(found[:64]).all()
    np.testing.assert_array_equal(found[80:], means_of(weights, operand)[0][80:])


def test_a_matrix_with_no_weights():
    weights = Weights.assemble([Rows(np.zeros(20, int), np.zeros(0, "i4"), np.zeros(0, "f4"))], 30)
    found, shares = means_of(weights, gates(1, size=30))
    assert np.isnan(found).all() and not shares.any()


def test_decibels_over_all_of_float32():
    """An infinite gate must not spoil its neighbours either, which padding lies over."""
    powers = np.append(np.logspace(-45, 38.5, 20_001), [0, 1, np.inf, np.nan]).astype(np.float32)
    # The last row is not exact as float16, so no weight is raised over 1.
    counts = np.append(np.ones(powers.size, int), 2)
    indices = np.append(np.arange(powers.size), [0, 1])
    rows = Rows(counts, indices, np.append(np.ones(powers.size), [1, np.pi]))
    with np.errstate(divide="ignore"):
        exact = 10 * np.log10(powers.astype(float))
    for floor in (None, -32):
        found, _ = means_of(weights_of(rows, False, powers.size), powers, Scale(True, floor))
        expected = np.maximum(exact, floor or -np.inf)
        np.testing.assert_allclose(found[:-1], expected, rtol=2e-7, atol=4e-7)


@pytest.mark.parametrize(
    ("indptr", "indices"),
    [
        ([0, 2], [0, 20]),
        ([0, 2], [-1, 3]),
        ([0, 9], [0, 1]),
        ([0, 3, 2], [0, 1]),
        ([-4, 2], [0, 1]),
    ],
)
def test_a_matrix_that_points_past_its_arrays_is_refused(indptr, indices):
    matrix = sparse(np.array(indptr, "i4"), np.array(indices, "i4"), np.ones(2, "f4"), 20)
    with pytest.raises(StoreError, match="damaged"):
        means_of(Weights([Block(slice(0, len(indptr) - 1), matrix, {})]), gates(1, size=20))


def test_a_pick_past_the_gates_is_not_measured():
    rows = Rows(np.array([1, 0, 1]), np.array([2, 900], "i4"), np.ones(2, "f4"))
    codes, values = np.arange(5, dtype="u1"), np.arange(256, dtype="f4") / 2
    found = kernel.pick(Weights.assemble([rows], 1000), codes, values, np.zeros(3, "f4"), 1)
    np.testing.assert_array_equal(found, [1, np.nan, np.nan])


@pytest.mark.parametrize("narrow", [False, True])
@pytest.mark.parametrize("halves", [True, False])
@pytest.mark.parametrize("layout", [RUNS, DIAGONALS, LONG])
def test_shed_weights_come_back_bit_for_bit(layout, halves, narrow):
    weights = weights_of(rows_of(layout), halves, 2 * COLUMNS)
    (before,) = weights.blocks
    used = weights.narrowed(np.arange(COLUMNS)) if narrow else weights
    packed = used.packed(1)
    weights.shed()
    assert weights.nbytes == packed.nbytes + 4 * COLUMNS * narrow
    (after,) = pickle.loads(pickle.dumps(weights)).blocks
    assert after.matrix.shape == before.matrix.shape
    for name in ("indptr", "indices", "data"):
        assert getattr(after.matrix, name).tobytes() == getattr(before.matrix, name).tobytes()


def test_weights_that_would_not_come_back_are_kept():
    """SPRINT's rows hold zeros, which the kernel's form cannot tell from its padding."""
    rows = Rows(np.array([3]), np.array([0, 1, 2], "i4"), np.array([0.5, 0, 0.5], "f4"))
    weights = Weights.assemble([rows], 20)
    weights.packed(1)
    weights.shed()
    assert weights.blocks[0].matrix.data.tolist() == [0.5, 0, 0.5]


def test_rounding_moves_a_weight_by_no_more_than_float16_would():
    rows = rows_of(LONG)
    exact, near = (csr_array(weights_of(rows, halves).stacked()) for halves in (False, True))
    np.testing.assert_allclose(near.data, exact.data, rtol=2**-10)
