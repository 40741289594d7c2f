import sys
from types import SimpleNamespace

import numpy as np
import pyproj
import pytest
import xarray as xr

import lutgrid
from lutgrid.io.output.pyart_grid import to_pyart
from tests.helpers import scan_of, square


@pytest.fixture(autouse=True)
def _grid_that_keeps_its_arguments(monkeypatch):
    pyart = SimpleNamespace(core=SimpleNamespace(Grid=SimpleNamespace))
    monkeypatch.setitem(sys.modules, "pyart", pyart)


def storm(**options):
    """An echo 10 km east and 15 km north of the radar."""
    return scan_of(
        lambda x, y, z: np.where(np.hypot(x - 10e3, y - 15e3) < 3000, 45, -np.inf), **options
    )


@pytest.mark.parametrize("crs", [None, "EPSG:32631", "EPSG:32731"])
def test_the_echo_keeps_its_place(crs):
    scan = storm()
    grid = to_pyart(lutgrid.grid(scan, lutgrid.Grid.around(scan, resolution=500, crs=crs)))
    (level,) = grid.fields["DBZH"]["data"]
    assert (np.diff(grid.y["data"]) > 0).all() and level.min() > -32
    rows, columns = np.nonzero(level.filled(0) > 40)
    x, y = grid.x["data"][columns].mean(), grid.y["data"][rows].mean()
    place = pyproj.Proj(grid.projection)(x, y, inverse=True)
    assert scan.site.to_xy(*place) == pytest.approx((10e3, 15e3), abs=150)
    assert grid.time["units"] == "seconds since 2024-06-01T12:00:00Z"


def test_levels_count_from_the_radar():
    result = lutgrid.grid(storm(elevations=[0.5, 3, 6]), square(), heights=[600, 1000])
    grid = to_pyart(result)
    assert grid.fields["DBZH"]["data"].shape == (2, 60, 60)
    assert (grid.z["data"] + grid.origin_altitude["data"]).tolist() == [600, 1000]


def test_what_a_grid_cannot_hold_is_refused(monkeypatch):
    scan = storm()
    result = lutgrid.grid(scan, square())
    for wrong, message in (
        (xr.concat([result, result], "time", data_vars="all"), "2 times"),
        (lutgrid.grid(scan, crs="EPSG:4326", resolution=0.05), "metres"),
        (result["DBZH"], "result on a Grid"),
    ):
        with pytest.raises(lutgrid.InputError, match=message):
            to_pyart(wrong)
    monkeypatch.setitem(sys.modules, "pyart", None)
    with pytest.raises(lutgrid.InputError, match="arm_pyart"):
        to_pyart(result)
