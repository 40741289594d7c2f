from dataclasses import replace

import xarray as xr

import lutgrid
from tests.helpers import scan_of, square


def test_a_file_name_that_is_not_utf8_can_be_recorded():
    scan = replace(scan_of(30), paths=("scans/li\udce8ge.h5",))
    lutgrid.write(lutgrid.grid(scan, square(resolution=10_000)), "out.nc")
    assert xr.load_dataset("out.nc").attrs["input_files"] == r"li\udce8ge.h5"
