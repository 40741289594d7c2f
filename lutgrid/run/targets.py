"""The target that settings describe, which for an automatic grid depends on the scans."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from lutgrid.apply.table_spec import Target
from lutgrid.arrays import wrap
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.grid import Grid, round_size
from lutgrid.geometry.section import Section
from lutgrid.geometry.site import Site, centred_crs
from lutgrid.io.targets.basins import read_basins
from lutgrid.io.targets.points import read_points
from lutgrid.io.targets.raster import is_raster, read_grid, read_mask
from lutgrid.io.targets.registry import read_area
from lutgrid.products.column import COLUMN_PRODUCTS
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import Settings

_SECTION_TOP = 16_000


def _polygons(settings: Settings, path: str, id_field: str | None) -> Basins:
    return read_basins(
        path,
        crs=settings.basins_crs,
        id_field=id_field,
        layer=settings.layer,
        encoding=settings.encoding,
    )


def stated_target(settings: Settings) -> Target | None:
    """The target, if the settings give it without a scan."""
    if settings.basins:
        return _polygons(settings, settings.basins, settings.id_field)
    if settings.points:
        return read_points(settings.points, encoding=settings.encoding)
    if ends := settings.section:
        size = (settings.resolution or [500])[0]
        return Section(resolution=size, start=(ends[0], ends[1]), end=(ends[2], ends[3]))
    if settings.like:
        grid = read_grid(settings.like)
    elif settings.area:
        grid = read_area(settings.area, settings.registry)
    elif settings.extent:
        span = np.abs(np.diff(np.resize(settings.extent, (2, 2)), axis=0)).max()
        resolution = settings.resolution or round_size(span / 1000 if 0 < span < math.inf else 1)
        origin = settings.origin or (0, 0)
        grid = Grid(crs=settings.crs, extent=settings.extent, resolution=resolution, origin=origin)
    elif settings.origin:
        raise InputError("origin moves a stated grid. Give the extent too.")
    else:
        return None
    return replace(grid, sample_at=settings.sample_at or "centre")


def _middle(scans: Sequence[Volume]) -> Site:
    first = min(scan.site.longitude for scan in scans)
    east = first + fmean(float(wrap(scan.site.longitude - first)) for scan in scans)
    return Site(round(east, 2), round(fmean(scan.site.latitude for scan in scans), 2))


def automatic_target(settings: Settings, scans: Sequence[Volume], network: bool) -> Target:
    """A grid around the scans' gates, or the section of an RHI."""
    scan, number = scans[0], settings.sweep
    whole = bool(settings.heights) or settings.product in COLUMN_PRODUCTS
    if number is None and not (whole and len(scan.cuts) > 1):
        names = scan.field_names(settings.fields) if settings.fields else [scan.reflectivity]
        lowest = (scan.sweeps.index(scan.lowest("ppi", name)) for name in names)
        number = max(lowest, key=scan.reach)
    if number is not None and scan.sweep(number).mode == "rhi" and not settings.crs:
        reach = scan.reach(number)
        return Section(
            resolution=(settings.resolution or [round_size(reach / 1000)])[0], length=reach
        )
    crs = settings.crs or (centred_crs(_middle(scans), (0.0, 0.0)) if network else None)
    number = settings.sweep if network else number
    grid = Grid.around(scans, resolution=settings.resolution, crs=crs, sweep=number)
    if settings.heights and not settings.resolution and len(settings.heights) > 4:
        grid = Grid.around(scans, resolution=2 * grid.resolution[0], crs=crs)
    return replace(grid, sample_at=settings.sample_at or "centre")


def usual_heights(section: Section) -> list[float]:
    """The levels of a section for which none are given."""
    step = min(section.resolution, 250) / 2
    return [float(height) for height in np.arange(step / 2, _SECTION_TOP, step)]


def mask_for(settings: Settings, target: Target, site: Site) -> Any:
    """The polygons or the cells that the settings' mask keeps."""
    if settings.mask is None:
        return None
    if isinstance(target, Grid) and is_raster(settings.mask):
        return read_mask(settings.mask, target, site)
    return _polygons(settings, settings.mask, None)
