"""The NetCDF file of every product, through the IOOS Compliance Checker's CF suite."""

import re
from pathlib import Path

from compliance_checker.suite import CheckSuite

import lutgrid
from benchmarks.common import BEWID, DATA, Bound, real

# The checker's weight of a requirement. Lower ones are recommendations.
_REQUIRED = 3
# CfRadial and CF's own table of standard names use the decibel, which UDUNITS lacks.
_DECIBEL = '"dB" are not recognized by UDUNITS'


def products():
    coarse, series = {"resolution": 10_000}, str(DATA / "series")
    belgium = [real(f"scans/{name}*") for name in ("bewid", "behel", "bejab")]
    gauges = lutgrid.Points([5.6, 5.2], [51.2, 50.9], ids=["a", "b"])
    track = lutgrid.Points([5.6], [50.2], altitude=[2000], time=["2019-06-06T00:02"])
    basins = lutgrid.read_basins(Path(__file__).parents[1] / "luts/catchments.geojson")
    yield "sweep", lutgrid.grid(BEWID, **coarse, diagnostics=True)
    yield "map", lutgrid.grid(BEWID, crs=3812, lonlat=True, **coarse)
    yield "lonlat", lutgrid.grid(BEWID, crs=4326, resolution=0.1)
    yield (
        "fields",
        lutgrid.grid(scan := lutgrid.read(real("scans/cor-*")), fields=scan.fields, **coarse),
    )
    yield "quality", lutgrid.grid(real("scans/sehem*"), method="quality", **coarse)
    yield "volume", lutgrid.grid(BEWID, heights=[2000, 4000], **coarse)
    for product in ("max", "echo-top", "vil", "rate"):
        yield product, lutgrid.grid(BEWID, product=product, **coarse)
    yield "section", lutgrid.grid(BEWID, section=(5, 50, 6, 50), resolution=5000)
    yield "rhi", lutgrid.grid(real("scans/SUR*"), resolution=5000)
    yield "mosaic", lutgrid.mosaic(belgium, **coarse)
    yield "series", lutgrid.grid(series, **coarse)
    yield "depth", lutgrid.grid(series, interval="15min", **coarse)
    yield "sample", lutgrid.sample(series, gauges)
    yield "track", lutgrid.sample(BEWID, track)
    yield "catchment rate", lutgrid.rain(series, basins)
    yield "catchment depth", lutgrid.rain(series, basins, interval="15min")
    yield "point depth", lutgrid.rain(series, points=gauges, interval="15min")


def faults(path):
    suite = CheckSuite()
    with suite.load_dataset(str(path)) as file:
        name = "cf:" + re.fullmatch(r"CF-(.*)", file.Conventions)[1]
        groups, errors = suite.run_all(file, [name])[name]
    failed = [g for g in groups if g.weight >= _REQUIRED and g.value[0] < g.value[1]]
    return [text for group in failed for text in group.msgs] + [
        f"{n}: {e[0]!r}" for n, e in errors.items()
    ]


def run():
    CheckSuite.load_all_available_checkers()
    count = 0
    for name, result in products():
        lutgrid.write(result, f"{name}.nc")
        for fault in faults(f"{name}.nc"):
            print(f"{name}: {fault}")
            count += _DECIBEL not in fault
    return [Bound("CF requirements that the files break, but for the unit dB", count, 0, "")]
