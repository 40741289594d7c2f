"""Cross-checks that need a peer. Each raises if the two disagree."""

import geopandas
import numpy as np
import pyart
import wradlib
import xradar
from pysteps.io.importers import import_odim_hdf5

import lutgrid
from benchmarks.common import real
from benchmarks.gate_checks import every_gate_equals_a_peers

GRID = lutgrid.Grid(extent=(-100e3, -80e3, 120e3, 90e3), resolution=(2000, 1000))


def _french_odim():
    """A result with rain, dry cells and cells that are not measured, written as ODIM."""
    result = lutgrid.grid(real("scans/T_PAZE*"), GRID, rain=True)
    lutgrid.write(result, "rate.h5")
    rate = result["RATE"].to_numpy()
    assert min((rate > 0).sum(), (rate == 0).sum(), np.isnan(rate).sum()) > 100
    return rate


def wradlib_reads_our_odim():
    rate, content = _french_odim(), wradlib.io.read_opera_hdf5("rate.h5")
    what, raw = content["dataset1/data1/what"], content["dataset1/data1/data"]
    values = np.where(raw == what["nodata"], np.nan, what["offset"] + what["gain"] * raw)
    np.testing.assert_array_equal(values, rate)
    np.testing.assert_array_equal(raw == what["undetect"], rate == 0)


def pysteps_reads_our_odim():
    rate = _french_odim()
    values, _, facts = import_odim_hdf5("rate.h5")
    np.testing.assert_array_equal(values, rate)
    np.testing.assert_allclose([facts[key] for key in ("x1", "y1", "x2", "y2")], GRID.extent)


def pyart_radar_and_xradar_tree_equal_the_file():
    for pattern, opener in (("KLBB*", "nexradlevel2"), ("cor-main*", "iris"), ("corozal*", None)):
        path = str(real(f"scans/{pattern}"))
        sources = [pyart.io.read(path)]
        sources += [getattr(xradar.io, f"open_{opener}_datatree")(path)] if opener else []
        (own,) = lutgrid.grid(path, GRID).values()
        for source in sources:
            (other,) = lutgrid.grid(source, GRID).values()
            apart = np.abs(own.clip(0).to_numpy() - other.clip(0).to_numpy())
            assert np.nanmean(apart) < 0.05, (pattern, type(source), np.nanmean(apart))


def a_nexrad_radar_ends_where_its_sweep_does():
    path, wide = (
        str(real("scans/KLBB*")),
        lutgrid.Grid(extent=(0, 0, 450e3, 450e3), resolution=10e3),
    )
    (own,), (other,) = (
        lutgrid.grid(each, wide, sweep=1).values() for each in (path, pyart.io.read(path))
    )
    assert (own.isnull() != other.isnull().variable).mean() < 0.01


def a_gatefilter_equals_its_rule():
    radar = pyart.io.read(str(real("scans/cor-main*")))
    gatefilter = pyart.filters.GateFilter(radar)
    gatefilter.exclude_below("cross_correlation_ratio", 0.8, exclude_masked=False)
    gatefilter.include_gates(np.ma.getmaskarray(radar.fields["cross_correlation_ratio"]["data"]))
    by_filter = lutgrid.grid(radar, GRID, exclude=gatefilter)
    assert by_filter.equals(lutgrid.grid(radar, GRID, exclude="cross_correlation_ratio<0.8"))
    assert not by_filter.equals(lutgrid.grid(radar, GRID))


def a_geodataframe_equals_its_file():
    path = real("basins/frei*.shp")
    frame = geopandas.read_file(path)
    np.testing.assert_allclose(lutgrid.read_basins(frame).area, lutgrid.read_basins(path).area)


def run():
    for check in (
        every_gate_equals_a_peers,
        wradlib_reads_our_odim,
        pysteps_reads_our_odim,
        pyart_radar_and_xradar_tree_equal_the_file,
        a_nexrad_radar_ends_where_its_sweep_does,
        a_gatefilter_equals_its_rule,
        a_geodataframe_equals_its_file,
    ):
        check()
        print(f"ok: {check.__name__}")
