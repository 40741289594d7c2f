"""Whole jobs: file to GeoTIFF, the command line, catchment rain, and peak memory."""

import shutil
import subprocess
import sys
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path

import geopandas
import h5py
import numpy as np
import rasterio
import wradlib
import xradar
from exactextract import exact_extract
from exactextract.raster import NumPyRasterSource
from scipy.sparse import csr_array
from scipy.spatial import KDTree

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
KLBB_GRID = lutgrid.Grid(extent=(-460e3, -460e3, 460e3, 460e3), resolution=920)
# The lowest sweep's reflectivity alone, laid flat so that one level is the whole of it.
PYART_SCRIPT = """
import sys, pyart

def grid(path, half):
    if path.endswith("hdf"):
        radar = pyart.aux_io.read_odim_h5(path).extract_sweeps([0])
    else:
        radar = pyart.io.read_nexrad_archive(path, scans=[0], include_fields=["reflectivity"])
    radar.gate_z["data"][:] = 0
    radar.gate_altitude["data"][:] = radar.altitude["data"][0]
    span = (-half * 0.999, half * 0.999)
    return pyart.map.grid_from_radars(radar, (1, 1000, 1000), ((0, 0), span, span))

if __name__ == "__main__":
    pyart.io.write_grid("pyart.nc", grid(sys.argv[1], float(sys.argv[2])))
"""


def quietly(*command):
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def arrivals(prefix, files=None):
    """Files in turn under ever new names; by default bewid's."""
    for number, file in enumerate(cycle(files or [BEWID])):
        path = Path(f"{prefix}{number}.h5")
        path.symlink_to(Path(file).absolute())
        yield path
        path.unlink()


def _odim_scans(count=300):
    """bewid's file at later times, with its lowest sweep turned."""
    for number in range(count):
        with h5py.File(shutil.copy(BEWID, f"turned{number}.hdf"), "r+") as file:
            moment = datetime(2019, 6, 6) + timedelta(minutes=5 * number)
            for name, text in (("date", f"{moment:%Y%m%d}"), ("time", f"{moment:%H%M%S}")):
                file["what"].attrs[name] = np.bytes_(text)
            data = file["dataset1/data1/data"]
            data[...] = np.roll(data[...], 37 * number, axis=0)
        yield f"turned{number}.hdf"


def _loop(name, grid, files):
    """A call that takes the next file through the ingest loop to a GeoTIFF."""
    product = {"extent": grid.extent, "resolution": grid.resolution, "outputs": ["tif"]}
    loop = lutgrid.ingest(arrivals(name, files), name, {"products": [product]})
    return lambda _: next(loop).outputs[0]


def _write_geotiff(values, grid, crs):
    place = {"crs": crs, "transform": rasterio.Affine.from_gdal(*grid.geotransform)}
    shape = {"width": 1000, "height": 1000, "count": 1, "dtype": "float32", "nodata": np.nan}
    with rasterio.open(
        "peers.tif", "w", num_threads="ALL_CPUS", **place, **shape, **OPTIONS
    ) as file:
        file.write(values.astype(np.float32).reshape(1000, 1000), 1)


def file_to_geotiff():
    scan = lutgrid.read(BEWID)
    idw, crs = peers.wradlib_idw(scan, SWEEP_GRID), SWEEP_GRID.crs_at(scan.site).to_wkt()
    outside = np.hypot(*peers.cell_points(SWEEP_GRID).T) > scan.reach(0)

    files = list(_odim_scans())

    def by_peers(turn):
        with xradar.io.open_odim_datatree(files[turn % len(files)], sweep=0) as tree:
            values = idw(tree["sweep_0"]["DBZH"].to_numpy().ravel())
        values[outside] = np.nan
        _write_geotiff(values, SWEEP_GRID, crs)

    took = interleaved({"ours": _loop("odim", SWEEP_GRID, files), "peers": by_peers}, seconds=0.5)
    against = "xradar, wradlib Idw and rasterio"
    return [
        Ratio("ODIM file to GeoTIFF in the ingest loop", against, took["ours"], took["peers"], 4)
    ]


def nexrad_to_geotiff():
    path, script = real("scans/KLBB*"), {"__name__": "peer"}
    crs = KLBB_GRID.crs_at(lutgrid.read(path).site).to_wkt()
    exec(PYART_SCRIPT, script)

    def by_pyart(_):
        values = script["grid"](str(path), 460e3).fields["reflectivity"]["data"]
        _write_geotiff(values.filled(np.nan)[0, ::-1], KLBB_GRID, crs)

    took = interleaved({"ours": _loop("nexrad", KLBB_GRID, [path]), "pyart": by_pyart}, 5, 0.5)
    work = "NEXRAD file to GeoTIFF in the ingest loop"
    return [Ratio(work, "Py-ART and rasterio", took["ours"], took["pyart"], 15)]


def whole_process():
    rows = []
    for name, path, grid in (
        ("ODIM", BEWID, SWEEP_GRID),
        ("NEXRAD", real("scans/KLBB*"), KLBB_GRID),
    ):
        lutgrid.plan(lutgrid.read(path), grid).save("t.zarr")
        commands = {
            "ours": [*LUTGRID, "grid", path, "--table", "t.zarr", "-o", "ours.nc"],
            "pyart": [sys.executable, "-c", PYART_SCRIPT, path, grid.extent[2]],
            "help": [*LUTGRID, "--help"],
        }
        took = interleaved({n: lambda _, own=own: quietly(*own) for n, own in commands.items()}, 3)
        work = f"the process `lutgrid grid --table`, {name}"
        rows.append(Ratio(work, "a Py-ART script", took["ours"], took["pyart"], 5))
    return [*rows, Bound("`lutgrid --help`", took["help"], 0.3, "s")]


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
    shapes = geopandas.read_file(agger).set_crs(31466)
    # The peer's weights, from gates to catchments: each cell's nearest gate, times its coverage.
    gates = peers.wradlib_points(scans[0], scans[0].sweeps[0], grid.crs)
    nearest = KDTree(gates).query(peers.cell_points(grid))[1]
    raster = NumPyRasterSource(np.zeros(grid.shape), *grid.extent, srs_wkt=shapes.crs.to_wkt())
    found = [each["properties"] for each in exact_extract(raster, shapes, ["cell_id", "coverage"])]
    rows = [
        np.bincount(nearest[e["cell_id"]], e["coverage"] / e["coverage"].sum(), len(gates))
        for e in found
    ]
    weights, decoded = csr_array(np.array(rows)), [peers.dbz(scan.sweeps[0]) for scan in scans]

    def by_weights(dbz):
        return weights @ wradlib.zr.z_to_r(wradlib.trafo.idecibel(dbz), a=200, b=1.6).ravel()

    calls = {
        "agger": lambda _: lutgrid.plan(scans[0], lutgrid.read_basins(agger, crs=31466)),
        "mulde": lambda _: lutgrid.plan(moved, lutgrid.read_basins(mulde)),
        "ours": cycling(lambda scan: table.apply(scan, rain=True), scans),
        "weights": cycling(by_weights, decoded),
    }
    took = interleaved(calls, rounds=5)
    return [
        Ratio(
            "rain on 13 catchments",
            "wradlib's Z-R and exactextract's prepared weights",
            took["ours"],
            took["weights"],
            1,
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
    return file_to_geotiff() + nexrad_to_geotiff() + whole_process() + catchments() + memory()
