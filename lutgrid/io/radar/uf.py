"""The Universal Format (UF), after the IRIS Programming Guide's tables of its structures.

Everything is a 16-bit word, and a position counts words from 1 at its record's ``UF``.
"""

import struct
from functools import partial
from typing import Any

import numpy as np

from lutgrid.arrays import Array, runs
from lutgrid.errors import ReadError, warn
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar.assembly import (
    FIXED_RADAR,
    Salvage,
    beam_facts,
    first_time,
    fixed_site,
    gate_centres,
    layout,
    ordered_sweep,
    radar_name,
)
from lutgrid.io.radar.detect import lazily
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

# uf_mandatory_header2 and uf_field_header2. Angles, seconds of arc and the wavelength are x 64.
_MANDATORY = layout(
    data_header=(8, "i2"),
    volume=(12, "i2"),
    ray=(14, "i2"),
    record_in_ray=(16, "i2"),
    sweep=(18, "i2"),
    radar_name=(20, "S8"),
    site_name=(28, "S8"),
    place=(36, "(7,)i2"),
    time=(50, "(6,)i2"),
    zone=(62, "S2"),
    angles=(64, "(2,)i2"),
    generator=(80, "S8"),
    missing=(88, "i2"),
)
_FIELD = layout(
    data=(0, "u2"),
    scale=(2, "i2"),
    kilometres=(4, "i2"),
    metres=(6, "i2"),
    spacing=(8, "i2"),
    count=(10, "i2"),
    vertical_beamwidth=(16, "i2"),
    wavelength=(22, "i2"),
    nyquist=(38, "i2"),
)
# Any other field keeps its own two letters.
_NAMES = {
    **{"DZ": "DBTH", "CZ": "DBZH", "DB": "DBZH", "ZT": "DBM", "DM": "DBM", "VR": "VRADH"},
    **{"SW": "WRADH", "DR": "ZDR", "ZD": "ZDR", "KD": "KDP", "RH": "RHOHV", "SQ": "SQIH"},
    **{"NC": "NCP", "PH": "UPHIDP", "DP": "PHIDP", "SD": "SDPHIDP", "LH": "LDRH", "LV": "LDRV"},
}
_HOURS_BEHIND = {
    **dict.fromkeys(("UT", "GM", "Z", ""), 0),
    **{"ES": 5, "CS": 6, "MS": 7, "PS": 8, "ED": 4, "CD": 5, "MD": 6, "PD": 7},
}
# The code put where a ray has ended. Files that hold it themselves mean no value by it either.
_ENDED = -32767


def _records(content: bytes, order: str, losses: list[str]) -> tuple[Array, Array]:
    """Each record's first word and length. Record markers, and damage, are stepped over."""
    head, least = struct.Struct(f"{order}2x4H"), _MANDATORY.itemsize
    starts, stops = [], []
    place = content.find(b"UF")
    marker = 2 * place

    def sound(place: int) -> bool:
        if place % 2 or place + least > len(content) or not content.startswith(b"UF", place):
            return False
        size, optional, local, data = head.unpack_from(content, place)
        return bool(least // 2 < data < min(size, 4096) and max(optional, local) <= data)

    while place >= 0:
        after = place + 2
        if sound(place):
            starts.append(place)
            stops.append(place + 2 * head.unpack_from(content, place)[0])
            if content.startswith(b"UF", stops[-1] + marker):
                after = stops[-1] + marker
        place = content.find(b"UF", after)
    # Zeros may pad the file, but the first of them could also be the start of a marker.
    rest = len(content) - stops[-1] - marker // 2 if stops else -1
    if rest < 0 or 0 < rest < 4 or content[len(content) - rest :].strip(b"\0"):
        raise ValueError("it ends in the middle of a record")
    first, last = np.array(starts), np.array(stops)
    gaps = first - np.append(0, last[:-1])
    if broken := np.count_nonzero((gaps < 0) | (gaps > least)):
        losses.append(f"The file is damaged in {broken} place(s); the rays there are not measured.")
    whole = np.append(gaps[1:] >= 0, True)
    return first[whole] // 2, (last - first)[whole] // 2


def _view(words: Array, starts: Array, dtype: np.dtype[Any]) -> Array:
    """The structures that start at these words."""
    found = words.take(starts[:, None] + np.arange(dtype.itemsize // 2), mode="clip")
    return found.view(dtype.newbyteorder(words.dtype.byteorder))[:, 0]


def _times(heads: Array) -> Array:
    year, month, day, hour, minute, second = heads["time"].astype(int).T
    year = year + np.select([year < 70, year < 1900], [2000, 1900])
    zones, which = np.unique(heads["zone"], return_inverse=True)
    names = [plain(zone).upper() for zone in zones]
    if (usual := names[np.bincount(which).argmax()]) not in _HOURS_BEHIND:
        warn(f"The UF time zone {usual!r} is unknown, so its times are taken as UTC.")
    hour = hour + np.array([_HOURS_BEHIND.get(name, 0) for name in names])[which]
    seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    times = ((year - 1970) * 12 + month - 1).astype("M8[M]") + (1000 * seconds).astype("m8[ms]")
    dated = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return np.where(dated, times, np.datetime64("NaT", "ms"))


def _site(heads: Array) -> Site:
    places = heads["place"].astype(float)
    usual = np.median(places, axis=0)
    # A few rays that lie elsewhere are damage, and no sign of a moving radar.
    if (places == usual).all(axis=1).mean() > 0.95:
        places = usual[None]
    latitude, longitude = (places[:, n : n + 3] @ [1, 1 / 60, 1 / 3600 / 64] for n in (0, 3))
    return fixed_site(longitude, latitude, places[:, 6])


class _File:
    """An index with an entry for each field of each record."""

    def __init__(self, content: bytes, name: str, blank: str, losses: list[str]) -> None:
        self.name, self.blank = name, blank
        # The position of the data header is a small number, which tells the byte order.
        at = content.find(b"UF") + 8
        order = ">" if content[at] < content[at + 1] else "<"
        self.words = words = np.frombuffer(content, f"{order}i2", len(content) // 2)
        starts, sizes = _records(content, order, losses)
        self.heads = heads = _view(words, starts, _MANDATORY)
        self.times = _times(heads)
        # A long ray may go on in further records; its first stands for them all.
        same = (heads["ray"][1:] == heads["ray"][:-1]) & (heads["record_in_ray"][1:] > 1)
        same &= (heads["angles"][1:] == heads["angles"][:-1]).all(axis=1)
        leader = np.maximum.accumulate(np.arange(starts.size) * np.append(True, ~same))

        listing = starts + heads["data_header"] - 1
        room = (starts + sizes - listing) // (_FIELD.itemsize // 2)
        record, nth = runs(np.clip(words.take(listing + 2, mode="clip"), 0, room))
        pair = listing[record] + 3 + 2 * nth
        position = words[pair + 1].astype(int) & 0xFFFF
        fields = _view(words, starts[record] + position - 1, _FIELD)
        data, count = fields["data"].astype(int), fields["count"].astype(int)
        sound = (position > 0) & (data > position) & (data + count - 1 <= sizes[record])
        sound &= (fields["scale"] > 0) & (fields["spacing"] > 0) & (count > 0)
        if broken := np.unique(record[~sound & (count != 0)]).size:
            losses.append(f"Fields of {broken} ray(s) are damaged, and not measured.")
        self.fields, self.ray = fields[sound], leader[record[sound]]
        self.letters = words[pair[sound]].view("S2")
        self.data = (starts[record] + data - 1)[sound]
        self.has_nyquist = (data - position >= _FIELD.itemsize // 2)[sound]

    def groups(self) -> list[Array]:
        """The entries of each sweep, split by where their gates lie."""
        heads, fields = self.heads[["volume", "sweep"]][self.ray], self.fields
        keys = np.stack([self._first_edge(), fields["spacing"], heads["sweep"], heads["volume"]])
        order = np.lexsort(keys)
        return np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1)

    def _first_edge(self, entries: Any = slice(None)) -> Array:
        fields = self.fields[entries]
        return np.asarray(1000 * fields["kilometres"].astype(int) + fields["metres"])

    def _codes(self, entries: Array, rows: Array, shape: tuple[int, int]) -> Array:
        codes = np.full(shape, _ENDED, np.int16)
        parts = (rows, self.data[entries], self.fields["count"][entries])
        for row, start, count in zip(*(part.tolist() for part in parts), strict=True):
            codes[row, :count] = self.words[start : start + count]
        return codes

    def _values(self, entries: Array, rows: Array, shape: tuple[int, int]) -> Array:
        """The values of a field whose rays differ in scale, with NaN for blank gates."""
        codes, values = self._codes(entries, rows, shape)[rows], np.full(shape, np.inf, np.float32)
        blank = codes == self.heads["missing"][self.ray[entries], None]
        scaled = np.where(blank, np.nan, codes / self.fields["scale"][entries, None])
        values[rows] = np.where(codes == _ENDED, np.inf, scaled)
        return values

    def _field(self, label: str, entries: Array, rows: Array, shape: tuple[int, int]) -> Field:
        scales, missing = self.fields["scale"][entries], self.heads["missing"][self.ray[entries]]
        packed = (scales == scales[0]).all() and (missing == missing[0]).all()
        packed = packed and missing[0] != _ENDED
        usual = entries[entries.size // 2]
        nyquist = self.has_nyquist[usual] * self.fields["nyquist"][usual] / scales[scales.size // 2]
        load = partial(self._codes if packed else self._values, entries, rows, shape)
        return Field.named(
            label,
            lazily(self.name, load),
            coding=Coding(gain=1 / int(scales[0]), not_measured=(_ENDED,)) if packed else Coding(),
            units="dBm" if label in ("DBM", "DM") else "",
            nyquist=max(float(nyquist), 0),
            blanks=(int(missing[0]) if packed else np.nan,),
            blank=self.blank,
        )

    def sweep(self, entries: Array) -> Sweep:
        """The sweep of one of the groups."""
        rays, own_ray = np.unique(self.ray[entries], return_inverse=True)
        step, gates = int(self.fields["spacing"][entries[0]]), self.fields["count"][entries].max()
        ranges = gate_centres(float(self._first_edge(entries[0])) + step / 2, step, int(gates))
        letters = self.letters[entries]

        def fields(rows: Array) -> dict[str, Field]:
            found, row_of = {}, np.argsort(rows)[own_ray]
            given = {plain(each): each for each in dict.fromkeys(letters.tolist())}
            # Of two fields that have one usual name, the later takes it.
            holders = {_NAMES.get(own, own): own for own in given}
            for own, stored in given.items():
                label = _NAMES[own] if own in _NAMES and holders[_NAMES[own]] == own else own
                chosen = letters == stored
                shape = rays.size, ranges.size
                found[label] = self._field(label, entries[chosen], row_of[chosen], shape)
            return found

        azimuth, elevation = self.heads["angles"][rays].T / 64
        return ordered_sweep(azimuth, elevation, ranges, self.times[rays], fields)


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The volume in a UF file."""
    salvage = Salvage()
    file = _File(content, name, blank, salvage.losses)
    if file.heads.size == 1:
        raise ReadError(f"{name} holds one ray, which covers no area. Give a PPI or an RHI.")
    for entries in file.groups() if file.ray.size else ():
        with salvage.part(f"Part of sweep {file.heads['sweep'][file.ray[entries[0]]]}"):
            salvage.sweeps.append(file.sweep(entries))
    sweeps, head, field = salvage.whole(), file.heads[0], file.fields[0]
    return Volume(
        site=_site(file.heads),
        time=first_time(sweeps),
        sweeps=sweeps,
        radar=radar_name(plain(head["radar_name"])),
        metadata={
            **FIXED_RADAR,
            "instrument_name": plain(head["radar_name"]),
            "source": "UF",
            "comment": plain(head["generator"]),
            "site_name": plain(head["site_name"]),
            **beam_facts(field["vertical_beamwidth"] / 64, field["wavelength"] / 64),
        },
        losses=tuple(salvage.losses),
    )
