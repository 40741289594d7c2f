"""The messages of NEXRAD Level II, viewed as arrays. All numbers are big-endian.

The layouts are those of the NWS's ICD 2620002: message 31 is table XVII, message 1 table III, and
the volume coverage pattern, message 5, table XI.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.io.radar.assembly import layout
from lutgrid.io.radar.nexrad_settings import pattern_settings, status_settings

# Bytes before a message's body, and in all of any message of fixed length.
_HEADING, _FRAME = 28, 2432
# Bytes in a coverage pattern's header, and in each of its cuts.
_PATTERN_SIZE, _CUT_SIZE = 22, 46
_MOST_BLOCKS = 16
_NAMES = {
    b"DREF": "DBZH",
    b"DVEL": "VRADH",
    b"DSW ": "WRADH",
    b"DZDR": "ZDR",
    b"DPHI": "PHIDP",
    b"DRHO": "RHOHV",
    b"DCFP": "CCORH",
}
END_OF_CUT, END_OF_VOLUME = 2, 4


_GENERIC_RADIAL = layout(
    identifier=(0, "S4"),
    collection_time=(4, ">u4"),
    julian_date=(8, ">u2"),
    azimuth_number=(10, ">u2"),
    azimuth_angle=(12, ">f4"),
    compression=(16, "u1"),
    radial_status=(21, "u1"),
    elevation_number=(22, "u1"),
    elevation_angle=(24, ">f4"),
    spot_blanking=(28, "u1"),
    block_count=(30, ">u2"),
    pointers=(32, f"({_MOST_BLOCKS},)>u4"),
)
# A moment's block, with the members of the RAD block that are used laid over it.
_BLOCK = layout(
    name=(0, "S4"),
    gates=(8, ">u2"),
    first_range=(10, ">i2"),
    range_interval=(12, ">u2"),
    nyquist=(16, ">u2"),
    word_size=(19, "u1"),
    scale=(20, ">f4"),
    offset=(24, ">f4"),
)
VOLUME_BLOCK = layout(
    latitude=(8, ">f4"),
    longitude=(12, ">f4"),
    site_height=(16, ">i2"),
    feedhorn_height=(18, ">u2"),
    pattern=(40, ">u2"),
)
_LEGACY_RADIAL = layout(
    collection_time=(0, ">u4"),
    julian_date=(4, ">u2"),
    azimuth_angle=(8, ">u2"),
    azimuth_number=(10, ">u2"),
    radial_status=(12, ">u2"),
    elevation_angle=(14, ">u2"),
    elevation_number=(16, ">u2"),
    first_ranges=(18, "(2,)>i2"),
    range_intervals=(22, "(2,)>u2"),
    gates=(26, "(2,)>u2"),
    pointers=(36, "(3,)>u2"),
    velocity_resolution=(42, ">u2"),
    pattern=(44, ">u2"),
    nyquist=(60, ">u2"),
)
_PATTERN = layout(cuts=(6, ">u2"))
_PATTERN_CUT = layout(
    elevation_angle=(0, ">i2"),
    super_resolution=(4, "u1"),
    first_prf=(24, ">u2"),
    second_prf=(32, ">u2"),
    third_prf=(40, ">u2"),
)

RAY = np.dtype(
    [
        ("time", "M8[ms]"),
        *((name, float) for name in ("azimuth", "elevation", "nyquist")),
        *((name, int) for name in ("cut", "number", "status")),
        ("blanked", bool),
    ]
)
# Where a ray's gates of one moment are, and how they are coded. With no gates, it is absent.
MOMENT = np.dtype(
    [(name, int) for name in ("start", "gates", "first", "spacing", "bits")]
    + [("scale", float), ("offset", float)]
)
_RAW_MOMENT = f"V{MOMENT.itemsize}"


@dataclass(frozen=True)
class Radials:
    """Some rays of one record, and their moments by name. ``volume`` is the first VOL block."""

    data: Array
    rays: Array
    moments: dict[str, Array]
    identifier: bytes = b""
    volume: Any = None
    pattern: int = 0

    def __getitem__(self, rows: slice) -> "Radials":
        moments = {name: each[rows] for name, each in self.moments.items()}
        return Radials(
            self.data, self.rays[rows], moments, self.identifier, self.volume, self.pattern
        )


@dataclass(frozen=True)
class Messages:
    """What one record holds. ``cuts`` are those of its coverage pattern, if it has one."""

    radials: list[Radials]
    cuts: Array | None
    settings: dict[str, Any]
    whole: bool


def stretches(data: Array, starts: Any, size: int) -> Array:
    """A row of ``size`` bytes from each of these places."""
    return np.asarray(np.ndarray((data.size - size + 1, size), np.uint8, data, 0, (1, 1))[starts])


def view(data: Array, starts: Any, dtype: np.dtype[Any]) -> Array:
    """The structures at these places. Bytes past the end of the data read as zeros."""
    if np.max(starts, initial=0) + dtype.itemsize > data.size:
        data = np.concatenate([data, np.zeros(dtype.itemsize, np.uint8)])
    return stretches(data, starts, dtype.itemsize).view(dtype)[:, 0]


def joined(parts: Sequence[Array]) -> Array:
    """Arrays of one structure end to end, without numpy's slow search for a common type."""
    return np.frombuffer(b"".join(each.tobytes() for each in parts), parts[0].dtype)


def _rays(headers: Array) -> Array:
    rays = np.zeros(headers.size, RAY)
    days = headers["julian_date"].astype(np.int64) - 1
    rays["time"] = (days * 86_400_000 + headers["collection_time"]).astype("M8[ms]")
    rays["cut"], rays["number"] = headers["elevation_number"], headers["azimuth_number"]
    rays["status"] = headers["radial_status"] & 0x0F
    return rays


def _generic(data: Array, starts: Array, ends: Array) -> Radials:
    headers = view(data, starts, _GENERIC_RADIAL)
    if headers["compression"].any():
        raise ValueError("its radials are marked as compressed one by one")
    rays = _rays(headers)
    with np.errstate(invalid="ignore"):
        rays["azimuth"], rays["elevation"] = headers["azimuth_angle"], headers["elevation_angle"]
        rays["elevation"][rays["elevation"] > 180] -= 360
    rays["blanked"] = headers["spot_blanking"] & 1
    places = starts[:, None] + headers["pointers"]
    used = np.arange(_MOST_BLOCKS) < headers["block_count"][:, None]
    used &= (headers["pointers"] >= 32) & (places + 18 <= ends[:, None])
    rows, places = np.nonzero(used)[0], places[used]
    blocks = view(data, places, _BLOCK)
    labels = blocks["name"].copy()
    radial = labels == b"RRAD"
    rays["nyquist"][rows[radial]] = blocks["nyquist"][radial] / 100
    inside = places + 28 + blocks["gates"].astype(int) * (blocks["word_size"] // 8) <= ends[rows]
    found = np.zeros(blocks.size, MOMENT)
    found["start"], found["gates"] = places + 28, blocks["gates"] * inside
    found["first"], found["spacing"] = blocks["first_range"], blocks["range_interval"]
    with np.errstate(invalid="ignore"):
        found["scale"], found["offset"] = blocks["scale"], blocks["offset"]
    found["bits"] = blocks["word_size"]
    # Whole rows of bytes are copied many times faster than structures.
    moments, raw = {}, found.view(_RAW_MOMENT)
    for label, name in _NAMES.items():
        if (own := labels == label).any():
            moments[name] = np.zeros(rays.size, MOMENT)
            moments[name].view(_RAW_MOMENT)[rows[own]] = raw[own]
    volumes = view(data, places[labels == b"RVOL"][:1], VOLUME_BLOCK)
    volume, pattern = (volumes[0], int(volumes[0]["pattern"])) if volumes.size else (None, 0)
    return Radials(data, rays, moments, bytes(headers["identifier"][0]), volume, pattern)


def _legacy(data: Array, starts: Array, ends: Array) -> Radials:
    headers = view(data, starts, _LEGACY_RADIAL)
    rays = _rays(headers)
    rays["azimuth"] = headers["azimuth_angle"] * (180 / 32768)
    rays["elevation"] = wrap(headers["elevation_angle"] * (180 / 32768))
    rays["nyquist"] = headers["nyquist"] / 100
    per_speed = np.where(headers["velocity_resolution"] == 4, 1.0, 2.0)
    moments = {}
    for place, (name, scale, offset) in enumerate(
        (("DBZH", 2.0, 66), ("VRADH", per_speed, 129), ("WRADH", 2.0, 129))
    ):
        doppler, pointer = min(place, 1), headers["pointers"][:, place]
        own, gates = np.zeros(rays.size, MOMENT), headers["gates"][:, doppler]
        own["start"] = starts + pointer
        own["gates"] = gates * ((pointer > 0) & (own["start"] + gates <= ends))
        own["first"] = headers["first_ranges"][:, doppler]
        own["spacing"] = headers["range_intervals"][:, doppler]
        own["bits"], own["scale"], own["offset"] = 8, scale, offset
        moments[name] = own
    return Radials(data, rays, moments, pattern=int(headers["pattern"][0]))


def _pattern_cuts(data: Array, start: int) -> Array | None:
    count = int(view(data, [start], _PATTERN)["cuts"][0])
    if not 0 < count * _CUT_SIZE <= _FRAME - _HEADING - _PATTERN_SIZE:
        return None
    first = start + _PATTERN_SIZE
    return view(data, first + _CUT_SIZE * np.arange(count), _PATTERN_CUT)


def messages(record: bytes | memoryview) -> Messages:
    """Step through a record's messages, of which there may be any number, of any types."""
    found: dict[int, list[tuple[int, int]]] = {1: [], 2: [], 5: [], 31: []}
    place, size = 0, len(record)
    while place + _HEADING <= size:
        halfwords, kind = record[place + 12] << 8 | record[place + 13], record[place + 15]
        if halfwords == 0xFFFF:
            # Too long for its field: the segment numbers then hold its length in bytes.
            length = 12 + int.from_bytes(record[place + 24 : place + 28])
        else:
            length = 12 + 2 * halfwords if kind in (29, 31) else _FRAME
        if length < _HEADING + 32 or place + length > size:
            break
        if kind in found:
            found[kind].append((place + _HEADING, place + length))
        place += length
    data = np.frombuffer(record, np.uint8)
    radials = [
        parse(data, *np.array(found[kind]).T)
        for kind, parse in ((31, _generic), (1, _legacy))
        if found[kind]
    ]
    cuts = _pattern_cuts(data, found[5][0][0]) if found[5] else None
    settings = pattern_settings(data, found[5][0][0]) if found[5] else {}
    settings |= status_settings(data, found[2][0][0]) if found[2] else {}
    return Messages(radials, cuts, settings, whole=not data[place:].any())
