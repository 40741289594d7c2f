"""A network's files as they arrive, with every mishap that a seed gives them."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

import lutgrid
from lutgrid.testing import make_scan, write_odim

START, CYCLE = 1_717_236_000, 300
# In cycles: the most that a file is late, and how long the cleaner leaves one.
LATEST, KEPT = 18, 6
_WRONG = (-START + 600, 365 * 86_400)
_MISHAPS = {"late": 0.04, "repeated": 0.03, "cut": 0.03, "lost": 0.02, "wrong clock": 0.02}


@dataclass(frozen=True)
class Feed:
    """Every fourth radar writes each scan over the last. The good scans also go to ``archive``."""

    radars: int
    cycles: int
    seed: int

    def site(self, radar):
        return lutgrid.Site(4.8 + radar % 5 * 0.2, 49.85 + radar // 5 * 0.1, 100)

    def write_samples(self):
        for folder in ("samples", "in", "archive"):
            Path(folder).mkdir()
        for radar in range(self.radars):
            options = {"rays": 36, "gates": 20, "gate_length": 2000, "radar": f"r{radar:02}"}
            write_odim(
                make_scan({"DBZH": 30}, site=self.site(radar), **options), self.sample(radar)
            )

    def sample(self, radar):
        return f"samples/{radar}.h5"

    def _content(self, radar, cycle, shift=0, version=0):
        random = np.random.default_rng([self.seed, radar, cycle, version])
        time = START + cycle * CYCLE + 3 * radar + shift
        with h5py.File.in_memory(Path(self.sample(radar)).read_bytes()) as file:
            for group, prefix, later in (
                ("", "", 0),
                ("dataset1", "start", 5),
                ("dataset1", "end", 25),
            ):
                moment = np.datetime64(time + later, "s").item()
                what = file[f"{group}/what"].attrs
                what[f"{prefix}date"] = np.bytes_(f"{moment:%Y%m%d}")
                what[f"{prefix}time"] = np.bytes_(f"{moment:%H%M%S}")
            file["dataset1/data1/data"][...] = random.integers(5000, 9000, (36, 20))
            file["where"].attrs["lat"] += random.uniform(-3e-5, 3e-5) * bool(cycle)
            file.flush()
            return file.id.get_file_image()

    def _fates(self, cycle):
        """Each radar's mishap in a cycle, and the cycles after which its file is made good."""
        random = np.random.default_rng([self.seed, cycle])
        odds = [*_MISHAPS.values(), 1 - sum(_MISHAPS.values())]
        kinds = random.choice([*_MISHAPS, ""], self.radars, p=odds)
        delays = random.integers(1, LATEST + 1, self.radars)
        return [
            (kind if cycle and (radar % 4 or kind in ("lost", "wrong clock")) else "", delay)
            for radar, (kind, delay) in enumerate(zip(kinds, delays, strict=True))
        ]

    def deliver(self, now):
        """Write and clean away the files of one cycle. Gives the names that have changed."""
        changed = []

        def put(name, content, good=None):
            Path(name).write_bytes(content)
            os.utime(name, (START + now * CYCLE,) * 2)
            changed.append(str(Path(name).resolve()))
            if good:
                shutil.copy(name, good)

        for cycle in range(max(0, now - LATEST), min(now + 1, self.cycles)):
            for radar, (kind, delay) in enumerate(self._fates(cycle)):
                name = f"in/{radar:02}_{cycle:05}.h5" if radar % 4 else f"in/{radar:02}_latest.h5"
                good = f"archive/{radar:02}_{cycle:05}.h5"
                if cycle == now and kind in ("", "repeated"):
                    put(name, self._content(radar, cycle), good)
                elif cycle == now and kind == "cut":
                    put(name, self._content(radar, cycle)[:3000])
                elif cycle == now and kind == "wrong clock":
                    put(name, self._content(radar, cycle, _WRONG[delay % 2]))
                elif cycle + delay == now and kind in ("late", "cut"):
                    put(name, self._content(radar, cycle), good)
                elif cycle + delay == now and kind == "repeated":
                    put(f"{name}.again", self._content(radar, cycle, version=1), good)
        for path in Path("in").iterdir():
            if path.stat().st_mtime < START + (now - KEPT) * CYCLE:
                path.unlink()
                changed.append(str(path.resolve()))
        return list(map(str, np.random.default_rng([self.seed, now]).permutation(changed)))
