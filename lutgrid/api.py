"""One call from scans to a result, through the table cache."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.table_spec import Target
from lutgrid.apply.template import time_of
from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.corrections.rain import ZR, RKdp
from lutgrid.errors import InputError
from lutgrid.geometry.points import Points
from lutgrid.io.output.series import as_steps
from lutgrid.planner.methods.base import Method
from lutgrid.planner.request import as_heights
from lutgrid.products.mosaic import MAX_AGE
from lutgrid.products.sample import nearest_in_time
from lutgrid.run.job import Job, Runtime
from lutgrid.spec.product import Settings


def _job(cache: PathLike | bool, asked: dict[str, Any]) -> Job:
    """The job for a call's arguments, by their names."""
    given = {name: asked.pop(name, None) for name in ("target", "method", "rain", "exclude")}
    if given["target"] is not None and (asked.get("resolution"), asked.get("crs")) != (None, None):
        raise InputError("resolution and crs make an automatic grid. Drop them, or the target.")
    for name in ("resolution", "fields"):
        if asked.get(name) is not None:
            asked[name] = np.ravel(asked[name]).tolist()
    asked["heights"] = list(as_heights(asked.get("heights")) or ())
    settings = Settings(**{name: value for name, value in asked.items() if value is not None})
    return Job(settings, Runtime(cache=cache), given=given)


def _several(scans: Any) -> list[Any]:
    single = (
        isinstance(scans, str) or hasattr(scans, "data_vars") or not isinstance(scans, Iterable)
    )
    found = [scans] if single else list(scans)
    if not found:
        raise InputError("There is no scan. Give one or more.")
    return found


def grid(
    scan: Any,
    target: Target | None = None,
    *,
    resolution: float | Sequence[float] | None = None,
    crs: Any = None,
    sweep: int | None = None,
    heights: Sequence[float] | Array | None = None,
    method: str | Method | None = None,
    product: str | None = None,
    fields: str | Sequence[str] | None = None,
    rain: ZR | RKdp | bool = False,
    exclude: Any = None,
    quality: str | bool | None = None,
    cache: PathLike | bool = True,
) -> xr.Dataset:
    """Read a scan, find or plan its table, and apply it.

    ``scan`` is anything that :func:`read` takes. With no ``target``, the grid lies around the
    radar, at ``resolution`` and in ``crs`` if those are given. ``product`` is ``"pcappi"``,
    ``"max"``, ``"echo-top"``, ``"vil"`` or ``"rate"``. :func:`plan` and :meth:`Table.apply`
    describe the rest. Catchments give rain.
    """
    job = _job(
        cache, {name: value for name, value in locals().items() if name not in ("scan", "cache")}
    )
    return job.result([job.read(scan)])


def mosaic(
    scans: Iterable[Any],
    target: Target | None = None,
    *,
    rule: str = "nearest",
    time: str | np.datetime64 | None = None,
    max_age: str = MAX_AGE,
    resolution: float | Sequence[float] | None = None,
    crs: Any = None,
    sweep: int | None = None,
    heights: Sequence[float] | Array | None = None,
    method: str | Method | None = None,
    product: str | None = None,
    fields: str | Sequence[str] | None = None,
    rain: ZR | RKdp | bool = False,
    exclude: Any = None,
    quality: str | bool | None = None,
    cache: PathLike | bool = True,
) -> xr.Dataset:
    """Several radars on one grid or one set of catchments, with arguments as for :func:`grid`.

    ``rule`` is ``"nearest"``, ``"lowest"``, ``"maximum"``, ``"distance"`` or ``"quality"``. A scan
    more than ``max_age`` from ``time`` (by default the newest scan's) is left out and reported.
    """
    asked = {
        name: value for name, value in locals().items() if name not in ("scans", "time", "cache")
    }
    asked["mosaic"] = asked.pop("rule")
    job = _job(cache, asked)
    volumes = [job.read(scan) for scan in _several(scans)]
    job.lay_network(volumes, ())
    return job.result(volumes, None if time is None else np.datetime64(time))


def sample(
    scans: Any,
    points: Points,
    *,
    sweep: int | None = None,
    method: str | Method | None = None,
    fields: str | Sequence[str] | None = None,
    rain: ZR | RKdp | bool = False,
    exclude: Any = None,
    cache: PathLike | bool = True,
) -> xr.Dataset:
    """Each point's value, with its nearest gate, the beam's height and the offsets from it.

    Points with times take the scan that passed over them nearest in time. Other points get a
    time axis, with a step for each scan. The method is ``nearest`` unless another is named.
    """
    asked = {"sweep": sweep, "method": method, "fields": fields, "rain": rain, "exclude": exclude}
    job = _job(cache, asked | {"target": points})
    samples = nearest_in_time((job.result([job.read(scan)]) for scan in _several(scans)), points)
    found = sorted(samples, key=time_of)
    if points.time is not None:
        return found[0]
    return xr.concat(list(as_steps(found)), "time", coords="minimal", compat="override")
