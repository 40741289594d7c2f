"""An xradar DataTree, or one sweep of one."""

import threading
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.arrays import Array
from lutgrid.io.radar import cf
from lutgrid.io.radar.assembly import (
    beam_facts,
    first_time,
    fixed_site,
    over_zenith,
    radar_name,
    settled,
    sweep_mode,
)
from lutgrid.io.radar.detect import damaged
from lutgrid.io.radar.xradar_codes import coding_of, plain_values, require_blanks, warn_of_shift
from lutgrid.io.radar.xradar_odim import true_azimuths
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored
from lutgrid.scan.kinds import identify
from lutgrid.scan.sweep import Sweep, check_size
from lutgrid.scan.volume import Volume

# The libraries under xradar share file handles between sweeps.
_READING = threading.RLock()
_PLACE = ("longitude", "latitude", "altitude")


def _load(engine: str, name: str, quantity: str, variable: xr.Variable, coding: Coding) -> Array:
    try:
        with _READING, np.errstate(all="ignore"):
            values = plain_values(engine, name, quantity, variable.data)
    except Exception as error:
        # A reader that meets broken bytes may raise anything.
        raise damaged("The scan", error) from error
    require_blanks(name, quantity, {**variable.encoding, **variable.attrs}, values, coding)
    return values


def _numbers(dataset: xr.Dataset, name: str) -> Array:
    """A variable's values. In a tree that was opened unscaled, angles may be packed too."""
    variable = dataset.variables[name]
    values, attrs = variable.to_numpy().astype(float), variable.attrs
    values = np.where(values == attrs.get("_FillValue"), np.nan, values)
    if name != "range" and "range" in variable.dims:
        # ``where`` spreads a ray's own number over the gates that it keeps.
        values = np.fmax.reduce(values, axis=variable.dims.index("range"))
    return np.asarray(values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0))


def _field(sweep: xr.Dataset, name: str, blank: str) -> Field:
    variable, engine = sweep.variables[name], str(sweep.encoding.get("engine", ""))
    variable = variable if variable.dims[1] == "range" else variable.T
    labels = [str(variable.attrs.get(key) or "") for key in ("units", "standard_name")]
    quantity = identify(name, *labels)[0]
    coding, blanks = coding_of(engine, name, quantity, variable.attrs, variable.encoding)
    known, deferred = replace(coding, no_echo=coding.no_echo + blanks), None
    if variable.chunks is not None:
        whole = variable.data.rechunk(-1)
        deferred = whole.map_blocks(partial(plain_values, engine, name, quantity), dtype=float)
    folds = quantity == "velocity" and "nyquist_velocity" in sweep.variables
    return Field.named(
        name,
        Stored(partial(_load, engine, name, quantity, variable, known), deferred),
        coding=coding,
        units=labels[0],
        standard_name=labels[1],
        nyquist=cf.usual_nyquist(_numbers(sweep, "nyquist_velocity").ravel()) if folds else None,
        blanks=blanks,
        blank=blank,
    )


def _ranges(sweep: xr.Dataset) -> Array:
    """The gates' ranges. In CfRadial 1 a sweep's own spacing overrides the file's one axis."""

    def metres(name: str) -> Array:
        return _numbers(sweep, name) * cf.metres_in(sweep[name].attrs.get("units", ""))

    names = ("ray_start_range", "ray_gate_spacing")
    if not set(names) <= set(sweep.variables):
        return metres("range")
    return cf.own_ranges(metres("range"), *(float(np.median(metres(name))) for name in names))


def _times(sweep: xr.Dataset) -> Array | None:
    """The rays' times. xarray takes a zone with no sign for the time of day; that is put right."""
    if "time" not in sweep.variables:
        return None
    clock = sweep.variables["time"]
    values, units = clock.to_numpy(), str({**clock.encoding, **clock.attrs}.get("units", ""))
    if "range" in clock.dims:
        values = np.fmax.reduce(values, axis=clock.dims.index("range"))
    try:
        if values.dtype.kind != "M":
            return cf.times(values, units) if " since " in units else None
        # Only a reader's own units, and the times as they came from them, can be trusted.
        if units.count(":") > 2 and "+" not in units:
            taken = xr.coders.CFDatetimeCoder().decode(xr.Variable((), 0, {"units": units}))
            meant = cf.time_origin(units.partition(" since ")[2])
            if abs(np.nanmin(values) - taken.values) < abs(np.nanmin(values) - meant):
                values = values + (meant - taken.to_numpy())
    except ValueError:
        return values.astype("M8[ms]") if values.dtype.kind == "M" else None
    return np.asarray(values.astype("M8[ms]"))


def _ray_gates(sweep: xr.Dataset, names: list[str], time: Array | None) -> Array | None:
    """Each ray's number of gates. Rays put into a gap have no time and no values, and so none."""
    if time is None or not (untimed := np.isnat(time)).any() or untimed.all():
        return None
    for name in names:
        variable = sweep.variables[name].transpose(..., "range")
        if variable.chunks is None:
            values = variable.to_numpy()
            untimed &= (np.isnan(values) | (values == variable.attrs.get("_FillValue"))).all(axis=1)
    return np.where(untimed, 0, sweep.sizes["range"])


def _sweep(sweep: xr.Dataset, blank: str) -> Sweep:
    azimuth, elevation = np.broadcast_arrays(
        *(_numbers(sweep, n) for n in ("azimuth", "elevation"))
    )
    check_size(azimuth.size, sweep.sizes["range"])
    names = [
        str(name)
        for name, each in sweep.data_vars.items()
        if each.ndim == 2 and "range" in each.dims and each.dtype.kind in "fiub"
        if not cf.NOT_FIELDS.fullmatch(str(name))
    ]
    time, flags = _times(sweep), None
    time = None if time is None else np.resize(time, azimuth.size)
    if "antenna_transition" in sweep.variables:
        flags = np.broadcast_to(_numbers(sweep, "antenna_transition") == 1, azimuth.shape)
    azimuth = true_azimuths(sweep, azimuth)
    mode = sweep_mode(azimuth, elevation)
    if mode == "rhi":
        azimuth, elevation = over_zenith(azimuth, elevation, time)
    return Sweep(
        azimuth=azimuth,
        elevation=elevation,
        range=_ranges(sweep),
        fields={name: _field(sweep, name, blank) for name in names},
        mode=mode,
        time=time,
        transition=flags,
        ray_gates=_ray_gates(sweep, names, time),
    )


def _found(datasets: list[xr.Dataset], *names: str) -> Array:
    """The numbers of the first of these variables that any of the datasets has, or else 0."""
    having = ((each, name) for name in names for each in datasets if name in each.variables)
    return next((_numbers(each, name) for each, name in having), np.zeros(1))


def from_tree(tree: xr.DataTree | xr.Dataset, blank: str) -> Volume:
    """The volume of a tree's sweeps."""
    root, nodes = (tree, [tree]) if isinstance(tree, xr.Dataset) else _parts(tree)
    parts = [part for part in nodes if {"azimuth", "elevation", "range"} <= set(part.variables)]
    sweeps, losses = settled([_sweep(part, blank) for part in parts if part["azimuth"].size > 1])
    time = first_time(sweeps)
    warn_of_shift(part.encoding.get("engine") for part in parts)
    scalars: dict[str, Any] = {
        str(name): variable.to_numpy()[()]
        for name, variable in root.data_vars.items()
        if not variable.ndim and name not in _PLACE
    }
    beamwidth = _found(nodes, "radar_beam_width_v", "radar_beam_width_h")
    frequency = _found([*nodes, root], "frequency")
    beam = beam_facts(np.max(beamwidth), cf.wavelength_of(float(np.max(frequency))))
    return Volume(
        site=fixed_site(*(_found([parts[0], root], name) for name in _PLACE)),
        time=time,
        sweeps=sweeps,
        radar=radar_name(root.attrs.get("instrument_name", "")),
        metadata=scalars | root.attrs | beam,
        losses=losses,
    )


def _parts(tree: xr.DataTree) -> tuple[xr.Dataset, list[xr.Dataset]]:
    # Assigning to a sweep drops its encoding, so the file's name is sought in the whole tree.
    sources = (node.encoding["source"] for node in tree.root.subtree if "source" in node.encoding)
    source, parts = next(sources, ""), []
    for node in tree.subtree:
        parts.append(node.to_dataset(inherit=False))
        parts[-1].encoding = {"source": source, **node.encoding}
    return tree.root.to_dataset(), parts
