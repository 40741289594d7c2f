import os
import threading
import time
from pathlib import Path

import pytest
import xarray as xr
from distributed import Client, LocalCluster

from lutgrid import Site
from lutgrid.run.workers import Workers
from tests.helpers import boxes, dbz_of, geojson, noise, rows_of, scan_file

GRID = "grid in --resolution 1000"


@pytest.fixture
def archive():
    return [scan_file(f"in/{n:02}.h5", noise(seed=n), 5 * n) for n in range(30)]


def stored(path):
    with xr.open_dataset(path) as series:
        return series["DBZH"].to_numpy().tobytes(), series["time"].to_numpy().tobytes()


def test_one_bad_file_does_not_lose_the_run(archive, cli):
    archive[3].write_bytes(archive[3].read_bytes()[:3000])
    assert "03.h5 is truncated" in cli(GRID, "-o serial.nc", status=1)
    assert "03.h5 is truncated" in cli(GRID, "--workers 2 -o workers.nc", status=1)
    assert stored("serial.nc") == stored("workers.nc")
    assert len(stored("serial.nc")[1]) == 29 * 8


def test_a_crashing_worker_loses_one_item():
    outcomes = list(
        Workers(2).map(
            eval, "__import__('os')._exit(1) if bad else 7", [{"bad": b} for b in (0, 1, 0)], 0
        )
    )
    assert [outcome.value for outcome in outcomes] == [7, None, 7]
    assert "died" in outcomes[1].error


def test_cluster_gives_the_serial_bytes_though_a_worker_is_killed(archive, cli):
    cli(GRID, "-o serial.nc")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

        def kill_midway():
            deadline = time.monotonic() + 60
            while not list(Path().glob(".cluster.nc*")) and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, 9)
            killed.set()

        threading.Thread(target=kill_midway, daemon=True).start()
        cli(GRID, "--scheduler", cluster.scheduler_address, "-o cluster.nc")
        assert killed.is_set()
        Path("r.toml").write_text(
            'cache = "t"\n[[radars]]\nsample = "in/00.h5"\n[[products]]\nresolution = 900'
        )
        assert "built" in cli("build r.toml --scheduler", cluster.scheduler_address)
    assert stored("serial.nc") == stored("cluster.nc")


def test_radars_of_different_cadence_share_catchments(cli):
    geojson("b.json", boxes((-20, -2, 50, 2)))
    for minute in range(0, 61, 5):
        scan_file(f"in/a{minute}.h5", dbz_of(6), minute + 0.2, radar="a")
    for minute in range(0, 61, 10):
        scan_file(f"in/b{minute}.h5", dbz_of(6), minute, radar="b", site=Site(5.5, 50))
    cli("rain in --basins b.json --interval 1h -o r.csv")
    (row,) = rows_of("r.csv")
    assert [float(row[key]) for key in ("depth", "coverage", "time_coverage")] == pytest.approx(
        [6, 1, 1], rel=1e-3
    )


def test_a_mosaic_series_reports_the_missing_radar(cli):
    for minute in (0, 30):
        scan_file(f"in/a{minute}.h5", 30, minute, radar="a")
    scan_file("in/b.h5", 40, 0, radar="b", site=Site(5.5, 50))
    scan_file("in/0.h5", 20, 30, radar="0", site=Site(4.5, 50))
    assert "b is missing" in cli("mosaic in --resolution 3000 -o m.nc")
    with xr.open_dataset("m.nc") as series:
        assert series["DBZH"].max(["x", "y"]).to_numpy() == pytest.approx([40, 30])
        names = series["source_radar"].flag_meanings.split()
        sources = series["source_radar"].where(abs(series["DBZH"] - 30) < 0.1).mean(["x", "y"])
        assert [names[int(number)] for number in sources] == ["a", "a"]


def test_a_scheduler_that_goes_away_ends_in_one_message(archive, cli, monkeypatch):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 4}
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster:
        cli(GRID, "--scheduler", cluster.scheduler_address, "-o each/{time}.nc")
        assert len(list(Path("each").iterdir())) == 30
        monkeypatch.setattr("lutgrid.run.cluster.windowed", closing_first(cluster))
        assert "went away" in cli(
            GRID, "--scheduler", cluster.scheduler_address, "-o x.nc", status=1
        )


def closing_first(cluster):
    def windowed(submit, items, width):
        cluster.close()
        yield submit(items[0])

    return windowed
