"""Values at gauges and along tracks, with the gate used and how far off it is."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from lutgrid.apply.dataset import serving_gates
from lutgrid.apply.template import TIME
from lutgrid.arrays import Array, heading
from lutgrid.errors import warn
from lutgrid.geometry.points import Points
from lutgrid.planner.request import Request
from lutgrid.products.gridder import Gridder
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.time import TimeOptions
from lutgrid.table.table import Table

# Seconds between a point and its gate past which the match deserves a warning.
_FAR_IN_TIME = 900
_SCAN_TIME = {"long_name": "time of the scan"}
_COLUMNS = {
    "sweep": ("number of the gate's sweep, from the lowest", "1"),
    "ray": ("number of the gate's ray in its sweep", "1"),
    "gate": ("number of the gate in its ray", "1"),
    "azimuth": ("azimuth of the gate", "degrees"),
    "elevation": ("elevation of the gate", "degrees"),
    "range": ("slant range of the gate", "m"),
    "beam_height": ("height of the gate above sea level", "m"),
    "ground_offset": ("distance along the ground from the point to the gate", "m"),
    "height_offset": ("height of the gate above the point", "m"),
    "time_offset": ("seconds by which the gate is later than the point, or else the scan", "1"),
}


def for_rain(points: Points, options: TimeOptions) -> Points:
    """The places at which some points take their rain rates or, with an interval, their depths.

    Gauges stand on the ground, and a series of their readings names each many times. Other points
    with times and altitudes are in the air.
    """
    aloft = None if points.time is None else points.altitude
    if not options.interval:
        return Points(
            points.longitude, points.latitude, altitude=aloft, time=points.time, ids=points.ids
        )
    lines = list(zip(points.ids, points.longitude.tolist(), points.latitude.tolist(), strict=True))
    heights = [0] * len(lines) if aloft is None else aloft.tolist()
    repeated = len(set(zip(lines, heights, strict=True))) < len(lines)
    if repeated or options.gauges or options.advect:
        lines, aloft = list(dict.fromkeys(lines)), None
    ids, longitude, latitude = zip(*lines, strict=True)
    if aloft is not None:
        warn(
            "The points have times and altitudes, so their depths are those in the air at each "
            "altitude. For rain on the ground, remove that column."
        )
    if len(set(ids)) < len(ids):
        warn("Some ids stand at several places. Each place gets a depth of its own.")
    return Points(longitude, latitude, altitude=aloft, ids=ids)


def _gates(
    table: Table, scan: Volume, points: Points, name: str, asked: ProductSpec
) -> dict[str, Array]:
    """The measured gate behind each row of a nearest table."""
    geometry, count = table.spec.geometry, table.factors[-1].shape[0]
    found = {key: np.full(count, np.nan) for key in _COLUMNS}
    times = np.full(count, scan.time, "datetime64[ms]")
    rows, columns = table.matrix.nonzero()
    columns = serving_gates(table, scan, asked.but(fields=[name]), columns)
    for first, lattice, cuts in zip(
        geometry.offsets, geometry.lattices, geometry.match(scan), strict=False
    ):
        matched, own = (
            geometry.matched(lattice, cuts, name),
            (columns >= first) & (columns < first + lattice.size),
        )
        if matched is None:
            continue
        sweep, (ray, gate) = matched.sweep, np.divmod(columns[own] - first, lattice.shape[1])
        gate *= geometry.gate_step
        there = (gate < sweep.shape[1]) & (matched.rays is None or matched.rays.present[ray])
        ray, gate, row = (
            (ray if matched.rays is None else matched.rays.near[ray])[there],
            gate[there],
            rows[own][there],
        )
        place = (
            scan.sweeps.index(sweep),
            ray,
            gate,
            sweep.azimuth[ray] % 360,
            sweep.elevation[ray],
            sweep.range[gate],
        )
        for key, values in zip(_COLUMNS, place, strict=False):
            found[key][row] = values
        if sweep.time is not None:
            times[row] = np.where(np.isnat(sweep.time[ray]), scan.time, sweep.time[ray])
    found = {key: values.reshape(table.shape) for key, values in found.items()}
    ground, height = geometry.beam.position(found["range"], found["elevation"])
    x, y = scan.site.to_xy(points.longitude, points.latitude)
    found["ground_offset"] = np.abs(ground * heading(found["azimuth"]) - (x + 1j * y))
    found["beam_height"] = height + scan.site.altitude
    if points.altitude is not None:
        found["height_offset"] = found["beam_height"] - points.altitude
    elif table.spec.heights:
        found["height_offset"] = found["beam_height"] - np.array(table.spec.heights)[:, None]
    wanted = scan.time if points.time is None else points.time
    found["time_offset"] = (times.reshape(table.shape) - wanted) / np.timedelta64(1, "s")
    return found


def sample_scan(gridder: Gridder, scan: Volume, points: Points) -> xr.Dataset:
    """One scan's values at the gridder's points, and the nearest gate to each."""
    request, result = gridder.plan, gridder(scan)
    if isinstance(request, Request) and request.method.name != "nearest":
        planning = replace(request.planning, method="nearest", options={})
        gridder = replace(gridder, plan=replace(request, planning=planning), pinned=[])
    table, names = next(iter(gridder.tables(scan).items()))
    found = _gates(table, scan, points, names[0], gridder.spec)
    result["radar"] = "point", np.full(points.shape, scan.radar, object)
    dims = ("z", "point") if table.spec.heights else ("point",)
    for key, (meaning, units) in _COLUMNS.items():
        label = f"gate_{key}" if key in result.variables else key
        result[label] = dims, found[key].astype(np.float32), {"long_name": meaning, "units": units}
    return result


def nearest_in_time(samples: Iterable[xr.Dataset], points: Points) -> Iterator[xr.Dataset]:
    """Points with no times keep every scan's samples. Others keep the one nearest in time."""
    if points.time is None:
        yield from samples
        return
    best, least = None, np.zeros(0)
    for sample in samples:
        sample = sample.assign(
            scan_time=("point", np.full(points.shape, sample["time"].to_numpy()), _SCAN_TIME)
        )
        apart = np.abs(sample["time_offset"].to_numpy().astype(float))
        # Of radars that scanned at about the right time, one that saw the point comes first.
        apart += _FAR_IN_TIME * np.isnan(sample["gate"].to_numpy())
        if "z" in sample.dims:
            # A point's levels all come from one scan.
            apart = apart.min(axis=0)
        if best is None:
            best, least = sample.copy(deep=True), apart
        for name in best.data_vars:
            np.copyto(best[name].data, sample[name].data, where=apart < least)
        least = np.minimum(apart, least)
    if best is None:
        return
    if late := int((np.abs(best["time_offset"]) > _FAR_IN_TIME).sum()):
        warn(f"{late} points are over 15 minutes from every scan. Check that their times are UTC.")
    yield best.assign_coords(time=("point", points.time.astype("datetime64[ns]"), TIME))
