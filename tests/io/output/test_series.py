import xarray as xr

import lutgrid
from tests.helpers import scan_of, square


def test_a_cut_result_is_stored_with_its_own_corner_and_its_flags():
    result = lutgrid.grid(scan_of(30), square(resolution=6000))
    result["wet"] = result["DBZH"] > 20
    lutgrid.write(result.isel(y=[2], x=slice(1, 4)), "row.nc")
    row = xr.load_dataset("row.nc")
    numbers = list(map(float, row["spatial_ref"].GeoTransform.split()))
    assert numbers == [-24_000, 6000, 0, 18_000, 0, -6000]
    assert row["wet"].dtype == bool and row["wet"].all()
    lutgrid.write(result.isel(x=[0, 1, 5]), "uneven.nc")
    assert "GeoTransform" not in xr.load_dataset("uneven.nc")["spatial_ref"].attrs
