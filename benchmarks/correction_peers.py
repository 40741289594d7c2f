"""What the benchmarks of corrections share: a sweep in each tool's form, and rows beside peers."""

from dataclasses import replace

import numpy as np

import lutgrid
from benchmarks.common import DATA, Bound, Ratio, interleaved
from lutgrid.corrections.gates import corrected
from lutgrid.spec.gates import GateOptions

BOXPOL = ["scans/2014-08-10--182000.ppi.mvol"]
WIDEUMONT = ["scans/bewid.pvol.hdf"]
PYART_NAMES = {"RHOHV": "cross_correlation_ratio", "PHIDP": "differential_phase"}
PYART_NAMES |= {"ZDR": "differential_reflectivity"}


def lowest(files):
    """Nothing here depends on the site, which DX does not state."""
    scan = lutgrid.read([DATA / name for name in files], site=(0, 0, 0))
    return replace(scan, sweeps=scan.sweeps[:1]).load()


def ours(scan, name, **options):
    gates = GateOptions(**options)
    return lambda _: corrected(scan, scan.sweeps[0], name, gates).field.stored.get()


def as_radar(scan, name):
    import pyart

    sweep = scan.sweeps[0]
    radar = pyart.testing.make_empty_ppi_radar(sweep.shape[1], sweep.shape[0], 1)
    radar.range["data"], radar.azimuth["data"] = sweep.range, sweep.azimuth
    radar.elevation["data"] = sweep.elevation
    for own, theirs in (PYART_NAMES | {name: "reflectivity"}).items():
        if own in sweep.fields:
            values = sweep.fields[own].values
            # Py-ART's windows read what lies under the mask.
            masked = np.ma.fix_invalid(values, fill_value=sweep.fields[own].dry)
            radar.add_field(theirs, {"data": masked})
    return radar


def against_the_better(what, figures, unit):
    own = figures.pop("lutgrid")
    peers = ", ".join(f"{peer} {figure:.4g}" for peer, figure in figures.items())
    return Bound(f"{what} ({peers})", own, float(f"{min(figures.values()):.4g}"), unit)


def against_each(what, calls, rounds):
    times = interleaved(calls, rounds)
    own = times.pop("lutgrid")
    return [Ratio(what, peer, own, seconds, 3) for peer, seconds in times.items()]
