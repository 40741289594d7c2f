import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lutgrid
from tests.helpers import METHODS, SITE, gridded, noise, polar_of, scan_of, square

# Due north of the radar, halfway between the last ray and the first.
BETWEEN = lutgrid.Points(*SITE.from_xy([0], [20_000]))


def mean_of(name, first, second, **apply):
    scan = scan_of({name: np.repeat([first, second], 180)[:, None]})
    return next(
        iter(lutgrid.plan(scan, BETWEEN, method="window").apply(scan, **apply).values())
    ).item()


@pytest.mark.parametrize(
    ("name", "first", "second", "apply", "expected"),
    [
        ("DBZH", 20, 40, {}, 37.03),
        ("DBZH", 20, 40, {"decibel_mean": "db"}, 30),
        ("DBZH", 20, 40, {"rain": True}, 6.09),
        ("DBZH", 20, 40, {"kinds": {"DBZH": "linear"}}, 30),
        ("DBZH", -np.inf, 40, {}, 36.99),
        ("DBZH", np.nan, 40, {}, 40),
        ("DBZH", np.nan, 40, {"min_measured": 0.6}, np.nan),
        ("DBZH", -np.inf, -np.inf, {}, -32),
        ("DBZH", -np.inf, 40, {"rain": True}, 5.77),
        ("DBZH", 10, 60, {"rain": lutgrid.ZR(cap=40, threshold=15)}, 5.77),
        ("DBZH", 40, 40, {"rain": lutgrid.ZR.preset("convective")}, (1e4 / 300) ** (1 / 1.4)),
        ("KDP", -1, 4, {"rain": lutgrid.RKdp(a=20, b=0.5)}, 20),
        ("RATE", -np.inf, 3, {"rain": True}, 1.5),
        ("total_power_horizontal", 20, 40, {}, 37.03),
        ("ZDR", -np.inf, 2, {}, 2),
        ("ZDR", 0, 10, {}, 7.40),
        ("RHOHV", 0.8, 1, {}, 0.9),
        ("VRADH", -np.inf, 7, {}, 7),
        ("VRADH", 23, -24, {}, 24.5),
        ("PHIDP", 359, 3, {}, 1),
        ("PHIDP", 179, 1.8, {}, 0.4),
    ],
)
def test_worked_cases(name, first, second, apply, expected):
    assert mean_of(name, first, second, **apply) == pytest.approx(expected, abs=0.01, nan_ok=True)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mean", ["linear", "db"])
@pytest.mark.parametrize("levels", [{}, {"heights": [500]}])
def test_a_dry_cell_is_exactly_undetect(method, mean, levels):
    scan = scan_of(-np.inf, gates=300, gate_length=100, elevations=[0.5, 5])
    found = gridded(
        scan, square(27_500, 5000), apply={"decibel_mean": mean}, method=method, **levels
    )
    assert np.unique(found.fillna(-32)).tolist() == [found.undetect] == [-32]
    assert found.count() > 20


def test_opposite_ends_of_the_nyquist_interval():
    assert abs(mean_of("VRADH", 24, -24)) == pytest.approx(25, abs=1e-3)


@pytest.mark.parametrize("heights", [None, [900]])
@pytest.mark.parametrize("method", METHODS)
def test_no_false_zero_line_and_no_blended_class(method, heights):
    def wind(x, y, z):
        return (25 + x / 5000 + 25) % 50 - 25

    fields = {"VRADH": wind, "CLASS": np.where(noise() < 25, 1, 9)}
    jittered = np.arange(360) + np.random.default_rng(0).uniform(-0.2, 0.2, 360)
    scan = scan_of(fields, azimuths=jittered, elevations=(0.5, 2, 4))
    table = lutgrid.plan(scan, square(resolution=1500), method=method, heights=heights)
    result = table.apply(scan, fields=list(fields), quality=False)
    assert result["VRADH"].count() > 900
    assert abs(result["VRADH"]).min() > 18
    assert set(np.unique(result["CLASS"].fillna(1))) == {1, 9}


def test_velocity_with_unknown_nyquist_is_never_blended():
    scan = scan_of({"VRADH": np.where(noise() < 25, 24, -24)}, nyquist=0)
    assert abs(gridded(scan, field="VRADH")).min() == 24


def test_sweeps_with_different_nyquist_velocities():
    # A true 12 m/s folds to -8 at a Nyquist velocity of 10.
    low, high = scan_of({"VRADH": 12}), scan_of({"VRADH": -8}, elevations=[4], nyquist=10)
    result = gridded(lutgrid.read([low, high]), field="VRADH", heights=[500])
    assert result.sel(x=20_500, y=500).item() == pytest.approx(12, abs=1e-3)


@given(st.sampled_from(METHODS), st.sampled_from([700, 2000, 5000]), st.integers(0, 99))
def test_rows_sum_to_one_and_means_stay_in_range(method, size, seed):
    values = noise((90, 30), seed)
    scan = scan_of(values, rays=90, gates=30)
    table = lutgrid.plan(scan, square(10 * size, size), method=method)
    # ``area`` also has rows for the cells that are mostly out of range, which it blanks by default.
    found = table.apply(scan, quality=False, min_measured=0 if method == "area" else None)
    matrix, result = table.matrix, found["DBZH"].to_numpy().ravel()
    used = np.diff(matrix.indptr) > 0
    np.testing.assert_allclose(matrix.sum(axis=1), used, atol=1e-4)
    assert np.array_equal(np.isnan(result), ~used)
    gates, starts = values.ravel()[matrix.indices], matrix.indptr[:-1][used]
    assert (result[used] >= np.minimum.reduceat(gates, starts) - 1e-3).all()
    assert (result[used] <= np.maximum.reduceat(gates, starts) + 1e-3).all()


def test_diagnostics():
    scan = scan_of(lambda x, y, z: np.where(x > 0, 30, np.nan))
    result = lutgrid.plan(scan, square(resolution=2000)).apply(scan, diagnostics=True)
    distance, _ = polar_of(result)
    inside = distance < 28_000
    height = 100 + distance * np.tan(np.radians(0.5)) + distance**2 / (2 * 4 / 3 * 6_371_000)
    np.testing.assert_allclose(result["beam_height"].to_numpy()[inside], height[inside], atol=3)
    assert result["idist"].to_numpy()[inside].max() < np.hypot(250, 28_000 * np.radians(0.5))
    assert result["coverage"].sel(y=1000, x=[-9000, 9000]).to_numpy().tolist() == [0, 1]
