"""Which products the ingest loop can make, and how it writes each."""

from pathlib import Path

import xarray as xr

from lutgrid.errors import InputError, require_choice
from lutgrid.io.output.write import SUFFIXES, format_of, require_holds, write
from lutgrid.io.output.zarr_series import add_to_zarr
from lutgrid.run.ingest.daily import add_to_day, update_depths
from lutgrid.run.job import Job
from lutgrid.run.output_names import formats_of, named
from lutgrid.run.selection import max_gap
from lutgrid.times import as_interval


def require_streamable(job: Job) -> None:
    """Refuse a product that cannot be made a scan at a time."""
    formats, spec = formats_of(job), job.spec
    for kind in formats:
        require_choice("format", kind, dict.fromkeys(SUFFIXES.values()))
        require_holds(kind, job.target.dims[-1] if job.target else "x")
    if spec.time.interval and not (job.basins and "csv" in formats):
        raise InputError(
            "The ingest loop accumulates catchments into CSV. For depth on a grid, write the "
            "product rate here, and run `lutgrid grid --interval` over the scans."
        )
    if job.target and job.target.own_times is not None:
        raise InputError("Points with times need all scans at once. Use `lutgrid sample`.")
    if spec.mosaic.mosaic and job.network is None:
        if job.target is None:
            raise InputError(
                "A running mosaic needs a fixed grid. Give an extent, a raster or an area, or "
                "name the radars in a recipe."
            )
        if "zarr" in formats and not (spec.output.radars or job.basins):
            raise InputError(
                "A zarr series of mosaics numbers its radars once. Name them in a recipe."
            )


def deliver(job: Job, pattern: Path, result: xr.Dataset) -> list[Path]:
    """Write a result, or add it to its series. Gives the files that changed."""
    kind, path = format_of(pattern), named(pattern, result)
    if kind == "csv":
        add_to_day(pattern, result)
        if interval := job.spec.time.interval:
            length = as_interval("interval", interval)
            return [path, *update_depths(pattern, result, length, max_gap(job.spec))]
    elif kind == "zarr":
        add_to_zarr(path, result)
    else:
        write(result, path, basins=job.basins)
    return [path]
