"""From a request and a geometry to a table: in memory, into a store, or through the cache."""

from dataclasses import dataclass
from functools import partial

from lutgrid.atomic import PathLike
from lutgrid.planner.planner import Planner, Progress
from lutgrid.planner.request import Request
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.table.cache import Cache
from lutgrid.table.store import write
from lutgrid.table.table import Table
from lutgrid.threads import thread_count
from lutgrid.weights.matrix import Weights


@dataclass(frozen=True)
class Runtime:
    """How the work is done, which has no bearing on its results.

    ``cache`` is a folder or a URL, True for the default one, or False for none.
    """

    cache: PathLike | bool = True
    threads: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        thread_count(self.threads)


def plan_into(path: PathLike, request: Request, geometry: ScanGeometry, runtime: Runtime) -> None:
    """Plan a table into a store, without ever holding the whole of it."""
    planner = Planner(request, geometry, thread_count(runtime.threads), runtime.progress)
    write(path, planner.spec, planner.factors())


def table_for(request: Request, geometry: ScanGeometry, runtime: Runtime) -> Table:
    """The table, through the runtime's cache if it has one."""
    if runtime.cache is not False:
        build = partial(plan_into, request=request, geometry=geometry, runtime=runtime)
        cache = Cache(None if runtime.cache is True else runtime.cache)
        return cache.table(request.key(geometry), geometry, build)
    planner = Planner(request, geometry, thread_count(runtime.threads), runtime.progress)
    factors = zip(planner.factors(), planner.spec.factor_shapes, strict=True)
    return Table(planner.spec, [Weights.assemble(parts, shape[1]) for parts, shape in factors])
