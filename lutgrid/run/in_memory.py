"""A job's results as one dataset, for the Python calls."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.arrays import in_seconds
from lutgrid.errors import InputError, ReadError, warn
from lutgrid.io.files import canonical
from lutgrid.io.output.series import as_steps
from lutgrid.run.inputs import expanded
from lutgrid.run.job import Job
from lutgrid.run.selection import by_radar
from lutgrid.run.series import Series
from lutgrid.run.workers import Workers
from lutgrid.urls import local


def _several(scans: Any) -> Iterable[Any]:
    single = isinstance(scans, str | bytes) or hasattr(scans, "data_vars") or hasattr(scans, "read")
    return scans if isinstance(scans, Iterable) and not single else [scans]


def series(job: Job, scans: Any, workers: Workers, strict: bool = False) -> xr.Dataset:
    """The results on a time axis. Unless ``strict``, a scan that fails is left out, and told."""
    failures: dict[str, str] = {}
    own = Series(job, _several(scans), workers, None if strict else failures)
    volumes, results = own.volumes(), list[xr.Dataset]()
    if volumes:
        several = len(by_radar(volumes)) > 1
        network = bool(job.spec.mosaic.mosaic or (several and job.joins_radars))
        if several and not network and job.points is None:
            raise InputError("The scans are of several radars. Give one's, or use lutgrid.mosaic.")
        results = list(own.results(own.steps(volumes, network)))
    if not results:
        raise ReadError(" ".join(dict.fromkeys(failures.values())) or "No scan can be used.")
    for label, reason in failures.items():
        warn(f"Left out: {reason}" if label in reason else f"Left out: {label}: {reason}")
    if job.points is None or job.points.time is None:
        results = [xr.concat(list(as_steps(results)), "time", coords="minimal", compat="override")]
    if job.findings:
        results[0].attrs["gauge_check"] = " ".join(job.findings)
    results[0].encoding["inputs"] = tuple(own.paths)
    return results[0]


def _canonical(names: list[str]) -> list[str]:
    return list(map(canonical, names))


def gridded(job: Job, scan: Any, workers: Workers) -> xr.Dataset:
    """The result of one scan, or a series if it stands for many."""
    named = isinstance(scan, str | os.PathLike) and [local(scan)]
    if job.spec.time.interval or (named and _canonical(expanded(named)) != _canonical(named)):
        return series(job, scan, workers)
    return job.result([job.read(scan)])


def mosaicked(job: Job, scans: Any, workers: Workers, time: Any) -> xr.Dataset:
    """One mosaic, or a series if the spec gives a step or an interval."""
    if job.spec.mosaic.every or job.spec.time.interval:
        if time is not None:
            raise InputError("time is that of one mosaic. Drop it, or every and interval.")
        return series(job, scans, workers)
    own = Series(job, _several(scans), workers)
    volumes = own.volumes()
    try:
        at = volumes[-1].time if time is None else in_seconds(np.datetime64(time))
    except ValueError:
        raise InputError(f"time is {time!r}, but must be in UTC, as 2024-06-01T12:00.") from None
    result: xr.Dataset = next(own.results(own.steps(volumes, True, at)))
    result.encoding["inputs"] += tuple(own.paths)
    return result
