"""The records of a NEXRAD Level II file (the NWS's ICD 2620010), each unpacked when first used."""

import bz2
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from lutgrid.io.radar.nexrad_messages import Messages, Radials, messages
from lutgrid.limits import check_limit
from lutgrid.threads import run_all, thread_count

HEADER = 24
RAYS_IN_RECORD = 120
_PIECE = 1 << 22


def has_header(content: bytes) -> bool:
    """Whether this is a file or the first chunk of one, and not a later chunk."""
    return content.startswith((b"AR2V", b"ARCHIVE2"))


def split(content: bytes) -> tuple[list[memoryview], bool]:
    """The whole records of a file or chunk, and whether nothing is left over."""
    rest = memoryview(content)[HEADER * has_header(content) :]
    if bytes(rest[4:7]) != b"BZh":
        return [rest], len(content) >= HEADER
    records = []
    while 0 < (size := abs(int.from_bytes(rest[:4], signed=True))) <= len(rest) - 4:
        records.append(rest[4 : 4 + size])
        rest = rest[4 + size :]
    return records, not bytes(rest).strip(b"\0")


class Records:
    """Records by their places. One that fails its checksum is None."""

    def __init__(self, packed: Sequence[memoryview]) -> None:
        self._packed = packed
        self._locks = [threading.Lock() for _ in packed]
        self._unpacked: dict[int, Messages | None] = {}
        self._sizes = [0] * len(packed)

    def __len__(self) -> int:
        return len(self._packed)

    def _unpack(self, place: int) -> Messages | None:
        packed: bytes | memoryview = self._packed[place]
        if packed[:3] != b"BZh":
            return messages(packed) if len(self) == 1 else None
        stream, pieces = bz2.BZ2Decompressor(), []
        try:
            while not stream.eof and (piece := stream.decompress(packed, _PIECE)):
                pieces.append(piece)
                packed = b""
                self._sizes[place] += len(piece)
                check_limit("bytes", sum(self._sizes), "The file, decompressed so far,")
        except OSError:
            return None
        return messages(b"".join(pieces)) if stream.eof else None

    def _one(self, place: int) -> Messages | None:
        with self._locks[place]:
            if place not in self._unpacked:
                self._unpacked[place] = self._unpack(place)
            return self._unpacked[place]

    def get(self, places: Sequence[int]) -> list[Messages | None]:
        """These records, unpacked on threads, the longest first."""
        fresh = [place for place in places if place not in self._unpacked]
        fresh.sort(key=lambda place: -len(self._packed[place]))
        run_all(self._one, fresh, thread_count())
        return [self._one(place) for place in places]

    def settings(self) -> dict[str, Any]:
        """How the radar was set, by the first record that tells of its coverage pattern."""
        known = (each for _, each in sorted(self._unpacked.items()) if each and each.settings)
        best = min(known, key=lambda each: each.cuts is None, default=None)
        return best.settings if best else {}


def radials_of(records: Iterable[Messages | None]) -> list[Radials]:
    """The rays of those records that could be unpacked."""
    return [each for record in records if record for each in record.radials]


@dataclass(frozen=True)
class PlannedCut:
    """A cut as the coverage pattern has it, and the records in which it is then expected.

    It is ``uniform`` if all its moments have one gate spacing, and it has ``one_prf`` if its
    Nyquist velocity is the same in every direction.
    """

    number: int
    angle: float
    places: range
    uniform: bool
    one_prf: bool


def planned_cuts(first: Messages | None) -> list[PlannedCut]:
    """The cuts that a volume's first record announces, which the radar need not all make."""
    if first is None or first.cuts is None or first.radials:
        return []
    plan, place = [], 1
    for number, cut in enumerate(first.cuts, 1):
        count = (720 if cut["super_resolution"] & 1 else 360) // RAYS_IN_RECORD
        plan.append(
            PlannedCut(
                number=number,
                angle=int(cut["elevation_angle"]) * 180 / 32768,
                places=range(place, place + count),
                uniform=bool(cut["super_resolution"] & 2),
                one_prf=cut["first_prf"] == cut["second_prf"] == cut["third_prf"],
            )
        )
        place += count
    return plan
