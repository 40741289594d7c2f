"""Rows that come time by time and are wanted place by place, with little of them in memory."""

import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from lutgrid.arrays import Array

# Rows are turned in blocks of about this many bytes. A single block never reaches the disk.
_BLOCK = 2_000_000


class Spool:
    """Takes every row, then gives columns. Full blocks lie in a temporary file, by column."""

    def __init__(self, width: int, kind: np.dtype[np.void]) -> None:
        self._open = np.empty((width, max(1, _BLOCK // (width * kind.itemsize))), kind)
        self._rows = 0
        self._file = tempfile.SpooledTemporaryFile(1)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, row: Array) -> None:
        """Take the next row."""
        length = self._open.shape[1]
        self._open[:, self._rows % length] = row
        self._rows += 1
        if not self._rows % length:
            self._file.write(self._open.tobytes())

    def _parts(self, first: int, count: int) -> Iterator[Array]:
        """Some neighbouring columns of each block, by column and row."""
        length, like = self._open.shape[1], self._open[first : first + count]
        for block in range(self._rows // length):
            self._file.seek(block * self._open.nbytes + first * self._open.strides[0])
            yield np.frombuffer(self._file.read(like.nbytes), like.dtype).reshape(like.shape)
        yield like[:, : self._rows % length]

    def blocks(self) -> Iterator[Array]:
        """All the rows, some at a time."""
        return (part.T for part in self._parts(0, len(self._open)))

    def column(self, number: int) -> Array:
        """One place of every row."""
        return np.concatenate([part[0] for part in self._parts(number, 1)])
