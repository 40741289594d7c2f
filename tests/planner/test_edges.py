"""Heights of points, and the hole inside the first gate."""

import numpy as np
import pytest

import lutgrid
from tests.helpers import polar_of, scan_of, square


def test_a_points_altitude_is_above_the_sea_and_not_the_antenna():
    site = lutgrid.Site(5, 50, 900)
    scan = scan_of({"H": lambda x, y, z: z}, site=site, elevations=[1, 3, 5, 7])
    point = lutgrid.Points(*site.from_xy(0, 20_000), altitude=2200)
    assert lutgrid.grid(scan, point, method="bilinear")["H"].item() == pytest.approx(2200, abs=5)


@pytest.mark.parametrize("method", ["window", "nearest", "bilinear"])
def test_nothing_is_made_up_inside_the_first_gate(method):
    result = lutgrid.grid(scan_of(30, first_gate=5250), square(8000, 500), method=method)["DBZH"]
    distance = polar_of(result)[0]
    assert np.isnan(result.values[distance < 4500]).all()
    assert not np.isnan(result.values[distance > 5000]).any()


def test_no_echo_lies_under_the_faintest_echo_of_any_sweep():
    scan = lutgrid.read([scan_of(-50), scan_of(-np.inf, elevations=[5])])
    result = lutgrid.grid(scan, square(20_000, 4000), product="max")["DBZH"]
    assert result.undetect < result.min() == pytest.approx(-50)
