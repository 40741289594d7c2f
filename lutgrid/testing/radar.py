"""A radar that scans whatever weather it is given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lutgrid.arrays import in_seconds
from lutgrid.geometry.beam import Beam
from lutgrid.geometry.site import Site
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep, check_size
from lutgrid.scan.volume import Volume
from lutgrid.testing.weather import storm


def make_scan(
    fields: Mapping[str, Any] | None = None,
    *,
    site: Site = Site(5.0, 50.0, 100.0),
    time: str | np.datetime64 = "2024-06-01T12:00:00",
    elevations: Sequence[float] = (0.5,),
    rays: int | Sequence[int] = 360,
    gates: int | Sequence[int] = 400,
    gate_length: float | Sequence[float] = 500.0,
    first_gate: float | Sequence[float] | None = None,
    azimuths: ArrayLike | None = None,
    nyquist: float = 25.0,
    radar: str = "synthetic",
    origin: Site | None = None,
) -> Volume:
    """A volume of PPI sweeps; by default, the ``DBZH`` of :func:`storm`.

    A field is a number, an array of shape (rays, gates), or a function of each gate's x, y and z:
    metres east and north of ``origin`` (by default the site) and above sea level. NaN is not
    measured and -inf is no echo. ``rays``, ``gates``, ``gate_length`` and ``first_gate`` (the
    range of its centre) are one for all sweeps or one for each. ``azimuths`` replaces the evenly
    spaced rays.

    >>> make_scan({"DBZH": 30}, gates=100, gate_length=250).sweeps[0].shape
    (360, 100)
    """
    first = np.divide(gate_length, 2) if first_gate is None else first_gate
    sweeps, moment = [], in_seconds(time)
    for tilt, count, length, step, start in np.broadcast(
        elevations, rays, gates, gate_length, first
    ):
        check_size(count, length)
        angles = np.array((np.arange(count) + 0.5) * 360 / count if azimuths is None else azimuths)
        ranges = start + np.arange(length) * step
        ground, height = Beam().position(ranges, tilt)
        x, y = (ground * part(np.radians(angles))[:, None] for part in (np.sin, np.cos))
        if origin is not None:
            x, y = origin.to_xy(*site.from_xy(x, y))
        made = {}
        for name, given in ({"DBZH": storm} if fields is None else fields).items():
            values = given(x, y, height + site.altitude + 0 * x) if callable(given) else given
            values = np.broadcast_to(values, x.shape).astype(np.float32)
            made[name] = Field.named(name, values, nyquist=nyquist)
        times = np.full(angles.size, moment)
        sweeps.append(Sweep(azimuth=angles, elevation=tilt, range=ranges, fields=made, time=times))
    return Volume(site=site, time=moment, sweeps=sweeps, radar=radar)
