from dataclasses import replace

import numpy as np
import pytest

import lutgrid
from lutgrid import Grid, LutgridWarning, Site
from lutgrid.testing import write_odim
from tests.helpers import AEQD, SITE, beam, boxes, dbz_of, geojson, rows_of, scan_of

RULES = ("nearest", "lowest", "maximum", "distance", "quality")
GRID = Grid(crs=AEQD, extent=(-50_500, -30_500, 50_500, 30_500), resolution=1000)


def pair(west, east, **options):
    """Radars 20 km west and east of the grid's middle. The eastern one stands 500 m higher."""
    return [
        scan_of(
            {"DBZH": value, "QIND": quality},
            site=Site(*SITE.from_xy(x, 0), altitude),
            radar=name,
            **options,
        )
        for name, value, quality, x, altitude in (
            ("w", west, 0.2, -20e3, 0),
            ("e", east, 0.6, 20e3, 500),
        )
    ]


@pytest.mark.parametrize("rule", RULES)
def test_two_radars_at_30_dbz_give_30(rule):
    result = lutgrid.mosaic(pair(30, 30), GRID, rule=rule)
    assert result["DBZH"].count() > 4900
    assert abs(result["DBZH"] - 30).max() < 1e-3
    assert result.identical(lutgrid.mosaic(pair(30, 30)[::-1], GRID, rule=rule))


@pytest.mark.parametrize(
    ("rule", "power", "source"),
    [
        ("nearest", 100, "e"),
        ("lowest", 1e4, "w"),
        ("maximum", 1e4, "w"),
        ("distance", np.average([1e4, 100], weights=[25.0**-2, 15.0**-2]), "e"),
        ("quality", np.average([1e4, 100], weights=[0.2, 0.6]), "e"),
    ],
)
def test_rules(rule, power, source):
    cell = lutgrid.mosaic(pair(40, 20), GRID, rule=rule).sel(x=5000, y=0)
    assert cell["DBZH"] == pytest.approx(10 * np.log10(power), abs=0.01)
    assert cell["source_radar"].flag_meanings.split()[int(cell["source_radar"])] == source


@pytest.mark.parametrize("name", ["VRADH", "VRADDH"])
def test_velocities_of_different_radars_are_never_mixed(name):
    with pytest.raises(lutgrid.InputError, match="along its own beam"):
        lutgrid.mosaic([scan_of({name: 20})], GRID, rule="distance")


@pytest.mark.parametrize(("other", "stated"), [(25, 25), (10, None)])
def test_a_mosaic_states_a_nyquist_velocity_only_if_its_radars_share_it(other, stated):
    east = scan_of({"VRADH": 5}, nyquist=other, site=Site(5.2, 50), radar="e")
    result = lutgrid.mosaic([scan_of({"VRADH": 5}, nyquist=25), east], GRID)
    assert result["VRADH"].attrs.get("nyquist_velocity") == stated


def test_no_echo_counts_and_not_measured_gives_way():
    assert lutgrid.mosaic(pair(40, -np.inf), GRID)["DBZH"].sel(x=5000, y=0) == -32
    assert lutgrid.mosaic(pair(40, np.nan), GRID)["DBZH"].sel(x=5000, y=0) == pytest.approx(40)


@pytest.mark.parametrize("rule", RULES[:4])
@pytest.mark.parametrize("options", [{"heights": [900, 1200]}, {"product": "max"}])
def test_volumes_and_columns(options, rule):
    result = lutgrid.mosaic(pair(30, 30, elevations=(0.5, 6)), GRID, rule=rule, **options)
    np.testing.assert_allclose(result["DBZH"].sel(x=[-40e3, 0, 40e3], y=0), 30, atol=1e-3)


@pytest.mark.parametrize(("product", "name"), [("vil", "VIL"), ("echo-top", "HGHT")])
def test_vil_and_echo_top_blend_in_their_own_units(product, name):
    """Twins at one site weigh the same."""
    scans = [
        scan_of(lambda x, y, z, top=top: top - z / 100, elevations=(0.5, 6, 20), radar=radar)
        for radar, top in (("a", 40), ("b", 75))
    ]
    own = [lutgrid.grid(scan, GRID, product=product)[name].sel(x=15e3, y=0) for scan in scans]
    both = lutgrid.mosaic(scans, GRID, product=product, rule="distance")[name].sel(x=15e3, y=0)
    assert own[1] > 1.5 * own[0] > 0
    assert float(both) == pytest.approx(np.mean(own), rel=1e-4)


def test_stale_and_distant_radars_are_left_out_and_reported():
    scans = [pair(40, 0)[0], pair(0, 20, time="2024-06-01T11:30")[1], scan_of(site=Site(9, 40))]
    with pytest.warns(LutgridWarning, match="e is stale.*synthetic cannot be used"):
        result = lutgrid.mosaic(scans, GRID)
    assert (result.radars, result["DBZH"].min()) == ("w", pytest.approx(40))


def test_a_catchment_that_no_single_radar_covers():
    result = lutgrid.mosaic(pair(dbz_of(2), dbz_of(10)), boxes((-40, -5, 40, 5), (0, 90, 9, 99)))
    assert result["rain_rate"].to_numpy() == pytest.approx([6, np.nan], rel=0.02, nan_ok=True)
    assert result["coverage"].to_numpy().tolist() == [1, 0]


def test_min_measured_judges_the_whole_catchment_and_not_its_pieces(cli):
    for scan in pair(dbz_of(2), dbz_of(10)):
        write_odim(scan, f"{scan.radar}.h5")
    geojson("b.json", boxes((-40, -5, 40, 40)))

    def row(least):
        cli(f"rain w.h5 e.h5 --basins b.json --min-measured {least} -o {least}.csv")
        return rows_of(f"{least}.csv")[0]

    assert 0.6 < float(row(0)["coverage"]) < 0.8
    assert row(0.6) == row(0)
    assert row(0.8) == row(0) | {"rain_rate": ""}


def test_belgium(data):
    paths = [data(f"scans/{name}*") for name in ("bewid", "behel", "bejab")]
    result = lutgrid.mosaic(paths, crs=3812, resolution=2000)
    assert result.identical(lutgrid.mosaic(paths[::-1], crs=3812, resolution=2000))
    assert set(np.unique(result["source_radar"].fillna(0))) == {0, 1, 2}


WEST, EAST = (
    {"site": Site(*SITE.from_xy(x, 0), 100), "radar": name}
    for x, name in ((-20e3, "w"), (20e3, "e"))
)


def sides(result, name):
    return result[name].sel(x=[-30e3, 30e3], y=0).to_numpy().tolist()


def test_fields_are_joined_by_name():
    split = [scan_of({"DBZH": 30, "ZDR": 2}, rays=720, **WEST), scan_of({"VRADH": -12}, **WEST)]
    east = scan_of({"DBZH": 40, "VRADH": 7, "ZDR": 1}, **EAST)
    result = lutgrid.mosaic([*split, east], GRID, fields=["DBZH", "VRADH", "ZDR"])
    assert sides(result, "VRADH") + sides(result, "ZDR") == pytest.approx([-12, 7, 2, 1], abs=1e-3)


def test_reflectivities_join_and_other_quantities_do_not():
    result = lutgrid.mosaic([scan_of({"DBZH": 30}, **WEST), scan_of({"TH": 40}, **EAST)], GRID)
    assert sides(result, "DBZH") == pytest.approx([30, 40])
    with pytest.warns(LutgridWarning, match="e has ZDR"):
        result = lutgrid.mosaic([scan_of({"DBZH": 30}, **WEST), scan_of({"ZDR": 2}, **EAST)], GRID)
    assert sides(result, "DBZH") == pytest.approx([30, np.nan], nan_ok=True)


def test_the_parts_of_a_volume_are_one_scan():
    parts = [scan_of(dbz, elevations=[tilt], **WEST) for tilt, dbz in ((0.5, 20), (2, 22), (4, 45))]
    assert lutgrid.mosaic(parts, GRID, product="max")["DBZH"].max() == pytest.approx(45)


@pytest.mark.parametrize("call", [lutgrid.mosaic, lutgrid.grid])
@pytest.mark.parametrize("fields", [["DBZH", "VRADH"], ["VRADH", "DBZH"]])
def test_each_field_keeps_its_own_range(call, fields):
    parts = [scan_of({"DBZH": 30}, **WEST), scan_of({"VRADH": -12}, gates=20, **WEST)]
    result = call(parts, GRID, fields=fields, crop=True)
    counts = [result[name].count() for name in ("DBZH", "VRADH")]
    assert counts == pytest.approx([np.pi * 30**2, np.pi * 10**2], rel=0.04)
    assert result.sizes["x"] < 70


@pytest.mark.parametrize("method", [None, "window", "nearest", "sprint"])
def test_the_lowest_beam_wins(method):
    """The eastern radar is 100 m higher, so the line between the two lies east of the middle."""
    tilts = {"elevations": (0.5, 3, 9)}
    hill = EAST | {"site": Site(*SITE.from_xy(20e3, 0), 200)}
    scans = [scan_of(20, **WEST, **tilts), scan_of(40, **hill, **tilts)]
    options = {"method": method, "heights": [1300]} if method else {}
    line = Grid(crs=AEQD, extent=(-9500, -500, 9500, 500), resolution=1000)
    result = lutgrid.mosaic(scans, line, rule="lowest", **options)["DBZH"].squeeze()
    lead = (200 + beam(20e3 - line.x, 0.5)[1]) - (100 + beam(20e3 + line.x, 0.5)[1])
    assert 3000 < line.x[lead > 0].max() < 7000
    np.testing.assert_allclose(result, np.where(lead > 0, 20, 40), atol=1e-3)


def test_a_mosaic_is_cropped_to_its_mask():
    result = lutgrid.mosaic(pair(30, 40), GRID, mask=boxes((-2.5, -1.5, 3.5, 1.5)), crop=True)
    assert result["x"].to_numpy().tolist() == [-2000, -1000, 0, 1000, 2000, 3000]
    np.testing.assert_allclose(result["DBZH"][:, [0, -1]], [[30, 40]] * 3, atol=1e-3)


def test_each_radar_gives_the_scan_nearest_the_time():
    scans = [scan_of(m, time=f"2024-06-01T12:{m}", **WEST) for m in (20, 26, 31)]
    assert lutgrid.mosaic(scans, GRID, time="2024-06-01T12:27")["DBZH"].max() == pytest.approx(26)


def test_one_radar_lies_where_its_own_map_puts_it():
    scan = scan_of({"DBZH": lambda x, y, z: 30 + x / 2000 + y / 5000}, site=Site(5.3, 50.2))
    wide = Grid(crs=AEQD, extent=(-80e3, -60e3, 90e3, 99e3), resolution=1000)
    own = lutgrid.grid(scan, wide)["DBZH"]
    np.testing.assert_allclose(lutgrid.mosaic([scan], wide)["DBZH"], own, atol=1e-3)


@pytest.mark.parametrize("band", [500, 10**6])
def test_the_next_nearest_radar_fills_a_hole(band, monkeypatch):
    monkeypatch.setattr("lutgrid.products.rules._BAND", band)
    places = {10: -20e3 + 3e3j, 20: 400 - 9e3j, 30: 17e3 + 8.1e3j}
    sites = {dbz: Site(*SITE.from_xy(at.real, at.imag)) for dbz, at in places.items()}
    cells = GRID.x + 1j * GRID.y[:, None]
    apart = np.array([abs(cells - at) for at in places.values()])
    for lost in (None, 20):
        scans = [
            scan_of(np.nan if n == lost else n, site=s, radar=f"r{n}") for n, s in sites.items()
        ]
        apart[1] += 1e6 * bool(lost)
        sure = (apart.min(axis=0) < 29e3) & (np.diff(np.sort(apart, axis=0), axis=0)[0] > 1)
        result = lutgrid.mosaic(scans, GRID)
        np.testing.assert_allclose(
            result["DBZH"].values[sure], 10 + 10 * apart.argmin(axis=0)[sure], atol=1e-3
        )
        assert np.array_equal(result["source_radar"].values[sure], apart.argmin(axis=0)[sure])


def test_no_echo_is_one_value_whatever_each_radars_floor():
    faint = np.full((360, 60), -np.inf)
    faint[90, 59] = -50
    for rule in RULES:
        result = lutgrid.mosaic(pair(-np.inf, faint), GRID, rule=rule)["DBZH"]
        assert result.sel(x=[-30e3, 0, 30e3], y=0).to_numpy().tolist() == [result.undetect] * 3


def test_a_mosaic_of_rain_takes_the_time_of_its_sweeps():
    late = np.datetime64("2024-06-01T12:04")
    scans = [replace(scan, time="2024-06-01T12:00") for scan in pair(30, 30, time=late)]
    result = lutgrid.mosaic(scans, GRID, product="rate", lonlat=True)
    assert (result["time"], result.nominal_time) == (late, "2024-06-01T12:00:00Z")
    assert result.sel(x=0, y=0)["lat"] == pytest.approx(50)


def test_classes_are_never_blended():
    scans = [scan_of({"CLASS": 1}, **WEST), scan_of({"CLASS": 9}, **EAST)]
    result = lutgrid.mosaic(scans, GRID, rule="distance")["CLASS"]
    assert result.sel(x=[-3000, 3000], y=0).to_numpy().tolist() == [1, 9]


def test_a_raised_antenna_loses_the_lowest_beam_though_its_table_stays():
    for altitude, wanted in ((100, 40), (900, 20)):
        hill = EAST | {"site": Site(*SITE.from_xy(20e3, 0), altitude)}
        result = lutgrid.mosaic([scan_of(20, **WEST), scan_of(40, **hill)], GRID, rule="lowest")
        assert result["DBZH"].sel(x=5000, y=0) == pytest.approx(wanted)


def test_a_radar_that_sees_part_of_a_piece_gives_way():
    holes = np.where(np.arange(60) % 2, np.nan, np.full((360, 60), dbz_of(2)))
    result = lutgrid.mosaic(pair(holes, dbz_of(10)), boxes((-8, -2, -2, 2)))
    assert (result["rain_rate"].item(), result["coverage"].item()) == pytest.approx((10, 1), 1e-3)
