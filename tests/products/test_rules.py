import numpy as np
import pytest

from lutgrid.products.rules import Share, combine, precedence


@pytest.mark.parametrize("band", [100, 10**6])
@pytest.mark.parametrize("levels", [(), (2,)])
def test_each_cell_takes_the_nearest_that_measures_and_of_equals_the_first(
    band, levels, monkeypatch
):
    """Twelve radars with holes, at distances that often tie, against a search of them all."""
    monkeypatch.setattr("lutgrid.products.rules._BAND", band)
    random, shape = np.random.default_rng(1), (*levels, 40, 60)
    distances, values = np.full((2, 12, *shape), np.nan, np.float32)
    rows, columns = np.ogrid[-10:10, -10:10]
    windows = [np.s_[y : y + 20, x : x + 20] for y, x in random.integers(0, (21, 41), (12, 2))]
    for number, window in enumerate(windows):
        distances[number][..., *window] = np.hypot(rows, columns) // 3
        values[number][..., *window] = np.where(random.random((*levels, 20, 20)) < 0.3, np.nan, 1)
    values[4] = np.nan
    values *= random.random(values.shape)
    claims = precedence(windows, [d[..., *w] for d, w in zip(distances, windows, strict=True)], 2)
    shares = [
        Share(window, values[number][..., *window], claims[number], {"kind": "linear"}, number)
        for number, window in enumerate(windows)
    ]
    found, source, _ = combine(shares, shape, "nearest", 2)
    nearest = np.where(np.isnan(values), np.inf, distances).argmin(axis=0)
    expected = np.take_along_axis(values, nearest[None], 0)[0]
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(source, np.where(np.isnan(expected), np.nan, nearest))
