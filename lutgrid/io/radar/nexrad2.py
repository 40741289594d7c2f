"""NEXRAD and TDWR Level II: whole files, and the live chunks that they are joined from.

Nearly all the time goes into bzip2. So where the records are as the coverage pattern foretells,
only the lowest cut is unpacked at first, and each other one when it is used.
"""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import ReadError, warn
from lutgrid.geometry.site import Site
from lutgrid.io.radar.assembly import FIXED_RADAR
from lutgrid.io.radar.detect import reading
from lutgrid.io.radar.nexrad_cuts import Cut, Moment, cuts_of, fields_of, ranges_of
from lutgrid.io.radar.nexrad_messages import END_OF_CUT, END_OF_VOLUME, Radials
from lutgrid.io.radar.nexrad_records import (
    HEADER,
    RAYS_IN_RECORD,
    PlannedCut,
    Records,
    has_header,
    planned_cuts,
    radials_of,
    split,
)
from lutgrid.io.radar.stations import station
from lutgrid.scan.packed_sweep import PackedSweep
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import LONGEST, Volume

# Beam widths in degrees and wavelengths in centimetres; each site's own is within 6% of this.
WSR_88D = {"beamwidth": 0.95, "wavelength": 10.5}
TDWR = {"beamwidth": 0.55, "wavelength": 5.3}


def _identifier(header: bytes, first: Radials, name: str) -> str:
    for given in (header[20:HEADER], first.identifier):
        if re.fullmatch(rb"[A-Z][A-Z0-9]{3}", given):
            return given.decode()
    in_name = re.search(r"([A-Z]{4})[-_.]?\d{8}[^/\\]*$", name.upper())
    return in_name[1] if in_name else ""


def _site(block: Any, identifier: str, terminal: bool) -> Site:
    if block is None or not (block["latitude"] or block["longitude"]):
        return station(identifier)[1]
    longitude, latitude = float(block["longitude"]), float(block["latitude"])
    if terminal and abs(latitude) > 90:
        # Some TDWRs give thousandths of a degree.
        longitude, latitude = longitude / 1000, latitude / 1000
    ground, feedhorn = int(block["site_height"]), int(block["feedhorn_height"])
    # A TDWR gives its antenna's altitude as both.
    return Site(longitude, latitude, ground if terminal else ground + feedhorn)


def _volume(
    header: bytes,
    first: Cut,
    name: str,
    sweeps: Sequence[Sweep],
    settings: dict[str, Any],
    losses: Sequence[str] = (),
) -> Volume:
    radials = first.parts[0]
    radar = _identifier(header, radials, name)
    terminal = header.startswith(b"AR2V0008") or (radar[:1] == "T" and radar != "TJUA")
    return Volume(
        site=_site(radials.volume, radar, terminal),
        time=first.rays["time"].min(),
        sweeps=sweeps,
        radar=radar,
        metadata=(TDWR if terminal else WSR_88D)
        | FIXED_RADAR
        | settings
        | {"instrument_name": radar, "scan_name": f"VCP-{radials.pattern}"},
        losses=tuple(losses),
    )


def _unpacked_volume(header: bytes, records: Records, cuts: Sequence[Cut], name: str) -> Volume:
    sweeps, losses, numbers = [], [], []
    for cut in cuts:
        groups = cut.groups()
        if own := cut.sweeps(name, groups):
            sweeps += own
            losses += cut.losses(groups)
            numbers.append(cut.number)
    if not sweeps:
        raise ReadError(
            f"{name} is NEXRAD Level II, but holds no rays. If it is the first of a volume's live "
            "chunks, give the others with it."
        )
    if absent := sorted(set(range(1, min(max(numbers), 256))) - set(numbers)):
        listed = ", ".join(map(str, absent))
        losses.append(f"The volume is incomplete: it lacks these cuts, counted from 1: {listed}.")
    if not any((cut.rays["status"] == END_OF_VOLUME).any() for cut in cuts):
        losses.append(f"The volume is incomplete: nothing follows cut {cuts[-1].number}.")
    first = next(cut for cut in cuts if cut.number in numbers)
    settings = records.settings() | {"actual_elevation_cuts": len(numbers)}
    return _volume(header, first, name, sweeps, settings, losses)


def _packed_sweep(records: Records, planned: PlannedCut, name: str) -> Sweep:
    """A cut's sweep. Its first record tells of its gates and fields."""

    def found(places: Sequence[int]) -> list[Radials]:
        cuts = cuts_of(radials_of(records.get(places)))
        return [part for cut in cuts if cut.number == planned.number for part in cut.parts]

    @cache
    def parts() -> list[Radials]:
        expected = found(planned.places)
        count = sum(part.rays.size for part in expected)
        whole = count == RAYS_IN_RECORD * len(planned.places)
        return expected if whole else found(range(len(records)))

    @cache
    def head() -> tuple[Cut, list[Moment]]:
        some = (planned.one_prf and found(planned.places[:1])) or parts()
        groups = Cut(some).groups() if some else []
        if len(groups) != 1:
            raise ValueError(f"cut {planned.number} is not as its coverage pattern announces")
        return Cut(some), groups[0]

    @cache
    def whole() -> Cut:
        groups, cut = [head()[1]], Cut(parts())
        for loss in cut.losses(groups):
            warn(f"{name}: {loss}")
        return cut

    def codes(moment: Moment, gates: int) -> Array:
        return whole().codes(moment, gates)

    def gates() -> dict[str, Any]:
        with reading(name):
            cut, group = head()
            return {"range": ranges_of(group), "fields": fields_of(group, cut, name, codes)}

    def rays() -> dict[str, Any]:
        with reading(name):
            sweep = whole().sweeps(name, [head()[1]])[0]
            return {"azimuth": sweep.azimuth, "elevation": sweep.elevation, "time": sweep.time}

    return PackedSweep.of(planned.angle, gates, rays)


def _packed_volume(header: bytes, records: Records, name: str) -> Volume | None:
    """The volume, if its first cut and its last record are just where the pattern puts them."""
    if len(records) < 2 or not header.startswith(b"AR2V0006"):
        return None
    plan = [cut for cut in planned_cuts(records.get([0])[0]) if cut.places.stop <= len(records)]
    if not plan or plan[-1].places.stop != len(records) or not all(cut.uniform for cut in plan):
        return None
    *lowest, last = records.get([*plan[0].places, len(records) - 1])
    first, final = cuts_of(radials_of(lowest)), cuts_of(radials_of([last]))
    if [cut.number for cut in first + final] != [1, plan[-1].number]:
        return None
    groups = first[0].groups()
    if len(groups) != 1 or len(final[0].groups()) != 1 or first[0].losses(groups):
        return None
    if final[0].rays["status"][-1] != END_OF_VOLUME:
        return None
    sweeps = [_packed_sweep(records, cut, name) for cut in plan]
    settings = records.settings() | {"actual_elevation_cuts": len(plan)}
    return _volume(header, first[0], name, sweeps, settings)


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The volume in a file, or the rays of one chunk."""
    packed, whole = split(content)
    header, records = content[: HEADER * has_header(content)], Records(packed)
    if volume := _packed_volume(header, records, name):
        return volume
    unpacked = records.get(range(len(records)))
    cuts = cuts_of(radials_of(unpacked))
    ended = cuts and cuts[-1].rays["status"][-1] == END_OF_VOLUME
    if not ended and not (whole and (unpacked[-1] is None or unpacked[-1].whole)):
        raise ValueError("it ends inside a record")
    if not cuts and None in unpacked:
        raise ValueError("no record with rays passes its checksum")
    return _unpacked_volume(header, records, cuts, name)


def read_chunks(chunks: Sequence[bytes], name: str) -> Volume:
    """The rays of some of one volume's chunks, in any order. A cut or damaged one is lost."""
    distinct = list(dict.fromkeys(chunks))
    headers = {chunk[:HEADER] for chunk in distinct if has_header(chunk)}
    records = Records([record for chunk in distinct for record in split(chunk)[0]])
    radials = radials_of(records.get(range(len(records))))
    radials.sort(key=lambda each: (each.rays["cut"][0], each.rays["time"][0]))
    firsts = np.array([each.rays[0] for each in radials])
    if (
        len(headers) > 1
        or len({each.identifier for each in radials}) > 1
        or (radials and not _in_one_volume(firsts))
    ):
        raise ReadError(f"{name}: the chunks are not parts of one volume. Read each one's apart.")
    return _unpacked_volume(min(headers, default=b""), records, cuts_of(radials), name)


def _in_one_volume(rays: Array) -> bool:
    """Whether rays in the order of their cuts follow each other as one volume's do."""
    waits, same_cut = np.diff(rays["time"]), np.diff(rays["cut"]) == 0
    # No cut takes two minutes, and no volume comes round in that time.
    longest = np.where(same_cut, np.timedelta64(2, "m"), LONGEST)
    return bool(
        ((waits >= np.timedelta64(0, "ms")) & (waits < longest)).all() and waits.sum() < LONGEST
    )


def needed_cuts(first: bytes, sweep: int) -> list[PlannedCut]:
    """From a volume's first chunk, the cuts that make its sweeps from the lowest to this one."""
    packed = split(first)[0]
    plan = planned_cuts(Records(packed).get([0])[0]) if len(packed) == 1 else []
    return sorted(plan, key=lambda cut: cut.angle)[: sweep + 1] if sweep < len(plan) else []


def ends_cut(chunk: bytes, number: int) -> bool:
    """Whether a chunk's last ray is the last of the cut with this number."""
    records = Records(split(chunk)[0])
    radials = radials_of(records.get(range(len(records))))
    last = radials[-1].rays[-1] if radials else None
    return last is not None and (last["cut"], last["status"]) == (number, END_OF_CUT)
