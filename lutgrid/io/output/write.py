"""Writing results in the format that the path's suffix names, whole or not at all."""

import functools
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import xarray as xr

from lutgrid.atomic import PathLike, replacing
from lutgrid.errors import InputError, unknown
from lutgrid.geometry.basins import Basins
from lutgrid.io.output.series import as_steps
from lutgrid.urls import is_url, local

SUFFIXES = {".nc": "nc", ".nc4": "nc", ".tif": "tif", ".tiff": "tif", ".h5": "h5", ".hdf": "h5"}
SUFFIXES |= {".hdf5": "h5", ".zarr": "zarr", ".png": "png", ".csv": "csv"}
SUFFIXES |= {".dat": "dat", ".xml": "xml", ".dss": "dss", ".gif": "gif"}
_AXES = ("z", "y", "x", "distance", "point", "basin")
_MODELS = ("dat", "xml", "dss")
# The formats that hold each kind of result, by its last axis.
_HOLDERS = {
    "x": ("a grid", ("nc", "tif", "h5", "zarr", "png", "gif")),
    "distance": ("a section", ("nc", "zarr", "png", "gif")),
    "point": ("points", ("csv", "nc", "zarr", "png", *_MODELS)),
    "basin": ("catchments", ("csv", "nc", "zarr", "png", *_MODELS)),
}


def format_of(path: PathLike) -> str:
    """The format that a path's suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise unknown("output suffix", suffix, SUFFIXES)
    return SUFFIXES[suffix]


def require_holds(kind: str, axis: str) -> None:
    """Refuse a format that cannot hold results with this last axis."""
    what, formats = _HOLDERS[axis]
    if kind not in formats:
        raise InputError(f".{kind} cannot hold {what}. Choose from: .{', .'.join(formats)}.")


def _covers(output: str, given: str) -> bool:
    if is_url(output) or is_url(given):
        return f"{given}/".startswith(f"{output.rstrip('/')}/")
    own, other = Path(output), Path(given)
    return other.exists() and (own.samefile(other) or own.resolve() in other.resolve().parents)


def require_not_input(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is one of the inputs, or a folder that holds one."""
    if not is_url(path) and not Path(local(path)).exists():
        return
    for given in inputs:
        if _covers(local(path), local(given)):
            raise InputError(
                f"The output {path} would overwrite the input {given}. Choose another."
            )


def _upright(dataset: xr.Dataset) -> xr.Dataset:
    """A result with its axes in the order that the writers take for granted."""
    for variable in dataset.variables.values():
        own = tuple(axis for axis in _AXES if axis in variable.dims)
        if own and variable.dims[-len(own) :] != own:
            return dataset.transpose(..., *_AXES, missing_dims="ignore")
    return dataset


def _guarded(datasets: Iterable[xr.Dataset], path: PathLike) -> Iterator[xr.Dataset]:
    for dataset in datasets:
        require_not_input(path, dataset.encoding.get("inputs", ()))
        yield _upright(dataset)


def _write_one(kind: str, path: Path, dataset: xr.Dataset, basins: Basins | None) -> None:
    if not dataset.data_vars:
        raise InputError(f"The result has no variable to write as .{kind}. Keep at least one.")
    if kind == "tif":
        from lutgrid.io.output.geotiff import write_geotiff as writer
    elif kind == "h5":
        from lutgrid.io.output.odim import write_odim as writer
    else:
        from lutgrid.io.output.picture import write_picture

        writer = functools.partial(write_picture, basins=basins)
    writer(path, dataset)


def _write_rows(kind: str, path: Path, datasets: Iterable[xr.Dataset]) -> None:
    if kind == "dat":
        from lutgrid.io.output.swmm import write_swmm as writer
    elif kind == "xml":
        from lutgrid.io.output.fews import write_fews as writer
    elif kind == "dss":
        from lutgrid.io.output.dss import write_dss as writer
    else:
        from lutgrid.io.output.csv_rows import write_csv as writer
    writer(path, datasets)


def write(
    results: xr.Dataset | Iterable[xr.Dataset], path: PathLike, *, basins: Basins | None = None
) -> None:
    """Write a result, or several in time order, in the format that the path's suffix names.

    That is .nc, .tif, .h5 (ODIM), .zarr, .png, .gif, .csv, .dat (SWMM), .xml (Delft-FEWS) or .dss
    (HEC-DSS). Several results make a time axis, and are taken one at a time. A picture of
    catchment rain needs the ``basins``, and a map draws their outlines.

    >>> lutgrid.write(lutgrid.grid(scan, resolution=4000), "map.nc")
    """
    path = local(path)
    kind, series = format_of(path), not isinstance(results, xr.Dataset)
    if isinstance(results, xr.Dataset):
        whole, series = results, "time" in results.dims
        results = [whole.isel(time=n) for n in range(whole.sizes["time"])] if series else [whole]
    rest = _guarded(results, path)
    first = next(rest, None)
    axis = None if first is None else next((dim for dim in _HOLDERS if dim in first.dims), None)
    if first is None or axis is None or "time" not in first.variables:
        raise InputError(f"There is no lutgrid result to write to {path}.")
    require_holds(kind, axis)
    datasets = chain([first], rest)
    if kind == "zarr":
        from lutgrid.io.output.zarr_series import require_series, write_zarr

        if not is_url(path):
            require_series(Path(path))
    elif not is_url(path) and Path(path).is_dir():
        raise InputError(f"The output {path} is a folder. Name a file.")
    with replacing(path) as partial:
        if kind == "zarr":
            write_zarr(partial, as_steps(datasets))
        elif kind == "nc":
            from lutgrid.io.output.netcdf import write_netcdf

            write_netcdf(partial, as_steps(datasets) if series else datasets)
        elif kind in ("csv", *_MODELS):
            _write_rows(kind, partial, datasets)
        elif kind == "gif":
            from lutgrid.io.output.loop_picture import write_loop

            write_loop(partial, datasets, basins)
        elif axis in ("basin", "point"):
            from lutgrid.io.output.rain_picture import write_rain_picture

            write_rain_picture(partial, datasets, basins)
        elif next(rest, None) is None:
            _write_one(kind, partial, first, basins)
        else:
            raise InputError(
                f".{kind} holds one time. Write a file for each, or use .nc, .zarr or .gif."
            )
