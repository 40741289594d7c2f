import shutil
from pathlib import Path

import pytest
import xarray as xr

from tests.helpers import ROOT, boxes, geojson, rows_of, scan_file

RECIPE = """
cache = "tables"

[[radars]]
name = "synthetic"
site = [5, 50, 100]
elevations = [0.5, 4]
rays = 360
gates = 60
gate_length = 500

[[products]]
name = "map"
crs = "EPSG:3812"
resolution = 2000
method = "barnes"
options = { beamwidth = 2 }
outputs = ["tif", "zarr"]

[[products]]
name = "rain"
basins = "b.json"
id_field = "name"
"""


@pytest.fixture
def recipe():
    Path("job").mkdir()
    geojson("job/b.json", boxes((0, 0, 5, 5), ids=["007"]))
    Path("job/r.toml").write_text(RECIPE)
    return Path("job/r.toml")


def test_build_then_batch_and_watch_use_the_same_tables(recipe, cli):
    assert cli("build", recipe).count("built") == 2
    assert cli("build", recipe).count("up to date") == 2
    for minute in (0, 5):
        scan_file(f"in/{minute}.h5", 30, minute, elevations=(0.5, 4))
    cli("grid in --recipe", recipe, "-o batch")
    cli("watch in --once --recipe", recipe, "-o live")
    assert len(list(Path("job/tables").glob("*.zarr"))) == 2
    assert rows_of("batch/rain_synthetic.csv") == rows_of("live/rain_synthetic_20240601.csv")
    assert xr.open_zarr("batch/map_synthetic.zarr").equals(xr.open_zarr("live/map_synthetic.zarr"))
    assert len(list(Path().glob("*/map_synthetic_2024*.tif"))) == 4


def test_build_resumes_and_the_cache_can_be_tended(recipe, cli):
    cli("build", recipe, "--workers 2")
    first, second = sorted(Path("job/tables").glob("*.zarr"))
    first.rename(first.with_name(f".{first.name}.1234.lutgrid-partial"))
    assert cli("build", recipe).count("built") == 1
    assert not list(Path("job/tables").glob(".*partial"))
    assert cli("cache list --cache job/tables").count("\n") == 2
    (second / "factor0/data/c/0").unlink()
    assert "damaged" in cli("cache verify --cache job/tables", status=1)
    assert cli("cache prune --cache job/tables").count("deleted") == 1
    assert cli("cache prune --cache job/tables --all").count("deleted") == 1


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (
            "resolution",
            "resolutoin",
            "product 1: Unknown key 'resolutoin'. Did you mean 'resolution'",
        ),
        ("[[products]]", "[[product]]", "Did you mean 'products'"),
        (
            "gate_length",
            "gatelength",
            "radar 1: Unknown key 'gatelength'. Did you mean 'gate_length'",
        ),
        ("beamwidth", "beamwith", "Did you mean 'beamwidth'"),
        ("= 2000", "= true", "must be a list, each a number"),
        ('cache = "tables"', "version = 2", "Upgrade lutgrid"),
        ('"map"', "map", "not valid TOML"),
        ('"map"', '"../map"', "only letters"),
        ("gates = 60", "gates = [1, 2, 3]", "one an elevation"),
    ],
)
def test_mistakes(recipe, cli, right, wrong, message):
    recipe.write_text(RECIPE.replace(right, wrong))
    assert message in cli("build", recipe, status=1)


def test_the_recipes_in_luts_build(cli):
    shutil.copytree(ROOT / "luts", "luts", ignore=shutil.ignore_patterns("tables"))
    recipes = sorted(Path("luts").glob("*.toml"))
    assert [path.stem for path in recipes] == ["catchments", "network", "sweep", "volume"]
    assert cli("build", *recipes, "--workers 1").count("built") == 7
