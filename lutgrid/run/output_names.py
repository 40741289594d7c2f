"""The names of output files."""

import re
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from lutgrid.apply.results import time_of
from lutgrid.io.output.series import stamp
from lutgrid.run.job import Job


def named(pattern: str | Path, result: xr.Dataset) -> Path:
    """A path with the result's ``{radar}`` and ``{time}`` filled in."""
    radar = re.sub(r"[^\w.-]+", "_", result.attrs.get("radar", "mosaic")).strip("._")[:80]
    time = stamp(time_of(result))
    text = str(pattern).replace("{time}", time).replace("{day}", time[:8])
    return Path(text.replace("{radar}", radar or "radar"))


def formats_of(job: Job) -> Sequence[str]:
    """The formats of a product's outputs."""
    return job.spec.output.outputs or [
        "csv" if job.basins or (job.points and not job.table) else "nc"
    ]


def output_patterns(job: Job, folder: Path, series: str = "_{day}") -> list[Path]:
    """A path for each format. A CSV file's name ends in ``series``."""
    stem = f"{job.spec.output.name}_{{radar}}" if job.spec.output.name else "{radar}"
    endings = {"zarr": "", "csv": series}
    return [folder / f"{stem}{endings.get(kind, '_{time}')}.{kind}" for kind in formats_of(job)]
