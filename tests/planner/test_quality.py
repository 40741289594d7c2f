import h5py
import numpy as np
import pytest

import lutgrid
from lutgrid import Grid, Points, Quality
from lutgrid.planner.methods.quality import border_distance
from tests.helpers import METHODS, SITE, beam, noise, scan_of, square

Z, QI = np.array([[10.0, 20], [30, 40]]), np.array([[1, 0.5], [0.25, 0.8]])
GROUND = beam(np.array([100_500.0, 101_500]), 0.5)[0]


def at(azimuth, distance, method, quality=QI):
    fields = {"DBZH": np.zeros((360, 110)), "QIND": np.ones((360, 110))}
    fields["DBZH"][:2, 100:102], fields["QIND"][:2, 100:102] = Z, quality
    scan = scan_of(fields, gates=110, gate_length=1000)
    place = distance * 1j * np.exp(-1j * np.radians(azimuth))
    result = lutgrid.plan(
        scan, Points(*SITE.from_xy([place.real], [place.imag])), method=method
    ).apply(scan)
    return result["DBZH"].item(), result["QIND"].item()


def test_border_distance():
    assert border_distance(1, 1000, 1000) == pytest.approx(57_500, abs=50)
    assert border_distance(1, 250, 1000) == pytest.approx(155_500, abs=50)
    assert border_distance(1, 2000, 1000) == 0


@pytest.mark.parametrize(
    "weighting", ["nearest", "uniform", "inverse1", "inverse2", "bilinear", "cressman"]
)
def test_outside_method(weighting):
    azimuth, distance = 0.8, GROUND[0] + 700
    turn = np.radians(np.array([[0.5], [1.5]]) - azimuth)
    apart = np.sqrt(distance**2 + GROUND**2 - 2 * distance * GROUND * np.cos(turn))
    weights = {
        "nearest": apart == apart.min(),
        "uniform": np.ones((2, 2)),
        "inverse1": 1 / apart,
        "inverse2": 1 / apart**2,
        "bilinear": 1 / (0.5 * np.abs(turn) * np.abs(GROUND**2 - distance**2)),
        "cressman": (1e8 - apart**2) / (1e8 + apart**2),
    }[weighting]
    value = 10 * np.log10(np.average(10 ** (Z / 10), weights=weights * QI))
    expected = value, np.average(QI, weights=weights)
    assert at(azimuth, distance, Quality(weighting=weighting)) == pytest.approx(expected, abs=1e-3)


def test_five_percent_rule_and_decibel_mean():
    method = Quality(weighting="uniform", dbz_to_z=False)
    assert at(0.54, GROUND[0] + 500, method)[0] == pytest.approx((10 + 20 * 0.5) / 1.5)
    assert at(0.54, GROUND[1] - 40, method)[0] == pytest.approx(20)
    assert at(0.56, GROUND[0] + 60, method)[0] == pytest.approx(np.average(Z, weights=QI))


def test_cressman_widens_to_20_km():
    scan = scan_of(30, rays=36, gates=400)
    near, far = (Points(*SITE.from_polar([10], [r], 0.5)[:2]) for r in (100e3, 190e3))
    for point in (near, far):
        assert lutgrid.plan(scan, point, method=Quality(weighting="cressman")).matrix.nnz == 4


def test_a_zero_quality_sum_has_no_value():
    value, index = at(1, GROUND[0] + 500, Quality(), quality=0)
    assert np.isnan(value)
    assert index == 0


def test_inside_method():
    values, quality = noise(), noise(seed=1, high=1)
    scan = scan_of({"DBZH": values, "pl.imgw.qi_total": quality}, gate_length=1000)
    cell = Grid(extent=(0, 10_000, 1000, 11_000), resolution=1000)
    result = lutgrid.plan(scan, cell, method="quality").apply(scan)
    # The corners span 0 to 5.7 degrees and 10 to 11.05 km: rays 0 to 5 of gate 10.
    mean = np.average(10 ** (values[:6, 10] / 10), weights=quality[:6, 10])
    assert result["DBZH"].item() == pytest.approx(10 * np.log10(mean), abs=1e-3)
    assert result["QIND"].item() == pytest.approx(quality[:6, 10].mean(), abs=1e-5)


@pytest.mark.parametrize("heights", [None, [600]])
@pytest.mark.parametrize("method", METHODS)
def test_a_gate_of_quality_zero_has_no_effect(method, heights):
    bad = noise() < 10
    jittered = np.arange(360) + noise(360, 0, 0.3, 0.7)
    fields = {"DBZH": np.where(bad, 60, 20), "pl.imgw.quality.qi_total": 0.7 * ~bad}
    scan = scan_of(fields, azimuths=jittered, elevations=(0.5, 3))
    result = lutgrid.grid(
        scan, square(resolution=3000), method=method, heights=heights, quality=True, cache=False
    )
    assert result["DBZH"].count() > 100
    assert result["DBZH"].max() == pytest.approx(20, abs=1e-3)


def test_missing_or_unfit_quality_field():
    scan = scan_of({"DBZH": 30, "se.smhi.detector.poo": 25})
    with pytest.raises(lutgrid.InputError, match=r"fields are: se\.smhi\.detector\.poo"):
        lutgrid.grid(scan, square(), method="quality")
    with pytest.raises(lutgrid.InputError, match="runs from 25"):
        lutgrid.grid(scan, square(), quality="se.smhi.detector.poo")
    assert "QIND" not in lutgrid.grid(scan, square(), method=Quality(include_quality=False))


def test_sehem_to_odim(data, cli):
    cli("grid", data("scans/sehem*"), "--method quality --resolution 2000 -o q.h5")
    with h5py.File("q.h5") as file:
        quality = file["dataset1/data1/quality1"]
        assert quality["what"].attrs["quantity"] == b"QIND"
        assert quality["how"].attrs["task"] == b"pl.imgw.product2d.ppi"
        assert quality["how"].attrs["task_args"] == (
            b"Method=bilinear,IncludeQuality=1,QIField=pl.imgw.quality.qi_total,dBZtoZ=1"
        )
        assert 0.5 < quality["data"][100:140, 100:140].mean() <= 1
