"""Where lutgrid's time goes, on one thread."""

import os
import time
from itertools import islice
from statistics import median
from unittest.mock import patch

import zarr

import lutgrid
from benchmarks.common import BEWID, LEVELS, SWEEP_GRID, VOLUME_GRID, interleaved, row, table
from benchmarks.jobs import arrivals
from benchmarks.speed import looping, variants
from lutgrid.apply.operand import UsedGates
from lutgrid.weights import kernel


def _line(work, whole, **parts):
    shares = [f"{name.replace('_', ' ')} {part / whole:.0%}" for name, part in parts.items()]
    return row(work, f"{whole * 1000:.3g} ms", ", ".join(shares))


def _applying(work, planned, scans):
    """Each stage is timed within the whole, so that it finds the caches as it does in use."""
    spent = {"decoding": 0.0, "kernel": 0.0}

    def timed(stage, call):
        def run(*given):
            start = time.perf_counter()
            result = call(*given)
            spent[stage] += time.perf_counter() - start
            return result

        return run

    apply, turns = looping(planned, scans), range(40)
    with (
        patch.object(UsedGates, "gather", timed("decoding", UsedGates.gather)),
        patch.object(kernel, "reduce", timed("kernel", kernel.reduce)),
        patch.object(kernel, "pick", timed("kernel", kernel.pick)),
    ):
        start = time.perf_counter()
        for turn in turns:
            apply(turn)
        whole = time.perf_counter() - start
    spent["matching_and_the_Dataset"] = whole - sum(spent.values())
    return _line(work, whole / len(turns), **{n: t / len(turns) for n, t in spent.items() if t})


def _loading(planned):
    planned.save("stages.zarr")

    def read(_):
        return [array[:] for _, array in zarr.open_group("stages.zarr")["factor0"].arrays()]

    took = interleaved({"whole": lambda _: lutgrid.load("stages.zarr"), "zarr": read})
    return _line("loading the sweep table", took["whole"], zarr=took["zarr"])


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
