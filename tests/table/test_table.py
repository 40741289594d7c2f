import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lutgrid
from lutgrid import Grid, InputError, LutgridWarning, MismatchError, Site
from tests.helpers import noise, polar_of, scan_of, square


def test_result_is_a_cf_dataset():
    scan = scan_of({"DBZH": 30, "ZDR": 1})
    table = lutgrid.plan(scan, Grid.around(scan, resolution=1000, crs=3812))
    result = table.apply(scan, fields=["DBZH", "ZDR"])
    field = result["DBZH"]
    assert (field.dims, field.dtype, field.units, field.undetect) == (("y", "x"), "f4", "dBZ", -32)
    assert "Belgian Lambert 2008" in result[field.grid_mapping].crs_wkt
    assert result["time"] == np.datetime64("2024-06-01T12:00")
    assert (result.table_checksum, result.method) == (table.checksum, "window")
    assert result["ZDR"].mean() == pytest.approx(1)


def test_changing_a_result_leaves_the_next_alone():
    scan = scan_of(30)
    table = lutgrid.plan(scan, square())
    first = table.apply(scan)
    pristine = first.copy(deep=True)
    first["DBZH"][:] = 0
    for each in (first, first["x"], first["spatial_ref"], first["time"], first["DBZH"]):
        each.attrs.clear()
    first["DBZH"].to_pandas().columns.name = "east"
    assert table.apply(scan).identical(pristine)
    assert table.apply(scan)["DBZH"].to_pandas().columns.name == "x"


def test_one_radar_centred_table_serves_two_radars():
    table = lutgrid.plan(scan_of(), square())
    result = table.apply(scan_of(30, site=Site(-70, -33, 900), gates=40))
    distance, values = polar_of(result)[0], result["DBZH"].to_numpy()
    np.testing.assert_allclose(values[distance < 19_800], 30, atol=1e-3)
    assert np.isnan(values[distance > 20_200]).all()
    assert result["spatial_ref"].longitude_of_projection_origin == -70


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"gate_length": 250}, "gate spacing is 250 m and the table's 500 m"),
        ({"first_gate": 2125}, "first gate is at 2125"),
        ({"elevations": [1.5]}, "elevation is 0.5 degrees and the scan has 1.5"),
        ({"rays": 720}, "720 rays"),
        ({"site": Site(5.1, 50, 100)}, r"site \(5.10000 E.*7,170 m"),
    ],
)
def test_a_scan_that_would_be_misplaced_is_refused(other, named):
    table = lutgrid.plan(scan_of(), Grid.around(scan_of(), resolution=1000, crs=3812))
    with pytest.raises(MismatchError, match=named):
        table.apply(scan_of(**other))


def test_jitter_is_accepted_and_unused_gates_are_reported():
    table = lutgrid.plan(scan_of(), square())
    jittered = scan_of(30, elevations=[0.56], azimuths=np.arange(360) + noise(360, 0, 0.3, 0.7))
    assert table.apply(jittered)["DBZH"].mean() == pytest.approx(30)
    with pytest.warns(LutgridWarning, match="goes on to"):
        table.apply(scan_of(gates=90))


def test_array_in_array_out():
    values = noise()
    table, out = lutgrid.plan(scan_of(), square()), np.zeros((60, 60), np.float32)
    with np.errstate(divide="ignore"):
        expected = 10 * np.log10(table.matrix @ 10 ** (values.ravel() / 10)).reshape(60, 60)
    expected[np.isinf(expected)] = np.nan
    assert table.apply_array(values, out=out) is out
    np.testing.assert_allclose(out, expected, atol=1e-3)
    turned = table.apply_array(values[::-1], azimuth=np.arange(359.5, 0, -1))
    np.testing.assert_allclose(turned, expected, atol=1e-3)
    assert np.isnan(table.apply_array(np.ma.masked_all((360, 60)))).all()
    with pytest.raises(InputError, match="360 rays"):
        table.apply_array(values.T)
    with pytest.raises(InputError, match="float32"):
        table.apply_array(values, out=np.zeros((60, 60)))


def test_arrays_of_a_volume():
    table = lutgrid.plan(scan_of(elevations=(1, 5)), square(), heights=[900])
    result = table.apply_array([np.full((360, 60), 3.0)] * 2, kind="linear")
    assert (result.shape, np.nanmean(result)) == ((1, 60, 60), pytest.approx(3))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("engine", ["scipy", "numba"])
def test_threads_forks_and_pickles_agree(engine, monkeypatch):
    monkeypatch.setenv("LUTGRID_ENGINE", engine)
    scans = [scan_of(noise(seed=seed)) for seed in range(6)]
    table = lutgrid.plan(scans[0], square(resolution=100))
    serial = [table.apply(scan, threads=1) for scan in scans]
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda scan: table.apply(scan, threads=3), scans))
    assert all(result.identical(each) for result, each in zip(results, serial, strict=True))
    assert pickle.loads(pickle.dumps(table)).apply(scans[1]).identical(serial[1])

    def in_child():
        assert table.apply(scans[0], threads=2).identical(serial[0])

    child = multiprocessing.get_context("fork").Process(target=in_child, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_wrong_arguments():
    scan = scan_of({"DBZH": 1, "VRADH": 1})
    table = lutgrid.plan(scan, square())
    with pytest.raises(InputError, match="Choose from: DBZH, VRADH"):
        table.apply(scan, fields=["ZDR"])
    with pytest.raises(InputError, match=r"lutgrid\.read"):
        table.apply("scan.h5")
    with pytest.raises(InputError, match="vertically pointing"):
        lutgrid.grid(scan_of(elevations=[90]))
