"""Every method beside the peers: on an analytic storm, and on withheld rays of real scans.

The defaults of ``window`` were tuned on the storm, KLBB and the JMA scan, and not on ``UNSEEN``.
Every tool averages the same gates in linear Z, onto the same cells.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter

import lutgrid
from benchmarks import peers
from benchmarks.common import BEWID, real, row, table
from lutgrid.planner.methods import METHODS
from lutgrid.scan.field import Field
from lutgrid.testing import make_scan, storm

FLOOR, ECHO, BORDER = -32.0, 10, 75_000
HEADER = "| tool | band | error (dB) | bias (dB) | peak loss (dB) | holes (%) | rain (%) |"
# Every other radar in scans/ that has a full circle at a low angle.
UNSEEN = {
    "Wideumont": "bewid*",
    "Helchteren": "behel*",
    "Jabbeke": "bejab*",
    "Mt Stapylton": "IDR66*",
    "Corozal": "cor-main*",
    "BoXPol": "2014*",
    "the Rainbow scan": "2013*",
    "Hemse": "sehem*",
    "Ängelholm": "seang*",
    "Leksand": "pvol_selek*",
}
FEWEST_ECHOES = 500


@dataclass
class Case:
    """A one-sweep scan, a grid, and the true dBZ of its cells; NaN where that is unknown."""

    title: str
    scan: lutgrid.Volume
    grid: lutgrid.Grid
    truth: np.ndarray
    peaks: np.ndarray


def _peaks(truth, size):
    known = np.nan_to_num(truth, nan=FLOOR)
    return (known == maximum_filter(known, size)) & (known > 35)


def analytic():
    """The storm through bewid's lowest sweep, against its value at each cell's centre."""
    bewid = lutgrid.read(BEWID)
    sweep = bewid.sweeps[0]
    scan = make_scan(
        {"DBZH": lambda x, y, z: storm(x, y)},
        site=bewid.site,
        elevations=[sweep.fixed_angle],
        azimuths=sweep.azimuth,
        gates=sweep.shape[1],
        gate_length=250,
    )
    grid = lutgrid.Grid(extent=(-170e3, -170e3, 170e3, 170e3), resolution=500)
    truth = np.maximum(storm(*np.meshgrid(grid.x, grid.y)), FLOOR)
    return Case(
        "An analytic storm through bewid's geometry, 500 m cells",
        scan,
        grid,
        truth,
        _peaks(truth, 15),
    )


def withheld_rays(name, pattern):
    """Every second ray is withheld. Cells within 50 m of a withheld gate have its value."""
    scan = lutgrid.read(real(pattern))
    sweep = scan.sweeps[0]
    order, values = np.argsort(sweep.azimuth), sweep.fields[scan.reflectivity].values
    kept, withheld = order[::2], order[1::2]
    thinned = replace(
        sweep,
        azimuth=sweep.azimuth[kept],
        elevation=np.array(sweep.fixed_angle),
        time=None,
        transition=None,
        fields={"DBZH": Field.named("DBZH", values[kept])},
    )
    grid = lutgrid.Grid(extent=(-150e3, -150e3, 150e3, 150e3), resolution=250)
    ground = lutgrid.Beam().position(sweep.range, sweep.fixed_angle)[0]
    place = (ground * 1j * np.exp(-1j * np.radians(sweep.azimuth[withheld, None]))).ravel()
    column, line = ((150e3 + part) // 250 for part in (place.real, -place.imag))
    centre = (column + 0.5) * 250 - 150e3 + 1j * (150e3 - (line + 0.5) * 250)
    near = (np.abs(place - centre) < 50) & (np.abs(place) < 149e3)
    truth = np.full(grid.shape, np.nan)
    truth[line[near].astype(int), column[near].astype(int)] = np.maximum(
        values[withheld], FLOOR
    ).ravel()[near]
    title = f"Withheld rays of {name}, 250 m cells"
    return Case(title, replace(scan, sweeps=[thinned]), grid, truth, _peaks(truth, 41))


def by_lutgrid(case, method):
    return (
        lutgrid.plan(case.scan, case.grid, method=method)
        .apply(case.scan, quality=False)["DBZH"]
        .to_numpy()
    )


def by_peers(case):
    scan, grid = case.scan, case.grid
    power = 10 ** (scan.sweeps[0].fields["DBZH"].values / 10)
    radar = peers.flattened(peers.pyart_radar(scan, [power]))
    # radarx grids volumes: a copy of the sweep above it, and its fill below, give the sweep itself.
    above = replace(scan.sweeps[0], elevation=scan.sweeps[0].elevation + 1)
    tree = peers.xradar_tree(replace(scan, sweeps=[scan.sweeps[0], above]), [power, power])
    found = {
        "Py-ART": peers.pyart_grid(radar, grid, [0])[0],
        "wradlib Idw": peers.wradlib_idw(scan, grid)(power.ravel()).reshape(grid.shape),
        "radarx": peers.radarx_cones(tree, grid, [scan.site.altitude - 1], fill_below=True)[0],
    }
    return {name: 10 * np.log10(np.maximum(z, 10 ** (FLOOR / 10))) for name, z in found.items()}


def scores(case, values, band):
    """Mean absolute error and bias over echoes, loss at peaks, holes, and change in total rain."""
    known = band & ~np.isnan(case.truth)
    both = known & ~np.isnan(values)
    error = values - case.truth
    echoes = error[both & (case.truth > ECHO)]
    rain = [((10 ** (each[both] / 10) / 200) ** (1 / 1.6)).sum() for each in (values, case.truth)]
    loss = -error[both & case.peaks].mean()
    return (
        np.abs(echoes).mean(),
        echoes.mean(),
        loss,
        100 * (1 - both.sum() / known.sum()),
        100 * (rain[0] / rain[1] - 1),
    )


def cases():
    return [
        analytic(),
        withheld_rays("KLBB", "scans/KLBB*"),
        withheld_rays("the JMA scan", "scans/Z__C*"),
    ]


def bands(case):
    distance = np.hypot(*np.meshgrid(case.grid.x, case.grid.y))
    return {"all": distance >= 0, "near": distance < BORDER, "far": distance >= BORDER}


def unseen_errors(name):
    """The number of echoes that every tool gives a value for, and each tool's error on them."""
    case = withheld_rays(name, f"scans/{UNSEEN[name]}")
    echoes = case.truth > ECHO
    if echoes.sum() < FEWEST_ECHOES:
        return echoes.sum(), {}
    found = {m: np.maximum(by_lutgrid(case, m), FLOOR) for m in ("window", "bilinear")}
    found |= by_peers(case)
    echoes &= ~np.isnan(sum(found.values()))
    return echoes.sum(), {
        tool: np.abs(own - case.truth)[echoes].mean() for tool, own in found.items()
    }


def unseen(results):
    """The table of :func:`unseen_errors` for each radar."""
    rows, dry = [], [name for name, (_, errors) in results.items() if not errors]
    for name, (count, errors) in results.items():
        if errors:
            tools, least = list(errors), min(errors.values())
            lead = 1 - errors["window"] / min(
                e for tool, e in errors.items() if tool not in METHODS
            )
            cells = [f"**{e:.3f}**" if e == least else f"{e:.3f}" for e in errors.values()]
            rows.append(row(name, f"{count:,}", *cells, f"{lead:+.1%}"))
    header = row("radar", "echoes", *tools, "lead over the best peer")
    left_out = f"Left out for having under {FEWEST_ECHOES} echoes: {', '.join(dry) or 'none'}."
    title = "### Mean absolute error in dB, on scans not used in tuning"
    return "\n\n".join([title, table(header, rows), left_out])


def tuning_cases():
    summary, details, growths = {}, [], {}
    for case in cases():
        results = {method: by_lutgrid(case, method) for method in METHODS} | by_peers(case)
        areas, rows = bands(case), []
        for tool, values in results.items():
            summary.setdefault(tool, []).append(scores(case, values, areas["all"])[0])
            for band in ("near", "far"):
                figures = " | ".join(f"{each:.2f}" for each in scores(case, values, areas[band]))
                rows.append(f"| {tool} | {band} | {figures} |")
        details.append(f"### {case.title}\n\n{table(HEADER, rows)}")
        for growth in (0.05, 0.1, 0.15, 0.2, 0.3, 0.5):
            values = by_lutgrid(case, lutgrid.Window(growth=growth))
            growths.setdefault(f"growth {growth}", []).append(scores(case, values, areas["all"])[0])
        values = by_lutgrid(case, lutgrid.Window(square=True))
        growths.setdefault("square", []).append(scores(case, values, areas["all"])[0])

    def errors(first, found):
        best = np.min(list(found.values()), axis=0)
        rows = [
            row(name, *(f"**{e:.4f}**" if e in best else f"{e:.4f}" for e in own))
            for name, own in found.items()
        ]
        return table(f"| {first} | analytic storm | KLBB | JMA |", rows)

    parts = ["### Mean absolute error in dB, on the cases used in tuning", errors("tool", summary)]
    parts += ["### The same for the options of `window`", errors("option", growths), *details]
    return "\n\n".join(parts)


def run():
    """The tables, as Markdown."""
    return f"{unseen({name: unseen_errors(name) for name in UNSEEN})}\n\n{tuning_cases()}"
