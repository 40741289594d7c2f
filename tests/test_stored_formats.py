import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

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
