"""Mosaics behind terrain. The near radar sees 30 dBZ, and a high one farther north 20 dBZ."""

import numpy as np
import pytest
from pytest import approx

import lutgrid
from tests.helpers import AEQD, SITE, beam, boxes, scan_of, square
from tests.terrain import raster, shadowed

GRID = square(resolution=2000, crs=AEQD)
HIGH = lutgrid.Site(*SITE.from_xy(0, 2000), 900)
SCANS = [
    scan_of(shadowed, radar="low", elevations=(0.5, 4)),
    scan_of(20, site=HIGH, radar="high", elevations=(0.5, 4), gates=56),
]


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return raster(tmp_path_factory.mktemp("terrain") / "ridges.tif")


def at(variable, *xs):
    return [float(variable.squeeze().sel(x=x * 1e3, y=1000)) for x in xs]


def test_the_lowest_beam_must_be_one_that_is_not_blocked(dem):
    for sweep in (None, "hybrid"):
        result = lutgrid.mosaic(
            SCANS, GRID, rule="lowest", terrain=dem, sweep=sweep, diagnostics=True
        )
        assert at(result["DBZH"], -21, 21) == approx([20, 30], abs=0.03)
        rise = beam(21_024, 0.5)[1]
        assert at(result["beam_height"], -21, 21) == approx([900 + rise, 100 + rise], abs=3)
        assert at(result["blockage"], -21, 21) == approx([0, 0.3], abs=0.005)
        assert result.attrs["terrain"] == "ridges.tif"


@pytest.mark.parametrize("method", ["window", "barnes"])
def test_in_a_volume_too_a_blocked_beam_is_not_the_lowest(dem, method):
    options = {"heights": [1350], "method": method, "min_measured": 0.1}
    result = lutgrid.mosaic(SCANS, GRID, rule="lowest", terrain=dem, **options)
    assert at(result["DBZH"], -21, 21) == approx([20, 30], abs=0.03)


def test_quality_weighs_each_radar_by_the_clear_share_of_its_beam(dem):
    result = lutgrid.mosaic(SCANS, GRID, rule="quality", terrain=dem)
    means = [100, (1000 + 100) / 2, (0.7 * 1000 + 100) / 1.7]
    assert at(result["DBZH"], -21, 5, 21) == approx(10 * np.log10(means), abs=0.03)


def test_blockage_is_given_where_no_radar_measures(dem):
    result = lutgrid.mosaic(SCANS[:1], GRID, rule="maximum", terrain=dem, diagnostics=True)
    assert at(result["blockage"], -21, 21) == approx([0.8, 0.3], abs=0.005)
    assert np.isnan(at(result["beam_height"], -21))


def test_catchments_have_the_beam_height_of_the_radars_that_serve_them(dem):
    catchments = boxes((15, -3, 25, 3), (-25, -3, -15, 3))
    result = lutgrid.rain(SCANS, catchments, rule="lowest", terrain=dem).squeeze()
    assert result["coverage"].values == approx([1, 1])
    assert result["beam_height"].values == approx(
        beam(20_100, 0.5)[1] + np.array([100, 900]), abs=4
    )


def coverage_of_twins(rule, least):
    """One radar measures a ray in four, and its twin three. Neither reaches the last cell."""
    one_in_four = np.repeat(np.arange(360)[:, None] % 4 == 0, 60, axis=1)
    scans = [
        scan_of(np.where(one_in_four, 30, np.nan), radar="a"),
        scan_of(np.where(one_in_four, np.nan, 20), radar="b"),
    ]
    grid = lutgrid.Grid(extent=(5e3, 0, 65e3, 15e3), resolution=15_000, crs=AEQD)
    options = {"method": "area", "min_measured": least, "diagnostics": True}
    coverage = lutgrid.mosaic(scans, grid, rule=rule, **options)["coverage"].squeeze()
    return coverage.values[[0, -1]]


@pytest.mark.parametrize(
    ("rule", "least", "expected"),
    [("maximum", 0.1, 0.25), ("maximum", 0.5, 0.75), ("distance", 0.1, 0.5)],
)
def test_coverage_is_that_of_the_radars_that_give_the_value(rule, least, expected):
    assert coverage_of_twins(rule, least) == approx([expected, 0], abs=0.015)


def test_where_no_radar_gives_a_value_coverage_is_the_most_of_any():
    with pytest.warns(lutgrid.LutgridWarning, match="At most 75% of any place"):
        assert coverage_of_twins("maximum", 0.9) == approx([0.75, 0], abs=0.015)


@pytest.mark.parametrize("heights", [None, [1300, 1400]])
def test_points_have_the_diagnostics_of_their_radars(heights):
    points = lutgrid.Points(*SITE.from_xy([0, 0, 0], [-20e3, 22e3, 90e3]))
    scans = [scan_of(30, radar="low", elevations=(0.5, 4)), SCANS[1]]
    result = lutgrid.mosaic(scans, points, heights=heights, diagnostics=True)
    assert (result["coverage"].isel(point=[0, 2]) == [1, 0]).all()
    if heights is None:
        expected = beam(20_000, 0.5)[1] + np.array([100, 900])
        assert result["beam_height"].values[:2] == approx(expected, abs=4)
