import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import lutgrid
from lutgrid.testing import make_scan, write_odim
from tests.helpers import ROOT
from tests.option_tables import PAGE, tables

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    scan = make_scan(elevations=(0.5, 3, 12), gates=800, gate_length=250)
    write_odim(scan, folder / "storm.h5")
    lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=4000)).save(folder / "table.zarr")
    return folder


@pytest.mark.filterwarnings("ignore:xradar")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, demo, cli):
    shutil.copytree(demo, "lutgrid-demo")
    shutil.copytree(ROOT / "luts", "luts", ignore=shutil.ignore_patterns("tables"))
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("recipe.toml").write_text(code)
            assert "built" in cli("build recipe.toml")
        else:
            program = f'lutgrid() {{ "{sys.executable}" -m lutgrid "$@"; }}\n'
            ran = subprocess.run(["bash", "-ec", program + code], capture_output=True, text=True)
            foretold = "warns that no beam" in page.read_text("utf-8")
            told = (
                re.sub("Warning: No beam reaches.*\n", "", ran.stderr) if foretold else ran.stderr
            )
            assert (ran.returncode, told) == (0, "")


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path):
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=str(Path.cwd()))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    listed = set(re.findall(r"`(\w+)`", reference.split("## Commands")[0]))
    assert set(lutgrid.__all__) - listed == {"__version__"}


def test_the_page_of_options_follows_the_spec():
    assert PAGE.read_text("utf-8").endswith(tables()), "Run: python -m tests.option_tables"
