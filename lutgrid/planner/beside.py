"""Rows for another target on a table's own gates, behind the same terrain."""

from dataclasses import replace

from lutgrid.planner.planner import Planner
from lutgrid.planner.request import Request
from lutgrid.table.table import Table
from lutgrid.threads import thread_count
from lutgrid.weights.matrix import Weights


def table_beside(table: Table, request: Request, threads: int | None) -> Table:
    """The request's table, with the blockage that another keeps. It needs no raster."""
    planner = Planner(request, table.spec.geometry, thread_count(threads), None)
    planner.spec = spec = replace(planner.spec, blockage=table.spec.blockage)
    factors = zip(planner.factors(), spec.factor_shapes, strict=True)
    return Table(spec, [Weights.assemble(parts, shape[1]) for parts, shape in factors])
