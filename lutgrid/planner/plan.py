"""From a request and a geometry to a table: in memory, into a store, or through the cache."""

from dataclasses import dataclass
from weakref import WeakSet

from lutgrid.apply.table_spec import TableSpec
from lutgrid.atomic import PathLike
from lutgrid.errors import warn
from lutgrid.planner.planner import Planner, Progress
from lutgrid.planner.request import Request
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.table.cache import Cache
from lutgrid.table.store import write
from lutgrid.table.table import Table
from lutgrid.threads import thread_count
from lutgrid.weights.matrix import Weights

_reported: WeakSet[Table] = WeakSet()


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


def _stored(
    path: PathLike, request: Request, geometry: ScanGeometry, runtime: Runtime
) -> TableSpec:
    planner = Planner(request, geometry, thread_count(runtime.threads), runtime.progress)
    write(path, planner.spec, planner.factors())
    return planner.spec


def _report(spec: TableSpec) -> None:
    for note in spec.blockage.notes if spec.blockage else ():
        warn(note)


def plan_into(path: PathLike, request: Request, geometry: ScanGeometry, runtime: Runtime) -> None:
    """Plan a table into a store, without ever holding the whole of it."""
    _report(_stored(path, request, geometry, runtime))


def table_for(request: Request, geometry: ScanGeometry, runtime: Runtime) -> Table:
    """The table, through the runtime's cache if it has one. Flaws in its terrain are told once."""

    def build(path: str) -> None:
        _stored(path, request, geometry, runtime)

    if runtime.cache is not False:
        cache = Cache(None if runtime.cache is True else runtime.cache)
        table = cache.table(request.key(geometry), geometry, build)
    else:
        planner = Planner(request, geometry, thread_count(runtime.threads), runtime.progress)
        factors = zip(planner.factors(), planner.spec.factor_shapes, strict=True)
        table = Table(planner.spec, [Weights.assemble(parts, shape[1]) for parts, shape in factors])
    if table not in _reported:
        _reported.add(table)
        _report(table.spec)
    return table
