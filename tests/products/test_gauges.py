import re
from pathlib import Path

import numpy as np
import pytest

import lutgrid
from lutgrid.products.adjustment import adjustment
from lutgrid.products.readings import Caught, Readings
from lutgrid.run.gauge_report import Tally
from tests.gauge_files import gauge_file
from tests.helpers import SITE, boxes, geojson, rows_of, scan_file, scan_of, square
from tests.terrain import raster

NOON, HOUR = np.datetime64("2024-06-01T12:00:00"), np.timedelta64(1, "h")
NAN = np.nan


def caught(minutes, depths, steps, start=NOON, end=NOON + HOUR):
    times = NOON + np.array(minutes, "m8[m]")
    return Readings(times, np.array(depths, float).T, np.array(steps, "m8[m]")).caught(start, end)


def adjusted(gauge, radar, local=False, shares=(1, 1)):
    """Gauges 10 km apart in a row."""
    gauge, radar = np.broadcast_arrays(np.array(gauge, float), np.array(radar, float))
    places, sound = np.outer(np.arange(gauge.size), [10.0, 0, 0]), np.zeros(gauge.size, bool)
    own, radars = np.outer(shares, np.ones(gauge.size))
    return adjustment(places, Caught(gauge, own, sound, sound), radar, radars, local)


def test_each_gauge_is_summed_by_its_own_step():
    depths = [[9, 1, 2, 9], [9, NAN, 5, NAN], [9, NAN, 2, 9], [NAN, NAN, 24, NAN]]
    found = caught([0, 30, 60, 90], depths, [30, 60, 30, 1440])
    assert found.depth == pytest.approx([3, 5, 2, NAN], nan_ok=True)
    assert found.share.tolist() == [1, 1, 0.5, 0]


def test_short_readings_across_the_edges_are_shared_and_long_ones_are_not():
    assert caught(range(5, 66, 10), [[2] * 7], [10]).depth == pytest.approx([12])
    assert np.isnan(caught([30, 90], [[2, 2]], [60]).depth).all()


def test_a_daily_reading_covers_a_day_of_25_hours():
    found = caught([-1440, 0, 1500], [[1, 2, 3]], [1440], end=NOON + 25 * HOUR)
    assert (found.depth.item(), found.share.item()) == (3, 1)


def test_a_repeated_depth_is_stuck_and_a_world_record_absurd():
    depths = [[4] * 6, range(6), [1, 2, 3, 4, 5, 999]]
    found = caught(range(-240, 61, 60), depths, [60] * 3)
    assert found.stuck.tolist() == [True, False, False]
    assert found.absurd.tolist() == [False, False, True]


def test_bias_is_a_ratio_of_the_sums_of_sound_pairs():
    found = adjusted([2, 2, 8, 12, 90, 0, 0.1, NAN], [1, 2, 3, 6, 5, 4, 0.3, 2])
    assert found.factors.bias == pytest.approx(24 / 12)
    assert found.status.tolist() == ["used"] * 4 + ["outlier", "stuck", "light", "missing"]
    assert found.left_out[:2] == pytest.approx([1 * 22 / 11, 2 * 22 / 10])


def test_limits_of_the_bias():
    assert adjusted([3, 3], 1).factors.bias == 1
    assert adjusted([30] * 3, 1).factors.bias == 10
    assert adjusted([3] * 3, 1, shares=(1, 0.8)).factors.bias == 1
    assert adjusted([3] * 3, 2.7, shares=(1, 0.9)).factors.bias == pytest.approx(1)


@pytest.mark.parametrize("local", [False, True])
def test_a_gauge_has_no_part_in_its_own_estimate(local):
    # The first gauge moves the median, and so decides whether the last is an outlier.
    others = [4, 4, 4, 6, 6, 6, 7, 3, 15]
    estimates = [adjusted([own, *others], 4, local).left_out[0] for own in (0, 2, 9, 300, NAN)]
    assert estimates == pytest.approx([estimates[0]] * 5, rel=1e-4)


def test_local_factors_keep_neighbours_that_agree_and_fade_to_the_bias():
    found = adjusted([4] * 9 + [16] * 6, 4, local=True)
    assert found.adjusted[[2, 12]] == pytest.approx([4, 16], rel=0.05)
    assert found.factors.at(np.array([[0, 900.0, 0]])) == pytest.approx(
        [found.factors.bias], rel=1e-3
    )


def hour_of(rate, **options):
    return [
        scan_of({"RATE": rate}, time=NOON + np.timedelta64(20 * n, "m"), **options)
        for n in range(4)
    ]


def test_a_catchment_takes_the_factor_of_the_part_where_it_rains():
    def rate(x, y, z):
        return np.where((x > 10_000) | (abs(y) > 8000), 4.0, 0)

    spots = {(x, y): 4 * 2 ** (x / 20) for x in (-20, -10, 0, 10, 20) for y in (-12, 12)}
    options = {"interval": "1h", "gauges": gauge_file({"13:00": spots}), "adjust": "local"}
    result = lutgrid.rain(hour_of(rate), boxes((-20, -5, 20, 5)), **options)
    assert result["depth_radar"].item() == pytest.approx(1, rel=0.01)
    assert result["depth"].item() == pytest.approx(2**0.75, rel=0.05)
    assert result["gauges_used"].item() == 10
    grid = lutgrid.grid(hour_of(rate), square(20_000, 4000), **options)["ACRR"][0]
    assert grid.sel(x=[-18e3, 18e3], y=14e3).values == pytest.approx(
        4 * 2 ** np.array([-0.9, 0.9]), rel=0.06
    )


def test_points_of_several_radars_are_adjusted_as_one_mosaic():
    far = lutgrid.Site(*SITE.from_xy(50_000, 0), 100)
    gauges = gauge_file({"13:00": {(-10, 0): 3, (5, 5): 3, (60, 0): 9}})
    scans = hour_of(2) + hour_of(6, site=far, radar="far")
    result = lutgrid.rain(scans, points=gauges, interval="1h", gauges=gauges)
    assert result["depth_radar"].values[0] == pytest.approx([2, 2, 6])
    assert result["depth"].values[0] == pytest.approx([3, 3, 9])


def test_the_command_reports_gauges_and_errors(cli):
    geojson("b.json", boxes((2, 2, 12, 7)))
    for minute in range(0, 121, 20):
        scan_file(f"in/{minute}.h5", {"RATE": 4}, minute)
    spots = {(0, 9): 6, (9, 0): 6, (9, 9): 6, (-9, 0): 6, (0, -9): 0, (99, 0): 6}
    command = (
        "rain in --basins b.json --interval 1h -o r.csv --gauges",
        gauge_file({"13:00": spots}),
    )
    printed = cli(*command, "--gauge-report report.csv --timezone Europe/Berlin")
    assert "before: RMSE 2.00 mm, bias -33%" in printed
    assert "turn: RMSE 0.00 mm" in printed
    assert "Stuck: g4" in printed
    assert "1 of 2 intervals have rain but too few" in printed
    assert [float(row["depth"]) for row in rows_of("r.csv")] == pytest.approx([6, 4], rel=1e-3)
    report = rows_of("report.csv")
    assert report[0]["time"] == "2024-06-01T15:00:00+02:00"
    assert [row["status"] for row in report[3:7]] == ["used", "stuck", "no radar", "missing"]
    before = Path("gauges.csv").read_bytes()
    assert "overwrite" in cli(*command, "--gauge-report gauges.csv", status=1)
    assert Path("gauges.csv").read_bytes() == before


@pytest.mark.parametrize("sweep", [None, "hybrid"])
def test_a_stored_table_brings_its_terrain_to_the_gauges_and_the_map(sweep):
    # The ridges hide 30% of the lowest beam in the east, and too much in the west.
    scans = [
        scan_of(40, time=NOON + np.timedelta64(20 * n, "m"), elevations=(0.5, 3)) for n in range(4)
    ]
    basins, options = boxes((14, -3, 22, 3)), {"terrain": raster("dem.tif"), "sweep": sweep}
    gauges = gauge_file({"13:00": dict.fromkeys([(0, 15), (0, -15), (20, 0), (-20, 0)], 20)})
    depth = {"interval": "1h", "gauges": gauges, "adjust": "local", "advect": True}
    lutgrid.plan(scans[0], basins, **options).save("table.zarr")
    direct = lutgrid.rain(scans, basins, **options, **depth)
    Path("dem.tif").unlink()
    stored = lutgrid.rain(scans, table="table.zarr", gauge_report="report.csv", **depth)
    radar = [float(row["radar"] or "nan") for row in rows_of("report.csv")]
    free = 50 ** (1 / 1.6)
    expected = [free, free, free / 0.7 ** (1 / 1.6), free if sweep else NAN]
    assert radar == pytest.approx(expected, rel=0.03, nan_ok=True)
    assert stored["depth"].item() == pytest.approx(direct["depth"].item())


def test_the_summary_claims_no_adjustment_that_was_not_made():
    # Two gauges lie near the median. Without one of them, three others agree.
    tally, split = Tally(), adjusted([1, 1, 2.9, 8, 20, 20], 1)
    assert split.used == 0
    assert split.left_out[3] != 1
    tally.add("abcdef", split, True)
    assert tally.summary().endswith("by radar alone: RMSE 5.13 mm, bias -82%.")
    tally.add("abc", adjusted([2, 2, 2], 1), True)
    before, after = re.findall(r"RMSE \S+", tally.summary())
    assert before == after
    assert "just 3 gauges" in tally.summary()


def test_the_summary_tells_when_gauges_do_harm():
    tally = Tally()
    tally.add("abcd", adjusted([2, 6, 2, 6], 4), True)
    assert "makes the error larger" in tally.summary()
