from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lutgrid import InputError, LutgridWarning
from lutgrid.io.targets.gauges import read_gauges


def read(*lines, header="id,lon,lat,time,depth", **options):
    Path("g.csv").write_text("\n".join([header, *lines]), "utf-8")
    return read_gauges("g.csv", **options)


def clock(gauges):
    return [str(time)[11:16] for time in gauges.times]


def test_lines_in_any_order_make_a_table_with_gaps():
    gauges = read(
        "007,5,50,2024-06-01T14:00Z,2.5",
        "b,6,51,2024-06-01T15:30+02:00,-999",
        "007,,,2024-06-01 13:00,0",
        "b,6,51,2024-06-01T13:00Z,NA",
        "b,6,51,2024-06-01T14:00Z,T",
        "c,7,52,2024-06-01T14:00Z,",
        "007,5,50,2024-06-01T14:00Z,2.5",
    )
    assert gauges.points.ids == ("007", "b", "c")
    assert gauges.points.latitude.tolist() == [50, 51, 52]
    assert clock(gauges) == ["13:00", "13:30", "14:00"]
    assert_allclose(gauges.depths, [[0, np.nan, np.nan], [np.nan] * 3, [2.5, 0, np.nan]])
    assert gauges.steps.astype(str).tolist() == ["3600 seconds", "1800 seconds", "NaT"]


@pytest.mark.parametrize(
    ("header", "line", "depth"),
    [
        ("STN;Länge;Breite;Datum;Uhrzeit;Niederschlag [mm]", "a;5,5;50;31.05.2024;24:00;1,5", 1.5),
        ("STATIONS_ID;lon;lat;MESS_DATUM;R1", "a;5.5;50;2024060100;1.5", 1.5),
        ("site,lon,lat,start,end,precip_in", "a,5.5,50,2024-05-31 23:00,2024-06-01 00:00,2", 50.8),
        ("lon,lat,time,rain\n°E,°N,UTC+1,[in]", "5.5,50,2024-06-01 01:00,\uff12", 50.8),
        ("lon,lat,time (UTC-5),rain (0.1 mm)", "5.5,50,2024-05-31 19:00,15", 1.5),
        ("lon,lat,time (Asia/Kolkata),Rain in mm", "5.5,50,2024-06-01 05:30,15", 15),
        ("lon,lat,time_local,time_utc,rain_1h", "5.5,50,2024-06-01 02:00,2024-06-01 00:00,1", 1),
    ],
)
def test_names_and_units(header, line, depth):
    gauges = read(line, header=header)
    assert (gauges.times, gauges.points.longitude) == (np.datetime64("2024-06-01T00:00"), 5.5)
    assert_allclose(gauges.depths, [[depth]])


@pytest.mark.parametrize("order", [1, -1])
def test_the_repeated_hour_goes_by_the_order_of_the_lines(order):
    lines = [f"a,5,50,2024-10-27 0{hour}:00,{n}" for n, hour in enumerate((1, 2, 2, 3))]
    gauges = read(*lines[::order], header="id,lon,lat,time_local,mm", timezone="Europe/Berlin")
    assert clock(gauges) == ["23:00", "00:00", "01:00", "02:00"]
    assert gauges.depths.ravel().tolist() == [0, 1, 2, 3]


def test_what_is_guessed_or_dropped_is_said():
    with pytest.warns(LutgridWarning, match="read in Europe/Berlin"):
        assert clock(read("a,5,50,2024-03-31 02:00,1", timezone="Europe/Berlin")) == ["01:00"]
    lines = "a,5,50,2024-10-27 01:00,1", "a,5,50,2024-10-27 02:00,1"
    with pytest.warns(LutgridWarning, match="line 3 has a time that came twice"):
        assert clock(read(*lines, header="id,lon,lat,time (Europe/Berlin),depth")) == ["23:00"]
    with pytest.warns(LutgridWarning, match="Line 3 is taken for a row of totals"):
        assert read(lines[0], "Total,,,,1").points.ids == ("a",)
    with pytest.warns(LutgridWarning, match="different depths"):
        assert np.isnan(read(lines[0], lines[0] + "0").depths).all()


@pytest.mark.parametrize(
    ("header", "lines", "message"),
    [
        ("time,temperature", ["2024-06-01 13:00,1"], "named depth"),
        ("time,rain (mm/h)", ["2024-06-01 13:00,1"], "rates"),
        ("start,depth", ["2024-06-01 13:00,1"], "end of its interval"),
        ("date,depth", ["2024-06-01,1"], "no time of day"),
        ("time,depth", ["2024-06-01 13:00,wet"], "Line 2 has 'wet'"),
        ("time,depth", ["45456.5833333333,1"], "Line 2 .* count of days"),
        ("time_local,depth", ["2024-06-01 13:00,1"], "'time_local' is ambiguous"),
        ("time (Europe/Berlin),depth", ["2024-03-31 02:30,1"], "does not exist"),
        ("time,depth", ["2024-06-01 13:00,1\na,6,50,2024-06-01 14:00,1"], "another on line 3"),
    ],
)
def test_refusals(header, lines, message):
    with pytest.raises(InputError, match=message):
        read(*(f"a,5,50,{line}" for line in lines), header=f"id,lon,lat,{header}")


def test_running_totals_are_suspected():
    totals = [0, 1, 1, 2, 4, 5, 7, 8]
    lines = [f"a,5,50,2024-06-01 {hour:02}:00,{mm}" for hour, mm in enumerate(totals)]
    Path("g.csv").write_text("\n".join(["id,lon,lat,time,depth", *lines]))
    with pytest.warns(LutgridWarning, match="running totals"):
        read_gauges("g.csv")
