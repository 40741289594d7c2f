import shutil
from pathlib import Path

import numpy as np
import pytest

import lutgrid
from lutgrid.planner.plan import Runtime
from lutgrid.run.job import Job
from lutgrid.run.running_depths import RunningDepths
from lutgrid.spec.product import ProductSpec
from tests.gauge_files import gauge_file
from tests.helpers import ROOT, boxes, geojson, rows_of, scan_file, scan_of

NOON = np.datetime64("2024-06-01T12:00:00")


def gauges(*ends, depth):
    return gauge_file({end: dict.fromkeys([(0, 9), (9, 0), (9, 9)], depth) for end in ends})


def started():
    """Depths of 6 mm/h, which the gauges may adjust."""
    options = {"gauges": "gauges.csv", "adjust": "local", "gauge_report": "report.csv"}
    spec = ProductSpec.of(basins=boxes((2, 2, 6, 6)), interval="1h", **options)
    return RunningDepths(Job(spec, Runtime(), follow=True), Path("kept"))


def by_hour(depths):
    return {each["time"].dt.hour.item(): round(each["depth"].item(), 3) for each in depths}


def added(running, *minutes):
    scans = [scan_of({"RATE": 6}, time=NOON + np.timedelta64(minute, "m")) for minute in minutes]
    return by_hour(each for scan in scans for each in running.add(running.job.rates([scan])))


def test_late_scans_late_gauges_and_a_restart():
    gauges("09:00", depth=1)
    running = started()
    assert added(running, 0, 20, 60, 80) == {13: 2, 14: 2}
    assert added(running, 40, 40)[13] == 6
    gauges("13:00", depth=9)
    assert by_hour(running.refresh()) == {13: 9}
    assert by_hour(running.refresh()) == {}
    gauges("13:00", depth=12)
    assert by_hour(started().refresh()) == {13: 12}
    assert [row["gauge"] for row in rows_of("report.csv")] == ["12"] * 3


def test_a_file_that_breaks_or_rolls_on_undoes_no_adjustment():
    gauges("13:00", depth=9)
    running = started()
    assert added(running, 0, 20, 40, 60) == {13: 9}
    Path("gauges.csv").write_text("id,lon")
    with pytest.warns(lutgrid.LutgridWarning, match="last readings stand"):
        assert by_hour(running.refresh()) == {}
    gauges("14:00", "15:00", depth=3)
    assert added(running, 80, 100, 120) == {14: 3}


def test_old_rates_are_deleted_and_a_scan_among_them_spoils_nothing():
    gauges("09:00", depth=1)
    running = started()
    added(running, 0, 20, *range(5000, 5020, 5))
    assert len(list(Path("kept").glob("*/*.npz"))) == 4
    with pytest.warns(lutgrid.LutgridWarning, match="too late"):
        assert added(running, 10) == {}


def test_rates_that_version_1_kept():
    shutil.copytree(ROOT / "tests/fixtures/recent-rates-1", "kept")
    gauges("13:00", depth=3)
    assert by_hour(started().refresh()) == {13: 3}


def test_the_loop_gives_the_depths_of_a_batch(cli):
    def shower(minute):
        return lambda x, y, z: (
            3 + 30 * np.exp(-(((x + 9000 - 600 * minute) / 3000) ** 2 + (y / 3000) ** 2))
        )

    geojson("b.json", boxes((-8, -2, -4, 2)))
    for minute in (0, 10, 20):
        scan_file(f"in/{minute}.h5", {"RATE": shower(minute)}, minute)
    options = (
        "in --basins b.json --interval 20min --advect --timezone Asia/Tokyo --gauges gauges.csv"
    )
    gauges("09:00", depth=1)
    cli("watch", options, "--once -o out")
    gauges("12:00", "12:20", depth=2)
    cli("watch", options, "--once -o out")
    cli("rain", options, "-o batch.csv")
    (running,), (batch,) = rows_of(next(Path("out").glob("*depth*.csv"))), rows_of("batch.csv")
    assert running["end"] == batch["end"] == "2024-06-01T21:20:00+09:00"
    assert float(running["depth"]) == pytest.approx(float(batch["depth"]), rel=1e-4)
    assert float(batch["depth"]) == pytest.approx(2 * float(batch["depth_radar"]), rel=0.01)
