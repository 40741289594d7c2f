"""That the two engines agree, and which one is taken."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import lutgrid
from lutgrid import Grid, InputError
from lutgrid.scan.coding import Coding
from lutgrid.weights import engine, kernel
from lutgrid.weights.engine import engine_for, using
from tests.helpers import METHODS, ROOT, boxes, noise, scan_of, square


@pytest.fixture(autouse=True)
def _no_stated_engine(monkeypatch):
    monkeypatch.delenv("LUTGRID_ENGINE", raising=False)


@pytest.fixture
def ran(monkeypatch):
    """Grows at each use of the kernel."""
    calls = []
    for name in ("reduce", "pick"):
        real = getattr(kernel, name)
        monkeypatch.setattr(kernel, name, lambda *given, f=real: calls.append(1) or f(*given))
    return calls


@pytest.fixture
def agree(ran):
    """Checks that a call gives one result on both engines, and says if the kernel ran."""

    def check(call, within=5e-5):
        ran.clear()
        with using("scipy"):
            usual = call()
        assert not ran
        with using("numba"):
            compiled = call()
        for name, found in compiled.data_vars.items():
            np.testing.assert_allclose(found, usual[name], rtol=1e-5, atol=within, err_msg=name)
            dry = found.attrs.get("undetect")
            assert np.array_equal(found == dry, usual[name] == dry)
        return bool(ran)

    return check


def speckled(gaps, **options):
    values = np.where(noise(seed=1) < 20, -np.inf, noise())
    values[100:140] = -np.inf
    values[noise(seed=2, high=1) < gaps] = np.nan
    fields = dict.fromkeys(("DBZH", "ZDR", "KDP"), values) | {
        "QIND": noise(seed=3, high=1).round(1)
    }
    return scan_of(fields, **{"elevations": [0.5, 4, 10]} | options)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("heights", [None, [500, 1500]])
def test_both_engines_agree(agree, method, heights):
    table = lutgrid.plan(speckled(0), square(33_000, 1500), method=method, heights=heights)
    used = [
        agree(lambda scan=scan, asked=asked: table.apply(scan, **{"quality": False} | asked))
        for scan in (speckled(0), speckled(0.3))
        for asked in (
            {"fields": ["DBZH", "ZDR", "KDP"]},
            {"decibel_mean": "db", "min_measured": 0},
            {"rain": True, "min_measured": 1},
            {"quality": True, "diagnostics": True},
        )
    ]
    assert all(used) or method == "sprint"


def test_catchments_and_folded_fields_take_the_kernel(agree):
    scan = scan_of({"DBZH": noise(), "PHIDP": noise(low=100, high=200)})
    table = lutgrid.plan(scan, square())
    assert agree(lambda: table.apply(scan, fields="PHIDP"))
    assert agree(lambda: lutgrid.grid(scan, boxes((20, 0, 40, 9), (1, 1, 2, 2), (70, 0, 80, 9))))
    assert not agree(lambda: table.apply(scan, kinds={"DBZH": "class"}))


@pytest.mark.parametrize("kind", ["u1", "i1", "<u2", ">i2", "i4", "f4", "f8"])
@pytest.mark.parametrize("method", ["window", "nearest"])
def test_every_storage_on_rays_that_need_normalising(agree, kind, method):
    """The scan has a gap, fewer gates than the table, and its rays between the table's."""
    plain = speckled(0, elevations=[0.5], gates=60)
    coding = Coding(gain=0.5, offset=-10, no_echo=(0,), not_measured=(1,))
    codes = np.asfortranarray((noise(high=60) // 1).astype(kind))
    fields = {
        name: lutgrid.Field.named(name, codes, coding=coding, nyquist=20)
        for name in ("DBZH", "VRADH")
    }
    fields["QIND"] = plain.sweeps[0].fields["QIND"]
    azimuth = np.roll(np.arange(360) + 0.8, 17)
    azimuth[40:50] = np.nan
    for own in (plain.sweeps[0].azimuth, azimuth):
        scan = replace(plain, sweeps=[replace(plain.sweeps[0], azimuth=own, fields=fields)])
        for target, planned in (
            (square(), {"scan": plain}),
            (square(), {"scan": scan_of(gates=70), "gate_step": 2}),
            (Grid(extent=(5e3, 5e3, 15e3, 15e3), resolution=1000), {"scan": plain}),
        ):
            table = lutgrid.plan(planned.pop("scan"), target, method=method, **planned)
            for asked in ({}, {"quality": True, "exclude": noise(seed=5) < 5}, {"fields": "VRADH"}):
                assert agree(lambda t=table, s=scan, a=asked: t.apply(s, **a), within=2e-3)


def test_floats_of_any_size_become_power(agree):
    levels = np.broadcast_to(np.linspace(-200, 200, 60, dtype=np.float32), (360, 60)).copy()
    levels[:9, :9], levels[20:29] = np.inf, np.nan
    table = lutgrid.plan(scan_of(), square())
    assert agree(lambda: table.apply(scan_of({"ZDR": levels}), fields="ZDR"))


@pytest.mark.parametrize("pattern", ["bewid*", "T_PAZE*", "sehem*"])
def test_both_engines_agree_on_real_scans(agree, data, pattern):
    scan = lutgrid.read(data(f"scans/{pattern}"))
    grid = Grid.around(scan, resolution=4000)
    for product in (None, "max", "rate"):
        assert agree(lambda product=product: lutgrid.grid(scan, grid, product=product))


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/fixtures/v1/*.zarr")), ids=lambda p: p.stem
)
def test_both_engines_agree_on_released_tables(path):
    table, found = lutgrid.load(path), []
    arrays = [noise(lattice.shape) for lattice in table.spec.geometry.lattices]
    for name in engine.ENGINES:
        with using(name):
            found.append(table.apply_array(arrays[0] if len(arrays) == 1 else arrays))
    assert np.isfinite(found[0]).any()
    np.testing.assert_allclose(*found, atol=5e-5)


def test_the_kernel_serves_several_threads(monkeypatch):
    monkeypatch.setenv("LUTGRID_ENGINE", "numba")
    table = lutgrid.plan(scan_of(), square(20_000, 100))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda level: table.apply(scan_of(float(level))), range(8)))
    for level, result in enumerate(results):
        np.testing.assert_allclose(result["DBZH"], level, atol=1e-4)


def test_a_loop_gets_the_kernel_unasked(ran):
    scan = speckled(0)
    table = lutgrid.plan(scan, square())
    table.apply(scan, fields=["DBZH", "ZDR", "KDP", "QIND"])
    table.apply(scan)
    assert not ran
    for _ in range(engine.MANY_SCANS - 1):
        table.apply(scan)
    assert ran


def test_a_large_table_changes_over_sooner():
    table = lutgrid.plan(scan_of(), square(resolution=5000))
    found = [engine.engine_to_apply(table, "DBZH", 10**8) for _ in range(4)]
    assert found == ["scipy", "scipy", "scipy", "numba"]


def test_a_job_keeps_to_its_engine(ran):
    table, scan = lutgrid.plan(scan_of(), square(resolution=5000)), scan_of()
    with using(engine_for(1)):
        for _ in range(engine.MANY_SCANS + 2):
            table.apply(scan)
    assert not ran
    assert (engine_for(3), engine_for(1000), engine_for(None)) == ("scipy", "numba", "numba")


@pytest.mark.parametrize("stated", ["scipy", "numba"])
def test_the_variable_overrides(monkeypatch, stated):
    monkeypatch.setenv("LUTGRID_ENGINE", stated)
    assert engine_for(1) == engine_for(None) == engine.held_engine() == stated


@pytest.mark.parametrize(("name", "message"), [("numba", r"\[fast\]"), ("gpu", "scipy, numba")])
def test_an_engine_that_is_not_there(monkeypatch, name, message):
    monkeypatch.setenv("LUTGRID_ENGINE", name)
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(InputError, match=message):
        lutgrid.plan(scan_of(), square()).apply(scan_of())
    with pytest.raises(InputError, match=message):
        next(lutgrid.ingest([scan_of()], "out"))


def test_scipy_stands_in_for_a_missing_numba(monkeypatch):
    monkeypatch.setattr(engine, "_fastest", engine._fastest.__wrapped__)
    monkeypatch.setitem(sys.modules, "numba", None)
    assert engine_for(None) == "scipy"


def test_compiled_code_is_kept_and_damage_is_made_good(tmp_path, monkeypatch):
    import numba

    from lutgrid.weights.compiled import compiled

    def double(number):
        return 2 * number

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "code"))

    def loaded():
        fresh = compiled(double)
        assert fresh(4) == 8
        return bool(fresh.stats.cache_hits)

    assert [loaded(), loaded()] == [False, True]
    (kept,) = tmp_path.rglob("*.nbc")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert [loaded(), loaded()] == [False, True]


PROGRAM = """
import sys, numpy as np, lutgrid
from lutgrid.testing import make_scan
from lutgrid.weights.engine import using
scan = make_scan(gates=60, gate_length=500)
table = lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=1000), cache=False)
once = table.apply(scan)["DBZH"]
assert "numba" not in sys.modules and "install" in lutgrid.__file__
with using("numba"):
    np.testing.assert_allclose(table.apply(scan)["DBZH"], once, atol=1e-4)
assert table.factors[0].packed(1).weights.itemsize == 2
"""


def test_a_plain_processor_and_nowhere_to_keep_code(tmp_path):
    """Files stand where the folders would be made, which stops even the superuser."""
    package = shutil.copytree(ROOT / "lutgrid", tmp_path / "install" / "lutgrid")
    shutil.rmtree(package / "weights" / "__pycache__", ignore_errors=True)
    for blocked in (package / "weights" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    names = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    names |= {"NUMBA_CPU_NAME": "generic", "PYTHONPATH": str(package.parent)}
    subprocess.run([sys.executable, "-c", PROGRAM], env=os.environ | names, check=True)
