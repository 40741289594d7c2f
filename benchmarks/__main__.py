"""One command for all benchmarks. With ``--write`` the figures in docs/ are replaced."""

import argparse
import os
import platform
import re
import tempfile
import warnings
from contextlib import chdir
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.common import BEWID, ROOT, Bound, Ratio, table

# Each is a module with ``run()``, and but for the checks a section of the manual.
CHECKS = ("checks", "nexrad_checks", "cf_checks")
PARTS = (
    *CHECKS,
    *("accuracy", "speed", "stages", "readers", "jobs", "network", "scaling"),
    *("terrain", "corrections", "rainfall", "endurance", "fortnight"),
)
PACKAGES = "numpy scipy numba arm_pyart wradlib radarx xradar metpy pysteps exactextract"
DOCS = ROOT / "docs"


def _setting():
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES.split())
    cores = len(os.sched_getaffinity(0))
    name = cpu[1] if cpu else platform.machine()
    return (
        f"Measured on {cores} cores ({name}), with Python {platform.python_version()}, {packages}."
    )


def _tables(rows, targets):
    """Markdown, with or without the last two columns: the target, and whether it is met."""
    if isinstance(rows, str):
        return rows
    kinds = [(kind, [row for row in rows if isinstance(row, kind)]) for kind in (Ratio, Bound)]
    text = "\n\n".join(table(kind.header, own) for kind, own in kinds if own)
    return text if targets else re.sub(r"([^|\n]*\|){2}$", "", text, flags=re.M)


def _write(section, text):
    path = DOCS / ("accuracy.md" if section == "accuracy" else "performance.md")
    start, end = f"<!-- {section} -->", f"<!-- end {section} -->"
    before, after = path.read_text().split(start)[0], path.read_text().split(end)[1]
    path.write_text(f"{before}{start}\n{text}\n{end}{after}")


def _run(part, write):
    rows = import_module(f"benchmarks.{part}").run()
    if part == "scaling":
        rows, curves = rows
    if rows:
        print(f"\n{part}\n{_tables(rows, targets=True)}", flush=True)
    if write and part not in CHECKS:
        from benchmarks import figures

        _write(part, _tables(rows, targets=False))
        _write("setting", _setting())
        if part == "scaling":
            figures.growth(curves, DOCS / "scaling.png")
        elif part == "accuracy":
            figures.methods(DOCS / "methods.png")


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; or all")
    parser.add_argument("--write", action="store_true")
    asked = parser.parse_args()
    if set(asked.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if not BEWID.exists():
        parser.error(f"{BEWID} is absent; LUTGRID_DATA names the folder of real files")
    warnings.simplefilter("ignore")
    os.environ.pop("LUTGRID_ENGINE", None)
    print(_setting())
    for part in asked.parts or PARTS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            os.environ["LUTGRID_CACHE"] = str(Path(folder, "cache"))
            _run(part, asked.write)


if __name__ == "__main__":
    main()
