"""Whole jobs: file to GeoTIFF, the command line, catchment rain, and peak memory."""

import subprocess
import sys
from itertools import count
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import xradar
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource

import lutgrid
from benchmarks import peers
from benchmarks.common import (
    BEWID,
    DATA,
    LUTGRID,
    SWEEP_GRID,
    Bound,
    Ratio,
    interleaved,
    peak_gigabytes,
    real,
)
from benchmarks.speed import cycling

# What lutgrid writes: Deflate at its fastest, in tiles, with overviews of picked cells.
OPTIONS = {"driver": "COG", "compress": "DEFLATE", "level": 1, "overview_resampling": "NEAREST"}
EXTENT = "--extent", *map(str, SWEEP_GRID.extent)
PYART_SCRIPT = """
import sys, pyart
radar = pyart.aux_io.read_odim_h5(sys.argv[1]).extract_sweeps([0])
radar.gate_z["data"][:] = 0
radar.gate_altitude["data"][:] = radar.altitude["data"][0]
span = (-249750, 249750)
grid = pyart.map.grid_from_radars(radar, (1, 1000, 1000), ((0, 0), span, span))
pyart.io.write_grid("pyart.nc", grid)
"""


def quietly(*command):
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def arrivals(prefix):
    """bewid's file under ever new names."""
    for number in count():
        path = Path(f"{prefix}{number}.h5")
        path.symlink_to(BEWID)
        yield path
        path.unlink()


def file_to_geotiff():
    scan = lutgrid.read(BEWID)
    idw, crs = peers.wradlib_idw(scan, SWEEP_GRID), SWEEP_GRID.crs_at(scan.site).to_wkt()
    outside = np.hypot(*peers.cell_points(SWEEP_GRID).T) > scan.reach(0)

    def by_peers(_):
        with xradar.io.open_odim_datatree(BEWID, sweep=0) as tree:
            values = idw(tree["sweep_0"]["DBZH"].to_numpy().ravel()).astype(np.float32)
        values[outside] = np.nan
        place = {"crs": crs, "transform": rasterio.Affine(500, 0, -250e3, 0, -500, 250e3)}
        shape = {"width": 1000, "height": 1000, "count": 1, "dtype": "float32", "nodata": np.nan}
        with rasterio.open(
            "peers.tif", "w", num_threads="ALL_CPUS", **place, **shape, **OPTIONS
        ) as file:
            file.write(values.reshape(1000, 1000), 1)

    product = {"extent": list(SWEEP_GRID.extent), "resolution": 500, "outputs": ["tif"]}
    loop = lutgrid.ingest(arrivals("scan"), "ingested", {"products": [product]})
    took = interleaved({"ours": lambda _: next(loop).outputs[0], "peers": by_peers}, seconds=0.5)
    loop.close()
    against = "xradar, wradlib Idw and rasterio"
    return [Ratio("file to GeoTIFF in the ingest loop", against, took["ours"], took["peers"], 3)]


def whole_process():
    lutgrid.plan(lutgrid.read(BEWID), SWEEP_GRID).save("t.zarr")
    calls = {
        "ours": lambda _: quietly(*LUTGRID, "grid", BEWID, "--table", "t.zarr", "-o", "ours.nc"),
        "pyart": lambda _: quietly(sys.executable, "-c", PYART_SCRIPT, BEWID),
        "help": lambda _: quietly(*LUTGRID, "--help"),
    }
    took = interleaved(calls, rounds=5)
    return [
        Ratio(
            "the process `lutgrid grid --table`", "a Py-ART script", took["ours"], took["pyart"], 3
        ),
        Bound("`lutgrid --help`", took["help"], 0.3, "s"),
    ]


def catchments():
    path, agger, mulde = (
        real("scans/2014*"),
        real("basins/agger_merge.shp"),
        real("basins/frei*.shp"),
    )
    scans = [lutgrid.read(path).load() for _ in range(2)]
    moved = lutgrid.read(path, site=(13.3, 50.9, 400))
    table = lutgrid.plan(scans[0], lutgrid.read_basins(agger, crs=31466))
    grid = lutgrid.Grid.around(scans[0], resolution=250, crs=31466)
    whole, shapes = lutgrid.plan(scans[0], grid), geopandas.read_file(agger).set_crs(31466)

    wkt = shapes.crs.to_wkt()

    def by_raster(scan):
        rates = whole.apply(scan, rain=True)["RATE"].to_numpy()
        return exact_extract(NumPyRasterSource(rates, *grid.extent, srs_wkt=wkt), shapes, "mean")

    calls = {
        "agger": lambda _: lutgrid.plan(scans[0], lutgrid.read_basins(agger, crs=31466)),
        "mulde": lambda _: lutgrid.plan(moved, lutgrid.read_basins(mulde)),
        "ours": cycling(lambda scan: table.apply(scan, rain=True), scans),
        "raster": cycling(by_raster, scans),
    }
    took = interleaved(calls, rounds=5)
    return [
        Ratio(
            "a further Agger scan",
            "a 250 m grid and exactextract",
            took["ours"],
            took["raster"],
            20,
        ),
        Bound("reading and planning the 13 Agger catchments", took["agger"], 1, "s"),
        Bound("reading and planning the 430 Mulde catchments", took["mulde"], 5, "s"),
    ]


def memory():
    seang = real("scans/seang*")
    area = ["--extent", 996171.309146, 7209261.288608, 1865071.309146, 8079261.288608]
    area += [
        "--resolution",
        100,
        "--crs",
        lutgrid.read_area("swegmaps_2000", DATA / "areas").crs.srs,
    ]
    commands = (
        ("planning the sweep", 1, "plan", BEWID, *EXTENT, "--resolution", 500, "-o", "s.zarr"),
        (
            "planning the volume", 2, "plan", BEWID, *EXTENT,
            "--resolution", 1000, "--heights", "500:10000:500", "-o", "v.zarr",
        ),
        ("building 75 million cells", 4, "plan", seang, *area, "-o", "rave.zarr"),
        ("applying them, to NetCDF", 4, "grid", seang, "--table", "rave.zarr", "-o", "rave.nc"),
    )  # fmt: skip
    return [
        Bound(f"peak memory, {what}", peak_gigabytes([*LUTGRID, *words]), limit, "GB")
        for what, limit, *words in commands
    ]


def run():
    return file_to_geotiff() + whole_process() + catchments() + memory()
