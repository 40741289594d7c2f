import json
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from tests.helpers import boxes, geojson, rows_of, scan_file


def test_demo(cli):
    assert cli("demo here").count(" ms ") == 9
    with xr.open_dataset("here/storm.nc") as result:
        assert 55 < result["DBZH"].max() < 60
    assert Path("here/storm.png").stat().st_size > 50_000


def test_plan_info_and_grid(cli):
    scan_file("s.h5", 30, elevations=(0.5, 2))
    cli("plan s.h5 -o t.zarr --extent -9000 -6000 9000 6000 --resolution 1000,2000 --sweep 1")
    table, scan = (json.loads(cli("info --json", path)) for path in ("t.zarr", "s.h5"))
    assert (table["shape"], table["sweeps"][0]["fixed_angle"]) == ([6, 18], 2)
    assert (scan["sweeps"][1]["gates"], scan["site"]["latitude"]) == (60, 50)
    assert "360 rays x 60 gates of 500 m" in cli("info s.h5")
    cli("grid s.h5 --table t.zarr -o out.nc")
    with xr.open_dataset("out.nc") as result:
        assert (result.table_checksum, result["DBZH"].mean()) == (
            table["checksum"],
            pytest.approx(30),
        )


def test_rain_by_a_stored_table(cli):
    scan_file("s.h5", 40)
    geojson("b.json", boxes((0, 0, 5, 5), ids=["007"]))
    cli("plan s.h5 --basins b.json --id-field name -o t.zarr")
    cli("rain s.h5 --table t.zarr --zr 100,2 -o r.csv")
    (row,) = rows_of("r.csv")
    assert list(row) == ["time", "basin", "rain_rate", "coverage", "beam_height"]
    assert (row["basin"], float(row["rain_rate"])) == ("007", pytest.approx(10, abs=1e-3))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o out.jpg", "Unknown output suffix"),
        ("-o out.csv", "cannot hold a grid"),
        ("-o o.nc --table t.zarr --resolution 5", "cannot be given together"),
        ("-o o.nc --resolution 0.5", "not km"),
        ("-o o.nc --resolution fine", "is not numbers"),
        ("-o o.nc --option growht=1", "Did you mean 'growth'"),
        ("-o o.nc --product cappi", "needs heights"),
        ("-o o.nc --heights 2000", "Give a volume"),
        ("-o o.nc --zr 200", "200,1.6"),
        ("-o o.nc --like s.h5", "gives no grid"),
        ("-o o.nc --threads 0", "1 or more"),
        ("-o s.h5/o.nc", "Cannot write"),
    ],
)
def test_a_mistake_is_one_message(cli, options, message):
    scan_file("s.h5")
    printed = cli("grid s.h5", options, status=1)
    assert message in printed
    assert printed.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy"),
        (["grid", "s.h5", "-o", "o.nc"], "xradar matplotlib rasterio shapely dask.array"),
    ],
)
def test_imports_are_lazy(arguments, unwanted):
    scan_file("s.h5")
    command = [sys.executable, "-X", "importtime", "-m", "lutgrid", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not {line.split("|")[-1].strip() for line in log.splitlines()} & set(unwanted.split())


def test_every_real_scan_draws_with_no_options(data, cli):
    for number, path in enumerate(sorted(data("scans").iterdir())):
        assert cli("grid", path, f"-o {number}.png") == f"{number}.png\n"
