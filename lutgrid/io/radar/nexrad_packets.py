"""The packets in which NEXRAD Level III holds radials.

In the NWS's ICD 2620001 they are figures 3-10 (runs), 3-11c (bytes) and 3-15c with appendix E.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.scan.sweep import check_size

RASTERS = (0xBA07, 0xBA0F, 17, 18, 33)
_BYTES, _GENERIC, _RUNS = 16, 28, 0xAF1F


@dataclass(frozen=True)
class RadialPacket:
    """The middles of rays and gates, the codes, and the number of gates that each ray has."""

    azimuth: Array
    range: Array
    codes: Array
    gates: Array


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._place = memoryview(data), 0

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self._data) - self._place:
            raise ValueError("it ends inside its radials")
        self._place += size
        return self._data[self._place - size : self._place]

    def numbers(self, form: str) -> tuple[Any, ...]:
        return struct.unpack(f">{form}", self.take(struct.calcsize(f">{form}")))

    def skip_text(self, count: int = 1) -> None:
        for _ in range(count):
            self.take(-(-self.numbers("I")[0] // 4) * 4)

    def count(self) -> int:
        """The length of a list, which stands twice unless it is 0."""
        return int(self.numbers("I")[0] and self.numbers("I")[0])

    def skip_parameters(self) -> None:
        """Each is a name and its attributes."""
        self.skip_text(2 * self.count())


def _packet(
    angles: Sequence[tuple[float, float]], rows: Sequence[Array], ranges: Array, dtype: str
) -> RadialPacket:
    codes = np.zeros((len(rows), ranges.size), dtype)
    for own, row in zip(codes, rows, strict=True):
        own[: row.size] = row[: own.size]
    start, width = np.array(angles, float).reshape(-1, 2).T
    gates = np.array([min(row.size, ranges.size) for row in rows], int)
    with np.errstate(invalid="ignore"):
        azimuth = (start + width / 2) % 360
    order = np.argsort(azimuth, kind="stable")
    return RadialPacket(azimuth[order], ranges, codes[order], gates[order])


def _plain(cursor: _Cursor, runs: bool, gate_length: float) -> RadialPacket:
    first, gates, _, _, _, count = cursor.numbers("2H3hH")
    check_size(count, gates)
    angles, rows = [], []
    for _ in range(count):
        size, start, width = cursor.numbers("Hhh")
        row = np.frombuffer(cursor.take(2 * size if runs else size + size % 2), np.uint8)
        rows.append(np.repeat(row & 15, row >> 4)[:gates].copy() if runs else row[:size])
        angles.append((start / 10, width / 10))
    return _packet(angles, rows, (first + np.arange(gates) + 0.5) * gate_length, "u1")


def _generic(cursor: _Cursor) -> RadialPacket:
    """XDR: the product's description, and then one radial component."""
    cursor.take(6)
    cursor.skip_text(2)
    cursor.take(12)
    cursor.skip_text()
    cursor.take(48)
    cursor.skip_parameters()
    if not cursor.count() or cursor.numbers("2I")[1] != 1:
        raise ValueError("it has no radial component")
    cursor.skip_text()
    spacing, first = cursor.numbers("2f")
    cursor.skip_parameters()
    count = cursor.count()
    check_size(count, 0)
    angles, rows = [], []
    for _ in range(count):
        start, _, width, _ = cursor.numbers("3fI")
        cursor.skip_text()
        rows.append(np.frombuffer(cursor.take(4 * cursor.numbers("I")[0]), ">u4"))
        angles.append((start, width))
    gates = max((row.size for row in rows), default=0)
    check_size(count, gates)
    if not np.isfinite(first + spacing):
        raise ValueError("its gates have no ranges")
    return _packet(angles, rows, first + spacing * np.arange(gates), "u2")


def read_packet(packet: bytes, gate_length: float) -> RadialPacket:
    """A packet's radials. Only the generic packet says how long its gates are."""
    cursor = _Cursor(packet)
    code = cursor.numbers("H")[0]
    if code not in (_BYTES, _GENERIC, _RUNS):
        raise ValueError(f"it has packet {code} in place of its radials")
    return _generic(cursor) if code == _GENERIC else _plain(cursor, code == _RUNS, gate_length)
