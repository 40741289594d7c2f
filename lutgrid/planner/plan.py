"""From a request and a geometry to a table: in memory, into a store, or through the cache."""

from dataclasses import dataclass
from weakref import WeakSet

from lutgrid.atomic import PathLike
from lutgrid.planner.flaws import reported
from lutgrid.planner.planner import Planner, Progress
from lutgrid.planner.request import Request
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.table.cache import Cache
from lutgrid.table.store import write
from lutgrid.table.table import Table
from lutgrid.threads import thread_count
from lutgrid.weights.matrix import Weights

_told: WeakSet[Table] = WeakSet()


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


def _planner(request: Request, geometry: ScanGeometry, runtime: Runtime) -> Planner:
    return Planner(request, geometry, thread_count(runtime.threads), runtime.progress)


def plan_into(path: PathLike, request: Request, geometry: ScanGeometry, runtime: Runtime) -> None:
    """Plan a table into a store, without ever holding the whole of it."""
    planner = _planner(request, geometry, runtime)
    spec, last = planner.spec, len(planner.spec.factor_shapes) - 1
    factors = enumerate(planner.factors())
    write(path, spec, (reported(spec, parts) if n == last else parts for n, parts in factors))


def table_for(request: Request, geometry: ScanGeometry, runtime: Runtime) -> Table:
    """The table, through the runtime's cache if it has one. Its flaws are told once a process."""

    def build(path: str) -> None:
        planner = _planner(request, geometry, runtime)
        write(path, planner.spec, planner.factors())

    if runtime.cache is not False:
        cache = Cache(None if runtime.cache is True else runtime.cache)
        table = cache.table(request.key(geometry), geometry, build)
    else:
        planner = _planner(request, geometry, runtime)
        factors = zip(planner.factors(), planner.spec.factor_shapes, strict=True)
        table = Table(planner.spec, [Weights.assemble(parts, shape[1]) for parts, shape in factors])
    if table not in _told and (table.spec.blockage or table.spec.heights):
        _told.add(table)
        for _ in reported(table.spec, table.factors[-1].parts()):
            pass
    return table
