"""From a file to a grid, with the table ready, beside peers that only read the file.

Each peer is asked for one field, and for one sweep, where it can be.
"""

import pyart
import wradlib
import xradar
from metpy.io import Level2File

import lutgrid
from benchmarks.common import SWEEP_GRID, Ratio, interleaved, real
from lutgrid.errors import quiet


def _xradar(form, field):
    opener = getattr(xradar.io, f"open_{form}_datatree")
    return lambda path: opener(path, sweep=[0])["sweep_0"][field].to_numpy()


def _pyart(reader, field, **options):
    return lambda path: reader(path, include_fields=[field], **options).fields[field]["data"]


# A format's file, the least speed-up that is wanted, and its peers.
FORMATS = {
    "IRIS": (
        "cor-main*",
        2,
        {
            "Py-ART": _pyart(pyart.io.read_sigmet, "reflectivity"),
            "wradlib": lambda path: wradlib.io.read_iris(
                path, loaddata={"moment": ["DB_DBZ"], "sweep": [1]}
            ),
        },
    ),
    "UF": ("corozal_ppi.uf.gz", 2, {"Py-ART": _pyart(pyart.io.read, "reflectivity")}),
    "Rainbow": (
        "*dBZ.vol",
        2,
        {"wradlib": wradlib.io.read_rainbow, "xradar": _xradar("rainbow", "DBZH")},
    ),
    "GAMIC": (
        "*.mvol",
        1,
        {
            "Py-ART": _pyart(
                pyart.aux_io.read_gamic, "corrected_reflectivity", pulse_width=[1] * 4
            ),
            "wradlib": lambda path: wradlib.io.read_gamic_hdf5(path, wanted_moments=["ZH"]),
        },
    ),
    "CfRadial": (
        "Z__C_RJTD*",
        1,
        {
            "Py-ART": _pyart(pyart.io.read_cfradial, "DBZH"),
            "wradlib": wradlib.io.read_generic_netcdf,
        },
    ),
}


def _race(work, path, ours, peers, target, rounds):
    calls = {"lutgrid": ours} | peers
    with quiet():
        times = interleaved(
            {n: lambda _, call=call: call(path) for n, call in calls.items()}, rounds
        )
    own, fastest = times.pop("lutgrid"), min(times, key=times.get)
    return Ratio(work, f"{fastest}, reading only", own, times[fastest], target)


def _to_grid(path, grid=None):
    """Reading and gridding, by default onto the grid that the scan gets when none is given."""
    scan = lutgrid.read(path)
    table = lutgrid.plan(scan, grid or lutgrid.Grid.around(scan, sweep=0))
    size = " x ".join(map(str, table.target.shape))
    return size, lambda path: table.apply(lutgrid.read(path))


def _load(path):
    return lutgrid.read(path).load()


def _decode_all(path):
    return [each.values for sweep in _load(path).sweeps for each in sweep.fields.values()]


def nexrad(rounds):
    path = str(real("scans/KLBB*"))
    size, ours = _to_grid(path, SWEEP_GRID)
    lowest = {"Py-ART": _pyart(pyart.io.read_nexrad_archive, "reflectivity", scans=[0])}
    whole = {"Py-ART": pyart.io.read_nexrad_archive, "MetPy": Level2File}
    return [
        _race(f"NEXRAD file to its lowest sweep on {size} cells", path, ours, lowest, 8, rounds),
        _race("NEXRAD file to every packed integer of every sweep", path, _load, whole, 4, 3),
        _race("NEXRAD file to every float value of every sweep", path, _decode_all, whole, 4, 3),
    ]


def others(rounds):
    rows = []
    for name, (pattern, target, peers) in FORMATS.items():
        path = str(real(f"scans/{pattern}"))
        size, ours = _to_grid(path)
        rows.append(_race(f"{name} file to {size} cells", path, ours, peers, target, rounds))
    return rows


def run(rounds=5):
    return nexrad(rounds) + others(rounds)
