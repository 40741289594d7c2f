from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lutgrid
from lutgrid.scan.rays import own_lattice, useful_rays
from tests.helpers import beam, gridded, noise, polar_of, scan_of, square

REGULAR = np.arange(360) + 0.5


def spoke(x, y, z):
    return np.where(np.abs(np.degrees(np.arctan2(x, y)) - 77.5) < 0.4, 50, -np.inf)


def test_the_papers_raw_scan():
    turn = 218 + np.arange(719) * 360 / 719
    dwell = np.random.default_rng(1).normal(0, 0.01, 94) + np.repeat(turn[[0, -1]], 47)
    azimuths = np.concatenate([dwell[:47], turn, dwell[47:]]) % 360
    scan = scan_of(30, azimuths=azimuths)
    rays = useful_rays(scan.sweeps[0])
    assert (azimuths.size, rays.rows.size, own_lattice(rays).size) == (813, 719, 719)
    assert lutgrid.plan(scan, square(), rays=360, gate_step=2).matrix.shape[1] == 360 * 30


@pytest.mark.parametrize(
    "azimuths",
    [
        np.random.default_rng(0).permutation(REGULAR),
        REGULAR[::-1],
        (REGULAR + 180) % 360 - 180,
        np.insert(np.delete(REGULAR, 40), 10, REGULAR[10]),
        np.concatenate([REGULAR, REGULAR]),
        np.append(REGULAR, np.nan),
    ],
    ids=["shuffled", "reversed", "signed", "repeated and missing", "two turns", "not finite"],
)
def test_a_spoke_stays_where_it_was(azimuths):
    clean, odd = scan_of(spoke), scan_of(spoke, azimuths=azimuths)
    table = lutgrid.plan(clean, square(resolution=250))
    expected = table.apply(clean)["DBZH"]
    distance, azimuth = polar_of(expected)
    assert np.abs(azimuth[(expected > 40) & (distance > 20_000)] - 77.5).max() < 1.5
    np.testing.assert_allclose(table.apply(odd)["DBZH"], expected, atol=1e-3)
    np.testing.assert_allclose(gridded(odd, table.target), expected, atol=1e-3)


@given(st.integers(0, 1000), st.sampled_from([90, 120, 361]))
def test_blind_to_ray_order(seed, rays):
    random = np.random.default_rng(seed)
    azimuths = (np.arange(rays) + random.uniform(-0.2, 0.2, rays) + random.random()) * 360 / rays
    values, order = noise((rays, 60), seed), random.permutation(rays)
    np.testing.assert_array_equal(
        gridded(scan_of(values, azimuths=azimuths), square(resolution=3000)),
        gridded(scan_of(values[order], azimuths=azimuths[order]), square(resolution=3000)),
    )


@pytest.mark.parametrize(("start", "width"), [(130, 330), (330, 60)])
def test_only_the_scanned_sector_has_values(start, width):
    result = gridded(scan_of(30, azimuths=(start + REGULAR[:width]) % 360), square(resolution=200))
    distance, azimuth = polar_of(result)
    ring, into = (distance > 20_000) & (distance < 29_000), (azimuth - start) % 360
    values = result.to_numpy()
    np.testing.assert_allclose(values[ring & (into > 0.3) & (into < width - 0.3)], 30, atol=1e-3)
    assert np.isnan(values[ring & (into > width + 0.3) & (into < 359.7)]).all()


def test_no_seam_at_north():
    jittered = REGULAR + np.random.default_rng(2).uniform(-0.2, 0.2, 360)
    scan = scan_of({"X": lambda x, y, z: x}, azimuths=jittered)
    grid = lutgrid.Grid(extent=(-2000, 20_000, 2000, 21_000), resolution=50)
    result = gridded(scan, grid, "X", method="bilinear")
    # A ray within 2.5% of a step of the lattice is not moved, which at 21 km is 9 m.
    np.testing.assert_allclose(result, np.tile(grid.x, (20, 1)), atol=9.2)


def test_constant_field_with_random_gates_missing():
    table = lutgrid.plan(scan_of(), square())
    for seed in range(3):
        values = table.apply(scan_of(np.where(noise(seed=seed) < 15, np.nan, 30)))["DBZH"]
        assert values.count() > 2000
        assert np.nanmax(np.abs(values - 30)) < 1e-3


def test_transition_rays_and_a_second_turn_are_dropped():
    azimuths = np.concatenate([REGULAR, REGULAR + 0.45])
    scan = scan_of(np.repeat([20, 50], 360)[:, None], azimuths=azimuths)
    timed = replace(scan.sweeps[0], time=scan.time + np.arange(720) * np.timedelta64(50, "ms"))
    flagged = replace(scan.sweeps[0], transition=np.arange(720) >= 360)
    for sweep in (timed, flagged):
        assert gridded(replace(scan, sweeps=[sweep])).max() == pytest.approx(20)


@pytest.mark.parametrize("name", ["KLBB*", "cor-main*", "2014*"])
def test_error_that_normalising_adds(data, name):
    scan = lutgrid.read(data(f"scans/{name}"))
    sweep, random = scan.sweeps[0], np.random.default_rng(0)
    azimuth, gate = random.uniform(0, 360, 60_000), random.integers(0, sweep.shape[1], 60_000)
    power = 10 ** (sweep.fields["DBZH"].values.astype(float) / 10)
    direct = np.empty(gate.size)
    for column in np.unique(gate):
        own = gate == column
        direct[own] = np.interp(azimuth[own], sweep.azimuth, power[:, column], period=360)
    ground = beam(sweep.range[gate], sweep.fixed_angle)[0]
    place = scan.site.from_xy(
        ground * np.sin(np.radians(azimuth)), ground * np.cos(np.radians(azimuth))
    )
    through = gridded(scan, lutgrid.Points(*place), method="bilinear").to_numpy()
    echo = direct > 10
    assert echo.sum() > 1000
    assert np.nanmean(np.abs(through[echo] - 10 * np.log10(direct[echo]))) <= 0.2


def test_a_sweep_that_follows_the_terrain_is_gridded_with_a_warning():
    scan = scan_of()
    elevation = np.where(np.arange(360) < 90, 1.3, 0.5)
    hilly = replace(scan, sweeps=[replace(scan.sweeps[0], elevation=elevation)])
    with pytest.warns(lutgrid.LutgridWarning, match="changes its elevation by 0.8 degrees"):
        gridded(hilly, square(resolution=5000))
