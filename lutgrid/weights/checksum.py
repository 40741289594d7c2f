"""A table's checksum: the SHA-256 of its description and of each array's CRC-32."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from isal import isal_zlib

from lutgrid.arrays import Array
from lutgrid.weights.matrix import Rows

Arrays = dict[str, Array]


def digest(described: Any) -> str:
    """The SHA-256 of plain data, as JSON with sorted keys and no spaces."""
    text = json.dumps(described, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def stored_arrays(parts: Iterable[Rows]) -> Iterator[Arrays]:
    """A factor's rows as successive pieces of the arrays that are stored."""
    total = None
    for part in parts:
        indptr = np.cumsum(part.counts, dtype=np.int64) + (total or 0)
        if total is None:
            indptr = np.concatenate([[0], indptr])
        total = int(indptr[-1])
        yield {"indptr": indptr, "indices": part.indices, "data": part.weights, **part.layers}


class Checksum:
    """Adds up the pieces of each array."""

    def __init__(self) -> None:
        self._sums: dict[str, int] = {}

    def add(self, factor: int, name: str, piece: Array) -> None:
        """Take in the next piece of an array."""
        little = np.ascontiguousarray(piece, piece.dtype.newbyteorder("<"))
        key = f"factor{factor}/{name}"
        self._sums[key] = isal_zlib.crc32(little.data, self._sums.get(key, 0))

    def total(self, spec: dict[str, Any]) -> str:
        """The checksum of the table with this description."""
        return digest({"layout": spec, "arrays": self._sums})
