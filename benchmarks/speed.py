"""Warm gridding, planning and loading, beside the peers."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter

import lutgrid
from benchmarks import peers
from benchmarks.common import BEWID, LEVELS, SWEEP_GRID, VOLUME_GRID, Ratio, interleaved, real
from lutgrid.scan.field import Stored
from lutgrid.testing import make_scan

TURNS = 6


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


def fused(call):
    """The same call on the ``fast`` extra's kernel."""

    def run(turn):
        os.environ["LUTGRID_ENGINE"] = "numba"
        try:
            return call(turn)
        finally:
            del os.environ["LUTGRID_ENGINE"]

    return run


def warm_sweep(weather):
    bewid = lutgrid.read(BEWID)
    scans = variants(bewid, weather)
    window, nearest = (lutgrid.plan(bewid, SWEEP_GRID, method=m) for m in ("window", "nearest"))
    # The peers start from decoded dBZ and average it as it is, which spares them both conversions.
    values = [peers.dbz(scan.sweeps[0]) for scan in scans]
    gates, matrix = [each.ravel() for each in values], window.matrix
    radars = [peers.flattened(peers.pyart_radar(bewid, [each])) for each in values[:2]]
    trees = [peers.xradar_tree(bewid, [each]) for each in values[:2]]
    quick = {
        "window": cycling(window.apply, scans),
        "fused": fused(cycling(window.apply, scans)),
        "nearest": cycling(nearest.apply, scans),
        "idw": cycling(peers.wradlib_idw(bewid, SWEEP_GRID), gates),
        "nn": cycling(peers.wradlib_nearest(bewid, SWEEP_GRID), gates),
        "bare": cycling(matrix.dot, gates),
        "pyart": cycling(lambda radar: peers.pyart_grid(radar, SWEEP_GRID, [0]), radars),
        "cappi": cycling(lambda tree: peers.radarx_cappi(tree, SWEEP_GRID, 2000), trees),
    }
    cones = [peers.xradar_tree(bewid, [peers.dbz(s) for s in scan.sweeps]) for scan in scans[:2]]
    quick["cones"] = cycling(lambda tree: peers.radarx_cones(tree, SWEEP_GRID, [2000]), cones)
    took, work = interleaved(quick, rounds=3, seconds=0.5), f"sweep, {weather}"
    return [
        Ratio(work, "prepared wradlib Idw", took["window"], took["idw"], 10),
        Ratio(work, "Py-ART", took["window"], took["pyart"], 60),
        Ratio(work, "radarx `create_cappi`", took["window"], took["cappi"], 60),
        Ratio(work, "radarx `grid_cones`, one level", took["window"], took["cones"], 60),
        Ratio(work, "one bare scipy product", took["window"], took["bare"], 0.8),
        Ratio(f"{work}, `nearest`", "prepared wradlib Nearest", took["nearest"], took["nn"], 2),
        Ratio(f"{work}, fused", "lutgrid on scipy", took["fused"], took["window"], 1.5),
        Ratio(f"{work}, fused", "prepared wradlib Idw", took["fused"], took["idw"], 10),
    ]


def warm_volume(weather):
    bewid = lutgrid.read(BEWID)
    scans, table = variants(bewid, weather), lutgrid.plan(bewid, VOLUME_GRID, heights=LEVELS)
    values = [[peers.dbz(sweep) for sweep in scan.sweeps] for scan in scans[:2]]
    radars = [peers.pyart_radar(bewid, each) for each in values]
    trees = [peers.xradar_tree(bewid, each) for each in values]
    above = [level - bewid.site.altitude for level in LEVELS]
    calls = {
        "ours": cycling(table.apply, scans),
        "fused": fused(cycling(table.apply, scans)),
        "radarx": cycling(lambda tree: peers.radarx_cones(tree, VOLUME_GRID, LEVELS), trees),
        "pyart": cycling(lambda radar: peers.pyart_grid(radar, VOLUME_GRID, above), radars),
    }
    took, work = interleaved(calls, rounds=3, seconds=0.4), f"volume, {weather}"
    return [
        Ratio(work, "radarx `grid_cones`", took["ours"], took["radarx"], 5),
        Ratio(work, "Py-ART", took["ours"], took["pyart"], 100),
        Ratio(f"{work}, fused", "lutgrid on scipy", took["fused"], took["ours"], 1.5),
        Ratio(f"{work}, fused", "radarx `grid_cones`", took["fused"], took["radarx"], 5),
        Ratio(f"{work}, fused", "Py-ART", took["fused"], took["pyart"], 100),
    ]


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
            "stored": cycling(lutgrid.plan(scan, grid).apply, scans),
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
    weathers = ("wet", "dry", "changing gaps")
    warm = [
        row for part in (warm_sweep, warm_volume) for weather in weathers for row in part(weather)
    ]
    return warm + papers_cases() + planning()
