import numpy as np
import pytest
from scipy.special import erf

import lutgrid
from lutgrid.products.advect import swept
from lutgrid.products.motion import displacement
from tests.helpers import SITE, boxes, scan_of

NOON = np.datetime64("2024-06-01T12:00:00")
Y, X = np.mgrid[-80:80, -80:80].astype(np.float32)
START, SPEED, PEAK, SIGMA = -15 - 6j, 0.9 + 0.3j, 30, 2.0


def shower(place, centre):
    return PEAK * np.exp(-(abs(place - centre) ** 2) / (2 * SIGMA**2))


def swath(place, first=0, last=30):
    """The mm that the shower leaves between two minutes, by integrating its bell."""
    own, pace = (place - START) * abs(SPEED) / SPEED / SIGMA / 2**0.5, abs(SPEED) / SIGMA / 2**0.5
    passed = erf(own.real - pace * first) - erf(own.real - pace * last)
    return PEAK / 60 * np.pi**0.5 / 2 / pace * np.exp(-(own.imag**2)) * passed


def scans(minutes=(0, 10, 20, 30), **options):
    def at(minute):
        return {"RATE": lambda x, y, z: shower((x + 1j * y) / 1000, START + SPEED * minute)}

    return [
        scan_of(at(minute), time=NOON + np.timedelta64(minute, "m"), **options)
        for minute in minutes
    ]


def test_two_showers_are_each_followed_their_own_way():
    starts, moves = np.array([-35 - 10j, 30 + 20j]), np.array([9 + 3j, -4 - 8j])
    before, after = (sum(shower(X + 1j * Y, c) for c in starts + n * moves) for n in (0, 1))
    rows, columns = displacement(before, after, (1000, 1000), 600)
    for middle, move in zip(starts + moves / 2, moves, strict=True):
        cell = round(middle.imag) + 80, round(middle.real) + 80
        assert columns[cell] + 1j * rows[cell] == pytest.approx(move, abs=0.5)


@pytest.mark.parametrize("rate", [0, 5])
def test_no_pattern_has_no_motion(rate):
    even = np.where(np.hypot(X, Y) < 70, np.float32(rate), np.nan)
    assert displacement(even, even, (1000, 1000), 300) is None


def test_the_other_scan_serves_where_one_is_not_measured():
    before, after = np.full((2, 3, 12), [[[2]], [[6]]], np.float32)
    before[:, :4] = np.nan
    moves = np.full((2, 3, 12), [[[0]], [[4]]], np.float32)
    mean = swept(before, after, moves, (0.5, 1), after > 0)[1]
    # Column 4 looks back into the hole; column 9 is three quarters of the way from 2 to 6.
    assert np.isnan(mean[3])
    assert [mean[4], mean[9]] == pytest.approx([6, 5])


@pytest.mark.parametrize(
    "grid",
    [
        lutgrid.Grid(extent=(-12e3, -12e3, 12e3, 12e3), resolution=250),
        lutgrid.Grid(extent=(4.83, 49.89, 5.17, 50.11), resolution=0.01, crs=4326),
    ],
    ids=["fine", "lonlat"],
)
def test_a_grid_gets_the_swath_of_a_shower_that_comes_from_outside(grid):
    depth = lutgrid.grid(scans(), grid, interval="30min", advect=True)["ACRR"][0]
    x, y = np.meshgrid(grid.x, grid.y)
    x, y = SITE.to_xy(x, y) if grid.crs else (x, y)
    truth = swath((x + 1j * y) / 1000)
    assert float(depth.sum()) == pytest.approx(truth.sum(), rel=0.02)
    assert abs(depth - truth).max() < 0.08 * truth.max()


def test_a_step_across_two_intervals_leaves_each_its_part_of_the_swath():
    places = START + SPEED * np.array([12, 15, 18])
    points = lutgrid.Points(*SITE.from_xy(places.real * 1000, places.imag * 1000))
    depth = lutgrid.grid(scans(), points, interval="15min", advect=True)["depth"]
    expected = np.array([swath(places, 0, 15), swath(places, 15, 30)])
    assert depth.to_numpy() == pytest.approx(expected, abs=0.2)


def test_a_catchment_between_two_scans_gets_its_rain_from_a_stored_table_or_a_mosaic():
    basins, series = boxes((-2, -3, 1, 0)), scans()
    x, y = np.meshgrid(np.linspace(-1.95, 0.95, 30), np.linspace(-2.95, -0.05, 30))
    other = scans(site=lutgrid.Site(5.1, 50.05, 100), origin=SITE, radar="other")
    options = {"interval": "30min", "advect": True}
    for result in (
        lutgrid.rain(series, table=lutgrid.plan(series[0], basins), **options),
        lutgrid.rain(series + other, basins, **options),
    ):
        assert result["depth"].item() == pytest.approx(swath(x + 1j * y).mean(), rel=0.05)


def test_even_rain_is_accumulated_plainly_with_a_note():
    series = [scan_of({"RATE": 6}, time=NOON + np.timedelta64(minute, "m")) for minute in (0, 10)]
    with pytest.warns(lutgrid.LutgridWarning, match="1 of 1 steps .* without advection"):
        result = lutgrid.rain(series, boxes((2, 2, 12, 7)), interval="10min", advect=True)
    assert result["depth"].item() == pytest.approx(1)


def test_levels_are_refused():
    with pytest.raises(lutgrid.InputError, match="rain at the ground"):
        lutgrid.grid(scans((0,)), heights=[500, 1000], interval="1h", advect=True)


def two_radars(*steps):
    """Half an hour of a cell that crosses the first radar at 60 km/h; the second stands aside."""

    def cell(minute):
        return lambda x, y, z: 40 * np.exp(-((x + 15e3 - 1e3 * minute) ** 2 + y**2) / 3000**2)

    sites = SITE, lutgrid.Site(*SITE.from_xy(0, 45_000), 100)
    return [
        scan_of(
            {"RATE": 0 if far else cell(minute)},
            time=f"2024-06-01T12:{minute:02}",
            site=sites[far],
            radar="ab"[far],
        )
        for far, step in enumerate(steps)
        for minute in range(0, 31, step)
    ]


def test_a_slow_radar_in_a_quick_mosaic_is_told_of_and_every_mends_it():
    scans, basins = two_radars(15, 5), boxes((6, -0.5, 9, 0.5), (0, 44, 1, 45))
    with pytest.warns(lutgrid.LutgridWarning, match="scan of a serves two mosaics"):
        lutgrid.rain(scans, basins, interval="30min", advect=True)
    with pytest.warns(lutgrid.LutgridWarning, match="in no mosaic"):
        result = lutgrid.rain(scans, basins, interval="30min", advect=True, every="15min")
    assert result["depth"][0, 0] == pytest.approx(40 * 3 * np.sqrt(np.pi) / 60, rel=0.06)


def test_a_network_of_slow_radars_is_advected_at_its_own_step():
    basins = boxes((6, -0.5, 9, 0.5), (0, 44, 1, 45))
    result = lutgrid.rain(two_radars(15, 15), basins, interval="30min", advect=True)
    assert result["depth"][0, 0] == pytest.approx(40 * 3 * np.sqrt(np.pi) / 60, rel=0.06)
