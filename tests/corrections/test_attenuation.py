from dataclasses import replace

import numpy as np
import pytest

import lutgrid
from tests.corrections.sweeps import DRY, GATE, RAY, gates_of, jitter, lazy, with_cut, with_rays
from tests.helpers import noise, scan_of, square

# Light rain, with a heavy band in the east and a dry strip behind that.
TRUE = np.select([GATE < 3, (GATE // 10 == 2) & (RAY < 180), GATE // 5 == 7], [DRY, 50, DRY], 25)
WET = TRUE > DRY


def both_ways(per_km):
    """Summed over gates of half a kilometre, to each one's centre and back."""
    return np.cumsum(per_km, axis=1) - per_km / 2


SHIFT = both_ways(np.where(TRUE == 50, 4.0, 0))


def fields_at(alpha, offset=100, low=-180, period=360, sign=1):
    phase = np.where(WET, offset + sign * SHIFT + jitter(2), noise(low=0, high=360))
    return {"DBZH": TRUE - alpha * SHIFT, "PHIDP": (phase - low) % period + low}


def radar(fields, **metadata):
    return replace(scan_of(fields), metadata=metadata or {"wavelength": 3.2})


def assert_restored(found, truth=TRUE, within=2 * 0.28):
    """By default, to within the noise of one gate's phase at X band."""
    assert np.array_equal(found == DRY, truth == DRY)
    errors = found[truth > DRY] - truth[truth > DRY]
    assert np.sqrt(np.mean(errors**2)) < within


@pytest.mark.parametrize(
    ("alpha", "metadata"),
    [
        (0.02, {"wavelength": 10.7}),
        (0.08, {"wavelength": 0.053}),
        (0.28, {"wavelength": 3.2}),
        (0.08, {"frequency": 5.6e9}),
    ],
)
def test_the_loss_follows_the_wavelength(alpha, metadata):
    found = gates_of(radar(fields_at(alpha), **metadata), attenuation="phidp")
    assert_restored(found, within=2 * alpha)


@pytest.mark.parametrize(
    "phase",
    [
        {"offset": 170},
        {"offset": 180},
        {"offset": 345, "low": 0},
        {"offset": 165, "low": 0, "period": 180},
        {"offset": -78, "sign": -1},
    ],
    ids=str,
)
def test_phase_may_start_and_fold_anywhere(phase):
    assert_restored(gates_of(radar(fields_at(0.28, **phase)), attenuation="phidp"))


def test_phase_may_be_in_radians_or_another_cut_and_rays_in_any_order():
    fields = fields_at(0.28)
    scan, order = radar(fields), np.random.default_rng(0).permutation(360)[:200]
    assert_restored(gates_of(with_rays(scan, order), attenuation="phidp"), TRUE[order])
    split = with_cut(radar({"DBZH": fields["DBZH"]}), {"PHIDP": fields["PHIDP"]})
    assert_restored(gates_of(split, attenuation="phidp"))
    sweep, phase = (
        scan.sweeps[0],
        lutgrid.Field.named("PHIDP", np.radians(fields["PHIDP"]), units="rad"),
    )
    scan = replace(scan, sweeps=[replace(sweep, fields=fields | {"PHIDP": phase})])
    assert_restored(gates_of(scan, attenuation="phidp"))


def test_the_phase_of_weak_second_trip_echo_is_no_loss():
    scan = radar({"DBZH": 15, "PHIDP": np.where((GATE > 40) & (RAY < 30), 70, 10)})
    assert gates_of(scan, attenuation="phidp").max() < 16  # By the phase alone, 31.8.


@pytest.mark.parametrize("dbz", [DRY, np.nan, 30])
def test_noise_alone_is_no_loss(dbz):
    scan = radar({"DBZH": dbz, "PHIDP": noise(low=-180, high=180), "RHOHV": 0.5})
    np.testing.assert_array_equal(gates_of(scan, attenuation="phidp"), dbz)


@pytest.mark.parametrize(("band", "a", "b"), [("C", 1.67e-4, 0.7), ("X", 1.37e-4, 0.78)])
def test_reflectivity_gives_back_its_own_loss(band, a, b):
    truth = np.minimum(TRUE, 42)
    scan = scan_of(truth - both_ways(a * 10 ** (b * truth / 10)))
    assert_restored(gates_of(scan, attenuation="reflectivity", band=band), truth, 0.02)


@pytest.mark.parametrize("core", [50, 57, 59, 70])
def test_reflectivity_cannot_run_away(core):
    dbz = np.where(GATE == 10, np.nan, np.where(TRUE == 50, core, TRUE))
    found, known = gates_of(radar(dbz), attenuation="reflectivity"), np.isfinite(dbz)
    gain = found[known] - dbz[known]
    assert 0 <= gain.min() < 1 < gain.max() <= 10.001
    assert np.nanmax(found) <= max(core, 59) + 0.001
    np.testing.assert_array_equal(found[~known], dbz[~known])


def test_s_band_is_left_alone_by_reflectivity():
    assert np.array_equal(gates_of(scan_of(TRUE), attenuation="reflectivity", band="S"), TRUE)


def test_dask_fields_are_corrected_and_the_result_says_how():
    scan = scan_of(fields_at(0.28) | {"RHOHV": 0.99})
    result = lutgrid.grid(lazy(scan), square(), attenuation="phidp", band="X")
    assert result["DBZH"].chunks
    assert result["DBZH"].sel(x=25_000, y=0, method="nearest") == pytest.approx(25, abs=0.5)
    assert (result.attrs["attenuation"], result.attrs["band"]) == ("phidp", "X")


@pytest.mark.parametrize(
    ("scan", "options", "message"),
    [
        (radar(30), {"attenuation": "phidp"}, "use --attenuation reflectivity"),
        (scan_of(30), {"attenuation": "reflectivity"}, "no wavelength. Give --band"),
        (radar(30, wavelength=0.86), {"attenuation": "reflectivity"}, "0.86 cm"),
        (radar({"DBZH": 30, "RATE": 1}), {"attenuation": "reflectivity", "fields": "RATE"}, "rain"),
        (radar(30), {"band": "C"}, "Add attenuation"),
    ],
)
def test_what_is_missing_is_named(scan, options, message):
    with pytest.raises(lutgrid.InputError, match=message):
        lutgrid.grid(scan, square(), **options)


def test_a_band_against_the_file_and_a_sweep_without_phase_are_reported():
    with pytest.warns(lutgrid.LutgridWarning, match="X band, but is taken as C"):
        gates_of(radar(30), attenuation="reflectivity", band="C")
    scan = lutgrid.read([radar(fields_at(0.28)), scan_of(30, elevations=[3])])
    with pytest.warns(lutgrid.LutgridWarning, match="no PHIDP at 3.0"):
        assert (gates_of(scan, sweep=1, attenuation="phidp") == 30).all()
