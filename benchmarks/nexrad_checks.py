"""Every gate of every NEXRAD and DX file against MetPy or wradlib. Other rays or ranges raise.

The peers differ from lutgrid only in these ways, which the comparison allows for:

- MetPy gives NaN for both code 0, under the threshold, and code 1, range folded (ICD 2620002,
  table XVII-I). lutgrid has no echo and not measured.
- MetPy scales CFP's codes 2 to 7, which that table reserves for flags. They are not measured.
- Legacy velocity starts at -375 m (table III). lutgrid leaves out the two gates behind the radar.
- wradlib gives -32.5 dBZ for DX's code 0, which is no echo.
"""

import gzip
import io
import logging
import tarfile
import zipfile

import numpy as np
import wradlib
from metpy.io import Level2File, Level3File

import lutgrid
from benchmarks.common import DATA, Bound, real

LEVEL_2 = "scans/KLBB*", "formats/KABR*", "formats/KTLX*", "formats/Level2_*"
LEVEL_3 = "formats/*N0B*", "formats/*N2Q*", "formats/*N1U*", "formats/*DPR*"
NAMES = {"REF": "DBZH", "VEL": "VRADH", "SW": "WRADH", "ZDR": "ZDR", "PHI": "PHIDP"}
NAMES |= {"RHO": "RHOHV", "CFP": "CCORH"}


def _contents(patterns):
    stored = [path.read_bytes() for each in patterns for path in sorted(DATA.glob(each))]
    return [gzip.decompress(each) if each[:2] == b"\x1f\x8b" else each for each in stored]


def _compared(field, theirs):
    """The number of gates, and of those that differ."""
    ours = np.where(np.isfinite(field.values), field.values, np.nan)
    theirs = np.pad(theirs, ((0, 0), (0, ours.shape[1] - theirs.shape[1])), constant_values=np.nan)
    unlike = ~np.isclose(ours, theirs, rtol=1e-6, atol=1e-5, equal_nan=True)
    return np.array([ours.size, unlike.sum()])


def _cut(sweeps, rays):
    """One of MetPy's sweeps against those of lutgrid that have its rays."""
    rays = sorted(rays, key=lambda ray: ray[0].az_angle)
    headers, gates = [ray[0] for ray in rays], 0
    times = np.array([(each.date - 1) * 86_400_000 + each.time_ms for each in headers], "M8[ms]")
    own = [each for each in sweeps if np.array_equal(each.time, times)]
    for sweep in own:
        np.testing.assert_allclose(sweep.azimuth, [each.az_angle for each in headers])
        np.testing.assert_allclose(sweep.elevation, [each.el_angle for each in headers])
    assert sum(len(each.fields) for each in own) == len(rays[0][-1])
    for label, (block, _) in rays[0][-1].items():
        name = NAMES[label.decode() if isinstance(label, bytes) else label]
        (sweep,) = (each for each in own if name in each.fields)
        values = np.array([ray[-1][label][1] for ray in rays])
        ranges = 1000 * (block.first_gate + block.gate_width * np.arange(values.shape[1]))
        values, ranges = values[:, ranges >= 0], ranges[ranges >= 0]
        np.testing.assert_allclose(sweep.range[: ranges.size], ranges)
        gates += _compared(
            sweep.fields[name], np.where(values < 0, np.nan, values) if name == "CCORH" else values
        )
    return gates


def level_2():
    with tarfile.open(real("formats/*chunks*")) as tar:
        members = sorted((each for each in tar if each.isfile()), key=lambda each: each.name)
        chunks = [tar.extractfile(each).read() for each in members]
    gates = 0
    for parts in [*([each] for each in _contents(LEVEL_2)), chunks]:
        scan, peer = lutgrid.read(parts), Level2File(io.BytesIO(b"".join(parts)))
        assert sum(len(s.fields) for s in scan.sweeps) == sum(len(s[0][-1]) for s in peer.sweeps)
        gates += sum(_cut(scan.sweeps, rays) for rays in peer.sweeps)
    return gates


def level_3_product(content):
    (sweep,), peer = lutgrid.read(content).sweeps, Level3File(io.BytesIO(content))
    packet = peer.sym_block[0][0]
    if "components" in packet:
        radials = packet["components"].radials
        middles = np.array([each.azimuth + each.width / 2 for each in radials])
        values = 25.4 * peer.map_data(np.array([each.data for each in radials]))
        values[values == 0] = np.nan
    else:
        middles = (np.array(packet["start_az"]) + packet["end_az"]) / 2
        values = peer.map_data(np.array(packet["data"]))[:, : sweep.shape[1]]
    order = np.argsort(middles % 360)
    np.testing.assert_allclose(sweep.azimuth, middles[order] % 360, atol=1e-4)
    return _compared(*sweep.fields.values(), values[order])


def level_3():
    return sum(map(level_3_product, _contents(LEVEL_3)))


def dx():
    with zipfile.ZipFile(real("rain/recipe1_data.zip")) as archive:
        contents = _contents(["formats/raa00*"]) + [archive.read(n) for n in archive.namelist()]
    gates = 0
    for content in contents:
        (sweep,), (values, facts) = (
            lutgrid.read(content).sweeps,
            wradlib.io.read_dx(io.BytesIO(content)),
        )
        np.testing.assert_allclose(sweep.azimuth, facts["azim"] + 0.5)
        np.testing.assert_allclose(sweep.elevation, facts["elev"])
        np.testing.assert_array_equal(sweep.fields["CMAP"].values, facts["clutter"])
        gates += _compared(sweep.fields["DBZH"], np.where(values == -32.5, np.nan, values))
    return gates


def run():
    logging.getLogger("metpy.io.nexrad").setLevel(logging.ERROR)
    found = {
        "NEXRAD Level II gates unlike MetPy's": level_2(),
        "NEXRAD Level III gates unlike MetPy's": level_3(),
        "DX gates unlike wradlib's": dx(),
    }
    return [
        Bound(f"{what}, of {gates:,}", unlike, 0, "gates")
        for what, (gates, unlike) in found.items()
    ]
