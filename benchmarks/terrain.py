"""Blockage beside an analytic ridge's and wradlib's, and what terrain costs."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio

import lutgrid
from benchmarks.common import BEWID, DATA, SWEEP_GRID, Bound, Ratio, interleaved
from lutgrid.errors import collected_warnings
from lutgrid.io.targets.terrain import Rasters
from lutgrid.planner.blockage import blockage_of
from lutgrid.planner.request import Request
from lutgrid.spec.planning import PlanningOptions
from lutgrid.testing import make_scan
from lutgrid.weights.engine import ENGINES, using

BONN = lutgrid.Site(7.071663, 50.73052, 99.5)
GTOPO = DATA / "rain" / "bonn_gtopo.tif"
TILT, WIDTH, EARTH = 0.5, 1.0, 4 / 3 * 6_371_000


def ours(scan, path):
    """Each gate's blockage, from the raster's file."""
    terrain = Rasters([path], "EPSG:4326")
    request = Request(target=SWEEP_GRID, planning=PlanningOptions(), terrain=terrain)
    return blockage_of(request, request.geometry(scan)).shares.reshape(scan.sweeps[0].shape)


def theirs(scan, path):
    """The steps of wradlib's beam blockage example, with bilinear terrain."""
    import wradlib

    sweep, site = scan.sweeps[0], scan.site
    ranges = np.broadcast_to(sweep.range, sweep.shape)
    place = site.longitude, site.latitude, site.altitude
    gates = wradlib.georef.spherical_to_proj(sweep.range, sweep.azimuth, TILT, place)
    with rasterio.open(path) as file:
        heights = file.read(1).astype(float)
        centres = file.transform * np.meshgrid(*(np.arange(n) + 0.5 for n in file.shape[::-1]))
    # Rows go from the south, since wradlib 2.9 places a north-up raster one row off.
    terrain = wradlib.ipol.map_coordinates(
        np.stack(centres, axis=-1)[::-1], heights[::-1], gates[..., :2], order=1, prefilter=False
    )
    radius = wradlib.util.half_power_radius(ranges, WIDTH)
    with np.errstate(invalid="ignore"):
        partial = wradlib.qual.beam_block_frac(terrain, gates[..., 2], radius)
    return np.asarray(wradlib.qual.cum_beam_block_frac(np.ma.masked_invalid(partial)))


def disc_below(level):
    turn = 2 * np.arccos(np.clip(level, -1, 1))
    return 1 - (turn - np.sin(turn)) / (2 * np.pi)


def ridge_height(site, distance, azimuth, top=400):
    """A rounded ridge 20 km out, which rises to ``top`` metres over the antenna in the south."""
    crest = site.altitude + top * (1 - np.cos(np.radians(azimuth))) / 2
    return np.maximum(crest - 2e-5 * (distance - 20_000) ** 2, 0)


def ridge(path, site, top=400, half=0.4, cell=0.001):
    offsets = np.arange(-half + cell / 2, half, cell)
    x, y = site.to_xy(site.longitude + 1.6 * offsets, site.latitude - offsets[:, None])
    heights = ridge_height(site, np.hypot(x, y), np.degrees(np.arctan2(x, y)), top)
    west, north = site.longitude - 1.6 * half, site.latitude + half
    profile = {"height": offsets.size, "width": offsets.size, "count": 1, "dtype": "float32"}
    corner = rasterio.Affine(1.6 * cell, 0, west, 0, -cell, north)
    with rasterio.open(path, "w", crs="EPSG:4326", transform=corner, **profile) as file:
        file.write(heights.astype("f4"), 1)
    return path


def ridge_truth(scan):
    """Bech's formula on the ridge itself, every 5 m."""
    sweep, ranges = scan.sweeps[0], np.arange(5.0, scan.sweeps[0].range[-1] + 10, 5)
    tilt = np.radians(TILT)
    rise = np.sqrt(ranges**2 + EARTH**2 + 2 * ranges * EARTH * np.sin(tilt)) - EARTH
    ground = EARTH * np.arcsin(ranges * np.cos(tilt) / (EARTH + rise))
    above = ridge_height(scan.site, ground, sweep.azimuth[:, None]) - scan.site.altitude - rise
    levels = np.maximum.accumulate(above / (ranges * np.radians(WIDTH / 2)), axis=1)
    return disc_below(levels[:, np.searchsorted(ranges, sweep.range)])


def accuracy(folder):
    scan = make_scan({"DBZH": 30}, site=BONN, gates=160, gate_length=250)
    path, truth = ridge(folder / "ridge.tif", BONN), ridge_truth(scan)
    own, peer = (float(np.abs(way(scan, path) - truth).max()) for way in (ours, theirs))
    yield Bound("Blockage behind an analytic ridge: worst error of a gate", own, 0.02, "")
    yield Bound(f"The same, beside a peer (wradlib {peer:.3g})", own, float(f"{peer:.3g}"), "")


def bonn(gates):
    scan = make_scan({"DBZH": 30}, site=BONN, gates=gates, gate_length=100)
    apart = np.abs(ours(scan, GTOPO) - theirs(scan, GTOPO))
    yield Bound("Blockage around Bonn: mean difference from wradlib", apart.mean(), 0.02, "")
    grid = lutgrid.Grid.around(scan, resolution=1000)
    calls = {
        "ours": lambda _: ours(scan, GTOPO),
        "theirs": lambda _: theirs(scan, GTOPO),
        "with": lambda _: lutgrid.plan(scan, grid, terrain=GTOPO, terrain_crs=4326),
        "without": lambda _: lutgrid.plan(scan, grid),
    }
    times = interleaved(calls, rounds=5)
    work = f"Blockage of 360 x {gates:,} gates around Bonn"
    yield Ratio(work, "wradlib", times["ours"], times["theirs"], 3)
    work, added = "What that adds to planning a grid of 1 km", times["with"] - times["without"]
    yield Ratio(work, "wradlib", added, times["theirs"], 3)


def applying(folder, grid):
    """A real sweep behind a low ridge. Few gates are lost, since those would save time."""
    scan = lutgrid.read(BEWID).load()
    path = ridge(folder / "wideumont.tif", scan.site, top=130)
    for method, options in (("window", {}), ("area", {"rain": True}), ("nearest", {})):
        with collected_warnings():
            tables = [lutgrid.plan(scan, grid, method=method, terrain=t) for t in (path, None)]
        for engine in ENGINES:
            calls = {
                number: lambda _, table=table, options=options: table.apply(scan, **options)
                for number, table in enumerate(tables)
            }
            with using(engine):
                times = interleaved(calls)
            added = 100 * (times[0] / times[1] - 1)
            yield Bound(f"Time that terrain adds to applying {method}, {engine}", added, 10, "%")


def figure(path="docs/terrain.png"):
    """Even rain as the radar in Bonn would see it at 0.5, 1.5 and 2.5 degrees, and as mended."""
    import matplotlib.pyplot as plt

    clear = make_scan({"DBZH": 30}, site=BONN, elevations=(0.5, 1.5, 2.5), gates=160)
    terrain = {"terrain": GTOPO, "terrain_crs": 4326}
    grid = lutgrid.Grid.around(clear, resolution=500)
    shares = lutgrid.plan(clear, grid, sweep="hybrid", **terrain).spec.blockage.shares
    with np.errstate(divide="ignore"):
        seen = 30 + 10 * np.log10(1 - shares.reshape(3, 360, -1))
    sweeps = [replace(s, fields={"DBZH": z}) for s, z in zip(clear.sweeps, seen, strict=True)]
    scan = replace(clear, sweeps=sweeps)
    hybrid = lutgrid.grid(scan, grid, rain=True, sweep="hybrid", diagnostics=True, **terrain)
    rain = {"vmin": 0, "vmax": 3, "cmap": "Blues"}
    panels = {
        "As measured, mm/h": (lutgrid.grid(scan, grid, rain=True)["RATE"], rain),
        "--terrain": (lutgrid.grid(scan, grid, rain=True, **terrain)["RATE"], rain),
        "--terrain --sweep hybrid": (hybrid["RATE"], rain),
        "The hybrid's beam_height, m": (hybrid["beam_height"], {}),
    }
    picture, axes = plt.subplots(1, 4, figsize=(13, 3), layout="constrained")
    for axis, (title, (values, style)) in zip(axes, panels.items(), strict=True):
        picture.colorbar(axis.imshow(values, extent=(-80, 80, -80, 80), **style), shrink=0.8)
        axis.set(title=title, facecolor="0.8", xlabel="km")
    picture.savefig(path, dpi=80)


def run(gates=1000, grid=SWEEP_GRID):
    with tempfile.TemporaryDirectory() as name:
        return [*accuracy(Path(name)), *bonn(gates), *applying(Path(name), grid)]
