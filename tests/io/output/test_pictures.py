from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from PIL import Image

import lutgrid
from lutgrid import InputError, Site
from tests.helpers import beam, boxes, dbz_of, scan_file, scan_of, square

NOON = np.datetime64("2024-06-01T12:00")
GREY = pytest.approx((200 / 255,) * 3 + (1,))


@pytest.fixture
def drawn(monkeypatch):
    """Writes a PNG, and gives its figure without the cost of its pixels."""
    figures = []

    def keep(figure, path, **_):
        figures.append(figure)
        path.touch()

    monkeypatch.setattr(Figure, "savefig", keep)

    def draw(results, **options):
        lutgrid.write(results, "a.png", **options)
        return figures[-1]

    return draw


def points_of(axes, kind):
    points = np.vstack([line.get_xydata() for line in axes.lines if line.get_gid() == kind])
    return points[np.isfinite(points).all(axis=1)]


def rates(basins, minutes, rate=6):
    for minute in minutes:
        scan = scan_of(dbz_of(rate), time=NOON + np.timedelta64(minute, "m"))
        yield lutgrid.grid(scan, basins, rain=True)


@pytest.mark.parametrize(
    ("place", "kind", "crs"),
    [
        ((6.021, 50.754), "countries", None),  # The Netherlands, Belgium and Germany meet.
        ((-109.045, 36.999), "states", 4326),  # Four Corners
        ((-5.717, 50.067), "gshhs", 3857),  # Land's End
        ((-179.872, -16.69), "gshhs", 4326),  # The northern tip of Taveuni
    ],
)
def test_lines_pass_through_known_places(drawn, place, kind, crs):
    site = Site((place[0] - 0.2 + 180) % 360 - 180, place[1])
    result = lutgrid.grid(scan_of(site=site), crs=crs, resolution=0.05 if crs == 4326 else 5000)
    points = points_of(drawn(result).axes[0], kind)
    if crs == 4326:
        points = (points - place + 180) % 360 - 180
        assert np.hypot(*points.T).min() < 0.03
    else:
        mercator = 6378.137 * np.array(
            [np.radians(place[0]), np.arcsinh(np.tan(np.radians(place[1])))]
        )
        expected = mercator if crs else np.divide(site.to_xy(*place), 1000)
        assert np.hypot(*(points - expected).T).min() < 3


def test_a_map_has_rings_names_and_catchments(drawn):
    axes = drawn(
        lutgrid.grid(scan_of(radar="$a$"), square(30_000, 3000)), basins=boxes((5, 0, 9, 7))
    ).axes[0]
    outline = shapely.MultiPoint(points_of(axes, "catchments"))
    assert outline.bounds == pytest.approx((5, 0, 9, 7), abs=1e-3)
    radii = np.unique(np.hypot(*points_of(axes, "ring").T).round(2))
    assert {r"\$a\$", f"{radii[0]:g} km"} <= {text.get_text() for text in axes.texts}


def test_diagnostics_have_panels(drawn):
    figure = drawn(lutgrid.grid(scan_of(), square(30_000, 3000), diagnostics=True))
    titles = [axes.get_title() for axes in figure.axes if axes.images]
    assert titles[:3] == ["DBZH", "coverage", "beam_height"]


def test_a_depth_states_its_period_and_its_measured_share(drawn):
    (depth,) = lutgrid.accumulate(rates(square(10_000, 5000), (0, 15, 30)), "1h")
    figure = drawn(depth.assign_attrs(timezone="Europe/Berlin"))
    assert "2024-06-01 14:00 to 15:00 CEST" in figure.get_suptitle()
    assert "50% of the time" in figure.get_suptitle()


def grey_spans(axes):
    """The minutes from and to which grey hangs, and the share of the height that it leaves."""
    shapes = [c for c in axes.collections if c.get_paths() and tuple(c.get_facecolor()[0]) == GREY]
    boxes = [path.get_extents() for each in shapes for path in each.get_paths()]
    return [(*((b.intervalx - date2num(NOON)) * 1440).round(), round(b.y0, 2)) for b in boxes]


def test_a_hyetograph_shows_outages_and_partial_cover(drawn):
    basins, minutes = boxes((5, 0, 9, 7)), (0, 20, 40, 60, 120, 135)
    figure = drawn(lutgrid.accumulate(rates(basins, minutes), "1h"), basins=basins)
    assert grey_spans(figure.axes[-1]) == [(60, 120, 0), (120, 180, 0.25)]
    assert figure.axes[-1].get_title("left") == "catchment 0: 7.5 mm, 42% measured"
    axes = drawn(rates(basins, minutes), basins=basins).axes[-1]
    assert grey_spans(axes) == [(60, 120, 0)]
    assert np.isnan(axes.lines[0].get_ydata()).tolist() == [0, 0, 0, 0, 1, 0, 0]


def test_a_picture_of_points_needs_rain(drawn):
    points = lutgrid.Points([5.1], [50.1], ids=["007"])
    assert "point 007: mean 6.00" in drawn(rates(points, [0])).axes[-1].get_title("left")
    with pytest.raises(InputError, match="lutgrid rain"):
        drawn(lutgrid.grid(scan_of(), points))


def test_a_loop_has_one_colour_scale(cli):
    for minute, values in enumerate([(1, 2), (2, 3), (2, 9)]):
        halves = np.repeat(values, 180)[:, None] * np.ones(60)
        scan_file(f"in/{minute}.h5", {"ZDR": halves}, 5 * minute)
    cli("grid in --field ZDR --extent -15000 -15000 15000 15000 --resolution 3km -o loop.gif")
    halves = []
    with Image.open("loop.gif") as loop:
        assert (loop.n_frames, loop.info["loop"]) == (3, 0)
        for number in range(3):
            loop.seek(number)
            frame = np.asarray(loop.convert("RGB"))[300:500]
            halves.append([np.median(frame[:, x : x + 80], (0, 1)).tolist() for x in (550, 150)])
    assert halves[0][1] == halves[1][0] == halves[2][0]
    assert len({tuple(colour) for pair in halves for colour in pair}) == 4


def test_each_class_has_a_colour_of_its_own_that_is_not_grey(drawn):
    classes = np.array([14, 15, 106, 107, 250])
    scan = scan_of({"CLASS": np.tile(np.repeat(classes, 12), (360, 1))})
    axes, bar = drawn(lutgrid.grid(scan, fields="CLASS", resolution=2000)).axes
    shades = axes.images[0].to_rgba(classes)[:, :3]
    assert len(np.unique(shades, axis=0)) == 5
    assert np.ptp(shades, axis=1).min() > 0.1
    assert [each.get_text() for each in bar.get_yticklabels()] == list(map(str, classes))


def test_a_dealiased_velocity_is_not_cut_off_at_the_nyquist_velocity(drawn):
    speeds = lutgrid.Field.named("VRADH", np.full((360, 60), -40.0), nyquist=10)
    scan = scan_of(20)
    (sweep,) = scan.sweeps
    scan = replace(scan, sweeps=[replace(sweep, fields={**sweep.fields, "VRADH": speeds})])
    result = lutgrid.grid(scan, fields=["DBZH", "VRADH"], resolution=4000)
    _, echo_bar, axes, bar = drawn(result).axes
    assert axes.images[0].get_clim() == pytest.approx((-40, 40))
    assert echo_bar.get_ylabel() == "DBZH (dBZ); grey: not measured"
    assert bar.get_ylabel() == "VRADH (m/s); grey: no echo, or not measured"


def test_the_scale_of_a_lone_storm_reaches_its_top(drawn):
    values = np.full((360, 60), -np.inf)
    values[:5, 40:44] = 40
    result = lutgrid.grid(scan_of(values, elevations=(5, 10)), product="echo-top", resolution=1000)
    top = drawn(result).axes[0].images[0].get_clim()[1]
    assert top == pytest.approx(100 + beam(21_500, 10)[1], rel=0.05)


def test_a_section_says_where_it_lies(drawn):
    section = lutgrid.Section(start=(4.8, 49.9), end=(5.2, 50.1), resolution=400)
    result = lutgrid.grid(scan_of(elevations=(0.5, 9)), section, heights=[500, 1000])
    assert drawn(result).axes[0].get_xlabel().endswith("from 4.80°E 49.90°N to 5.20°E 50.10°N")


def test_a_mosaic_has_its_radars_names_and_its_diagnostics(drawn):
    names = ["Harku, Radar", "Surgavere, Radar"]
    scans = [scan_of(radar=name, site=Site(5 + n / 5, 50)) for n, name in enumerate(names)]
    figure = drawn(lutgrid.mosaic(scans, resolution=4000, diagnostics=True, sweep="hybrid"))
    assert set(names) <= {text.get_text() for text in figure.axes[0].texts}
    assert [axes.get_title() for axes in figure.axes[::2]] == ["DBZH", "coverage", "beam_height"]
    assert figure.get_suptitle().endswith("HYBRID SCAN")
