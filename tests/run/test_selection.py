"""Feeds whose oddities must not change the rain, in a batch run and in the ingest loop alike."""

import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

from lutgrid import Site
from tests.helpers import boxes, dbz_of, geojson, rows_of, scan_file

HOURLY = "--basins b.json --interval 1h"
NEAR, FAR = Site(5.3, 50), Site(15, 50)


@pytest.fixture(autouse=True)
def _catchment(monkeypatch):
    monkeypatch.setattr("lutgrid.run.ingest.watch.PATIENCE", 0.01)
    monkeypatch.setenv("LUTGRID_ENGINE", "scipy")
    geojson("b.json", boxes((2, 2, 8, 8)))


def rain(name, rate, minute, **options):
    return scan_file(f"in/{name}", dbz_of(rate) if rate else -np.inf, minute, **options)


def column(pattern, name):
    return [
        float(row[name] or "nan") for path in sorted(Path().glob(pattern)) for row in rows_of(path)
    ]


def assert_depth(cli, expected, batch="", live="", status=0):
    cli("rain in -o batch.csv", HOURLY, batch, status=status)
    cli("watch in -o out --once --settle 0.001", HOURLY, live)
    for pattern in ("batch.csv", "out/*_depth_*"):
        assert np.nansum(column(pattern, "depth")) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("site", [NEAR, FAR])
def test_another_radar_neither_thins_a_quick_one_nor_bridges_its_gap(cli, site):
    for minute in (*range(11), 55):
        rain(f"a{minute:02}", 60 * (minute == 2) + 6, minute, radar="a")
    for minute in range(0, 60, 5):
        rain(f"b{minute:02}", np.nan, minute, radar="b", site=site)
    assert_depth(cli, 1 + 1, live="--rule nearest --every 1min")


def test_a_higher_sweep_never_stands_in_for_the_lowest(cli):
    for minute in range(0, 21, 5):
        for step, tilt in enumerate((0.5, 3, 15)):
            rain(f"{minute + step:02}", 6 * (tilt < 1), minute + step, elevations=[tilt])
    assert_depth(cli, 2)


def test_a_wandering_position_is_one_radar(cli):
    for minute, longitude in ((0, 5.0049), (5, 5.0051), (10, 5.0049)):
        rain(f"{minute:02}", 6, minute, site=Site(longitude, 50))
    assert_depth(cli, 1)


def test_the_newest_sound_repeat_counts(cli):
    rain("0", 6, 0)
    for age, name in enumerate(("z-first", "a-corrected", "m-damaged")):
        os.utime(rain(name, 18 if age == 1 else 6, 10), (1000 + age,) * 2)
    with h5py.File("in/m-damaged", "r+") as file:
        del file["dataset1/data1/data"]
    assert_depth(cli, 2, status=1)


def test_two_radars_of_one_name_stay_apart(cli):
    rain("1", 6, 0), rain("2", 20, 0, site=NEAR)
    cli("rain in --basins b.json -o batch/{radar}.csv")
    cli("watch in -o out --once --basins b.json")
    for pattern in ("batch/*", "out/*.csv"):
        assert sorted(column(pattern, "rain_rate")) == pytest.approx([6, 20], rel=1e-3)


def test_the_loop_follows_corrections_and_new_settings(cli):
    rain("0", 6, 0), rain("1", 6, 10)
    cli("watch in -o out --once --basins b.json --interval 5min")
    cli("watch in -o out --once", HOURLY)
    assert column("out/*_depth_1h_*", "depth") == pytest.approx([1], rel=1e-3)
    rain("1", np.nan, 10)
    cli("watch in -o out --once", HOURLY)
    assert column("out/*_depth_1h_*", "depth") == []
    geojson("b.json", boxes((200, 2, 208, 8)))
    cli("watch in -o out --once", HOURLY)
    assert column("out/synthetic_2*", "coverage") == [0, 0]


@pytest.mark.parametrize("years", [-54, -19.6, 1, 200])
def test_a_scan_with_a_wrong_clock_is_left_out(cli, years):
    rain("0", 6, 0), rain("1", 6, 10), rain("2", 6, years * 365 * 1440)
    assert "Check the radar's clock" in cli("rain in -o r.csv", HOURLY)
    assert column("r.csv", "time_coverage") == pytest.approx([1 / 6])


def test_the_grid_of_a_series_holds_its_longest_scan(cli):
    rain("0", 6, 0, gates=20), rain("1", 6, 5)
    cli("grid in --resolution 3000 -o s.nc")
    with xr.open_dataset("s.nc") as series:
        assert series["DBZH"].shape == (2, 20, 20)


def test_a_name_pattern_overwrites_no_other_input(cli):
    rain("x.h5", 6, 0)
    before = rain("20240601T120000Z.h5", 6, 5).read_bytes()
    assert "overwrite the input" in cli("grid in --resolution 3000 -o in/{time}.h5", status=1)
    assert Path("in/20240601T120000Z.h5").read_bytes() == before
