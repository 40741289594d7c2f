import bz2
import gzip
import pickle
import struct
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import lutgrid
from lutgrid import InputError, LutgridWarning, ReadError
from lutgrid.errors import collected_warnings
from lutgrid.io.radar.read import sweep_is_whole
from tests.io.radar import nexrad_files as files
from tests.io.radar.corruption import survives

Z, V, PHASE = files.codes(), files.codes(gates=12, seed=1), files.codes(gates=9, seed=2, top=1024)
# A split cut, a higher one, and the lowest again.
ANGLES = (0.5, 0.5, 1.5, 0.5)


def values(codes, scale, offset, gates=None):
    found = np.select([codes == 0, codes == 1], [-np.inf, np.nan], (codes - offset) / scale)
    return np.pad(
        found, ((0, 0), (0, (gates or 0) and gates - codes.shape[1])), constant_values=np.nan
    )


def same(field, wanted):
    np.testing.assert_allclose(field.values, wanted, atol=1e-4)


@cache
def cuts(late=0):
    moments = {"REF": Z, "PHI": PHASE}, {"REF": Z[:, :12], "VEL": V}, {"REF": Z[::-1]}, {"REF": Z}
    return [
        files.cut_31(number, angle + 0.03, own, last=number == 4, late=late)
        for number, (angle, own) in enumerate(zip(ANGLES, moments, strict=True), 1)
    ]


@cache
def chunks(late=0):
    return files.chunks(cuts(late), [files.pattern((*ANGLES, 2.5))])


def plain(messages, **header):
    return files.header(**header) + b"".join(messages)


def alone(moments, **options):
    return plain(files.cut_31(1, 0.5, moments, last=True, **options))


def named(numbers, stem="20240601-120000", late=0):
    names = [f"{stem}-{n:03}-{'S' if n == 1 else 'E' if n == 13 else 'I'}" for n in numbers]
    for number, name in zip(numbers, names, strict=True):
        Path(name).write_bytes(chunks(late)[number - 1])
    return names


def with_status_messages():
    rays = [each for cut in cuts() for each in cut]
    rays[200:200] = [files.message(2, b"")] * 3
    return b"".join(files.chunks([rays], [files.pattern(ANGLES)], size=121))


def check_whole(scan):
    assert [round(each.fixed_angle, 2) for each in scan.sweeps] == [0.53, 0.53, 0.53, 1.53]
    assert (scan.radar, scan.site, scan.notes) == ("KTST", lutgrid.Site(-97, 35, 390), ())
    assert scan.time == np.datetime64("2024-06-01T12:00:00")
    first, doppler, again, upper = scan.sweeps
    same(first.fields["DBZH"], values(Z, 2, 66))
    same(first.fields["PHIDP"], values(PHASE, 2.8361, 2, gates=20))
    same(doppler.fields["VRADH"], values(V, 2, 129))
    same(upper.fields["DBZH"], values(Z[::-1], 2, 66))
    assert doppler.fields["VRADH"].fold == (-25, 25)
    assert again.start == np.datetime64("2024-06-01T12:01:00")
    np.testing.assert_array_equal(upper.azimuth, np.arange(360) + 0.5)
    np.testing.assert_array_equal(upper.range, 2125 + 250 * np.arange(20))


@pytest.mark.parametrize(
    "source",
    [
        lambda: b"".join(chunks()),
        lambda: b"".join(files.chunks(cuts(), size=100)),
        lambda: b"".join(files.chunks(cuts(), [files.pattern(ANGLES[:3])])),
        with_status_messages,
        lambda: gzip.compress(plain(each for cut in cuts() for each in cut), 1),
        lambda: b"".join(chunks()) + b"\n",
        lambda: [*chunks()[::-1], chunks()[3]],
        lambda: named(range(13, 1, -1)),
        lambda: pickle.loads(pickle.dumps(lutgrid.read(b"".join(chunks())))),
    ],
)
def test_every_form_of_a_volume_reads_alike(source):
    check_whole(lutgrid.read(source()))


def test_gridding_the_lowest_sweep_leaves_the_upper_cuts_packed(monkeypatch):
    unpacked, real = [], bz2.BZ2Decompressor
    monkeypatch.setattr(bz2, "BZ2Decompressor", lambda: unpacked.append(1) or real())
    scan = lutgrid.read(b"".join(chunks()))
    lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=1000, sweep=0)).apply(scan)
    # The metadata, the lowest cut, the last record, and the first of each other cut at 0.5.
    assert len(unpacked) == 7
    check_whole(replace(scan, sweeps=[replace(scan.sweeps[0]), *scan.sweeps[1:]]))
    assert len(unpacked) == 13


def test_a_cut_whose_sectors_differ_in_prf_folds_at_its_highest_nyquist():
    doppler = files.cut_31(2, 0.5, {"VEL": V}, last=True, nyquist=lambda ray: 22 + ray // 120 * 3)
    content = b"".join(files.chunks([cuts()[0], doppler], [files.pattern([0.5] * 2, (4, 5, 6))]))
    assert lutgrid.read(content).sweeps[1].fields["VRADH"].fold == (-28, 28)


def test_rays_are_in_order_of_azimuth_wherever_the_cut_began():
    (sweep,) = lutgrid.read(alone({"REF": Z}, start=100)).sweeps
    np.testing.assert_array_equal(sweep.azimuth, np.arange(360) + 0.5)
    same(sweep.fields["DBZH"], values(np.roll(Z, 100, axis=0), 2, 66))
    assert sweep.time.argmin() == 100


def test_moments_keep_their_own_gates_on_one_map():
    z, v = np.tile(70 + np.arange(10), (360, 1)), np.tile(130 + np.arange(30), (360, 1))
    scan = lutgrid.read(alone({"REF": (z, 2500, 1000), "VEL": v}))
    points = lutgrid.Points(*scan.site.from_xy([5400.0], [0.0]))
    found = lutgrid.grid(scan, points, fields=["DBZH", "VRADH"], method="nearest")
    assert (found["DBZH"].item(), found["VRADH"].item()) == ((73 - 66) / 2, (143 - 129) / 2)


def test_flags_short_rays_and_blanked_rays_are_not_measured():
    rows = [row[: 10 if ray == 7 else 20] for ray, row in enumerate(Z)]
    fields = lutgrid.read(alone({"REF": rows, "CFP": Z}, blanked=[9])).sweeps[0].fields
    wanted, removed = values(Z, 2, 66), np.where(Z < 8, np.nan, Z - 8)
    wanted[7, 10:] = wanted[9] = removed[9] = np.nan
    same(fields["DBZH"], wanted)
    same(fields["CCORH"], removed)


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_tdwr_gives_its_altitude_twice_and_no_nyquist(unit):
    site = 38.5 * unit, -90.25 * unit, 197, 197
    rays = files.cut_31(1, 0.3, {"VEL": V}, last=True, site=site, nyquist=lambda ray: 0)
    scan = lutgrid.read(plain(rays, version=b"AR2V0008.001", radar=b"TSTL"))
    assert (scan.site, scan.metadata["beamwidth"]) == (lutgrid.Site(-90.25, 38.5, 197), 0.55)
    assert scan.sweeps[0].fields["VRADH"].fold is None


@pytest.mark.parametrize(("resolution", "scale"), [(2, 2), (4, 1)])
def test_legacy_velocity_has_its_own_gates_and_step(resolution, scale):
    rays = files.cut_1(1, -0.2, Z, V, resolution=resolution, last=True)
    scan = lutgrid.read(plain(rays, version=b"AR2V0001.001", radar=b"KLOT"))
    surveillance, doppler = scan.sweeps
    same(surveillance.fields["DBZH"], values(Z, 2, 66))
    same(doppler.fields["VRADH"], values(V[:, 2:], scale, 129))
    same(doppler.fields["WRADH"], values(V[:, 2:], 2, 129))
    assert [*surveillance.range[:2], *doppler.range[:2]] == [0, 1000, 125, 375]
    assert doppler.fixed_angle == pytest.approx(-0.2, abs=0.01)
    assert doppler.fields["VRADH"].fold == (-26.5, 26.5)
    # As KLOT's own newer files give it.
    assert scan.site.distance_to(lutgrid.Site(-88.08444, 41.60444)) < 5


def test_a_legacy_file_with_no_identifier_is_placed_by_its_name_or_not_at_all():
    content = plain(files.cut_1(1, 0.5, Z, V, last=True), version=b"ARCHIVE2.001", radar=bytes(4))
    Path("6500KLBB19950601_120000").write_bytes(content)
    scan = lutgrid.read("6500KLBB19950601_120000")
    assert scan.radar == "KLBB" and scan.site.distance_to(lutgrid.Site(-101.81416, 33.65414)) < 5
    assert not lutgrid.read(content).site.known
    assert lutgrid.read("6500KLBB19950601_120000", site=(5, 50, 9)).site == lutgrid.Site(5, 50, 9)


def test_lost_chunks_are_told_of_and_not_measured():
    with collected_warnings() as told:
        scan = lutgrid.read(named([1, 2, 4, 8, 9, 10]))
    assert len(told) == len(scan.losses) == 3 and scan.notes == scan.losses
    for text, loss in zip(("240 rays", "from 1: 2.", "follows cut 3"), told, strict=True):
        assert text in loss
    points = lutgrid.Points(*scan.site.from_xy([0.0, 0.0], [4000.0, -4000.0]))
    assert np.isnan(lutgrid.grid(scan, points)["DBZH"].values).tolist() == [False, True]


def test_a_record_that_fails_its_checksum_is_lost_when_its_cut_is_used():
    parts = list(chunks())
    parts[8] = parts[8][:900] + bytes(8) + parts[8][908:]
    scan = lutgrid.read(b"".join(parts))
    with pytest.warns(LutgridWarning, match="Cut 3, at 1.5 degrees, is incomplete: it has 240"):
        scan.load()
    same(scan.sweeps[3].fields["DBZH"], values(np.delete(Z[::-1], np.s_[120:240], 0), 2, 66))


def test_chunks_of_two_volumes_are_refused():
    with pytest.raises(InputError, match="not parts of one volume"):
        lutgrid.read(named([1, 2]) + named([5], "20240601-120500", late=300))
    with pytest.raises(ReadError, match="not parts of one volume"):
        lutgrid.read([chunks()[1], chunks(300)[2]])


@pytest.mark.parametrize(
    ("numbers", "whole"),
    [
        ([1, 2, 3], []),
        ([1, 2, 4, 5, 6, 7], []),
        ([2, 3, 4], []),
        ([1, 2, 3, 4], [0]),
        (range(1, 11), [0, 1]),
        (range(1, 14), [0, 1, 2, 3, None]),
    ],
)
def test_a_sweep_is_whole_once_it_and_all_under_it_have_come(numbers, whole):
    names = named(numbers)
    assert [each for each in (0, 1, 2, 3, None) if sweep_is_whole(names, each)] == whole


def test_what_holds_no_scan_is_refused_with_the_cause():
    for content in (b"".join(chunks())[:-9], alone({"REF": Z})[:-9], b"AR2V0006."):
        with pytest.raises(ReadError, match="truncated"):
            lutgrid.read(content)
    with pytest.raises(ReadError, match="holds no rays"):
        lutgrid.read(chunks()[0])


@pytest.mark.parametrize(("name", "most"), [("RAYS", 300), ("GATES", 15), ("BYTES", 100_000)])
def test_sizes_are_held_to_the_limits(name, most, monkeypatch):
    monkeypatch.setenv(f"LUTGRID_MAX_{name}", str(most))
    with pytest.raises(ReadError, match=f"LUTGRID_MAX_{name}"):
        lutgrid.read(b"".join(chunks())).load()


def in_records(content):
    """Compress after the harm is done, or nothing would get past the checksums."""
    pieces = content[24:2456], content[2456:]
    packed = [bz2.compress(piece, 1) for piece in pieces]
    return content[:24] + b"".join(struct.pack(">i", len(each)) + each for each in packed)


def samples():
    few = files.cut_31(
        1, 0.5, {"REF": Z[:12], "VEL": (V[:12], 125, 500), "PHI": PHASE[:12]}, last=True
    )
    return {
        "generic": (plain(few), bytes),
        "records": (plain([files.pattern([0.5]), *few]), in_records),
        "legacy": (plain(files.cut_1(1, 0.5, Z[:3], V[:3], last=True)), bytes),
        "packed": (b"".join(chunks()), bytes),
    }


@pytest.mark.parametrize("name", ["generic", "records", "legacy", "packed"])
def test_corrupt_files_give_a_scan_or_a_read_error(name):
    content, pack = samples()[name]
    seeds = range(10 if name == "packed" else 50)
    assert 0 < survives(content, seeds, pack) < len(seeds)


def test_the_radars_settings_reach_the_metadata():
    coverage = struct.pack(">5H2B4x2H2x", 0, 2, 212, 1, 0, 4, 4, 1 << 14, 0b101 | 1 << 12 | 1 << 13)
    status = struct.pack(">18x3H2xH", 2200, 4, 2, 0b1010)
    metadata = [files.message(5, coverage + bytes(46)), files.message(2, status)]
    first = files.header() + files.record(metadata)
    rays = files.record(files.cut_31(1, 0.5, {"REF": Z}, last=True))
    wanted = {"dynamic_scan_type": "SAILS x 2", "vcp_pulse_width": "long", "num_base_tilts": 1}
    wanted |= {"vcp_truncated": "True", "mpda_vcp": "False", "doppler_velocity_resolution": 1.0}
    wanted |= {"avset_enabled": "True", "ebc_enabled": "True", "rda_build_number": 2200}
    for source in (first + rays, [rays, first]):
        assert wanted.items() <= lutgrid.read(source).metadata.items()
