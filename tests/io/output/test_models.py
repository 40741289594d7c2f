from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr

import lutgrid
from lutgrid import InputError, LutgridWarning
from tests.helpers import rows_of

PI = "{http://www.wldelft.nl/fews/PI}"
HOURS = [f"2024-06-01T{hour}" for hour in range(12, 16)]
AUTUMN = ["2024-10-26T23", "2024-10-27T00", "2024-10-27T01", "2024-10-27T02"]
LOCAL_DAYS = ["2024-10-25T22", "2024-10-26T22", "2024-10-27T23", "2024-10-28T23"]


def depths(values, edges=HOURS, ids=("east",), covered=(1, 1, 1), dim="basin", **attrs):
    edges = np.array(edges, "M8[ns]")
    for number, (value, share) in enumerate(zip(values, covered, strict=True)):
        parts = {"depth": value, "time_coverage": share}
        yield xr.Dataset(
            {name: (dim, np.full(len(ids), each, "f4")) for name, each in parts.items()},
            {dim: list(ids), "time": edges[number + 1], "time_bounds": ("b", edges[number:][:2])},
            attrs,
        )


def rates(*times):
    for number, time in enumerate(np.array(times, "M8[ns]")):
        yield xr.Dataset({"rain_rate": ("basin", [number + 0.5])}, {"basin": ["a"], "time": time})


@pytest.mark.parametrize("dim", ["basin", "point"])
def test_swmm_has_starts_and_zeros_but_no_outage(dim):
    with pytest.warns(LutgridWarning, match="take those times as dry"):
        lutgrid.write(depths([6, np.nan, 0], ids=["Upper Agger;1", "007"], dim=dim), "r.dat")
    assert Path("r.dat").read_text().splitlines() == [
        "Upper_Agger_1 2024 06 01 12 00 6.0000",
        "Upper_Agger_1 2024 06 01 14 00 0.0000",
        "007 2024 06 01 12 00 6.0000",
        "007 2024 06 01 14 00 0.0000",
    ]


def test_swmm_times_rise_evenly_as_the_clocks_go_back():
    def starts():
        return [line[13:18] for line in Path("r.dat").read_text().splitlines()]

    with pytest.warns(LutgridWarning, match="written in CEST"):
        lutgrid.write(depths([1, 2, 3], AUTUMN, timezone="Europe/Berlin"), "r.dat")
    assert starts() == ["27 01", "27 02", "27 03"]
    lutgrid.write(depths([1, 2, 3], LOCAL_DAYS, timezone="Europe/Berlin"), "r.dat")
    assert starts() == ["26 00", "27 00", "28 00"]


@pytest.mark.filterwarnings("ignore::lutgrid.errors.LutgridWarning")
@pytest.mark.parametrize(("edges", "step"), [(AUTUMN, "1:00"), (LOCAL_DAYS, "24:00")])
def test_swmm_itself_finds_the_total(edges, step):
    solver = pytest.importorskip("swmm.toolkit.solver")
    lutgrid.write(depths([6, 1.5, 3], edges, ["a", "Sülz 2"], timezone="Europe/Berlin"), "r.dat")
    model = f"""[OPTIONS]
        FLOW_UNITS CMS\nSTART_DATE 10/25/2024\nEND_DATE 10/30/2024
        [RAINGAGES]\ng VOLUME {step} 1 FILE "r.dat" Sülz_2 MM
        [SUBCATCHMENTS]\ns g o 10 50 500 0.5 0
        [SUBAREAS]\ns 0.01 0.1 0.05 0.05 25 OUTLET
        [INFILTRATION]\ns 3 0.5 4 7 0
        [OUTFALLS]\no 0 FREE NO\n"""
    Path("m.inp").write_text(model, "utf-8")
    solver.swmm_run("m.inp", "m.rpt", "m.out")
    (line,) = (each for each in Path("m.rpt").read_bytes().splitlines() if b"Total Precipi" in each)
    assert float(line.split()[-1]) == pytest.approx(10.5, abs=1e-3)


@pytest.mark.parametrize(
    ("results", "message"),
    [
        (lambda: depths([1, 2, 3], ids=["a b", "A_B"]), "the same name as 'a b'"),
        (lambda: rates(*HOURS), "Give an interval"),
        (lambda: rates(HOURS[0], HOURS[0]), "not later"),
    ],
)
def test_what_swmm_cannot_take(results, message):
    with pytest.raises(InputError, match=message):
        lutgrid.write(results(), "r.dat")
    assert not list(Path().glob("*r.dat*"))


def test_fews_has_ends_and_flags():
    with pytest.warns(LutgridWarning, match="doubtful"):
        lutgrid.write(depths([6, np.nan, 3], ids=["<Sieg> & Sülz"], covered=(1, 0, 0.5)), "r.xml")
    series = ElementTree.parse("r.xml").find(f"{PI}series")
    assert series.findtext(f".//{PI}locationId") == "<Sieg> & Sülz"
    assert series.find(f".//{PI}timeStep").attrib == {"unit": "second", "multiplier": "3600"}
    assert [tuple(event.attrib.values())[1:] for event in series.iter(f"{PI}event")] == [
        ("13:00:00", "6.0000", "0"),
        ("14:00:00", "NaN", "9"),
        ("15:00:00", "3.0000", "3"),
    ]


@pytest.mark.parametrize(
    ("results", "kind", "first"),
    [
        (lambda: depths([1, 2, 3], LOCAL_DAYS, timezone="+01:00"), "accumulative", "22:00:00"),
        (lambda: rates("2024-06-01T12:04:08", "2024-06-01T12:09:08"), "instantaneous", "12:04:08"),
    ],
)
def test_fews_steps_off_the_clock_are_not_equidistant(results, kind, first):
    lutgrid.write(results(), "r.xml")
    header = ElementTree.parse("r.xml").find(f".//{PI}header")
    assert (header[0].text, header[3].get("unit")) == (kind, "nonequidistant")
    assert header[4].get("time") == first


def test_dss_keeps_missing_apart_from_zero():
    hecdss = pytest.importorskip("hecdss")
    with pytest.warns(LutgridWarning, match="'Sülz/2' as 'Sulz_2'"):
        lutgrid.write(depths([6, np.nan, 0], ids=["Sülz/2"]), "d.dss")
    lutgrid.write(rates("2024-06-01T12:04:08", "2024-06-01T12:09:09"), "r.dss")
    with hecdss.HecDss("d.dss") as file:
        found = file.get("/LUTGRID/Sulz_2/PRECIP-INC//1Hour/RADAR/")
    assert (found.values.tolist(), found.data_type) == ([6, np.finfo("f4").min, 0], "PER-CUM")
    assert [time.hour for time in found.times] == [13, 14, 15]
    with hecdss.HecDss("r.dss") as file:
        found = file.get("/LUTGRID/a/PRECIP-RATE//IR-Month/RADAR/")
    assert found.values.tolist() == [0.5, 1.5]
    assert found.times[1].replace(tzinfo=None) == datetime(2024, 6, 1, 12, 9, 9)


def test_csv_times_carry_their_offset():
    lutgrid.write(depths([1, 2, 3], AUTUMN, timezone="Europe/Berlin"), "r.csv")
    ends = [row["end"][11:] for row in rows_of("r.csv")]
    assert ends == ["02:00:00+02:00", "02:00:00+01:00", "03:00:00+01:00"]


@pytest.mark.parametrize("block", [1, 24, 36])
def test_a_series_that_spills_to_disk_keeps_its_order(block, monkeypatch):
    monkeypatch.setattr("lutgrid.io.output.spool._BLOCK", block)
    series = depths([6, 1, np.nan], ids="ab")
    with pytest.warns(LutgridWarning, match="2 of the 6 .* of 'a' at 2024-06-01T15"):
        lutgrid.write((each.assign(depth=each["depth"] * [1, 2]) for each in series), "r.dat")
    lines = Path("r.dat").read_text().splitlines()
    assert [float(line.split()[-1]) for line in lines] == [6, 1, 12, 2]


def test_points_with_their_own_times_make_no_series():
    track = xr.Dataset(
        {"rain_rate": ("point", [1.0])}, {"time": ("point", np.array(HOURS[:1], "M8[ns]"))}
    )
    with pytest.raises(InputError, match="times of their own"):
        lutgrid.write(track, "r.xml")
