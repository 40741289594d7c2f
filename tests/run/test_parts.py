"""Which files make one volume."""

import numpy as np
import pytest

from lutgrid import Site
from lutgrid.errors import collected_warnings
from lutgrid.run.parts import Entry, Held, volumes_of
from lutgrid.run.selection import labelled, select
from lutgrid.spec.product import ProductSpec
from tests.helpers import SITE

NOON = np.datetime64("2024-06-01T12:00:00")
ORDERS = {
    "top first": [8, 3.6, 1.6, 1, 0.4],
    "bottom first": [0.5, 1.5, 3, 15],
    "down and then up": [5.5, 4.5, 3.5, 2.5, 1.5, 0.5, 8, 12, 17, 25],
    "two sweeps": [1.5, 0.5],
}


def file(name, second, angles, field="DBZH", radar="a", site=SITE, rays=360, written=0):
    sweeps = tuple(Held(angle, 0, rays, (field,)) for angle in angles)
    named = (field,) * (field == "DBZH")
    return Entry(NOON + second, radar, (name,), min(angles), (1, 1), site, sweeps, named, written)


def cycles_of(angles, offset=0):
    """Four volumes of a file a sweep. A file's name starts with its volume's number."""
    return [
        file(f"{cycle}-{n}", offset + 300 * cycle + 25 * n, [angle])
        for cycle in range(4)
        for n, angle in enumerate(angles)
    ]


def grouped(files):
    return [" ".join(each.paths) for each in volumes_of(files)]


def assert_by_cycle(files):
    names = [each.paths[0] for each in files]
    expected = [" ".join(name for name in names if name[0] == cycle) for cycle in "0123"]
    assert grouped(files[::-1]) == list(filter(None, expected))


@pytest.mark.parametrize("offset", [0, 280])
@pytest.mark.parametrize("order", ORDERS)
def test_volumes_do_not_depend_on_the_first_file_or_on_a_lost_one(order, offset):
    files, count = cycles_of(ORDERS[order], offset), len(ORDERS[order])
    for first in range(count):
        assert_by_cycle(files[first:])
    for lost in range(len(files)):
        assert_by_cycle(files[:lost] + files[lost + 1 :])


def test_the_first_sweep_of_a_volume_does_not_fill_the_gap_in_the_one_before():
    files = cycles_of(ORDERS["top first"])
    assert_by_cycle(files[:10] + files[11:16])


def test_a_volume_lasts_neither_over_15_minutes_nor_a_whole_cycle():
    assert grouped([file("a", 0, [1]), file("b", 900, [2])]) == ["a b"]
    assert grouped([file("a", 0, [1]), file("b", 901, [2])]) == ["a", "b"]
    raised = [file(str(n), 300 * n, [0.5 if n < 2 else 0.9]) for n in range(4)]
    assert grouped(raised) == ["0", "1", "2", "3"]


def test_the_newest_repeat_counts_unless_it_is_cut_short():
    files = [file("new", 0, [1], written=2), file("old", 0, [1], written=1), file("up", 0, [2])]
    assert grouped(files) == ["up new"]
    assert grouped([*files, file("cut", 0, [1], rays=90, written=3)]) == ["up new cut"]


def test_names_at_one_site_are_one_radar_only_if_they_add_to_each_other():
    files = [file("v", 0, [1], "VRAD", "06475"), file("z", 0, [1], radar="behel")]
    assert {each.radar for each in labelled(files)} == {"behel"}
    files = [file("x", 0, [1], radar="x"), file("c", 0, [1], radar="c")]
    assert {each.radar for each in labelled(files)} == {"x", "c"}


def test_jitter_is_taken_out_and_a_move_is_told_once():
    sites = [Site(5, 50 + metres / 111_200, 100) for metres in (0, 3, -3, 200, 203)]
    with collected_warnings() as told:
        files = labelled(file(str(n), 300 * n, [1], site=site) for n, site in enumerate(sites))
    assert [each.site for each in files] == [sites[0]] * 3 + [sites[3]] * 2
    assert ["moved by 200 m" in each for each in told] == [True]
    assert len(select(files, ProductSpec(), series=True)[0]) == 3
    assert len(select(files, ProductSpec.of(crs="EPSG:3035"), series=True)[0]) == 5


def test_a_volume_whose_lowest_reflectivity_is_lost_gives_no_rain():
    files = [file(f"{t}{a}{q}", t, [a], q) for t in (0, 300) for a in (0.3, 0.5) for q in "VW"]
    files += [file("a", 0, [0.3]), file("b", 0, [0.5]), file("c", 300, [0.5])]
    volumes, faults = select(files, ProductSpec.of(rain=True), series=True)
    assert [each.time for each in volumes] == [NOON]
    assert "start at 0.5" in next(iter(faults.values()))
