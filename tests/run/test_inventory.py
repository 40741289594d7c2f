import json
from pathlib import Path

from lutgrid import Site
from tests.helpers import scan_file


def test_a_folder_is_summed_up(cli):
    for minute in (0, 5, 10, 25, 30):
        scan_file(f"in/a{minute}.h5", 30, minute, radar="a")
    scan_file("in/b.h5", 30, radar="b", site=Site(6, 50))
    Path("in/notes.txt").write_text("no radar")
    facts = json.loads(cli("info in --json"))
    a, b = facts["radars"].values()
    assert (a["scans"], a["step"], b["scans"], b["step"]) == (5, 300, 1, None)
    assert a["gaps"] == [["2024-06-01T12:10:00Z", "2024-06-01T12:25:00Z"]]
    assert list(facts["failures"]) == ["in/notes.txt"]
    assert "5 scans from 2024-06-01T12:00:00Z to 2024-06-01T12:30:00Z, every 5min" in cli("info in")


def test_a_scan_at_a_url_is_a_scan(cli):
    import fsspec

    fsspec.filesystem("memory").pipe("/info/a.h5", scan_file("a.h5").read_bytes())
    assert "360 rays" in cli("info memory://info/a.h5")
