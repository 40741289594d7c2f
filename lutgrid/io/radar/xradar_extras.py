"""What xradar leaves out of a tree, from the file's own headers: Nyquist velocities and times."""

from collections.abc import Callable
from datetime import datetime
from functools import cache, partial
from typing import Any

import h5py
import numpy as np
import xradar

from lutgrid.arrays import Array
from lutgrid.io.hdf5 import Attributes

# A sweep's number, azimuths and elevations to the time of each ray.
Times = Callable[[int, Array, Array], Array]


def _nexrad_nyquist(path: str) -> Callable[[int], float]:
    opened = cache(lambda: xradar.io.backends.nexrad_level2.NEXRADLevel2File(path, loaddata=False))

    def nyquist(number: int) -> float:
        file = opened()
        file.data_header  # noqa: B018 (reading it indexes the sweeps)
        file.get_sweep(number)
        return float(file.data[number]["sweep_constant_data"]["RAD"]["nyquist_vel"] / 100)

    return nyquist


def _iris_nyquist(path: str) -> Callable[[int], float]:
    @cache
    def nyquist() -> float:
        with xradar.io.backends.iris.IrisRawFile(path, loaddata=False) as file:
            end = file.product_hdr["product_end"]
            pulses = file.ingest_header["task_configuration"]["task_dsp_info"]
        return float(end["wavelength"] / 1e4 * end["prf"] / 4 * (pulses["multi_prf_mode_flag"] + 1))

    return lambda number: nyquist()


def _uf_nyquist(headers: list[Any]) -> Callable[[int], float]:
    def nyquist(number: int) -> float:
        fields = headers[number][0]["dhead"]["fields"].values()
        field = next(each for each in fields if "NyquistVelocity" in each.get("VE", ()))
        return float(field["VE"]["NyquistVelocity"] / field["ScaleFactor"])

    return nyquist


def _gamic_nyquist(path: str) -> Callable[[int], float]:
    def nyquist(number: int) -> float:
        with h5py.File(path) as file:
            how = Attributes(file[f"scan{number}"], "how").own()
        return float(how["PRF"] * how["radar_wave_length"] / 4 * (how["unfolding"] + 1))

    return nyquist


_NYQUIST = {
    "gamic": _gamic_nyquist,
    "iris": _iris_nyquist,
    "nexradlevel2": _nexrad_nyquist,
}


def _if_there(nyquist: Callable[[int], float], number: int) -> float | None:
    try:
        return max(nyquist(number), 0.0) or None
    except (LookupError, StopIteration):
        return None


def extras(engine: str, path: str) -> tuple[Callable[[int], float | None] | None, Times | None]:
    """For formats that need them, the functions that give a sweep's Nyquist velocity and times."""
    if engine == "uf":
        headers = list(xradar.io.backends.uf.UFFile(path).ray_headers.values())
        return partial(_if_there, _uf_nyquist(headers)), _uf_times(headers)
    return partial(_if_there, _NYQUIST[engine](path)) if engine in _NYQUIST else None, None


def _uf_times(headers: list[Any]) -> Times:
    def times(number: int, azimuth: Array, elevation: Array) -> Array:
        rays = [ray["mhead"] for ray in headers[number]]
        own = np.array([ray["Azimuth"] % 360 + 1j * ray["Elevation"] for ray in rays])
        nearest = [np.abs(own - each).argmin() for each in azimuth % 360 + 1j * elevation]
        return np.array([_uf_time(rays[place]) for place in nearest], "datetime64[ms]")

    return times


def _uf_time(ray: dict[str, Any]) -> datetime:
    year = ray["Year"] + (0 if ray["Year"] > 1900 else 2000 if ray["Year"] < 70 else 1900)
    return datetime(year, *(ray[part] for part in ("Month", "Day", "Hour", "Minute", "Second")))
