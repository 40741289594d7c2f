"""The ingest loop over many scans, and under SIGKILL."""

import json
import shutil
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import psutil

from benchmarks.common import BEWID, LUTGRID, Bound
from tests.run.ingest.killing import kill_and_restart

SCANS, SETTLED, KILLS = 2000, 50, 50


def _deliver(number):
    """Copy bewid's file in, under a new time. Gives the moment at which it was whole."""
    moment = (np.datetime64("2019-06-06T00:00:00") + np.timedelta64(300 * number, "s")).item()
    with h5py.File(shutil.copyfile(BEWID, "next.h5"), "r+") as file:
        file["what"].attrs.update(date=f"{moment:%Y%m%d}", time=f"{moment:%H%M%S}")
    shutil.copyfile("next.h5", f"feed/{number}.h5")
    return time.perf_counter()


def long_feed():
    Path("feed").mkdir()
    command = [*LUTGRID, "watch", "feed", "-o", "maps", "--resolution", "500", "--format", "tif"]
    waits, sizes, files = [], [], []
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE) as loop:
        process = psutil.Process(loop.pid)
        try:
            for number in range(SCANS):
                arrived = _deliver(number)
                (output,) = json.loads(loop.stdout.readline())["outputs"]
                waits.append(time.perf_counter() - arrived)
                sizes.append(process.memory_info().rss)
                files.append(process.num_fds())
                Path(output).unlink()
                Path(f"feed/{number}.h5").unlink()
        finally:
            loop.terminate()

    def growth(values):
        return 100 * (np.median(values[-SETTLED:]) / np.median(values[SETTLED : 2 * SETTLED]) - 1)

    return [
        Bound("arrival to finished GeoTIFF, 99th percentile", np.percentile(waits, 99), 0.5, "s"),
        Bound(f"growth of resident memory over {SCANS:,} scans", growth(sizes), 5, "%"),
        Bound("growth of open files", growth(files), 5, "%"),
    ]


def run():
    folder = Path("killed").absolute()
    folder.mkdir()
    kills = kill_and_restart(folder, KILLS, seed=0)
    print(f"Every output is whole and there once after {kills} kills.")
    return long_feed()
