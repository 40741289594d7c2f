"""Where lutgrid's time goes, on one thread."""

import os
from itertools import islice
from statistics import median
from unittest.mock import patch

import zarr

import lutgrid
from benchmarks.common import BEWID, LEVELS, SWEEP_GRID, VOLUME_GRID, interleaved, row, table
from benchmarks.jobs import arrivals
from benchmarks.speed import variants
from lutgrid.apply.dataset import appliers
from lutgrid.spec.product import ProductSpec


def _line(work, whole, **parts):
    shares = [f"{name.replace('_', ' ')} {part / whole:.0%}" for name, part in parts.items()]
    return row(work, f"{whole * 1000:.3g} ms", ", ".join(shares))


def _applying(work, planned, scan, products):
    (applier,) = appliers(planned, scan, ProductSpec(), 1)
    first = planned.used_gates.gather(applier.parts, 1)
    operands = [first, planned.diagnostics.sweep_height] if planned.spec.staged else [first]
    pairs = [
        (b.matrix, x) for f, x in zip(planned.factors, operands, strict=True) for b in f.blocks
    ]
    took = interleaved(
        {
            "whole": lambda _: planned.apply(scan),
            "decoding": lambda _: planned.used_gates.gather(applier.parts, 1),
            "product": lambda _: [matrix @ operand for matrix, operand in pairs],
        }
    )
    return _line(work, took["whole"], decoding=took["decoding"], scipy=products * took["product"])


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
            for weather, products in (("wet", 1), ("changing gaps", 2)):
                work = f"{name}, {weather}"
                rows.append(_applying(work, planned, variants(scan, weather)[0], products))
        rows += [_loading(sweep), _ingesting()]
    return table("| work | on one thread | largest parts |", rows)
