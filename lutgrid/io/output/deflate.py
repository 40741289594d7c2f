"""Tiles of an array as zlib streams, which GeoTIFF and NetCDF both hold."""

from collections.abc import Sequence

import numpy as np
from isal import isal_zlib

from lutgrid.arrays import Array
from lutgrid.threads import run_all, thread_count


def deflated(tiles: Sequence[Array], shape: tuple[int, ...]) -> list[bytes]:
    """Each tile as little-endian float32, filled out with NaN to a shape, packed on threads."""
    packed = [b""] * len(tiles)

    def pack(number: int) -> None:
        tile, whole = tiles[number], np.empty(shape, "<f4")
        if tile.shape != shape:
            whole[...] = np.nan
        whole[tuple(map(slice, tile.shape))] = tile
        packed[number] = isal_zlib.compress(whole.data.cast("B"), 1)

    run_all(pack, range(len(tiles)), thread_count())
    return packed
