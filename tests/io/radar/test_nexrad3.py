import io
import struct

import numpy as np
import pytest

import lutgrid
from lutgrid import ReadError
from tests.io.radar.corruption import survives
from tests.io.radar.nexrad_files import codes, generic_packet, level_3, radial_packet

CODES = codes(rays=36, gates=15)
CODES[0, :4] = 0, 1, 150, 255
STEPS = struct.pack(">hhH", -320, 5, 254)
# No data, 5 to 65 in fives, -0.5 and range folded.
LEVELS = struct.pack(">16H", 0x8002, *range(5, 70, 5), 0x1105, 0x8003)


def scaled(scale, offset, top=255, leading=2, trailing=0):
    return struct.pack(">ff2x3H", scale, offset, top, leading, trailing)


def flagged(values, missing=1):
    return np.select([CODES == 0, missing == CODES], [-np.inf, np.nan], values)


@pytest.mark.parametrize(
    ("code", "thresholds", "name", "kind", "gate", "wanted"),
    [
        (94, STEPS, "DBZH", "decibel", 1000, flagged(-32 + (CODES - 2) / 2)),
        (180, STEPS, "DBZH", "decibel", 150, flagged(-32 + (CODES - 2) / 2)),
        (154, struct.pack(">hh", -635, 5), "VRADH", "linear", 250, flagged((CODES - 129) / 2)),
        (155, struct.pack(">hh", 0, 5), "WRADH", "linear", 250, flagged((CODES - 129) / 2)),
        (159, scaled(16, 128), "ZDR", "decibel", 250, flagged((CODES - 128) / 16)),
        (161, scaled(300, -60.5), "RHOHV", "linear", 250, flagged((CODES + 60.5) / 300)),
        (163, scaled(20, 43), "KDP", "linear", 250, flagged((CODES - 43) / 20)),
        (165, b"", "CLASS", "class", 250, flagged(CODES, 150)),
        (170, scaled(2, 1, 255, 1, 1), "ACRR", "rain", 250, flagged((CODES - 1) * 0.127, 255)),
    ],
)
def test_each_product_has_its_values_and_gates(code, thresholds, name, kind, gate, wanted):
    sweep = lutgrid.read(level_3(code, radial_packet(CODES), thresholds)).sweeps[0]
    np.testing.assert_allclose(sweep.fields[name].values, wanted, atol=1e-4)
    np.testing.assert_array_equal(sweep.range, (np.arange(15) + 0.5) * gate)
    assert sweep.fields[name].kind == kind


@pytest.mark.parametrize("form", [{}, {"compressed": True}, {"broadcast": True}, None])
def test_a_product_is_placed_and_timed_in_any_wrapping(form):
    content = level_3(94, radial_packet(CODES, start=100), STEPS, **form or {})
    scan = lutgrid.read(content[30:] if form is None else content)
    assert (scan.radar, scan.site) == ("KTLX", lutgrid.Site(-97.278, 35.333, 1277 * 0.3048))
    assert (scan.time, scan.sweeps[0].fixed_angle) == (np.datetime64("2024-06-01T12:00"), 0.9)
    np.testing.assert_array_equal(scan.sweeps[0].azimuth, 5 + 10 * np.arange(36))
    wanted = np.roll(flagged((CODES - 66) / 2), 10, axis=0)
    np.testing.assert_array_equal(scan.sweeps[0].fields["DBZH"].values, wanted)


def test_sixteen_levels_are_their_thresholds():
    levels = codes(rays=36, gates=8, top=16)
    scan = lutgrid.read(level_3(27, radial_packet(levels, runs=True), LEVELS))
    knots = np.array([-np.inf, *range(5, 70, 5), -0.5, np.nan])[levels].repeat(2, axis=1)
    np.testing.assert_allclose(scan.sweeps[0].fields["VRADH"].values, knots * 0.514444, atol=1e-4)


def test_rain_rate_is_in_millimetres_and_a_short_ray_is_not_dry():
    rows = [[0] * 10 + [2000] * (2 if ray < 18 else 10) for ray in range(36)]
    scan = lutgrid.read(level_3(176, generic_packet(rows), scaled(1000, 0, 65535, 0)))
    points = lutgrid.Points(*scan.site.from_xy([-1000.0, -4000.0, 4000.0], [0.0] * 3))
    rate = lutgrid.grid(scan, points, method="nearest")["RATE"]
    np.testing.assert_allclose(rate, [0, 50.8, np.nan], rtol=1e-5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (level_3(37, b"\xba\x07" + bytes(40)), r"product 37 \(N0X\), a finished Cartesian"),
        (level_3(134, radial_packet(CODES)), "product 134 .*does not read"),
        (level_3(94, radial_packet(CODES), STEPS)[:-5], "truncated"),
        (level_3(94, radial_packet(CODES)[:-5], STEPS), "truncated"),
        (level_3(94, struct.pack(">7H", 16, 0, 60_000, 0, 0, 0, 360)), "LUTGRID_MAX_GATES"),
        (b"NOUS64 KOUN 011200\r\r\nFTMTLX\r\r\nThe radar is down for maintenance.", "text"),
    ],
    ids=range(6),
)
def test_other_products_are_refused_with_the_cause(content, cause):
    with pytest.raises(ReadError, match=cause):
        lutgrid.read(content)


def samples():
    return {
        "bytes": level_3(159, radial_packet(CODES), scaled(16, 128)),
        "runs": level_3(19, radial_packet(CODES[:, :8] % 16, runs=True), LEVELS),
        "generic": level_3(176, generic_packet(CODES), scaled(1000, 0, 65535, 0)),
        "broadcast": level_3(94, radial_packet(CODES), STEPS, compressed=True, broadcast=True),
    }


@pytest.mark.parametrize("name", samples())
def test_corrupt_products_give_a_scan_or_a_read_error(name):
    assert survives(samples()[name], range(50)) < 50


SPEEDS, WIDTHS = struct.pack(">hhH", -635, 5, 254), struct.pack(">hhH", 0, 5, 39)
KNOT = 1852 / 3600
# Each product's thresholds, the factor from MetPy's units, and the gates in its full range.
AS_IN_METPY = {
    **dict.fromkeys((19, 20), (LEVELS, 1, 230)),
    **dict.fromkeys((25, 28), (LEVELS, KNOT, 240)),
    **dict.fromkeys((27, 30), (LEVELS, KNOT, 230)),
    **{32: (STEPS, 1, 230), 94: (STEPS, 1, 460), 153: (STEPS, 1, 1840), 155: (WIDTHS, 1, 1200)},
    **dict.fromkeys((99, 154), (SPEEDS, 1, 1200)),
    **{159: (scaled(16, 128), 1, 1200), 163: (scaled(20, 43), 1, 1200)},
    **dict.fromkeys((161, 167), (scaled(300, -60.5), 1, 1200)),
    **{168: (scaled(0.702, 2), 1, 1200), 165: (b"", 10, 1200), 177: (b"", 10, 920)},
    **dict.fromkeys((170, 172), (scaled(0.9, 0.1, 255, 1), 0.254, 920)),
    **{180: (STEPS, 1, 600), 181: (LEVELS, 1, 600), 182: (SPEEDS, 1, 600), 186: (STEPS, 1, 1386)},
}


@pytest.mark.parametrize("code", AS_IN_METPY)
def test_values_and_range_agree_with_metpy(code):
    peer = pytest.importorskip("metpy.io")
    thresholds, factor, gates = AS_IN_METPY[code]
    known = {LEVELS: range(16), WIDTHS: [0, 1, *range(129, 168)], b"": range(0, 151, 10)}
    runs = thresholds == LEVELS
    rows = np.resize(known.get(thresholds, range(256)), (4, gates // 2 if runs else gates))
    content = level_3(code, radial_packet(rows, runs), thresholds)
    theirs, sweep = peer.Level3File(io.BytesIO(content)), lutgrid.read(content).sweeps[0]
    (ours,) = (field.values for field in sweep.fields.values())
    wanted = theirs.map_data(np.array([list(row) for row in theirs.sym_block[0][0]["data"]]))
    np.testing.assert_allclose(np.where(np.isinf(ours), np.nan, ours), wanted * factor, atol=1e-4)
    assert sweep.range[0] + sweep.range[-1] == pytest.approx(1000 * theirs.max_range, rel=1e-3)
