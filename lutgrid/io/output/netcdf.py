"""CF NetCDF, written a time step at a time."""

import io
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from lutgrid.io.netcdf_lock import NETCDF
from lutgrid.io.output.deflate import deflated
from lutgrid.io.output.series import stored_attributes, stored_variables

_LARGE = 100_000


def _define(file: Any, name: str, variable: xr.Variable, is_data: bool) -> None:
    text, field = variable.dtype.kind in "OU", is_data and variable.dtype.kind == "f"
    chunks = None
    if "time" in variable.dims or (is_data and variable.ndim):
        sides = [min(size, 512) for size in variable.shape]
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


def _add_labels(file: Any, name: str, variable: xr.Variable) -> None:
    """Identifiers as characters, since CF wants numbers in a vector named after its dimension."""
    labels = np.char.encode(variable.to_numpy().astype(str), "utf-8")
    file.createDimension(f"{name}_length", labels.itemsize)
    made = file.createVariable(name, "S1", (name, f"{name}_length"))
    made[...] = labels.view("S1").reshape(labels.size, -1)
    made.setncatts({"long_name": f"{name} identifier", "_Encoding": "utf-8"} | variable.attrs)


def _is_packed_here(dataset: xr.Dataset, name: str) -> bool:
    variable = dataset.variables[name]
    large = variable.dtype == np.float32 and variable.ndim > 1 and variable.size > _LARGE
    return large and name in dataset.data_vars and "time" not in dataset.dims


def _add_packed(path: Path, dataset: xr.Dataset) -> None:
    """Fill in the large fields of a lone result, which the library would pack on one thread."""
    # In memory, because HDF5 does not survive a full disk.
    content = io.BytesIO(path.read_bytes())
    with h5py.File(content, "r+") as file:
        for name in filter(partial(_is_packed_here, dataset), map(str, dataset.data_vars)):
            values, stored = dataset.variables[name].to_numpy(), file[name]
            places = list(stored.iter_chunks())
            tiles = deflated([values[place] for place in places], stored.chunks)
            for place, tile in zip(places, tiles, strict=True):
                stored.id.write_direct_chunk([span.start for span in place], tile)
    path.write_bytes(content.getbuffer())


def _add(file: Any, number: int, dataset: xr.Dataset, stored: dict[str, xr.Variable]) -> None:
    if not number:
        file.setncatts(stored_attributes(dataset))
        for dim, size in dataset.sizes.items():
            file.createDimension(str(dim), None if dim == "time" else size)
    for name, variable in stored.items():
        if variable.dims == (name,) and variable.dtype.kind in "OU":
            if not number:
                _add_labels(file, name, variable)
            continue
        if not number:
            _define(file, name, variable, name in dataset.data_vars)
        values = variable.to_numpy()
        if "time" in variable.dims:
            file[name][number] = values[0]
        elif not number and not _is_packed_here(dataset, name):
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
        if any(_is_packed_here(dataset, str(name)) for name in dataset.data_vars):
            _add_packed(path, dataset)
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        # The library does not pass on the system's reason.
        raise OSError(f"{error}, which most often means that the disk is full") from error
