"""Cloud-optimised GeoTIFF: a float32 band for each variable and level."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import rasterio.shutil
import xarray as xr

from lutgrid.apply.results import grid_of, time_of
from lutgrid.errors import InputError
from lutgrid.threads import thread_count

# Overviews pick cells, since a plain mean would be wrong for decibels, velocities and classes.
OPTIONS = {"driver": "COG", "compress": "DEFLATE", "level": 1, "overview_resampling": "NEAREST"}
_TILE = 512


@lru_cache(maxsize=64)
def _holds(wkt: str) -> bool:
    """Whether a GeoTIFF can state a CRS. GDAL would put any other in a second file."""
    cell = {
        "width": 1,
        "height": 1,
        "count": 1,
        "dtype": "uint8",
        "transform": rasterio.Affine.scale(2),
    }
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=wkt, **cell).close()
        with memory.open() as file:
            return file.crs is not None


def write_geotiff(path: Path, dataset: xr.Dataset) -> None:
    """Write a result on a grid."""
    grid, time = grid_of(dataset), time_of(dataset)
    if not _holds(wkt := grid.crs_at(None).to_wkt()):
        raise InputError("GeoTIFF has no way to state this CRS. Write .nc, .zarr or .h5 instead.")
    bands = [
        (f"{name} at {float(level['z']):g} m" if "z" in level.coords else str(name), level)
        for name, variable in dataset.data_vars.items()
        for level in (variable if variable.ndim == 3 else [variable])
    ]
    with rasterio.open(
        "",
        "w+",
        driver="MEM",
        width=grid.shape[1],
        height=grid.shape[0],
        count=len(bands),
        dtype="float32",
        nodata=np.nan,
        crs=wkt,
        transform=rasterio.Affine.from_gdal(*grid.geotransform),
    ) as image:
        tags = dataset.attrs | {
            "time": f"{time}Z",
            "TIFFTAG_DATETIME": f"{time.item():%Y:%m:%d %T}",
        }
        image.update_tags(**{name: tags[name] for name in tags if name not in ("bidx", "ns")})
        for number, (label, band) in enumerate(bands, 1):
            image.write(band.to_numpy().astype(np.float32, copy=False), number)
            image.set_band_description(number, label)
            image.set_band_unit(number, band.attrs.get("units", ""))
            image.update_tags(number, **band.attrs)
        # The driver would make its overviews through a compressed file, in twice the time.
        halvings = ((max(grid.shape) - 1) // _TILE).bit_length()
        image.build_overviews([2 << n for n in range(halvings)], rasterio.enums.Resampling.nearest)
        with rasterio.MemoryFile() as memory:
            speed = {"num_threads": thread_count(), "bigtiff": "IF_SAFER"}
            rasterio.shutil.copy(image, memory.name, **OPTIONS, **speed)
            path.write_bytes(memory.getbuffer())
