"""GAMIC's HDF5. It has no public specification; the layout is that of its files."""

import math
import re
from functools import partial
from typing import Any

import numpy as np
from h5py import File, h5d

from lutgrid.arrays import Array
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import Attributes, open_image, read_array
from lutgrid.io.radar.assembly import (
    FIXED_RADAR,
    Salvage,
    beam_facts,
    first_time,
    gate_centres,
    middle,
    ordered_sweep,
)
from lutgrid.io.radar.detect import lazily
from lutgrid.limits import check_limit
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

# Any other moment keeps its own name, in lower case.
_NAMES = {
    **{"zh": "DBZH", "zv": "DBZV", "uh": "DBTH", "uzh": "DBTH", "uv": "DBTV", "uzv": "DBTV"},
    **{"vh": "VRADH", "vv": "VRADV", "wh": "WRADH", "wv": "WRADV"},
    **{"uwh": "UWRADH", "uwv": "UWRADV"},
    **{name.lower(): name for name in ("ZDR", "UZDR", "LDR", "PHIDP", "UPHIDP", "KDP")},
    **{name.lower(): name for name in ("RHOHV", "URHOHV", "CMAP")},
}
# What those measure whose own names do not say.
_MEANINGS = {"z": "DBZH", "w": "WRADH", "uvh": "UVRADH", "uvv": "UVRADV"}


def _coding(dtype: np.dtype[Any], attrs: Attributes) -> tuple[Coding, float]:
    """The scale, on which code 1 is the bottom of the dynamic range, and the blank code."""
    if dtype.kind == "f":
        return Coding(), np.nan
    least, most = float(attrs["dyn_range_min"]), float(attrs["dyn_range_max"])
    if least == most:
        return Coding(), 0
    gain = (most - least) / (np.iinfo(dtype).max - 1)
    if not np.isfinite(gain):
        raise ValueError(f"its range is {least} to {most}")
    return Coding(gain=gain, offset=least - gain), 0


def _nyquist(how: Attributes, attrs: Attributes) -> float:
    prf, wavelength, unfolding = (how.get(key) for key in ("PRF", "radar_wave_length", "unfolding"))
    if prf and wavelength and unfolding is not None:
        return float(prf * wavelength / 4 * (unfolding + 1))
    most = float(attrs.get("dyn_range_max", 0))
    return most if most == -attrs.get("dyn_range_min", 0) else 0.0


def _rows(moment: Any, rows: Array) -> Array:
    return read_array(moment)[rows]


def _sweep(scan: Any, how: Attributes, name: str, blank: str, salvage: Salvage) -> Sweep:
    header, where = h5d.open(scan.id, b"ray_header"), scan.name[1:]
    check_limit("rays", math.prod(header.shape), "A sweep")
    rays = read_array(header)
    step = float(how["range_step"]) * float(how.get("range_samples", 1))
    ranges = gate_centres(float(how.get("range_start", 0)) + step / 2, step, int(how["bin_count"]))

    def fields(rows: Array) -> dict[str, Field]:
        found = {}
        for key in filter(re.compile(r"moment_\d+").fullmatch, scan):
            with salvage.part(f"{where}/{key}"):
                moment = h5d.open(scan.id, key.encode())
                dtype = moment.dtype
                if moment.shape != (rays.size, ranges.size) or dtype.kind not in "fiu":
                    raise ValueError(f"it is {dtype} of shape {moment.shape}")
                attrs = Attributes(moment, ".")
                own = str(attrs["moment"]).lower()
                label, (coding, code) = _NAMES.get(own, own), _coding(dtype, attrs)
                found[label] = Field.named(
                    label,
                    lazily(name, partial(_rows, moment, rows)),
                    coding=coding,
                    units="" if own in _NAMES else str(attrs.get("unit", "")),
                    standard_name=_MEANINGS.get(own, ""),
                    nyquist=_nyquist(how, attrs) if "v" in own[:2] else None,
                    blanks=(code,),
                    blank=blank,
                )
        return found

    azimuth, elevation = (
        middle(rays[f"{axis}_start"].astype(float), rays[f"{axis}_stop"].astype(float))
        for axis in ("azimuth", "elevation")
    )
    # A ray that was never taken keeps a header of zeros.
    taken = rays["timestamp"] > 0
    if taken.any():
        time = np.where(
            taken, (rays["timestamp"] // 1000).astype("M8[ms]"), np.datetime64("NaT", "ms")
        )
        azimuth[~taken] = np.nan
    else:
        time = np.full(rays.size, str(how["timestamp"]).rstrip("Z"), "M8[ms]")
    return ordered_sweep(azimuth, elevation, ranges, time, fields)


def read_volume(content: bytes | File, name: str, blank: str) -> Volume:
    """The volume in a GAMIC file."""
    file = open_image(content)
    how, where = Attributes(file, "how"), Attributes(file, "where")
    salvage, metres = Salvage(), 0.0
    for key in sorted(filter(re.compile(r"scan\d+").fullmatch, file), key=lambda k: int(k[4:])):
        with salvage.part(key):
            scan = file[key]
            own = Attributes(scan, "how", how)
            salvage.sweeps.append(_sweep(scan, own, name, blank, salvage))
            metres = metres or float(own.get("radar_wave_length", 0))
    sweeps = salvage.whole()
    return Volume(
        site=Site(where["lon"], where["lat"], where["height"]),
        time=first_time(sweeps),
        sweeps=sweeps,
        metadata={
            **FIXED_RADAR,
            "source": "gamic",
            "site_name": how.get("site_name", ""),
            "scan_name": how.get("template_name", ""),
            **beam_facts(how.get("elevation_beam", how.get("azimuth_beam")), 100 * metres),
        },
        losses=tuple(salvage.losses),
    )
