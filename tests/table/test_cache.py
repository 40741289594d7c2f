"""A result is the same whatever the cache held before."""

from pathlib import Path

import numpy as np
import pytest

import lutgrid
from lutgrid import Beam, Grid, Site
from lutgrid.table import cache as cache_module
from tests.helpers import AEQD, boxes, noise, scan_of, square

MAP = square(48_000, 3000, crs=AEQD)
WEATHER = {"DBZH": lambda x, y, z: 30 + 9 * np.sin(x / 700) * np.cos(y / 900) + z / 200}
TILTS = {"elevations": [0.5, 4.0]}


def values(scan, cache, target=MAP, **options):
    table = lutgrid.plan(scan, target, cache=cache, **{"heights": [900]} | options)
    return table.apply(scan)["DBZH"].to_numpy()


@pytest.mark.parametrize(
    "change",
    [
        {"heights": [1000]},
        {"pseudo": True},
        {"crop": True},
        {"rays": 360},
        {"gate_step": 2},
        {"beam": Beam(factor=1.0)},
        {"flat_earth": True},
        {"method": "bilinear"},
        {"options": {"growth": 4.0}},
        {"mask": np.indices(MAP.shape)[1] < 16},
        {"mask": boxes((0, 0, 20, 20))},
        {"target": Grid(extent=MAP.extent, resolution=3000, crs=AEQD, sample_at="corner")},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_planning_option_has_its_own_table(change):
    scan = scan_of(WEATHER, **TILTS)
    usual, fresh = values(scan, "c"), values(scan, False, **change)
    assert not np.array_equal(usual, fresh, equal_nan=True)
    np.testing.assert_array_equal(values(scan, "c", **change), fresh)


@pytest.mark.parametrize(
    "masks",
    [[noise(MAP.shape, seed) > 25 for seed in (0, 1)], [boxes((0, 0, 20, x)) for x in (9, 20)]],
)
def test_masks_are_told_apart(masks):
    scan = scan_of(WEATHER, **TILTS)
    values(scan, "c", mask=masks[0])
    np.testing.assert_array_equal(*(values(scan, cache, mask=masks[1]) for cache in ("c", False)))


@pytest.mark.parametrize(
    "change",
    [
        {"site": Site(5.001, 50, 100)},
        {"site": Site(5, 50, 120)},
        {"elevations": [0.5, 4.3]},
        {"elevations": [0.5, 4.0, 8.0]},
        {"gate_length": [500, 490]},
        {"first_gate": [250, 350]},
        {"gates": [60, 70]},
        {"gates": [60, 50]},
        {"rays": [360, 400]},
        {"azimuths": np.arange(360) + 0.4},
    ],
    ids=str,
)
def test_no_table_serves_another_geometry(change):
    values(scan_of(WEATHER, **TILTS), "c")
    other = scan_of(WEATHER, **TILTS | change)
    np.testing.assert_array_equal(values(other, "c"), values(other, False))


def test_one_turned_sweep_is_another_geometry():
    def volume(first_ray):
        upper = scan_of(WEATHER, elevations=[4], azimuths=np.arange(360) + first_ray)
        return lutgrid.read([scan_of(WEATHER), upper])

    values(volume(0.5), "c")
    np.testing.assert_array_equal(values(volume(0), "c"), values(volume(0), False))


@pytest.mark.parametrize(("jitter", "start", "most"), [(0.2, 0, 1), (0, 1, 8)])
def test_wandering_rays_do_not_fill_the_cache(jitter, start, most):
    for seed in range(14):
        azimuths = np.arange(360) + noise(360, seed, -jitter, jitter) + start * seed / 14
        lutgrid.plan(scan_of(azimuths=azimuths), square(8000, 4000), cache="c")
    assert len(list(Path("c").glob("*.zarr"))) == most


@pytest.mark.parametrize("cache", [False, "c"])
def test_an_array_is_never_turned_in_silence(cache):
    azimuths = (np.arange(360) + 90.5) % 360
    north_east = np.where(azimuths[:, None] < 90, 48.0, np.full((360, 60), -np.inf))
    in_order = lutgrid.plan(scan_of(), square(10_000, 10_000), cache=cache)
    table = lutgrid.plan(scan_of(azimuths=azimuths), square(10_000, 10_000), cache=cache)
    table.save("t.zarr")
    for each in (table, lutgrid.load("t.zarr")):
        assert each.apply_array(north_east, azimuth=azimuths).argmax() == 1
        with pytest.warns(lutgrid.LutgridWarning, match="azimuth="):
            each.apply_array(north_east)
    assert in_order.apply_array(np.roll(north_east, 90, axis=0)).argmax() == 1


def test_memory_is_bounded_by_bytes_and_a_job_keeps_its_tables(monkeypatch):
    loads, load = [], cache_module.load
    monkeypatch.setattr(cache_module, "load", lambda path: loads.append(path) or load(path))
    monkeypatch.setenv("LUTGRID_MEMORY", "1000")
    sites = [Site(5 + n / 50, 50) for n in range(3)]
    times = [f"2024-06-01T12:{minute}" for minute in (10, 15, 20)]
    scans = [scan_of(site=at, time=time, radar=str(at)) for at in sites for time in times]
    assert lutgrid.mosaic(scans, MAP, every="5min").sizes["time"] == 3
    assert (len(loads), len(cache_module._in_memory)) == (3, 1)


def test_each_cut_at_one_angle_has_its_own_table():
    cuts = [scan_of(dbz, time=f"2024-06-01T12:0{n}") for n, dbz in enumerate((20, 40))]
    found = [lutgrid.grid(cuts, MAP, sweep=n)["DBZH"].max() for n in (0, 1)]
    assert found == pytest.approx([20, 40])
