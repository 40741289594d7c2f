"""The tables beside a job's own: for the radar's rain at gauges, and on the map of storms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, collected_warnings
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.target import Target
from lutgrid.planner.beside import table_beside
from lutgrid.planner.request import Request
from lutgrid.products.gridder import Gridder
from lutgrid.products.mosaic import Mosaic
from lutgrid.run.selection import Entry, Step, by_radar, cadence, max_gap
from lutgrid.scan.volume import Volume
from lutgrid.spec.planning import PlanningOptions
from lutgrid.spec.product import ProductSpec
from lutgrid.table.table import Table

# The reach that is allowed for, in metres, while some of a network's radars are still unknown.
_ANYWHERE = 5e6
_SLOW_CYCLES = np.array([6, 10, 12, 15, 20, 30, 60], "m8[m]").astype("m8[s]")


def require_followable(target: Target | None, spec: ProductSpec, table: Table | None) -> None:
    """Refuse a product whose rain cannot be had at gauges and on a map as well."""
    heights = table.spec.heights if table else spec.planning.heights
    if not isinstance(target, Grid | Basins | Points | None) or len(heights or ()) > 1:
        raise InputError(
            "Gauges and advection are for rain at the ground: on a grid of one level, in "
            "catchments or at points. Drop the section or the heights."
        )


def mosaic_cycle(volumes: Sequence[Entry], spec: ProductSpec) -> np.timedelta64:
    """The step between mosaics. Under advection it is as slow as the quickest radar.

    A scan that served two mosaics would make its storms stand still, and then jump.
    """
    gaps = [np.diff(np.array([each.time for each in own])) for own in by_radar(volumes).values()]
    usual = [np.median(each) * 1.1 for each in gaps if each.size]
    if not (spec.time.advect and usual):
        return cadence(volumes)
    return max([cadence(volumes), *_SLOW_CYCLES[min(*usual, max_gap(spec)) >= _SLOW_CYCLES]])


def _planning_of(table: Table, scan: Volume) -> PlanningOptions:
    """The options by which other rows read the same gates as a stored table's."""
    spec, geometry = table.spec, table.spec.geometry
    one = spec.heights is None and not spec.hybrid
    number = scan.sweeps.index(geometry.match(scan)[0][0]) if one else None
    return PlanningOptions(
        sweep="hybrid" if spec.hybrid else number,
        heights=spec.heights or (),
        pseudo=spec.pseudo,
        flat_earth=geometry.beam.flat,
        earth_factor=geometry.beam.factor,
    )


@dataclass
class _Source:
    """The rain on one target, from one radar or from a network."""

    target: Target
    maker: Gridder | Mosaic

    def pin(self, scan: Volume) -> None:
        (self.maker.gridder if isinstance(self.maker, Mosaic) else self.maker).tables(scan)

    def __call__(self, scans: Sequence[Volume], step: Step | None) -> Array:
        # The job's own result has said all that there is to say about these scans.
        with collected_warnings():
            if isinstance(self.maker, Mosaic):
                assert step is not None and step.time is not None
                result = self.maker(scans, step.time, step.left_out)
            else:
                result = self.maker(scans[0])
        rate = result["rain_rate" if self.target.identified else "RATE"]
        return np.asarray(rate).reshape(self.target.shape)


class Companions:
    """Follows one gridder or mosaic, whose radars are like ``scans``; perhaps not the ``whole``."""

    def __init__(self, main: Gridder | Mosaic, scans: Sequence[Volume], whole: bool = True) -> None:
        self._network = isinstance(main, Mosaic)
        gridder = main.gridder if isinstance(main, Mosaic) else main
        plan, options = gridder.plan, gridder.spec.time
        target = main.target if isinstance(main, Mosaic) else plan.target
        self._blocked = plan if isinstance(plan, Table) and plan.spec.blockage else None
        if isinstance(plan, Table):
            plan = Request(target=target, planning=_planning_of(plan, scans[0]))
        require_followable(target, gridder.spec, None)
        assert isinstance(target, Grid | Basins | Points)
        spec = gridder.spec.but(diagnostics=False, lonlat=False, min_measured=None)
        self._request, self._gridder = plan, replace(gridder, spec=spec)
        self._gauges: _Source | None = None
        self._map: _Source | None = None
        self.grid: Grid | None = None
        if options.advect or (options.adjust == "local" and isinstance(target, Basins)):
            from lutgrid.products.rain_map import UPWIND, map_around

            radars = [(each.site, each.reach() if whole else _ANYWHERE) for each in scans]
            # The gauges that matter most to a target are advected with it.
            grid = map_around(
                target, radars, options.advect * UPWIND * (2 if options.gauges else 1)
            )
            self._map = self._source(grid, "area")
            self.grid = replace(grid, crs=grid.crs_at(scans[0].site), origin=(0.0, 0.0))

    def _source(self, target: Target, method: str) -> _Source:
        planning = replace(self._request.planning, method=method, options={})  # type: ignore[arg-type]
        request = replace(self._request, target=target, planning=planning, mask=None, crop=False)
        threads = self._gridder.runtime.threads
        plan = table_beside(self._blocked, request, threads) if self._blocked else request
        gridder = replace(self._gridder, plan=plan, pinned=[])
        return _Source(target, Mosaic(gridder) if self._network else gridder)

    def _sources(self, gauges: Points | None) -> list[_Source | None]:
        if gauges is not None and (self._gauges is None or self._gauges.target is not gauges):
            self._gauges = self._source(gauges, "nearest")
        return [self._gauges, self._map]

    def pin(self, scan: Volume, gauges: Points | None) -> None:
        """Keep a scan's tables."""
        for source in filter(None, self._sources(gauges)):
            source.pin(scan)

    def __call__(
        self, scans: Sequence[Volume], step: Step | None, gauges: Points | None
    ) -> tuple[Array | None, Array | None]:
        """The rates at the gauges and on the map, each if it is needed."""
        of_gauges, of_map = self._sources(gauges)
        at_gauges = of_gauges(scans, step) if of_gauges else None
        if of_map is None:
            return at_gauges, None
        try:
            return at_gauges, of_map(scans, step)
        except InputError:
            # The job's own table took these scans, so the map can only be out of their range.
            return at_gauges, np.full(of_map.target.shape, np.nan, np.float32)
