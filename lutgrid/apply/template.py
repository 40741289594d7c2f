"""The dataset around a result's arrays: making it quickly, and reading its time."""

from typing import Any

import numpy as np
import xarray as xr

from lutgrid.apply.results import GRID_MAPPING, coordinates
from lutgrid.apply.table_spec import Target
from lutgrid.arrays import in_seconds
from lutgrid.geometry.crs import from_lonlat
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.site import Site

TIME = {"standard_name": "time"}
# Each variable's array and attributes, by its name.
Variables = dict[str, tuple[Any, dict[str, Any]]]


class DatasetTemplate:
    """Makes the results of one target. A radar-centred grid needs the site."""

    def __init__(
        self, target: Target, heights: tuple[float, ...] | None, site: Site | None
    ) -> None:
        moment = xr.Variable((), np.array(0, "datetime64[ns]"), TIME)
        self._coords = coordinates(target, heights, site).assign(time=moment)
        self._dims = target.dims if heights is None else ("z", *target.dims)
        self._mapped = {"grid_mapping": GRID_MAPPING} if isinstance(target, Grid) else {}
        self._templates: dict[tuple[str, ...], xr.Dataset] = {}
        self._radar = {}
        if isinstance(target, Grid) and site is not None:
            x, y = from_lonlat(target.crs_at(site), site.longitude, site.latitude)
            self._radar = {"radar_x": round(float(x), 6) + 0, "radar_y": round(float(y), 6) + 0}

    def dataset(
        self,
        time: np.datetime64,
        variables: Variables,
        attrs: dict[str, Any],
        inputs: tuple[str, ...],
    ) -> xr.Dataset:
        """A result at one time. No writer will overwrite its ``inputs``."""
        # Copying a dataset takes a fifth of the time that merging a new one does.
        names = tuple(variables)
        if names not in self._templates:
            blank = np.broadcast_to(np.float32(0), [self._coords.sizes[dim] for dim in self._dims])
            self._templates[names] = xr.Dataset(
                dict.fromkeys(names, (self._dims, blank)), self._coords
            )
        result = self._templates[names].copy(data={name: variables[name][0] for name in names})
        for name, (_, own) in variables.items():
            result.variables[name].attrs = own | self._mapped
        result.variables["time"].data = np.array(time, "datetime64[ns]")
        result.attrs, result.encoding = attrs | self._radar, {"inputs": inputs}
        return result


def time_of(result: xr.Dataset) -> np.datetime64:
    """A result's time in whole seconds; of several, the first."""
    return in_seconds(result["time"].to_numpy().min())


def lasting(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """A result's attributes without those that hold for its own scan alone."""
    passing = ("input_files", "notes", "time_coverage_start", "time_coverage_end", "left_out")
    return {name: value for name, value in attrs.items() if name not in passing}
