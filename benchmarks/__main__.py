"""One command for all benchmarks. With ``--write`` the figures in docs/ are replaced."""

import argparse
import os
import platform
import re
import tempfile
import warnings
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

from benchmarks import accuracy, checks, endurance, figures, jobs, scaling, speed, stages
from benchmarks.common import BEWID, ROOT, Bound, Ratio, table

PARTS = ("checks", "accuracy", "speed", "endurance")
PACKAGES = ("numpy", "scipy", "numba", "arm_pyart", "wradlib", "radarx", "xradar", "exactextract")
DOCS = ROOT / "docs"


def _setting():
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    cores = len(os.sched_getaffinity(0))
    name = cpu[1] if cpu else platform.machine()
    return (
        f"Measured on {cores} cores ({name}), with Python {platform.python_version()}, {packages}."
    )


def _tables(rows):
    kinds = [(kind, [row for row in rows if isinstance(row, kind)]) for kind in (Ratio, Bound)]
    return "\n\n".join(table(kind.header, own) for kind, own in kinds if own)


def _report(text, page, section, write):
    print(text, flush=True)
    if write:
        path, start, end = DOCS / page, f"<!-- {section} -->", f"<!-- end {section} -->"
        before, after = path.read_text().split(start)[0], path.read_text().split(end)[1]
        path.write_text(f"{before}{start}\n{text}\n{end}{after}")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; or all")
    parser.add_argument("--write", action="store_true")
    asked = parser.parse_args()
    parts, write = asked.parts or PARTS, asked.write
    if set(parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if not BEWID.exists():
        parser.error(f"{BEWID} is absent; LUTGRID_DATA names the folder of real files")
    warnings.simplefilter("ignore")
    os.environ.pop("LUTGRID_ENGINE", None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        os.environ["LUTGRID_CACHE"] = str(Path(folder, "cache"))
        if "checks" in parts:
            checks.run()
        if "accuracy" in parts:
            _report(accuracy.run(), "accuracy.md", "accuracy", write)
            if write:
                figures.methods(DOCS / "methods.png")
        if "speed" in parts:
            rows, (bounds, curves) = speed.run() + jobs.run(), scaling.run()
            _report(f"{_setting()}\n\n{_tables(rows + bounds)}", "performance.md", "speed", write)
            _report(stages.run(), "performance.md", "stages", write)
            if write:
                figures.ratios(rows, DOCS / "speed.png")
                figures.growth(curves, DOCS / "scaling.png")
        if "endurance" in parts:
            _report(_tables(endurance.run()), "performance.md", "endurance", write)


if __name__ == "__main__":
    main()
