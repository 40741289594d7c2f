"""Writing ODIM_H5 groups with the types that the specification demands."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from lutgrid.arrays import Array


def set_attributes(node: Any, attrs: Mapping[str, Any]) -> None:
    """Set 64-bit numbers, and null-terminated strings of fixed length."""
    for name, value in attrs.items():
        if isinstance(value, str | bool):
            text = str(value).encode()
            kind = h5py.h5t.C_S1.copy()
            kind.set_size(len(text) + 1)
            kind.set_strpad(h5py.h5t.STR_NULLTERM)
            node.attrs.create(name, np.bytes_(text), dtype=h5py.Datatype(kind))
        else:
            whole = np.asarray(value).dtype.kind in "iu"
            node.attrs[name] = np.asarray(value, np.int64 if whole else np.float64)


def add_group(parent: Any, name: str, data: Array | None = None, **parts: Mapping[str, Any]) -> Any:
    """A group with its ``what``, ``where`` and ``how``, and perhaps an array."""
    group = parent.require_group(name)
    for part, attrs in parts.items():
        if attrs:
            set_attributes(group.create_group(part), attrs)
    if data is not None:
        group.create_dataset("data", data=data, compression="gzip", compression_opts=1)
    return group


def date_and_time(time: np.datetime64, prefix: str = "") -> dict[str, str]:
    """ODIM's two attributes for one moment."""
    moment = time.astype("M8[s]").item()
    return {f"{prefix}date": f"{moment:%Y%m%d}", f"{prefix}time": f"{moment:%H%M%S}"}


@contextmanager
def new_file(path: Path, kind: str, time: np.datetime64, source: str) -> Iterator[Any]:
    """An ODIM 2.3 file. It is made in memory, because HDF5 does not survive a full disk."""
    with h5py.File.in_memory() as file:
        set_attributes(file, {"Conventions": "ODIM_H5/V2_3"})
        what = {"object": kind, "version": "H5rad 2.3", "source": source}
        add_group(file, "/", what=what | date_and_time(time))
        yield file
        file.flush()
        path.write_bytes(file.id.get_file_image())
