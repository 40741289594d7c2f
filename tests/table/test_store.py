import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

import lutgrid
from lutgrid import LutgridWarning, StoreError
from tests.helpers import METHODS, noise, scan_file, scan_of, square


@pytest.fixture
def stored():
    table = lutgrid.plan(scan_of(), square())
    table.save("t.zarr")
    return table


def test_a_level_is_reported_if_the_beam_passes_between_its_cells():
    scan = scan_of(elevations=(1, 8), rays=60, gates=30)
    options = {"resolution": 2000, "method": "barnes", "heights": [500, 1500]}
    with pytest.warns(LutgridWarning, match="No beam reaches a cell of the level at 1500 m"):
        counts = lutgrid.grid(scan, **options)["DBZH"].count(["x", "y"]).squeeze()
    assert list(counts > 0) == [True, False]


@pytest.mark.filterwarnings("ignore:No beam reaches")
@given(
    st.sampled_from(METHODS), st.sampled_from([None, [500, 1500]]), st.sampled_from([None, 3812])
)
def test_save_then_load_changes_nothing(method, heights, crs):
    scan = scan_of(noise((60, 30)), elevations=(1, 8), rays=60, gates=30)
    grid = lutgrid.Grid.around(scan, resolution=2000, crs=crs)
    table = lutgrid.plan(scan, grid, method=method, heights=heights)
    with tempfile.TemporaryDirectory() as folder:
        table.save(folder)
        loaded = lutgrid.load(folder)
    assert loaded.checksum == table.checksum
    assert loaded.apply(scan, quality=False).equals(table.apply(scan, quality=False))


def test_readable_with_zarr_and_scipy_alone(stored):
    group = zarr.open_group("t.zarr", mode="r")["factor0"]
    arrays = tuple(group[name][:] for name in ("data", "indices", "indptr"))
    assert (csr_array(arrays, shape=tuple(group.attrs["shape"])) != stored.matrix).nnz == 0


def test_a_table_of_many_segments(stored, monkeypatch):
    monkeypatch.setattr("lutgrid.table.store._SEGMENT", 1000)
    lutgrid.plan(scan_of(), square(resolution=200), cache="tables")
    loaded = lutgrid.load(next(Path("tables").glob("*.zarr")))
    assert (loaded.matrix != lutgrid.plan(scan_of(), square(resolution=200)).matrix).nnz == 0


def test_store_at_a_url(stored):
    stored.save("memory://tables/t.zarr")
    assert lutgrid.load("memory://tables/t.zarr").checksum == stored.checksum
    cached = lutgrid.plan(scan_of(), square(), cache="memory://cache")
    assert cached.checksum == stored.checksum


def set_element(name, value):
    zarr.open_group("t.zarr")[f"factor0/{name}"][700] = value


def edit_root(change):
    root = json.loads(Path("t.zarr/zarr.json").read_text())
    change(root["attributes"])
    Path("t.zarr/zarr.json").write_text(json.dumps(root))


CHUNK = Path("t.zarr/factor0/indices/c/0")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda: set_element("data", 0.123), "checksum"),
        (lambda: set_element("indices", 2**30), "past the last gate"),
        (lambda: set_element("indices", -1), "past the last gate"),
        (lambda: set_element("indptr", 2**40), "out of order"),
        (lambda: CHUNK.write_bytes(CHUNK.read_bytes()[:99]), "damaged"),
        (CHUNK.unlink, "checksum"),
        (lambda: shutil.rmtree("t.zarr/factor0/data"), "damaged"),
        (
            lambda: edit_root(lambda a: a["layout"]["source"]["site"].update(altitude=9.0)),
            "checksum",
        ),
        (lambda: edit_root(lambda a: a.update(version=3)), "version 3.*Upgrade"),
        (lambda: shutil.rmtree("t.zarr"), "no table"),
    ],
)
def test_a_harmed_store_is_refused(stored, harm, message):
    harm()
    with pytest.raises(StoreError, match=message):
        lutgrid.load("t.zarr")


def test_saving_replaces_a_table_and_nothing_else(stored):
    stored.save("t.zarr")
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    with pytest.raises(StoreError, match="not a table"):
        stored.save("mine")
    assert sorted(map(str, Path().glob("*"))) == ["mine", "t.zarr"]
    assert Path("mine/notes.txt").read_text() == "keep"


def test_cache_plans_again_only_for_another_geometry():
    def count(**options):
        lutgrid.plan(scan_of(**options), square(), cache="tables")
        return len(list(Path("tables").glob("*.zarr")))

    jitter = {"elevations": [0.54], "azimuths": np.arange(360) + noise(360, 0, 0.4, 0.7)}
    counts = [count(), count(**jitter), count(site=lutgrid.Site(9, 9)), count(gates=70)]
    assert counts == [1, 1, 1, 2]


def test_cache_mends_a_damaged_table(stored):
    lutgrid.plan(scan_of(), square(), cache="tables")
    shutil.copytree("tables", "copy")
    next(Path("copy").glob("*/factor0/data/c/0")).write_bytes(b"")
    with pytest.warns(LutgridWarning, match="damaged"):
        assert lutgrid.plan(scan_of(), square(), cache="copy").checksum == stored.checksum


def test_two_processes_plan_one_table_once():
    scan_file("s.h5")
    code = """
import lutgrid, sys, time
scan, plan, planned = lutgrid.read("s.h5"), lutgrid.plan, []
print(flush=True), input()
plan(scan, lutgrid.Grid.around(scan, resolution=1000), cache="tables",
     progress=lambda *_: (planned.append(1), time.sleep(0.5)))
print(bool(planned))
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([sys.executable, "-c", code], **pipes) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0].strip() for process in both) == ["False", "True"]
