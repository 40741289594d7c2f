import lutgrid
from lutgrid.errors import collected_warnings
from tests.helpers import scan_file, scan_of, square


def test_a_level_that_no_beam_reaches_is_named(cli):
    with collected_warnings() as told:
        lutgrid.plan(scan_of(30, elevations=(0.5, 3)), square(resolution=5000), heights=[50, 500])
    assert len(told) == 1
    assert "level at 50 m" in told[0]
    scan = scan_file("scan.h5", 30, elevations=(0.5, 3))
    assert "level at 9000 m" in cli("plan", scan, "--resolution 5000 --heights 500,9000 -o t.zarr")
