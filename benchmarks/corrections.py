"""Cleaning and attenuation beside wradlib's and Py-ART's: how right, and how fast.

Everyone starts from a sweep in memory and ends with its corrected gates. A limit on quality is the
better peer's figure, and a time is set against each peer.
"""

import contextlib
import io
from dataclasses import replace

import numpy as np

import lutgrid
from benchmarks.common import DATA, Bound, Ratio, interleaved
from lutgrid.corrections.gates import corrected
from lutgrid.errors import quiet
from lutgrid.spec.gates import GateOptions
from lutgrid.testing import make_scan

CAPTAINS_FLAT = ["rain/40_20181220_061230.pvol.h5"]
HELCHTEREN = ["series/20200207130000.rad.behel.pvol.dbzh.scanz.hdf"]
HELCHTEREN_RHOHV = ["rain/20200207130000.rad.behel.pvol.rhohv.scanz.hdf"]
BOXPOL = ["scans/2014-08-10--182000.ppi.mvol"]
FELDBERG = ["formats/raa00-dx_10908-0806021655-fbg---bin.gz"]
WIDEUMONT = ["scans/bewid.pvol.hdf"]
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
# Each band's wavelength in cm, dB a degree, and a and b of the loss in dB/km.
BANDS = {"C": (5.3, 0.08, 1.67e-4, 0.7), "X": (3.2, 0.28, 1.37e-4, 0.78)}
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


def against_the_better(what, figures, unit):
    own = figures.pop("lutgrid")
    peers = ", ".join(f"{peer} {figure:.4g}" for peer, figure in figures.items())
    return Bound(f"{what} ({peers})", own, float(f"{min(figures.values()):.4g}"), unit)


def against_each(what, calls, rounds):
    times = interleaved(calls, rounds)
    own = times.pop("lutgrid")
    return [Ratio(what, peer, own, seconds, 3) for peer, seconds in times.items()]


def cleaning_quality():
    for title, (files, name, box) in (FALSE | RAIN).items():
        scan = lowest(files)
        sweep = scan.sweeps[0]
        raw = mean_rain(sweep, sweep.fields[name].values, box)
        left = {
            who: 100 * mean_rain(sweep, call(0), box) / raw
            for who, call in cleaners(scan, name).items()
        }
        if title in FALSE:
            yield against_the_better(f"false rain left by `--clean`: {title}", left, "%")
        else:
            lost = {who: abs(100 - share) for who, share in left.items()}
            yield against_the_better(f"rain lost to `--clean`: {title}", lost, "%")


def attenuated(band, calibration=0.0, gates=400, seed=0):
    """The true dBZ of showers in light rain, and a noisy scan of them with 250 m gates.

    Each shower attenuates up to 30% more or less than the usual relation says, and the dB a degree
    vary by 15%, as drop sizes do. The phase starts at 150 degrees, and folds at 180.
    """
    wavelength, alpha, a, b = BANDS[band]
    random = np.random.default_rng(seed)
    turn, km = np.radians(np.arange(360) + 0.5)[:, None], (np.arange(gates) + 0.5) / 4
    x, y = km * np.sin(turn), km * np.cos(turn)
    z = np.where(np.sin(x / 17) + np.cos(y / 23) > -0.3, 10**2.5, 0)
    loss = a * z**b
    for _ in range(25):
        east, north = random.uniform(-80, 80, 2)
        shape = np.exp(-((x - east) ** 2 + (y - north) ** 2) / (2 * random.uniform(1.5, 4) ** 2))
        shower = 10 ** random.uniform(3.8, 5.0) * shape
        loss += random.uniform(0.7, 1.3) * a * ((z + shower) ** b - z**b)
        z += shower
    shift = loss / (alpha * (1 + 0.15 * np.sin(x / 9) * np.cos(y / 11)))
    lost, phase = ((np.cumsum(each, axis=1) - each / 2) / 2 for each in (loss, shift))
    truth = 10 * np.log10(np.maximum(z, 1e-9))
    seen = truth - lost + calibration + random.normal(0, 1, z.shape)
    echo, chance = seen > 0, random.random(z.shape)
    phase = np.where(echo, 150 + phase + random.normal(0, 3, z.shape), 360 * chance)
    fields = {
        "DBZH": np.where(echo, seen, -np.inf),
        "PHIDP": (phase + 180) % 360 - 180,
        "RHOHV": np.where(echo, 0.99, 0.2 + 0.3 * chance),
        "ZDR": 0.0,
    }
    scan = make_scan(fields, gates=gates, gate_length=250)
    return truth + calibration, replace(scan, metadata={"wavelength": wavelength})


def by_phase(scan, band, offset):
    """The peers are given the system's offset to unfold by, which lutgrid has to find."""
    import pyart
    import wradlib

    sweep, alpha, radar = scan.sweeps[0], BANDS[band][1], as_radar(scan, "DBZH")
    dbz, phase, rhohv = (sweep.fields[name].values for name in ("DBZH", "PHIDP", "RHOHV"))
    km = (sweep.range[1] - sweep.range[0]) / 1000

    def in_rain():
        with np.errstate(invalid="ignore"):
            unfolded = np.nan_to_num((phase - offset + 90) % 360 - 90)
        return np.ma.masked_where(~((rhohv > 0.9) & (dbz > 10)), unfolded)

    def vulpiani(_):
        kdp = wradlib.dp.phidp_kdp_vulpiani(in_rain().filled(np.nan), km, winlen=int(2.5 / km) | 1)[
            1
        ]
        return dbz + wradlib.atten.pia_from_kdp(np.nan_to_num(kdp), km, gamma=alpha)

    def pyart_by(method, **coefficients):
        def call(_):
            window = int(2.5 / km) | 1
            smooth = pyart.correct.phase_proc.smooth_masked(
                in_rain(), window, window // 2 + 1, "median"
            )
            radar.add_field("smooth", {"data": smooth}, replace_existing=True)
            found = method(
                radar, fzl=20_000, temp_ref="fixed_fzl", phidp_field="smooth", **coefficients
            )
            return dbz + np.ma.filled(found[1]["data"], 0)

        return call

    return {
        "lutgrid": ours(scan, "DBZH", attenuation="phidp", band=band),
        "wradlib": vulpiani,
        "Py-ART ZPHI": pyart_by(
            pyart.correct.calculate_attenuation_zphi,
            a_coef=alpha,
            beta=BANDS[band][3],
            c=0.15917,
            d=1.0804,
        ),
        "Py-ART linear": pyart_by(
            pyart.correct.calculate_attenuation_philinear, pia_coef=alpha, pida_coef=0.03
        ),
    }


def by_reflectivity(scan, band):
    """wradlib lowers a in 4 steps by default, and in 100 in its manual. Py-ART has no such way."""
    from wradlib import atten

    sweep, (a, b) = scan.sweeps[0], BANDS[band][2:]
    dbz = sweep.fields["DBZH"].values
    floored = np.fmax(dbz, -32)

    def constrained(steps):
        return lambda _: (
            dbz
            + atten.correct_attenuation_constrained(
                floored,
                a_max=a,
                a_min=2.33e-5,
                n_a=steps,
                b_max=b,
                b_min=0.65,
                n_b=6,
                gate_length=(sweep.range[1] - sweep.range[0]) / 1000,
                constraints=[atten.constraint_dbz, atten.constraint_pia],
                constraint_args=[[59.0], [10.0]],
            )
        )

    own = ours(scan, "DBZH", attenuation="reflectivity", band=band)
    return {"lutgrid": own, "wradlib": constrained(4), "wradlib in 100 steps": constrained(100)}


def attenuation_quality():
    for band, calibration in (("C", 0), ("X", 0), ("C", 2), ("C", -2)):
        truth, scan = attenuated(band, calibration)
        counted = (truth > 20) & np.isfinite(scan.sweeps[0].fields["DBZH"].values)
        title = f"{band} band" + (f", reading {calibration:+} dB off" if calibration else "")
        methods = {"phidp": by_phase(scan, band, 150), "reflectivity": by_reflectivity(scan, band)}
        for method, calls in methods.items():
            errors = {
                who: float(np.sqrt(np.mean((call(0)[counted] - truth[counted]) ** 2)))
                for who, call in calls.items()
            }
            what = f"RMS error after `--attenuation {method}`, with 1 dB of noise: {title}"
            yield against_the_better(what, errors, "dB")


def speeds(rounds):
    wideumont, boxpol = lowest(WIDEUMONT), lowest(BOXPOL)
    dual = lowest(HELCHTEREN + HELCHTEREN_RHOHV)
    for what, calls in {
        "`--clean`, Wideumont": cleaners(wideumont, "DBZH"),
        "`--clean` with RHOHV, Helchteren": cleaners(dual, "DBZH"),
        "`--attenuation phidp`, Bonn": by_phase(boxpol, "X", -78),
        "`--attenuation reflectivity`, Wideumont": by_reflectivity(wideumont, "C"),
    }.items():
        yield from against_each(what, calls, rounds)


def run(rounds=3):
    with quiet(), contextlib.redirect_stdout(io.StringIO()):
        return [*speeds(rounds), *cleaning_quality(), *attenuation_quality()]
