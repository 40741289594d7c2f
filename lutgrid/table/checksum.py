"""A table's SHA-256, taken over its description and its arrays as they stream past."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.table.weights import Rows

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
        self._hashes: dict[str, Any] = defaultdict(hashlib.sha256)

    def add(self, factor: int, name: str, piece: Array) -> None:
        """Take in the next piece of an array."""
        little = np.ascontiguousarray(piece, piece.dtype.newbyteorder("<"))
        self._hashes[f"factor{factor}/{name}"].update(little)

    def total(self, layout: dict[str, Any]) -> str:
        """The checksum of the table with this description."""
        arrays = {name: each.hexdigest() for name, each in self._hashes.items()}
        return digest({"layout": layout, "arrays": arrays})
