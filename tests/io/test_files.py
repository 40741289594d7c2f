"""Inputs and outputs at URLs and in archives."""

import tarfile
import zipfile
from pathlib import Path

import fsspec
import pytest
import xarray as xr

import lutgrid
from lutgrid.io.files import listing, members, read_bytes, stamp
from tests.helpers import scan_file

GRID = "--resolution 6000"


def peaks(path):
    with xr.open_dataset(path) as series:
        return series["DBZH"].max(["x", "y"]).to_numpy().round(1).tolist()


@pytest.fixture(params=["s3", "memory"])
def url(request, tmp_path):
    return request.getfixturevalue("s3") if request.param == "s3" else f"memory://{tmp_path.name}"


def test_listings_and_stamps(url):
    system = fsspec.url_to_fs(url)[0]
    for name in ("in/a.h5", "in/day/b.h5", "in/.hidden", "in/c.h5.part", "inner.h5"):
        system.pipe(f"{url}/{name}", b"12345")
    found = listing(f"{url}/in")
    assert sorted(found) == [f"{url}/in/a.h5", f"{url}/in/day/b.h5"]
    assert list(listing(f"{url}/in/*.h5")) == list(listing(f"{url}/in/a.h5")) == [f"{url}/in/a.h5"]
    assert found[f"{url}/in/a.h5"] == stamp(f"{url}/in/a.h5")
    system.pipe(f"{url}/in/a.h5", b"54321")
    assert found[f"{url}/in/a.h5"] != stamp(f"{url}/in/a.h5")
    assert (read_bytes(f"{url}/in/a.h5"), stamp(f"{url}/gone")) == (b"54321", None)


def test_a_batch_from_a_url_to_a_url(url, cli):
    system = fsspec.url_to_fs(url)[0]
    for minute in (0, 5):
        system.pipe(f"{url}/in/{minute}.h5", scan_file("s.h5", 30 + minute, minute).read_bytes())
    cli("grid", f"{url}/in/*.h5", GRID, "-o", f"{url}/out/series.nc")
    system.get(f"{url}/out/series.nc", "copy.nc")
    assert peaks("copy.nc") == [30, 35]
    for given in ("in", "in/5.h5"):
        cli("grid", f"{url}/{given}", GRID, "-o", f"{url}/out/series.zarr")
    assert peaks(f"{url}/out/series.zarr") == [35]
    assert "overwrite" in cli("grid", f"{url}/in/0.h5", GRID, "-o", f"{url}/in/0.h5", status=1)
    assert not list(Path().glob("*:"))


@pytest.mark.parametrize("words", ["nosuch://a/s.h5 -o m.nc", "s.h5 -o nosuch://a/m.nc"])
def test_an_unknown_scheme_is_refused_by_name(cli, words):
    scan_file("s.h5")
    assert "scheme 'nosuch'" in cli("grid", words, status=1)
    assert not list(Path().glob("nosuch*"))


@pytest.mark.parametrize("name", ["s.zip", "s.tar", "s.tar.gz", "s.tar.xz"])
def test_an_archive_is_a_folder(cli, name):
    names = {"../../outside.h5": 0, "/day/5.h5": 5, "day/._5.h5": 10}
    zipped = name.endswith("zip")
    mode = "w" if zipped else f"w:{name.partition('tar')[2].strip('.')}"
    with (zipfile.ZipFile if zipped else tarfile.open)(name, mode) as archive:
        for member, minute in names.items():
            (archive.write if zipped else archive.add)(
                scan_file("s.h5", 30 + minute, minute), member
            )
    cli("grid", name, GRID, "-o series.nc")
    assert peaks("series.nc") == [30, 35]
    assert not list(Path("../..").glob("outside*"))


def test_archives_keep_to_the_limits_and_a_bad_one_is_listed(cli, monkeypatch):
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(2_000_000))
    Path("cut.zip").write_bytes(Path("big.zip").read_bytes()[:500])
    assert "cut.zip" in cli("grid cut.zip", scan_file("s.h5", 30), GRID, "-o m.nc", status=1)
    assert peaks("m.nc") == 30
    monkeypatch.setenv("LUTGRID_MAX_BYTES", "1000000")
    with pytest.raises(lutgrid.InputError, match="2,000,000 bytes"):
        read_bytes(members("big.zip")[0])


def test_a_tar_loses_no_scan_in_silence(cli):
    with tarfile.open("s.tar", "w") as archive:
        for minute in (0, 5, 10):
            archive.add(scan_file("PK.h5", 30 + minute, minute))
        last = archive.offset - (archive.offset // 3)
    cli("grid s.tar", GRID, "-o series.nc")
    assert peaks("series.nc") == [30, 35, 40]
    Path("cut.tar").write_bytes(Path("s.tar").read_bytes()[: last // 512 * 512])
    assert "cut.tar" in cli("grid cut.tar", GRID, "-o cut.nc", status=1)


def test_linked_folders_are_followed_once():
    scan_file("other/a.h5"), scan_file("in/b.h5"), scan_file("in/c.h5.part")
    Path("in/link").symlink_to("../other"), Path("other/back").symlink_to("../in")
    assert sorted(listing("in")) == ["in/b.h5", "in/link/a.h5"]
    assert list(listing("in/*.h5*")) == ["in/b.h5"]
