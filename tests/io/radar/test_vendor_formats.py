"""IRIS, UF, Rainbow, GAMIC and CfRadial. Expected values follow the formats' own formulas."""

import io
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lutgrid
from lutgrid import LutgridWarning, ReadError
from tests.io.radar import vendor_files as files
from tests.io.radar.corruption import survives
from tests.io.radar.vendor_files import CODES, GATES, NOON, ORDER, RAYS, STARTS, STEP, UF_CODES

DBZ = np.where(CODES == 0, -np.inf, CODES / 2 - 32)
UF_DBZ = np.where(CODES == 0, -np.inf, CODES / 5)
CENTRES = (np.arange(GATES) + 0.5) * STEP
COUNTS = np.resize([GATES, 17, 4], RAYS)
CLASSIC = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA")
WRITERS = {
    "iris": files.iris,
    "uf": files.uf,
    "bare uf": partial(files.uf, markers=False),
    "little-endian uf": partial(files.uf, order="<"),
    "rainbow": files.rainbow,
    "gamic": files.gamic,
    "anticlockwise gamic": partial(files.gamic, turn=-10),
    "cfradial 1": files.cfradial,
    "cfradial 2": partial(files.cfradial, groups=True),
    **{form: partial(files.cfradial, form=form) for form in CLASSIC},
}


def values(content, name="DBZH", sweep=0, **options):
    return lutgrid.read(content, **options).sweeps[sweep].fields[name].values


def shortened(whole, counts=COUNTS):
    return np.where(np.arange(GATES) < counts[:, None], whole, np.nan)


@pytest.mark.parametrize("form", WRITERS)
def test_every_gate_has_its_value_and_place(form):
    scan = lutgrid.read(content := WRITERS[form]())
    assert [sweep.fixed_angle for sweep in scan.sweeps] == pytest.approx([0.5, 1.5], abs=0.003)
    site = (-70.25, -33.51, 100) if "uf" in form else (5, 50, 100)
    assert tuple(vars(scan.site).values()) == pytest.approx(site)
    assert (scan.time, scan.notes) == (NOON, ())
    assert 0.8 < scan.metadata["beamwidth"] < 1.4 and 3 < scan.metadata["wavelength"] < 5.4
    wanted = (UF_DBZ if "uf" in form else DBZ)[ORDER]
    for sweep in scan.sweeps:
        assert_allclose(sweep.azimuth, np.arange(5, 360, 10), atol=0.01)
        assert_allclose(sweep.range, CENTRES)
        stored = sweep.fields["DBZH"].stored
        assert stored.shape is None and stored.get().dtype.kind in "iu"
        assert_allclose(sweep.fields["DBZH"].values, wanted, atol=1e-4)
    assert (np.isnan(values(content, blank="not-measured")) == np.isinf(wanted)).all()
    copy = pickle.loads(pickle.dumps(lutgrid.read(content)))
    assert_allclose(copy.sweeps[1].fields["DBZH"].values, wanted, atol=1e-4)


@pytest.mark.parametrize("form", ["iris", "uf", "rainbow", "gamic", "cfradial 2", CLASSIC[0]])
def test_corrupt_files_give_a_scan_or_a_read_error(form):
    assert 0 < survives(WRITERS[form](), range(25)) < 25


@pytest.mark.parametrize("form", ["iris", "uf", "rainbow", "gamic", "cfradial 1", CLASSIC[0]])
def test_cut_and_oversized_files_are_refused(form, monkeypatch):
    content = WRITERS[form]()
    with pytest.raises(ReadError, match="truncated"):
        lutgrid.read(content[:-41])
    for limit, most in (("GATES", GATES), ("RAYS", RAYS), ("BYTES", 4 * RAYS * GATES)):
        with monkeypatch.context() as patch:
            patch.setenv(f"LUTGRID_MAX_{limit}", str(most - 1))
            with pytest.raises(ReadError, match=f"LUTGRID_MAX_{limit}"):
                lutgrid.read(content)


@pytest.mark.parametrize("form", ["gamic", "cfradial 1"])
def test_hdf5_files_are_open_for_reading_only(form):
    """HDF5 can crash when it closes a damaged file that is open for writing."""
    before = {each.id for each in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_DATASET)}
    scan = lutgrid.read(WRITERS[form]())
    held = [d for d in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_DATASET) if d.id not in before]
    assert scan.sweeps and {h5py.Dataset(each).file.mode for each in held} == {"r"}


def test_reading_needs_neither_xradar_nor_the_netcdf_library():
    names = ["iris", "uf", "rainbow", "gamic", "cfradial 1", CLASSIC[0]]
    for name in names:
        Path(name).write_bytes(WRITERS[name]())
    code = (
        f"import sys, lutgrid; [lutgrid.read(name).load() for name in {names}]; "
        "sys.exit('xradar' in sys.modules or 'netCDF4' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


# Codes and values from the tables of the IRIS Programming Guide, or else from its formulas.
@pytest.mark.parametrize(
    ("number", "name", "kind", "table"),
    [
        (2, "DBZH", "decibel", {1: -31.5, 64: 0, 254: 95, 255: np.nan}),
        (3, "VRADH", "folded", {1: -20, 128: 0, 255: 20}),
        (4, "WRADH", "linear", {128: 5, 255: np.nan}),
        (5, "ZDR", "decibel", {1: -7.9375, 128: 0}),
        (9, "DBZH", "decibel", {1: -327.67, 32769: 0.01, 65535: np.nan}),
        (13, "DB_RAINRATE2", "rain", {1: 0, 1000: 0.0999, 34922: 79.9999, 65535: np.nan}),
        (14, "KDP", "linear", {1: -30, 127: -0.05, 128: 0, 129: 0.05, 255: np.nan}),
        (16, "PHIDP", "folded", {1: 0, 128: 90}),
        (17, "DB_VELC", "linear", {1: -75, 254: 75}),
        (19, "RHOHV", "linear", {1: 0, 2: 0.0629, 254: 1, 255: np.nan}),
        (20, "RHOHV", "linear", {1: 0, 65534: 1}),
        (21, "DB_DBZC2", "decibel", {36768: 40}),
        (24, "PHIDP", "folded", {32768: 180}),
        (25, "DB_LDRH", "decibel", {1: -45, 226: 0}),
        (55, "DB_HCLASS", "class", {9: 9, 255: 255}),
        (66, "SNRH", "decibel", {33768: 10}),
    ],
)
def test_iris_types(number, name, kind, table):
    table = {0: -np.inf} | table
    codes = np.resize(np.array(list(table), "u1" if max(table) < 256 else "<u2"), (RAYS, GATES))
    field = lutgrid.read(files.iris({number: codes}, dual_prf=1)).sweeps[0].fields[name]
    assert field.kind == kind
    assert_allclose(field.values, np.resize(list(table.values()), codes.shape)[ORDER], atol=1e-4)


def test_iris_short_and_absent_rays_are_not_measured():
    counts = np.where(np.arange(RAYS) == 7, 0, COUNTS)
    content = files.iris({2: CODES, 3: CODES, 19: CODES}, counts=counts)
    rows = ORDER[ORDER != 7]
    assert_allclose(values(content), shortened(DBZ, counts)[rows])
    for name in ("VRADH", "RHOHV"):
        assert (np.isnan(values(content, name)) == np.isnan(values(content))).all()


def test_iris_settings():
    options = {"site": (-58.5, -34.6), "first": 30_000, "minutes_west": 180, "polarization": 2}
    scan = lutgrid.read(files.iris({3: CODES}, elevations=[-0.5], **options))
    assert (scan.site.longitude, scan.site.latitude) == pytest.approx((-58.5, -34.6))
    assert (scan.radar, scan.time) == ("Small", NOON + np.timedelta64(3, "h"))
    assert scan.sweeps[0].fixed_angle == pytest.approx(-0.5, abs=0.003)
    assert (scan.sweeps[0].range[0], scan.sweeps[0].fields["VRADH"].fold) == (300, (-5, 5))
    with pytest.raises(ReadError, match="Cartesian"):
        lutgrid.read(files.iris(type=1))


MANY_TYPES = {2: CODES} | {n: CODES.astype("<u2") * 99 for n in (8, 10, 11, 12, 15)}


def test_iris_cut_between_records_gives_the_whole_rays():
    content = files.iris(MANY_TYPES)
    assert len(content) == 6 * 6144
    assert_allclose(values(content, sweep=1), DBZ[ORDER])
    with pytest.warns(LutgridWarning, match="incomplete") as told:
        low, cut = lutgrid.read(content[: 5 * 6144]).sweeps
    assert f"{RAYS - cut.shape[0]} of its 36 rays" in str(told[0].message)
    assert low.shape[0] == RAYS > cut.shape[0] > 10
    assert_allclose(cut.fields["DBZH"].values, DBZ[np.argsort(STARTS[: cut.shape[0]])])


def test_iris_types_that_damage_has_shifted_are_not_passed_off_as_each_other():
    words = np.frombuffer(files.iris({1: CODES[::-1], 2: CODES}, [0.5]), "<u2").copy()
    # The run of four zero words in the middle of a ray becomes the end of one.
    words[np.flatnonzero(words == 4)[-30]] = 1
    with pytest.warns(LutgridWarning, match="rays are lost"):
        (sweep,) = lutgrid.read(words.tobytes()).sweeps
    assert 10 < sweep.shape[0] < RAYS
    rows = ORDER[np.rint((sweep.azimuth - 5) / 10).astype(int)]
    assert_allclose(sweep.fields["DBZH"].values, DBZ[rows])


def test_uf_rays_keep_their_own_lengths_and_scales():
    def fields(ray):
        codes = UF_CODES[ray]
        return {b"CZ": (codes[: COUNTS[ray]], 100, 0, STEP), b"DZ": (codes, 100 + ray, 0, STEP)}

    assert_allclose(values(files.uf(fields)), shortened(UF_DBZ)[ORDER], atol=1e-4)
    scaled = UF_DBZ * 100 / (100 + np.arange(RAYS))[:, None]
    assert_allclose(values(files.uf(fields), "DBTH"), scaled[ORDER], atol=1e-4)


def test_uf_fields_keep_their_own_gates_in_rays_of_two_records():
    records = [
        files.uf_record(ray, {letters: (UF_CODES[ray], 100, edge, step)}, part=part, zone=b"CS")
        for ray in range(RAYS)
        for part, letters, edge, step in ((1, b"CZ", 0, STEP), (2, b"VR", 2100, 250))
    ]
    scan = lutgrid.read(files.uf_joined(records))
    assert scan.time == NOON + np.timedelta64(6, "h")
    found = {name: sweep for sweep in scan.sweeps for name in sweep.fields}
    assert_allclose(found["DBZH"].range, CENTRES)
    assert_allclose(found["VRADH"].range, 2225 + 250 * np.arange(GATES))
    assert_allclose(found["VRADH"].fields["VRADH"].values, UF_DBZ[ORDER], atol=1e-4)
    assert found["VRADH"].fields["VRADH"].fold == (-12, 12)


def test_uf_damage_loses_only_its_ray():
    content = files.uf()
    place = 5 * len(content) // (2 * RAYS) + 4
    with pytest.warns(LutgridWarning, match="damaged in 1 place"):
        found = values(content[:place] + b"??" + content[place + 2 :])
    assert_allclose(found, UF_DBZ[ORDER[ORDER != 5]], atol=1e-4)
    with pytest.warns(LutgridWarning, match="time zone 'XY'"):
        assert lutgrid.read(files.uf(zone=b"XY")).time == NOON


def test_uf_of_one_ray_is_not_called_damaged():
    content = files.uf_joined([files.uf_record(0, {b"CZ": (UF_CODES[0], 100, 0, STEP)})])
    with pytest.raises(ReadError, match="holds one ray"):
        lutgrid.read(content)


def test_rainbow_variants():
    codes = np.resize(np.array([0, 1, 32768, 65535], "u2"), CODES.shape)
    farther = "<start_range>2</start_range>"
    content = files.rainbow(codes, "V", (-16, 16), STARTS[::-1] + 10, group=farther)
    sweep = lutgrid.read(content).sweeps[0]
    assert_allclose(sweep.azimuth, np.arange(5, 360, 10), atol=0.01)
    assert_allclose(sweep.range, CENTRES + 2000)
    assert_allclose(sweep.fields["VRADH"].values[0, :4], [-np.inf, -16, 0, 16], atol=1e-4)
    assert sweep.fields["VRADH"].fold == (-16, 16)
    rhi = lutgrid.read(files.rainbow(starts=np.arange(RAYS) * 2.0 - 2, scan="ele")).sweeps[0]
    assert (rhi.mode, rhi.fixed_angle) == ("rhi", 0.5)
    assert_allclose(rhi.elevation, np.arange(RAYS) * 2 - 1, atol=0.01)


def test_rainbow_cut_between_blobs_gives_the_whole_slices():
    content = files.rainbow()
    with pytest.warns(LutgridWarning, match="at 0.5 degrees.*BLOB 3 is missing"):
        scan = lutgrid.read(content[: content.rindex(b"<BLOB")])
    assert [sweep.fixed_angle for sweep in scan.sweeps] == [1.5]


def test_gamic_variants():
    floats = np.where(CODES == 0, np.nan, DBZ).astype("f4")
    moments = {"Z": (floats, 0.0, 0.0), "Vh": (CODES.astype("u2") * 257, -16.0, 16.0)}
    scan = lutgrid.read(files.gamic(moments, range_start=1500.0))
    sweep = scan.sweeps[0]
    assert_allclose(sweep.range, CENTRES + 1500)
    assert_allclose(sweep.fields[scan.reflectivity].values, DBZ[ORDER])
    speeds = np.where(CODES == 0, -np.inf, -16 + (CODES * 257.0 - 1) * 32 / 65534)
    assert_allclose(sweep.fields["VRADH"].values, speeds[ORDER], atol=1e-4)
    assert sweep.fields["VRADH"].fold == (-16, 16)


def test_gamic_array_in_another_file_is_not_read():
    Path("other").write_bytes(CODES.tobytes())
    with h5py.File(buffer := io.BytesIO(files.gamic()), "r+") as file:
        attrs = dict(file["scan0"].pop("moment_0").attrs)
        outside = [("other", 0, CODES.size)]
        file.create_dataset("scan0/moment_0", CODES.shape, "u1", external=outside)
        file["scan0/moment_0"].attrs.update(attrs)
        del file["scan1/ray_header"]
    with pytest.warns(LutgridWarning, match="scan1"), pytest.raises(ReadError, match="another"):
        values(buffer.getvalue())


@pytest.mark.parametrize("form", ["NETCDF4", CLASSIC[0]])
def test_cfradial_ragged_rays_end_in_not_measured(form):
    low, high = lutgrid.read(files.cfradial(form=form, counts=np.append(COUNTS, [9] * RAYS))).sweeps
    assert_allclose(low.fields["DBZH"].values, shortened(DBZ)[ORDER])
    assert_allclose(high.fields["DBZH"].values, DBZ[ORDER, :9])


PACKED = {"scale_factor": 0.5, "add_offset": -32.0}
BLANK = -np.inf


@pytest.mark.parametrize(
    ("dtype", "attrs", "table"),
    [
        ("f4", {}, {9.969209968386869e36: BLANK, np.nan: BLANK, 5: 5}),
        ("i2", PACKED | {"missing_value": np.int16(-99)}, {-32767: BLANK, -99: BLANK, 74: 5}),
        ("i1", PACKED | {"_Unsigned": "true", "_FillValue": -1}, {-1: BLANK, -56: 68}),
        ("u1", PACKED | {"_Undetect": 0, "_FillValue": 255}, {0: BLANK, 255: np.nan, 74: 5}),
        # Past the valid range a gate is blank, but a possible storm is never dry.
        ("f4", {"valid_range": [0.0, 55]}, {-1: BLANK, 55: 55, 60: np.nan, 999: BLANK}),
        ("i2", PACKED | {"valid_min": np.int16(10)}, {9: BLANK, 10: -27}),
        ("i2", PACKED | {"valid_min": -20.0, "valid_max": 80.0}, {23: BLANK, 24: -20, 224: 80}),
    ],
)
def test_cfradial_blanks(dtype, attrs, table):
    scan = lutgrid.read(files.cfradial(np.resize(np.array(list(table), dtype), (RAYS, 12)), attrs))
    for sweep in scan.sweeps:
        assert_allclose(sweep.fields["DBZH"].values, np.resize(list(table.values()), (RAYS, 12)))
    assert ["DBZH" in note for note in scan.notes] == [True] * ("valid" in "".join(attrs))


def test_cfradial_valid_range_that_first_bites_in_a_higher_sweep_warns():
    files.cfradial(attrs=PACKED | {"_FillValue": 0, "valid_max": np.int16(300)})
    with netCDF4.Dataset("written.nc", "a") as file:
        file["DBZH"][RAYS, 0] = 999
    scan = lutgrid.read("written.nc")
    assert not scan.notes
    with pytest.warns(LutgridWarning, match="DBZH.*valid_max"):
        scan.sweeps[1].fields["DBZH"].stored.get()


@pytest.mark.parametrize(
    "origin",
    ["2024-06-01 12:00:00 0:00", "2024-06-01 21:00:00 +9:00", "2024-6-1T06:30:00.0-0530"],
)
def test_cfradial_time_zones(origin):
    assert lutgrid.read(files.cfradial(origin=origin)).time == NOON


def test_cfradial_sweep_of_transitions_is_left_out():
    with pytest.warns(LutgridWarning, match="0.5 degrees has only transition rays"):
        scan = lutgrid.read(files.cfradial(antenna_transition=np.repeat([1, 0], RAYS)))
    assert len(scan.sweeps) == 1


def test_cfradial_of_single_upward_rays_is_refused():
    files.cfradial(elevation=np.full(2 * RAYS, 90))
    with netCDF4.Dataset("written.nc", "a") as file:
        file["sweep_end_ray_index"][:] = file["sweep_start_ray_index"][:]
    with pytest.raises(ReadError, match="vertically pointing"):
        lutgrid.read("written.nc")


def test_an_rhi_whose_azimuth_flips_at_the_zenith_goes_on_to_180_degrees():
    tilt = np.tile(np.arange(RAYS) * 5 + 2.5, 2)
    angles = {"azimuth": np.where(tilt > 90, 250, 70), "elevation": np.minimum(tilt, 180 - tilt)}
    sweep = lutgrid.read(files.cfradial(**angles)).sweeps[0]
    assert (sweep.mode, sweep.fixed_angle) == ("rhi", 70)
    assert_allclose(sweep.elevation, tilt[:RAYS])
    assert_allclose(sweep.fields["DBZH"].values, DBZ)


def test_cfradial_is_read_on_many_threads_at_once():
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(values, [files.cfradial(), files.cfradial(form=CLASSIC[0])] * 6):
            assert_allclose(found, DBZ[ORDER])
