"""The CF coordinates of a target."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.table_spec import Target
from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.geometry.crs import in_degrees, unit_length
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.geometry.site import Site

GRID_MAPPING = "spatial_ref"
_EAST = {"standard_name": "longitude", "units": "degrees_east"}
_NORTH = {"standard_name": "latitude", "units": "degrees_north"}
_UP = {"standard_name": "altitude", "long_name": "height above sea level", "units": "m"}


def _axis(name: str, grid: Grid) -> dict[str, str]:
    if in_degrees(grid.crs):
        if grid.crs is not None and grid.crs.is_derived:
            angle = "longitude" if name == "x" else "latitude"
            return {"standard_name": f"grid_{angle}", "units": "degrees", "axis": name.upper()}
        return (_EAST if name == "x" else _NORTH) | {"axis": name.upper()}
    length = unit_length(grid.crs)
    units = "m" if length == 1 else f"{length!r} m"
    return {"standard_name": f"projection_{name}_coordinate", "units": units, "axis": name.upper()}


def geotransform(grid: Grid) -> tuple[float, ...]:
    """The six numbers by which GDAL places a grid."""
    (dx, dy), (west, _, _, north) = grid.resolution, grid.extent
    return west, dx, 0.0, north, 0.0, -dy


def _grid(grid: Grid, site: Site | None) -> dict[str, Any]:
    with warnings.catch_warnings():
        # A projection that CF cannot name in full is still given whole by its WKT.
        warnings.simplefilter("ignore", UserWarning)
        mapping = grid.crs_at(site).to_cf()
    mapping["spatial_ref"] = mapping["crs_wkt"]
    mapping["GeoTransform"] = " ".join(map(repr, geotransform(grid)))
    return {
        "y": ("y", grid.y, _axis("y", grid)),
        "x": ("x", grid.x, _axis("x", grid)),
        GRID_MAPPING: ((), np.int32(0), mapping),
    }


def _located(dim: str, longitude: Array, latitude: Array) -> dict[str, Any]:
    return {"longitude": (dim, longitude, _EAST), "latitude": (dim, latitude, _NORTH)}


def coordinates(
    target: Target, heights: tuple[float, ...] | None, site: Site | None
) -> xr.Coordinates:
    """The coordinates of a result. A radar-centred grid needs the site."""
    dim, found = target.dims[0], {}
    if heights is not None:
        found["z"] = ("z", np.array(heights), _UP | {"axis": "Z", "positive": "up"})
    if isinstance(target, Grid):
        return xr.Coordinates(found | _grid(target, site))
    if isinstance(target, Points | Basins):
        found[dim] = (dim, np.array(target.ids, object), {"cf_role": "timeseries_id"})
    if isinstance(target, Points):
        found |= _located(dim, target.longitude, target.latitude)
        if target.altitude is not None:
            found["altitude"] = (dim, target.altitude, _UP)
    elif isinstance(target, Basins):
        found |= _located(dim, *target.centres)
        found["area"] = (dim, target.area, {"long_name": "catchment area", "units": "m2"})
    else:
        found[dim] = (dim, target.distance, {"long_name": "ground distance", "units": "m"})
        if target.length is None:
            found |= _located(dim, *target.positions())
    return xr.Coordinates(found)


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
