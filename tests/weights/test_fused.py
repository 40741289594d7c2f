import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pytest

import lutgrid
from lutgrid import Grid, InputError
from tests.helpers import METHODS, boxes, noise, scan_of, square

needs_numba = pytest.mark.skipif(not find_spec("numba"), reason="The extra `fast` is absent.")


@pytest.fixture
def agree(monkeypatch):
    """Checks that a call gives one result on both engines, and says if the kernel ran."""
    from lutgrid.weights import fused

    ran, reduce = [], fused.reduce
    monkeypatch.setattr(fused, "reduce", lambda *given: ran.append(1) or reduce(*given))

    def check(call):
        monkeypatch.delenv("LUTGRID_ENGINE", raising=False)
        ran.clear()
        usual = call()
        assert not ran
        monkeypatch.setenv("LUTGRID_ENGINE", "numba")
        for name, found in call().data_vars.items():
            np.testing.assert_allclose(found, usual[name], rtol=2e-6, atol=2e-5, err_msg=name)
            dry = found.attrs.get("undetect")
            assert np.array_equal(found == dry, usual[name] == dry)
        return bool(ran)

    return check


def speckled(gaps):
    values = np.where(noise(seed=1) < 20, -np.inf, noise())
    values[100:140] = -np.inf
    values[noise(seed=2, high=1) < gaps] = np.nan
    return scan_of(dict.fromkeys(("DBZH", "ZDR", "KDP"), values), elevations=[0.5, 4, 10])


@needs_numba
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("heights", [None, [500, 1500]])
def test_both_engines_agree(agree, method, heights):
    table = lutgrid.plan(speckled(0), square(33_000, 1500), method=method, heights=heights)
    ran = [
        agree(lambda scan=scan, asked=asked: table.apply(scan, quality=False, **asked))
        for scan in (speckled(0), speckled(0.3))
        for asked in (
            {"fields": ["DBZH", "ZDR", "KDP"]},
            {"decibel_mean": "db", "min_measured": 0},
            {"rain": True, "min_measured": 1},
        )
    ]
    own_way = method in ("nearest", "sprint", "area")
    assert ran == [not own_way] * 6


@needs_numba
def test_other_means_stay_with_scipy(agree):
    scan = scan_of({"DBZH": noise(), "QIND": noise(seed=1, high=1), "PHIDP": noise(high=360)})
    table = lutgrid.plan(scan, square())
    assert not agree(lambda: table.apply(scan, quality=True))
    assert not agree(lambda: table.apply(scan, fields="PHIDP"))
    assert not agree(lambda: table.apply(scan, kinds={"DBZH": "class"}))
    assert not agree(lambda: lutgrid.grid(scan, boxes((20, 0, 40, 9))))


@needs_numba
@pytest.mark.parametrize("pattern", ["bewid*", "T_PAZE*", "sehem*"])
def test_both_engines_agree_on_real_scans(agree, data, pattern):
    scan = lutgrid.read(data(f"scans/{pattern}"))
    grid = Grid.around(scan, resolution=2000)
    for product in (None, "max", "rate"):
        assert agree(lambda product=product: lutgrid.grid(scan, grid, product=product))


@needs_numba
def test_decibels_over_all_of_float32():
    from lutgrid.weights.fused import _to_decibels

    powers = np.append(np.logspace(-45, 38.5, 100_001), [0, 1, np.inf, np.nan]).astype(np.float32)
    with np.errstate(divide="ignore"):
        exact = 10 * np.log10(powers.astype(float))
    for floor in (-np.inf, -32):
        found = powers.copy()
        _to_decibels(found, np.float32(floor))
        np.testing.assert_allclose(found, np.maximum(exact, floor), rtol=2e-7, atol=4e-7)


@needs_numba
def test_the_kernel_serves_several_threads(monkeypatch):
    monkeypatch.setenv("LUTGRID_ENGINE", "numba")
    table = lutgrid.plan(scan_of(), square(20_000, 100))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda level: table.apply(scan_of(float(level))), range(8)))
    for level, result in enumerate(results):
        np.testing.assert_allclose(result["DBZH"], level, atol=1e-4)


@pytest.mark.parametrize(("engine", "message"), [("numba", r"\[fast\]"), ("gpu", "scipy, numba")])
def test_an_engine_that_is_not_there(monkeypatch, engine, message):
    monkeypatch.setenv("LUTGRID_ENGINE", engine)
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(InputError, match=message):
        lutgrid.plan(scan_of(), square()).apply(scan_of())
    with pytest.raises(InputError, match=message):
        next(lutgrid.ingest([scan_of()], "out"))
