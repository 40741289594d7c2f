"""The one-call functions. Each keyword is the option of that name in :mod:`lutgrid.spec`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.corrections.rain import ZR, RKdp
from lutgrid.errors import InputError
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.site import Site
from lutgrid.geometry.target import Target
from lutgrid.planner.methods.base import Method
from lutgrid.planner.plan import Runtime, table_for
from lutgrid.planner.planner import Progress
from lutgrid.run import in_memory
from lutgrid.run.job import Job
from lutgrid.run.targets import exact_request
from lutgrid.run.workers import Workers
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import Attenuation, Band, Blank
from lutgrid.spec.planning import MethodName
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.target import SampleAt
from lutgrid.spec.time import MAX_AGE, Adjust, Rule
from lutgrid.spec.values import DecibelMean, Kind, Product
from lutgrid.table.table import Table
from lutgrid.times import Duration


def plan(
    scan: Volume,
    target: Target,
    *,
    mask: Any = None,
    crop: bool = False,
    sweep: int | Literal["hybrid"] | None = None,
    heights: str | Sequence[float] | Array | None = None,
    method: MethodName | Method | None = None,
    options: Mapping[str, Any] | None = None,
    rays: int | None = None,
    gate_step: int = 1,
    flat_earth: bool = False,
    earth_factor: float = 4 / 3,
    terrain: PathLike | Sequence[PathLike] | None = None,
    terrain_crs: Any = None,
    max_blockage: float | None = None,
    pseudo: bool = False,
    field: str | None = None,
    beam: Beam = Beam(),
    cache: PathLike | bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Table:
    """Work out which gates, with which weights, give each cell of a target.

    :param target: a :class:`Grid`, :class:`Points`, :class:`Section` or :class:`Basins`.
    :param mask: :class:`Basins`, a file, or booleans of the grid's shape.
    :param heights: levels in metres above sea level, for a table over the whole volume.
    :param method: a name, or a value such as ``Window(growth=0.3)``.
    :param pseudo: let levels outside the beams take the nearest sweep (pseudo-CAPPI).
    :param field: where split cuts differ in geometry, plan for the cuts of this field.
    :param beam: ``flat_earth`` and ``earth_factor`` as one value.
    :param cache: a folder or URL, or True for the default, in which to find or keep the table.
    :param progress: called with the rows that are done and the rows in all.

    >>> grid = lutgrid.Grid.around(scan, resolution=4000)
    >>> lutgrid.plan(scan, grid, heights=[1000, 2000]).shape
    (2, 26, 26)
    """
    if beam != Beam() and Beam(factor=earth_factor, flat=flat_earth) != Beam():
        raise InputError("beam says what flat_earth and earth_factor say. Give one or the other.")
    factor = earth_factor if beam == Beam() else beam.factor
    spec = ProductSpec.of(
        mask=mask, crop=crop, target=target, sweep=sweep, heights=heights, method=method,
        options=options, rays=rays, gate_step=gate_step, flat_earth=flat_earth or beam.flat,
        earth_factor=factor, terrain=terrain, terrain_crs=terrain_crs, max_blockage=max_blockage,
        pseudo=pseudo,
    )  # fmt: skip
    request = exact_request(spec, scan)
    geometry = request.geometry(scan, field)
    table = table_for(request, geometry, Runtime(cache, threads, progress))
    # The cache's table may have been planned from another scan, and others hold it too.
    own = replace(table.spec, in_order=geometry.in_order)
    return table if cache is False else Table(own, table.factors, table.checksum)


def grid(
    scan: Any,
    target: Target | None = None,
    *,
    crs: Any = None,
    resolution: float | str | Sequence[float] | None = None,
    extent: Sequence[float] | None = None,
    table: PathLike | Table | None = None,
    like: PathLike | None = None,
    area: str | None = None,
    registry: PathLike | None = None,
    origin: Sequence[float] | None = None,
    sample_at: SampleAt | None = None,
    section: Sequence[float] | None = None,
    mask: Any = None,
    crop: bool = False,
    basins_crs: Any = None,
    id_field: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    fields: str | Sequence[str] | None = None,
    product: Product | None = None,
    diagnostics: bool = False,
    lonlat: bool = False,
    min_measured: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    decibel_mean: DecibelMean | None = None,
    top_threshold: float | None = None,
    sweep: int | Literal["hybrid"] | None = None,
    heights: str | Sequence[float] | Array | None = None,
    method: MethodName | Method | None = None,
    options: Mapping[str, Any] | None = None,
    rays: int | None = None,
    gate_step: int = 1,
    flat_earth: bool = False,
    earth_factor: float = 4 / 3,
    terrain: PathLike | Sequence[PathLike] | None = None,
    terrain_crs: Any = None,
    max_blockage: float | None = None,
    site: Site | Sequence[float] | None = None,
    blank: Blank = "no-echo",
    exclude: Any = None,
    clutter_map: PathLike | Sequence[PathLike] | None = None,
    clean: bool = False,
    attenuation: Attenuation | None = None,
    band: Band | None = None,
    quality: str | bool | None = None,
    zr: str | Sequence[float] | None = None,
    kdp: Sequence[float] | None = None,
    cap: float | None = None,
    threshold: float | None = None,
    rain: ZR | RKdp | bool = False,
    interval: Duration | None = None,
    max_gap: Duration | None = None,
    timezone: str | None = None,
    day_start: str | None = None,
    advect: bool = False,
    gauges: PathLike | None = None,
    adjust: Adjust | None = None,
    gauge_report: PathLike | None = None,
    cache: PathLike | bool = True,
    threads: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Read a scan, find or plan its table, and apply it.

    ``scan`` is anything that :func:`read` takes. A folder, a pattern, or with an ``interval`` a
    list, is a series of scans, and gives a time axis. With no ``target``, the grid lies around the
    radar. Catchments give rain. Lengths are metres, or the units of the ``crs``. Each keyword is
    the option of that name in ``lutgrid grid --help``; :func:`plan` and :meth:`Table.apply` tell
    which objects may stand for one.

    >>> lutgrid.grid(scan, resolution=4000, product="rate")["RATE"].units
    'mm h-1'
    """
    spec = ProductSpec.of(
        crs=crs, resolution=resolution, extent=extent, table=table, like=like, area=area,
        registry=registry, origin=origin, sample_at=sample_at, section=section, mask=mask,
        crop=crop, basins_crs=basins_crs, id_field=id_field, layer=layer, encoding=encoding,
        target=target, fields=fields, product=product, diagnostics=diagnostics, lonlat=lonlat,
        min_measured=min_measured, kinds=kinds, decibel_mean=decibel_mean,
        top_threshold=top_threshold, sweep=sweep, heights=heights, method=method, options=options,
        rays=rays, gate_step=gate_step, flat_earth=flat_earth, earth_factor=earth_factor,
        terrain=terrain, terrain_crs=terrain_crs, max_blockage=max_blockage, site=site, blank=blank,
        exclude=exclude, clutter_map=clutter_map, clean=clean, attenuation=attenuation, band=band,
        quality=quality, zr=zr, kdp=kdp, cap=cap, threshold=threshold, rain=rain, interval=interval,
        max_gap=max_gap, timezone=timezone, day_start=day_start, advect=advect, gauges=gauges,
        adjust=adjust, gauge_report=gauge_report,
    )  # fmt: skip
    return in_memory.gridded(Job(spec, Runtime(cache, threads)), scan, Workers(workers, scheduler))


def mosaic(
    scans: Iterable[Any],
    target: Target | None = None,
    *,
    time: str | np.datetime64 | None = None,
    crs: Any = None,
    resolution: float | str | Sequence[float] | None = None,
    extent: Sequence[float] | None = None,
    like: PathLike | None = None,
    area: str | None = None,
    registry: PathLike | None = None,
    origin: Sequence[float] | None = None,
    sample_at: SampleAt | None = None,
    section: Sequence[float] | None = None,
    mask: Any = None,
    crop: bool = False,
    basins_crs: Any = None,
    id_field: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    fields: str | Sequence[str] | None = None,
    product: Product | None = None,
    diagnostics: bool = False,
    lonlat: bool = False,
    min_measured: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    decibel_mean: DecibelMean | None = None,
    top_threshold: float | None = None,
    sweep: int | Literal["hybrid"] | None = None,
    heights: str | Sequence[float] | Array | None = None,
    method: MethodName | Method | None = None,
    options: Mapping[str, Any] | None = None,
    rays: int | None = None,
    gate_step: int = 1,
    flat_earth: bool = False,
    earth_factor: float = 4 / 3,
    terrain: PathLike | Sequence[PathLike] | None = None,
    terrain_crs: Any = None,
    max_blockage: float | None = None,
    site: Site | Sequence[float] | None = None,
    blank: Blank = "no-echo",
    exclude: Any = None,
    clutter_map: PathLike | Sequence[PathLike] | None = None,
    clean: bool = False,
    attenuation: Attenuation | None = None,
    band: Band | None = None,
    quality: str | bool | None = None,
    zr: str | Sequence[float] | None = None,
    kdp: Sequence[float] | None = None,
    cap: float | None = None,
    threshold: float | None = None,
    rain: ZR | RKdp | bool = False,
    interval: Duration | None = None,
    max_gap: Duration | None = None,
    timezone: str | None = None,
    day_start: str | None = None,
    advect: bool = False,
    gauges: PathLike | None = None,
    adjust: Adjust | None = None,
    gauge_report: PathLike | None = None,
    rule: Rule = "nearest",
    every: Duration | None = None,
    max_age: Duration = MAX_AGE,
    cache: PathLike | bool = True,
    threads: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Several radars on one grid or one set of catchments, with keywords as for :func:`grid`.

    It is one mosaic, at ``time`` (UTC; by default the newest scan's). A scan more than ``max_age``
    from that is left out and reported. With ``every`` or an ``interval`` it is a series of them.

    >>> other = lutgrid.testing.make_scan(site=lutgrid.Site(6, 50, 100), radar="other")
    >>> lutgrid.mosaic([scan, other], resolution=10_000, rule="lowest").radars
    'other, synthetic'
    """
    spec = ProductSpec.of(
        crs=crs, resolution=resolution, extent=extent, like=like, area=area, registry=registry,
        origin=origin, sample_at=sample_at, section=section, mask=mask, crop=crop,
        basins_crs=basins_crs, id_field=id_field, layer=layer, encoding=encoding, target=target,
        fields=fields, product=product, diagnostics=diagnostics, lonlat=lonlat,
        min_measured=min_measured, kinds=kinds, decibel_mean=decibel_mean,
        top_threshold=top_threshold, sweep=sweep, heights=heights, method=method, options=options,
        rays=rays, gate_step=gate_step, flat_earth=flat_earth, earth_factor=earth_factor,
        terrain=terrain, terrain_crs=terrain_crs, max_blockage=max_blockage, site=site, blank=blank,
        exclude=exclude, clutter_map=clutter_map, clean=clean, attenuation=attenuation, band=band,
        quality=quality, zr=zr, kdp=kdp, cap=cap, threshold=threshold, rain=rain, interval=interval,
        max_gap=max_gap, timezone=timezone, day_start=day_start, advect=advect, gauges=gauges,
        adjust=adjust, gauge_report=gauge_report, mosaic=rule, every=every, max_age=max_age,
    )  # fmt: skip
    job = Job(spec, Runtime(cache, threads))
    return in_memory.mosaicked(job, scans, Workers(workers, scheduler), time)


def rain(
    scans: Any,
    basins: Any = None,
    *,
    points: Any = None,
    table: PathLike | Table | None = None,
    basins_crs: Any = None,
    id_field: str | None = None,
    layer: str | None = None,
    encoding: str | None = None,
    fields: str | Sequence[str] | None = None,
    diagnostics: bool = False,
    min_measured: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    decibel_mean: DecibelMean | None = None,
    sweep: int | Literal["hybrid"] | None = None,
    method: MethodName | Method | None = None,
    options: Mapping[str, Any] | None = None,
    rays: int | None = None,
    gate_step: int = 1,
    flat_earth: bool = False,
    earth_factor: float = 4 / 3,
    terrain: PathLike | Sequence[PathLike] | None = None,
    terrain_crs: Any = None,
    max_blockage: float | None = None,
    site: Site | Sequence[float] | None = None,
    blank: Blank = "no-echo",
    exclude: Any = None,
    clutter_map: PathLike | Sequence[PathLike] | None = None,
    clean: bool = False,
    attenuation: Attenuation | None = None,
    band: Band | None = None,
    quality: str | bool | None = None,
    zr: str | Sequence[float] | None = None,
    kdp: Sequence[float] | None = None,
    cap: float | None = None,
    threshold: float | None = None,
    rain: ZR | RKdp | bool = False,
    interval: Duration | None = None,
    max_gap: Duration | None = None,
    timezone: str | None = None,
    day_start: str | None = None,
    advect: bool = False,
    gauges: PathLike | None = None,
    adjust: Adjust | None = None,
    gauge_report: PathLike | None = None,
    rule: Rule | None = None,
    every: Duration | None = None,
    max_age: Duration | None = None,
    cache: PathLike | bool = True,
    threads: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Each catchment's ``rain_rate`` (mm/h) at each time, or its ``depth`` (mm) in each interval.

    ``scans`` are files, folders, patterns or objects, in any order and of any number of radars.
    One that cannot be used is left out with a warning. ``basins`` is :class:`Basins`, or anything
    that :func:`read_basins` takes. Each keyword is the option of that name in
    ``lutgrid rain --help``.

    >>> scans = [make_scan({"DBZH": 40}, time=f"2024-06-01T12:{m:02}") for m in (0, 15, 30)]
    >>> lutgrid.rain(scans, basins, zr=(100, 2), interval="30min")["depth"].round(2).item()
    5.0
    """
    spec = ProductSpec.of(
        basins=basins, points=points, table=table, basins_crs=basins_crs, id_field=id_field,
        layer=layer, encoding=encoding, fields=fields, diagnostics=diagnostics,
        min_measured=min_measured, kinds=kinds, decibel_mean=decibel_mean, sweep=sweep,
        method=method, options=options, rays=rays, gate_step=gate_step, flat_earth=flat_earth,
        earth_factor=earth_factor, terrain=terrain, terrain_crs=terrain_crs,
        max_blockage=max_blockage, site=site, blank=blank, exclude=exclude, clutter_map=clutter_map,
        clean=clean, attenuation=attenuation, band=band, quality=quality, zr=zr, kdp=kdp, cap=cap,
        threshold=threshold, rain=rain, interval=interval, max_gap=max_gap, timezone=timezone,
        day_start=day_start, advect=advect, gauges=gauges, adjust=adjust, gauge_report=gauge_report,
        mosaic=rule, every=every, max_age=max_age,
    )  # fmt: skip
    if basins is None and points is None and table is None:
        raise InputError("There are no catchments. Give basins, points, or a table of them.")
    job = Job(spec.but(product="rate"), Runtime(cache, threads))
    return in_memory.series(job, scans, Workers(workers, scheduler))


def sample(
    scans: Any,
    points: Any,
    *,
    encoding: str | None = None,
    fields: str | Sequence[str] | None = None,
    diagnostics: bool = False,
    min_measured: float | None = None,
    kinds: Mapping[str, Kind] | None = None,
    decibel_mean: DecibelMean | None = None,
    sweep: int | Literal["hybrid"] | None = None,
    heights: str | Sequence[float] | Array | None = None,
    method: MethodName | Method | None = None,
    options: Mapping[str, Any] | None = None,
    rays: int | None = None,
    gate_step: int = 1,
    flat_earth: bool = False,
    earth_factor: float = 4 / 3,
    terrain: PathLike | Sequence[PathLike] | None = None,
    terrain_crs: Any = None,
    max_blockage: float | None = None,
    site: Site | Sequence[float] | None = None,
    blank: Blank = "no-echo",
    exclude: Any = None,
    clutter_map: PathLike | Sequence[PathLike] | None = None,
    clean: bool = False,
    attenuation: Attenuation | None = None,
    band: Band | None = None,
    quality: str | bool | None = None,
    zr: str | Sequence[float] | None = None,
    kdp: Sequence[float] | None = None,
    cap: float | None = None,
    threshold: float | None = None,
    rain: ZR | RKdp | bool = False,
    cache: PathLike | bool = True,
    threads: int | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Each point's value, with its nearest gate, the beam's height and the offsets in metres.

    ``points`` is :class:`Points`, or their file. Points with times take the scan that passed over
    them nearest in time. Other points get a time axis, with a step for each scan.

    >>> lutgrid.sample(scan, lutgrid.Points([5.2], [50.1]))["gate"].item()
    36.0
    """
    spec = ProductSpec.of(
        points=points, encoding=encoding, fields=fields, diagnostics=diagnostics,
        min_measured=min_measured, kinds=kinds, decibel_mean=decibel_mean, sweep=sweep,
        heights=heights, method=method, options=options, rays=rays, gate_step=gate_step,
        flat_earth=flat_earth, earth_factor=earth_factor, terrain=terrain, terrain_crs=terrain_crs,
        max_blockage=max_blockage, site=site, blank=blank, exclude=exclude, clutter_map=clutter_map,
        clean=clean, attenuation=attenuation, band=band, quality=quality, zr=zr, kdp=kdp, cap=cap,
        threshold=threshold, rain=rain,
    )  # fmt: skip
    job = Job(spec, Runtime(cache, threads))
    return in_memory.series(job, scans, Workers(workers, scheduler), strict=True)
