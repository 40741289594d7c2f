"""The watching loop under a simulated clock, with outages and kills, against one batch run.

Each life of the loop is a process, which feeds itself a cycle at a time. It ends by SIGKILL at one
of its syncs to disk. The benchmarks run a fortnight of this.
"""

import errno
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import xarray as xr

from lutgrid.cli.main import app
from lutgrid.planner.plan import Runtime
from lutgrid.run.ingest.handling import Ingest
from lutgrid.run.ingest.notices import Notice
from lutgrid.run.ingest.watch import Watcher
from lutgrid.run.recipe import read_recipe
from tests.helpers import AEQD, ROOT, boxes, geojson, rows_of
from tests.run.ingest.feed import CYCLE, LATEST, START, Feed

GRID = {"crs": AEQD, "extent": [-60e3, -60e3, 90e3, 60e3], "resolution": 5000}
# Seconds into a cycle at which the loop gets to work: files arrive, rest, and run out of time.
_MOMENTS = (40, 41, 44, 110, 180, 250)
# Of each cycle: the cycles that its process has run before, the processor seconds of the loop and
# of the feed, resident bytes, open files, and reports that were blocked.
_LOG = [
    (name, float if name in ("seconds", "feeding") else int)
    for name in ("cycle", "age", "seconds", "feeding", "memory", "files", "blocked")
]


def _recipe(feed):
    products = [
        {"name": "map", "mosaic": "nearest", "outputs": ["zarr"], **GRID},
        {"name": "all", "mosaic": "nearest", "basins": "b.json", "interval": "1h"},
        {"name": "own", "basins": "b.json"},
    ]
    radars = [{"sample": feed.sample(radar)} for radar in range(feed.radars)]
    return read_recipe({"cache": "tables", "radars": radars, "products": products})


def _live(radars, cycles, seed, first, dies, until=math.inf):
    """Go on from the cycle ``first``, which has been delivered, and die in or after ``dies``.

    At the real time ``until``, the radars fall silent and no kill comes.
    """
    feed, random = Feed(radars, cycles, seed), np.random.default_rng([seed, first])
    now, cycle, syncs, real_sync = START + first * CYCLE, first, random.integers(40), os.fsync
    outages = np.random.default_rng(seed).integers(20, size=cycles // 48 + 2)

    def sync(handle):
        nonlocal syncs
        syncs -= dies <= cycle < feed.cycles
        if syncs < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        name = str(Path(f"/proc/self/fd/{handle}").readlink())
        away = 0 <= cycle % 48 - 4 - outages[cycle // 48] < 4 and cycle < feed.cycles
        if away and "/out/" in name and "/.lutgrid/" not in name:
            raise OSError(errno.EIO, "Input/output error")
        real_sync(handle)

    os.fsync, process = sync, psutil.Process()
    with Ingest(_recipe(feed), Runtime(threads=1), "out", now=lambda: now) as loop:
        watcher = Watcher(["in"], loop, 0.1, threading.Event(), lambda: now)
        while cycle < feed.cycles + LATEST + 4:
            if time.time() > until and first < cycle < feed.cycles:
                feed = replace(feed, cycles=cycle)
            begun = time.process_time()
            notices = [Notice(feed.deliver(cycle) if cycle > first else None)]
            Path("cycle").write_text(f"{cycle} {feed.cycles}")
            start, statuses = time.process_time(), []
            for moment in _MOMENTS:
                now = START + cycle * CYCLE + moment
                statuses += [report.status for report in watcher.step(notices)]
                while not watcher.rest():
                    statuses += [report.status for report in watcher.step(())]
                notices = []
            seconds, memory = time.process_time() - start, process.memory_info().rss
            line = cycle, cycle - first, seconds, start - begun, memory, process.num_fds()
            with Path("cycles.log").open("a") as log:
                print(json.dumps([*line, statuses.count("blocked")]), file=log)
            cycle += 1
        assert not loop.due()


def _rows(pattern):
    return [row for path in sorted(Path().glob(pattern)) for row in rows_of(path)]


def _assert_same_rows(live, batch):
    assert [(row["time"], row["basin"]) for row in live] == [(r["time"], r["basin"]) for r in batch]
    for name in {"rain_rate", "depth", "coverage", "time_coverage"} & batch[0].keys():
        found, wanted = ([float(row[name] or "nan") for row in rows] for rows in (live, batch))
        np.testing.assert_allclose(found, wanted, rtol=1e-4, err_msg=name)


def _compare_with_a_batch(feed):
    common = ["archive", "--cache", "tables", "--workers", "1" if feed.cycles < 100 else "2"]
    mosaic, basins = ["--rule", "nearest", "--every", "5min"], ["--basins", "b.json"]
    grid = ["--crs", AEQD, "--extent", *map(str, GRID["extent"]), "--resolution", "5000"]
    for arguments in (
        ["mosaic", *common, *mosaic, *grid, "-o", "batch/map.zarr"],
        ["rain", *common, *mosaic, *basins, "--interval", "1h", "-o", "batch/all.csv"],
        ["rain", *common, *basins, "-o", "batch/own_{radar}.csv"],
    ):
        assert not app(arguments, standalone_mode=False)
    live, batch = (xr.open_zarr(p, chunks=None) for p in ("out/map_mosaic.zarr", "batch/map.zarr"))
    live = live.sortby("time")
    np.testing.assert_array_equal(live["time"], batch["time"])
    np.testing.assert_array_equal(live["source_radar"], batch["source_radar"])
    np.testing.assert_allclose(live["DBZH"], batch["DBZH"], atol=1e-3)
    covered = [row for row in _rows("batch/all.csv") if float(row["time_coverage"])]
    _assert_same_rows(_rows("out/all_mosaic_depth_*.csv"), covered)
    for radar in range(feed.radars):
        rows = _rows(f"out/own_r{radar:02}_*.csv")
        _assert_same_rows(rows, _rows(f"batch/own_r{radar:02}.csv"))
        assert len(rows) == 2 * len(list(Path("archive").glob(f"{radar:02}_*")))


def simulate(radars, cycles, kills, seed=0, seconds=math.inf):
    """Run a feed in the current folder, and check its outputs. ``kills`` lists cycles.

    The feed ends early after ``seconds`` of real time. Gives a record of each cycle.
    """
    feed, first, until = Feed(radars, cycles, seed), 0, time.time() + seconds
    feed.write_samples()
    feed.deliver(0)
    geojson("b.json", boxes((5, -5, 15, 5), (15, -10, 22, 0)))
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    for dies in [*kills, 2 * cycles + 100]:
        numbers = map(str, (radars, cycles, seed, first, dies, until))
        life = subprocess.run([sys.executable, "-m", __name__, *numbers], env=environment)
        first, cycles = map(int, Path("cycle").read_text().split())
        assert life.returncode == (-signal.SIGKILL if first < cycles else 0)
        if not life.returncode:
            break
    _compare_with_a_batch(replace(feed, cycles=cycles))
    assert not list(Path("out").rglob("*partial"))
    lines = map(json.loads, Path("cycles.log").read_text().splitlines())
    return np.array([tuple(line) for line in lines if line[0] < cycles], _LOG)


if __name__ == "__main__":
    _live(*map(int, sys.argv[1:-1]), float(sys.argv[-1]))
