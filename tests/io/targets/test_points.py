from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from lutgrid import InputError, LutgridWarning, read_points


def read(text, encoding="utf-8", **options):
    Path("p.csv").write_bytes(text.encode(encoding))
    return read_points("p.csv", **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        "id,lon,lat\n007,5.5,-50.25\nKöln,6,51\n",
        "Rain gauges, 2024\r\n\r\nStation;LATITUDE;Longitude\r\n007;-50,25;5,5\r\n;;\r\nKöln;51;6",
        "sep=\t\rName\tLat (°N)\tLong_deg\televation\r007\t50.25 S\t5.5\t80\rKöln\t51\t6\t\r",
        '"station_id", "x", "y", "name"\n"007", "5,5", "-50,25", a\n\nKöln , 6 , 51\n',
    ],
)
def test_as_people_save_it(text, encoding):
    points = read(text, encoding)
    assert points.ids == ("007", "Köln")
    assert (points.longitude.tolist(), points.latitude.tolist()) == ([5.5, 6], [-50.25, 51])
    assert points.altitude is None


def test_windows_code_pages():
    with pytest.warns(LutgridWarning, match="--encoding"):
        assert read("id;lon;lat\nŒuf;5;50", "cp1252").ids == ("Œuf",)
    Path("p.csv").write_bytes("id;lon;lat\nŁódź;5;50".encode("cp1250"))
    assert read_points("p.csv", encoding="cp1250").ids == ("Łódź",)


@pytest.mark.parametrize(
    "text",
    [
        "2024-06-13T14:30:00Z",
        "2024-06-13 16:30+02:00",
        "2024-06-13 16:30 UTC+2",
        "2024/06/13 14:30",
        "13.06.2024 14:30",
        "13/06/2024 14:30:00",
        "6/13/2024 2:30 PM",
        "13 Jun 2024 14:30 UTC",
        "20240613143000",
        "20240613T143000Z",
        "1718289000",
    ],
)
def test_date_spellings(text):
    assert read(f"lon;lat;time\n5;50;{text}").time == np.datetime64("2024-06-13T14:30")


def test_notes_in_the_header():
    points = read("lon,lat,alt_km_asl,time (UTC+2)\n5,50,2,2024-06-13 14:00")
    assert (points.time, points.altitude) == (np.datetime64("2024-06-13T12:00"), 2000)


def test_date_and_time_columns_and_units():
    points = read("lon;lat;Alt (ft);Date;Time\n5,1;50;10.000;01.02.2024;03:04")
    assert (points.time, points.altitude) == (np.datetime64("2024-02-01T03:04"), 3048)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat,time\n5,50,06/05/2024 10:00", "day or the month"),
        ("lon,lat,time\n5,50,10:00", "no whole date"),
        ("lon,lat,time\n5,50,2024-06-05 10:00 CST", "zone CST"),
        ("id,lon,lat\na,5,5,50,2", "decimal commas"),
        ("lon,long,lat\n5,6,50", "could each be the longitude"),
        ("id,easting,northing\na,100,50", "projected"),
        ("lon,lat\n5 N,50 E", "may be swapped"),
        ("lon,EW,lat\n-5,E,50", "disagree"),
        ("lon,EW,lat\n5,O,50", "must hold E or W"),
        ("lon,lat\n5°61',50", "run to 60"),
        ("lon,lat,time_local\n5,50,2024-06-05 10:00", "'time_local' is ambiguous"),
        ("lon,lat,time (Europe/Berlin)\n5,50,2024-10-27 02:30", "came twice"),
        ("a,5,50", "No line names"),
        ("id,x,y\na,650000,5600000", "WGS84 degrees"),
        ("id,lon,lat\n\na,5,", "Line 3"),
        ("id,lon,lat\n", "no point"),
        ("lon (W),lat\n5,50", "negative for west"),
        ("lon,lat,Zeit [MESZ]\n5,50,2024-06-05 10:00", "name the offset"),
        ("lon,lat,Height (m AGL),time\n5,50,9,2024-06-05 10:00", "above sea level"),
        ("lon,lat,time\n5,50,24-06-01 12:00", "first or last"),
    ],
)
def test_ambiguity_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "lon;lat\n0°30'36\"W;50°15'N",
        "lon;lat\nW 0° 30,6\u2032;N 50° 15\u2032 00\u2033",
        "lon,lat\n-0 30 36,50:15:00",
        "lon,lat\n000-30-36W,50d15m00N",
        "lon,lat\n0.51 West,50.25°",
        "lat,NS,lon,EW\n50.25,N,0.51,W",
        "lat,lon,hemisphere\n50.25,0.51,NW",
        "lat_deg,lat_min,lon_deg,lon_min,lon_sec,lon_dir\n50,15,0,30,36,west",
        "easting,northing,lon,lat\n1,2,-0.51,50.25",
        "id  lon    lat\na   -0.51  50.25 ",
    ],
)
def test_ways_to_write_a_place(text):
    points = read(text)
    assert (points.longitude, points.latitude) == pytest.approx((-0.51, 50.25))


@pytest.mark.parametrize(
    "text", ["x (EPSG:32631),y\n500000,0", "Rechtswert;Hochwert;EPSG\n500 000,0;0;32631"]
)
def test_projected_points_with_their_crs(text):
    points = read(text)
    assert (points.longitude, points.latitude) == pytest.approx((3, 0))


@pytest.mark.parametrize("name", ["STN", "WMO ID", "ICAO", "stn_no", "NUM_POSTE", "Location"])
def test_station_columns(name):
    assert read(f"{name},LON,LAT\n06447,5,50").ids == ("06447",)


@pytest.mark.parametrize(
    ("text", "message"),
    [("lon,lat,aspect\n5,50,W", "name it EW"), ("lon,lat,obs_time\n5,50,14:00", "Name it time")],
)
def test_a_column_that_may_matter_is_not_passed_over_in_silence(text, message):
    with pytest.warns(LutgridWarning, match=message):
        assert read(text).longitude == 5


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("Track")
    when = datetime(2024, 6, 1)
    for row in [
        ["Flight"],
        [],
        ["id", "lon", "lat", "time"],
        [7, 5.5, 50, when],
        ["x", 6, 51, when],
    ]:
        page.append(row)
    page["A4"].number_format = "000"
    book.save("p.xlsx")
    points = read_points("p.xlsx")
    assert (points.ids, points.longitude.tolist()) == (("007", "x"), [5.5, 6])
    assert (points.time == np.datetime64("2024-06-01T00:00")).all()
    book.copy_worksheet(page)
    book.save("p.xlsx")
    with pytest.raises(InputError, match="each hold places"):
        read_points("p.xlsx")
