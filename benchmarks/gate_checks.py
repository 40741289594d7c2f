"""Every gate of the real ODIM, IRIS, UF, Rainbow, GAMIC and CfRadial files, against a peer.

A gate must have the peer's place, and either its value or, where the peer has none, no value.
Each exception is a function here that says why, and is held to exactly what it explains.
"""

import gzip
import io
import re
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyart
import wradlib

import lutgrid
from benchmarks.common import DATA
from lutgrid.arrays import wrap
from lutgrid.io.hdf5 import plain


@dataclass
class PeerSweep:
    """A peer's rays in the file's order. ``fields`` has lutgrid's names, and NaN for no value."""

    azimuth: np.ndarray
    elevation: np.ndarray
    range: np.ndarray
    fields: dict


def _of_radar(radar, names):
    for rays in radar.iter_slice():
        fields = {
            names.get(name, name): np.ma.filled(field["data"][rays].astype(float), np.nan)
            for name, field in radar.fields.items()
        }
        angles = (
            np.asarray(each["data"][rays], float) for each in (radar.azimuth, radar.elevation)
        )
        yield PeerSweep(*angles, np.asarray(radar.range["data"]), fields)


def _iris(path):
    names = {"DBT": "DBTH", "DBZ": "DBZH", "VEL": "VRADH", "WIDTH": "WRADH", "SQI": "SQIH"}
    names |= {name: name for name in ("ZDR", "KDP", "PHIDP", "RHOHV")}
    names |= {f"{name}2": ours for name, ours in names.items()}
    names |= {"HCLASS": "DB_HCLASS", "HCLASS2": "DB_HCLASS2"}
    return _of_radar(pyart.io.read_sigmet(str(path), file_field_names=True), names)


def _uf(path):
    names = {"DZ": "DBTH", "CZ": "DBZH", "ZT": "DBM", "VR": "VRADH", "SW": "WRADH", "DR": "ZDR"}
    names |= {"KD": "KDP", "RH": "RHOHV", "SQ": "SQIH", "PH": "UPHIDP", "SD": "SDPHIDP"}
    content = io.BytesIO(gzip.decompress(path.read_bytes()))
    return _of_radar(pyart.io.read_uf(content, file_field_names=True), names)


def _cfradial(path):
    return _of_radar(pyart.io.read_cfradial(str(path)), {})


def _gamic(path):
    names = {"ZH": "DBZH", "ZV": "DBZV", "UH": "DBTH", "UV": "DBTV", "VH": "VRADH", "VV": "VRADV"}
    names |= {"WH": "WRADH", "WV": "WRADV"}
    # Py-ART needs to be told the pulse widths, which no gate depends on.
    radar = pyart.aux_io.read_gamic(str(path), file_field_names=True, pulse_width=[1] * 4)
    return _of_radar(radar, names)


def _rainbow(path):
    """wradlib hands over the file's own codes and attributes, and leaves the scale to its user."""
    slices = wradlib.io.read_rainbow(str(path))["volume"]["scan"]["slice"]
    for each in slices:
        raw, rays = each["slicedata"]["rawdata"], each["slicedata"]["rayinfo"]
        least, most, codes = float(raw["@min"]), float(raw["@max"]), raw["data"].astype(float)
        values = least + (codes - 1) * (most - least) / (2 ** int(raw["@depth"]) - 2)
        middle = rays["data"] * (360 / 2 ** int(rays["@depth"])) + float(slices[0]["anglestep"]) / 2
        ranges = (np.arange(codes.shape[1]) + 0.5) * 1000 * float(each["rangestep"])
        elevation = np.full(middle.size, float(each["posangle"]))
        yield PeerSweep(middle, elevation, ranges, {"DBZH": np.where(codes == 0, np.nan, values)})


def gamic_scale(name, field, ours, theirs):
    """Py-ART's GAMIC scale differs by up to a step: it does not start the range at code 1.

    With no public specification, the file decides: VH's range is plus and minus the Nyquist
    velocity, and lutgrid's scale is the one on which its middle code is 0 m/s.
    """
    return np.abs(ours - theirs) <= 1.01 * field.coding.gain


def iris_no_class(name, field, ours, theirs):
    """In the IRIS guide, code 0 is "no data" in every type. Py-ART keeps it as a two-byte class."""
    return np.isnan(ours) & (theirs == 0) & (name == "DB_HCLASS2")


def uf_negative_width(name, field, ours, theirs):
    """NPOL's widths hold -32767 beside the blank code. Py-ART makes that -327.67 m/s."""
    return np.isnan(ours) & np.isclose(theirs, -327.67) & (name == "WRADH")


def under_valid_min(name, field, ours, theirs):
    """By CF 2.5.1, what is under valid_min is missing.

    netCDF4, under Py-ART, ignores MXPol's 0.57 because it is no single-precision number.
    """
    return np.isnan(ours) & (theirs < 0.57) & (name == "uncorrected_cross_correlation_ratio")


EXPLAINED = {
    _gamic: [gamic_scale],
    _iris: [iris_no_class],
    _uf: [uf_negative_width],
    _cfradial: [under_valid_min],
}
FILES = {
    "scans/cor-main*": _iris,
    "scans/SUR*": _iris,
    "scans/*.uf.gz": _uf,
    "scans/*.vol": _rainbow,
    "scans/*.mvol": _gamic,
    "*/*cfrad.nc": _cfradial,
    "scans/example*.nc": _cfradial,
    "formats/MXPol*": _cfradial,
}


def _rows(sweep, peer):
    """The peer's row for each of lutgrid's rays, once their places are known to agree."""
    elevation = np.where(peer.elevation > 270, peer.elevation - 360, peer.elevation)
    rows = np.argsort(peer.azimuth % 360 if sweep.mode == "ppi" else elevation, kind="stable")
    assert rows.size == sweep.shape[0], (sweep, rows.size)
    for ours, theirs in ((sweep.azimuth, peer.azimuth), (sweep.elevation, elevation)):
        assert np.abs(wrap(ours - theirs[rows])).max() < 0.01, sweep
    return rows


def compare(path, reader):
    """The number of gates that agree, and of those that each exception explains."""
    tally, sweeps, peers = Counter(), lutgrid.read(path).sweeps, list(reader(path))
    held = "elevation" if sweeps[0].mode == "ppi" else "azimuth"
    peers.sort(key=lambda peer: np.median(wrap(getattr(peer, held) - 90)))
    for sweep, peer in zip(
        sorted(sweeps, key=lambda s: wrap(s.fixed_angle - 90)), peers, strict=True
    ):
        rows, gates = _rows(sweep, peer), sweep.shape[1]
        # Py-ART leaves a first IRIS or GAMIC gate at range 0; lutgrid has its near edge there.
        shift = (peer.range[1] - peer.range[0]) / 2 if not peer.range[0] else 0
        np.testing.assert_allclose(sweep.range, peer.range[:gates] + shift, atol=0.05)
        assert set(sweep.fields) == set(peer.fields), (set(sweep.fields), set(peer.fields))
        for name, field in sweep.fields.items():
            ours, theirs = field.values.astype(float), peer.fields[name][rows]
            assert np.isnan(theirs[:, gates:]).all(), (path.name, name)
            ours, theirs = np.where(np.isfinite(ours), ours, np.nan), theirs[:, :gates]
            differ = ~np.isclose(ours, theirs, rtol=1e-5, atol=1e-4, equal_nan=True)
            tally["equal"] += (~differ).sum()
            for explanation in EXPLAINED.get(reader, ()):
                explained = differ & explanation(name, field, ours, theirs)
                tally[explanation.__name__] += explained.sum()
                differ &= ~explained
            assert not differ.any(), (path.name, name, ours[differ][:4], theirs[differ][:4])
    return tally


def compare_odim(path):
    """The number of gates that equal wradlib's codes, scaled as ODIM_H5 says."""
    content, scan, tally = wradlib.io.read_opera_hdf5(str(path)), lutgrid.read(path), Counter()
    for key in filter(re.compile(r"dataset\d+/data\d+/data").fullmatch, content):
        dataset, codes = key.split("/")[0], content[key]
        if content.get(f"{dataset}/how", {}).get("malfunc") in (b"True", "True"):
            tally["flagged as malfunctioning"] += codes.size
            continue
        what = content.get(f"{dataset}/what", {}) | content[f"{key[:-4]}what"]
        name, angle = plain(what["quantity"]), plain(content[f"{dataset}/where"]["elangle"])
        theirs = what["offset"] + what["gain"] * codes.astype(float)
        theirs[codes == what["nodata"]] = np.nan
        theirs[codes == what["undetect"]] = -np.inf
        held = [s.fields for s in scan.sweeps if abs(s.fixed_angle - angle) < 0.01]
        found = [each[name].values for each in held if name in each]
        assert any(
            ours.shape == codes.shape and np.allclose(ours, theirs, atol=1e-4, equal_nan=True)
            for ours in found
        ), (path.name, key)
        tally["equal"] += codes.size
    assert tally["equal"], path.name
    return tally


def every_gate_equals_a_peers():
    checks = {pattern: partial(compare, reader=reader) for pattern, reader in FILES.items()}
    for pattern, check in (checks | dict.fromkeys(("*/*.h5", "*/*.hdf"), compare_odim)).items():
        paths = sorted(DATA.glob(pattern))
        assert paths, pattern
        for path in paths:
            counts = ", ".join(f"{count:,} {what}" for what, count in check(path).items() if count)
            print(f"  {path.name}: {counts}")
