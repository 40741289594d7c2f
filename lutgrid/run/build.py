"""Building a recipe's tables ahead of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from lutgrid.errors import InputError
from lutgrid.planner.plan import Runtime, plan_into
from lutgrid.planner.planner import Progress
from lutgrid.planner.request import Request
from lutgrid.run.cache_care import damage
from lutgrid.run.recipe import Recipe
from lutgrid.run.tasks import Outcome
from lutgrid.run.workers import Workers
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.table.cache import Cache


@dataclass(frozen=True)
class Order:
    """One table that a recipe needs."""

    label: str
    cache: Cache
    request: Request
    geometry: ScanGeometry


def orders(recipe: Recipe, runtime: Runtime) -> list[Order]:
    """A table for each product and radar, and for each geometry of split cuts."""
    if not recipe.radars:
        raise InputError("The recipe has no [[radars]]. Name each by a sample or its geometry.")
    found = []
    for job in recipe.jobs(runtime):
        folder = job.runtime.cache
        cache = Cache(None if isinstance(folder, bool) else folder)
        for scan in map(job.read, recipe.scans(job.spec)):
            request, label = job.gridder(scan).plan, f"{job.spec.output.name} {scan.radar}".strip()
            if isinstance(request, Request):
                tables = request.for_fields(scan, job.spec.values.fields or [""])
                found += [Order(label, cache, own, geometry) for own, geometry, _ in tables]
    return found


def _build(progress: Progress | None, order: Order) -> tuple[str, bool]:
    make = partial(
        plan_into,
        request=order.request,
        geometry=order.geometry,
        runtime=Runtime(progress=progress),
    )
    return order.cache.ensure(order.request.key(order.geometry), order.geometry, make)


def build(
    wanted: Sequence[Order], workers: Workers, progress: Progress | None
) -> Iterator[tuple[Order, Outcome]]:
    """Each order with its path and whether it was built now. Finished tables are kept."""
    missing = []
    for order in wanted:
        path = order.cache.find(order.request.key(order.geometry), order.geometry)
        if path is None or damage(path):
            if path is not None:
                order.cache.discard(path)
            missing.append(order)
        else:
            yield order, Outcome((path, False))
    outcomes = workers.map(_build, progress, missing, 4) if missing else ()
    yield from zip(missing, outcomes, strict=True)
