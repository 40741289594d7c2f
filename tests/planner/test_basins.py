import numpy as np
import pyproj
import pytest
import shapely

import lutgrid
from lutgrid import Basins, Grid
from tests.helpers import AEQD, beam, boxes, dbz_of, gridded, noise, rows_of, scan_of, square


def rain(scan, basins):
    result = lutgrid.plan(scan, basins).apply(scan, rain=True)
    return result["rain_rate"].to_numpy(), result["coverage"].to_numpy()


@pytest.mark.parametrize(("rest", "expected"), [(-np.inf, (5, 1)), (np.nan, (10, 0.5))])
def test_half_a_catchment(rest, expected):
    scan = scan_of(lambda x, y, z: np.where(x > 0, dbz_of(10), rest))
    assert np.ravel(rain(scan, boxes((-4, 5, 4, 12)))) == pytest.approx(expected, rel=1e-4)


def test_catchments_at_and_past_the_edge_of_range():
    scan = scan_of(dbz_of(10), gates=400)
    rate, coverage = rain(scan, boxes((300, 0, 310, 9), (198.93, -0.1, 200.93, 0.1)))
    assert rate == pytest.approx([np.nan, 10], nan_ok=True, rel=1e-4)
    assert coverage == pytest.approx([0, 0.5], abs=0.01)


@pytest.mark.parametrize("south", [0.3, -0.5], ids=["one gate", "two gates"])
@pytest.mark.parametrize(("least", "expected"), [(0.4, 10), (0.6, np.nan)])
def test_what_is_out_of_range_counts_against_min_measured(south, least, expected):
    scan = scan_of(dbz_of(10), gates=400)
    edge = beam(200_000.0, 0.5)[0] / 1000
    basin = boxes((edge - 0.1, south, edge + 0.1, 0.5))
    result = lutgrid.plan(scan, basin).apply(scan, rain=True, min_measured=least)
    assert result["coverage"].item() == pytest.approx(0.5, abs=0.01)
    assert result["rain_rate"].item() == pytest.approx(expected, nan_ok=True, rel=1e-4)


def test_shapes_of_every_sort_against_dense_sampling():
    rate = noise()
    disc = shapely.Point(1000, -500).buffer
    shapes = [
        disc(9000).difference(disc(4000)),
        disc(3000),
        disc(6000).reverse(),
        shapely.MultiPolygon([shapely.box(9e3, 9e3, 12e3, 11e3), shapely.box(-9e3, 0, -7e3, 4e3)]),
        shapely.force_3d(shapely.Polygon([(0, 0), (9000, 2000), (3000, 8000)]), 7),
        shapely.box(100, 20_100, 110, 20_110),
    ]
    found, coverage = rain(scan_of({"RATE": rate}), Basins(shapes, crs=AEQD))
    for shape, value in zip(shapes, found, strict=True):
        x, y = np.random.default_rng(0).uniform(*np.reshape(shape.bounds, (2, 2)), (400_000, 2)).T
        x, y = np.array([x, y])[:, shapely.contains_xy(shape, x, y)]
        rays = (np.degrees(np.arctan2(x, y)) % 360).astype(int)
        assert value == pytest.approx(
            rate[rays, (np.hypot(x, y) / 499.97).astype(int)].mean(), rel=0.005
        )
    assert coverage == pytest.approx(1)


def test_same_catchment_in_lonlat_and_utm():
    lonlat = shapely.box(5.05, 50.02, 5.3, 50.15).segmentize(0.005)
    to_utm = pyproj.Transformer.from_crs(4326, 32631, always_xy=True).transform
    utm = shapely.transform(lonlat, to_utm, interleaved=False)
    scan = scan_of(noise())
    first, second = (rain(scan, Basins([s], crs=c))[0] for s, c in ((lonlat, 4326), (utm, 32631)))
    assert first == pytest.approx(second, rel=1e-3)


def test_agger(data, cli):
    arguments = "rain", data("scans/2014*"), "--basins", data("basins/agger_merge.shp")
    assert "--basins-crs" in cli(*arguments, "-o r.csv", status=1)
    cli(*arguments, "--basins-crs EPSG:31466 -o r.csv")
    cli(*arguments, "--basins-crs EPSG:31466 --blank not-measured -o wet.csv")
    found, wet, expected = (
        np.array([float(row["rain_rate"]) for row in rows_of(path)])
        for path in ("r.csv", "wet.csv", data("expected/agger_rain_rate.csv"))
    )
    np.testing.assert_allclose(found, expected, rtol=0.005)
    assert wet[6] / expected[6] == pytest.approx(1.8, abs=0.1)


@pytest.mark.parametrize("heights", [None, [500, 700]])
@pytest.mark.parametrize("crs", [None, 3812])
def test_masked_table_equals_the_full_one_inside(crs, heights):
    scan = scan_of(noise(), elevations=(0.5, 4), azimuths=np.arange(360) + noise(360, 0, 0.3, 0.7))
    grid, mask = Grid.around(scan, resolution=500, crs=crs), boxes((-3, 10, 5, 20))
    full = gridded(scan, grid, heights=heights)
    masked = gridded(scan, grid, heights=heights, mask=mask)
    cropped = gridded(scan, grid, heights=heights, mask=mask, crop=True)
    assert masked.count() == cropped.count() == pytest.approx(320 * len(heights or [0]), rel=0.05)
    assert masked.equals(full.where(masked.notnull()))
    assert cropped.variable.equals(masked.sel(x=cropped["x"], y=cropped["y"]).variable)


def test_a_mask_decodes_only_the_gates_that_it_touches():
    mask = np.zeros((60, 60), bool)
    mask[5:8, 28:32] = True
    table = lutgrid.plan(scan_of(), square(), mask=mask)
    assert np.array_equal(table.apply(scan_of(30))["DBZH"].notnull(), mask)
    assert sum(table.used_gates.sizes) < 150
