import doctest
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lutgrid
from lutgrid import testing
from tests.helpers import SITE, boxes, dbz_of, geojson, rows_of, scan_file, scan_of, square

PUBLIC = [getattr(lutgrid, name) for name in lutgrid.__all__ if name != "__version__"]
PUBLIC = [each for each in PUBLIC if not each.__name__.endswith(("Error", "Warning"))]
PUBLIC += [getattr(testing, name) for name in testing.__all__]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda each: each.__name__)
def test_every_public_name_has_an_example_that_runs(public):
    if public is lutgrid.to_pyart:
        assert ">>>" in public.__doc__
        pytest.importorskip("pyart")
    names = {"lutgrid": lutgrid, "np": np, "Path": Path, "make_scan": testing.make_scan}
    names["scan"] = testing.make_scan(elevations=(0.5, 5), gates=100)
    names["basins"] = boxes((5, 5, 9, 9))
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


def test_rain_is_the_commands(cli):
    for minute in (30, 0, 20, 10, 10):
        scan_file(f"in/{minute}.h5", dbz_of(6), minute)
    Path("in/broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    geojson("b.json", boxes((2, 2, 8, 8), ids=["007"]))
    with pytest.warns(lutgrid.LutgridWarning, match="broken.h5"):
        depth = lutgrid.rain("in", "b.json", id_field="name", interval="15min")
    assert depth["depth"].sel(basin="007").to_numpy() == pytest.approx([1.5, 1.5], rel=1e-3)
    lutgrid.write(depth, "python.csv")
    cli("rain in --basins b.json --id-field name --interval 15min -o command.csv", status=1)
    assert rows_of("python.csv") == rows_of("command.csv")


def test_a_pattern_or_an_interval_gives_a_series():
    files = [scan_file(f"in/{minute}.h5", dbz_of(6), minute) for minute in (0, 5, 10)]
    assert lutgrid.grid("in/*.h5", square(8000, 4000))["DBZH"].shape == (3, 4, 4)
    depth = lutgrid.grid(files, square(8000, 4000), interval="10min")["ACRR"]
    np.testing.assert_allclose(depth, np.ones((1, 4, 4)), rtol=1e-3)
    series = lutgrid.mosaic(files, crs=3812, resolution=20_000, every="5min")
    assert series.sizes["time"] == 3


def test_points_take_the_nearest_gate_by_every_call():
    values = np.full((360, 60), 20.0)
    values[45, 30] = 50
    scan, gauge = scan_of(values), lutgrid.Points(*SITE.from_polar(45.7, 15_350, 0.5)[:2])
    results = lutgrid.sample(scan, gauge), lutgrid.grid(scan, gauge)
    for result in (*results, lutgrid.plan(scan, gauge).apply(scan)):
        assert result["DBZH"].item() == 50


def test_a_scan_of_ones_own_arrays():
    rays, gates = np.arange(360) + 0.5, np.arange(60) * 500 + 250
    velocity = lutgrid.Field.named(
        "VRADH", np.where(np.indices((360, 60))[1] % 2, 24, -24), nyquist=25
    )
    fields = {"DBZH": np.full((360, 60), 35), "VRADH": velocity}
    sweep = lutgrid.Sweep(
        azimuth=rays, elevation=0.5, range=gates, fields=fields, time="2024-06-01"
    )
    scan = lutgrid.Volume(site=SITE, time="2024-06-01", sweeps=[sweep])
    result = lutgrid.grid(scan, square(8000, 4000), fields=["DBZH", "VRADH"])
    assert (result["DBZH"].mean(), abs(result["VRADH"]).min() > 24) == (pytest.approx(35), True)
    with pytest.raises(lutgrid.InputError, match=r"shape \(60, 360\)"):
        lutgrid.Sweep(azimuth=rays, elevation=0.5, range=gates, fields={"DBZH": np.ones((60, 360))})


@pytest.mark.parametrize(
    "target", [boxes((0, 0, 5, 5)), square(8000, 4000), lutgrid.Points(5, 50.1)]
)
def test_editing_a_result_leaves_later_ones_alone(target):
    first = lutgrid.grid(scan_of(30), target)
    before = first.copy(deep=True)
    for variable in first.variables.values():
        variable.attrs.clear()
        if variable.dtype.kind in "fi" and variable.values.flags.writeable:
            variable.values[...] = 7
    xr.testing.assert_identical(lutgrid.grid(scan_of(30), target), before)


def test_objects_of_different_times_stay_apart_in_a_sample():
    scans = [
        scan_of(10 + m, time=f"2024-06-01T12:0{m}", elevations=[t]) for m, t in ((0, 0.9), (5, 0.5))
    ]
    assert lutgrid.sample(scans, lutgrid.Points(5, 50.1))["DBZH"].values.tolist() == [[10], [15]]


def test_a_mosaic_of_points_and_its_mistakes():
    tilts = {"elevations": [0.5, 9]}
    scans = [scan_of(20, **tilts), scan_of(40, site=lutgrid.Site(5.4, 50, 100), radar="b", **tilts)]
    points = lutgrid.Points([5.1, 5.3], [50, 50])
    result = lutgrid.mosaic(scans, points, heights=[500, 900], rule="lowest")
    assert result["DBZH"].values.tolist() == [[20, 40]] * 2
    for wrong, message in (({"site": (5, 50, 9)}, "one place"), ({"time": "noon"}, "UTC")):
        with pytest.raises(lutgrid.InputError, match=message):
            lutgrid.mosaic(scans, points, **wrong)
