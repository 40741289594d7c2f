"""Rasters as terrain: projections, tiles, voids, units and detail."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pytest import approx

import lutgrid
from lutgrid.geometry.terrain import hidden_share, horizon
from lutgrid.io.targets import terrain
from lutgrid.io.targets.terrain import Rasters
from tests.helpers import SITE
from tests.terrain import crest, raster, ridges

DEGREES = {"crs": "EPSG:4326", "bounds": (4.5, 49.7, 5.5, 50.3), "cell": 0.002}


def seen(*paths, crs=None, site=SITE, reach=30_000):
    """The blockage at the end of the rays to the east and the west, and the notes."""
    azimuths = np.arange(0, 360, 10.0)
    found = horizon(Rasters(paths, crs), site, lutgrid.Beam(), azimuths, reach)
    return hidden_share(found.angles[[9, 27], -1], 0.5, 1), " ".join(found.notes)


def test_tiles_in_different_projections_are_joined():
    east = raster("east.tif", **DEGREES | {"bounds": (5, 49.7, 5.5, 50.3)})
    west = raster("west.tif", crs="EPSG:32631", bounds=(610e3, 5505e3, 646e3, 5575e3), cell=200)
    shares, notes = seen(east, west)
    assert shares == approx([0.3, 0.8], abs=0.02)
    assert not notes


def test_the_finest_raster_with_a_height_counts_in_any_order():
    coarse = raster("coarse.tif", lambda x, y: ridges(x, y, 0.6, 0.6), cell=200)
    fine = raster("fine.tif", lambda x, y: np.where(x > 0, ridges(x, y), np.nan))
    for paths in ((coarse, fine), (fine, coarse)):
        assert seen(*paths)[0] == approx([0.3, 0.6], abs=0.02)


@pytest.mark.parametrize(("code", "declared"), [(500, True), (32767, False), (-9999, False)])
def test_a_void_hides_nothing_and_is_reported(code, declared):
    def heights(x, y):
        return np.where(x < 0, code, ridges(x, y))

    shares, notes = seen(
        raster("dem.tif", heights, dtype="int16", nodata=code if declared else None)
    )
    assert shares == approx([0.3, 0], abs=0.01)
    assert "voids" in notes
    assert "50%" in notes or "49%" in notes or "47%" in notes


def test_the_sea_blocks_at_its_surface_and_not_at_its_bed():
    path = raster("sea.tif", lambda x, y: -2000, cell=4000)
    found = horizon(Rasters([path]), SITE, lutgrid.Beam(), np.array([0.0, 90]), 30_000)
    dip = np.degrees(100 / 30_000 + 30_000 / (2 * 4 / 3 * 6_371_000))
    assert found.angles[:, -1] == approx([-dip] * 2, abs=0.002)
    assert "taken as 0 m" in found.notes[0]


def test_terrain_that_covers_part_of_the_range_or_none_is_reported():
    half = raster("half.tif", bounds=(100, -32e3, 32e3, 32e3))
    shares, notes = seen(half)
    assert shares == approx([0.3, 0], abs=0.01)
    assert "(half.tif) does not cover 5" in notes
    assert "(half.tif) covers none" in seen(half, site=lutgrid.Site(-120, -40, 10))[1]


def test_a_stated_crs_is_for_the_rasters_that_have_none():
    bare = raster("bare.tif", **DEGREES | {"bounds": (5, 49.7, 5.5, 50.3)}, stated=None)
    with pytest.raises(lutgrid.InputError, match=r"bare\.tif states no CRS.*--terrain-crs"):
        seen(bare)
    west = raster("west.tif", bounds=(-32e3, -32e3, 0, 32e3))
    assert seen(bare, west, crs=4326)[0] == approx([0.3, 0.8], abs=0.02)
    wrong = raster("wrong.tif", **DEGREES, stated="EPSG:3857")
    assert seen(wrong, crs=4326)[0] == approx([0.3, 0.8], abs=0.02)


def test_scaled_heights_in_feet_become_metres():
    path = raster("dem.tif", lambda x, y: (ridges(x, y) / 0.3048 - 50) * 10)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets, file.units = [0.1], [50], ["ft"]
    assert seen(path)[0] == approx([0.3, 0.8], abs=0.01)


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        ("cm", 0.01),
        ("Decimetres", 0.1),
        ("km", 1000),
        ("Foot_US", 0.3048),
        ("m a.s.l.", 1),
        ("m**2 s**-2", 1 / 9.80665),
    ],
)
def test_heights_are_in_the_unit_that_the_band_names(unit, metres):
    path = raster("dem.tif", lambda x, y: ridges(x, y) / metres, cell=200)
    with rasterio.open(path, "r+") as file:
        file.units = [unit]
    assert seen(path) == (approx([0.3, 0.8], abs=0.02), "")


def test_a_map_in_feet_is_asked_for_the_unit_of_its_heights():
    site, corner = lutgrid.Site(-105.5, 39.5, 100), rasterio.Affine(3e5, 0, 2.7e6, 0, -3e5, 1.9e6)
    layout = {"height": 2, "width": 2, "count": 1, "dtype": "float32", "transform": corner}
    with rasterio.open("dem.tif", "w", crs="EPSG:2232", **layout) as file:
        file.write(np.full((1, 2, 2), 1000, "f4"))
    doubted, told = (seen("dem.tif", crs=crs, site=site)[1] for crs in (None, "EPSG:2232+6360"))
    assert "no unit for its heights" in doubted
    assert "is 1000 m high" in doubted
    assert "no unit" not in told
    assert "is 305 m high" in told


def test_heights_of_another_kind_are_reported():
    path = raster("dem.tif", **DEGREES | {"cell": 0.05})
    assert "above the ellipsoid" in seen(path, crs=4979)[1]
    with rasterio.open(path, "r+") as file:
        file.units = ["degree"]
    assert "'degree', which is no known length" in seen(path)[1]


def test_a_picture_of_terrain_is_refused():
    path = raster("relief.tif", lambda x, y: 90, cell=4000, count=3, dtype="uint8")
    with pytest.raises(lutgrid.InputError, match="colours, not heights"):
        seen(path)


@pytest.mark.parametrize("longitude", [179.95, -179.95])
def test_mercator_tiles_on_both_sides_of_the_antimeridian_are_found(longitude):
    layout = {"height": 1, "width": 1, "count": 1, "dtype": "float32", "crs": "EPSG:3857"}
    for name, left in (("west.tif", 20_037_508.4 - 1e5), ("east.tif", -20_037_508.4)):
        corner = rasterio.Affine(1e5, 0, left, 0, -1e5, 5e4)
        with rasterio.open(name, "w", transform=corner, **layout) as file:
            file.write(np.zeros((1, 1, 1), "f4"))
    assert not seen("west.tif", "east.tif", site=lutgrid.Site(longitude, 0, 100))[1]


def test_a_radar_on_the_antimeridian_sees_both_ends_of_a_world_map():
    heights = np.zeros((10, 36_000), np.float32)
    heights[:, 9:12] = crest(0.4, 0.095 * 111_319 + 1113)
    shape = {"height": 10, "width": 36_000, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    corner = rasterio.Affine(0.01, 0, -180, 0, -0.1, 0.5)
    with rasterio.open("world.tif", "w", transform=corner, **shape) as file:
        file.write(heights, 1)
    shares, notes = seen("world.tif", site=lutgrid.Site(179.99, 0, 100))
    assert shares == approx([0.4, 0], abs=0.02)
    assert not notes


def test_only_the_part_and_the_detail_that_are_needed_are_read():
    fine = Rasters([raster("fine.tif", bounds=(-3000, -3000, 3000, 3000), cell=5)])
    lonlat = SITE.from_xy([[0, 1000], [0, 0]], [[0, 0], [0, 1000]])
    (tile,) = fine.tiles(*lonlat, 1000, 21)
    assert tile.heights.shape == approx((52, 52), abs=1)
    assert tile.cell == approx(20)


def test_a_raster_is_hashed_again_only_when_it_changes(monkeypatch):
    rasters = pickle.loads(pickle.dumps(Rasters([raster("dem.tif", cell=4000)])))
    first = rasters.checksum()
    with monkeypatch.context() as patch:
        patch.delattr(terrain, "_content")
        assert rasters.checksum() == first
    raster("dem.tif", lambda x, y: 7, cell=4000)
    assert rasters.checksum() != first


def test_a_virtual_raster_changes_with_its_sources():
    from rasterio.shutil import copy

    copy(raster("tile.tif", cell=4000), "all.vrt", driver="VRT")
    first = Rasters(["all.vrt"]).checksum()
    raster("tile.tif", lambda x, y: 7, cell=4000)
    assert Rasters(["all.vrt"]).checksum() != first


def test_what_is_no_raster_or_is_cut_short_is_refused_by_name():
    Path("notes.txt").write_text("hills")
    whole = Path(raster("cut.tif")).read_bytes()
    Path("cut.tif").write_bytes(whole[: len(whole) // 2])
    for name in ("notes.txt", "cut.tif"):
        with pytest.raises(lutgrid.InputError, match=f"{name} cannot be read"):
            seen(name)
