import numpy as np
import pytest

import lutgrid
from tests.helpers import beam, scan_of, square

TILTS = np.arange(0.5, 20, 1.0)


def product(field, name, **options):
    scan = scan_of(field, elevations=TILTS, gates=120, rays=90)
    table = lutgrid.plan(scan, square(60_000, 4000), heights=[2000])
    result = table.apply(scan) if name == "cappi" else lutgrid.column(table, scan, name, **options)
    return next(iter(result.values())).sel(x=42_000, y=2000).item()


def test_an_echo_aloft_is_in_the_maximum_and_not_in_the_cappi():
    def aloft(x, y, z):
        return np.where(np.abs(z - 8000) < 700, 45, -np.inf)

    assert product(aloft, "max") == pytest.approx(45, abs=0.01)
    assert product(aloft, "cappi") == -32


def test_echo_top_is_interpolated():
    assert product(lambda x, y, z: 48 - z / 200, "echo-top") == pytest.approx(6000, abs=15)
    assert product(lambda x, y, z: 48 - z / 200, "echo-top", threshold=30) == pytest.approx(
        3600, abs=15
    )
    assert product(5, "echo-top") == 0
    assert np.isnan(product(np.nan, "echo-top"))


def test_vil_of_a_uniform_column():
    ranges = np.linspace(40_000, 50_000, 50)
    low, high = (np.interp(np.hypot(42_000, 2000), *beam(ranges, tilt)) for tilt in TILTS[[0, -1]])
    assert product(40, "vil") == pytest.approx(3.44e-6 * 1e4 ** (4 / 7) * (high - low), rel=0.005)
    assert product(-np.inf, "vil") == 0


def test_needs_a_volume_table():
    with pytest.raises(lutgrid.InputError, match="heights"):
        lutgrid.column(lutgrid.plan(scan_of(), square()), scan_of(), "max")
