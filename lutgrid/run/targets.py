"""What a spec asks of the planner: its target from files, or a grid laid around the scans."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from lutgrid.arrays import wrap
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid, round_size
from lutgrid.geometry.section import Section
from lutgrid.geometry.site import Site, centred_crs
from lutgrid.geometry.target import Target
from lutgrid.io.targets.basins import read_basins
from lutgrid.io.targets.points import read_points
from lutgrid.io.targets.raster import is_raster, read_grid, read_mask
from lutgrid.io.targets.registry import read_area
from lutgrid.io.targets.terrain import Rasters
from lutgrid.planner.request import STEEPEST, Request
from lutgrid.scan.scan_geometry import require_scan
from lutgrid.scan.volume import Volume
from lutgrid.spec.planning import PlanningOptions
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.target import TargetOptions
from lutgrid.table.table import Table, load

_SECTION_TOP = 16_000


def _polygons(options: TargetOptions, source: Any, id_field: str | None) -> Basins:
    if isinstance(source, Basins):
        return source
    crs, layer, encoding = options.basins_crs, options.layer, options.encoding
    return read_basins(source, crs=crs, id_field=id_field, layer=layer, encoding=encoding)


def stated_table(spec: ProductSpec) -> Table | None:
    """The table that stands in place of a target and a method, if there is one."""
    table = spec.target.table
    return load(table) if isinstance(table, str) else table


def stated_target(options: TargetOptions) -> Target | None:
    """The target, if the options give it without a scan."""
    given: Any = options.target
    if options.basins is not None:
        return _polygons(options, options.basins, options.id_field)
    if isinstance(options.points, str):
        return read_points(options.points, encoding=options.encoding)
    if (given := options.points if given is None else given) is not None:
        if not isinstance(given, Target):
            raise InputError(
                f"The target is a {type(given).__name__}, but must be a lutgrid Grid, Points, "
                "Section or Basins. lutgrid.read_basins takes polygons and their files."
            )
        return given
    if ends := options.section:
        return Section(resolution=(options.resolution or [500])[0], start=ends[:2], end=ends[2:])
    if options.like:
        grid = read_grid(options.like)
    elif options.area:
        grid = read_area(options.area, options.registry)
    elif options.extent:
        span = np.abs(np.diff(np.resize(options.extent, (2, 2)), axis=0)).max()
        resolution = options.resolution or round_size(span / 1000 if 0 < span < math.inf else 1)
        origin = options.origin or (0, 0)
        grid = Grid(crs=options.crs, extent=options.extent, resolution=resolution, origin=origin)
    else:
        return None
    return replace(grid, sample_at=options.sample_at or "centre")


def _middle(scans: Sequence[Volume]) -> Site:
    first = min(scan.site.longitude for scan in scans)
    east = first + fmean(float(wrap(scan.site.longitude - first)) for scan in scans)
    return Site(round(east, 2), round(fmean(scan.site.latitude for scan in scans), 2))


def _automatic_target(spec: ProductSpec, scans: Sequence[Volume], network: bool) -> Target:
    """A grid around the scans' gates, or the section of an RHI."""
    scan, sweep, heights = scans[0], spec.planning.sweep, spec.planning.heights
    number = None if isinstance(sweep, str) else sweep
    crs: Any = spec.target.crs
    size, fields = spec.target.resolution or None, spec.values.fields
    if not network and sweep is None and not ((heights or spec.values.is_column) and scan.cuts[1:]):
        names = scan.field_names(fields) if fields else [scan.reflectivity]
        lowest = (scan.sweeps.index(scan.lowest("ppi", name)) for name in names)
        number = max(lowest, key=scan.reach)
    if number is not None and scan.sweep(number).mode == "rhi" and not crs:
        reach = scan.reach(number)
        far_side = 180 - float(np.nanmax(scan.sweep(number).elevation))
        behind = reach * math.cos(math.radians(max(far_side, 0))) if far_side < STEEPEST else 0.0
        resolution = (size or [round_size(reach / 1000)])[0]
        return Section(resolution=resolution, length=reach, behind=behind)
    crs = crs or (centred_crs(_middle(scans), (0.0, 0.0)) if network else None)
    grid = Grid.around(scans, resolution=size, crs=crs, sweep=number)
    if not size and len(heights) > 4:
        grid = Grid.around(scans, resolution=2 * grid.resolution[0], crs=crs)
    return replace(grid, sample_at=spec.target.sample_at or "centre")


def mask_for(options: TargetOptions, target: Target, site: Site) -> Any:
    """The polygons or the cells that the mask keeps."""
    if not isinstance(options.mask, str):
        return options.mask
    if isinstance(target, Grid) and is_raster(options.mask):
        return read_mask(options.mask, target, site)
    return _polygons(options, options.mask, None)


def stated_terrain(options: PlanningOptions) -> Rasters | None:
    """The terrain, if there is any. Its files are checked, but no height is read yet."""
    return Rasters(options.terrain, options.terrain_crs) if options.terrain else None


def _request(spec: ProductSpec, target: Target, planning: PlanningOptions, site: Site) -> Request:
    return Request(
        target=target,
        planning=planning,
        mask=mask_for(spec.target, target, site),
        crop=spec.target.crop,
        terrain=stated_terrain(planning),
    )


def request_for(
    spec: ProductSpec, target: Target | None, scans: Sequence[Volume], network: bool
) -> Request:
    """What to ask of the planner for one radar, or for each radar of a network."""
    target, planning = target or _automatic_target(spec, scans, network), spec.planning
    rain = spec.rain.given() or spec.values.product in ("rate", "depth") or spec.time.interval
    if rain and isinstance(target, Grid) and not (planning.method or planning.options):
        # Only exact overlaps keep the amount of water.
        planning = replace(planning, method="area")
    if spec.values.is_column:
        # Column products use the first factor alone, so any one level will do.
        planning = replace(planning, heights=(0.0,), pseudo=True)
    elif spec.values.product == "pcappi":
        planning = replace(planning, pseudo=True)
    elif isinstance(target, Section) and not planning.heights:
        step = min(target.resolution, 250) / 2
        planning = replace(planning, heights=tuple(np.arange(step / 2, _SECTION_TOP, step)))
    return _request(spec, target, planning, scans[0].site)


def exact_request(spec: ProductSpec, scan: Volume) -> Request:
    """The request for a target that the spec must state, with nothing filled in."""
    require_scan(scan)
    if (target := stated_target(spec.target)) is None:
        raise InputError("There is no target. Give a lutgrid Grid, Points, Section or Basins.")
    return _request(spec, target, spec.planning, scan.site)
