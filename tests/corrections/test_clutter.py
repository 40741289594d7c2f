import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import lutgrid
from lutgrid.planner.plan import Runtime
from lutgrid.run.job import Job
from lutgrid.spec.product import ProductSpec
from tests.corrections.sweeps import DRY, RAY, gates_of, patch, with_rays
from tests.helpers import ROOT, scan_file, scan_of, square

MAST, HILL = patch((90, 91), (20, 21)), patch((-10, 10), (20, 39))
# Learnt from 20 scans with 40 dBZ at MAST and HILL.
STORED = ROOT / "tests/fixtures/clutter-v1/map.nc"
OTHER = {"site": lutgrid.Site(5.3, 50, 100), "radar": "other"}


def seen(weather, clutter=40, **options):
    return scan_of(np.where(MAST | HILL, clutter, weather), **options)


def archive(count=4, fixed=MAST, **options):
    """A band of rain crosses each ray in one scan of four."""
    Path("in").mkdir(exist_ok=True)
    for n in range(count):
        dbz = np.select([fixed, n % 4 == RAY // 90], [40, 30], DRY)
        scan_file(f"in/{options.get('radar', '')}{n}.h5", dbz, minutes=n * 300, **options)


def test_a_map_holds_how_often_each_gate_has_echo(cli):
    archive(20)
    assert cli("clutter in -o map.nc") == "map.nc\n"
    stored = xr.load_dataset("map.nc", group="sweep_0")
    assert (stored.attrs["scans"], stored.attrs["radar"]) == (20, "synthetic")
    np.testing.assert_allclose(stored["frequency"], np.where(MAST, 1, 0.25))
    np.testing.assert_allclose(stored["ceiling"], np.where(MAST, 50, np.nan), atol=0.01)


@pytest.mark.parametrize("weather", [DRY, 15, 30])
def test_clutter_takes_the_weather_around_it_or_is_not_measured(weather):
    found = gates_of(seen(weather), clutter_map=STORED)
    assert (found[~HILL] == weather).all()
    assert np.isnan(found[patch((-8, 8), (22, 37))]).all()


@pytest.mark.parametrize("dbz", [DRY, 52])
def test_no_echo_and_echo_far_above_the_clutter_stay(dbz):
    assert (gates_of(scan_of(dbz), clutter_map=STORED) == dbz).all()


def test_a_map_serves_other_rays_and_gates():
    order = np.random.default_rng(0).permutation(360)[:300]
    assert np.nanmax(gates_of(with_rays(seen(20), order), clutter_map=STORED)) == 20
    fine = np.where(MAST, 40, 20).repeat(2, axis=0).repeat(2, axis=1)
    scan = scan_of(np.pad(fine, ((0, 0), (0, 9)), "edge"), rays=720, gates=129, gate_length=250)
    assert np.nanmax(gates_of(scan, clutter_map=STORED)) == 20


def test_a_map_grows_with_a_longer_scan(cli):
    scan_file("1.h5", DRY, gates=30)
    scan_file("2.h5", np.where(HILL, 40, DRY), minutes=5)
    assert "short" in cli("clutter 1.h5 2.h5 -o map.nc")
    frequency = xr.load_dataset("map.nc", group="sweep_0")["frequency"]
    assert frequency[0, [19, 29, 30, 40]].to_numpy().tolist() == [0, 0.5, 1, 0]


def test_another_radar_is_refused_and_another_angle_reported():
    with pytest.raises(lutgrid.MismatchError, match=r"map\.nc is of synthetic .* of other"):
        lutgrid.grid(seen(20, **OTHER), square(), clutter_map=STORED)
    with pytest.warns(lutgrid.LutgridWarning, match="no sweep of synthetic at 1.5"):
        assert gates_of(seen(20, elevations=[1.5]), clutter_map=STORED).max() == 40


def test_a_mosaic_takes_a_map_for_each_radar(cli):
    archive(**OTHER)
    cli("clutter in -o other.nc")
    scans = [seen(20), scan_of(np.where(MAST, 40, 20), **OTHER)]
    result = lutgrid.mosaic(scans, resolution=1000, clutter_map=[STORED, "other.nc"])
    assert result["DBZH"].max() == pytest.approx(20, abs=0.01)
    assert (result.attrs["radars"], result.attrs["clutter_map"]) == (
        "other, synthetic",
        "map.nc, other.nc",
    )


def test_a_job_carries_its_map_to_workers():
    shutil.copy(STORED, "map.nc")
    sent = pickle.dumps(Job(ProductSpec.of(clutter_map="map.nc", resolution=1000), Runtime()))
    Path("map.nc").unlink()
    assert pickle.loads(sent).result([seen(20)])["DBZH"].max() == pytest.approx(20, abs=0.01)


def test_the_ingest_loop_notices_a_new_map(cli):
    scan, recipe = scan_file("s.h5", 20), {"products": [{"clutter_map": "map.nc"}]}
    counts = []
    for fixed in (MAST, MAST, HILL):
        archive(fixed=fixed)
        cli("clutter in -o map.nc")
        counts.append(len(list(lutgrid.ingest([scan], "out", recipe))))
    assert counts == [1, 0, 1]


def test_bad_files_are_named_and_the_rest_are_used(cli):
    archive()
    Path("in/bad.h5").write_text("nothing")
    scan_file("in/velocity.h5", {"VRADH": 1})
    said = cli("clutter in -o map.nc", status=1)
    assert all(words in said for words in ("bad.h5", "velocity.h5", "4 scan(s)"))
    assert "is not a clutter map" in cli(
        "clutter in -o", Path(shutil.copy("in/0.h5", "scan.nc")), status=1
    )
    assert "must end in .nc" in cli("clutter in -o map.tif", status=1)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda file: file.attrs.modify("version", 2), "Upgrade"),
        (lambda file: file.attrs.pop("format"), "not a clutter map"),
        (lambda file: file["sweep_0/ceiling"].write_direct(np.ones((360, 60))), "damaged"),
    ],
)
def test_an_unsound_map_is_refused(harm, message):
    with h5py.File(shutil.copy(STORED, "map.nc"), "r+") as file:
        harm(file)
    with pytest.raises(lutgrid.LutgridError, match=message):
        lutgrid.grid(seen(20), square(), clutter_map="map.nc")
    with pytest.raises(lutgrid.InputError, match=r"absent\.nc"):
        lutgrid.grid(seen(20), square(), clutter_map="absent.nc")
