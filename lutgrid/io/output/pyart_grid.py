"""A gridded result as a Py-ART Grid, for that library's displays and retrievals."""

from typing import Any

import numpy as np
import pyproj
import xarray as xr

from lutgrid.errors import InputError, quiet
from lutgrid.geometry.crs import proj_string
from lutgrid.geometry.grid import GRID_MAPPING


def _entry(data: Any, units: str, **attrs: str) -> dict[str, Any]:
    return {"data": np.atleast_1d(data), "units": units, **attrs}


def _field(variable: xr.DataArray) -> dict[str, Any]:
    """Levels, rows and columns, masked where nothing is measured and, as in Py-ART, at no echo."""
    values = variable.transpose(..., "y", "x").to_numpy()
    values = values.reshape(-1, *values.shape[-2:])
    attrs = {key: value for key, value in variable.attrs.items() if key != "grid_mapping"}
    hidden = np.isnan(values)
    if attrs.get("units") == "dBZ" and "undetect" in attrs:
        hidden |= values == attrs.pop("undetect")
    return attrs | {"data": np.ma.array(values, mask=hidden, copy=True), "_FillValue": -9999.0}


def to_pyart(result: xr.Dataset) -> Any:
    """A map or a volume of one time as a ``pyart.core.Grid``. It needs Py-ART.

    Cells that are not measured are masked, and so is reflectivity with no echo. The grid keeps its
    projection, with rows from south to north. A map without levels lies at the radar's altitude.

    >>> lutgrid.to_pyart(lutgrid.grid(scan, resolution=4000)).nz
    1
    """
    if not isinstance(result, xr.Dataset) or not {"x", "y", GRID_MAPPING} <= set(result.variables):
        raise InputError("A Py-ART Grid is made from a result on a Grid, as lutgrid.grid gives it.")
    if result.sizes.get("time", 1) != 1:
        raise InputError(
            f"The result has {result.sizes['time']} times, but a Py-ART Grid holds one. Choose it "
            "with result.isel(time=0)."
        )
    crs = pyproj.CRS(result[GRID_MAPPING].attrs["crs_wkt"])
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(
            f"The result's CRS is {crs.name}, but a Py-ART Grid's x and y are metres. Grid the "
            "scan without a CRS, or with a projected one."
        )
    try:
        with quiet():
            import pyart
    except ImportError as error:
        raise InputError("to_pyart needs Py-ART. Install it: pip install arm_pyart.") from error
    result = (result.isel(time=0) if "time" in result.dims else result).sortby(["y", "x"])
    attrs, x, y = result.attrs, result["x"].to_numpy(), result["y"].to_numpy()
    altitude = float(attrs.get("radar_altitude", 0))
    levels = np.atleast_1d(result["z"].to_numpy() if "z" in result.coords else altitude)
    volume = result.sizes.get("z", 1) > 1
    fields = {
        str(name): _field(each.broadcast_like(result["z"]) if volume else each)
        for name, each in result.data_vars.items()
        if {"x", "y"} <= set(each.dims)
    }
    definition = proj_string(crs)
    longitude, latitude = pyproj.Proj(definition)(0, 0, inverse=True)
    moment = np.datetime_as_string(result["time"].to_numpy(), "s")
    time = _entry(0.0, f"seconds since {moment}Z", standard_name="time", calendar="gregorian")
    radar = {}
    if "radar_longitude" in attrs and np.ndim(attrs["radar_longitude"]) == 0:
        radar = {
            "radar_longitude": _entry(attrs["radar_longitude"], "degrees_east"),
            "radar_latitude": _entry(attrs["radar_latitude"], "degrees_north"),
            "radar_altitude": _entry(altitude, "m"),
            "radar_time": dict(time),
            "radar_name": {"data": np.array([str(attrs.get("radar", ""))])},
        }
    return pyart.core.Grid(
        time=time,
        fields=fields,
        metadata=dict(attrs),
        origin_longitude=_entry(longitude, "degrees_east"),
        origin_latitude=_entry(latitude, "degrees_north"),
        origin_altitude=_entry(altitude, "m"),
        x=_entry(x, "m", axis="X", standard_name="projection_x_coordinate"),
        y=_entry(y, "m", axis="Y", standard_name="projection_y_coordinate"),
        z=_entry(levels - altitude, "m", axis="Z", positive="up"),
        projection=_parameters(definition),
        **radar,
    )


def _parameters(definition: str) -> dict[str, Any]:
    """A PROJ string as the dictionary that Py-ART hands to pyproj, and writes as attributes."""
    pairs = (word.lstrip("+").partition("=") for word in definition.split())
    found: dict[str, Any] = {}
    for key, _, text in pairs:
        try:
            found[key] = int(text) if key == "zone" else float(text)
        except ValueError:
            found[key] = text or "True"
    return {key: value for key, value in found.items() if key not in ("no_defs", "type")}
