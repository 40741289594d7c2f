"""No echo and measured shares in a mean."""

import numpy as np
import pytest

import lutgrid
from tests.helpers import beam, scan_of

CELL = lutgrid.Grid(extent=(18_000, -1000, 22_000, 1000), resolution=(4000, 2000))
GATES = {"gates": 300, "gate_length": 100}


def stripes(*values):
    return np.broadcast_to(np.resize(values, 300), (360, 300)).astype(float)


@pytest.mark.parametrize("faint", [10, -33, -70])
def test_a_mean_in_decibels_owes_nothing_to_far_gates(faint):
    values = stripes(40, 40, 40, -np.inf)
    values[180, 290], values[260:280] = faint, -np.inf
    scan = scan_of(values, **GATES)
    result = lutgrid.grid(scan, CELL, method="area", decibel_mean="db")["DBZH"]
    assert result.item() == pytest.approx(0.75 * 40 - 0.25 * 32, abs=0.1)
    dry = lutgrid.Points(*scan.site.from_xy(-20e3, 0))
    result = lutgrid.grid(scan, dry, method="bilinear", decibel_mean="db")["DBZH"]
    assert result.item() == result.undetect < min(faint, -31)


@pytest.mark.parametrize("quality", [False, True])
def test_a_volume_weighs_gates_as_its_matrix_does(quality):
    """Two thirds of the weight is on the lower sweep, of which a quarter is measured."""
    lower = scan_of({"KDP": stripes(1, np.nan, np.nan, np.nan), "QIND": 0.5}, **GATES)
    scan = lutgrid.read([lower, scan_of({"KDP": 4, "QIND": 0.5}, elevations=[3.5], **GATES)])
    level = 100 + (2 * beam(20e3, 0.5)[1] + beam(20e3, 3.5)[1]) / 3
    table = lutgrid.plan(scan, CELL, heights=[level], method="area")
    result = table.apply(scan, min_measured=0.45, diagnostics=True, quality=quality)
    assert result["coverage"].item() == pytest.approx(1 / 6 + 1 / 3, abs=0.01)
    assert result["KDP"].item() == pytest.approx((1 / 6 + 4 / 3) / 0.5, abs=0.03)
    assert np.isnan(table.apply(scan, min_measured=0.55, quality=quality)["KDP"].item())


@pytest.mark.parametrize(
    ("name", "units", "kind"),
    [
        ("reflectivity_masked", "", "decibel"),
        ("DBZH_flagged", "", "decibel"),
        ("masked_VRADH", "", "folded"),
        ("rain_rate_hydro", "mm/h", "rain"),
        ("reflectivity_mask", "dBZ", "class"),
        ("clutter_flags", "", "class"),
        ("DB_HCLASS2", "", "class"),
    ],
)
def test_a_word_in_a_name_makes_no_class(name, units, kind):
    assert lutgrid.Field.named(name, np.zeros((2, 2)), units=units).kind == kind
