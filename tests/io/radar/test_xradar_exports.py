"""Scans that have been through xradar: its trees, and the files that it writes from them."""

import h5py
import numpy as np
import pytest
import xarray as xr
import xradar
from numpy.testing import assert_allclose

import lutgrid
from lutgrid import LutgridWarning, ReadError
from lutgrid.io.radar import xradar_codes
from tests.helpers import noise
from tests.io.radar.test_objects import sweep_of, values

ECHO, NONE, UNKNOWN = 130, -np.inf, np.nan


def exported(writer, codes, name, **encoding):
    """A file of one sweep whose rays all start with these codes, as xradar writes it."""
    stored = np.tile(np.array([*codes, *[ECHO] * 6], float), (360, 1))
    decoded = stored * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
    sweep = sweep_of(decoded.astype("f4"), name, encoding)
    sweep = sweep.assign(sweep_mode="azimuth_surveillance", sweep_fixed_angle=0.5, sweep_number=0)
    sweep["time"] = sweep["time"].astype("M8[ns]")
    root = sweep[[]].assign(
        sweep_group_name=("sweep", ["sweep_0"]),
        sweep_fixed_angle=("sweep", [0.5]),
        time_coverage_start="2024-06-01T12:00:00Z",
        time_coverage_end="2024-06-01T12:06:00Z",
    )
    root.attrs = {"comment": "im/exported using xradar", "history": ""}
    sweep = sweep.drop_vars(["longitude", "latitude", "altitude"])
    tree = xr.DataTree.from_dict({"/": root, "sweep_0": sweep})
    options = {"source": "NOD:test"} if writer == "odim" else {}
    getattr(xradar.io, f"to_{writer}")(tree, "export", **options)
    return "export"


def packed(gain, offset):
    return {"dtype": np.dtype("u1"), "scale_factor": gain, "add_offset": offset}


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize("writer", ["cfradial2", "odim"])
@pytest.mark.parametrize(
    ("name", "encoding", "codes", "wanted"),
    [
        ("VRADH", packed(0.5, -64.5), [0, 1, 2], [NONE, UNKNOWN, -63.5]),
        ("RHOHV", packed(1 / 300, 60.5 / 300), [0, 1, 2], [NONE, UNKNOWN, 62.5 / 300]),
        ("VRADH", packed(0.25, -32.0), [0, 1], [NONE, -31.75]),
        ("VRADH", {}, [-327.68, np.nan, -20], [NONE, NONE, -20]),
        ("RHOHV", {}, [-1 / 65536, 0], [NONE, 0]),
    ],
)
def test_undeclared_blank_codes_are_no_values(writer, name, encoding, codes, wanted):
    found = values(exported(writer, codes, name, **encoding))
    assert_allclose(found[0, : len(codes)], wanted, atol=1e-5)


def test_a_pile_at_the_top_code_but_one_warns():
    path = exported("odim", [254] * 6, "VRADH", **packed(0.5, -60.0), _FillValue=255)
    with pytest.warns(LutgridWarning, match="VRADH is 67 in 50% of its gates"):
        values(path)


def test_a_file_of_only_a_higher_sweep_is_read():
    with h5py.File(exported("cfradial2", [], "DBZH"), "r+") as file:
        file.move("sweep_0", "sweep_3")
        file.pop("sweep_group_name", None)
    assert_allclose(values("export"), ECHO)


def test_an_rhi_written_as_a_ppi_is_refused():
    with h5py.File(exported("odim", [], "DBZH"), "r+") as file:
        file["dataset1/where"].attrs["elangle"] = 150.0
    with pytest.raises(ReadError, match="writes an RHI"):
        lutgrid.read("export")


def test_a_tree_whose_no_echo_is_its_fill_value_may_pile_up_at_zero():
    widths = np.where(noise(high=1) < 0.5, 0, noise(high=40).round() / 8)
    encoding = packed(1 / 8, -1 / 8) | {"_FillValue": 0.0}
    assert_allclose(values(sweep_of(widths, "WRADH", encoding, _Undetect=0.0)), widths)


def test_an_iris_tree_warns_only_where_xradar_shifts_its_rays(monkeypatch):
    sweep = sweep_of(noise())
    sweep.encoding["engine"] = "iris"
    monkeypatch.setattr(xradar_codes, "version", lambda _: "0.13.0")
    lutgrid.read(sweep)
    monkeypatch.setattr(xradar_codes, "version", lambda _: "0.12.0")
    with pytest.warns(LutgridWarning, match="one ray off"):
        lutgrid.read(sweep)
