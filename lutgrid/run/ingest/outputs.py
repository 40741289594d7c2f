"""Where a product goes in a folder of outputs, and how the ingest loop writes it there."""

from pathlib import Path

import xarray as xr

from lutgrid.errors import InputError
from lutgrid.io.output.write import format_of, require_holds, write
from lutgrid.io.output.zarr_series import add_to_zarr
from lutgrid.run.ingest.daily import add_to_day, update_depths
from lutgrid.run.job import Job
from lutgrid.run.output_names import named


def formats_of(job: Job) -> list[str]:
    """The formats of a product's outputs."""
    return job.settings.outputs or ["csv" if job.basins or job.settings.points else "nc"]


def output_patterns(job: Job, folder: Path, series: str = "_{day}") -> list[Path]:
    """A path for each format. A CSV file's name ends in ``series``."""
    stem = f"{job.settings.name}_{{radar}}" if job.settings.name else "{radar}"
    endings = {"zarr": "", "csv": series}
    return [folder / f"{stem}{endings.get(kind, '_{time}')}.{kind}" for kind in formats_of(job)]


def require_streamable(job: Job) -> None:
    """Refuse a product that cannot be made a scan at a time."""
    formats, settings = formats_of(job), job.settings
    for kind in formats:
        require_holds(kind, job.target.dims[-1] if job.target else "x")
    if job.interval is not None and not (job.basins and "csv" in formats):
        raise InputError(
            "The ingest loop accumulates catchments into CSV. For depth on a grid, write the "
            "product rate here, and run `lutgrid grid --interval` over the scans."
        )
    if settings.points and getattr(job.target, "time", None) is not None:
        raise InputError("Points with times need all scans at once. Use `lutgrid sample`.")
    if settings.mosaic and job.network is None:
        if job.target is None:
            raise InputError(
                "A running mosaic needs a fixed grid. Give an extent, a raster or an area, or "
                "name the radars in a recipe."
            )
        if "zarr" in formats and not (settings.radars or job.basins):
            raise InputError(
                "A zarr series of mosaics numbers its radars once. Name them in a recipe."
            )


def deliver(job: Job, pattern: Path, result: xr.Dataset) -> list[Path]:
    """Write a result, or add it to its series. Gives the files that changed."""
    kind, path = format_of(pattern), named(pattern, result)
    if kind == "csv":
        add_to_day(pattern, result)
        if job.interval is not None:
            return [path, *update_depths(pattern, result, job.interval, job.max_gap)]
    elif kind == "zarr":
        add_to_zarr(path, result)
    else:
        write(result, path, basins=job.basins)
    return [path]
