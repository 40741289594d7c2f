import numpy as np
import pyproj
import pytest

import lutgrid
from lutgrid import Grid, InputError, Site
from tests.helpers import beam, gridded, scan_of, square

GMAPS = "+proj=merc +lat_ts=0 +lon_0=0 +k=1.0 +R=6378137.0 +nadgrids=@null +no_defs"
GEOD = pyproj.Geod(ellps="WGS84")


def lonlat_of(crs, x, y):
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)


def test_rave_example():
    extent = (996171.309146, 7209261.288608, 1865071.309146, 8079261.288608)
    grid = Grid(crs=GMAPS, extent=extent, resolution=100)
    assert grid.shape == (8700, 8689)
    assert grid.corners()["LL"] == pytest.approx((8.948759, 54.205969), abs=1e-6)
    assert grid.corners()["UR"] == pytest.approx((16.754221, 58.528937), abs=1e-6)


def test_automatic_area_of_seang(data):
    scan = lutgrid.read(data("scans/seang*"))
    grid = Grid.around(scan, resolution=100, crs=GMAPS)
    bearings = np.arange(0, 360, 0.1)
    start = np.full((2, bearings.size), [[12.8517], [56.3675]])
    lon, lat, _ = GEOD.fwd(*start, bearings, np.full(bearings.size, beam(240_000, 0.5)[0]))
    x, y = pyproj.Transformer.from_crs(4326, GMAPS, always_xy=True).transform(lon, lat)
    spare = np.subtract(grid.extent, [x.min(), y.min(), x.max(), y.max()]) * [-1, -1, 1, 1]
    assert ((spare >= 0) & (spare <= 200)).all()
    assert grid.shape == pytest.approx((8700, 8689), rel=0.01)


def test_centres_and_row_order():
    grid = Grid(extent=(0, 0, 30, 10), resolution=(10, 5))
    assert (grid.x.tolist(), grid.y.tolist()) == ([5, 15, 25], [7.5, 2.5])


def test_from_lower_left():
    grid = Grid.from_lower_left(5, 50, size=(4, 3), resolution=1000, crs="EPSG:3812")
    assert grid.shape == (3, 4)
    assert grid.corners()["LL"] == pytest.approx((5, 50))


def test_radcart_example():
    grid = Grid.from_first_cell(-10e3, -10e3, size=(41, 41), resolution=500, origin=(2500, 17700))
    assert (grid.x[0], grid.x[-1], grid.y[0]) == (-10e3, 10e3, 10e3)
    scan = scan_of({"X": lambda x, y, z: x}, gates=80)
    result = lutgrid.plan(scan, grid, method="bilinear").apply(scan)
    np.testing.assert_allclose(result["X"], np.tile(grid.x + 2500, (41, 1)), atol=1)
    assert (result.radar_x, result.radar_y) == pytest.approx((-2500, -17700))


@pytest.mark.parametrize(
    ("latitude", "crs"), [(0, 32631), (45, 3035), (65, 3413), (-35, 4326), (65, 3857)]
)
def test_cells_lie_within_a_metre_of_the_geodesic(latitude, crs):
    site = Site(5, latitude)
    grid = Grid.around(scan_of(site=site, gates=500), crs=crs)
    lon, lat = lonlat_of(crs, *(each.ravel() for each in np.meshgrid(grid.x, grid.y)))
    first = 0
    for make in grid.patches(site, 250_000):
        patch = make()
        index, centre = first + patch.index[::53], patch.cells.centre[::53]
        azimuth, _, distance = GEOD.inv(0 * index + 5, 0 * index + latitude, lon[index], lat[index])
        exact = distance * 1j * np.exp(-1j * np.radians(azimuth))
        assert np.abs(centre - exact).max(initial=0) < 1
        first += patch.size
    assert first == lon.size


def spot(x, y, z):
    return 50 - (x**2 + y**2) / 4e5


@pytest.mark.parametrize(
    ("crs", "size", "place"),
    [
        (32632, 1000, (8.0, 52.0)),
        ("+proj=stere +lat_0=90 +lon_0=-45 +lat_ts=70 +datum=WGS84", 1000, (8.0, 52.0)),
        (31467, (1000, 1500), (8.0, 52.0)),
        (2263, 3000, (-74.0, 41.0)),
        (4326, 0.01, (180.005, -17.005)),
        (3857, 1000, (179.99, -17.0)),
    ],
)
def test_two_radars_put_one_target_in_one_cell(crs, size, place):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*place)
    dx, dy = np.broadcast_to(size, 2)
    grid = Grid(
        crs=crs, extent=(x - 7.5 * dx, y - 5.5 * dy, x + 9.5 * dx, y + 3.5 * dy), resolution=size
    )
    for bearing in (70, 250):
        site = Site(*GEOD.fwd(*place, bearing, 150_000)[:2])
        scan = scan_of(spot, site=site, origin=Site(*place), rays=720, gates=340)
        values = gridded(scan, grid).to_numpy()
        assert np.unravel_index(values.argmax(), values.shape) == (3, 7)


def test_automatic_grid_across_the_antimeridian():
    scan = scan_of(30, site=Site(179.9, -17))
    grid = Grid.around(scan, crs=4326, resolution=0.01)
    assert grid.shape[1] < 60
    assert gridded(scan, grid).sel(x=180.1, y=-17, method="nearest") == pytest.approx(30)


def test_sampling_at_the_corner():
    scan = scan_of({"X": lambda x, y, z: x + 2 * y})
    centre, corner = (
        gridded(scan, square(10_000, sample_at=at), "X", method="bilinear")
        for at in ("centre", "corner")
    )
    assert (corner - centre)[2, 2] == pytest.approx(-500 + 2 * 500, abs=1)


def test_refusals():
    scan = scan_of()
    with pytest.raises(InputError, match=r"past the limit.*not km"):
        Grid.around(scan, resolution=0.5)
    with pytest.raises(InputError, match="does not reach"):
        lutgrid.plan(scan, Grid(crs=3812, extent=(0, 0, 9000, 9000), resolution=1000))
    with pytest.raises(InputError, match="not a CRS"):
        Grid.around(scan, crs="EPSG:0")
    with pytest.raises(InputError, match=r"6378.137.*units=km"):
        Grid.around(scan, crs="+proj=stere +lat_0=90 +lat_ts=60 +a=6378.137 +b=6356.752")
    with pytest.raises(InputError, match="--site"):
        Grid.around(scan_of(site=Site(0, 0)), crs=3857)
    with pytest.raises(InputError, match="degrees"):
        Grid(crs=4326, extent=(0, 0, 10, 10), resolution=1000)
