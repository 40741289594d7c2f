"""An xradar DataTree, or one sweep of one."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.io.radar.assembly import first_time, fixed_site, sweep_mode
from lutgrid.io.radar.detect import damaged
from lutgrid.io.radar.ragged import RAY_GATES
from lutgrid.io.radar.xradar_codes import coding_of, lost_blanks, plain_values
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored
from lutgrid.scan.kinds import identify
from lutgrid.scan.sweep import Sweep, check_size
from lutgrid.scan.volume import Volume

# The libraries under xradar share file handles between sweeps.
_READING = threading.RLock()


@dataclass(frozen=True)
class Origin:
    """What is known of the file behind a tree. Its functions take a sweep's number."""

    engine: str = ""
    path: str = "The scan"
    nyquist: Callable[[int], float | None] | None = None
    times: Callable[[int, Array, Array], Array] | None = None
    keep_alive: object = None


def _load(origin: Origin, name: str, quantity: str, variable: xr.Variable, coding: Coding) -> Array:
    try:
        with _READING, np.errstate(all="ignore"):
            values = plain_values(origin.engine, name, quantity, variable.data)
    except Exception as error:
        # A reader that meets broken bytes may raise anything.
        raise damaged(origin.path, error) from error
    if origin.path == Origin.path and lost_blanks(variable, quantity, values, coding):
        raise InputError(
            f"{name} has lost its encoding, so its no-echo gates look like values. Give the tree "
            "as it was opened and filter with exclude=, or set those gates to NaN."
        )
    return values


def _numbers(dataset: xr.Dataset, name: str) -> Array:
    """A variable's values. In a tree that was opened unscaled, angles may be packed too."""
    variable = dataset.variables[name]
    values, attrs = variable.to_numpy().astype(float), variable.attrs
    values = np.where(values == attrs.get("_FillValue"), np.nan, values)
    return np.asarray(values * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0))


def _nyquist(sweep: xr.Dataset, origin: Origin) -> float | None:
    if "nyquist_velocity" in sweep.variables:
        values = _numbers(sweep, "nyquist_velocity").ravel()
        if (values := values[(values > 0) & (values < 1000)]).size:
            return float(np.median(values))
    return origin.nyquist(int(sweep["sweep_number"])) if origin.nyquist else None


def _field(sweep: xr.Dataset, name: str, origin: Origin, blank: str) -> Field:
    variable = sweep.variables[name]
    variable = variable if variable.dims[1] == "range" else variable.T
    labels = [str(variable.attrs.get(key) or "") for key in ("units", "standard_name")]
    quantity = identify(name, *labels)[0]
    coding, blanks = coding_of(origin.engine, name, quantity, variable)
    known, deferred = replace(coding, no_echo=coding.no_echo + blanks), None
    if variable.chunks is not None:
        whole = variable.data.rechunk(-1)
        deferred = whole.map_blocks(
            partial(plain_values, origin.engine, name, quantity), dtype=float
        )
    return Field.named(
        name,
        Stored(partial(_load, origin, name, quantity, variable, known), deferred),
        coding=coding,
        units=labels[0],
        standard_name=labels[1],
        nyquist=_nyquist(sweep, origin) if quantity == "velocity" else None,
        blanks=blanks,
        blank=blank,
    )


def _ranges(sweep: xr.Dataset) -> Array:
    """The gates' ranges. In CfRadial 1 a sweep's own spacing overrides the file's one axis."""

    def metres(name: str) -> Array:
        kilometres = str(sweep[name].attrs.get("units", "")).lower().startswith("k")
        return np.asarray(_numbers(sweep, name) * (1000.0 if kilometres else 1.0))

    ranges, names = metres("range"), ("ray_start_range", "ray_gate_spacing")
    steps = np.diff(ranges)
    if set(names) <= set(sweep.variables) and steps.size and np.ptp(steps) < 0.01 * steps[0]:
        first, step = (np.median(metres(name)) for name in names)
        if step > 0 and np.isfinite(first) and abs(step / steps[0] - 1) > 0.001:
            return np.asarray(first + step * np.arange(ranges.size))
    return ranges


def _sweep(sweep: xr.Dataset, origin: Origin, blank: str) -> Sweep:
    origin = replace(origin, engine=origin.engine or str(sweep.encoding.get("engine", "")))
    azimuth, elevation = np.broadcast_arrays(
        *(_numbers(sweep, n) for n in ("azimuth", "elevation"))
    )
    check_size(azimuth.size, sweep.sizes["range"])
    names = [str(n) for n, v in sweep.data_vars.items() if v.ndim == 2 and "range" in v.dims]
    time = sweep["time"].to_numpy() if "time" in sweep.variables else np.zeros(0)
    if origin.times is not None:
        time = origin.times(int(sweep["sweep_number"]), azimuth, elevation)
    flags = sweep.variables.get("antenna_transition")
    return Sweep(
        azimuth=azimuth,
        elevation=elevation,
        range=_ranges(sweep),
        fields={name: _field(sweep, name, origin, blank) for name in names},
        mode=sweep_mode(azimuth, elevation),
        time=np.resize(time, azimuth.size).astype("M8[ms]") if time.dtype.kind == "M" else None,
        transition=None if flags is None else flags.to_numpy() == 1,
        ray_gates=sweep[RAY_GATES].to_numpy() if RAY_GATES in sweep.variables else None,
    )


def from_tree(tree: xr.DataTree | xr.Dataset, blank: str, origin: Origin = Origin()) -> Volume:
    """The volume of a tree's sweeps."""
    root, parts = (tree, [tree]) if isinstance(tree, xr.Dataset) else _parts(tree)
    parts = [part for part in parts if {"azimuth", "elevation", "range"} <= set(part.variables)]
    sweeps = [_sweep(part, origin, blank) for part in parts if part["azimuth"].size > 1]
    time = first_time(sweeps)
    places: list[Any] = [
        next((_numbers(each, name) for each in (parts[0], root) if name in each.variables), 0.0)
        for name in ("longitude", "latitude", "altitude")
    ]
    scalars = {
        str(name): variable.to_numpy()[()]
        for name, variable in root.data_vars.items()
        if not variable.ndim and name not in ("longitude", "latitude", "altitude")
    }
    name = str(root.attrs.get("instrument_name", ""))
    return Volume(
        site=fixed_site(*places),
        time=time,
        sweeps=sweeps,
        radar="" if name.lower().strip("x") in ("", "none", "unknown") else name.strip("\0 "),
        metadata=scalars | root.attrs,
    )


def _parts(tree: xr.DataTree) -> tuple[xr.Dataset, list[xr.Dataset]]:
    parts = []
    for node in tree.subtree:
        parts.append(node.to_dataset(inherit=False))
        parts[-1].encoding = dict(node.encoding)
    return tree.root.to_dataset(), parts
