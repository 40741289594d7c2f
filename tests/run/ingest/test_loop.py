import errno
import json
import os
import select
import shutil
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lutgrid
from tests.helpers import AEQD, boxes, dbz_of, geojson, noise, rows_of, scan_file, scan_of
from tests.run.ingest.killing import kill_and_restart

ONCE = "watch in -o out --once --settle 0.001 --resolution 3000"


def outputs(pattern="*.nc"):
    return sorted(path.name for path in Path("out").glob(pattern))


def peak(path):
    with xr.open_dataset(path) as result:
        return round(float(result["DBZH"].max()), 2)


def test_good_truncated_good(cli):
    files = [scan_file(f"in/{minute}.h5", 30, minute) for minute in (0, 5, 9)]
    whole = files[1].read_bytes()
    files[1].write_bytes(whole[:4000])
    log = cli(ONCE)
    assert (len(outputs()), log.count("is truncated"), log.count(" done ")) == (2, 1, 2)
    assert files[1].read_bytes() == whole[:4000]
    assert json.loads(Path("out/status.json").read_text())["failed"] == 1
    assert cli(ONCE) == ""
    files[1].write_bytes(whole)
    line = json.loads(cli(ONCE, "--json"))
    assert (line["status"], set(line["seconds"])) == ("done", {"read", "table", "apply", "write"})
    assert len(outputs()) == 3


def test_late_repeated_and_out_of_order_files_give_the_batch_result(cli):
    geojson("b.json", boxes((0, 0, 5, 5), (-9, -9, -1, -1)))
    options = "--basins b.json --interval 30min"
    for number, minute in enumerate((720, 700, 745, 710, 720, 730, 690, 750)):
        scan_file(f"in/{number}.h5", noise(seed=minute), minute)
        cli("watch in -o out --once --settle 0.001 --format csv --format zarr", options)
    cli("rain in -o batch.csv", options)
    live = [row for path in outputs("*_depth_*.csv") for row in rows_of(f"out/{path}")]
    assert [row["time"] for row in live] == [row["time"] for row in rows_of("batch.csv")]
    expected = [float(row["depth"]) for row in rows_of("batch.csv")]
    assert [float(row["depth"]) for row in live] == pytest.approx(expected, rel=1e-5)
    assert xr.open_zarr("out/synthetic.zarr").sizes["time"] == 7


def test_geometry_changes_and_several_radars(cli, monkeypatch):
    monkeypatch.setenv("LUTGRID_TABLES", "2")
    for number, options in enumerate(
        ({}, {"gate_length": 250}, {"rays": 180}, {"radar": "b/../c"})
    ):
        scan_file(f"in/day/{number}", 20 + number, number, **options)
    Path("in/.hidden").write_text("x"), Path("in/upload.part").write_text("x")
    assert "failed" not in cli(ONCE)
    assert [peak(f"out/{name}") for name in outputs()] == [23, 20, 21, 22]
    assert len(lutgrid.table.cache._in_memory) == 2


def test_a_volume_that_comes_in_parts(cli):
    scan_file("in/high.h5", 40, elevations=[5])
    assert " waiting " in cli(ONCE, "--parts 2")
    assert not outputs()
    scan_file("in/low.h5", 20)
    cli(ONCE, "--parts 2")
    assert [peak(f"out/{name}") for name in outputs()] == [20]


def test_a_full_disk_loses_nothing(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    scan_file("in/a.h5", 30)
    cli(ONCE)
    scan_file("in/b.h5", 30, 5)
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        assert "disk is full" in cli(ONCE, status=1)
    assert len(outputs()) == 1
    cli(ONCE)
    assert len(outputs()) == 2


def test_python_loop_takes_any_iterable():
    def feed():
        yield scan_of(30, radar="a")
        yield "absent.h5"
        yield scan_file("b.h5", 40, 0.3, radar="b", site=lutgrid.Site(5.4, 50))

    grid = {"crs": AEQD, "extent": [-30e3, -30e3, 60e3, 30e3], "resolution": 3000}
    recipe = {"products": [{"mosaic": "maximum", "radars": ["a", "b"], **grid}]}
    reports = list(lutgrid.ingest(feed(), "out", recipe))
    assert [report.status for report in reports] == ["done", "failed", "done"]
    assert "b is missing" in reports[0].warnings[0]
    assert outputs() == ["mosaic_20240601T120000Z.nc"]
    with xr.open_dataset("out/mosaic_20240601T120000Z.nc") as mosaic:
        assert mosaic.radars == "a, b"


def test_one_loop_to_a_folder_and_no_newer_state(cli):
    scan_file("in/a.h5", dbz_of(1))
    running = lutgrid.ingest(["in/a.h5"], "out")
    next(running)
    assert "Another ingest loop" in cli(ONCE, status=1)
    running.close()
    sqlite3.connect("out/.lutgrid/state.sqlite").execute(
        "PRAGMA user_version = 3"
    ).connection.close()
    assert "Upgrade lutgrid" in cli(ONCE, status=1)


@pytest.mark.parametrize("poll", [[], ["--poll"]])
def test_watches_waits_for_a_slow_file_and_stops_on_sigterm(poll):
    shutil.copy(scan_file("in/first.h5", 20), "keep")
    content = scan_file("slow.h5", 30, 5).read_bytes()
    command = [sys.executable, "-m", "lutgrid", "watch", "in", "-o", "in/out", "--json", *poll]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert json.loads(process.stdout.readline())["status"] == "done"
            with Path("in/slow.h5").open("wb", buffering=0) as file:
                for part in np.array_split(np.frombuffer(content, np.uint8), 3):
                    file.write(part.tobytes())
                    time.sleep(0.25)
            assert json.loads(process.stdout.readline())["time"] == "2024-06-01T12:05:00Z"
        finally:
            process.terminate()
        assert (process.stdout.read(), process.wait(30)) == ("", 0)
    assert json.loads(Path("in/out/status.json").read_text())["state"] == "stopped"


def test_a_folder_that_is_made_anew_is_still_watched():
    scan_file("in/0.h5")
    command = [sys.executable, "-m", "lutgrid", "watch", "in", "-o", "out", "--resolution", "3000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            shutil.rmtree("in")
            for minute in (5, 10):
                scan_file(f"in/{minute}.h5", minutes=minute)
                # It must not wait for its listing of the folders, which comes once a minute.
                assert select.select([process.stdout], [], [], 40)[0]
                assert f"{minute}.h5" in process.stdout.readline()
        finally:
            process.terminate()


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_killed_at_random_moments(tmp_path):
    assert kill_and_restart(tmp_path, kills=3, seed=1) == 3
