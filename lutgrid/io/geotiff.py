"""Cloud-optimised GeoTIFF: a float32 band for each variable and level."""

from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.table.coordinates import grid_of
from lutgrid.table.frame import time_of
from lutgrid.threads import thread_count

# Overviews pick cells, since a plain mean would be wrong for decibels, velocities and classes.
OPTIONS = {"driver": "COG", "compress": "DEFLATE", "level": 1, "overview_resampling": "NEAREST"}


def write_geotiff(path: Path, dataset: xr.Dataset) -> None:
    """Write a result on a grid."""
    import rasterio

    grid, time = grid_of(dataset), time_of(dataset)
    bands = [
        (f"{name} at {float(level['z']):g} m" if "z" in level.coords else str(name), level)
        for name, variable in dataset.data_vars.items()
        for level in (variable if variable.ndim == 3 else [variable])
    ]
    (dx, dy), (west, _, _, north) = grid.resolution, grid.extent
    with rasterio.MemoryFile() as memory:
        with memory.open(
            width=grid.shape[1],
            height=grid.shape[0],
            count=len(bands),
            dtype="float32",
            nodata=np.nan,
            crs=grid.crs_at(None).to_wkt(),
            transform=rasterio.Affine(dx, 0, west, 0, -dy, north),
            num_threads=thread_count(),
            bigtiff="IF_SAFER",
            **OPTIONS,
        ) as file:
            tags = dataset.attrs | {
                "time": f"{time}Z",
                "TIFFTAG_DATETIME": f"{time.item():%Y:%m:%d %T}",
            }
            file.update_tags(**{name: tags[name] for name in tags if name not in ("bidx", "ns")})
            for number, (label, band) in enumerate(bands, 1):
                file.write(band.to_numpy().astype(np.float32, copy=False), number)
                file.set_band_description(number, label)
                file.set_band_unit(number, band.attrs.get("units", ""))
                file.update_tags(number, **band.attrs)
        path.write_bytes(memory.getbuffer())
