"""`--clean` beside wradlib's and Py-ART's filters, on real scans whose boxes are model-labelled."""

import tempfile
import zipfile

import numpy as np

from benchmarks.common import DATA
from benchmarks.correction_peers import (
    BOXPOL,
    PYART_NAMES,
    WIDEUMONT,
    against_each,
    against_the_better,
    as_radar,
    lowest,
    ours,
)

CAPTAINS_FLAT = ["rain/40_20181220_061230.pvol.h5"]
HELCHTEREN = ["series/20200207130000.rad.behel.pvol.dbzh.scanz.hdf"]
HELCHTEREN_RHOHV = ["rain/20200207130000.rad.behel.pvol.rhohv.scanz.hdf"]
FELDBERG = ["formats/raa00-dx_10908-0806021655-fbg---bin.gz"]
# Files, field, and a box (west, south, east, north in km) whose echo is false, or is rain.
FALSE = {
    "mountains at Captains Flat": (CAPTAINS_FLAT, "TH", (-80, -60, -5, 60)),
    "a dry day at Helchteren": (HELCHTEREN, "DBZH", (-50, -50, 50, 50)),
    "the same with RHOHV": (HELCHTEREN + HELCHTEREN_RHOHV, "DBZH", (-50, -50, 50, 50)),
}
RAIN = {
    "storms at Captains Flat": (CAPTAINS_FLAT, "TH", (110, 0, 200, 100)),
    "far storms there": (CAPTAINS_FLAT, "TH", (100, 120, 200, 200)),
    "rain at Wideumont": (WIDEUMONT, "DBZH", (-100, -100, 100, 100)),
    "a band at Lubbock": (["scans/KLBB20160601_150025_V06"], "DBZH", (-150, 0, -40, 130)),
    "storms in 1 km gates at Feldberg": (FELDBERG, "DBZH", (-40, 10, 110, 110)),
    "rain at Bonn": (BOXPOL, "DBZH", (-35, -85, 10, -45)),
}
# The thresholds were chosen on the radars above, and on none of these. Keep it so.
HELD_OUT_FALSE = {
    "a clear night at Aberdeen": (["formats/KABR20050101_000745.gz"], "DBZH", (-80, -80, 80, 80)),
    "towns at St. Louis": (["formats/Level2_TSTL_20220213_2357.ar2v"], "DBZH", (-50, -50, 50, 50)),
    "hills at X band": (["scans/2013051000000600dBZ.vol"], "DBZH", (-20, -20, 20, 20)),
    "clear-air echo at Norman": (["formats/KTLX20190715_120037_V06"], "DBZH", (-80, -80, 80, 80)),
}
HELD_OUT_RAIN = {
    "storms in 1 km gates at Türkheim": (None, "DBZH", (-110, -110, -20, 20)),
    "a squall line at Norman": (["formats/KTLX19910605_162126.gz"], "DBZH", (30, 0, 200, 150)),
    "storms at Corozal": (["scans/cor-main131125105503.RAW2049"], "DBZH", (-60, -250, 100, -20)),
    "wide rain at St. Louis": (
        ["formats/LSX_N0B_2022_03_30_15_40_41"],
        "DBZH",
        (20, -150, 200, 150),
    ),
    "rain at Jabbeke": (["scans/bejab.pvol.hdf"], "DBZH", (30, -50, 200, 200)),
}


def tuerkheim():
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(DATA / "rain/recipe1_data.zip") as file,
    ):
        return lowest([file.extract("raa00-dx_10832-0806021655-tur---bin", folder)])


def cleaners(scan, name):
    """The peers' filters as their manuals set them. What they flag is taken as dry."""
    import pyart
    import wradlib

    dbz, radar = scan.sweeps[0].fields[name].values, as_radar(scan, name)
    floored = np.maximum(dbz, -32)

    def gabella(_):
        flags = wradlib.classify.filter_gabella(
            floored, wsize=5, thrsnorain=0.0, tr1=6.0, n_p=8, tr2=1.3
        )
        return np.where(flags, -np.inf, dbz)

    def texture(_):
        flags = pyart.filters.moment_and_texture_based_gate_filter(
            radar,
            refl_field="reflectivity",
            rhv_field=PYART_NAMES["RHOHV"],
            phi_field=PYART_NAMES["PHIDP"],
            zdr_field=PYART_NAMES["ZDR"],
        )
        flags = pyart.correct.despeckle_field(radar, "reflectivity", gatefilter=flags)
        return np.where(flags.gate_excluded & np.isfinite(dbz), -np.inf, dbz)

    return {"lutgrid": ours(scan, name, clean=True), "wradlib": gabella, "Py-ART": texture}


def mean_rain(sweep, dbz, box):
    """Millimetres an hour over the measured part of a box."""
    turn, km = np.radians(sweep.azimuth)[:, None], sweep.range / 1000
    x, y = km * np.sin(turn), km * np.cos(turn)
    inside = (x > box[0]) & (y > box[1]) & (x < box[2]) & (y < box[3]) & ~np.isnan(dbz)
    return np.average((10 ** (dbz[inside] / 10) / 200) ** 0.625, weights=np.hypot(x, y)[inside])


def quality(false, rain, label):
    for title, (files, name, box) in (false | rain).items():
        scan = lowest(files) if files else tuerkheim()
        sweep = scan.sweeps[0]
        raw = mean_rain(sweep, sweep.fields[name].values, box)
        left = {
            who: 100 * mean_rain(sweep, call(0), box) / raw
            for who, call in cleaners(scan, name).items()
        }
        if title in false:
            yield against_the_better(f"false rain left by `--clean`, {label}: {title}", left, "%")
        else:
            lost = {who: abs(100 - share) for who, share in left.items()}
            yield against_the_better(f"rain lost to `--clean`, {label}: {title}", lost, "%")


def qualities():
    yield from quality(FALSE, RAIN, "tuned on")
    yield from quality(HELD_OUT_FALSE, HELD_OUT_RAIN, "held out")


def speeds(rounds):
    for what, files in {
        "`--clean`, Wideumont": WIDEUMONT,
        "`--clean` with RHOHV, Helchteren": HELCHTEREN + HELCHTEREN_RHOHV,
    }.items():
        yield from against_each(what, cleaners(lowest(files), "DBZH"), rounds)
