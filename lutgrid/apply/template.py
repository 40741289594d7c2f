"""The dataset around a result's arrays, made quickly from a template."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.geometry.grid import GRID_MAPPING
from lutgrid.geometry.site import Site
from lutgrid.geometry.target import UP, Target

TIME = {"standard_name": "time"}
# Each variable's array and attributes, by its name.
Variables = dict[str, tuple[Any, dict[str, Any]]]


class DatasetTemplate:
    """Makes the results of one target. A radar-centred grid needs the site."""

    def __init__(
        self, target: Target, heights: tuple[float, ...] | None, site: Site | None
    ) -> None:
        found = target.coordinates(site)
        if heights is not None:
            found = {"z": ("z", np.array(heights), UP | {"axis": "Z", "positive": "up"})} | found
        self._coords = xr.Coordinates(found | {"time": ((), np.array(0, "datetime64[ns]"), TIME)})
        self._indexes = dict(self._coords.xindexes)
        self._dims = target.dims if heights is None else ("z", *target.dims)
        self._mapped = {"grid_mapping": GRID_MAPPING} if GRID_MAPPING in found else {}
        self._radar = {} if site is None else target.attributes(site)
        self._templates: dict[tuple[str, ...], xr.Dataset] = {}
        self._shape = tuple(self._coords.sizes[dim] for dim in self._dims)

    def dataset(
        self,
        time: np.datetime64,
        variables: Variables,
        attrs: dict[str, Any],
        inputs: tuple[str, ...],
    ) -> xr.Dataset:
        """A result at one time. No writer will overwrite its ``inputs``."""
        names = tuple(variables)
        if names not in self._templates:
            blank = self._dims, np.broadcast_to(np.float32(0), self._shape)
            self._templates[names] = xr.Dataset(dict.fromkeys(names, blank), self._coords)
        template = self._templates[names]
        made: dict[Hashable, xr.Variable] = {}
        # Results share nothing: pandas hands an index on as it is, and lets its name be changed.
        indexes = {name: index.copy(deep=True) for name, index in self._indexes.items()}
        for name, old in template.variables.items():
            if name in variables:
                data, own = variables[str(name)]
                if data.shape != self._shape:
                    raise ValueError(f"{name} has shape {data.shape}, not {self._shape}.")
                made[name] = xr.Variable(self._dims, data, own | self._mapped, fastpath=True)
            elif name == "time":
                made[name] = xr.Variable((), np.array(time, "datetime64[ns]"), TIME, fastpath=True)
            elif name in indexes:
                made |= indexes[name].create_variables({name: old})
            else:
                made[name] = xr.Variable(old.dims, old.data.copy(), old.attrs, fastpath=True)
        described: Any = attrs | self._radar
        # xarray's public ways check and align it all again, which takes as long as a small table.
        return template._replace(
            made, attrs=described, indexes=indexes, encoding={"inputs": inputs}
        )
