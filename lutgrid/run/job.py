"""Settings put to work: scans in, one result out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.choices import Options
from lutgrid.apply.table_spec import Target
from lutgrid.atomic import PathLike
from lutgrid.corrections.filters import rule_fields
from lutgrid.corrections.rain import PRESETS, ZR, RKdp
from lutgrid.errors import InputError, require_choice
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.points import Points
from lutgrid.geometry.section import Section
from lutgrid.io.radar.read import read
from lutgrid.planner.methods import as_method
from lutgrid.planner.planner import Progress
from lutgrid.planner.request import Request, as_heights
from lutgrid.products.accumulate import MAX_GAP
from lutgrid.products.column import COLUMN_PRODUCTS, TOP_THRESHOLD, Column
from lutgrid.products.gridder import Gridder
from lutgrid.products.mosaic import MAX_AGE, Mosaic
from lutgrid.products.rules import RULES
from lutgrid.products.sample import sample_scan
from lutgrid.run.inputs import Entry
from lutgrid.run.selection import slots
from lutgrid.run.targets import automatic_target, mask_for, stated_target, usual_heights
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import PATHS, Settings
from lutgrid.table.store import load
from lutgrid.times import as_duration, as_interval
from lutgrid.weights.engine import wants_kernel

EVERY = "5min"


def _relation(settings: Settings) -> ZR | RKdp | None:
    if settings.kdp:
        return RKdp(a=settings.kdp[0], b=settings.kdp[1])
    cap, threshold, text = settings.cap, settings.threshold, settings.zr
    if text is None:
        return None if cap is threshold is None else ZR(cap=cap, threshold=threshold)
    if text[:1].isalpha():
        return ZR.preset(text, cap=cap, threshold=threshold)
    try:
        a, b = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"zr is {text!r}, but must be a and b, such as 200,1.6, or one of {', '.join(PRESETS)}."
        ) from None
    return ZR(a=a, b=b, cap=cap, threshold=threshold)


@dataclass(frozen=True)
class Runtime:
    """How a job runs, which has no bearing on its results."""

    cache: PathLike | bool = True
    threads: int | None = None
    progress: Progress | None = None


class Job:
    """Checks the settings and reads their files at once. ``given`` are a caller's own objects.

    An automatic grid is laid around a radar's first scan; with ``follow``, anew if its range
    changes. ``given`` may hold a ``target``, ``method``, ``rain`` and ``exclude``.
    """

    def __init__(
        self,
        settings: Settings,
        runtime: Runtime = Runtime(),
        *,
        follow: bool = False,
        given: dict[str, Any] | None = None,
    ) -> None:
        # A wrong engine stops the job here, or else every scan would be taken for a bad one.
        wants_kernel()
        own = {name: value for name, value in (given or {}).items() if value is not None}
        self.settings, self.runtime, self.follow = settings, runtime, follow
        self.table = load(settings.table) if settings.table else None
        self.target: Target | None = own.get("target") or stated_target(settings)
        self.target = self.table.target if self.table else self.target
        usual = {Basins: "area", Points: "nearest"}.get(type(self.target), "window")
        self.method = as_method(own.get("method") or settings.method or usual, settings.options)
        rainy = settings.product in ("rate", "depth") or settings.interval or self.basins
        self.options = Options(
            fields=settings.fields,
            rain=own.get("rain") or _relation(settings) or bool(rainy),
            exclude=own.get("exclude", settings.exclude or None),
            quality=settings.quality,
            kinds=settings.kinds,
            decibel_mean=settings.decibel_mean,
            min_measured=settings.min_measured,
            diagnostics=settings.diagnostics,
            threads=runtime.threads,
        )
        rule_fields(self.options.exclude)
        self.column = None
        if settings.product in COLUMN_PRODUCTS:
            threshold = TOP_THRESHOLD if settings.top_threshold is None else settings.top_threshold
            self.column = Column(settings.product, threshold)
        if self.table and settings.product in ("ppi", "cappi", "pcappi"):
            require_choice(
                "product of this table",
                settings.product,
                [self.table.provenance.get("product", "")],
            )
        if settings.mosaic is not None:
            require_choice("mosaic rule", settings.mosaic, RULES)
        self.interval = as_interval("interval", settings.interval) if settings.interval else None
        self.max_gap = as_duration("max_gap", settings.max_gap or MAX_GAP)
        self.every = as_interval("every", settings.every or EVERY)
        self.max_age = as_duration("max_age", settings.max_age or MAX_AGE)
        self.sites: dict[str, list[float]] = {}
        self.network: Mosaic | None = None
        self._gridders: dict[Any, Gridder] = {}

    @property
    def basins(self) -> Basins | None:
        """The catchments, if they are the target."""
        return self.target if isinstance(self.target, Basins) else None

    @property
    def inputs(self) -> list[str]:
        """The files that the settings name."""
        return [path for name in PATHS if (path := getattr(self.settings, name))]

    def read(self, source: Any, radar: str = "") -> Volume:
        """A scan, under the settings' site and meaning of blank gates, and perhaps a label."""
        scan = read(source, blank=self.settings.blank)
        scan = read(scan, site=self.settings.site or self.sites.get(scan.radar))
        return replace(scan, radar=radar) if radar not in ("", scan.radar) else scan

    def load(self, scan: Volume) -> None:
        """Read the values that the product needs, so that damage to them shows at once."""
        settings = self.settings
        sweeps = len(self.table.spec.geometry.lattices) if self.table else 1
        whole = any((settings.heights, settings.section, settings.sweep, self.column, sweeps > 1))
        with suppress(InputError):
            for name in self.options.names(scan):
                holders = [sweep for sweep in scan.sweeps if name in sweep.fields]
                for sweep in holders if whole else holders[:1]:
                    sweep.fields[name].stored.get()

    @property
    def needs_lowest(self) -> bool:
        """Whether the product is of whichever sweep is a scan's lowest."""
        return self.settings.sweep is None and self.table is None

    def slots(
        self, entries: Sequence[Entry], every: np.timedelta64
    ) -> dict[np.datetime64, list[Entry]]:
        """The scans of each mosaic."""
        return slots(entries, every, self.max_age, self.max_gap if self.options.rain else None)

    def takes(self, radar: str) -> bool:
        """Whether the product is made of this radar."""
        return not self.settings.radars or radar in self.settings.radars

    def request(self, scans: Sequence[Volume], network: bool = False) -> Request:
        """What to ask of the planner for one radar, or for each radar of a network."""
        settings = self.settings
        target = self.target or automatic_target(settings, scans, network)
        heights = settings.heights or (
            usual_heights(target) if isinstance(target, Section) else None
        )
        return Request(
            target=target,
            method=self.method,
            sweep=settings.sweep,
            # Column products use the first factor alone, so any one level will do.
            heights=as_heights([0] if self.column else heights),
            pseudo=settings.product == "pcappi" or self.column is not None,
            mask=mask_for(settings, target, scans[0].site),
            crop=settings.crop,
            beam=Beam(factor=settings.earth_factor, flat=settings.flat_earth),
            rays=settings.rays,
            gate_step=settings.gate_step,
        )

    def _new_gridder(self, scans: Sequence[Volume], network: bool) -> Gridder:
        return Gridder(
            plan=self.table or self.request(scans, network),
            options=self.options,
            column=self.column,
            cache=self.runtime.cache,
            progress=self.runtime.progress,
        )

    def lay_network(self, scans: Sequence[Volume], expected: Sequence[str]) -> None:
        """Make this a mosaic of radars like these scans, and report any expected one's absence."""
        rule = self.settings.mosaic or "nearest"
        self.network = Mosaic(self._new_gridder(scans, True), rule, self.max_age, expected)

    def gridder(self, scan: Volume) -> Gridder:
        """The gridder for a scan's radar."""
        if self.network is not None:
            return self.network.gridder
        key = scan.radar, self.follow and (round(scan.reach(), -2), scan.sweeps[0].mode)
        if key not in self._gridders:
            if self.follow and len(self._gridders) >= 256:
                self._gridders.clear()
            self._gridders[key] = self._new_gridder([scan], False)
        return self._gridders[key]

    def pin(self, scan: Volume) -> None:
        """Keep a scan's tables with the job, so that they go with it to other processes."""
        gridder = self.gridder(scan)
        gridder.pinned.extend(
            table for table in gridder.tables(scan) if table not in gridder.pinned
        )

    def result(self, scans: Sequence[Volume], time: np.datetime64 | None = None) -> xr.Dataset:
        """The result of one scan, or for a network the mosaic of several."""
        if self.network is not None:
            return self.network(scans, time)
        gridder = self.gridder(scans[0])
        if isinstance(self.target, Points) and self.table is None:
            return sample_scan(gridder, scans[0])
        return gridder(scans[0])
