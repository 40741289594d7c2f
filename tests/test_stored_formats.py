import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import lutgrid
from tests.helpers import rows_of, scan_file, scan_of

V1 = Path(__file__).parent / "fixtures" / "v1"
KINDS = (
    "sweep",
    "map",
    "volume",
    "nearest",
    "sprint",
    "area",
    "quality",
    "basins",
    "points",
    "section",
)
GEOMETRY = {"elevations": (1, 10), "rays": 24, "gates": 12, "gate_length": 1000}


def pattern():
    ray, gate = np.indices((24, 12))
    values = np.select(
        [(ray + gate) % 11 == 0, ray * gate % 7 == 3], [np.nan, -np.inf], 10 + ray + gate
    )
    return scan_of({"DBZH": values, "QIND": (1 + ray % 4) / 4}, **GEOMETRY)


@pytest.mark.parametrize("kind", KINDS)
def test_tables_give_the_recorded_values(kind):
    result = lutgrid.load(V1 / f"{kind}.zarr").apply(pattern())
    recorded = json.loads((V1 / "values.json").read_text())[kind]
    assert set(recorded) == set(result.data_vars)
    for name, values in recorded.items():
        np.testing.assert_allclose(
            result[name].to_numpy().ravel(), np.array(values, float), atol=2e-3
        )


def test_an_ingest_folder_carries_on():
    shutil.copytree(V1 / "ingest", "out")
    scan_file("next.h5", 40, 5, **GEOMETRY)
    (report,) = lutgrid.ingest(["next.h5"], "out", V1 / "recipe.toml")
    assert report.status == "done"
    with xr.open_zarr("out/map_synthetic.zarr") as series:
        assert series["DBZH"][:, 1, 1].to_numpy() == pytest.approx([20, 40], abs=1e-3)
    rates = [float(row["rain_rate"]) for row in rows_of("out/rain_synthetic_20240601.csv")]
    assert rates == pytest.approx([0.5**0.625, 50**0.625], rel=1e-4)
    with closing(sqlite3.connect("out/.lutgrid/state.sqlite")) as state:
        assert state.execute("SELECT count(*) FROM files").fetchone() == (2,)


def test_files_that_release_0_1_handled_stay_done_until_the_recipe_changes():
    """The signature ends in the digest that release 0.1 gave this recipe."""
    first = {"name": "a", "resolution": 4000, "extent": [-8000, -8000, 8000, 8000], "sweep": 0}
    first |= {"fields": "DBZH", "exclude": ["DBZH<0"], "options": {"growth": 1}, "quality": False}
    first |= {"outputs": ["nc"], "kinds": {"DBZH": "decibel"}, "gate_step": 1}
    products = [first, {"name": "b", "zr": "dwd", "cap": 55, "resolution": 8000}]
    shutil.copytree(V1 / "ingest/.lutgrid", "out/.lutgrid")
    path = scan_file("a.h5", 30).absolute()
    signature = f"{path.stat().st_size} {path.stat().st_mtime_ns} 4aec13246431"
    with closing(sqlite3.connect("out/.lutgrid/state.sqlite")) as state, state:
        state.execute("UPDATE files SET path = ?, signature = ?", (bytes(path), signature))

    def statuses(latitude):
        radars = [{"sample": "a.h5", "site": [5, latitude, 100]}]
        recipe = {"radars": radars, "products": products}
        return [report.status for report in lutgrid.ingest([path], "out", recipe)]

    assert [statuses(50), statuses(50.005), statuses(50.005)] == [[], ["done"], []]


def test_a_scan_of_release_0_1_that_comes_again_is_in_its_series_once():
    shutil.copytree(V1 / "ingest", "out")
    with h5py.File(scan_file("again.h5", 40, **GEOMETRY), "r+") as file:
        file["dataset1/what"].attrs.update(starttime=b"120300", endtime=b"120320")
    list(lutgrid.ingest(["again.h5"], "out", V1 / "recipe.toml"))
    (row,) = rows_of("out/rain_synthetic_20240601.csv")
    assert row["time"].startswith("2024-06-01T12:03")
    assert list(row) == ["time", "basin", "rain_rate", "coverage"]
    assert float(row["rain_rate"]) == pytest.approx(50**0.625, rel=1e-4)
    assert xr.open_zarr("out/map_synthetic.zarr").sizes["time"] == 1


@pytest.mark.parametrize("folder", ["v1/status", "v2/ingest"])
def test_a_status_file_is_read(cli, folder):
    found = json.loads(cli("status --json", V1.parent / folder))
    assert [each["file"] for each in found["failed"]] == ["/srv/radar/in/notes.txt"]
    assert found["radars"]["a"]["last_scan"].startswith("2024-06-01T12:0")


def test_a_mosaic_that_waits_in_state_version_2_is_finished_from_its_copy(monkeypatch):
    monkeypatch.setenv("LUTGRID_ENGINE", "scipy")
    shutil.copytree(V1.parent / "v2/ingest", "out")
    product = {"mosaic": "maximum", "radars": ["a", "b"], "crs": "EPSG:4326", "resolution": 0.05}
    product["extent"] = [4.8, 49.9, 5.3, 50.1]
    scan = scan_of(20, radar="b", site=lutgrid.Site(5.1, 50, 100), **GEOMETRY)
    (report,) = lutgrid.ingest([scan], "out", {"products": [product]})
    assert xr.load_dataset(report.outputs[0]).radars == "a, b"
