import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import lutgrid
from tests.helpers import boxes, dbz_of, geojson, rows_of, scan_file, scan_of

BASINS = boxes((2, 2, 12, 7))
NOON = np.datetime64("2024-06-01T12:00:00")


def depths(rates, interval="1h", **options):
    table = lutgrid.plan(scan_of(), BASINS)
    scans = (scan_of({"RATE": r}, time=NOON + np.timedelta64(m, "m")) for m, r in rates)
    results = lutgrid.accumulate((table.apply(s, rain=True) for s in scans), interval, **options)
    return [result.isel(basin=0) for result in results]


def test_an_hour_of_irregular_scans():
    (hour,) = depths((minute, 6) for minute in (0, 3, 11, 11, 12, 27, 41, 52, 60))
    assert (hour["depth"], hour["time_coverage"]) == pytest.approx((6, 1))
    assert hour["volume"] == pytest.approx(0.006 * 50e6, rel=1e-4)
    assert list(hour["time_bounds"]) == [NOON, NOON + np.timedelta64(1, "h")]


def test_a_step_across_the_hour_is_split():
    first, second = depths([(55, 0), (65, 12)])
    assert (first["depth"], second["depth"]) == pytest.approx((3 * 5 / 60, 9 * 5 / 60))


def test_a_gap_is_not_bridged():
    rates = [(0, 6), (10, 6), (50, 6), (60, 6)]
    (hour,) = depths(rates)
    assert (hour["depth"], hour["time_coverage"]) == pytest.approx((2, 1 / 3))
    assert depths(rates, max_gap="45min")[0]["depth"] == pytest.approx(6)
    empty = depths(rates, "20min")[1]
    assert np.isnan(empty["depth"])
    assert empty["time_coverage"] == 0


def test_a_scan_that_measured_nothing_lowers_the_time_coverage():
    (hour,) = depths([(0, 6), (10, 6), (20, np.nan), (30, 6)])
    assert (hour["depth"], hour["time_coverage"]) == pytest.approx((1, 1 / 6))


def test_refusals():
    with pytest.raises(lutgrid.InputError, match="sorted by time"):
        depths([(10, 1), (0, 1)])
    with pytest.raises(lutgrid.InputError, match="divide a day"):
        depths([(0, 1)], "7min")


def test_command_takes_files_in_any_order_and_repeats_once(cli):
    geojson("b.json", BASINS)
    for name, minute in zip("dbeac", (0, 14, 31, 45, 60), strict=True):
        scan_file(f"in/{name}.h5", dbz_of(6), minute)
    shutil.copy("in/b.h5", "in/again.h5")
    for output in ("r.csv", "r.nc", "r.png"):
        cli("rain in --basins b.json --interval 1h -o", output)
    (row,) = rows_of("r.csv")
    assert (row["start"], row["end"]) == ("2024-06-01T12:00:00Z", "2024-06-01T13:00:00Z")
    assert float(row["depth"]) == pytest.approx(6, rel=1e-3)
    with xr.open_dataset("r.nc") as series:
        assert series["depth"].item() == pytest.approx(6, rel=1e-3)
        assert series["time_bounds"][0, 0] == NOON
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    cli("grid in --interval 1h --resolution 2000 -o d.h5")
    with h5py.File("d_20240601T130000Z.h5") as file:
        assert file["dataset1/data1/what"].attrs["quantity"] == b"ACRR"
        assert file["dataset1/what"].attrs["starttime"] == b"120000"
        assert file["dataset1/data1/data"][15, 15] == pytest.approx(6, rel=1e-3)


def test_real_series_in_either_order(data, cli):
    files = sorted(data("series").iterdir())
    options = "--basins", data("basins/agger_merge.shp"), "--basins-crs EPSG:31466 --interval 15min"
    cli("rain", *files, *options, "-o a.csv")
    cli("rain", *files[::-1], files[2], *options, "-o b.csv")
    assert rows_of("a.csv") == rows_of("b.csv")
    assert len(rows_of("a.csv")) == 3 * 13


def test_a_local_day_and_its_stored_bounds():
    start = np.datetime64("2024-10-26T22:00:00")
    scans = [scan_of({"RATE": 2}, time=start + 3600 * hours) for hours in (0, 25)]
    rates = [lutgrid.grid(scan, BASINS) for scan in scans]
    (day,) = lutgrid.accumulate(rates, "1d", max_gap="2d", timezone="Europe/Berlin")
    assert (day["depth"].item(), day["time_coverage"].item()) == pytest.approx((50, 1))
    day.to_netcdf("day.nc")
    with xr.open_dataset("day.nc", decode_times=False) as stored:
        assert stored["time_bounds"].values.tolist() == [1729980000, stored["time"].item()]


def test_beam_height_is_a_mean_over_the_time_in_which_it_is_known():
    rate = lutgrid.grid(scan_of({"RATE": 2}), BASINS)
    rates = [
        rate.assign(beam_height=("basin", [height])).assign_coords(
            time=NOON + np.timedelta64(minute, "m")
        )
        for minute, height in ((0, 400), (5, 400), (20, 1200), (30, np.nan))
    ]
    (hour,) = lutgrid.accumulate(rates, "1h")
    assert hour["beam_height"].item() == pytest.approx((5 * 400 + 15 * 800) / 20)


def test_sweeps_whose_clock_stands_still_lose_no_rain():
    first = scan_of({"RATE": 6})
    scans = [replace(first, time=NOON + np.timedelta64(minute, "m")) for minute in (0, 10, 20)]
    with pytest.warns(lutgrid.LutgridWarning, match="radar's clock"):
        assert lutgrid.rain(scans, BASINS, interval="1h")["depth"].item() == pytest.approx(2)


def test_rain_at_a_gauge_takes_no_notice_of_its_altitude():
    scans = [scan_of({"RATE": 6}, time=NOON + np.timedelta64(minute, "m")) for minute in (0, 10)]
    points = lutgrid.Points([5.2], [50.1], altitude=[30])
    assert lutgrid.rain(scans, points=points)["rain_rate"].values.ravel().tolist() == [6, 6]
    assert lutgrid.rain(scans, points=points, interval="1h")["depth"].item() == pytest.approx(1)
