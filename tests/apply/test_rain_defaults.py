"""The time that rain takes, and the method by which it is gridded."""

from dataclasses import replace

import numpy as np
import pytest

import lutgrid
from tests.helpers import scan_file, scan_of, square

NOON = np.datetime64("2024-06-01T12:00:00")


def delayed(*seconds):
    scan = scan_of(30, elevations=[0.5, 3.0][: len(seconds)])
    times = [None if s is None else NOON + np.timedelta64(int(s * 1000), "ms") for s in seconds]
    return replace(
        scan, sweeps=[replace(s, time=t) for s, t in zip(scan.sweeps, times, strict=True)]
    )


@pytest.mark.parametrize(("delay", "taken"), [(248.7, 248), (-20, -20), (None, 0), (86_400, 0)])
def test_rain_takes_the_time_of_its_sweep_if_that_is_sound(delay, taken):
    result = lutgrid.grid(delayed(delay), square(resolution=10_000), rain=True)
    assert result["time"] == NOON + np.timedelta64(taken, "s")
    assert result.attrs["nominal_time"] == "2024-06-01T12:00:00Z"


def test_reflectivity_keeps_the_nominal_time():
    result = lutgrid.grid(delayed(240), square(resolution=10_000))
    assert result["time"] == NOON
    assert "nominal_time" not in result.attrs


def test_rain_from_several_sweeps_takes_the_earliest():
    result = lutgrid.grid(delayed(240, 60), square(resolution=10_000), rain=True, product="max")
    assert result["time"] == NOON + np.timedelta64(60, "s")


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({}, "window"),
        ({"product": "rate"}, "area"),
        ({"zr": "dwd"}, "area"),
        ({"rain": True, "method": "bilinear"}, "bilinear"),
        ({"rain": True, "options": {"growth": 0.3}}, "window"),
    ],
)
def test_rain_on_a_grid_is_conserved_unless_a_method_is_named(options, method):
    assert lutgrid.grid(scan_of(30), square(resolution=10_000), **options).method == method


def test_a_table_planned_for_rain_conserves_it(cli):
    cli("plan", scan_file("scan.h5", 30), "--product rate --resolution 10000 -o rate.zarr")
    assert lutgrid.load("rate.zarr").method == "area"


def test_a_repeat_of_an_elevation_has_its_own_time():
    scan = delayed(0)
    again = replace(scan.sweeps[0], time=NOON + np.timedelta64(72, "s"))
    scan = replace(scan, sweeps=[scan.sweeps[0], again])
    times = [lutgrid.grid(scan, square(resolution=10_000), sweep=n)["time"] for n in (0, 1)]
    assert times == [NOON, again.start]
