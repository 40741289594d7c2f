"""CF NetCDF, written a time step at a time."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.io.netcdf_lock import NETCDF
from lutgrid.io.output.series import stored_variables


def _define(file: Any, name: str, variable: xr.Variable, is_data: bool) -> None:
    text, field = variable.dtype.kind in "OU", is_data and variable.dtype.kind == "f"
    chunks = None
    if "time" in variable.dims or (is_data and variable.ndim):
        sides = [min(size, 1024) for size in variable.shape]
        chunks = [1] * (variable.ndim - 2) + sides[-2:]
    made = file.createVariable(
        name,
        str if text else variable.dtype,
        variable.dims,
        zlib=field and variable.size > 4096,
        complevel=1,
        shuffle=False,
        chunksizes=chunks,
        fill_value=np.nan if field else None,
    )
    made.setncatts(variable.attrs)


def _add(file: Any, number: int, dataset: xr.Dataset, stored: dict[str, xr.Variable]) -> None:
    if not number:
        file.setncatts(dataset.attrs)
        for dim, size in dataset.sizes.items():
            file.createDimension(str(dim), None if dim == "time" else size)
    for name, variable in stored.items():
        if not number:
            _define(file, name, variable, name in dataset.data_vars)
        values = variable.to_numpy()
        if "time" in variable.dims:
            file[name][number] = values[0]
        elif not number:
            file[name][...] = values.astype(object) if values.dtype.kind == "U" else values


def write_netcdf(path: Path, datasets: Iterable[xr.Dataset]) -> None:
    """Write one dataset, or several that have a time axis, one after another."""
    import netCDF4

    try:
        with NETCDF:
            file = netCDF4.Dataset(path, "w")
        try:
            # The lock is let go between steps, which other threads may be making.
            for number, dataset in enumerate(datasets):
                stored = stored_variables(dataset)
                with NETCDF:
                    _add(file, number, dataset, stored)
        finally:
            with NETCDF:
                file.close()
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        # The library does not pass on the system's reason.
        raise OSError(f"{error}, which most often means that the disk is full") from error
