"""A Py-ART Radar, taken by its attributes so that Py-ART need not be imported."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError, ReadError, warn
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar import cf
from lutgrid.io.radar.assembly import (
    beam_facts,
    first_time,
    fixed_site,
    over_zenith,
    settled,
    sweep_mode,
)
from lutgrid.io.radar.xradar_codes import coding_of, crowded, require_blanks, warn_of_shift
from lutgrid.io.radar.xradar_odim import true_azimuths
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored, unmasked
from lutgrid.scan.kinds import identify
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

_NEXRAD = "NEXRAD Level II"
# What Py-ART and NumPy fill masked gates with.
_FILLS = (-9999.0, 1e20)
# Quantities that no real sweep has one value of over a large part.
_NEVER_FLAT = ("reflectivity", "velocity", "unfolded", "width", "ratio", "correlation")


def _rays(entry: Any, rays: slice) -> Any:
    if entry is None:
        return None
    values = unmasked(entry["data"])
    values = np.fmax.reduce(values, axis=1) if values.ndim == 2 else values
    return values if values.size == 1 else values[rays]


def _require_mask(name: str, quantity: str, values: Array) -> None:
    """Refuse a file's field whose mask an edit has dropped, which bares the code for no echo."""
    numbers, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    most = crowded(counts)
    # The least reflectivity is as good as dry.
    if most is not None and (most or quantity != "reflectivity"):
        raise InputError(
            f"{name} has no mask, and is {numbers[most]:g} in {counts[most] / values.size:.0%} of "
            "its gates, so its no-echo gates look like values. Edit it with np.ma, which keeps "
            "the mask, or set those gates to NaN."
        )


def _not_measured(container: object, quantity: str, data: Any) -> Array:
    """The masked gates that were not measured, by the codes that Py-ART leaves under the mask."""
    masked, under = np.ma.getmaskarray(data), np.ma.getdata(data)
    if container == _NEXRAD and quantity == "reflectivity":
        # Code 1 marks range folding and the padding of short sweeps.
        return np.asarray(masked & (under == -32.5))
    if container == "odim_h5":
        # The top code is nodata, unless it is the file's only blank code.
        for top in (255, 65535):
            if (found := masked & (under == top)).any():
                return np.asarray(found & np.isin(under[masked], (0, top - 1)).any())
    return np.zeros_like(masked)


def _values(radar: Any, name: str, quantity: str, number: int, data: Any, fills: cf.Codes) -> Array:
    """A field in one sweep, with NaN for blank gates. Infinity decodes to not measured."""
    container, values = radar.metadata.get("original_container"), unmasked(data)
    if (filled := np.isin(values, fills)).any():
        values = np.where(filled, np.float32(np.nan), values)
    elif container and quantity in _NEVER_FLAT and not np.ma.is_masked(data):
        _require_mask(name, quantity, values)
    blank = np.isnan(values)
    if (lost := _not_measured(container, quantity, data)).any():
        values = np.where(lost, np.inf, values)
    if container == _NEXRAD:
        return values
    echoes = np.flatnonzero(~blank.all(axis=0))
    end = echoes[-1] + 1 if echoes.size else 0
    if radar.nsweeps == 1 or end == values.shape[1]:
        return values
    # Where blank gates are masked, a short sweep's padding may be NaN that is not.
    bare = blank & ~filled & ~np.ma.getmaskarray(data)
    padding = np.asarray(bare.all(axis=0) & np.ma.isMaskedArray(data))
    padding[:end] = False
    if padding[-1]:
        return np.where(padding, np.inf, values)
    if end and blank[:, end - 1].mean() < 0.8:
        warn(
            f"{name} of the Radar's sweep {number} stops all round at "
            f"{radar.range['data'][end - 1] / 1000:g} km. If Py-ART padded a short sweep, the "
            "gates beyond look like no echo: give the file, or blank='not-measured'."
        )
    return values


def _checked(
    load: Callable[[], Array], name: str, quantity: str, found: dict[str, Any], coding: Coding
) -> Array:
    values = load()
    require_blanks(name, quantity, found, values, coding)
    return values


def _coded(
    entry: Any, name: str, quantity: str, source: Any, load: Callable[[], Array]
) -> tuple[Stored, Coding, cf.Codes]:
    """A field of a Radar that wraps a tree. Only the tree's sweep still says what is no echo."""
    attrs = {key: value for key, value in entry.items() if key != "data"}
    alike = (
        each
        for each in source.data_vars.values()
        if "_Undetect" in attrs
        and all(each.attrs.get(key) == attrs.get(key) for key in ("_Undetect", "standard_name"))
    )
    original = source[name] if name in source.data_vars else next(alike, None)
    engine = "" if original is None else str(source.encoding.get("engine", ""))
    encoding = {} if original is None else original.encoding
    if "scale_factor" not in attrs:
        attrs.pop("_FillValue", None)
    coding, blanks = coding_of(engine, name, quantity, attrs, encoding)
    known = replace(coding, no_echo=coding.no_echo + blanks)
    return Stored(partial(_checked, load, name, quantity, encoding | attrs, known)), coding, blanks


def _columns(data: Any, rays: slice, gates: Array) -> Array:
    return unmasked(data[rays][:, gates])


def _sweep(radar: Any, number: int, times: Array, blank: str) -> Sweep:
    rays, ranges = radar.get_slice(number), unmasked(radar.range["data"])
    speeds = _rays((radar.instrument_parameters or {}).get("nyquist_velocity"), rays)
    source, gates = None, np.arange(ranges.size)
    if hasattr(radar, "xradar"):
        node = radar.xradar[radar.sweep_group_names[number]]
        source = node.to_dataset()
        source.encoding = dict(node.encoding)
        # The Radar's gates are those of all its sweeps together.
        gates = np.flatnonzero(np.isin(ranges, source["range"]))
    fields = {}
    for name, entry in radar.fields.items():
        if cf.NOT_FIELDS.fullmatch(name):
            continue
        units, standard_name = (str(entry.get(key, "")) for key in ("units", "standard_name"))
        blanks: cf.Codes = (np.nan,)
        quantity = identify(name, units, standard_name)[0]
        if source is None:
            # A fill such as 0 may be a value too, unless it is masked.
            stated = cf.listed(entry, "_FillValue", "missing_value")
            fills = tuple(float(np.float32(each)) for each in (*stated, *_FILLS) if abs(each) > 998)
            load = partial(_values, radar, name, quantity, number, entry["data"][rays], fills)
            stored, coding = Stored(load), Coding()
        else:
            load = partial(_columns, entry["data"], rays, gates)
            stored, coding, blanks = _coded(entry, name, quantity, source, load)
        fields[name] = Field.named(
            name,
            stored,
            coding=coding,
            units=units,
            standard_name=standard_name,
            nyquist=None if speeds is None else cf.usual_nyquist(speeds),
            blanks=blanks,
            blank=blank,
        )
    azimuth, elevation = _rays(radar.azimuth, rays), _rays(radar.elevation, rays)
    if source is not None:
        azimuth = true_azimuths(source, azimuth)
    mode, transition = sweep_mode(azimuth, elevation), _rays(radar.antenna_transition, rays)
    if mode == "rhi":
        azimuth, elevation = over_zenith(azimuth, elevation, times[rays])
    return Sweep(
        azimuth=azimuth,
        elevation=elevation,
        range=ranges[gates],
        fields=fields,
        mode=mode,
        time=times[rays],
        transition=None if transition is None else np.resize(transition == 1, azimuth.size),
        # A GateFilter fits only if the sweep's gates are the Radar's first.
        first_ray=int(rays.start) if gates[-1] == gates.size - 1 else None,
    )


def _parameter(radar: Any, *names: str) -> float:
    given = radar.instrument_parameters or {}
    found = (unmasked(given[name]["data"]).ravel() for name in names if name in given)
    return next((float(each[0]) for each in found if each.size), 0.0)


def from_radar(radar: Any, blank: str) -> Volume:
    """The volume of a Radar. Masked gates are its one blank code."""
    try:
        seconds: Array = np.ma.filled(np.ma.asarray(radar.time["data"], float), np.nan)
        times = cf.times(seconds, str(radar.time["units"]))
    except ValueError as error:
        raise ReadError(f"The Radar cannot be dated: {error}. Set its time's units.") from error
    numbers = [n for n in range(radar.nsweeps) if times[radar.get_slice(n)].size > 1]
    sweeps, losses = settled([_sweep(radar, number, times, blank) for number in numbers])
    if hasattr(radar, "xradar"):
        warn_of_shift(node.encoding.get("engine") for node in radar.xradar.subtree)
    beamwidth = _parameter(radar, "radar_beam_width_v", "radar_beam_width_h")
    wavelength = cf.wavelength_of(_parameter(radar, "frequency"))
    return Volume(
        site=fixed_site(radar.longitude["data"], radar.latitude["data"], radar.altitude["data"]),
        time=first_time(sweeps),
        sweeps=sweeps,
        radar=str(plain(radar.metadata.get("instrument_name", ""))),
        metadata={**radar.metadata, **beam_facts(beamwidth, wavelength)},
        losses=losses,
    )
