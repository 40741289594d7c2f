"""``grid``, ``mosaic``, ``sample`` and ``rain``: files in, outputs out."""

from pathlib import Path
from typing import Annotated

from lutgrid.cli.arguments import Given, Scans, as_recipe, output, take_runtime, take_workers
from lutgrid.cli.options import taking
from lutgrid.cli.printing import bars, tell
from lutgrid.cli.startup import import_quickly
from lutgrid.errors import InputError, LutgridError

_RUNNING = ("cache", "threads", "workers", "scheduler")
_NAMES = "{time} and {radar} in the name give one file each. With --recipe it may be a folder."
_MODELS = ".dat (SWMM), .xml (Delft-FEWS) or .dss"
Grids = Annotated[str, output("OUT", f".nc, .tif, .h5, .zarr, .png or .gif (a loop). {_NAMES}")]
Rows = Annotated[str, output("OUT", f".csv, .nc or .zarr; for rain also .png, {_MODELS}. {_NAMES}")]


def _run(scans: list[str], out: str, given: Given) -> None:
    import_quickly()
    from lutgrid.io.output.write import SUFFIXES
    from lutgrid.run.batch import Batch
    from lutgrid.run.output_names import output_patterns

    folder = "recipe" in given and Path(out).suffix.lower() not in SUFFIXES
    with bars("Planning", "Scans") as (planning, working):
        runtime, batch = take_runtime(given, planning), Batch(take_workers(given), working)
        jobs = as_recipe(given).jobs(runtime)
        if len(jobs) > 1 and not folder:
            raise InputError(f"The recipe has {len(jobs)} products. Give a folder as the output.")
        for job in jobs:
            for pattern in output_patterns(job, Path(), "") if folder else [None]:
                batch.run(job, scans, f"{out.rstrip('/')}/{pattern}" if pattern else out)
    for job in jobs:
        for finding in job.findings:
            tell(finding)
    for path in batch.written:
        print(path)
    reasons = set(batch.failures.values())
    if not batch.written and len(reasons) <= 1:
        raise LutgridError(reasons.pop() if reasons else "No file is of the recipe's radars.")
    for label, reason in batch.failures.items():
        tell(f"Failed: {reason}" if label in reason else f"Failed: {label}: {reason}")
    if batch.failures:
        raise LutgridError(f"{len(batch.failures)} of the inputs failed, and were left out.")


@taking("recipe", *_RUNNING)
def grid(scans: Scans, out: Grids, given: Given) -> None:
    """Grid scans to maps, volumes or sections."""
    _run(scans, out, given)


@taking("recipe", *_RUNNING)
def mosaic(scans: Scans, out: Grids, given: Given) -> None:
    """Put several radars on one grid."""
    _run(scans, out, given if "recipe" in given else {"mosaic": "nearest"} | given)


@taking(*_RUNNING)
def sample(scans: Scans, out: Rows, given: Given) -> None:
    """Give the value and the gate at each gauge or track point."""
    if "points" not in given:
        raise InputError("There are no points. Give --points FILE.")
    _run(scans, out, given)


@taking("recipe", *_RUNNING)
def rain(scans: Scans, out: Rows, given: Given) -> None:
    """Give the rain rate of each catchment or point, or its depth in each interval."""
    if not {"basins", "points", "table", "recipe"} & set(given):
        raise InputError(
            "There are no catchments. Give --basins FILE, --points, --table or --recipe."
        )
    _run(scans, out, given if "recipe" in given else given | {"product": "rate"})
