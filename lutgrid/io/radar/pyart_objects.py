"""A Py-ART Radar, taken by its attributes so that Py-ART need not be imported."""

from functools import partial
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar.assembly import first_time, fixed_site, sweep_mode
from lutgrid.scan.field import Field, Stored, unmasked
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume


def _rays(entry: Any, rays: slice) -> Any:
    return None if entry is None else unmasked(entry["data"][rays])


def _values(data: Any, nexrad_reflectivity: bool) -> Array:
    values = unmasked(data)
    if nexrad_reflectivity:
        # Under the mask, code 1 still marks range folding and the padding of short sweeps.
        # Infinity is no blank, and decodes to not measured.
        return np.where(np.isnan(values) & (np.ma.getdata(data) == -32.5), np.inf, values)
    return values


def _sweep(radar: Any, number: int, times: Any, blank: str) -> Sweep:
    rays = radar.get_slice(number)
    nyquist = _rays((radar.instrument_parameters or {}).get("nyquist_velocity"), rays)
    nexrad = radar.metadata.get("original_container") == "NEXRAD Level II"
    fields = {
        name: Field.named(
            name,
            Stored(partial(_values, entry["data"][rays], nexrad and name == "reflectivity")),
            units=str(entry.get("units", "")),
            standard_name=str(entry.get("standard_name", "")),
            nyquist=None if nyquist is None else max(0.0, float(np.nan_to_num(np.median(nyquist)))),
            blanks=(np.nan,),
            blank=blank,
        )
        for name, entry in radar.fields.items()
    }
    azimuth, elevation = _rays(radar.azimuth, rays), _rays(radar.elevation, rays)
    transition = _rays(radar.antenna_transition, rays)
    return Sweep(
        azimuth=azimuth,
        elevation=elevation,
        range=unmasked(radar.range["data"]),
        fields=fields,
        mode=sweep_mode(azimuth, elevation),
        time=times[rays],
        transition=None if transition is None else transition == 1,
        first_ray=int(rays.start),
    )


def from_radar(radar: Any, blank: str) -> Volume:
    """The volume of a Radar. Masked gates are its one blank code."""
    import xarray as xr

    clock = xr.Variable("ray", np.asarray(radar.time["data"]), {"units": radar.time["units"]})
    times = xr.coders.CFDatetimeCoder().decode(clock).to_numpy().astype("datetime64[ms]")
    sweeps = [_sweep(radar, number, times, blank) for number in range(radar.nsweeps)]
    return Volume(
        site=fixed_site(radar.longitude["data"], radar.latitude["data"], radar.altitude["data"]),
        time=first_time(sweeps),
        sweeps=sweeps,
        radar=str(plain(radar.metadata.get("instrument_name", ""))),
        metadata=radar.metadata,
    )
