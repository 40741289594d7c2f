"""A spec put to work: scans in, one result out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import xarray as xr

from lutgrid.apply.choices import sharing_corrections, wanted_fields
from lutgrid.apply.results import time_of
from lutgrid.corrections.gates import opened
from lutgrid.corrections.rain import relation_of
from lutgrid.errors import InputError, require_choice
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.target import Target
from lutgrid.io.radar.read import read
from lutgrid.io.targets.gauges import Gauges, read_gauges
from lutgrid.planner.methods import as_method
from lutgrid.planner.plan import Runtime
from lutgrid.planner.request import Request
from lutgrid.products.accumulate import Rates
from lutgrid.products.blank import is_blank, warn_of_blank
from lutgrid.products.gridder import Gridder
from lutgrid.products.mosaic import Mosaic
from lutgrid.products.sample import for_rain, sample_scan
from lutgrid.run.companions import Companions, require_followable
from lutgrid.run.selection import Step
from lutgrid.run.targets import request_for, stated_table, stated_target
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.table.table import Table
from lutgrid.weights.engine import held_engine


def _target(spec: ProductSpec) -> Target | None:
    target, rain = stated_target(spec.target), spec.time.interval or spec.values.product == "rate"
    if rain and spec.target.points is not None and isinstance(target, Points):
        return for_rain(target, spec.time)
    return target


def _settled(asked: ProductSpec, target: Target | None, table: Table | None) -> ProductSpec:
    """The spec with what it implies. A mistake stops here, or every scan would seem a bad one."""
    product, planning = asked.values.product, asked.planning
    rainy = product in ("rate", "depth") or asked.time.interval or isinstance(target, Basins)
    spec = asked.but(rain=True) if rainy and not asked.rain.given() else asked
    held_engine()
    relation_of(asked.rain)
    if read_now := opened(asked.gates):
        spec = spec.but(**read_now)
    as_method(planning.method or (target or Grid).usual_method, planning.options)
    if table and product in ("ppi", "cappi", "pcappi"):
        require_choice("product of this table", product, [table.provenance.get("product", "")])
    return spec


class Job:
    """Reads the files that a spec names, and finds its mistakes, before any scan is touched.

    ``asked`` is the spec as it came, and ``spec`` the same with what it implies. An automatic
    grid is laid around a radar's first scan; with ``follow``, anew if its range changes.
    ``findings`` collects what a command prints when the work is done.
    """

    def __init__(self, asked: ProductSpec, runtime: Runtime, *, follow: bool = False) -> None:
        self.asked, self.runtime, self.follow = asked, runtime, follow
        self.table = stated_table(asked)
        self.target = self.table.target if self.table else _target(asked)
        self.basins = self.target if isinstance(self.target, Basins) else None
        self.points = self.target if isinstance(self.target, Points) else None
        self.spec = _settled(asked, self.target, self.table)
        self.gauges = self.read_gauges()
        if self._needs_companions:
            require_followable(self.target, asked, self.table)
        self.findings: list[str] = []
        self.sites: dict[str, tuple[float, ...]] = {}
        self.network: Mosaic | None = None
        self._gridders: dict[Any, Gridder] = {}
        self._companions: dict[Gridder, Companions] = {}

    @property
    def radars(self) -> set[str]:
        """The radars that have results of their own."""
        return set() if self.network else {radar for radar, _ in self._gridders}

    @property
    def joins_radars(self) -> bool:
        """Whether several radars make one series unasked: of catchments, or of depths at points."""
        return bool(self.basins or (self.points and self.spec.time.interval))

    @property
    def gauge_points(self) -> Points | None:
        """Where the gauges stand, if there are any."""
        return self.gauges.points if self.gauges else None

    def read_gauges(self) -> Gauges | None:
        """The gauges, as their file now has them."""
        options, encoding = self.spec.time, self.spec.target.encoding
        if options.gauges is None:
            return None
        return read_gauges(options.gauges, encoding=encoding, timezone=options.timezone)

    def read(self, source: Any, radar: str = "") -> Volume:
        """A scan, under the spec's site and meaning of blank gates, and perhaps a label."""
        scan = read(source, blank=self.spec.gates.blank)
        scan = read(scan, site=self.spec.gates.site or self.sites.get(scan.radar))
        return replace(scan, radar=radar) if radar not in ("", scan.radar) else scan

    def load(self, scan: Volume) -> None:
        """Read the values that the product needs, so that damage to them shows at once."""
        spec = self.spec
        sweeps = len(self.table.spec.geometry.lattices) if self.table else 1
        upper = spec.planning.heights or spec.planning.sweep or spec.target.section
        whole = upper or spec.values.is_column or sweeps > 1
        with suppress(InputError):
            for name in wanted_fields(spec, scan):
                holders = (sweep for sweep in scan.sweeps if name in sweep.fields)
                for sweep in holders if whole else islice(holders, 1):
                    sweep.fields[name].stored.get()

    def request(self, scans: Sequence[Volume], network: bool = False) -> Request:
        """What to ask of the planner for one radar, or for each radar of a network."""
        return request_for(self.spec, self.target, scans, network)

    def lay_network(
        self, scans: Sequence[Volume], expected: Sequence[str], whole: bool = True
    ) -> None:
        """Make this a mosaic of radars like these scans, and report any expected one's absence.

        Unless they are the ``whole`` network, the grid is not cropped to their range.
        """
        plan = self.table or self.request(scans, network=True)
        if isinstance(plan, Request) and plan.crop and (whole or plan.mask is not None):
            plan = plan.cropped(
                [plan.geometry(scan, name) for scan in scans for name in self._held(scan)]
            )
        self.network = Mosaic(Gridder(plan, self.spec, self.runtime), expected)
        if self._needs_companions:
            self._companions[self.network.gridder] = Companions(self.network, scans, whole)

    def _held(self, scan: Volume) -> list[str]:
        """The wanted fields of a scan, or none if it lacks one and will be left out."""
        with suppress(InputError):
            return wanted_fields(self.spec, scan)
        return []

    def gridder(self, scan: Volume) -> Gridder:
        """The gridder for a scan's radar."""
        if self.network is not None:
            return self.network.gridder
        key = scan.radar, self.follow and (round(scan.reach(), -2), scan.sweeps[0].mode)
        if key not in self._gridders:
            if self.follow and len(self._gridders) >= 256:
                self._gridders.clear()
                self._companions.clear()
            plan = self.table or self.request([scan])
            self._gridders[key] = Gridder(plan, self.spec, self.runtime)
        return self._gridders[key]

    @property
    def _needs_companions(self) -> bool:
        return self.spec.time.advect or self.gauges is not None

    def _companions_of(self, scan: Volume) -> Companions:
        gridder = self.gridder(scan)
        if gridder not in self._companions:
            self._companions[gridder] = Companions(gridder, [scan])
        return self._companions[gridder]

    def pin(self, scan: Volume) -> None:
        """Plan and keep every table that scans like this one need."""
        self.gridder(scan).tables(scan)
        if self._needs_companions:
            self._companions_of(scan).pin(scan, self.gauge_points)

    def result(self, scans: Sequence[Volume], step: Step | None = None) -> xr.Dataset:
        """The result of one scan, or for a network the mosaic of a step's scans."""
        options = self.spec.time
        if self.network is not None:
            assert step is not None and step.time is not None
            result = self.network(scans, step.time, step.left_out)
        elif self.points is not None and self.table is None and not options.interval:
            result = sample_scan(self.gridder(scans[0]), scans[0], self.points)
        else:
            result = self.gridder(scans[0])(scans[0])
        if options.timezone and not options.interval:
            result.attrs["timezone"] = options.timezone
        if is_blank(result):
            warn_of_blank(self.gridder(scans[0]), scans, result, self.network is not None)
        return result

    def rates(self, scans: Sequence[Volume], step: Step | None = None) -> Rates:
        """The :meth:`result`, with all else that a depth needs of these scans."""
        if not self._needs_companions:
            result = self.result(scans, step)
            return Rates(result, time_of(result))
        with sharing_corrections():
            result, companions = self.result(scans, step), self._companions_of(scans[0])
            others = companions(scans, step, self.gauge_points)
        own = frozenset((scan.radar, scan.time) for scan in scans)
        return Rates(result, time_of(result), *others, companions.grid, own)
