import math

import numpy as np
import pytest
import shapely

import lutgrid
from lutgrid import Barnes, Grid, Points, Reorder, Sprint, Window
from tests.helpers import SITE, beam, gridded, noise, polar_of, scan_of, square

RAYS, GATES = 72, 20
GROUND = beam((np.arange(GATES) + 0.5) * 500, 0.5)[0]
ANGLES = np.radians((np.arange(RAYS) + 0.5) * 5)
STEP = math.radians(5)
VALUES = np.select(
    [noise((RAYS, GATES), 1) < 8, noise((RAYS, GATES), 2) < 6],
    [-np.inf, np.nan],
    noise((RAYS, GATES)),
)
GRID = Grid(extent=(-6930, -3110, 6270, 5290), resolution=1200)


def window(x, y, angle, ground):
    distance = math.hypot(x, y)
    across, along = max(600, 500, distance * STEP), max(600, 500, Window().growth * distance * STEP)
    aside = 2 * distance * math.sin((angle - math.atan2(x, y)) / 2)
    u, v = (ground - max(distance, GROUND[0])) / along, aside / across
    return cressman(u**2) * cressman(v**2) ** 1.07 if max(abs(u), abs(v)) < 0.99 else 0


def bilinear(x, y, angle, ground):
    turn = abs(math.remainder(angle - math.atan2(x, y), math.tau))
    return max(0, 1 - turn / STEP) * max(0, 1 - abs(ground - math.hypot(x, y)) / 499.975)


def offsets(x, y, angle, ground):
    return ground * math.sin(angle) - x, ground * math.cos(angle) - y


def in_box(weigh, widths=lambda angle, ground: (900, 1300)):
    def weight(x, y, angle, ground):
        (dx, dy), (wide, high) = offsets(x, y, angle, ground), widths(angle, ground)
        inside = abs(dx) <= wide and abs(dy) <= high
        return weigh((dx**2 + dy**2) / (wide**2 + high**2)) if inside else 0

    return weight


def cressman(ratio):
    return (1 - ratio) / (1 + ratio)


def growing(angle, ground):
    arc, sine, cosine = ground * math.radians(6), math.sin(angle), math.cos(angle)
    return math.hypot(700 * sine, arc * cosine), math.hypot(700 * cosine, arc * sine)


def barnes(x, y, angle, ground):
    ratio = math.hypot(*offsets(x, y, angle, ground)) / max(600, ground * math.tan(math.radians(8)))
    return math.exp(-4 * ratio**2) + 1e-5 if ratio <= 1 else 0


def area(x, y, angle, ground):
    if math.hypot(*offsets(x, y, angle, ground)) > 1500:
        return 0
    arc = np.linspace(angle - STEP / 2, angle + STEP / 2, 40)
    rims = [
        (ground + side * 249.9875) * np.c_[np.sin(arc), np.cos(arc)][::side] for side in (1, -1)
    ]
    cell = shapely.box(x - 600, y - 600, x + 600, y + 600)
    return shapely.Polygon(np.concatenate(rims)).buffer(0).intersection(cell).area


def slow(weight):
    """The rules about values, by loops over every cell and gate."""
    result = np.full(GRID.shape, np.nan)
    for row, y in enumerate(GRID.y):
        for column, x in enumerate(GRID.x):
            total = measured = power = 0
            for ray, angle in enumerate(ANGLES):
                for gate, ground in enumerate(GROUND):
                    share = weight(x, y, angle, ground)
                    total += share
                    if not math.isnan(VALUES[ray, gate]):
                        measured += share
                        power += share * 10 ** (VALUES[ray, gate] / 10)
            if measured >= total / 2 > 0:
                result[row, column] = 10 * math.log10(max(power / measured, 10**-3.2))
    return result


BOX = {"x_radius": 900, "y_radius": 1300}


@pytest.mark.parametrize(
    ("method", "weight"),
    [
        ("window", window),
        ("bilinear", bilinear),
        ("area", area),
        (Reorder(**BOX), in_box(cressman)),
        (Reorder(weighting="uniform", **BOX), in_box(lambda ratio: 1)),
        (Reorder(weighting="exponential", **BOX), in_box(lambda ratio: 0.1**ratio)),
        (Reorder(azimuth_radius=6, range_radius=700), in_box(cressman, growing)),
        (Barnes(beamwidth=8, min_radius=600), barnes),
    ],
)
def test_table_agrees_with_a_slow_reference(method, weight):
    result = gridded(scan_of(VALUES, rays=RAYS, gates=GATES), GRID, method=method)
    np.testing.assert_allclose(result, slow(weight), atol=0.01)


@pytest.mark.parametrize("method", ["nearest", Reorder(weighting="closest")])
def test_nearest_is_the_closest_gate(method):
    values = noise((RAYS, GATES))
    gates = (GROUND * 1j * np.exp(-1j * ANGLES)[:, None]).ravel()
    cells = GRID.x + 1j * GRID.y[:, None]
    expected = values.ravel()[np.abs(cells[..., None] - gates).argmin(axis=2)]
    result = gridded(scan_of(values, rays=RAYS, gates=GATES), GRID, method=method)
    np.testing.assert_allclose(result, expected, atol=1e-4)


@pytest.mark.parametrize("method", [Window(), Window(square=True)])
@pytest.mark.parametrize("size", [50, 333, 1000, 5000])
def test_window_has_no_holes(size, method):
    for corner in (-15 * size, 175_000 - 15 * size):
        grid = Grid(
            extent=(corner, corner, corner + 30 * size, corner + 30 * size), resolution=size
        )
        result = gridded(scan_of(30, gates=1000, gate_length=250), grid, method=method)
        assert np.array_equal(result.notnull(), polar_of(result)[0] <= beam(250_000, 0.5)[0])


def test_square_window_is_as_long_as_it_is_wide():
    point = Points(*SITE.from_xy([0], [200_000]))
    matrix = lutgrid.plan(scan_of(gates=500), point, method=Window(square=True)).matrix
    assert matrix.nnz == 2 * 2 * round(200_000 * math.radians(1) / 500)


@pytest.mark.parametrize("size", [100, 1000, 5000])
@pytest.mark.parametrize("crs", [None, 3035])
def test_area_conserves_rain(size, crs):
    rate = noise(low=0, high=10) ** 2 * (np.arange(60) < 44)
    scan = scan_of({"RATE": rate})
    result = gridded(scan, Grid.around(scan, resolution=size, crs=crs), "RATE", method="area")
    rings = np.pi * np.diff(beam(np.arange(61) * 500.0, 0.5)[0] ** 2) / 360
    assert result.sum(dtype=float) * size**2 == pytest.approx((rate * rings).sum(), rel=1e-3)


@pytest.mark.parametrize("size", [100, 1000, 5000])
@pytest.mark.parametrize("crs", [None, 3035])
def test_area_conserves_rain_that_ends_at_the_range_or_a_gap(size, crs):
    rate = noise(low=0, high=10) ** 2
    rate[40:75] = np.nan
    scan = scan_of({"RATE": rate})
    table = lutgrid.plan(scan, Grid.around(scan, resolution=size, crs=crs), method="area")
    result = table.apply(scan, min_measured=0, diagnostics=True)
    rings = np.pi * np.diff(beam(np.arange(61) * 500.0, 0.5)[0] ** 2) / 360
    total = (result["RATE"] * result["coverage"]).sum(dtype=float) * size**2
    assert total == pytest.approx(np.nansum(rate * rings), rel=1e-4)


@pytest.mark.parametrize("heights", [None, [1000]])
def test_area_shows_the_cells_that_are_half_in_range(heights):
    scan = scan_of(30.0, elevations=[0.5, 5])
    options = {"heights": heights, "pseudo": True} if heights else {}
    found = gridded(scan, square(35_000, 5000), method="area", **options).squeeze()
    x, y = np.meshgrid(found["x"], found["y"])
    cells = shapely.box(x - 2500, y - 2500, x + 2500, y + 2500)
    disc = shapely.Point(0, 0).buffer(beam(30_000.0, 0.5)[0], 500)
    inside = shapely.area(shapely.intersection(cells, disc)) >= 5000**2 / 2
    np.testing.assert_allclose(found, np.where(inside, 30, np.nan), atol=1e-3)


def four_gates(values, method, name="DBZH"):
    """The result a quarter of the way from ray 0 to 1, and 40% from gate 200 to 201."""
    field = np.zeros((360, 210))
    field[:2, 200:202] = values
    scan = scan_of({name: field}, gates=210)
    point = Points(*SITE.from_polar([0.75], [100_450], 0.5)[:2])
    return lutgrid.plan(scan, point, method=method).apply(scan, decibel_mean="db")


@pytest.mark.parametrize(
    ("values", "method", "expected"),
    [
        ([[10, 20], [30, 40]], Sprint(), 0.75 * 14 + 0.25 * 34),
        ([[10, 20], [30, np.nan]], Sprint(), 10),
        ([[np.nan, 20], [30, 40]], Sprint(), np.nan),
    ],
)
def test_sprint_takes_four_gates_or_the_nearest(values, method, expected):
    found = four_gates(values, method)["DBZH"].item()
    assert found == pytest.approx(expected, abs=0.01, nan_ok=True)


def test_dismax_limits_the_fallback():
    values = np.full((360, 210), 10.0)
    values[1] = np.nan
    # 0.4 degrees off the nearest ray is 700 m at this range.
    scan, point = scan_of(values, gates=210), Points(*SITE.from_polar([0.9], [100_250], 0.5)[:2])
    assert np.isnan(gridded(scan, point, method=Sprint()))
    assert gridded(scan, point, method=Sprint(dismax=800)) == pytest.approx(10)


def test_sprint_unfolds_locally_and_gives_qual():
    result = four_gates([[24, -24], [-22, -20]], "sprint", "VRADH")
    assert result["VRADH"].item() == pytest.approx(0.75 * 24.8 + 0.25 * 28.8, abs=0.01)
    spread = np.std([24, 26, 28, 30], ddof=1)
    assert result["QUAL"].item() == pytest.approx(1 - spread / (25 / math.sqrt(3)), abs=1e-4)


def test_limits_refuse_before_the_work(monkeypatch):
    monkeypatch.setenv("LUTGRID_MAX_WEIGHTS", "1000")
    with pytest.raises(lutgrid.InputError, match="LUTGRID_MAX_WEIGHTS"):
        lutgrid.plan(scan_of(), square())
    with pytest.raises(lutgrid.InputError, match="LUTGRID_MAX_GATES"):
        scan_of(gates=10**9)
    with pytest.raises(lutgrid.InputError, match="Did you mean 'bilinear'"):
        lutgrid.plan(scan_of(), square(), method="bilnear")
