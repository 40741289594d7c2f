"""The names of output files."""

import re
from pathlib import Path

import xarray as xr

from lutgrid.io.series import stamp
from lutgrid.jobs.job import Job
from lutgrid.table.frame import time_of


def named(pattern: str | Path, result: xr.Dataset) -> Path:
    """A path with the result's ``{radar}`` and ``{time}`` filled in."""
    radar = re.sub(r"[^\w.-]+", "_", result.attrs.get("radar", "mosaic")).strip("._")[:80]
    time = stamp(time_of(result))
    text = str(pattern).replace("{time}", time).replace("{day}", time[:8])
    return Path(text.replace("{radar}", radar or "radar"))


def output_patterns(job: Job, folder: Path, series: str) -> list[Path]:
    """Where a product goes in a folder of outputs. A CSV file's name ends in ``series``."""
    settings = job.settings
    stem = f"{settings.name}_{{radar}}" if settings.name else "{radar}"
    formats = settings.outputs or ["csv" if settings.basins or settings.points else "nc"]
    endings = {"zarr": "", "csv": series}
    return [folder / f"{stem}{endings.get(kind, '_{time}')}.{kind}" for kind in formats]
