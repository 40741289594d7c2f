"""Work and state that must not grow, and depths that outlast a cleaner."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import lutgrid
from lutgrid.products.accumulate import Accumulator
from lutgrid.run.clocks import DAY
from lutgrid.run.parts import Entry
from tests.helpers import boxes, geojson, rows_of, scan_file, scan_of
from tests.run.ingest.test_faults import NOON, Clock, loop_of, radar


@pytest.fixture(autouse=True)
def _catchment():
    geojson("b.json", boxes((2, 2, 8, 8)))


def rain(minute, rate=6):
    return scan_of({"RATE": rate}, time=np.datetime64(NOON + 60 * minute, "s"), rays=36)


def depths():
    return [float(row["depth"]) for f in sorted(Path("out").glob("*depth*")) for row in rows_of(f)]


def test_a_days_depth_goes_on_from_its_sums_also_for_a_late_scan(monkeypatch):
    added, add = [], Accumulator.add
    monkeypatch.setattr(Accumulator, "add", lambda *given: added.append(1) or add(*given))
    with loop_of({"basins": "b.json", "interval": "1d"}, Clock(NOON + DAY)) as loop:
        for minute in range(0, 130, 10):
            loop.handle(rain(minute))
        assert len(added) == 13
        loop.handle(rain(105, 18))
        assert len(added) == 13 + 3
    # Two hours of 6 mm/h, and a triangle that is 12 mm/h high and 10 minutes wide.
    assert depths() == pytest.approx([13], rel=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_depths_from_kept_sums_are_those_of_the_scans_in_order(seed):
    random = np.random.default_rng(seed)
    minutes = np.r_[680:725:5, 760:790:5]
    rates = dict(zip(minutes.tolist(), random.uniform(0, 20, minutes.size), strict=True))
    with loop_of({"basins": "b.json", "interval": "30min"}, Clock(NOON + DAY)) as loop:
        loop.handle(rain(700, 99))
        for minute in minutes[np.argsort(minutes + random.uniform(0, 30, minutes.size))].tolist():
            loop.handle(rain(minute, rates[minute]))
    steps = {m: (rates[m] + rates[m + 5]) / 24 for m in rates if m + 5 in rates}
    expected = np.bincount([m // 30 for m in steps], list(steps.values()))
    assert depths() == pytest.approx(expected[expected > 0], rel=1e-4)


def test_a_depth_stays_when_its_rates_are_deleted_and_a_scan_comes_late():
    product = {"basins": "b.json", "interval": "1h"}
    with loop_of(product, clock := Clock(NOON + DAY)) as loop:
        for minute in range(0, 70, 10):
            loop.handle(rain(minute))
    Path("out/synthetic_20240601.csv").unlink()
    with loop_of(product, clock) as loop:
        for minute in (25, 25, 35):
            assert "stays as it is" in " ".join(loop.handle(rain(minute)).warnings)
    assert depths() == pytest.approx([6], rel=1e-5)


def test_results_are_forgotten_when_they_are_old_and_their_files_are_deleted():
    product = {"basins": "b.json", "outputs": ["nc", "csv"]}
    with loop_of(product, clock := Clock()) as loop:

        def noted(days):
            clock.time = NOON + days * DAY
            list(loop.flush(force=True))
            return sorted(name for (name,) in loop.state.run("SELECT radar FROM steps"))

        for name in "abc":
            loop.handle(lutgrid.read(radar(name)))
        for name in ("a_*", "b_*.nc", "c_*.csv"):
            for path in Path("out").glob(name):
                path.unlink()
        assert (noted(29), noted(31)) == (["a", "b", "c"], ["b", "c"])


def test_a_name_that_is_always_overwritten_costs_the_state_no_more_after_a_week():
    with loop_of({"resolution": 6000}, Clock(NOON + DAY)) as loop:

        def instructions(minute):
            steps = []
            loop.state._db.set_progress_handler(lambda: steps.append(1), 1)
            assert loop.handle(radar("a", minute, "latest")).status == "done"
            return len(steps)

        _, early = instructions(0), instructions(100)
        copy = "INSERT INTO scans SELECT ?1, path, ?1, ?1, radar, holds, facts, 0, 0, 0 FROM scans"
        with loop.state.transaction():
            for number in range(2000):
                loop.state.run(f"{copy} LIMIT 1", NOON - DAY - 300 * number)
        assert instructions(200) < 1.2 * early


def test_an_entry_unpacks_no_upper_nexrad_cut_and_claims_all_that_they_hold(data):
    scan = lutgrid.read(data("scans/KLBB*"))
    entry = Entry.of(scan, "")
    assert not any("fields" in vars(sweep) for sweep in scan.sweeps[1:])
    for sweep, held in zip(scan.sweeps, entry.sweeps, strict=True):
        assert set(sweep.fields) <= set(held.fields)
    assert entry.reach[0] == round(max(sweep.reach() for sweep in scan.sweeps), -2)


@pytest.mark.parametrize(
    "options", ["--basins b.json --interval 1h --format csv", "--points p.csv"]
)
def test_formats_of_rates_are_refused_for_anything_else(cli, options):
    Path("p.csv").write_text("id,lon,lat\na,5,50.1\n")
    Path("in").mkdir()
    assert "rain rates" in cli("watch in -o out --once --format xml", options, status=1)


def test_a_batch_takes_a_name_that_is_not_utf_8(cli):
    Path("in").mkdir()
    shutil.move(scan_file("a", 30), b"in/h\xe9lecine".decode(errors="surrogateescape"))
    for suffix in ("nc", "tif", "h5", "zarr", "png"):
        cli(f"grid in --resolution 6000 -o map.{suffix}")
    assert "lecine" in xr.load_dataset("map.nc").input_files
