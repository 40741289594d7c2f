import shutil
from pathlib import Path

import pytest

from lutgrid import Grid, InputError, read_area, write_area
from tests.helpers import scan_file


def test_round_trip_keeps_text_and_other_areas():
    grid = Grid(crs=3812, extent=(0, 0, 4000, 3000), resolution=(1000, 500))
    for name in ("Ä<&雨", "second", "second"):
        write_area(name, grid, "rave", description="Ängelholm")
    again = read_area("Ä<&雨", "rave/area_registry.xml")
    assert (again.extent, again.resolution) == (grid.extent, grid.resolution)
    assert again.corners()["LL"] == pytest.approx(grid.corners()["LL"], abs=1e-7)
    assert Path("rave/area_registry.xml").read_bytes().count("Ängelholm".encode("latin-1")) == 2
    assert Path("rave/projection_registry.xml").read_bytes().count(b"<projdef>") == 1
    with pytest.raises(InputError, match="Did you mean 'second'"):
        read_area("secnd", "rave")


def test_area_around_a_scan_from_the_command_line(cli):
    scan_file("s.h5")
    assert "61 x 61" in cli("area home s.h5 --crs EPSG:3812 --resolution 1000 --registry rave")
    assert cli("grid s.h5 --area home --registry rave -o out.tif") == "out.tif\n"


def test_raves_own_registries(data):
    shutil.copytree(data("areas"), "rave", copy_function=shutil.copyfile)
    Path("rave").chmod(0o755)
    sweden = read_area("swegmaps_2000", "rave")
    assert sweden.shape == (1916, 1022)
    assert sweden.extent == pytest.approx(
        (971337.728807, 7196461.17902, 3015337.72881, 11028461.179)
    )
    assert read_area("nrd2km", "rave").shape == (1104, 848)
    write_area("copy", sweden, "rave")
    assert read_area("copy", "rave") == read_area("swegmaps_2000", "rave") == sweden
    assert b'<arg id="pcs">gmaps</arg>' in Path("rave/area_registry.xml").read_bytes()[-500:]
