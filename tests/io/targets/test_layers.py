import zipfile
from pathlib import Path

import fsspec
import numpy as np
import pyogrio
import pytest
import shapely

from lutgrid import InputError, read_basins, read_points

RING = """<LinearRing><coordinates>{0},{1},0 {2}, {1} {2},{3}
{0},{3} {0},{1}</coordinates></LinearRing>"""
KML = f"""<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2"><Document>
<Folder><name>Upper</name><Placemark><name>Sülz</name>
<ExtendedData><Data name="code"><value>007</value></Data></ExtendedData>
<MultiGeometry><Polygon><outerBoundaryIs>{RING.format(5, 50, 6, 51)}</outerBoundaryIs>
<innerBoundaryIs>{RING.format(5.25, 50.25, 5.75, 50.75)}</innerBoundaryIs></Polygon></MultiGeometry>
</Placemark></Folder>
<Folder><name>Lower</name><Placemark><name>Agger</name>
<ExtendedData><SchemaData><SimpleData name="code">1.10</SimpleData></SchemaData></ExtendedData>
<Polygon><outerBoundaryIs>{RING.format(6, 50, 8, 51)}</outerBoundaryIs></Polygon></Placemark>
<Placemark><name>Weir</name><Point><coordinates>6.5,50.25,80</coordinates></Point></Placemark>
</Folder></Document></kml>"""


@pytest.mark.parametrize("name", ["a.kml", "a.kmz"])
def test_google_earth_files(name):
    Path("a.kml").write_text(KML, "utf-8")
    with zipfile.ZipFile("a.kmz", "w") as archive:
        archive.write("a.kml", "doc.kml")
    basins, points = read_basins(name, id_field="Name"), read_points(name)
    assert basins.ids == ("Sülz", "Agger")
    assert shapely.area(basins.polygons) == pytest.approx([0.75, 2])
    assert read_basins(name, id_field="code", layer="Lower").ids == ("1.10",)
    assert (points.ids, points.longitude, points.latitude) == (("Weir",), 6.5, 50.25)


def shapefile(shape, crs):
    names = [np.array(["06447"], object)]
    wkb = np.array([shape.wkb], object)
    pyogrio.raw.write("a.shp", wkb, names, ["WMO"], crs=crs, geometry_type=shape.geom_type)


def test_points_in_a_projected_layer():
    shapefile(shapely.Point(500_000, 0), "EPSG:32631")
    points = read_points("a.shp")
    assert (points.ids, points.longitude, points.latitude) == (("06447",), pytest.approx(3), 0)
    with pytest.raises(InputError, match="0 polygon layers"):
        read_basins("a.shp")


def test_a_shapefile_at_a_url():
    shapefile(shapely.box(5, 50, 6, 51), "EPSG:4326")
    memory = fsspec.filesystem("memory")
    for part in Path().glob("a.*"):
        memory.pipe(f"/layers/{part}", part.read_bytes())
    assert read_basins("memory://layers/a.shp", id_field="wmo").ids == ("06447",)
    memory.rm("/layers", recursive=True)
