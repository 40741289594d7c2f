"""Scans as Py-ART and xradar users hold them. Py-ART's classes are stood in for by their shape."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import lutgrid
from lutgrid import InputError, LutgridWarning
from lutgrid.scan.kinds import identify, millimetres
from tests.helpers import gridded, noise, square

NOON = np.datetime64("2024-06-01T12:00:00", "ms")
AZIMUTHS, RANGES = np.arange(360) + 0.5, np.arange(250, 30_000, 500.0)
# ODIM's velocity codes: 254 is no echo, and 255 is not measured.
CODES = np.where(RANGES < 15_000, 254, noise(high=200).round())
CODES[:10] = 255
SPEEDS = np.where(CODES == 255, np.nan, CODES / 2 - 60)
ENCODING = {"dtype": "uint8", "scale_factor": 0.5, "add_offset": -60.0, "_FillValue": 255}


def sweep_of(values, name="DBZH", encoding=None, **attrs):
    coords = {"azimuth": AZIMUTHS, "range": RANGES[: values.shape[1]]}
    coords |= {"elevation": ("azimuth", np.full(360, 0.5)), "longitude": 5, "latitude": 50}
    coords |= {"time": ("azimuth", NOON + np.arange(360).astype("m8[s]")), "altitude": 100}
    return xr.Dataset({name: xr.Variable(("azimuth", "range"), values, attrs, encoding)}, coords)


def radar_of(values, name="reflectivity", origin="2024-06-01T12:00:00Z", **attrs):
    sweeps = len(values) // 360
    return SimpleNamespace(
        nsweeps=sweeps,
        get_slice=lambda number: slice(360 * number, 360 * number + 360),
        fields={name: {"data": values, **attrs}},
        azimuth={"data": np.tile(AZIMUTHS, sweeps)},
        elevation={"data": np.repeat(np.arange(sweeps) + 0.5, 360)},
        range={"data": RANGES},
        time={"data": np.arange(len(values)) / 20, "units": f"seconds since {origin}"},
        **{k: {"data": [v]} for k, v in (("longitude", 5), ("latitude", 50), ("altitude", 100))},
        antenna_transition=None,
        instrument_parameters={"frequency": {"data": np.array([2.998e9])}},
        metadata={},
    )


def values(source, sweep=0):
    (field,) = lutgrid.read(source).sweeps[sweep].fields.values()
    return field.values


def test_a_radar_that_wraps_a_tree_keeps_no_echo_and_the_end_of_a_short_sweep():
    padded = np.ma.masked_invalid(np.where(RANGES < 25_000, SPEEDS, np.nan))
    radar = radar_of(padded, "VRADH", _Undetect=254)
    sweep = sweep_of(SPEEDS[:, :50], "VRADH", ENCODING, _Undetect=254)
    radar.xradar, radar.sweep_group_names = xr.DataTree.from_dict({"sweep_0": sweep}), ["sweep_0"]
    assert_allclose(values(radar), np.where(CODES == 254, -np.inf, SPEEDS)[:, :50])
    radar.fields["VRADH"]["data"] = padded + 1
    with pytest.raises(InputError, match="lost its encoding"):
        values(radar)


@pytest.mark.parametrize("encoding", [None, {"dtype": "float32"}, ENCODING])
def test_an_edit_that_moves_no_echo_is_refused_whatever_encoding_is_left(encoding):
    with pytest.raises(InputError, match="lost its encoding"):
        values(sweep_of(SPEEDS + 0.3, "VRADH", encoding, _Undetect=254))


def test_a_few_nexrad_no_echo_gates_that_where_has_kept_are_refused():
    speeds = noise(low=-30, high=30).round()
    assert_allclose(values(sweep_of(speeds, "VRADH")), speeds)
    speeds[:10] = -64.5
    with pytest.raises(InputError, match="lost its encoding"):
        values(sweep_of(speeds, "VRADH"))


def test_rays_put_into_a_gap_are_not_measured_but_blank_rays_are_dry():
    dbz = np.where((AZIMUTHS > 270)[:, None], np.nan, np.full((360, 60), 40.0))
    sweep = sweep_of(dbz).isel(azimuth=slice(90, None)).reindex(azimuth=AZIMUTHS)
    sweep["elevation"] = sweep["elevation"].fillna(0.5)
    result = gridded(lutgrid.read(sweep), square(20e3, 20e3))
    assert_allclose(result, [[-32, np.nan], [40, 40]], atol=0.01)


def test_where_does_not_turn_a_rays_own_variables_into_fields():
    flags = (np.arange(360) == 90).astype("i1")
    sweep = sweep_of(noise(), "VRADH").assign(
        antenna_transition=("azimuth", flags), nyquist_velocity=("azimuth", np.full(360, 50.0))
    )
    (found,) = lutgrid.read(sweep.where(sweep["VRADH"] > 5)).sweeps
    assert (list(found.fields), found.fields["VRADH"].fold) == (["VRADH"], (-50, 50))
    assert (found.transition == flags).all()


def test_the_default_fill_of_a_tree_is_blank():
    dbz = np.where(RANGES < 9000, np.float32(9.96921e36), noise()).astype("f4")
    found = values(sweep_of(dbz, encoding={"dtype": "float32"}))
    assert_allclose(found, np.where(RANGES < 9000, -np.inf, dbz))


def test_a_time_zone_with_no_sign_is_no_time_of_day():
    origin = "2024-06-01 12:00:00 0:00"
    scan = lutgrid.read(radar_of(noise(), origin=origin))
    assert (scan.time, scan.metadata["wavelength"]) == (NOON, pytest.approx(10, abs=0.01))
    clock = "azimuth", np.arange(360.0), {"units": f"seconds since {origin}"}
    undecoded = sweep_of(noise()).assign_coords(time=clock)
    assert lutgrid.read(undecoded).time == lutgrid.read(xr.decode_cf(undecoded)).time == NOON


def test_padding_of_a_short_sweep_is_not_measured_or_else_reported():
    dbz = np.full((720, 60), 40.0)
    dbz[360:, 30:] = np.nan
    assert np.isnan(values(radar_of(np.ma.array(dbz)), 1)[:, 30:]).all()
    with pytest.warns(LutgridWarning, match="14.75 km. If Py-ART padded"):
        values(radar_of(np.ma.masked_invalid(dbz)), 1)


@pytest.mark.parametrize(
    ("labels", "quantity"),
    [
        (("DR", "dBZ"), "reflectivity"),
        (("V", "", "equivalent_reflectivity_factor"), "reflectivity"),
        (("RH", "m/s", "radial_velocity_of_scatterers_away_from_instrument"), "velocity"),
        (("VRADDH", "m/s", "radial_velocity_of_scatterers_away_from_instrument"), "unfolded"),
        (("ZDR", "dBZ"), "ratio"),
        (("KDP", "deg/km", "differential_phase_hv"), "kdp"),
        (("AH", "dB/km", "equivalent_reflectivity_factor"), "other"),
    ],
)
def test_standard_names_and_units_outrank_names_unless_they_were_only_copied(labels, quantity):
    assert identify(*labels)[0] == quantity


def test_units_of_rain():
    rates = {"inches/hour": 25.4, "in h-1": 25.4, "kg m-2 s-1": 3600, "m/s": 3.6e6, "mm/min": 60}
    assert {units: millimetres(units) for units in rates} == {
        units: (factor, "mm h-1") for units, factor in rates.items()
    }
    assert (millimetres("in"), millimetres("mm6 m-3")) == ((25.4, "mm"), None)


@pytest.mark.parametrize(
    ("fill", "attrs"), [(-9999, {}), (1e20, {}), (-999.9, {"_FillValue": -999.9})]
)
def test_a_radars_fill_value_is_blank_without_a_mask(fill, attrs):
    speeds = noise().astype(np.float32)
    radar = radar_of(np.where(RANGES < 9000, np.float32(fill), speeds), "velocity", **attrs)
    assert_allclose(values(radar), np.where(RANGES < 9000, -np.inf, speeds))


def as_pyart_reads_odim(codes, name, blanks):
    """The raw codes stay under the mask."""
    radar = radar_of(np.ma.array(codes, mask=np.isin(codes, blanks)) * 0.5 - 60, name)
    radar.metadata = {"original_container": "odim_h5"}
    return radar


@pytest.mark.parametrize(("undetect", "top"), [(0, np.nan), (254, np.nan), (255, -np.inf)])
def test_a_radar_of_an_odim_file_keeps_nodata_apart_from_undetect(undetect, top):
    codes = np.where(CODES == 254, undetect, CODES)
    expected = np.select([codes == 255, codes == undetect], [top, -np.inf], codes / 2 - 60)
    radar = as_pyart_reads_odim(codes, "reflectivity", (undetect, 255))
    assert_allclose(values(radar), expected)


@pytest.mark.parametrize(("name", "undetect"), [("reflectivity", 0), ("velocity", 254)])
def test_a_radars_field_that_has_lost_its_mask_is_refused(name, undetect):
    radar = as_pyart_reads_odim(np.where(CODES == 254, undetect, CODES), name, (undetect, 255))
    field = radar.fields[name]
    field["data"] = np.where(RANGES > 2000, field["data"], np.nan)
    with pytest.raises(InputError, match=f"has no mask, and is {undetect} in 4"):
        values(radar)


def test_any_reflectivity_of_a_nexrad_radar_keeps_range_folding():
    under = np.select([RANGES < 5000, RANGES > 20_000], [-33, -32.5], noise())
    radar = radar_of(np.ma.masked_less(under, -32) + 1, "corrected_reflectivity")
    radar.metadata = {"original_container": "NEXRAD Level II"}
    expected = np.select([RANGES < 5000, RANGES > 20_000], [-np.inf, np.nan], noise() + 1)
    assert_allclose(values(radar), expected, rtol=1e-6)
