import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lutgrid import Beam, InputError, Site


def test_beam_height_at_150_km():
    assert Beam().position(150_000, 0.5)[1] == pytest.approx(2633, abs=0.5)


def test_flat_earth_is_trigonometry():
    assert Beam(flat=True).position(1000, 30) == pytest.approx((866.0254, 500))


@pytest.mark.parametrize(
    ("latitude", "longitude", "x", "y"),
    [
        (18.1442, -61.97298, -15.74, 59.41),
        (18.1398, -61.9720, -15.63, 58.92),
        (18.1454, -61.9754, -15.99, 59.54),
        (18.1410, -61.9750, -15.95, 59.06),
    ],
)
def test_aircraft_table_of_vali_and_rodi(latitude, longitude, x, y):
    found = Site(-61.824283, 17.607467).to_xy(longitude, latitude)
    assert found == pytest.approx((x * 1000, y * 1000), abs=10)


@given(
    st.floats(-180, 180),
    st.floats(-85, 85),
    st.floats(0.01, 359.99),
    st.floats(1000, 400_000),
    st.floats(-1, 60),
)
def test_coordinates_round_trip(longitude, latitude, azimuth, slant_range, elevation):
    site = Site(longitude, latitude, 300)
    back = site.to_polar(*site.from_polar(azimuth, slant_range, elevation))
    np.testing.assert_allclose(back, (azimuth, slant_range, elevation), atol=1e-4)


def test_site_off_the_earth():
    with pytest.raises(InputError, match="in that order"):
        Site(50, 120)
