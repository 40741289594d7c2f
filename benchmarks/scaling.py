"""How time and memory grow with ten times the cells, gates, fields and scans."""

import tracemalloc

import lutgrid
from benchmarks.common import Bound, interleaved
from lutgrid.testing import make_scan

FACTORS = (1, 2, 5, 10)
# "About ten times", with room for a cache that the larger case outgrows.
ABOUT_TEN = 12


def _work(cells=1, gates=1, fields=1, scans=1):
    scan = make_scan(gates=200 * gates, gate_length=1000 / gates)
    values = scan.sweeps[0].fields["DBZH"].values
    names = {f"DBZ{number}": values + number for number in range(fields)}
    scan = make_scan(names, gates=200 * gates, gate_length=1000 / gates)
    side = round(400 * cells**0.5)
    grid = lutgrid.Grid(extent=(-200e3, -200e3, 200e3, 200e3), resolution=400e3 / side)
    table = lutgrid.plan(scan, grid)

    def apply(_, table=table):
        for _ in range(scans):
            table.apply(scan, fields=list(names))

    tracemalloc.start()
    apply(0, lutgrid.plan(scan, grid))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return apply, peak


def run():
    """Rows, and for each axis the relative time to apply and peak memory to plan and apply."""
    rows, curves = [], {}
    for axis in ("cells", "gates", "fields", "scans"):
        calls, peaks = zip(*(_work(**{axis: factor}) for factor in FACTORS), strict=True)
        took = list(interleaved(dict(enumerate(calls))).values())
        curves[axis] = [[each / own[0] for each in own] for own in (took, peaks)]
        for what, curve in zip(("time", "memory"), curves[axis], strict=True):
            rows.append(Bound(f"{what} for ten times the {axis}", curve[-1], ABOUT_TEN, "×"))
    return rows, curves
