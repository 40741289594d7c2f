"""A continent: 160 radars on one grid, beside as many times one of them alone."""

import json
import resource
import subprocess
import sys
from dataclasses import replace

import numpy as np

import lutgrid
from benchmarks.common import ROOT, Bound, Ratio, interleaved
from lutgrid.testing import make_scan, storm

GRID = lutgrid.Grid(crs=4326, extent=(-130, 20, -60, 55), resolution=0.01)


def _scans(radars):
    """Radars some 280 km apart, as in the United States, with a sweep of NEXRAD's in bytes."""
    sweep = {"rays": 720, "gates": 1832, "gate_length": 250, "first_gate": 2125}
    model = make_scan({"DBZH": lambda x, y, z: storm(x / 2, y / 2)}, **sweep).sweeps[0]
    codes = np.clip(model.fields["DBZH"].values * 2 + 66, 0, 255).astype(np.uint8)
    coding = replace(
        model.fields["DBZH"].coding, gain=0.5, offset=-33, no_echo=(0,), not_measured=(1,)
    )
    scans = []
    for number in range(radars):
        row, column = divmod(number, 16)
        own = np.roll(codes, 7 * number, axis=0)
        own[100:140, 600:700] = 1
        field = lutgrid.Field.named("DBZH", own, coding=coding)
        site = lutgrid.Site(-121 + 3.3 * column + row % 2, 26.5 + 2.45 * row, 300)
        sweeps = [replace(model, fields={"DBZH": field})]
        scans.append(
            lutgrid.Volume(site=site, time="2024-06-01", sweeps=sweeps, radar=f"r{number}")
        )
    return scans


def _measure(radars):
    scans = _scans(radars)
    lutgrid.mosaic(scans, GRID)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    middle = scans[min(72, radars - 1)]
    alone = lutgrid.plan(middle, GRID, crop=True)
    calls = {"all": lambda _: lutgrid.mosaic(scans, GRID), "one": lambda _: alone.apply(middle)}
    return interleaved(calls, rounds=5, seconds=0.3) | {"peak": peak}


def run(radars=160):
    """In a process of its own, so that the peak memory is this work's alone."""
    command = [sys.executable, "-m", "benchmarks.network", str(radars)]
    took = json.loads(subprocess.check_output(command, cwd=ROOT))
    work = f"a mosaic of {radars} radars on 7,000 × 3,500 cells"
    return [
        Ratio(work, f"{radars} times one radar alone", took["all"], radars * took["one"], 0.5),
        Bound(f"peak memory, {work}", took["peak"], 8, "GB"),
    ]


if __name__ == "__main__":
    print(json.dumps(_measure(int(sys.argv[1]))))
