"""A zarr store with a time axis, to which steps can be added while others read it.

A step counts once the root's consolidated metadata names it, and that is one atomic write.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from lutgrid.atomic import replacing, write_errors
from lutgrid.errors import StoreError, quiet
from lutgrid.io.output.series import SERIES_VERSION, conformed, stored_variables, with_time_axis

_MARK = "lutgrid_series_version"


def _plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(name): np.asarray(value).tolist() for name, value in attrs.items()}


def _commit(path: Path) -> None:
    # zarr warns that consolidated metadata is its own extension of the format.
    with quiet():
        zarr.consolidate_metadata(str(path))


def _create(path: Path, step: xr.Dataset) -> Any:
    attrs = _plain(step.attrs) | {_MARK: SERIES_VERSION}
    root = zarr.open_group(str(path), mode="w", zarr_format=3, attributes=attrs)
    for name, variable in stored_variables(step).items():
        text, timed = variable.dtype.kind in "OU", "time" in variable.dims
        chunks = [
            size if axis >= variable.ndim - 2 else 1 for axis, size in enumerate(variable.shape)
        ]
        if timed and variable.size <= 4096:
            chunks[0] = 256
        array = root.create_array(
            name,
            shape=(0, *variable.shape[1:]) if timed else variable.shape,
            chunks=tuple(min(side, 2048) for side in chunks),
            dtype=str if text else variable.dtype,
            fill_value=np.nan if variable.dtype.kind == "f" else None,
            dimension_names=[str(dim) for dim in variable.dims],
            attributes=_plain(variable.attrs),
        )
        if not timed:
            array[...] = variable.to_numpy()
    return root


def _put(root: Any, step: xr.Dataset, place: int, length: int) -> None:
    for name, variable in stored_variables(step).items():
        if "time" in variable.dims:
            array = root[name]
            array.resize((length, *array.shape[1:]))
            array[place] = variable.to_numpy()[0]


def require_series(path: Path) -> None:
    """Refuse to replace or extend a folder that is not a series of a version that we know."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    attrs = zarr.open_group(str(path), mode="r").attrs if (path / "zarr.json").exists() else {}
    if _MARK not in attrs:
        raise StoreError(
            f"{path} is there already and is not a lutgrid series. Choose another path."
        )
    if attrs[_MARK] != SERIES_VERSION:
        raise StoreError(
            f"{path} has series version {attrs[_MARK]}. Upgrade lutgrid to write to it."
        )


def write_zarr(path: Path, steps: Iterable[xr.Dataset]) -> None:
    """Write a new series."""
    root = None
    for number, step in enumerate(steps):
        root = _create(path, step) if root is None else root
        _put(root, step, number, number + 1)
    _commit(path)


def add_to_zarr(path: Path, dataset: xr.Dataset) -> None:
    """Add a result at the end of a series, or in the place of the step with its time."""
    step = with_time_axis(dataset)
    require_series(path)
    if not (path / "zarr.json").exists():
        with replacing(path) as partial:
            write_zarr(partial, [step])
        return
    with xr.open_zarr(str(path), chunks=None, consolidated=True) as series:
        times, step = series["time"].to_numpy(), conformed(step, series)
    same = np.flatnonzero(times == step["time"].to_numpy()[0])
    with write_errors(path):
        root = zarr.open_group(str(path), mode="r+", use_consolidated=False)
        _put(root, step, int(same[0]) if same.size else times.size, times.size + (not same.size))
        _commit(path)
