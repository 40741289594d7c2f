from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lutgrid
from tests.helpers import SITE, beam, noise, rows_of, scan_file, scan_of


def test_gauge_gets_its_gate():
    values = noise()
    points = lutgrid.Points(*SITE.from_polar([77.5, 0], [20_350, 90_000], 0.5)[:2])
    near, far = lutgrid.sample(scan_of(values), points).isel(time=0).to_dataframe().itertuples()
    assert (near.ray, near.gate, near.azimuth, near.range) == (77, 40, 77.5, 20_250)
    assert pytest.approx(values[77, 40]) == near.DBZH
    assert near.ground_offset == pytest.approx(100, abs=0.1)
    assert near.beam_height == pytest.approx(beam(20_250, 0.5)[1] + 100, abs=0.01)
    assert np.isnan([far.DBZH, far.gate]).all()


def test_track_takes_the_nearest_scan_and_sweep(cli):
    for minute in (0, 5, 10):
        scan_file(f"in/{minute}.h5", minute + 20, minute, elevations=(1, 3, 5))
    lon, lat, altitude = map(float, SITE.from_polar(200.5, 20_250, 3))
    lines = [f"{lat},{lon},{altitude + 50},2024-06-01 12:{minute:02}:00" for minute in (9, 1, 4)]
    Path("track.csv").write_text("\n".join(["lat,lon,alt,time", *lines]))
    cli("sample in --points track.csv -o out.csv")
    rows = rows_of("out.csv")
    assert [float(row["DBZH"]) for row in rows] == [30, 20, 25]
    assert [float(row["time_offset"]) for row in rows] == [60, -60, 60]
    assert [row["time"][11:] for row in rows] == ["12:09:00Z", "12:01:00Z", "12:04:00Z"]
    assert (rows[0]["elevation"], float(rows[0]["height_offset"])) == (
        "3",
        pytest.approx(-50, abs=0.01),
    )
    assert "times of their own" in cli("sample in --points track.csv -o out.zarr", status=1)
    cli("sample in --points track.csv -o out.nc")
    with xr.open_dataset("out.nc") as result:
        assert result["DBZH"].to_numpy().tolist() == [30, 20, 25]


def test_identifiers_stay_text(cli):
    scan_file("s.h5")
    Path("p.csv").write_text('id,lon,lat\n007,5.1,50\n=1+1,5.1,50\n"a,""b",5.1,50\n@x,5,50.1\n')
    cli("sample s.h5 --points p.csv -o out.csv")
    assert [row["id"] for row in rows_of("out.csv")] == ["007", "'=1+1", 'a,"b', "'@x"]
    assert "overwrite the input" in cli("sample s.h5 --points p.csv -o p.csv", status=1)


def depths_at(cli, *lines):
    """The mm in 20 minutes at some points, of 3 mm/h near the ground and 12 mm/h above 800 m."""
    for minute in (0, 20):
        rate = {"RATE": lambda x, y, z: np.where(z > 800, 12, 3)}
        scan_file(f"in/{minute}.h5", rate, minute, elevations=(0.5, 3, 8))
    Path("p.csv").write_text("\n".join(["id,lon,lat,altitude,time", *lines]))
    Path("r.toml").write_text('[[products]]\npoints = "p.csv"\ninterval = "20min"')
    printed = cli("rain in --recipe r.toml -o r.csv")
    return [round(float(row["depth"]), 2) for row in rows_of("r.csv")], printed


def test_a_series_of_readings_is_on_the_ground_and_a_track_in_the_air(cli):
    readings = [f"a,5.2,50.1,1100,2024-06-01 {hour}:00" for hour in (12, 13)]
    assert depths_at(cli, *readings)[0] == [1]
    depths, printed = depths_at(cli, readings[0], "a,5.21,50.1,1100,2024-06-01 12:10")
    assert depths == [4, 4]
    assert "in the air" in printed


@pytest.mark.parametrize("time", [None, ["2024-06-01T12:00"] * 3])
def test_each_level_over_a_point_has_its_own_gate(time):
    scan = scan_of(lambda x, y, z: z / 100, elevations=(1, 3, 5))
    points = lutgrid.Points(
        *SITE.from_polar([77.5, 200.5, 0], [20_250, 20_250, 9e4], 3)[:2], time=time
    )
    result = lutgrid.sample(scan, points, heights=[500, 1200]).squeeze().isel(point=[0, 1])
    heights = np.repeat(beam(20_250, np.array([[1], [3]]))[1] + 100, 2, axis=1)
    assert result["ray"].values.tolist() == [[77, 200]] * 2
    assert result["DBZH"].values == pytest.approx(heights / 100, abs=1e-3)
    assert result["height_offset"].values == pytest.approx(heights - [[500], [1200]], abs=0.01)
