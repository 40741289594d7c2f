"""Warm gridding, planning and loading, beside the peers."""

import tempfile
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter

import lutgrid
from benchmarks import peers
from benchmarks.common import BEWID, LEVELS, SWEEP_GRID, VOLUME_GRID, Ratio, interleaved, real
from lutgrid.scan.field import Stored
from lutgrid.testing import make_scan
from lutgrid.weights.engine import MANY_SCANS, using

TURNS = 6
WEATHERS = ("wet", "dry", "changing gaps")


def variants(scan, weather):
    """Different scans with one geometry: the real one, turned by some rays each time."""
    dry = lutgrid.read(real("series/*")).sweeps[0].fields["DBZH"].stored.get()
    random, scans = np.random.default_rng(0), []
    for turn in range(TURNS):
        sweeps = []
        for sweep in scan.sweeps:
            field = sweep.fields["DBZH"]
            raw = field.stored.get()
            if weather == "dry":
                raw = np.pad(dry, ((0, 0), (0, 200)))[:, : raw.shape[1]]
            raw = np.roll(raw, 37 * turn, axis=0)
            if weather == "changing gaps":
                raw[maximum_filter(random.random(raw.shape) < 0.01, (1, 10))] = 255
            sweeps.append(replace(sweep, fields={"DBZH": replace(field, stored=Stored(raw))}))
        scans.append(replace(scan, sweeps=sweeps))
    return scans


def cycling(call, items):
    return lambda turn: call(items[turn % len(items)])


def on_scipy(call):
    """The same call on the reference engine, which a one-off command takes."""

    def run(turn):
        with using("scipy"):
            return call(turn)

    return run


def looping(table, scans):
    """A table in a loop that has run for a while. It picks its engine itself."""
    call = cycling(table.apply, scans)
    for turn in range(MANY_SCANS + 1):
        call(turn)
    return call


def warm_sweep(rounds=5, seconds=0.15):
    bewid, rows = lutgrid.read(BEWID), []
    window, nearest = (lutgrid.plan(bewid, SWEEP_GRID, method=m) for m in ("window", "nearest"))
    idw, closest = peers.wradlib_idw(bewid, SWEEP_GRID), peers.wradlib_nearest(bewid, SWEEP_GRID)
    for weather in WEATHERS:
        scans = variants(bewid, weather)
        # The peers start from decoded dBZ and average it as it is, which spares them two steps.
        gates = [peers.dbz(scan.sweeps[0]).ravel() for scan in scans]
        calls = {
            "window": looping(window, scans),
            "idw": cycling(idw, gates),
            "nearest": looping(nearest, scans),
            "closest": cycling(closest, gates),
            "scipy": on_scipy(cycling(window.apply, scans)),
        }
        took, work = interleaved(calls, rounds, seconds), f"sweep, {weather}"
        picking = took["nearest"], took["closest"]
        rows += [
            Ratio(work, "prepared wradlib Idw", took["window"], took["idw"], 15),
            Ratio(f"{work}, `nearest`", "prepared wradlib Nearest", *picking, 2.5),
            Ratio(work, "lutgrid on scipy", took["window"], took["scipy"], 2),
        ]
    return rows


def warm_volume(rounds=5, seconds=0.25):
    bewid, rows = lutgrid.read(BEWID), []
    table = lutgrid.plan(bewid, VOLUME_GRID, heights=LEVELS)
    for weather in ("wet", "changing gaps"):
        scans = variants(bewid, weather)
        trees = [peers.xradar_tree(bewid, [*map(peers.dbz, scan.sweeps)]) for scan in scans[:3]]
        calls = {
            "ours": looping(table, scans),
            "radarx": cycling(lambda tree: peers.radarx_cones(tree, VOLUME_GRID, LEVELS), trees),
            "scipy": on_scipy(cycling(table.apply, scans)),
        }
        took, work = interleaved(calls, rounds, seconds), f"volume, {weather}"
        rows += [
            Ratio(
                work, f"radarx {version('radarx')} `grid_cones`", took["ours"], took["radarx"], 12
            ),
            Ratio(work, "lutgrid on scipy", took["ours"], took["scipy"], 2),
        ]
    return rows


def against_pyart():
    """Py-ART keeps nothing between scans, and takes seconds whatever the weather."""
    bewid, rows = lutgrid.read(BEWID), []
    scans, values = variants(bewid, "wet"), [peers.dbz(sweep) for sweep in bewid.sweeps]
    above = [level - bewid.site.altitude for level in LEVELS]
    for work, grid, heights, radar, levels, target in (
        ("sweep", SWEEP_GRID, None, peers.flattened(peers.pyart_radar(bewid, values[:1])), [0], 60),
        ("volume", VOLUME_GRID, LEVELS, peers.pyart_radar(bewid, values), above, 100),
    ):
        calls = {
            "ours": looping(lutgrid.plan(bewid, grid, heights=heights), scans),
            "pyart": lambda _, given=(radar, grid, levels): peers.pyart_grid(*given),
        }
        took = interleaved(calls, rounds=1, seconds=1)
        rows.append(Ratio(f"{work}, wet", "Py-ART", took["ours"], took["pyart"], target))
    return rows


def papers_cases():
    """The paper's two scans, each onto cells the size of its gates."""
    turn = 218 + np.arange(719) * 360 / 719
    raw = np.concatenate([np.full(47, turn[0]), turn, np.full(47, turn[-1])]) % 360
    rows = []
    for work, gates, length, azimuths in (
        ("1200 gates × 360 rays", 1200, 125, np.arange(360.0)),
        ("670 gates × 813 raw rays", 670, 60, raw),
    ):
        scan = make_scan(gates=gates, gate_length=length, azimuths=azimuths)
        grid = lutgrid.Grid.around(scan, resolution=length)
        field = scan.sweeps[0].fields["DBZH"]
        scans = [
            make_scan(
                {"DBZH": field.values + n}, gates=gates, gate_length=length, azimuths=azimuths
            )
            for n in range(TURNS)
        ]
        calls = {
            "stored": looping(lutgrid.plan(scan, grid), scans),
            "afresh": cycling(lambda each, grid=grid: lutgrid.plan(each, grid).apply(each), scans),
        }
        took = interleaved(calls, rounds=3)
        rows.append(
            Ratio(work, "the same with no stored table", took["stored"], took["afresh"], 100)
        )
    return rows


def planning():
    scan, rows = lutgrid.read(BEWID), []
    on_map = lutgrid.Grid(crs=3812, extent=(481e3, 318e3, 981e3, 818e3), resolution=500)
    with tempfile.TemporaryDirectory() as folder:
        for name, grid in (("radar-centred", SWEEP_GRID), ("EPSG:3812", on_map)):
            path = Path(folder, "table.zarr")
            lutgrid.plan(scan, grid).save(path)
            calls = {
                "plan": lambda _, grid=grid: lutgrid.plan(scan, grid),
                "load": lambda _, path=path: lutgrid.load(path),
                "idw": lambda _, grid=grid: peers.wradlib_idw(scan, grid),
            }
            took = interleaved(calls, rounds=5)
            rows.append(
                Ratio(f"planning, {name}", "building wradlib Idw", took["plan"], took["idw"], 1)
            )
            rows.append(Ratio(f"loading, {name}", "planning", took["load"], took["plan"], 5))
    return rows


def run():
    return warm_sweep() + warm_volume() + against_pyart() + papers_cases() + planning()
