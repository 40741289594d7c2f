"""Which products the ingest loop can make."""

from lutgrid.errors import InputError, require_choice
from lutgrid.io.output.write import SUFFIXES, require_holds
from lutgrid.run.job import Job
from lutgrid.run.output_names import formats_of


def require_streamable(job: Job) -> None:
    """Refuse a product that cannot be made a scan at a time."""
    formats, spec = formats_of(job), job.spec
    for kind in formats:
        require_choice("format", kind, dict.fromkeys(SUFFIXES.values()))
        require_holds(kind, job.target.dims[-1] if job.target else "x")
        if kind in ("dat", "gif"):
            raise InputError(
                f".{kind} holds a whole series, which the loop does not keep. Write csv or nc "
                "here, and run `lutgrid rain` or `lutgrid grid` over the scans."
            )
        if kind in ("xml", "dss") and (spec.time.interval or not spec.rain.given()):
            raise InputError(
                f"In the loop, .{kind} holds one scan's rain rates, so it needs the product rate "
                "and no interval. For depths, write csv here, or run `lutgrid rain`."
            )
    if spec.time.interval and not ((job.basins or job.points) and "csv" in formats):
        raise InputError(
            "The ingest loop accumulates catchments and points into CSV. For depth on a grid, "
            "write the product rate here, and run `lutgrid grid --interval` over the scans."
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
