"""Reading a result back: its time, its grid, and whether it has another's places."""

import re
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.arrays import in_seconds
from lutgrid.errors import InputError
from lutgrid.geometry.grid import GRID_MAPPING, Grid

_PASSING = (
    *("input_files", "notes", "left_out", "gauges_used", "gauge_bias"),
    *("time_coverage_start", "time_coverage_end", "nominal_time"),
)


def grid_of(dataset: xr.Dataset) -> Grid:
    """The grid, with its CRS, on which a result or a rectangle cut from one lies."""
    mapping = dataset[GRID_MAPPING].attrs
    west, dx, _, north, _, dy = map(float, mapping["GeoTransform"].split())
    x, y = dataset["x"].to_numpy(), dataset["y"].to_numpy()
    steps = []
    for centres, step in ((x, dx), (y, dy)):
        if centres.size > 1 and not np.allclose(np.diff(centres), step, rtol=1e-6, atol=0):
            step = float(centres[1] - centres[0])
        steps.append(step)
        if step * (1 if centres is x else -1) <= 0 or not np.allclose(np.diff(centres), step):
            raise InputError(
                "The dataset's x and y are not evenly spaced from west to east and from north "
                "to south. Write it as it came from lutgrid, or as NetCDF."
            )
    if not np.allclose([x[0], y[0]], [west + steps[0] / 2, north + steps[1] / 2], 0, dx * 1e-6):
        west, north = x[0] - steps[0] / 2, y[0] - steps[1] / 2
    extent = west, north + y.size * steps[1], west + x.size * steps[0], north
    return Grid(crs=mapping["crs_wkt"], extent=extent, resolution=(steps[0], -steps[1]))


def same_places(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether two results are of the same cells, points or catchments."""

    def places(dataset: xr.Dataset) -> dict[Any, Any]:
        found = {name: index.tolist() for name, index in dataset.indexes.items() if name != "time"}
        if GRID_MAPPING in dataset.variables:
            found[GRID_MAPPING] = dataset.variables[GRID_MAPPING].attrs["crs_wkt"]
        return found

    return places(first) == places(second)


def time_of(result: xr.Dataset) -> np.datetime64:
    """A result's time in whole seconds; of several, the first."""
    return in_seconds(result["time"].to_numpy().min())


def radar_names(listed: str) -> list[str]:
    """The names in a mosaic's ``radars``. IRIS's have a comma of their own: "Corozal, Radar"."""
    return re.split(r", (?!Radar(?:,|$))", listed)


def lasting(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """A result's attributes without those that hold for its own scan alone."""
    return {name: value for name, value in attrs.items() if name not in _PASSING}
