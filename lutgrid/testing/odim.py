"""A scan as a polar ODIM_H5 file."""

from typing import Any

import numpy as np

from lutgrid.atomic import PathLike, replacing
from lutgrid.errors import InputError
from lutgrid.io.output.odim_groups import add_group, date_and_time, new_file
from lutgrid.scan.coding import NO_ECHO
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

_TOP = 65535


def _add_field(group: Any, number: int, name: str, field: Field) -> None:
    values, gain = field.values, 1 / 128
    offset = field.floor if field.units == "dBZ" else np.floor(field.span[0]) - 1
    while (field.span[1] - offset) / gain >= _TOP - 1:
        gain *= 2
    codes = np.clip(np.rint((values - offset) / gain), 1, _TOP - 1)
    codes = np.where(values == NO_ECHO, 0, np.nan_to_num(codes, nan=_TOP)).astype(np.uint16)
    what = {"quantity": name, "gain": gain, "offset": float(offset)}
    what |= {"nodata": float(_TOP), "undetect": 0.0}
    how = {"NI": field.fold[1]} if field.fold else {}
    add_group(group, f"data{number}", codes, what=what, how=how)


def _add_sweep(file: Any, number: int, sweep: Sweep, time: np.datetime64) -> None:
    (rays, gates), length = sweep.shape, float(sweep.range[1] - sweep.range[0])
    if sweep.mode != "ppi" or not np.allclose(np.diff(sweep.range), length):
        raise InputError("ODIM volumes hold PPI sweeps with evenly spaced gates; this is not one.")
    start, end = sweep.times or (time, time)
    group = add_group(
        file,
        f"dataset{number}",
        what={"product": "SCAN"} | date_and_time(start, "start") | date_and_time(end, "end"),
        where={
            "elangle": sweep.fixed_angle,
            "nrays": rays,
            "nbins": gates,
            "rscale": length,
            "rstart": (sweep.range[0] - length / 2) / 1000,
            "a1gate": 0,
        },
        how={
            "startazA": (sweep.azimuth - 180 / rays) % 360,
            "stopazA": (sweep.azimuth + 180 / rays) % 360,
        },
    )
    for place, (name, field) in enumerate(sweep.fields.items(), 1):
        _add_field(group, place, name, field)


def write_odim(scan: Volume, path: PathLike) -> None:
    """Write a volume as an ODIM 2.3 PVOL, in 16 bits with steps of 1/128 where those suffice.

    >>> lutgrid.testing.write_odim(scan, "scan.h5")
    """
    site, source = scan.site, f"NOD:{scan.radar}"
    with replacing(path) as partial, new_file(partial, "PVOL", scan.time, source) as file:
        add_group(
            file, "/", where={"lon": site.longitude, "lat": site.latitude, "height": site.altitude}
        )
        for number, sweep in enumerate(scan.sweeps, 1):
            _add_sweep(file, number, sweep, scan.time)
