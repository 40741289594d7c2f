"""Results with several tiles, which are packed without GDAL or the NetCDF library."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import lutgrid
from tests.helpers import noise, scan_of


@pytest.fixture(scope="module")
def result():
    grid = lutgrid.Grid(extent=(-20_010, -11_000, 13_020, 7060), resolution=30)
    scan = scan_of({"DBZH": noise(), "ZDR": noise(seed=1)}, elevations=(0.5, 9), radar='a&<b>"é')
    options = {"heights": [400, 900], "method": "bilinear", "fields": ["DBZH", "ZDR"]}
    return lutgrid.grid(scan, grid, cache=False, **options)


@pytest.mark.parametrize("classic_bytes", [2**31, 0])
def test_gdal_reads_the_geotiff_back(result, monkeypatch, classic_bytes):
    monkeypatch.setattr("lutgrid.io.output.geotiff._CLASSIC_BYTES", classic_bytes)
    lutgrid.write(result, "a.tif")
    bands = np.concatenate([result["DBZH"], result["ZDR"]])
    with rasterio.open("a.tif") as file:
        np.testing.assert_array_equal(file.read(), bands)
        assert tuple(file.bounds) == (-20_010, -11_000, 13_020, 7060)
        assert (file.tags()["radar"], file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"]) == (
            'a&<b>"é',
            "COG",
        )
        assert (file.descriptions[3], file.units[3]) == ("ZDR at 900 m", "dB")
        assert (file.overviews(1), np.isnan(file.nodata)) == ([2, 4], True)
    with rasterio.open("a.tif", overview_level=0) as half:
        np.testing.assert_array_equal(half.read()[:, :, :200], bands[:, 1::2, 0:400:2])


def test_the_netcdf_library_reads_the_file_back(result):
    lutgrid.write(result, "a.nc")
    stored = xr.load_dataset("a.nc", engine="netcdf4")
    for name in ("DBZH", "ZDR"):
        np.testing.assert_array_equal(stored[name], result[name])
        assert stored[name].encoding["zlib"]
