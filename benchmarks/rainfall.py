"""Gauge adjustment beside wradlib's, advection beside pysteps', and memory over a long series.

Run it alone, for a month: ``python -m benchmarks.rainfall --days 30``.
"""

import argparse
import tempfile
import zipfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np

import lutgrid
from benchmarks.common import LUTGRID, Bound, Ratio, interleaved, peak_gigabytes, real
from benchmarks.rainfall_truths import by_pysteps, by_wradlib, gauge_hour, moving_rain, texture
from lutgrid.products.adjustment import adjustment
from lutgrid.products.advect import swept
from lutgrid.products.motion import displacement
from lutgrid.products.readings import Caught
from lutgrid.testing import make_scan, write_odim

WRADLIB = ("AdjustMFB", "AdjustMultiply", "AdjustAdd", "AdjustMixed")
# Gauges in a square of 200 km, their noise, and the hours that are drawn for `local`.
NETWORKS = ((15, 0.15, 40), (60, 0.15, 15), (60, 0.35, 15), (200, 0.15, 4))
# One factor an hour errs by the hour and not by the gauge, so any network needs many hours.
BIAS_HOURS = 40
FLOWS = (("uniform", 5), ("rotating", 10), ("sheared", 15))
DX_RADARS = {"fbg": "Feldberg", "tur": "Tuerkheim"}
MULDE = lutgrid.Site(13.3, 50.9, 400)
LONG_RUN = """--interval 1h --workers 1 -o rain.csv --advect --gauges gauges.csv --adjust local
    --gauge-report report.csv --timezone Europe/Berlin --day-start 09:00"""


def _rmse(estimate, truth):
    return float(np.sqrt(np.nanmean((estimate - truth) ** 2)))


def _left_out(places, gauge, radar, local):
    sound, whole = np.zeros(gauge.size, bool), np.ones(gauge.size)
    flat = np.column_stack([places, np.zeros(gauge.size)])
    return adjustment(flat, Caught(gauge, whole, sound, sound), radar, whole, local).left_out


def _error(hours, estimate):
    caught = np.concatenate([gauge for _, gauge, _ in hours])
    return _rmse(np.concatenate([estimate(*hour) for hour in hours]), caught)


def gauges():
    """Each gauge's error without it: against wradlib's mean field bias, and its best of four."""
    for count, noise, few in NETWORKS:
        random = np.random.default_rng([count, round(100 * noise)])
        drawn = [gauge_hour(random, count, noise) for _ in range(BIAS_HOURS)]
        for local, hours, peers in ((False, drawn, WRADLIB[:1]), (True, drawn[:few], WRADLIB)):
            limit, peer = min((_error(hours, partial(by_wradlib, name)), name) for name in peers)
            yield Bound(
                f"leave-one-out RMSE of `{'local' if local else 'bias'}` in {len(hours)} hours, "
                f"{count} gauges with {noise:.0%} noise (wradlib's {peer} {limit:.3g})",
                _error(hours, partial(_left_out, local=local)),
                float(f"{limit:.3g}"),
                "mm",
            )


def _advected(before, after, minutes):
    moves = displacement(before, after, (1000, 1000), 60 * minutes)
    return swept(before, after, moves, (0, 1), np.ones(before.shape, bool))


def advection():
    """One step on 400 x 400 cells, where the true depth is known."""
    for seed, (flow, minutes) in enumerate(FLOWS, 10):
        *maps, truth = moving_rain(flow, minutes, seed)
        calls = {
            way: lambda _, way=way, maps=maps, minutes=minutes: way(*maps, minutes)
            for way in (_advected, by_pysteps)
        }
        ours, theirs = (_rmse(call(0), truth) for call in calls.values())
        what = f"advection over {minutes} minutes of {flow} flow"
        yield Bound(f"RMSE of {what} (pysteps {theirs:.3g})", ours, float(f"{theirs:.3g}"), "mm/h")
        yield Ratio(what, "pysteps", *interleaved(calls, rounds=1).values(), 5)


def real_storms():
    """An hour from every second scan, against the plain depth from all of them."""
    with zipfile.ZipFile(real("rain/recipe1_data.zip")) as archive:
        archive.extractall("dx")
    for radar, place in DX_RADARS.items():
        scans = sorted(map(str, Path("dx").glob(f"*{radar}*")))[:13]
        options = {"resolution": 1000, "cap": 55}

        def depth(scans, advect=False, options=options):
            return lutgrid.grid(scans, interval="1h", advect=advect, **options)["ACRR"].to_numpy()

        truth, fewer = depth(scans), scans[::2]
        rates = [lutgrid.grid(scan, **options)["RATE"].to_numpy() for scan in fewer]
        peer = sum(map(by_pysteps, rates, rates[1:], [10] * 6)) / 6
        ours = _rmse(depth(fewer, advect=True), truth)
        for name, other in (("no advection", depth(fewer)), ("pysteps", peer)):
            limit = float(f"{_rmse(other, truth):.3g}")
            what = f"RMSE at {place} with every second DX scan left out ({name} {limit})"
            yield Bound(what, ours, limit, "mm")


def _archive(days):
    """A scan every 5 minutes of rain that never stops, and 30 gauges' hours. Gives the scans."""
    random, start = np.random.default_rng(0), np.datetime64("2024-10-10T00:00:00")
    pattern, paths = 22 + 9 * texture(random, 512, 1.6), []
    for number in range(round(days * 288) + 1):

        def dbz(x, y, z, number=number):
            rows, columns = (y // 1000 - number).astype(int), (x // 1000 - 3 * number).astype(int)
            return np.where((found := pattern[rows % 512, columns % 512]) > 18, found, -np.inf)

        time = start + np.timedelta64(5 * number, "m")
        paths.append(f"scans/{number // 288:03}/{number:06}.h5")
        write_odim(
            make_scan({"DBZH": dbz}, site=MULDE, time=time, gates=120, gate_length=1000), paths[-1]
        )
    places = np.transpose(MULDE.from_xy(*random.uniform(-70e3, 70e3, (2, 30))))
    lines = [
        f"g{number},{lon},{lat},{end}Z,{random.gamma(8, 0.25):.1f}"
        for end in start + np.arange(1, days * 24 + 1).astype("m8[h]")
        for number, (lon, lat) in enumerate(places)
    ]
    Path("gauges.csv").write_text("\n".join(["id,lon,lat,time,depth", *lines]))
    return paths


def memory(days):
    """The peak of a whole series on the 430 Mulde catchments, over that of its first tenth."""
    paths = _archive(days)
    options = ["--basins", real("basins/frei*.shp"), *LONG_RUN.split()]
    # The first run plans the tables. A short series must be long enough for the same engine.
    _, short, long = (
        peak_gigabytes([*LUTGRID, "rain", *scans, *options])
        for scans in (paths[:2], paths[: max(40, len(paths) // 10)], ["scans/*/*.h5"])
    )
    what = f"{len(paths):,} scans on 430 catchments, with advection, gauges and local time"
    yield Bound(f"peak memory of {what}", long, 1, "GB")
    yield Bound(
        "growth of that peak over that of a tenth of them", 100 * (long / short - 1), 10, "%"
    )


def run(days=0.5):
    return [*gauges(), *advection(), *real_storms(), *memory(days)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=0.5, help="the length of the long series")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print(*run(parser.parse_args().days), sep="\n")
