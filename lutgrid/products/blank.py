"""Why a result has no value at all."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from lutgrid.errors import LutgridError, warn
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.points import Points
from lutgrid.geometry.target import Target
from lutgrid.products.gridder import Gridder
from lutgrid.scan.volume import Volume


def is_blank(result: xr.Dataset) -> bool:
    """Whether every field is NaN everywhere. A field that is not yet computed is not looked at."""
    fields = [each.data for each in result.variables.values() if "kind" in each.attrs]
    # A few scattered values settle it for nearly every result.
    return bool(fields) and all(
        isinstance(values, np.ndarray)
        and np.isnan(values.flat[:: 1 + values.size // 499]).all()
        and np.isnan(values).all()
        for values in fields
    )


def _distance(target: Target, scan: Volume) -> float:
    """Metres from a radar to the nearest place. The planner refuses a grid out of range."""
    if isinstance(target, Basins):
        return target.distance_from(scan.site)
    if isinstance(target, Points):
        return float(np.hypot(*scan.site.to_xy(target.longitude, target.latitude)).min())
    return 0.0


def _no_gates(gridder: Gridder, scans: Sequence[Volume]) -> str:
    target, spec = gridder.plan.target, gridder.spec
    distance, scan = min(((_distance(target, each), each) for each in scans), key=lambda x: x[0])
    if distance < scan.reach():
        if spec.planning.heights or target.own_heights is not None:
            return "No beam passes there at those heights, which are metres above sea level."
        return "No gate of the sweep lies there. Check the target, its mask and the sweep."
    return (
        f"The target is {distance / 1000:,.0f} km from the radar at {scan.site}, which reaches "
        f"{scan.reach() / 1000:.0f} km. Check its CRS, and that longitude comes before latitude."
    )


def _cause(gridder: Gridder, scans: Sequence[Volume], result: xr.Dataset) -> str:
    """The likeliest reason, with its remedy, why these scans gave a blank result."""
    tables = [table for scan in scans for table in gridder.tables(scan)]
    if not any(table.factors[-1].count for table in tables):
        if any(table.spec.blockage is not None for table in tables):
            return f"Terrain may block every beam. If not: {_no_gates(gridder, scans)}"
        return _no_gates(gridder, scans)
    if "coverage" in result and (most := float(result["coverage"].max())) > 0:
        return f"At most {most:.0%} of any place is measured, which is under --min-measured."
    given = gridder.spec.gates.given().keys() | gridder.spec.planning.given().keys()
    removing = sorted(given & {"exclude", "quality", "blank", "clean", "clutter_map", "terrain"})
    flags = " or ".join(f"--{name.replace('_', '-')}" for name in removing)
    # Only reflectivity and rain have a value where there is no echo.
    counted = any(
        "undetect" in each.attrs or each.attrs.get("kind") == "rain" for each in result.values()
    )
    state = "not measured" if counted else "not measured or without echo"
    return f"The gates there are {state} in the file{f', or left out by {flags}' if flags else ''}."


def warn_of_blank(
    gridder: Gridder, scans: Sequence[Volume], result: xr.Dataset, mosaic: bool
) -> None:
    """Warn without the time, so that a long outage is told once."""
    whose, cause = "A mosaic" if mosaic else f"A scan of {scans[0].radar}", ""
    # A mosaic has gone on without any scan that cannot be planned.
    with suppress(LutgridError):
        cause = _cause(gridder, scans, result)
    warn(f"{whose} gives no value at all. {cause}".strip())
