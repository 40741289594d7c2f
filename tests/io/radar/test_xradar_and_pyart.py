import gzip
import struct
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import dask
import h5py
import netCDF4
import numpy as np
import pytest
import xradar
from xradar.io.backends.furuno import SCNX_HEADER

import lutgrid
import lutgrid.accessor
from lutgrid import ReadError
from lutgrid.scan.field import Field
from tests.helpers import gridded, noise, scan_file, scan_of, square

VALUES = np.where(noise(seed=1) < 9, -np.inf, noise()).astype(np.float32)
RANGES = np.arange(250, 30_000, 500.0)


def cfradial(path, values=VALUES, ranges=RANGES, latitude=50.0, ray_gates=None, kind="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        file.Conventions, file.history = "CF/Radial", ""
        for name, size in (
            ("time", 360),
            ("range", ranges.size),
            ("sweep", 1),
            ("string_length", 32),
        ):
            file.createDimension(name, size)

        def add(name, dims, data, kind="f8", fill=None, **attrs):
            variable = file.createVariable(name, kind, dims, fill_value=fill)
            variable[...] = data
            variable.setncatts(attrs)

        add("time", "time", np.arange(360) / 20, units="seconds since 2024-06-01T12:00:00Z")
        add("range", "range", ranges, units="meters")
        add("azimuth", "time", np.arange(360) + 0.5)
        add("elevation", "time", 0.5)
        for name, value in (("longitude", 5), ("latitude", latitude), ("altitude", 100)):
            add(name, "time" if np.ndim(latitude) else (), value)
        for name, value in (("number", 0), ("start_ray_index", 0), ("end_ray_index", 359)):
            add(f"sweep_{name}", "sweep", value, "i4")
        add("fixed_angle", "sweep", 0.5)
        add(
            "sweep_mode",
            ("sweep", "string_length"),
            np.frombuffer(b"azimuth_surveillance".ljust(32, b"\0"), "S1"),
            "S1",
        )
        values, dims = np.ma.masked_invalid(values), ("time", "range")
        if ray_gates is not None:
            file.n_gates_vary = "true"
            file.createDimension("n_points", ray_gates.sum())
            add("ray_n_gates", "time", ray_gates, "i4")
            add("ray_start_index", "time", np.cumsum(ray_gates) - ray_gates, "i4")
            values, dims = values[np.arange(ranges.size) < ray_gates[:, None]], "n_points"
        add("DBZH", dims, values, "f4", -9999, units="dBZ")
    return path


def assert_same(source, values=VALUES):
    np.testing.assert_allclose(gridded(lutgrid.read(source)), gridded(scan_of(values)), atol=1e-3)


def test_cfradial_1_and_2():
    assert_same(cfradial("a.nc"))
    assert_same(cfradial("classic", kind="NETCDF3_CLASSIC"))
    Path("packed").write_bytes(gzip.compress(Path("a.nc").read_bytes()))
    assert_same("packed")
    xradar.io.to_cfradial2(xradar.io.open_cfradial1_datatree("a.nc"), "two.nc")
    assert_same("two.nc")


def test_one_file_can_be_read_again_and_again():
    cfradial("plain.nc"), cfradial("ragged.nc", ray_gates=np.full(360, 60))
    held = [lutgrid.read(name) for name in ("plain.nc", "ragged.nc") * 4]
    for scan in held:
        assert_same(scan)


def test_a_cut_whose_field_is_wholly_blank_is_passed_over():
    cuts = []
    for second, width in ((0, np.nan), (30, 2)):
        cut = scan_of(30, time=f"2024-06-01T12:00:{second:02}")
        void = Field.named("WRADH", np.full((360, 60), width), blanks=(np.nan,))
        cuts.append(replace(cut.sweeps[0], fields={**cut.sweeps[0].fields, "WRADH": void}))
    scan = replace(cut, sweeps=cuts)
    assert gridded(scan, field="WRADH", sweep=0).mean() == pytest.approx(2)
    assert gridded(scan, apply={"exclude": "WRADH>1"}).count() == 0


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.filterwarnings("ignore:xradar 0.12 can put")
def test_edited_real_sweeps_are_refused(data):
    tree = xradar.io.open_nexradlevel2_datatree(str(data("scans/KLBB*")), sweep=[0, 1])
    low, doppler = (tree[f"sweep_{number}"].to_dataset() for number in (0, 1))
    iris = xradar.io.open_iris_datatree(str(data("scans/cor-main*")), sweep=[0])[
        "sweep_0"
    ].to_dataset()
    for whole, edited, name in (
        (doppler, doppler.where(doppler["DBZH"] < 60), "VRADH"),
        (low, low.assign(ZDR=low["ZDR"] + 0.3), "ZDR"),
        (iris, iris.assign(VRADH=iris["VRADH"].where(iris["DBZH"] < 60)), "VRADH"),
    ):
        assert gridded(lutgrid.read(whole), field=name).count() > 100
        # From xradar 0.13 on, IRIS's blank gates are NaN, which no edit turns into a number.
        if whole is iris and not np.ma.isMaskedArray(iris[name].variable.data):
            own = lutgrid.read(edited).sweeps[0].fields[name].values
            assert (own == 0).sum() <= 69 and np.isinf(own).sum() >= 197_403
            continue
        with pytest.raises(lutgrid.InputError, match="lost its encoding"):
            gridded(lutgrid.read(edited), field=name)


def test_real_rhis(data):
    npol = lutgrid.read(data("scans/MC3E*"))
    assert npol.sweeps[0].times == (
        np.datetime64("2011-05-24T23:55:41"),
        np.datetime64("2011-05-24T23:56:01"),
    )
    section = lutgrid.grid(data("scans/SUR*"))["DBZH"]
    assert section.sel(distance=100_000, method="nearest").sel(z=slice(1500, 9000)).notnull().all()
    assert field(data, "SUR*", "DB_HCLASS2").span[0] > 0


def test_furuno():
    header = dict.fromkeys(SCNX_HEADER, 0) | {
        "format_version": 10,
        "scan_start_time": struct.pack("<H6B", 2024, 6, 1, 12, 0, 0, 0),
        "scan_stop_time": struct.pack("<H6B", 2024, 6, 1, 12, 0, 30, 0),
        "latitude": 5_000_000,
        "longitude": 500_000,
        "altitude": 10_000,
        "observation_mode": 1,
        "antenna_rotation_speed": 20,
        "number_sweep_direction_data": 360,
        "number_range_direction_data": 60,
        "resolution_range_direction": 500,
        "record_item": 2,
        "clutter_reference_file": struct.pack("<H6B", 2024, 6, 1, 0, 0, 0, 0),
        "reserved": b"",
    }
    layout = "<" + "".join(each.get("fmt") or each["size"] for each in SCNX_HEADER.values())
    header["size_of_header"] = struct.calcsize(layout)
    values = np.round(VALUES, 2)
    rays = np.zeros((360, 64), "<u2")
    rays[:, 1], rays[:, 2] = np.arange(50, 36_000, 100), 50
    rays[:, 4:] = np.where(np.isinf(values), 0, np.rint(values * 100 + 32_768))
    Path("scan").write_bytes(struct.pack(layout, *header.values()) + rays.tobytes())
    assert list(vars(lutgrid.read("scan").site).values()) == pytest.approx([5, 50, 100])
    assert_same("scan", values)


def test_a_site_for_each_ray():
    scan = lutgrid.read(cfradial("a.nc", latitude=50 + noise(360, 0, -1e-5, 1e-5)))
    assert scan.site.latitude == pytest.approx(50, abs=1e-5)
    assert_same(scan)
    with pytest.raises(ReadError, match="moving platform"):
        lutgrid.read(cfradial("ship.nc", latitude=np.linspace(50, 50.02, 360)))


@pytest.mark.parametrize("counts", [np.full(360, 60), np.repeat([60, 40, 50], 120)])
def test_ragged_gates_end_in_not_measured(counts):
    assert_same(
        cfradial("a.nc", ray_gates=counts),
        np.where(np.arange(60) < counts[:, None], VALUES, np.nan),
    )


def test_a_sweeps_own_gate_spacing_overrides_the_files():
    with netCDF4.Dataset(cfradial("a.nc", ranges=RANGES / 2), "a") as file:
        for name, metres in (("ray_start_range", 250), ("ray_gate_spacing", 500)):
            file.createVariable(name, "f4", "time")[:] = metres
    assert_same("a.nc")


def test_unevenly_spaced_gates():
    ranges = np.cumsum(np.repeat([200.0, 800], 30))
    scan = lutgrid.read(cfradial("a.nc", np.tile(ranges / 1000, (360, 1)), ranges))
    result = gridded(scan, square(20_000), method="bilinear", apply={"decibel_mean": "db"})
    np.testing.assert_allclose(result, np.hypot(result["y"], result["x"]) / 1000, atol=0.005)


def test_truncated_classic_netcdf():
    content = Path(cfradial("a.nc", kind="NETCDF3_CLASSIC")).read_bytes()
    Path("a.nc").write_bytes(content[:-9000])
    with pytest.raises(ReadError, match="truncated"):
        lutgrid.read("a.nc")


@pytest.mark.filterwarnings("ignore:xradar")
def test_datatree_sweep_and_accessor():
    mixed = np.resize([30, -np.inf, 20, np.nan, 5], 60)
    scan_file("s.h5", {"DBZH": mixed, "VRADH": mixed / 2})
    expected = lutgrid.grid("s.h5", square(), fields=["DBZH", "VRADH"], method="nearest")
    for options in ({}, {"mask_and_scale": False}):
        tree = xradar.io.open_odim_datatree("s.h5", **options)
        for source in (tree, tree["sweep_0"], tree["sweep_0"].to_dataset()):
            result = source.lutgrid.grid(square(), fields=["DBZH", "VRADH"], method="nearest")
            np.testing.assert_allclose(result.to_array(), expected.to_array(), atol=1e-4)
    assert lutgrid.read(tree["sweep_0"]).site == lutgrid.Site(5, 50, 100)
    decoded = xradar.io.open_odim_datatree("s.h5")["sweep_0"].to_dataset()
    with pytest.raises(lutgrid.InputError, match="lost its encoding"):
        lutgrid.grid(
            decoded.assign(VRADH=decoded["VRADH"].where(decoded["DBZH"] < 99)),
            square(),
            fields="VRADH",
        )


def test_dask_input_stays_lazy():
    sweep = xradar.io.open_cfradial1_datatree(cfradial("a.nc"))["sweep_0"].to_dataset()
    chunked = sweep.assign(DBZH=sweep["DBZH"].chunk(azimuth=90))

    def forbidden(*_, **__):
        raise AssertionError("computed too early")

    with dask.config.set(scheduler=forbidden):
        result = lutgrid.grid(chunked, square(), exclude="DBZH>45")
    assert result["DBZH"].chunks is not None
    assert result.compute().equals(lutgrid.grid(sweep, square(), exclude="DBZH>45"))


def test_an_object_shaped_like_a_pyart_radar():
    def entry(data, **attrs):
        return {"data": np.ma.array(data), **attrs}

    radar = SimpleNamespace(
        nsweeps=2,
        get_slice=lambda number: slice(360 * number, 360 * number + 360),
        fields={"reflectivity": entry(np.ma.masked_invalid(np.tile(VALUES, (2, 1))), units="dBZ")},
        azimuth=entry(np.arange(720) % 360 + 0.5),
        elevation=entry(np.repeat([3, 0.5], 360)),
        fixed_angle=entry([3, 0.5]),
        range=entry(RANGES),
        time=entry(np.arange(720) / 20, units="seconds since 2024-06-01T12:00:00Z"),
        longitude=entry([5]),
        latitude=entry([50]),
        altitude=entry([100]),
        antenna_transition=None,
        instrument_parameters=None,
        metadata={"instrument_name": "r", "scan_id": 7},
    )
    result = lutgrid.grid(radar, square())
    np.testing.assert_allclose(result["reflectivity"], gridded(scan_of(VALUES)), atol=1e-3)
    assert result.scan_id == 7
    gatefilter = SimpleNamespace(gate_excluded=np.tile(np.arange(720)[:, None] >= 540, 60))
    filtered = lutgrid.grid(radar, square(), exclude=gatefilter)["reflectivity"]
    assert (filtered[:, :29].count(), filtered[:, 31:].count()) == (
        0,
        result["reflectivity"][:, 31:].count(),
    )


def field(data, pattern, name, sweep=0):
    return lutgrid.read(data(f"scans/{pattern}")).sweeps[sweep].fields[name]


def test_real_files_keep_the_three_states_apart(data):
    velocity = field(data, "cor-main*", "VRADH")
    assert (np.isinf(velocity.values).sum(), (velocity.values == 0).sum()) == (197_403, 69)
    assert velocity.fold[1] == pytest.approx(6.66, abs=0.01)
    folded = field(data, "KLBB*", "VRADH", 1)
    assert np.isnan(folded.values).any()
    assert np.isinf(folded.values).any()
    assert folded.span[0] >= folded.fold[0] > -30
    assert field(data, "SUR*", "DBZH").span[0] > -33
    assert field(data, "2014*", "VRADH").interval == pytest.approx((-30.52, 30.52), abs=0.01)


def test_uf_agrees_with_the_iris_file_that_it_was_made_from(data):
    iris, uf = (
        lutgrid.grid(data(f"scans/{name}"), square(200_000, 4000), method="nearest")
        for name in ("cor-main*", "corozal*")
    )
    assert (abs(iris["DBZH"] - uf["DBTH"].variable) < 0.1).mean() > 0.95


@pytest.mark.parametrize("pattern", ["KLBB*", "cor-main*", "2013*", "2014*", "Z__C*", "corozal*"])
def test_truncated_real_files(data, pattern):
    content = data(f"scans/{pattern}").read_bytes()
    content = gzip.decompress(content) if pattern == "corozal*" else content
    Path("cut").write_bytes(content[: len(content) * 2 // 3 + 1])
    with pytest.raises(ReadError, match="truncated"):
        lutgrid.read("cut")


@pytest.mark.filterwarnings("ignore:xradar. Equal ODIM")
@pytest.mark.parametrize("edit", ["none", "arithmetic", "selection", "turned"])
def test_a_tree_starts_its_rays_where_its_odim_file_does(edit):
    """With astart at -0.5, ray n of 360 is centred on n degrees."""
    path = scan_file("a.h5", np.tile(np.arange(360.0)[:, None] / 8, 60), elevations=(0.5, 2))
    with h5py.File(path, "r+") as file:
        how = file["dataset1/how"].attrs
        del how["startazA"], how["stopazA"]
        how["astart"] = -0.5
    with xradar.io.open_odim_datatree(str(path)) as tree:
        sweep = tree["sweep_0"].to_dataset()
        if edit == "arithmetic":
            tree["sweep_0/DBZH"] = sweep["DBZH"].drop_encoding()
            sweep = tree
        elif edit == "selection":
            sweep = sweep[["DBZH"]].isel(azimuth=slice(40, 100))
        elif edit == "turned":
            sweep = sweep.assign_coords(azimuth=np.arange(360.0))
        found = lutgrid.read(sweep).sweeps[0]
        assert found.azimuth == pytest.approx(found.fields["DBZH"].values[:, 0] * 8, abs=0.01)
