"""Killing the ingest loop during a feed. The benchmarks run a longer form of this."""

import shutil
import subprocess
import sys
import time

import numpy as np
import rasterio
import xarray as xr

from tests.helpers import boxes, geojson, rows_of, scan_file

RECIPE = """
cache = "tables"
[[products]]
name = "map"
resolution = 1000
outputs = ["tif", "zarr"]
[[products]]
name = "rain"
basins = "b.json"
interval = "1h"
"""
BATCH = 3


def _read_everything(out):
    """What a reader finds at this moment: each scan's value is a tenth of its minute."""
    for path in out.glob("*.tif"):
        with rasterio.open(path) as file:
            assert np.isfinite(file.read(1)[30, 30])
    rows = [row for path in out.glob("rain_synthetic_2*.csv") for row in rows_of(path)]
    assert all(row["coverage"] == "1" for row in rows)
    if not (out / "map_synthetic.zarr").exists():
        return rows, []
    with xr.open_zarr(out / "map_synthetic.zarr", chunks=None) as series:
        minutes = (series["time"] - np.datetime64("2024-06-01T12:00")) / np.timedelta64(1, "m")
        np.testing.assert_allclose(series["DBZH"][:, 30, 30], minutes / 10, atol=0.01)
    return rows, minutes.to_numpy().tolist()


def kill_and_restart(folder, kills, seed):
    """Check that every scan ends up in every output once. Gives the kills that hit a live loop."""
    random, out, hits = np.random.default_rng(seed), folder / "out", 0
    (folder / "r.toml").write_text(RECIPE)
    (folder / "in").mkdir()
    geojson(folder / "b.json", boxes((0, 0, 5, 5), (-9, -9, -1, -1)))
    command = [sys.executable, "-m", "lutgrid", "watch", "in", "-o", "out", "--recipe", "r.toml"]
    for batch in random.permutation(kills * BATCH).reshape(kills, BATCH):
        for minute in batch:
            shutil.copy(
                scan_file(folder / "next", minute / 10, minute), folder / "in" / f"{minute}.h5"
            )
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
            # Starting up takes longer than the work, so the clock starts at the first line.
            assert b" done " in process.stdout.readline()
            time.sleep(random.uniform(0, 0.1))
            hits += process.poll() is None
            process.kill()
        _read_everything(out)
    subprocess.run([*command, "--once"], cwd=folder, check=True, capture_output=True)
    rows, minutes = _read_everything(out)
    count = kills * BATCH
    assert sorted(minutes) == list(range(count))
    assert len(rows) == len({(row["time"], row["basin"]) for row in rows}) == 2 * count
    assert len(list(out.glob("*.tif"))) == count
    depths = rows_of(out / "rain_synthetic_depth_1h_20240601.csv")
    assert round(60 * sum(float(row["time_coverage"]) for row in depths)) == 2 * (count - 1)
    assert not list(out.rglob("*partial"))
    return hits
