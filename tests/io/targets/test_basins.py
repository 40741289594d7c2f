import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pyogrio
import pytest
import shapely

from lutgrid import InputError, LutgridWarning, read_basins
from tests.helpers import boxes, geojson

SHAPES = [shapely.box(690e3, 570e3, 695e3, 574e3), shapely.box(700e3, 570e3, 701e3, 571e3)]
NAMES = ("007", "Sülz–Œ")  # noqa: RUF001


def save(path, **options):
    columns = [np.array(NAMES, object), np.array([12.0, 13.0])]
    options = {"crs": "EPSG:3812", "geometry_type": "Polygon"} | options
    pyogrio.raw.write(path, shapely.to_wkb(SHAPES), columns, ["name", "code"], **options)
    return path


def check(basins):
    assert basins.ids == NAMES
    assert basins.area == pytest.approx([20e6, 1e6], rel=1e-3)


@pytest.mark.parametrize("name", ["b.shp", "b.gpkg", "b.geojson"])
def test_formats(name):
    check(read_basins(save(name), id_field="name"))
    assert read_basins(name, id_field="CODE").ids == ("12", "13")
    assert read_basins(name).ids == ("0", "1")


@pytest.mark.parametrize("encoding", ["UTF-8", "CP1252"])
def test_zipped_shapefile_that_names_no_encoding(encoding):
    save("b.shp", encoding=encoding)
    with zipfile.ZipFile("b.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(f"b.{suffix}", f"folder/b.{suffix}")
    check(read_basins("b.zip", id_field="name"))


def test_shapely_and_geodataframe():
    class Frame(SimpleNamespace):
        def __getitem__(self, name):
            return NAMES

    check(read_basins(Frame(geometry=SHAPES, crs=3812, columns=["name"]), id_field="name"))
    assert read_basins(SHAPES[0], crs=3812).ids == ("0",)


def test_geojson_in_utf16():
    text = geojson("b.json", boxes((0, 0, 5, 4), (9, 9, 10, 10), ids=NAMES)).read_text("utf-8")
    Path("b.json").write_text(text, "utf-16")
    check(read_basins("b.json", id_field="name"))


def test_an_invalid_polygon_is_repaired_and_named():
    bow_tie = shapely.Polygon(np.array([(0, 0), (2, 2), (2, 0), (0, 2)]) * 1000 + 650e3)
    with pytest.warns(LutgridWarning, match="Catchment '1' is invalid"):
        assert read_basins([SHAPES[0], bow_tie], crs=3812).area[1] == pytest.approx(2e6, rel=1e-3)


def test_refusals(monkeypatch):
    save("b.shp")
    Path("b.prj").unlink()
    save("two.gpkg", layer="a"), save("two.gpkg", layer="b")
    Path("text").write_text("hello")
    for source, options, message in (
        ("b.shp", {}, "--basins-crs"),
        ("b.shp", {"crs": 4326}, "off the earth"),
        ("b.shp", {"crs": 3812, "id_field": "nam"}, "Did you mean 'name'"),
        ("two.gpkg", {}, "--layer"),
        ("text", {}, "cannot be read as polygons"),
        ([shapely.Point(0, 0)], {"crs": 4326}, "no area"),
    ):
        with pytest.raises(InputError, match=message):
            read_basins(source, **options)
    monkeypatch.setenv("LUTGRID_MAX_VERTICES", "9")
    with pytest.raises(InputError, match="LUTGRID_MAX_VERTICES"):
        read_basins("two.gpkg", layer="b")
