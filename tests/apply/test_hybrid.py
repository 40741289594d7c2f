"""The hybrid scan. Each sweep has its own reflectivity, which shows where it was used."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import lutgrid
from lutgrid.errors import collected_warnings
from lutgrid.scan.field import Stored
from tests.helpers import METHODS, SITE, beam, boxes, noise, polar_of, scan_of, square
from tests.terrain import raster, shadowed

GRID = square(resolution=2000)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return raster(tmp_path_factory.mktemp("terrain") / "ridges.tif")


def volume(*sweeps):
    """A scan of sweeps at 0.5, 1.5 and 2.5 degrees, each its fields or its fields and options."""
    pairs = [each if isinstance(each, tuple) else (each, {}) for each in sweeps]
    scans = [scan_of(f, elevations=[0.5 + n], **own) for n, (f, own) in enumerate(pairs)]
    return replace(scans[0], sweeps=[scan.sweeps[0] for scan in scans])


def at(variable, *xs):
    return [float(variable.sel(x=x * 1e3, y=1000)) for x in xs]


def lost_in_the_east(x, y, z):
    return np.select([x > 15_000, x < -15_000], [np.nan, -np.inf], 30)


@pytest.mark.parametrize("method", METHODS)
def test_only_blocked_places_climb_and_no_seam_is_left(dem, method):
    scan = volume(shadowed, (25, {"rays": 240, "gates": 100, "gate_length": 300}), 20)
    options = {"method": method, "quality": False, "min_measured": 1 - 0.5 * (method == "area")}
    result = lutgrid.grid(scan, GRID, terrain=dem, sweep="hybrid", diagnostics=True, **options)
    assert at(result["DBZH"], -21, -5, 21) == approx([25, 30, 30], abs=0.03)
    assert not result["DBZH"].isnull().to_numpy()[polar_of(result)[0] < 27_000].any()
    heights = [100 + beam(21_024, tilt)[1] for tilt in (1.5, 0.5)]
    assert at(result["beam_height"], -21, 21) == approx(heights, abs=12)
    assert at(result["blockage"], -21, 21) == approx([0, 0.3], abs=0.005)
    assert result.attrs["sweep"] == "hybrid"


@pytest.mark.parametrize("options", [{}, {"gate_step": 3}, {"rays": 300}], ids=str)
def test_what_is_not_measured_climbs_and_what_is_dry_does_not(options):
    scan = volume(lost_in_the_east, lambda x, y, z: np.where(x > 22_000, np.nan, 25), 20)
    result = lutgrid.grid(scan, GRID, sweep="hybrid", **options)["DBZH"]
    assert at(result, -21, 5, 19, 27) == approx([-32, 30, 25, 20], abs=0.01)


def test_a_hybrid_planned_from_one_sweep_tells_that_it_leaves_the_others_out():
    table = lutgrid.plan(volume(30), GRID, sweep="hybrid")
    with pytest.warns(lutgrid.LutgridWarning, match="has one sweep, and leaves out the others"):
        table.apply(volume(30, 25))


def test_a_higher_sweep_is_taken_by_ground_position():
    def slope(x, y, z):
        return x / 1000 + y / 2000

    steep = scan_of(slope, elevations=[40], rays=720, gates=400, gate_length=100)
    scan = replace(steep, sweeps=[scan_of(np.nan).sweeps[0], *steep.sweeps])
    result = lutgrid.grid(scan, GRID, sweep="hybrid", decibel_mean="db")["DBZH"]
    assert at(result, -21, 21) == approx([-20.5, 21.5], abs=0.1)


def test_the_hybrid_reaches_as_far_as_any_sweep_and_fills_a_blanked_sector():
    scan = volume((30, {"gates": 30, "azimuths": np.arange(180) + 0.5}), 25)
    result = lutgrid.grid(scan, GRID, sweep="hybrid")["DBZH"]
    assert at(result, -5, 5, 27) == approx([25, 30, 25], abs=0.01)
    assert lutgrid.grid(scan, sweep="hybrid", resolution=2000)["x"].max() == 29_000


def test_with_nothing_to_fill_it_is_the_lowest_sweep_and_reads_no_other():
    azimuths = np.arange(360) + 0.5 + noise(360, low=-0.3, high=0.3)
    scan = volume((noise(), {"azimuths": azimuths}), 25)
    unread = replace(scan.sweeps[1].fields["DBZH"], stored=Stored(pytest.fail))
    scan = replace(scan, sweeps=[scan.sweeps[0], replace(scan.sweeps[1], fields={"DBZH": unread})])
    found, expected = (lutgrid.grid(scan, GRID, sweep=s, rain=True) for s in ("hybrid", 0))
    np.testing.assert_allclose(found["RATE"], expected["RATE"], rtol=1e-5)


def test_if_a_sweep_is_missing_the_next_one_serves(dem):
    scan = volume(shadowed, 25, 20)
    catchments = boxes((15, -3, 25, 3), (-25, -3, -15, 3))
    lutgrid.plan(scan, catchments, terrain=dem, sweep="hybrid").save("hybrid.zarr")
    table = lutgrid.load("hybrid.zarr")
    for kept, dbz, tilts in (((1, 2), [25, 25], [1.5, 1.5]), ((0, 2), [30, 20], [0.5, 2.5])):
        with collected_warnings() as told:
            result = table.apply(replace(scan, sweeps=[scan.sweeps[n] for n in kept]), rain=True)
        assert 10 * np.log10(200 * result["rain_rate"].values ** 1.6) == approx(dbz, abs=0.03)
        assert result["beam_height"].values == approx(100 + beam(20_080, np.array(tilts))[1], abs=3)
        assert "the next sweep serves" in told[0]


def test_excluded_gates_climb_and_bring_their_quality():
    scan = volume(
        {"DBZH": 30, "QIND": 0.9, "RHOHV": lambda x, y, z: np.where(x > 0, 0.5, 1)},
        {"DBZH": 25, "QIND": 0.4, "RHOHV": 1},
    )
    result = lutgrid.grid(scan, GRID, sweep="hybrid", exclude="RHOHV<0.8", quality=True)
    assert at(result["DBZH"], -21, 21) == approx([30, 25], abs=0.01)
    assert at(result["QIND"], -21, 21) == approx([0.9, 0.4], abs=1e-4)


def test_velocities_that_fold_at_different_places_are_not_blended():
    slow = {"VRADH": lambda x, y, z: np.where(x > 15_000, np.nan, 7)}
    scan = volume((slow, {"nyquist": 8}), ({"VRADH": 23}, {"nyquist": 25}))
    result = lutgrid.grid(scan, GRID, sweep="hybrid", fields="VRADH")["VRADH"].to_numpy()
    assert set(result[~np.isnan(result)]) == {7, 23}


def test_hybrid_rain_has_the_time_of_the_lowest_sweep():
    scan, late = volume(30, 25), np.datetime64("2024-06-01T12:04:00")
    scan = replace(scan, sweeps=[replace(scan.sweeps[0], time=late), scan.sweeps[1]])
    assert lutgrid.grid(scan, GRID, sweep="hybrid", rain=True)["time"] == late


def test_a_sample_names_the_sweep_that_served():
    points = lutgrid.Points(*SITE.from_xy([5000, 20_100], [100, 100]))
    result = lutgrid.sample(volume(lost_in_the_east, 25), points, sweep="hybrid").squeeze()
    assert result["DBZH"].values.tolist() == [30, 25]
    assert result["elevation"].values.tolist() == [0.5, 1.5]
