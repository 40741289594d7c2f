"""What results must share to lie on one time axis, and how their variables are stored."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import grid_of, lasting, same_places, time_of
from lutgrid.arrays import in_seconds
from lutgrid.errors import InputError

SERIES_VERSION = 1
_CLOCK = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "proleptic_gregorian"}


def stamp(time: np.datetime64) -> str:
    """A time as it stands in file names."""
    return f"{in_seconds(time).item():%Y%m%dT%H%M%SZ}"


def with_time_axis(dataset: xr.Dataset) -> xr.Dataset:
    """A result as one step of a series."""
    if dataset["time"].ndim:
        raise InputError(
            "These points have times of their own, so they make no series. Write one result as "
            ".csv or .nc, or give points with no times."
        )
    step = dataset.expand_dims("time")
    if "time_bounds" in step.coords:
        step = step.assign_coords(
            time_bounds=step["time_bounds"].variable.set_dims(["time", "bounds"])
        )
    step.attrs = lasting(dataset.attrs)
    return step


def conformed(step: xr.Dataset, first: xr.Dataset) -> xr.Dataset:
    """A step with the series' own value for no echo. Refuses other places or variables."""
    moved = not same_places(step, first)
    if moved or set(step.data_vars) != set(first.data_vars):
        raise InputError(
            f"The result at {time_of(step)} has "
            f"{'another grid or site' if moved else 'other variables'} than the series. Give "
            "{radar} and {time} in the output's name for one file each, or use a new output."
        )
    for name, variable in step.data_vars.items():
        if variable.attrs.get("flag_meanings") != first[name].attrs.get("flag_meanings"):
            raise InputError(
                f"The mosaic at {time_of(step)} has other radars than the series. Name every "
                "radar in a recipe, so that each keeps its number."
            )
        own, floor = variable.attrs.get("undetect"), first[name].attrs.get("undetect")
        if own is not None and floor is not None and own != floor:
            values = variable.to_numpy()
            values = np.where(values <= max(own, floor), np.float32(floor), values)
            step = step.assign({name: variable.copy(data=values)})
    return step


def as_steps(datasets: Iterable[xr.Dataset]) -> Iterator[xr.Dataset]:
    """Results in time order as the steps of one series."""
    first, last = None, None
    for dataset in datasets:
        step, time = with_time_axis(dataset), dataset["time"].to_numpy()
        if last is not None and time <= last:
            raise InputError(
                f"{time.astype('M8[s]')} is not later than the step before it. A series holds one "
                "result a time, in order. For several radars, make a mosaic or give {radar} in "
                "the output's name."
            )
        first, last = step if first is None else first, time
        yield conformed(step, first)


def stored_attributes(dataset: xr.Dataset) -> dict[Any, Any]:
    """A file's own attributes. CF lets no variable name the time's bounds as its coordinate."""
    return dataset.attrs | (
        {"coordinates": "time_bounds"} if "time_bounds" in dataset.coords else {}
    )


def _with_own_transform(attrs: dict[Any, Any], dataset: xr.Dataset) -> dict[Any, Any]:
    """A grid mapping that is true of a result that was cut, since GDAL may trust it."""
    try:
        numbers = grid_of(dataset).geotransform
    except InputError:
        return {name: value for name, value in attrs.items() if name != "GeoTransform"}
    stated = np.array(attrs["GeoTransform"].split(), float)
    if np.allclose(numbers, stated, rtol=0, atol=abs(stated[1]) * 1e-6):
        return attrs
    return attrs | {"GeoTransform": " ".join(repr(float(each)) for each in numbers)}


def stored_variables(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The variables as files hold them: times as seconds, and coordinates named by attribute."""
    stored = {}
    extra = [str(name) for name in dataset.coords if name not in (*dataset.dims, "time_bounds")]
    for name, variable in dataset.variables.items():
        values, attrs = variable.to_numpy(), dict(variable.attrs)
        if values.dtype.kind == "M":
            values, attrs = values.astype("M8[s]").astype(np.int64), attrs | _CLOCK
        elif values.dtype.kind == "b":
            values, attrs = values.astype(np.int8), attrs | {"dtype": "bool"}
        if "GeoTransform" in attrs and {"x", "y"} <= set(dataset.dims):
            attrs = _with_own_transform(attrs, dataset)
        if name in dataset.data_vars and extra:
            attrs["coordinates"] = " ".join(extra)
        stored[str(name)] = xr.Variable(variable.dims, values, attrs)
    return stored
