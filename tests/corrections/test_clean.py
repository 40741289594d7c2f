import numpy as np
import pytest

import lutgrid
from lutgrid.corrections import clean, texture
from tests.corrections.sweeps import (
    DRY,
    GATE,
    RAY,
    SHAPE,
    gates_of,
    jitter,
    lazy,
    patch,
    with_cut,
    with_rays,
)
from tests.helpers import boxes, dbz_of, scan_of, square

HILL = patch((-10, 10), (20, 39))
BIRDS = patch((100, 139), (10, 49))


def cleaned(fields):
    return gates_of(scan_of(fields), clean=True)


@pytest.mark.parametrize("weather", [DRY, 10, 30])
def test_a_point_target_takes_the_weather_around_it(weather):
    ships = patch((0, 0), (30, 30)) | patch((90, 91), (10, 11))
    assert (cleaned(np.where(ships, 55, weather)) == weather).all()


def test_a_spoke_of_interference_is_dry():
    assert (cleaned(np.where(RAY == 77, 15 + GATE / 4, DRY)) == DRY).all()


@pytest.mark.parametrize("weather", [DRY, 30])
def test_a_wide_hill_is_neither_rain_nor_dry(weather):
    found = cleaned(np.where(HILL, 50 + jitter(8), weather))
    assert np.isnan(found[patch((-7, 7), (23, 36))]).all()
    assert np.nanmax(found) == weather
    assert (found == DRY).any() == (weather == DRY)


def test_wide_weak_echo_of_low_correlation_is_dry():
    found = cleaned({"DBZH": np.where(BIRDS, 15, DRY), "RHOHV": np.where(BIRDS, 0.5, DRY)})
    assert (found == DRY).all()


def test_a_false_gate_never_gains():
    low = patch((50, 50), (30, 30))
    found = cleaned({"DBZH": np.where(low, 27, 30), "RHOHV": np.where(low, 0.5, 0.99)})
    assert found[low] == 27


@pytest.mark.parametrize(
    ("dbz", "rhohv"),
    [(55, 0.75), (35, 0.85), (30, 0.0), (30, np.nan), (30, DRY)],
    ids=["hail", "melting", "zero", "not measured", "blank"],
)
def test_weather_of_low_or_unknown_correlation_stays(dbz, rhohv):
    assert (cleaned({"DBZH": dbz, "RHOHV": rhohv, "SQIH": 0.3}) == dbz).all()


def test_the_steep_flanks_of_storms_stay():
    storm = 55 - 8 * np.abs(GATE - 30.0) - 3 * np.abs(RAY - 200)
    dbz = np.where(BIRDS, 45, np.where(storm > 0, storm, DRY))
    assert np.array_equal(cleaned(dbz)[dbz > 10], dbz[dbz > 10])


def test_rays_may_come_in_any_order_and_north_is_no_edge():
    scan = scan_of(np.where(HILL, 50 + jitter(8), 25 + jitter(1, 1)))
    order, found = np.random.default_rng(0).permutation(360), gates_of(scan, clean=True)
    np.testing.assert_array_equal(gates_of(with_rays(scan, order), clean=True), found[order])
    turned = cleaned(np.roll(scan.sweeps[0].fields["DBZH"].values, 100, axis=0))
    np.testing.assert_array_equal(turned, np.roll(found, 100, axis=0))


def test_rays_across_a_gap_are_no_neighbours():
    # The spoke at the start of one sector follows the rain at the end of the other.
    scan = scan_of(np.select([RAY < 40, RAY == 200], [30, 15], DRY))
    found = gates_of(with_rays(scan, np.r_[:40, 200:240]), clean=True)
    assert (found[:40] == 30).all()
    assert (found[40:] == DRY).all()


def test_correlation_may_be_in_another_cut():
    scan = with_cut(scan_of(15), {"RHOHV": np.where(BIRDS, 0.5, 0.99)})
    found = gates_of(scan, clean=True)
    assert (found[patch((102, 137), (12, 47))] == DRY).all()
    assert (found[~BIRDS] == 15).all()


def test_other_fields_lose_the_same_gates_which_are_found_once(monkeypatch):
    rhohv = np.where(BIRDS, 0.5, 0.99)
    dbz = np.where(BIRDS | (RAY > 180), 15, DRY)
    scan = scan_of({"DBZH": dbz, "RHOHV": rhohv, "ZDR": 2, "RATE": 3})
    assert np.array_equal(np.isnan(gates_of(scan, "ZDR", clean=True)), BIRDS)
    assert np.array_equal(gates_of(scan, "RATE", clean=True), np.where(BIRDS, DRY, 3))
    calls, removed = [], clean.removed
    monkeypatch.setattr(clean, "removed", lambda *given: calls.append(1) or removed(*given))
    result = lutgrid.grid(scan, square(), fields=["ZDR", "DBZH", "RHOHV"], clean=True)
    assert (len(calls), result.attrs["clean"]) == (1, "True")
    assert result["RHOHV"].min() == pytest.approx(0.99)


def test_a_catchment_with_a_hill_has_the_rain_of_the_rest():
    scan = scan_of(np.where(HILL, 50 + jitter(8), dbz_of(4)))
    result = lutgrid.plan(scan, boxes((-8, 5, 8, 25))).apply(scan, rain=True, clean=True)
    assert result["rain_rate"].item() == pytest.approx(4, rel=0.01)
    # The hill is 55 of the catchment's 320 square kilometres.
    assert result["coverage"].item() == pytest.approx(1 - 55 / 320, abs=0.04)


def test_dask_fields_are_cleaned_when_they_are_computed():
    scan = scan_of({"DBZH": 15, "RHOHV": 0.5, "ZDR": np.ones(SHAPE)})
    table = lutgrid.plan(scan, square(10_000))
    assert table.apply(lazy(scan), clean=True)["DBZH"].chunks
    assert (table.apply(lazy(scan), clean=True)["DBZH"] == -32).all()
    assert table.apply(lazy(scan), fields="ZDR", clean=True)["ZDR"].count() == 0


def test_a_scan_without_reflectivity_is_refused():
    with pytest.raises(lutgrid.InputError, match="--clean needs reflectivity"):
        lutgrid.grid(scan_of({"VRADH": 3}), square(), clean=True)


def test_real_mountains_go_and_real_storms_stay_as_the_operator_found(data):
    scan = lutgrid.read(data("rain/40_2018*"))
    sweep = scan.sweeps[0]
    raw, theirs = (sweep.fields[name].values > 35 for name in ("TH", "DBZH_CLEAN"))
    ours = gates_of(scan, "TH", clean=True) > 35
    west = (sweep.azimuth[:, None] % 360 > 190) & (sweep.range < 80_000)
    assert (ours & west).sum() < 0.01 * (raw & west).sum()
    storms = theirs & (sweep.range > 110_000)
    assert (ours & storms).sum() > 0.98 * (raw & storms).sum()


def test_real_storm_cores_stay_in_gates_of_a_kilometre(data):
    scan = lutgrid.read(data("formats/raa00-dx_10908-0806021655*"), site=(8.005, 47.874, 1517))
    north_east = scan.sweeps[0].azimuth % 360 < 90
    raw, found = (gates_of(scan, clean=each)[north_east] > 50 for each in (False, True))
    assert found.sum() > 0.95 * raw.sum()


def test_north_is_no_edge_in_long_gates_either():
    dbz = 25 + jitter(4)
    found, turned = (
        gates_of(scan_of(np.roll(dbz, turn, axis=0), gate_length=1000), clean=True)
        for turn in (0, 100)
    )
    assert 0.02 < np.mean(found != dbz.astype("f4")) < 0.98
    np.testing.assert_array_equal(turned, np.roll(found, 100, axis=0))


def test_a_wide_hill_goes_in_gates_of_a_kilometre_too():
    scan = scan_of(np.where(HILL, 50 + jitter(8), 30), gate_length=1000)
    assert np.mean(gates_of(scan, clean=True)[HILL] > 30) < 0.02


@pytest.mark.parametrize(("length", "spread"), [(500, 4), (1000, 4.5)])
def test_a_sweep_judged_in_pieces_has_no_seams(monkeypatch, length, spread):
    dbz = 25 + jitter(spread)
    scan = scan_of(dbz, gate_length=length)
    whole = gates_of(scan, clean=True)
    assert 0.05 < np.mean(whole != dbz.astype("f4")) < 0.95
    monkeypatch.setattr(texture, "_PIECE", 0)
    np.testing.assert_array_equal(gates_of(scan, clean=True), whole)
