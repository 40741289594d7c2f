"""Outputs that never get worse, faults that pass, and what a monitor is told."""

import json
import shutil
import sqlite3
import tarfile
import threading
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr

import lutgrid
from lutgrid.planner.plan import Runtime
from lutgrid.run.ingest.day_file import DayFile
from lutgrid.run.ingest.handling import Ingest
from lutgrid.run.ingest.watch import Watcher
from lutgrid.run.recipe import read_recipe
from tests.gauge_files import gauge_file
from tests.helpers import AEQD, boxes, dbz_of, geojson, rows_of, scan_file
from tests.io.radar.test_nexrad2 import named

NOON = 1_717_243_200
ONCE = "watch in -o out --once --settle 0.001 --resolution 6000"
MAP = {"crs": AEQD, "extent": [-30e3, -30e3, 60e3, 30e3], "resolution": 6000, "mosaic": "maximum"}


@dataclass
class Clock:
    time: float = NOON + 60.0

    def __call__(self):
        return self.time


def loop_of(product, clock, **options):
    return Ingest(read_recipe({"products": [product]}), Runtime(), "out", now=clock, **options)


def radar(name, minute=0, path=None):
    site = lutgrid.Site(5 + 0.2 * "abc".index(name), 50)
    return scan_file(path or f"in/{name}{minute}", 30, minute, radar=name, site=site)


def radars_at_noon():
    return xr.load_dataset("out/mosaic_20240601T120000Z.nc").radars


def written(reports):
    return [Path(name).name for report in reports for name in report.outputs]


def test_a_mosaic_waits_for_its_radars_or_its_time_and_takes_a_late_one_after_the_cleaner():
    with loop_of(MAP | {"radars": ["a", "b", "c"]}, clock := Clock()) as loop:
        assert not written([loop.handle(radar("a")), loop.handle(radar("b")), *loop.flush()])
    shutil.rmtree("in")
    clock.time = NOON + 601
    with loop_of(MAP | {"radars": ["a", "b", "c"]}, clock) as loop:
        assert len(written(loop.flush())) == 1
        assert radars_at_noon() == "a, b"
        assert len(loop.handle(radar("c")).outputs) == 1
    assert radars_at_noon() == "a, b, c"


@pytest.mark.parametrize("lost", ["held", ""], ids=["the copies", "the state"])
def test_a_mosaic_whose_scans_are_gone_stays_as_it_is(lost):
    list(lutgrid.ingest([radar("a"), radar("b")], "out", {"products": [MAP]}))
    shutil.rmtree("in"), shutil.rmtree(f"out/.lutgrid/{lost}")
    (report,) = lutgrid.ingest([radar("c")], "out", {"products": [MAP]})
    assert "would lack what it has from a, b" in " ".join(report.warnings)
    assert radars_at_noon() == "a, b"


def test_a_mosaic_of_the_release_takes_no_other_step_for_a_scan_that_is_gone():
    files = [radar(name, minute) for minute in (0, 5) for name in "ab"]
    list(lutgrid.ingest(files, "out", {"products": [MAP]}))
    with closing(sqlite3.connect("out/.lutgrid/state.sqlite")) as db:
        # This is what the migration leaves.
        db.executescript("""DELETE FROM steps; UPDATE scans SET facts = '{"lowest":0.5}';""")
    shutil.rmtree("out/.lutgrid/held"), files[1].unlink()
    (report,) = lutgrid.ingest([radar("a", 0, "again")], "out", {"products": [MAP]})
    assert "mosaic_20240601T120000Z.nc" not in written([report])
    assert "would lack what it has from b" in " ".join(report.warnings)


def test_a_damaged_series_blocks_its_scans_and_loses_none():
    with loop_of({"resolution": 6000, "outputs": ["zarr"]}, clock := Clock()) as loop:
        loop.handle(radar("a"))
        Path("out/a.zarr/zarr.json").write_text("{")
        report = loop.handle(radar("a", 5))
        assert (report.status, "Move it away" in report.reason) == ("blocked", True)
        shutil.rmtree("out/a.zarr")
        clock.time += 2
        assert written(loop.flush()) == ["a.zarr"]


def test_depths_of_new_gauge_readings_back_off_while_they_are_blocked():
    def gauges(*ends):
        gauge_file({end: dict.fromkeys([(0, 9), (9, 0), (9, 9)], 2) for end in ends})

    gauges("12:00")
    product = {"interval": "10min", "gauges": "gauges.csv"}
    product["basins"] = geojson("b.json", boxes((2, 2, 8, 8)))
    with loop_of(product, clock := Clock()) as loop:
        loop.handle(radar("a")), loop.handle(radar("a", 10))
        (depths := next(Path("out").glob("*depth*"))).unlink(), depths.mkdir()
        gauges("12:00", "12:10")
        assert [report.status for _ in range(3) for report in loop.flush()] == ["blocked"]
        assert [Path(row.source).name for row in loop.due()] == ["gauges.csv"]
        depths.rmdir()
        clock.time += 1
        assert (written(loop.flush()), loop.due()) == ([depths.name], [])


def test_a_blocked_result_backs_off_and_outlasts_its_file():
    (in_the_way := Path("out/a_20240601T120000Z.nc")).mkdir(parents=True)
    with loop_of({"resolution": 6000}, clock := Clock()) as loop:
        assert loop.handle(radar("a")).status == "blocked"
        shutil.rmtree("in")
        tries = []
        for second in range(1, 16):
            clock.time += 1
            tries += [second for _ in loop.flush()]
        assert tries == [1, 3, 7, 15]
        in_the_way.rmdir()
        clock.time += 16
        assert written(loop.flush()) == [in_the_way.name]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_sweeps_in_any_order_leave_one_rate_from_the_lowest(order):
    parts = [
        scan_file(f"in/{n}", dbz_of(rate), n, elevations=[tilt])
        for n, (tilt, rate) in enumerate([(6, 50), (3, 20), (0.5, 2)])
    ]
    product = {"basins": geojson("b.json", boxes((2, 2, 8, 8))), "outputs": ["csv", "zarr", "nc"]}
    list(lutgrid.ingest((parts[n] for n in order), "out", {"products": [product]}))
    (row,) = rows_of("out/synthetic_20240601.csv")
    assert float(row["rain_rate"]) == pytest.approx(2, rel=2e-3)
    rates = xr.open_zarr("out/synthetic.zarr")["rain_rate"].to_numpy().ravel()
    assert rates == pytest.approx([2], rel=2e-3)
    assert [path.name for path in Path("out").glob("*.nc")] == ["synthetic_20240601T120000Z.nc"]


def test_other_quantities_wait_for_the_reflectivity():
    parts = [scan_file(name, {name: 1}) for name in ("VRADH", "RHOHV", "DBZH")]
    reports = lutgrid.ingest(parts, "out", {"products": [{"resolution": 6000}]})
    assert [report.status for report in reports] == ["done", "waiting", "done"]
    assert "DBZH" in xr.load_dataset("out/synthetic_20240601T120000Z.nc")


def test_chunks_give_a_map_when_its_sweep_is_whole_or_its_wait_is_over():
    with loop_of({"resolution": 1000}, clock := Clock(), timeout=30) as loop:
        statuses = [loop.handle(name).status for name in named([1, 2, 4, 3, 5])]
        assert statuses == ["waiting"] * 3 + ["done"] * 2
        assert len(list(Path("out").glob("*.nc"))) == 1
        assert not written(map(loop.handle, named([1, 2, 4, 5], "20240601-120500", late=300)))
        clock.time += 31
        (report,) = loop.flush()
        assert report.outputs and report.warnings


def test_a_radar_that_has_moved_goes_on_in_a_second_series():
    sites = [lutgrid.Site(5, 50 + metres / 111_200) for metres in (0, 3, 300, 303)]
    recipe, told = {"products": [{"resolution": 6000, "outputs": ["zarr"]}]}, ""
    for n, site in enumerate(sites):
        (report,) = lutgrid.ingest([scan_file(f"{n}", 30, 5 * n, site=site)], "out", recipe)
        told += " ".join(report.warnings)
    assert told.count("has moved by 300 m") == 1
    assert [xr.open_zarr(f"out/synthetic{n}.zarr").sizes["time"] for n in ("", "_2")] == [2, 2]


def test_a_name_that_is_not_utf_8_is_handled():
    path = radar("a").rename(b"in/h\xe9lecine".decode(errors="surrogateescape"))
    recipe = {"products": [{"resolution": 6000, "outputs": ["nc", "tif", "h5", "zarr"]}]}
    assert [report.status for report in lutgrid.ingest([path], "out", recipe)] == ["done"]


def test_status_tells_of_failures_until_a_retry_and_of_a_stall(cli, monkeypatch):
    radar("a"), radar("b")
    with monkeypatch.context() as patch:
        patch.setenv("LUTGRID_MAX_GATES", "5")
        cli(ONCE)
    found = json.loads(cli("status out --json"))
    assert [Path(each["file"]).name for each in found["failed"]] == ["a0", "b0"]
    assert "LUTGRID_MAX_GATES" in cli("status out")
    assert (cli(ONCE), cli(ONCE, "--retry").count(" done ")) == ("", 2)
    found = json.loads(cli("status out --json"))
    assert (found["failed"], found["radars"]["b"]["last_scan"]) == ([], "2024-06-01T12:00:00Z")
    facts = json.loads(Path("out/status.json").read_text())
    facts |= {"state": "running", "updated": "2024-06-01T12:00:00Z"}
    Path("out/status.json").write_text(json.dumps(facts))
    assert "stalled" in cli("status out", status=1)


def test_an_archive_is_taken_as_its_members_and_once(cli):
    Path("in").mkdir()
    with tarfile.open("in/day.tar.gz", "w:gz") as archive:
        for minute in (0, 5):
            archive.add(radar("a", minute, f"{minute}.h5"))
    Path("in/cut.zip").write_bytes(b"PK not whole")
    log = cli(ONCE)
    assert (log.count(" done "), log.count(" failed "), cli(ONCE)) == (2, 1, "")


def test_the_loop_reads_and_writes_object_storage(cli, s3, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    system = fsspec.filesystem("s3", use_listings_cache=False)
    geojson("b.json", boxes((2, 2, 8, 8)))
    for minute in (0, 5):
        system.pipe(f"{s3}/in/{minute}", scan_file("next", dbz_of(6), minute).read_bytes())
        log = cli(f"watch {s3}/in -o {s3}/out --once --basins b.json --format csv --format zarr")
        assert log.count(" done ") == 1
    assert system.cat(f"{s3}/out/synthetic_20240601.csv").count(b"\n") == 3
    rates = xr.open_zarr(f"{s3}/out/synthetic.zarr", chunks=None)["rain_rate"]
    assert rates.to_numpy().ravel() == pytest.approx([6, 6], rel=2e-3)
    assert "synthetic" in cli(f"status {s3}/out")
    assert "nosuch" in cli("watch nosuch://in -o out --once", status=1)


def test_a_folder_at_a_url_is_polled_and_handled_again_for_a_deleted_output(monkeypatch, tmp_path):
    monkeypatch.setattr("lutgrid.run.ingest.notices.URL_POLL", 0.02)
    url, stop = f"memory://{tmp_path.name}", threading.Event()
    (timer := threading.Timer(60, stop.set)).start()
    with loop_of({"resolution": 6000}, Clock()) as loop:
        reports = Watcher([url], loop, 0.001, stop).forever(poll=False)
        for minute in (0, 5):
            fsspec.filesystem("memory").pipe(f"{url}/latest", radar("a", minute).read_bytes())
            assert written([next(reports)]) == [f"a_20240601T120{minute}00Z.nc"]
        shutil.rmtree("out")
        assert written([next(reports)]) == ["a_20240601T120500Z.nc"]
        reports.close()
    timer.cancel()


def test_the_end_of_a_long_file_is_replaced_and_outlasts_a_kill():
    def rows(minute, value):
        return f"{np.datetime64(NOON + 60 * minute, 's')}Z,{value}\r\n".encode() * 100

    head = b"time,value\r\n" + b"".join(rows(minute, 1) for minute in range(50))
    (path := Path("day.csv")).write_bytes(head + rows(50, 1) + b"2024-06-01T12:5")
    file = DayFile.read("day.csv", NOON + 3000)
    assert file.offset > len(head) / 2
    file.rows[NOON + 3000] = rows(50, 22)
    file.save()
    assert path.read_bytes() == head + rows(50, 22)
    path.write_bytes(head)
    Path(".day.csv.lutgrid-end").write_bytes(b"lutgrid-end-1 %d %s" % (len(head), rows(50, 3)))
    assert DayFile.read("day.csv", NOON + 3000).rows[NOON + 3000] == rows(50, 3)
    assert path.read_bytes() == head + rows(50, 3)
