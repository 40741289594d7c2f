"""Building a recipe's tables ahead of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from lutgrid.errors import InputError
from lutgrid.jobs.job import Runtime
from lutgrid.jobs.recipe import Recipe
from lutgrid.jobs.tasks import Outcome
from lutgrid.jobs.upkeep import damage
from lutgrid.jobs.workers import Workers
from lutgrid.planner.plan import plan_into
from lutgrid.planner.planner import Progress
from lutgrid.planner.request import Request
from lutgrid.table.cache import Cache
from lutgrid.table.source import Source


@dataclass(frozen=True)
class Order:
    """One table that a recipe needs."""

    label: str
    cache: Cache
    request: Request
    source: Source


def orders(recipe: Recipe, runtime: Runtime) -> list[Order]:
    """A table for each product and radar, and for each geometry of split cuts."""
    if not recipe.radars:
        raise InputError("The recipe has no [[radars]]. Name each by a sample or its geometry.")
    found = []
    for job in recipe.jobs(runtime):
        folder = job.runtime.cache
        cache = Cache(None if isinstance(folder, bool) else folder)
        for scan in map(job.read, recipe.scans(job.settings)):
            request, sources = job.gridder(scan).plan, list[Source]()
            if not isinstance(request, Request):
                continue
            for name in job.settings.fields or [""]:
                source = request.source(scan, name)
                if not any(other.serves(source) for other in sources):
                    sources.append(source)
            label = f"{job.settings.name} {scan.radar}".strip()
            found += [Order(label, cache, request, source) for source in sources]
    return found


def _build(progress: Progress | None, order: Order) -> tuple[str, bool]:
    make = partial(plan_into, request=order.request, source=order.source, progress=progress)
    return order.cache.ensure(order.request.key(order.source), order.source, make)


def build(
    wanted: Sequence[Order], workers: Workers, progress: Progress | None
) -> Iterator[tuple[Order, Outcome]]:
    """Each order with its path and whether it was built now. Finished tables are kept."""
    missing = []
    for order in wanted:
        path = order.cache.find(order.request.key(order.source), order.source)
        if path is None or damage(path):
            if path is not None:
                order.cache.discard(path)
            missing.append(order)
        else:
            yield order, Outcome((path, False))
    outcomes = workers.map(_build, progress, missing, 4) if missing else ()
    yield from zip(missing, outcomes, strict=True)
