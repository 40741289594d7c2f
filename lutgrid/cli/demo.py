"""The whole job on a synthetic storm, a stage at a time."""

import time
from collections.abc import Iterator
from pathlib import Path

from lutgrid.api import plan
from lutgrid.geometry.grid import Grid
from lutgrid.io.output.write import write
from lutgrid.io.radar.read import read
from lutgrid.table.table import load
from lutgrid.testing import make_scan, write_odim


def _stages(folder: Path) -> Iterator[str]:
    write_odim(
        make_scan(elevations=(0.5, 1.5, 3, 6, 12), gates=800, gate_length=250), folder / "storm.h5"
    )
    yield f"write a synthetic storm to {folder / 'storm.h5'}"
    scan = read(folder / "storm.h5").load()
    yield "read it"
    table = plan(scan, Grid.around(scan, resolution=500))
    yield f"plan {table.shape[1]} x {table.shape[0]} cells of 500 m"
    table.save(folder / "table.zarr")
    yield f"save the table to {folder / 'table.zarr'}"
    table = load(folder / "table.zarr")
    yield "load it"
    table.apply(scan)
    yield "apply it the first time"
    result = table.apply(scan)
    yield "apply it again, as for every later scan"
    write(result, folder / "storm.nc")
    yield f"write {folder / 'storm.nc'}"
    write(result, folder / "storm.png")
    yield f"draw {folder / 'storm.png'}"


def demo(folder: Path) -> Iterator[tuple[str, float]]:
    """Each stage, and the seconds that it took."""
    start = time.perf_counter()
    for stage in _stages(folder):
        yield stage, time.perf_counter() - start
        start = time.perf_counter()
