import numpy as np
import pytest

import lutgrid
from lutgrid import LutgridWarning, ReadError
from tests.io.radar.corruption import survives
from tests.io.radar.nexrad_files import codes, dx

CODES = np.where(codes(gates=128, seed=1) < 230, 0, codes(gates=128))
DBZ = np.where(CODES == 0, -np.inf, CODES / 2 - 32.5)


def test_runs_are_no_echo_and_clutter_is_flagged():
    clutter = CODES > 200
    scan = lutgrid.read(dx(CODES + 0x8000 * clutter, tenths=lambda ray: 25 if ray < 9 else 4))
    (sweep,) = scan.sweeps
    np.testing.assert_array_equal(sweep.fields["DBZH"].values, DBZ)
    np.testing.assert_array_equal(sweep.fields["CMAP"].values, clutter)
    np.testing.assert_array_equal(sweep.azimuth, np.arange(360) + 0.5)
    assert (sweep.range[0], sweep.range[-1], set(sweep.elevation)) == (500, 127_500, {0.4})
    assert (scan.radar, scan.site) == ("defbg", lutgrid.Site(8.00361, 47.87361, 1516))
    assert scan.time == np.datetime64("2024-06-01T12:00")


def test_an_unlisted_station_has_no_site():
    scan = lutgrid.read(dx(CODES, number=10999))
    assert scan.radar == "10999" and not scan.site.known


def test_a_ray_of_the_wrong_length_is_not_measured():
    with pytest.warns(LutgridWarning, match="1 of 360 rays"):
        scan = lutgrid.read(dx([row[: 127 if ray == 5 else 128] for ray, row in enumerate(CODES)]))
    wanted = np.where(np.arange(360)[:, None] == 5, np.nan, DBZ)
    np.testing.assert_array_equal(scan.sweeps[0].fields["DBZH"].values, wanted)


def test_a_cut_file_is_refused():
    with pytest.raises(ReadError, match="truncated"):
        lutgrid.read(dx(CODES)[:-2])


def test_corrupt_files_give_a_scan_or_a_read_error():
    assert 0 < survives(dx(CODES[:20]), range(80)) < 80
