import numpy as np
import pytest

import lutgrid
from tests.helpers import boxes, scan_of, square


@pytest.mark.parametrize(
    ("values", "target", "options", "cause"),
    [
        (30, boxes((100, -1, 110, 1)), {}, "100 km from the radar"),
        (30, lutgrid.Points([50], [5]), {}, "longitude comes before latitude"),
        (30, boxes((20, -1, 40, 1)), {"min_measured": 0.8}, "At most 50%"),
        (30, square(resolution=6000), {"exclude": "DBZH>0"}, "left out by --exclude"),
        (np.nan, square(resolution=6000), {}, "not measured in the file"),
    ],
)
def test_a_blank_result_gives_its_cause(values, target, options, cause):
    with pytest.warns(lutgrid.LutgridWarning, match=cause):
        lutgrid.grid(scan_of(values), target, **options)


def test_one_value_is_not_blank():
    values = np.full((360, 60), np.nan)
    values[45, 30] = -np.inf
    assert lutgrid.grid(scan_of(values), square(), min_measured=0)["DBZH"].notnull().any()


def test_a_blank_depth_gives_its_cause():
    scans = [scan_of(30, time=f"2024-06-01T12:{minute}") for minute in (10, 40)]
    with pytest.warns(lutgrid.LutgridWarning, match="no two scans are within 20min"):
        lutgrid.rain(scans, boxes((2, 2, 12, 7)), interval="1h")


def test_catchments_out_of_range_stay_blank_with_advection():
    scans = [scan_of(30, time=f"2024-06-01T12:{minute}") for minute in (10, 20)]
    with pytest.warns(lutgrid.LutgridWarning, match="300 km from the radar|No depth has a value"):
        result = lutgrid.rain(scans, boxes((300, -1, 310, 1)), interval="1h", advect=True)
    assert result["depth"].isnull().all()
