"""Where lutgrid's time goes, on one thread."""

import os
import time
from contextlib import ExitStack
from itertools import islice
from statistics import median
from unittest.mock import patch

import lutgrid
from benchmarks.common import BEWID, LEVELS, SWEEP_GRID, VOLUME_GRID, row, table
from benchmarks.jobs import arrivals
from benchmarks.speed import looping, variants
from lutgrid.apply.operand import UsedGates
from lutgrid.table import local_zarr
from lutgrid.weights import kernel


def _line(work, whole, **parts):
    shares = [f"{name} {part / whole:.0%}" for name, part in parts.items()]
    return row(work, f"{whole * 1000:.3g} ms", ", ".join(shares))


def _staged(work, call, stages, rest):
    """Each stage is timed within the whole, so that it finds the caches as it does in use."""
    spent, turns = {}, range(40)

    def timed(stage, inner):
        def run(*given):
            start = time.perf_counter()
            result = inner(*given)
            spent[stage] = spent.get(stage, 0) + time.perf_counter() - start
            return result

        return run

    with ExitStack() as patches:
        for stage, owner, name in stages:
            patches.enter_context(patch.object(owner, name, timed(stage, getattr(owner, name))))
        start = time.perf_counter()
        for turn in turns:
            call(turn)
        whole = time.perf_counter() - start
    spent[rest] = whole - sum(spent.values())
    return _line(work, whole / len(turns), **{n: t / len(turns) for n, t in spent.items()})


def _applying(work, planned, scans):
    stages = [("decoding", UsedGates, "gather")]
    stages += [("kernel", kernel, "reduce"), ("kernel", kernel, "pick")]
    return _staged(work, looping(planned, scans), stages, "matching and the Dataset")


def _loading(planned):
    planned.save("stages.zarr")
    return _staged(
        "loading the sweep table",
        lambda _: lutgrid.load("stages.zarr"),
        [("reading and unpacking", local_zarr._Array, "_fill")],
        "checks and the rest",
    )


def _ingesting():
    recipe = {"products": [{"resolution": 500, "outputs": ["tif"]}]}
    reports = list(islice(lutgrid.ingest(arrivals("stage"), "stages", recipe), 30))
    took = {name: median(each.seconds[name] for each in reports) for name in reports[0].seconds}
    return _line("file to GeoTIFF", sum(took.values()), **took)


def run():
    scan, rows = lutgrid.read(BEWID), []
    sweep, volume = lutgrid.plan(scan, SWEEP_GRID), lutgrid.plan(scan, VOLUME_GRID, heights=LEVELS)
    with patch.dict(os.environ, LUTGRID_THREADS="1"):
        for name, planned in (("sweep", sweep), ("volume", volume)):
            for weather in ("wet", "changing gaps"):
                rows.append(_applying(f"{name}, {weather}", planned, variants(scan, weather)))
        nearest = lutgrid.plan(scan, SWEEP_GRID, method="nearest")
        rows.append(_applying("sweep, wet, `nearest`", nearest, variants(scan, "wet")))
        rows += [_loading(sweep), _ingesting()]
    return table("| work | on one thread | largest parts |", rows)
