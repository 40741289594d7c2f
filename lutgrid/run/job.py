"""A spec put to work: scans in, one result out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import xarray as xr

from lutgrid.apply.choices import wanted_fields
from lutgrid.corrections.gates import needed_fields
from lutgrid.corrections.rain import relation_of
from lutgrid.errors import InputError, require_choice
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.io.radar.read import read
from lutgrid.planner.methods import as_method
from lutgrid.planner.plan import Runtime
from lutgrid.planner.request import Request
from lutgrid.products.gridder import Gridder
from lutgrid.products.mosaic import Mosaic
from lutgrid.products.sample import sample_scan
from lutgrid.run.selection import Step
from lutgrid.run.targets import request_for, stated_table, stated_target
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.weights.engine import wants_kernel


class Job:
    """Reads the files that a spec names, and finds its mistakes, before any scan is touched.

    ``asked`` is the spec as it came, and ``spec`` the same with what it implies. An automatic
    grid is laid around a radar's first scan; with ``follow``, anew if its range changes.
    """

    def __init__(self, asked: ProductSpec, runtime: Runtime, *, follow: bool = False) -> None:
        self.asked, self.runtime, self.follow = asked, runtime, follow
        self.table = stated_table(asked)
        self.target = self.table.target if self.table else stated_target(asked.target)
        self.basins = self.target if isinstance(self.target, Basins) else None
        self.points = self.target if isinstance(self.target, Points) else None
        product, planning = asked.values.product, asked.planning
        rainy = product in ("rate", "depth") or asked.time.interval or self.basins
        self.spec = asked.but(rain=True) if rainy and not asked.rain.given() else asked
        # A mistake stops the job here, or else every scan would be taken for a bad one.
        wants_kernel()
        relation_of(asked.rain)
        needed_fields(asked.gates)
        as_method(planning.method or (self.target or Grid).usual_method, planning.options)
        if self.table and product in ("ppi", "cappi", "pcappi"):
            own = self.table.provenance.get("product", "")
            require_choice("product of this table", product, [own])
        self.sites: dict[str, tuple[float, ...]] = {}
        self.network: Mosaic | None = None
        self._gridders: dict[Any, Gridder] = {}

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
                holders = [sweep for sweep in scan.sweeps if name in sweep.fields]
                for sweep in holders if whole else holders[:1]:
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
            plan = self.table or self.request([scan])
            self._gridders[key] = Gridder(plan, self.spec, self.runtime)
        return self._gridders[key]

    def result(self, scans: Sequence[Volume], step: Step | None = None) -> xr.Dataset:
        """The result of one scan, or for a network the mosaic of a step's scans."""
        if self.network is not None:
            assert step is not None and step.time is not None
            return self.network(scans, step.time, step.left_out)
        gridder = self.gridder(scans[0])
        if self.points is not None and self.table is None:
            return sample_scan(gridder, scans[0], self.points)
        return gridder(scans[0])
