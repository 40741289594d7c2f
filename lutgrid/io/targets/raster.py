"""The grid of an existing raster or ODIM Cartesian file, and a raster as a mask."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, quiet
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import Attributes


def _odim_grid(path: PathLike) -> Grid | None:
    if not h5py.is_hdf5(path):
        return None
    with h5py.File(path) as file:
        where, how = Attributes(file, "where"), Attributes(file, "how")
        if where.get("projdef") is None:
            return None
        # RAVE writes the other three corners a cell too far out; this one is always right.
        return Grid.from_lower_left(
            where["LL_lon"],
            where["LL_lat"],
            size=(where["xsize"], where["ysize"]),
            resolution=(where["xscale"], where["yscale"]),
            crs=how.get("crs_wkt") or where["projdef"],
        )


@contextmanager
def opened(path: PathLike) -> Iterator[Any]:
    """A raster, or the first layer of a file that has several."""
    import rasterio

    with quiet():
        with rasterio.open(Path(path)) as file:
            if file.count or not file.subdatasets:
                yield file
                return
            layer = file.subdatasets[0]
        with rasterio.open(layer) as file:
            yield file


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    with opened(path) as file:
        if file.crs is None:
            raise ValueError("it has no CRS")
        yield file


@contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} gives no grid ({error}). Give a north-up GeoTIFF, NetCDF or other raster "
            "with a CRS, or a Cartesian ODIM file."
        ) from error


def read_grid(path: PathLike) -> Grid:
    """The grid of a raster that GDAL reads, or of a Cartesian ODIM file.

    >>> lutgrid.write(lutgrid.grid(scan, crs=3812, resolution=4000), "map.tif")
    >>> lutgrid.read_grid("map.tif").resolution
    (4000.0, 4000.0)
    """
    with _explained(path):
        if grid := _odim_grid(path):
            return grid
        with _opened(path) as file:
            cell, (west, bottom, east, top) = file.transform, file.bounds
            if cell.b or cell.d or cell.a < 0:
                raise ValueError("it is rotated")
            extent = west, min(bottom, top), east, max(bottom, top)
            return Grid(crs=file.crs.to_wkt(), extent=extent, resolution=(cell.a, abs(cell.e)))


def is_raster(path: PathLike) -> bool:
    """Whether GDAL opens the file as a raster."""
    import rasterio

    try:
        with quiet(), rasterio.open(Path(path)):
            return True
    except OSError:
        return False


def read_mask(path: PathLike, grid: Grid, site: Site) -> Array:
    """Which cells of the grid have their centre on a raster value that is not 0 or nodata."""
    import rasterio.warp

    kept = np.zeros(grid.shape, np.uint8)
    with _explained(path), _opened(path) as file:
        rasterio.warp.reproject(
            (np.nan_to_num(file.read(1, masked=True).filled(0)) != 0).view(np.uint8),
            kept,
            src_transform=file.transform,
            src_crs=file.crs,
            dst_transform=rasterio.Affine.from_gdal(*grid.geotransform),
            dst_crs=grid.crs_at(site).to_wkt(),
        )
    return kept.view(bool)
