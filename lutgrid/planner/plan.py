"""From a scan and a target to a table: in memory, straight into a store, or through the cache."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from lutgrid.apply.table_spec import Target
from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.beam import Beam
from lutgrid.planner.methods import as_method
from lutgrid.planner.methods.base import Method
from lutgrid.planner.planner import Planner, Progress
from lutgrid.planner.request import Request, as_heights
from lutgrid.scan.scan_geometry import ScanGeometry
from lutgrid.scan.volume import Volume
from lutgrid.table.cache import Cache
from lutgrid.table.store import write
from lutgrid.table.table import Table
from lutgrid.threads import thread_count
from lutgrid.weights.matrix import Weights


def plan_into(
    path: PathLike,
    request: Request,
    geometry: ScanGeometry,
    threads: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Plan a table into a store, without ever holding the whole of it."""
    planner = Planner(request, geometry, thread_count(threads), progress)
    write(path, planner.spec, planner.factors())


def table_for(
    request: Request,
    geometry: ScanGeometry,
    cache: PathLike | bool,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Table:
    """The table, through a cache's folder, the default cache (True) or none (False)."""
    if cache is not False:
        build = partial(
            plan_into, request=request, geometry=geometry, threads=threads, progress=progress
        )
        return Cache(None if cache is True else cache).table(request.key(geometry), geometry, build)
    planner = Planner(request, geometry, thread_count(threads), progress)
    shapes = planner.spec.factor_shapes
    factors = zip(planner.factors(), shapes, strict=True)
    return Table(planner.spec, [Weights.assemble(parts, shape[1]) for parts, shape in factors])


def plan(
    scan: Volume,
    target: Target,
    *,
    sweep: int | None = None,
    method: str | Method | None = None,
    heights: Sequence[float] | Array | None = None,
    pseudo: bool = False,
    mask: Any = None,
    crop: bool = False,
    field: str | None = None,
    beam: Beam = Beam(),
    rays: int | None = None,
    gate_step: int = 1,
    cache: PathLike | bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Table:
    """Work out which gates, with which weights, give each cell of a target.

    :param target: a :class:`Grid`, :class:`Points`, :class:`Section` or :class:`Basins`.
    :param sweep: counted from the lowest, which is the default.
    :param method: a name or a value such as ``Window(growth=0.3)``. By default ``window``, and
        ``area`` for catchments.
    :param heights: levels in metres above sea level, for a table over the whole volume.
    :param pseudo: let levels outside the beams take the nearest sweep (pseudo-CAPPI).
    :param mask: :class:`Basins`, or booleans of the grid's shape. Other cells get no weights.
    :param crop: shrink the grid to the mask, or with no mask to the radar's range.
    :param field: where split cuts differ in geometry, plan for the cuts of this field.
    :param rays: a lattice of this many rays from north, in place of the radar's own.
    :param gate_step: use one gate in this many.
    :param cache: a folder or URL, or True for the default, in which to find or keep the table.
    :param progress: called with the rows that are done and the rows in all.
    """
    request = Request(
        target=target,
        method=as_method(method or ("area" if isinstance(target, Basins) else "window")),
        sweep=sweep,
        heights=as_heights(heights),
        pseudo=pseudo,
        mask=mask,
        crop=crop,
        beam=beam,
        rays=rays,
        gate_step=gate_step,
    )
    return table_for(request, request.geometry(scan, field), cache, threads, progress)
