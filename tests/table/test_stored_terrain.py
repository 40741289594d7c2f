"""The samples of format version 2, which every later release must open.

They were planned for this scan behind the ridges of ``tests/terrain.py``.
"""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import lutgrid
from tests.helpers import scan_of

V2 = Path(__file__).parents[1] / "fixtures" / "v2"
GEOMETRY = {"elevations": (0.5, 2.5), "rays": 24, "gates": 12, "gate_length": 2000}
RAISED = 30 - 10 * np.log10(0.7)


@pytest.mark.parametrize(
    ("kind", "west", "east"),
    [("terrain", np.nan, RAISED), ("hybrid", 30, RAISED), ("volume", np.nan, RAISED)],
)
def test_stored_tables_keep_their_blockage(kind, west, east):
    result = lutgrid.load(V2 / f"{kind}.zarr").apply(scan_of(30, **GEOMETRY), diagnostics=True)
    found = result.squeeze().sel(x=[-18_000, 6000, 18_000], y=2000)
    assert found["DBZH"].values == approx([west, 30, east], abs=0.03, nan_ok=True)
    assert found["blockage"].values == approx([0.8 * (kind != "hybrid"), 0, 0.3], abs=0.005)


def test_a_stored_blockage_has_the_plain_type_that_netcdf_takes_without_a_warning():
    result = lutgrid.load(V2 / "volume.zarr").apply(scan_of(30, **GEOMETRY), diagnostics=True)
    assert result["blockage"].dtype.byteorder == "="


def test_a_table_with_nothing_new_is_stored_for_earlier_releases_too():
    scan = scan_of(30, **GEOMETRY)
    lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=4000)).save("plain.zarr")
    assert '"version": 1' in Path("plain.zarr/zarr.json").read_text()
