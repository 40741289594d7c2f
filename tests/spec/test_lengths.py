import pytest

from lutgrid import InputError
from lutgrid.spec.product import ProductSpec


@pytest.mark.parametrize(
    ("resolution", "crs", "expected"),
    [
        ("4km", None, (4000,)),
        ("1.5 km x 500m", 3812, (1500, 500)),
        (["1km", "250 metres"], None, (1000, 250)),
        ("0.01°", 4326, (0.01,)),
        ("1.2km", "EPSG:2263", (3937,)),  # A US survey foot is 1200/3937 m.
    ],
)
def test_a_resolution_with_its_unit(resolution, crs, expected):
    spec = ProductSpec.of(resolution=resolution, crs=crs)
    assert spec.target.resolution == pytest.approx(expected)


def test_heights_with_their_units():
    assert ProductSpec.of(heights="1km:2km:500m,10000ft").planning.heights == (1e3, 1500, 2e3, 3048)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resolution": "4km", "crs": 4326}, "CRS is in degrees"),
        ({"resolution": "0.1deg"}, "not degrees"),
        ({"resolution": "1,5km"}, "each number needs its unit"),
        ({"heights": "2deg"}, "must be lengths"),
    ],
)
def test_a_unit_that_does_not_fit(options, message):
    with pytest.raises(InputError, match=message):
        ProductSpec.of(**options)
