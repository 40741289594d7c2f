import bz2
import gzip
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import lutgrid
from lutgrid import ReadError
from tests.helpers import gridded, noise, scan_file, square

TILTS = (-0.3, *range(1, 11))
FIELDS = {"DBZH": np.where(noise(seed=1) < 9, -np.inf, noise()), "VRADH": noise(low=-25, high=25)}


def volume(source):
    return lutgrid.grid(source, square(resolution=3000), heights=[200, 2000], fields=list(FIELDS))


@pytest.fixture
def clean():
    scan_file("s.h5", FIELDS, elevations=TILTS, first_gate=1250)
    return volume("s.h5")


def each_attribute(file, change):
    def visit(_, node):
        for name, value in list(node.attrs.items()):
            node.attrs[name] = change(value)

    file.visititems(visit)


def one_element_arrays(file):
    each_attribute(file, np.atleast_1d)


def variable_length_strings(file):
    each_attribute(file, lambda value: value.decode() if isinstance(value, bytes) else value)


def inherited_scaling(file):
    for number in range(1, 12):
        own, parent = file[f"dataset{number}/data1/what"].attrs, file[f"dataset{number}/what"].attrs
        for name in ("gain", "offset", "nodata", "undetect"):
            parent[name] = own.pop(name)


def rstart_in_metres(file):
    file.attrs["Conventions"] = "ODIM_H5/V2_4"
    for number in range(1, 12):
        file[f"dataset{number}/where"].attrs["rstart"] = 1000.0


def mislabelled_rstart(file):
    rstart_in_metres(file)
    file.attrs["Conventions"] = "ODIM_H5/V2_2"


def no_ray_angles(file):
    for number in range(1, 12):
        del file[f"dataset{number}/how"]


def out_of_order(file):
    file.move("dataset1", "dataset12")
    file.move("dataset10", "dataset1")


@pytest.mark.parametrize(
    "change",
    [
        one_element_arrays,
        variable_length_strings,
        inherited_scaling,
        rstart_in_metres,
        mislabelled_rstart,
        no_ray_angles,
        out_of_order,
    ],
)
def test_variants_give_the_clean_result(clean, change):
    with h5py.File("s.h5", "r+") as file:
        change(file)
    assert volume("s.h5").equals(clean)


def test_names_and_compression(clean):
    content = Path("s.h5").read_bytes()
    Path("öst radar").mkdir()
    for name, packed in (
        ("öst radar/雨 1", content),
        ("a.txt", gzip.compress(content)),
        ("b", bz2.compress(content)),
    ):
        Path(name).write_bytes(packed)
        assert volume(name).equals(clean)


def test_a_file_for_each_sweep_and_quantity(clean, cli):
    for name, values in FIELDS.items():
        for tilt in TILTS:
            scan_file(f"parts/{name}{tilt}.h5", {name: values}, elevations=[tilt], first_gate=1250)
    assert volume(sorted(Path("parts").iterdir())).equals(clean)
    assert cli("grid parts --heights 2000 --resolution 3000 --field VRADH -o v.tif") == "v.tif\n"


def test_astart():
    with h5py.File(scan_file("s.h5"), "r+") as file:
        file["dataset1/how"].attrs.clear()
        file["dataset1/how"].attrs["astart"] = -0.5
    assert lutgrid.read("s.h5").sweeps[0].azimuth.tolist() == list(range(360))


def test_three_states_and_one_blank_code():
    scan_file("s.h5", np.resize([30, -np.inf, np.nan], 60))
    np.testing.assert_array_equal(
        lutgrid.read("s.h5").sweeps[0].fields["DBZH"].values[0, :3], [30, -np.inf, np.nan]
    )
    with h5py.File(scan_file("s.h5", -np.inf), "r+") as file:
        file["dataset1/data1/what"].attrs["nodata"] = 0.0
    dry, unseen = (
        gridded(lutgrid.read("s.h5", blank=blank)) for blank in ("no-echo", "not-measured")
    )
    assert (dry.max(), dry.blank, unseen.count(), unseen.blank) == (
        -32,
        "no-echo",
        0,
        "not-measured",
    )


def test_only_the_needed_field_is_read():
    with h5py.File(scan_file("s.h5", {"DBZH": 30, "TH": 30}), "r+") as file:
        del file["dataset1/data2/data"]
    assert gridded(lutgrid.read("s.h5")).mean() == pytest.approx(30)
    with pytest.raises(ReadError, match="damaged"):
        gridded(lutgrid.read("s.h5"), field="TH")


def test_what_cannot_be_gridded(cli, monkeypatch):
    content = scan_file("s.h5").read_bytes()
    cli("grid s.h5 --resolution 5000 -o image.h5")
    with h5py.File(shutil.copy("s.h5", "flagged.h5"), "r+") as file:
        file.create_group("how").attrs["malfunc"] = "True"
        file["dataset1/how"].attrs["malfunc"] = "False"
    with h5py.File(shutil.copy("s.h5", "huge.h5"), "r+") as file:
        file["dataset1/where"].attrs["nrays"] = 10**9
    h5py.File("other.h5", "w").close()
    scan_file("nowhere.h5", site=lutgrid.Site(0, 0))
    for name, data in {
        "empty": b"",
        "cut": content[:5000],
        "text": b"hello",
        "cut.gz": gzip.compress(content)[:999],
    }.items():
        Path(name).write_bytes(data)
    for name, message in {
        "image.h5": "Cartesian",
        "flagged.h5": "malfunctioning",
        "huge.h5": "LUTGRID_MAX_RAYS",
        "other.h5": "not a polar radar file",
        "text": "not a polar radar file",
        "empty": "is empty",
        "cut": "truncated",
        "cut.gz": "truncated",
        "absent": "Check the path",
        "nowhere.h5 --crs EPSG:3812": "--site",
        "s.h5 --field ZDR": "Choose from: DBZH",
    }.items():
        printed = cli("grid", name, "-o out.nc", status=1)
        assert message in printed
        assert printed.count("\n") == 1
    assert not Path("out.nc").exists()
    cli("grid nowhere.h5 --crs EPSG:3812 --site 5 50 100 --resolution 5000 -o out.nc")
    Path("zeros.gz").write_bytes(gzip.compress(bytes(10**6)))
    monkeypatch.setenv("LUTGRID_MAX_BYTES", "100000")
    assert "LUTGRID_MAX_BYTES" in cli("info zeros.gz", status=1)


def test_real_odim_oddities(data):
    selek = lutgrid.read(data("scans/pvol_selek*"))
    assert [sweep.fixed_angle for sweep in selek.sweeps[:2]] == [0.5, 1.5]
    assert "malfunctioning" in selek.notes[0]
    assert lutgrid.read(data("scans/IDR66*")).sweeps[0].azimuth[0] == 0
    french = lutgrid.read(data("scans/T_PAZE*")).sweeps[0]
    assert french.azimuth[0] == 0
    assert french.fields["VRADH"].span[1] < 58.7


def patched(change, fields=None, **options):
    with h5py.File(scan_file("s.h5", fields or FIELDS, **options), "r+") as file:
        how = file["dataset1"].require_group("how")
        for name in ("startazA", "stopazA", "startazT", "stopazT"):
            how.attrs.pop(name, None)
        change(file["dataset1"])
    return lutgrid.read("s.h5")


def test_an_anticlockwise_sector_runs_down_from_its_start():
    def change(sweep):
        sweep["where"].attrs.update(startaz=120.0, stopaz=30.0)
        sweep["how"].attrs["antspeed"] = -12.0

    np.testing.assert_allclose(patched(change).sweeps[0].azimuth, 30.125 + np.arange(360) / 4)


@pytest.mark.parametrize(
    ("order", "how", "shift"), [(1, {}, 0.5), (-1, {}, -0.5), (1, {"rpm": -2.0}, -0.5)]
)
def test_a_rays_middle_follows_its_start_in_the_way_of_turning(order, how, shift):
    starts = np.arange(360.0)[::order]
    scan = patched(lambda sweep: sweep["how"].attrs.update(how, startazA=starts))
    np.testing.assert_allclose(scan.sweeps[0].azimuth, (starts + shift) % 360)


def test_a_malfunctioning_quantity_alone_is_left_out():
    scan = patched(lambda sweep: sweep["data1"].require_group("how").attrs.update(malfunc="True"))
    assert scan.fields == ("VRADH",) and "DBZH at 0.5 degrees" in scan.notes[0]


@pytest.mark.parametrize(("nyquist", "units", "value"), [(16.0, "m s-1", 16), (0.0, "1", 1)])
def test_velocity_as_a_share_of_the_nyquist_never_passes_in_silence(nyquist, units, value):
    def change(sweep):
        del sweep["data2/data"]
        sweep["data2/data"] = np.full((360, 60), 255, "u1")
        sweep["data2/what"].attrs.update(gain=1 / 127, offset=-128 / 127, nodata=0, undetect=0)
        sweep["data2"].require_group("how").attrs["NI"] = nyquist

    field = patched(change).sweeps[0].fields["VRADH"]
    with pytest.warns(lutgrid.LutgridWarning, match="share of the Nyquist"):
        np.testing.assert_allclose(field.values, value)
    assert (field.units, field.fold) == (units, (-value, value))


@pytest.mark.parametrize(
    "how", [{"wavelength": 5.3}, {"wavelength": 0.053}, {"frequency": 5.656e9}]
)
def test_a_sweeps_beam_width_and_wavelength_reach_the_metadata(how):
    metadata = patched(lambda sweep: sweep["how"].attrs.update(how, beamwV=0.9)).metadata
    assert (metadata["beamwidth"], round(metadata["wavelength"], 2)) == (0.9, 5.3)
