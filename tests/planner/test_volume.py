from dataclasses import replace

import numpy as np
import pytest

import lutgrid
from lutgrid import Grid, InputError, LutgridWarning, MismatchError, Section, Site
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from tests.helpers import METHODS, SITE, beam, gridded, noise, polar_of, scan_of, square

TILTS = (0.5, 1.5, 3, 6, 12)
HEIGHT = {"H": lambda x, y, z: z}


def rhi_volume(azimuths):
    elevation, ranges = np.arange(0.25, 40, 0.5), np.arange(125, 30_000, 250.0)
    height = beam(ranges, elevation[:, None])[1] + 100
    fields = {"H": Field.named("H", height)}
    sweeps = [
        Sweep(azimuth=a, elevation=elevation, range=ranges, fields=fields, mode="rhi")
        for a in azimuths
    ]
    return lutgrid.Volume(site=SITE, time="2024-06-01", sweeps=sweeps)


@pytest.mark.parametrize("method", ["window", "bilinear", "area", "sprint"])
def test_height_field_grids_to_the_level(method):
    scan = scan_of(HEIGHT, site=Site(5, 50, 1500), elevations=TILTS, gates=300)
    result = gridded(scan, square(150_000, 5000), "H", heights=[2000, 4000, 9000], method=method)
    assert (result.count(["x", "y"]) > 50).all()
    # SPRINT is linear in elevation, which between 6 and 12 degrees sags by r sin(e) de^2 / 8.
    assert abs(result - result["z"]).max() < (11 if method == "sprint" else 5)


@pytest.mark.parametrize("method", METHODS)
def test_no_invented_coverage(method):
    scan = scan_of(30, elevations=(2, 3, 4, 5))
    result = gridded(scan, square(35_000), heights=[1100, 1500], method=method)
    distance = polar_of(result)[0]
    for level in result:
        rise = float(level["z"]) - 100 - distance**2 / (2 * 4 / 3 * 6_371_000)
        tilt, there = np.degrees(np.arctan2(rise, distance)), level.notnull().to_numpy()
        assert not there[(tilt < 1.97) | (tilt > 5.05) | (distance > 30_000)].any()
        assert there[(tilt > 2.03) & (tilt < 4.95) & (distance < 29_800)].mean() > 0.95


@pytest.mark.parametrize("method", ["window", "nearest"])
def test_pseudo_cappi_takes_the_nearest_sweep(method):
    scan = lutgrid.read([scan_of(10, elevations=[2]), scan_of(40, elevations=[5])])
    result = gridded(scan, heights=[800], pseudo=True, method=method).sel(z=800, y=500)
    assert result.sel(x=[2500, 28_500]).to_numpy() == pytest.approx([40, 10])


def brute_force(scan, name, result):
    """Check each voxel's value and idist against a search through every gate."""
    points, values = [], []
    for sweep in scan.sweeps:
        ground, height = beam(sweep.range, sweep.elevation[:, None])
        turn = np.radians(sweep.azimuth)[:, None]
        points.append(
            np.stack([ground * np.sin(turn), ground * np.cos(turn), height]).reshape(3, -1)
        )
        values.append(sweep.fields[name].values.ravel())
    points, values = np.hstack(points), np.maximum(np.concatenate(values), -32)
    voxels = np.argwhere(result[name].notnull().to_numpy())
    assert len(voxels) > 100
    for z, y, x in voxels[:: len(voxels) // 100]:
        place = [[result["x"][x]], [result["y"][y]], [result["z"][z] - scan.site.altitude]]
        apart = np.sqrt(((points - np.array(place)) ** 2).sum(axis=0))
        assert result["idist"][z, y, x] == pytest.approx(apart.min(), abs=0.05)
        assert result[name][z, y, x] == values[apart.argmin()]


def test_nearest_in_a_ppi_volume_uses_measured_angles():
    scan = scan_of(noise(), elevations=TILTS, azimuths=np.arange(360) + noise(360, 1, 0.2, 0.8))
    wobble = noise(360, 2, -0.08, 0.08)
    scan = replace(scan, sweeps=[replace(s, elevation=s.elevation + wobble) for s in scan.sweeps])
    table = lutgrid.plan(scan, square(resolution=2000), heights=[500, 1500, 3000], method="nearest")
    brute_force(scan, "DBZH", table.apply(scan, diagnostics=True))


def test_nearest_in_the_npol_rhi_volume(data):
    scan = lutgrid.read(data("scans/MC3E*"))
    grid = Grid(extent=(5000, -120_000, 25_000, -60_000), resolution=1000)
    table = lutgrid.plan(scan, grid, heights=[3000, 6000, 9000], method="nearest")
    brute_force(scan, "DBZH", table.apply(scan, diagnostics=True))


@pytest.mark.parametrize("method", ["window", "sprint", "nearest", "barnes"])
def test_rhi_volume_fills_its_sector_alone(method):
    result = gridded(
        rhi_volume([357, 359, 1, 3]), square(resolution=500), "H", heights=[2000], method=method
    )[0]
    distance, azimuth = polar_of(result)
    inside = (np.abs((azimuth + 180) % 360 - 180) <= 3) & (distance < 29_900)
    assert np.array_equal(result.notnull().to_numpy()[distance > 3000], inside[distance > 3000])
    assert abs(result - 2000).max() < (5 if method in ("window", "sprint") else 200)


def test_rhi_section():
    scan = rhi_volume([77])
    result = gridded(
        scan, Section(resolution=250, length=30_000), "H", heights=[1000, 5000], method="bilinear"
    )
    assert result.dims == ("z", "distance")
    assert abs(result - result["z"]).sel(distance=slice(7000, 29_000)).max() < 2
    assert np.isnan(result.sel(z=5000, distance=2125))
    assert lutgrid.grid(scan)["H"].dims == ("z", "distance")


def test_section_through_a_volume():
    scan = scan_of({"X": lambda x, y, z: x + z}, elevations=TILTS)
    ends = [tuple(map(float, SITE.from_xy(x, 15_000))) for x in (-20_000, 20_000)]
    section = Section(resolution=500, start=ends[0], end=ends[1])
    result = gridded(scan, section, "X", heights=[1000, 2000], method="bilinear")
    np.testing.assert_allclose(result, result["z"] + result["distance"] - 20_000, atol=10)


def test_ring_is_in_place_on_sweeps_of_mixed_spacing():
    ring = {"R": lambda x, y, z: np.exp(-(((np.hypot(x, y) - 100_000) / 3000) ** 2))}
    scan = scan_of(
        ring,
        elevations=(0.5, 2, 5, 10),
        rays=(720, 360, 420, 180),
        gates=(150, 500, 240, 110),
        gate_length=(1000, 250, 500, 1000),
    )
    grid = Grid(extent=(80_000, -250, 108_000, 250), resolution=500)
    result = gridded(scan, grid, "R", heights=[2500, 4500, 8000, 15_000])[:, 0]
    np.testing.assert_allclose((result * result["x"]).sum("x") / result.sum("x"), 100_000, atol=60)


def test_sweeps_are_matched_by_angle_and_a_missing_one_is_reported():
    scan = scan_of(HEIGHT, elevations=TILTS)
    table = lutgrid.plan(scan, square(), heights=[500, 2000])
    assert table.apply(scan_of(HEIGHT, elevations=TILTS[::-1])).identical(table.apply(scan))
    with pytest.warns(LutgridWarning, match="no H at 6 degrees"):
        partial = table.apply(scan_of(HEIGHT, elevations=(0.5, 1.5, 3, 12)))["H"]
    assert partial.missing_sweeps == [6]
    assert 0 < partial.count() < table.apply(scan)["H"].count()
    with pytest.raises(MismatchError, match="altitude"):
        table.apply(scan_of(HEIGHT, elevations=TILTS, site=Site(5, 50, 400)))


def test_each_field_comes_from_its_best_cut():
    long = scan_of({"DBZH": 20, "VRADH": 1}, gates=60, nyquist=8)
    doppler = scan_of(
        {"DBZH": 40, "VRADH": 15}, gates=120, gate_length=125, time="2024-06-01T12:00:30"
    )
    repeat = scan_of({"DBZH": 50, "VRADH": 2}, gates=60, nyquist=8, time="2024-06-01T12:03")
    scan = lutgrid.read([repeat, doppler, long])
    result = lutgrid.grid(scan, square(10_000), fields=["DBZH", "VRADH"]).mean()
    assert (result["DBZH"], result["VRADH"]) == pytest.approx((20, 15), abs=1e-3)
    assert gridded(scan, sweep=2).mean() == pytest.approx(50)


def test_klbb_has_no_stripes(data):
    scan = lutgrid.read(data("scans/KLBB*"))
    grid = Grid(extent=(-70_000, -10_000, -30_000, 20_000), resolution=1000)
    result = lutgrid.grid(scan, grid, heights=range(2500, 6001, 500), fields=["DBZH", "VRADH"])
    assert result["DBZH"].notnull().all()
    assert (result["VRADH"].notnull().mean(["x", "y"]) > 0.8).all()
    assert abs(result["DBZH"].median(["x", "y"]).diff("z")).max() < 6


def test_flat_earth():
    scan = scan_of({"E": 1}, elevations=(0.5, 1), gates=300)
    flat = gridded(scan, square(150_000, 2000), "E", heights=[1100], beam=lutgrid.Beam(flat=True))
    farthest = polar_of(flat)[0][flat[0].notnull()].max()
    assert farthest == pytest.approx(1000 / np.tan(np.radians(0.5)), abs=200)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"heights": [1, 2, 3]}, "metres above sea level"),
        ({"heights": [2000, 1000]}, "rising"),
        ({"heights": [1000], "sweep": 0}, "not both"),
        ({"sweep": 9}, "no sweep 9"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        lutgrid.plan(scan_of(elevations=TILTS), square(), **options)


def test_an_rhi_past_the_zenith_has_its_far_side_at_negative_distances():
    tilts, ranges = np.arange(0.5, 180), np.arange(40) * 500 + 250
    fields = {"DBZH": np.where(tilts > 90, 40.0, 20.0)[:, None] * np.ones(40)}
    sweep = lutgrid.Sweep(azimuth=90, elevation=tilts, range=ranges, fields=fields, mode="rhi")
    scan = lutgrid.Volume(site=lutgrid.Site(5, 50, 100), time="2024-06-01", sweeps=[sweep])
    section = lutgrid.grid(scan, resolution=1000, heights=[3000, 4000])["DBZH"]
    assert section.sel(z=3000, distance=[-9500, 9500]).values == pytest.approx([40, 20], abs=0.01)
