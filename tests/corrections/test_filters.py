from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import lutgrid
from tests.corrections.sweeps import gates_of
from tests.helpers import scan_of, square

EAST = {"DBZH": lambda x, y, z: np.where(x > 0, 50, 20), "RHOHV": lambda x, y, z: 0.9 - (x > 0) / 2}
MASK = np.tile(np.arange(360)[:, None] < 180, 60)


@pytest.mark.parametrize("exclude", ["RHOHV<0.8", ["DBZH>=50"], MASK, {0: MASK}])
def test_excluded_gates_are_not_measured(exclude):
    scan = scan_of(EAST)
    result = lutgrid.plan(scan, square()).apply(scan, exclude=exclude)["DBZH"]
    assert result.max() == pytest.approx(20)
    assert result.sel(x=slice(1000, None)).count() == 0


def test_no_echo_passes_a_threshold():
    scan = scan_of({"DBZH": -np.inf, "RHOHV": -np.inf})
    assert lutgrid.grid(scan, square(), exclude="RHOHV<0.8")["DBZH"][30, 30] == -32


@pytest.mark.parametrize(
    ("exclude", "message"),
    [("RHOHV", "Write it like"), ("RHO<1", "Did you mean 'RHOHV'"), (MASK[:9], "shape")],
)
def test_bad_filters(exclude, message):
    with pytest.raises(lutgrid.InputError, match=message):
        lutgrid.grid(scan_of(EAST), square(), exclude=exclude)


def test_a_filter_causes_no_new_table(tmp_path):
    for exclude in (None, "RHOHV<0.8", MASK):
        lutgrid.grid(scan_of(EAST), square(), exclude=exclude, cache="tables")
    assert len(list(tmp_path.glob("tables/*.zarr"))) == 1


def test_a_gate_filter_that_excludes_all_masked_gates_leaves_them_dry():
    dbz = np.tile(np.repeat([50, 20, -np.inf], 20), (360, 1))
    scan = scan_of(dbz)
    scan = replace(scan, sweeps=[replace(scan.sweeps[0], first_ray=0)])
    with pytest.warns(lutgrid.LutgridWarning, match="Those stay dry"):
        found = gates_of(scan, exclude=SimpleNamespace(gate_excluded=dbz != 20))
    np.testing.assert_array_equal(found, np.where(dbz == 50, np.nan, dbz))
    region = gates_of(scan, exclude=SimpleNamespace(gate_excluded=MASK))
    assert np.array_equal(np.isnan(region), MASK)
