"""The names of output files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.apply.results import time_of
from lutgrid.io.output.series import stamp
from lutgrid.run.job import Job


def filled(pattern: str, result: xr.Dataset) -> str:
    """A path or a URL with the result's ``{radar}`` and nominal ``{time}`` filled in."""
    radar = re.sub(r"[^\w.-]+", "_", result.attrs.get("radar", "mosaic")).strip("._")[:80]
    # A depth is named after its interval, whatever the scans in it.
    nominal = "time_bounds" not in result.variables and result.attrs.get("nominal_time")
    time = stamp(np.datetime64(nominal.rstrip("Z")) if nominal else time_of(result))
    text = pattern.replace("{time}", time).replace("{day}", time[:8])
    return text.replace("{radar}", radar or "radar")


def formats_of(job: Job) -> Sequence[str]:
    """The formats of a product's outputs."""
    return job.spec.output.outputs or [
        "csv" if job.basins or (job.points and not job.table) else "nc"
    ]


def output_patterns(job: Job, folder: Path, series: str = "_{day}") -> list[Path]:
    """A path for each format. A CSV file's name ends in ``series``."""
    stem = f"{job.spec.output.name}_{{radar}}" if job.spec.output.name else "{radar}"
    endings = {"zarr": "", "csv": series}
    endings |= dict.fromkeys(() if series else ("dat", "xml", "dss", "gif"), "")
    return [folder / f"{stem}{endings.get(kind, '_{time}')}.{kind}" for kind in formats_of(job)]
