"""Reading a local table without the zarr library, whose import takes longer than a command's work.

It knows only what lutgrid itself writes: arrays of one dimension, in plain or Blosc chunks.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.limits import check_limit
from lutgrid.urls import is_url

_BYTES = ({"name": "bytes", "configuration": {"endian": "little"}}, {"name": "bytes"})


class _Array:
    def __init__(self, folder: Path, metadata: dict[str, Any]) -> None:
        self._folder, self._packed = folder, len(metadata["codecs"]) > 1
        self.shape, self.dtype = tuple(metadata["shape"]), np.dtype(metadata["data_type"])
        (self._chunk,) = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        check_limit("bytes", self._chunk * self.dtype.itemsize, f"A chunk of {folder}")

    def _fill(self, number: int, out: Array) -> None:
        path = self._folder / "c" / str(number)
        if not path.exists():
            # zarr stores no chunk that is all zeros. The checksum tells one that is lost.
            out[...] = 0
        elif self._packed:
            from numcodecs import Blosc

            content = path.read_bytes()
            # Blosc's header gives the unpacked size and then the packed one, which it trusts.
            if np.frombuffer(content, "<u4", 4)[1::2].tolist() != [out.nbytes, len(content)]:
                raise ValueError(f"{path} has the wrong size")
            Blosc().decode(content, out)
        else:
            with path.open("rb") as file:
                if file.readinto(out.data.cast("B")) != out.nbytes:
                    raise ValueError(f"{path} is cut short")

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(self.shape[0])
        first, last = start // self._chunk, -(-stop // self._chunk)
        chunks = np.empty((max(last - first, 0), self._chunk), self.dtype.newbyteorder("<"))
        for number, chunk in enumerate(chunks, first):
            self._fill(number, chunk)
        return chunks.ravel()[start - first * self._chunk : stop - first * self._chunk]


def _is_ours(metadata: dict[str, Any]) -> bool:
    first, *others = metadata["codecs"]
    keys = metadata["chunk_key_encoding"]
    return bool(
        len(metadata["shape"]) == 1
        and first in _BYTES
        and [each["name"] for each in others] in ([], ["blosc"])
        and (keys["name"], keys.get("configuration", {}).get("separator", "/")) == ("default", "/")
        and metadata["chunk_grid"]["name"] == "regular"
        and metadata["fill_value"] == 0
    )


class _Group:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.attrs = json.loads((folder / "zarr.json").read_bytes()).get("attributes", {})

    def __contains__(self, name: str) -> bool:
        return (self._folder / name / "zarr.json").exists()

    def __getitem__(self, name: str) -> Any:
        folder = self._folder / name
        metadata = json.loads((folder / "zarr.json").read_bytes())
        if metadata["node_type"] == "group":
            return _Group(folder)
        if _is_ours(metadata):
            return _Array(folder, metadata)
        import zarr

        return zarr.open_array(str(folder), mode="r")

    def arrays(self) -> Iterator[tuple[str, Any]]:
        names = sorted(path.parent.name for path in self._folder.glob("*/zarr.json"))
        return ((name, own) for name in names if not isinstance(own := self[name], _Group))


def open_group(place: str) -> Any:
    """A zarr group to read: its ``attrs``, its members by name, and its ``arrays()``."""
    if not is_url(place):
        return _Group(Path(place))
    import zarr

    return zarr.open_group(place, mode="r", zarr_format=3)
