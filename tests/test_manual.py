import re
import shutil
import subprocess
from pathlib import Path

import nbclient
import nbformat
import pytest

import lutgrid
from lutgrid.cli.main import main
from lutgrid.testing import make_scan, write_odim
from tests.helpers import ROOT
from tests.option_tables import PAGE, tables

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def printed(words, capfd):
    """What a command that succeeds prints, with what compiled libraries write themselves."""
    capfd.readouterr()
    with pytest.raises(SystemExit) as end:
        main(words)
    streams = capfd.readouterr()
    assert not end.value.code, streams.err
    return streams


def run(line, capfd):
    """Run a line of an example, and give what it wrote to stderr. Bash splits a command's words."""
    program = ["bash", "-ec", 'lutgrid() { printf "%s\\0" "$@"; }\n' + line]
    ran = subprocess.run(program, capture_output=True, text=True, check=True)
    if line.startswith("lutgrid "):
        return ran.stderr + printed(ran.stdout.split("\0")[:-1], capfd).err
    assert "\0" not in ran.stdout
    return ran.stderr


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    scan = make_scan(elevations=(0.5, 3, 12), gates=800, gate_length=250)
    write_odim(scan, folder / "storm.h5")
    lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=4000)).save(folder / "table.zarr")
    return folder


@pytest.mark.filterwarnings("ignore:xradar")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, demo, capfd):
    shutil.copytree(demo, "lutgrid-demo")
    shutil.copytree(ROOT / "luts", "luts", ignore=shutil.ignore_patterns("tables"))
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("recipe.toml").write_text(code)
            assert "built" in printed(["build", "recipe.toml"], capfd).out
        else:
            told = "".join(run(line, capfd) for line in code.replace("\\\n", "").splitlines())
            foretold = "warns that no beam" in page.read_text("utf-8")
            assert not (re.sub("Warning: No beam reaches.*\n", "", told) if foretold else told)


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
