"""`--attenuation` beside wradlib's and Py-ART's corrections, against a synthetic truth."""

from dataclasses import replace

import numpy as np

from benchmarks.correction_peers import (
    BOXPOL,
    WIDEUMONT,
    against_each,
    against_the_better,
    as_radar,
    lowest,
    ours,
)
from lutgrid.testing import make_scan

# Each band's wavelength in cm, dB a degree, and a and b of the loss in dB/km.
BANDS = {"C": (5.3, 0.08, 1.67e-4, 0.7), "X": (3.2, 0.28, 1.37e-4, 0.78)}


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


def qualities():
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
    for what, calls in {
        "`--attenuation phidp`, Bonn": by_phase(lowest(BOXPOL), "X", -78),
        "`--attenuation reflectivity`, Wideumont": by_reflectivity(lowest(WIDEUMONT), "C"),
    }.items():
        yield from against_each(what, calls, rounds)
