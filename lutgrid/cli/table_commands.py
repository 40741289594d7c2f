"""``demo``, ``info``, ``plan``, ``build`` and ``area``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from lutgrid.cli.arguments import Given, output, take_runtime, take_workers
from lutgrid.cli.options import taking
from lutgrid.cli.printing import bars, tell
from lutgrid.cli.startup import import_quickly
from lutgrid.errors import InputError, LutgridError
from lutgrid.spec.product import ProductSpec


def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("lutgrid-demo")) -> None:
    """Grid and draw a synthetic storm, and time each stage."""
    import_quickly()
    from lutgrid.cli.demo import demo as stages

    for stage, seconds in stages(folder):
        print(f"{seconds * 1000:8.1f} ms  {stage}", flush=True)


def info(
    path: Annotated[str, typer.Argument(metavar="PATH")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe a scan, a table, or a folder of scans."""
    from lutgrid.run.describe import describe

    text, facts = describe(path)
    print(json.dumps(facts, indent=1) if as_json else text)


@taking("threads")
def plan(
    scan: Annotated[list[str], typer.Argument(metavar="SCAN", help="A file, or a volume's files.")],
    out: Annotated[str, output("TABLE.zarr", "A path or a URL.")],
    given: Given,
) -> None:
    """Work out a table for a scan's geometry, and store it."""
    from lutgrid.planner.plan import plan_into
    from lutgrid.run.job import Job

    with bars("Planning") as (bar,):
        runtime = take_runtime(given, bar)
        job = Job(ProductSpec.of(**given), runtime)
        volume = job.read(scan)
        request = job.request([volume])
        request, geometry, _ = request.for_fields(volume, job.spec.values.fields or [""])[0]
        plan_into(out, request, geometry, runtime)
    print(out)


@taking("cache", "workers", "scheduler")
def build(
    recipes: Annotated[list[str], typer.Argument(metavar="RECIPE.toml...")], given: Given
) -> None:
    """Build the tables that recipes need and the cache lacks."""
    from lutgrid.run import build as jobs
    from lutgrid.run.recipe import read_recipe

    runtime, workers, failed = take_runtime(given, None), take_workers(given), 0
    orders = [order for path in recipes for order in jobs.orders(read_recipe(path), runtime)]
    with bars("Planning", "Tables") as (planning, tables):
        for done, (order, outcome) in enumerate(jobs.build(orders, workers, planning), 1):
            tables(done, len(orders))
            if outcome.error is None:
                path, built = outcome.value
                print(f"{'built' if built else 'up to date'}: {order.label}: {path}", flush=True)
            else:
                tell(f"Failed: {order.label}: {outcome.error}")
                failed += 1
    if failed:
        raise LutgridError(f"{failed} of {len(orders)} tables failed; the others are kept.")


@taking()
def area(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    registry: Annotated[str, typer.Option(metavar="DIR", help="The folder of RAVE's registries.")],
    scans: Annotated[list[str] | None, typer.Argument(metavar="[SCAN]...")] = None,
    *,
    given: Given,
) -> None:
    """Show a RAVE area, or add one, as stated or around scans."""
    from lutgrid.geometry.grid import Grid
    from lutgrid.io.radar.read import read
    from lutgrid.io.targets.registry import read_area, write_area
    from lutgrid.run.targets import stated_target

    if scans or given:
        options = ProductSpec.of(**given).target
        grid = stated_target(options)
        if (grid is None) != bool(scans):
            raise InputError("A new area needs scans, or else --extent or --like. Give one.")
        if not isinstance(grid, Grid):
            radars = [read(path) for path in scans or ()]
            grid = Grid.around(radars, resolution=options.resolution or None, crs=options.crs)
        write_area(name, grid, registry)
    found = read_area(name, registry)
    print(found)
    for corner, (longitude, latitude) in found.corners().items():
        print(f"{corner} {longitude:.6f} {latitude:.6f}")
