import numpy as np
import pytest

import lutgrid
from lutgrid.times import Clock, as_duration, local_text


@pytest.mark.parametrize(
    ("clock", "time", "start", "end"),
    [
        (("1d", "Europe/Berlin"), "03-31T12:00", "03-30T23:00", "03-31T22:00"),
        (("1d", "Europe/Berlin", "9:00"), "10-27T07:59", "10-26T07:00", "10-27T08:00"),
        (("1d", None, "09:00"), "10-27T09:00", "10-27T09:00", "10-28T09:00"),
        (("1d", "UTC+1", "09:00"), "07-01T07:00", "06-30T08:00", "07-01T08:00"),
        # Midnight is skipped, and then 02:30 comes twice.
        (("1d", "America/Santiago"), "09-08T12:00", "09-08T04:00", "09-09T03:00"),
        (("1d", "Europe/Berlin", "02:30"), "10-27T01:15", "10-27T00:30", "10-28T01:30"),
        (("1h", "Europe/Berlin"), "10-27T01:30", "10-27T01:00", "10-27T02:00"),
        (("6h", "Europe/Berlin"), "10-27T01:30", "10-26T22:00", "10-27T05:00"),
        (("2h", "Europe/Berlin"), "03-31T01:00", "03-31T01:00", "03-31T02:00"),
        (("1h", "Asia/Kolkata"), "06-01T12:00", "06-01T11:30", "06-01T12:30"),
    ],
)
def test_the_interval_around_a_time(clock, time, start, end):
    time, *edges = (np.datetime64(f"2024-{each}", "s") for each in (time, start, end))
    assert list(Clock.of(*clock).around(time)) == edges


def test_local_text():
    time = np.datetime64("2024-06-01T12:00")
    assert local_text(time, "America/St_Johns") == "2024-06-01T09:30:00-02:30"
    assert local_text(time, "UTC") == local_text(time, None) == "2024-06-01T12:00:00Z"


@pytest.mark.parametrize(
    ("clock", "said"),
    [
        (("1M",), "months.*1min"),
        (("3 months",), "months"),
        ((np.timedelta64(1, "M"),), "duration"),
        (("1d", "berlin"), "Did you mean 'Europe/Berlin'"),
        (("1d", "Europe"), "Unknown time zone"),
        (("1d", None, "24:00"), "00:00 to 23:59"),
    ],
)
def test_refusals(clock, said):
    with pytest.raises(lutgrid.InputError, match=said):
        Clock.of(*clock)


def test_minutes_keep_their_spellings():
    assert {as_duration("it", text).astype(int) for text in ("5m", "5MIN", "5 Minutes")} == {300}
