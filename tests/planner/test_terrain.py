"""Blockage: what is planned, what applying makes of it, and what is stored."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import lutgrid
from lutgrid.errors import collected_warnings
from tests.helpers import (
    METHODS,
    SITE,
    beam,
    boxes,
    geojson,
    noise,
    rows_of,
    scan_file,
    scan_of,
    square,
)
from tests.terrain import crest, hidden, raster, ridges, shadowed

GRID = square(resolution=2000)
PLACES = {"front": (5, 1), "east": (21, 1), "west": (-21, 1), "north": (1, 21)}
CATCHMENTS = boxes((15, -3, 25, 3), (-25, -3, -15, 3), (-15, -1, -5, 1), ids=["e", "w", "half"])
RAIN = (1000 / 200) ** (1 / 1.6)


@pytest.fixture(scope="module")
def dem(tmp_path_factory):
    return raster(tmp_path_factory.mktemp("terrain") / "ridges.tif")


def at(variable):
    return [float(variable.sel(x=x * 1e3, y=y * 1e3)) for x, y in PLACES.values()]


def gate_blockage(table):
    """The stored share at each gate of each sweep, which here all have one shape."""
    return table.spec.blockage.shares.reshape(-1, *table.spec.geometry.lattices[0].shape)


def test_blockage_starts_at_the_ridge_and_is_known_where_nothing_is_measured(dem):
    result = lutgrid.grid(scan_of(shadowed), GRID, terrain=dem, diagnostics=True)
    assert at(result["blockage"]) == approx([0, 0.3, 0.8, 0], abs=0.005)
    assert at(result["coverage"]) == [1, 1, 0, 1]
    assert (result.attrs["terrain"], result.attrs["max_blockage"]) == ("ridges.tif", 0.5)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_restores_a_low_shadow_and_blanks_a_deep_one(dem, method):
    result = lutgrid.grid(scan_of(shadowed), GRID, terrain=dem, method=method, quality=False)
    assert at(result["DBZH"]) == approx([30, 30, np.nan, 30], abs=0.03, nan_ok=True)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"decibel_mean": "db"}, 30),
        ({"rain": True}, RAIN),
        ({"zr": (100, 2)}, 10**0.5),
        ({"cap": 29.5}, (10**2.95 / 200) ** (1 / 1.6)),
        ({"threshold": 29.5}, RAIN),
        ({"gate_step": 2}, 30),
        ({"rays": 240}, 30),
    ],
    ids=str,
)
def test_compensation_comes_before_the_rate_and_the_mean(dem, options, expected):
    (values,) = lutgrid.grid(scan_of(shadowed), GRID, terrain=dem, **options).data_vars.values()
    assert at(values) == approx([expected] * 2 + [np.nan, expected], rel=0.005, nan_ok=True)


def test_rays_in_another_order_get_their_own_blockage(dem):
    table = lutgrid.plan(scan_of(30), GRID, terrain=dem)
    turned = scan_of(shadowed, azimuths=(np.arange(360) + 180.6) % 360, gates=50)
    assert at(table.apply(turned)["DBZH"]) == approx([30, 30, np.nan, 30], abs=0.03, nan_ok=True)


def test_only_reflectivity_is_raised_and_no_echo_stays_dry(dem):
    scan = scan_of({"DBZH": -np.inf, "ZDR": 1.5, "VRADH": 7})
    result = lutgrid.grid(scan, GRID, terrain=dem, fields=["DBZH", "ZDR", "VRADH"])
    for name, value in {"DBZH": -32, "ZDR": 1.5, "VRADH": 7}.items():
        assert at(result[name]) == approx([value, value, np.nan, value], abs=1e-3, nan_ok=True)


@pytest.mark.parametrize(("limit", "east", "west"), [(0.2, np.nan, np.nan), (0.9, 30, 30)])
def test_max_blockage_moves_the_limit(dem, limit, east, west):
    result = lutgrid.grid(scan_of(shadowed), GRID, terrain=dem, max_blockage=limit)
    assert at(result["DBZH"])[1:3] == approx([east, west], abs=0.1, nan_ok=True)


@pytest.mark.parametrize("least", [0.2, 0.5, 0.9])
@pytest.mark.parametrize(
    "plan",
    [
        {},
        {"method": "area"},
        {"heights": [300, 500]},
        {"heights": [300, 500], "method": "area"},
        {"heights": [150, 500], "pseudo": True, "method": "bilinear"},
        {"heights": [300, 500], "method": "barnes"},
    ],
    ids=str,
)
def test_dropping_blocked_gates_is_the_same_as_not_measuring_them(dem, plan, least):
    values = np.where(noise(seed=1) < 5, np.nan, noise())
    scan = scan_of(values, elevations=(0.5, 2.5))
    table = lutgrid.plan(scan, square(resolution=3000), terrain=dem, **plan)
    shares = gate_blockage(table)
    mended = np.where(shares > 0.5, np.nan, values - 10 * np.log10(1 - shares.clip(0, 0.5)))
    sweeps = [replace(s, fields={"DBZH": m}) for s, m in zip(scan.sweeps, mended, strict=False)]
    plain = lutgrid.plan(scan, table.target, **plan)
    options = {"min_measured": least, "diagnostics": True}
    found, expected = (
        table.apply(scan, **options),
        plain.apply(replace(scan, sweeps=sweeps), **options),
    )
    np.testing.assert_allclose(found["coverage"], expected["coverage"], atol=1e-3)
    sure = np.abs(expected["coverage"] - least) > 2e-3
    np.testing.assert_allclose(found["DBZH"].where(sure), expected["DBZH"].where(sure), atol=0.01)


def test_column_products_leave_out_blocked_sweeps(dem):
    scan = scan_of(
        lambda x, y, z: np.where(z < 110 + 0.012 * np.hypot(x, y), 40, 20), elevations=(0.5, 2.5)
    )
    result = lutgrid.grid(scan, GRID, terrain=dem, product="max", diagnostics=True)
    assert at(result["DBZH"]) == approx([40, 40 - 10 * np.log10(0.7), 20, 40], abs=0.03)
    assert at(result["blockage"]) == approx([0, 0.3, 0.8, 0], abs=0.005)


def test_an_rhi_is_blocked_on_both_sides_of_the_zenith(dem):
    elevations, ranges = np.arange(0, 180.1, 0.5), np.arange(60) * 500 + 250
    fields = {"DBZH": np.full((elevations.size, 60), 30.0)}
    sweep = lutgrid.Sweep(azimuth=90, elevation=elevations, range=ranges, fields=fields, mode="rhi")
    scan = lutgrid.Volume(site=SITE, time="2024-06-01", sweeps=[sweep])
    table = lutgrid.plan(
        scan, lutgrid.Section(length=30_000, resolution=1000), heights=[500, 900], terrain=dem
    )
    angles = table.spec.geometry.lattices[0].angles
    found = [gate_blockage(table)[0, np.abs(angles - e).argmin(), 40] for e in (0.5, 2, 179.5)]
    assert found == approx([0.3, 0, 0.8], abs=0.005)


def test_a_wider_beam_is_hidden_by_its_own_share_and_needs_its_own_table(dem):
    def wide(width):
        return replace(scan_of(30), metadata={"beamwidth": width})

    level = (crest(0.8) - crest(0.5)) / (10_000 * np.radians(0.5))
    for width in (1, 2):
        result = lutgrid.grid(wide(width), GRID, terrain=dem, diagnostics=True)
        assert at(result["blockage"])[2] == approx(hidden(level / width), abs=0.005)
    with pytest.raises(lutgrid.MismatchError, match="beam of 1 degrees"):
        lutgrid.plan(wide(1), GRID, terrain=dem).apply(wide(2))


def test_a_table_with_terrain_holds_for_one_site_and_altitude(dem):
    table = lutgrid.plan(scan_of(30), GRID, terrain=dem)
    for site in (lutgrid.Site(5.01, 50, 100), lutgrid.Site(5, 50, 120)):
        with pytest.raises(lutgrid.MismatchError, match="site"):
            table.apply(scan_of(30, site=site))


def test_the_rain_table_tells_how_far_to_trust_a_catchment(dem, cli):
    given = scan_file("scan.h5", shadowed), "--basins", geojson("b.geojson", CATCHMENTS)
    cli("rain", *given, "--terrain", dem, "--diagnostics -o rain.csv")
    east, west, half = rows_of("rain.csv")
    assert [float(east[n]) for n in ("rain_rate", "blockage")] == approx([RAIN, 0.3], rel=0.03)
    assert float(east["beam_height"]) == approx(100 + beam(20_100, 0.5)[1], abs=2)
    assert (west["rain_rate"], west["beam_height"], west["coverage"]) == ("", "", "0")
    assert float(half["coverage"]) == approx(0.5, abs=0.02)
    assert float(half["beam_height"]) == approx(100 + beam(7500, 0.5)[1], abs=2)
    cli("rain", *given, "-o plain.csv")
    assert list(rows_of("plain.csv")[0])[-3:] == ["rain_rate", "coverage", "beam_height"]


def test_a_stored_table_needs_no_raster_and_finds_damage_to_its_blockage(dem, cli):
    scan, own = scan_file("scan.h5", shadowed), shutil.copy(dem, "own.tif")
    for _ in range(2):
        cli("plan", scan, "--terrain", own, "--resolution 2000 -o table.zarr")
    Path(own).unlink()
    table = pickle.loads(pickle.dumps(lutgrid.load("table.zarr")))
    assert np.nanmax(np.abs(table.apply(lutgrid.read(scan))["DBZH"][:, 23:] - 30)) < 0.3
    assert json.loads(cli("info table.zarr --json"))["version"] == 2
    assert "own.tif" in cli("info table.zarr")
    shutil.rmtree("table.zarr/blockage/c")
    with pytest.raises(lutgrid.StoreError, match="blockage"):
        lutgrid.load("table.zarr")


def test_the_cache_follows_the_content_of_the_raster_and_not_its_name():
    def blockage(path):
        return at(lutgrid.grid(scan_of(30), GRID, terrain=path, diagnostics=True)["blockage"])[1]

    for share in (0.1, 0.4):
        path = raster("dem.tif", lambda x, y, share=share: ridges(x, y, east=share))
        assert blockage(path) == approx(share, abs=0.005)
    blockage(shutil.copy("dem.tif", "copy.tif"))
    assert len(list(Path(".cache").glob("*.zarr"))) == 2


@pytest.mark.parametrize("heights", [None, [300]])
def test_a_site_below_the_terrain_is_reported_and_sees_nothing(heights):
    scan, plateau = (
        scan_of(30, elevations=(0.5, 1.5)),
        raster("high.tif", lambda x, y: 400, cell=4000),
    )
    with collected_warnings() as told:
        result = lutgrid.grid(scan, GRID, terrain=plateau, heights=heights)
    assert "300.0 m below the terrain" in told[0]
    assert told[0] == result.attrs["terrain_notes"]
    assert result["DBZH"].isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_blockage": 0.3}, "Give --terrain"),
        ({"terrain_crs": 4326}, "Give --terrain"),
        ({"terrain": "a.tif", "max_blockage": 50}, "from 0 to under 1"),
        ({"terrain": "a.tif", "max_blockage": 1}, "from 0 to under 1"),
        ({"terrain": "absent.tif"}, "absent.tif"),
        ({"sweep": "hybrid", "heights": [500]}, "sweep or heights"),
        ({"sweep": "lowest"}, "hybrid"),
    ],
    ids=str,
)
def test_mistakes_name_their_remedy(options, message):
    with pytest.raises(lutgrid.InputError, match=message):
        lutgrid.grid(scan_of(30), GRID, **options)
