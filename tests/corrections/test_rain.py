import numpy as np
import pytest

import lutgrid
from tests.corrections.sweeps import DRY, lazy, patch, with_cut
from tests.helpers import scan_of, square

KDP = (20, 0.5)


def rate_of(scan, **options):
    return lutgrid.grid(scan, square(5000), **options)["RATE"]


@pytest.mark.parametrize(
    ("dbz", "kdp", "options", "expected"),
    [
        (40, 4, {}, 40),
        (50, 0.36, {}, 12),
        (20, 4, {}, 1),
        (40, 0.2, {}, 10),
        (40, -1, {}, 10),
        (40, np.nan, {}, 10),
        (DRY, 4, {}, 0),
        (np.nan, 4, {}, np.nan),
        (60, 4, {"cap": 20}, 40),
        (60, 0, {"cap": 20}, 1),
        (20, 4, {"threshold": 25}, 0),
        (40, 4, {"fields": "KDP"}, 40),
        (20, 4, {"fields": "KDP"}, 1),
        (40, 4, {"exclude": "KDP>3"}, np.nan),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no value at all")
def test_kdp_serves_only_in_heavy_rain(dbz, kdp, options, expected):
    found = rate_of(scan_of({"DBZH": dbz, "KDP": kdp}), kdp=KDP, zr=(100, 2), **options)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_kdp_may_be_lazy_and_in_another_cut_and_is_recorded():
    scan = lazy(with_cut(scan_of(45), {"KDP": 4.0}))
    found = rate_of(scan, rain=lutgrid.RKdp(a=20, b=0.5, zr=lutgrid.ZR(a=300, b=1.4)))
    assert found.chunks
    np.testing.assert_allclose(found, 40, rtol=1e-4)
    assert all(part in found.attrs["relation"] for part in ("a=20", "40 dBZ", "a=300"))


def test_the_kdp_of_clutter_is_not_used():
    mast = patch((0, 1), (4, 5))
    scan = scan_of({"DBZH": np.where(mast, 65, 40), "KDP": np.where(mast, 9, 0)})
    np.testing.assert_allclose(rate_of(scan, kdp=KDP, zr=(100, 2), clean=True), 10, rtol=1e-4)


def test_kdp_alone_serves_everywhere_with_a_warning():
    with pytest.warns(lutgrid.LutgridWarning, match="noise in KDP"):
        np.testing.assert_allclose(rate_of(scan_of({"KDP": 4}), kdp=KDP), 40, rtol=1e-4)
    with pytest.raises(lutgrid.InputError, match="no reflectivity"):
        rate_of(scan_of({"KDP": 4}), kdp=KDP, cap=55)
    with pytest.raises(lutgrid.InputError, match="drop --kdp"):
        rate_of(scan_of(45), kdp=KDP)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"zr": "1.6,200"}, "swapped: give 200,1.6"),
        ({"zr": (0.1, 0.5)}, "R = a Z.b, give 100,2"),
        ({"zr": (16.9, 0.8)}, "which --kdp takes"),
        ({"zr": (200, 16)}, "Usual values are 200,1.6"),
        ({"kdp": (0.85, 29.7)}, "swapped: give 29.7,0.85"),
        ({"kdp": (200, 1.6)}, "which --zr takes"),
    ],
)
def test_implausible_coefficients_are_refused_with_the_cause(options, remedy):
    with pytest.raises(lutgrid.InputError, match=remedy):
        rate_of(scan_of(30), **options)


def test_the_coefficients_of_snow_are_taken():
    np.testing.assert_allclose(rate_of(scan_of(10 * np.log10(8000)), zr=(2000, 2)), 2, rtol=1e-4)
