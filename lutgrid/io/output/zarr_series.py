"""A zarr store with a time axis, to which steps can be added while others read it.

A step counts once the root's consolidated metadata names it, and that is one atomic write.
"""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore, StorePath

from lutgrid.arrays import Array
from lutgrid.atomic import replacing, sync_folder, write_bytes
from lutgrid.errors import InputError, StoreError, quiet
from lutgrid.io.files import read_bytes, stamp
from lutgrid.io.output.series import (
    SERIES_VERSION,
    conformed,
    stored_attributes,
    stored_variables,
    with_time_axis,
)
from lutgrid.urls import is_url

_MARK = "lutgrid_series_version"


def _plain(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {str(name): np.asarray(value).tolist() for name, value in attrs.items()}


def _commit(path: Path) -> None:
    # zarr warns that consolidated metadata is its own extension of the format.
    with quiet():
        zarr.consolidate_metadata(str(path))


def _create(path: Path, step: xr.Dataset) -> Any:
    attrs = _plain(stored_attributes(step)) | {_MARK: SERIES_VERSION}
    root = zarr.open_group(str(path), mode="w", zarr_format=3, attributes=attrs)
    for name, variable in stored_variables(step).items():
        text, timed = variable.dtype.kind in "OU", "time" in variable.dims
        chunks = [
            size if axis >= variable.ndim - 2 else 1 for axis, size in enumerate(variable.shape)
        ]
        if timed and variable.size <= 4096:
            chunks[0] = 256
        array = root.create_array(
            name,
            shape=(0, *variable.shape[1:]) if timed else variable.shape,
            chunks=tuple(min(side, 2048) for side in chunks),
            dtype=str if text else variable.dtype,
            fill_value=np.nan if variable.dtype.kind == "f" else None,
            dimension_names=[str(dim) for dim in variable.dims],
            attributes=_plain(variable.attrs),
        )
        if not timed:
            array[...] = variable.to_numpy()
    return root


def _put(root: Any, step: xr.Dataset, place: int, length: int) -> None:
    for name, variable in stored_variables(step).items():
        if "time" in variable.dims:
            array = root[name]
            array.resize((length, *array.shape[1:]))
            array[place] = variable.to_numpy()[0]


def require_series(path: Path) -> None:
    """Refuse to replace or extend a folder that is not a series of a version that we know."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return
    attrs = zarr.open_group(str(path), mode="r").attrs if (path / "zarr.json").exists() else {}
    _require_ours(path, attrs)


def _require_ours(path: Path | str, attrs: Any) -> None:
    if _MARK not in attrs:
        raise StoreError(
            f"{path} is there already and is not a lutgrid series. Choose another path."
        )
    if attrs[_MARK] != SERIES_VERSION:
        raise StoreError(
            f"{path} has series version {attrs[_MARK]}. Upgrade lutgrid to write to it."
        )


def write_zarr(path: Path, steps: Iterable[xr.Dataset]) -> None:
    """Write a new series."""
    root = None
    for number, step in enumerate(steps):
        root = _create(path, step) if root is None else root
        _put(root, step, number, number + 1)
    _commit(path)


def _get(name: str) -> bytes | None:
    return read_bytes(name, StoreError) if stamp(name) else None


def _write_step(folder: str, metadata: Any, place: int, values: Array) -> None:
    """Put one step into an array's chunks. Each is replaced whole, and synced."""
    depth, *sides = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    counts = [-(-size // side) for size, side in zip(values.shape, sides, strict=True)]
    chunks: dict[str, Any] = {}
    for index in np.ndindex(*counts) if depth > 1 else ():
        key = "/".join(map(str, ("c", place // depth, *index)))
        if content := _get(f"{folder}/{key}"):
            chunks[key] = Buffer.from_bytes(content)
    array = zarr.Array(
        zarr.AsyncArray(metadata, StorePath(MemoryStore(chunks)), {"write_empty_chunks": True})
    )
    array[place] = values
    for key, chunk in chunks.items():
        write_bytes(f"{folder}/{key}", chunk.to_bytes())
    if not is_url(folder) and not place % depth:
        for parent in {each for key in chunks for each in Path(key).parents[1:]}:
            sync_folder(Path(folder, parent))


@dataclass
class _Known:
    """A series as it was when its root had this content."""

    root: bytes
    like: xr.Dataset
    places: dict[int, int]
    length: int


class Appender:
    """Adds steps to series at paths or URLs, at a cost that does not grow with their length."""

    def __init__(self) -> None:
        self._known: dict[str, _Known] = {}

    def _open(self, name: str) -> _Known | None:
        root = _get(f"{name}/zarr.json")
        if root is None:
            return None
        if name not in self._known or self._known[name].root != root:
            _require_ours(name, json.loads(root).get("attributes", {}))
            with xr.open_zarr(name, chunks=None, consolidated=True) as series:
                times = series["time"].to_numpy().astype("M8[s]").astype(np.int64).tolist()
                places = {time: place for place, time in enumerate(times)}
                self._known[name] = _Known(root, series.isel(time=[0]), places, len(times))
        return self._known[name]

    def times(self, name: str) -> Collection[int] | None:
        """A series' times in seconds since 1970, or None if there is no series."""
        known = self._open(name)
        return None if known is None else known.places

    def add(self, name: str, dataset: xr.Dataset, stale: Collection[int] = ()) -> bool:
        """Add a result at the end, or in the place of the step with its time or a ``stale`` one.

        False if the series has other places, fields or radars. It takes no variable that only
        describes a field, such as the beam's height, if it was begun without.
        """
        step, known = with_time_axis(dataset), self._open(name)
        if known is None:
            if not is_url(name):
                require_series(Path(name))
            with replacing(name) as partial:
                write_zarr(partial, [step])
            return True
        extra = [n for n in step.data_vars if n not in known.like and "kind" not in step[n].attrs]
        try:
            step = conformed(step.drop_vars(extra) if extra else step, known.like)
        except InputError:
            return False
        root, stored = json.loads(known.root), stored_variables(step)
        arrays, time = root["consolidated_metadata"]["metadata"], int(stored["time"].to_numpy()[0])
        taken = [known.places[each] for each in (time, *sorted(stale)) if each in known.places]
        place, *blanks = taken or [known.length]
        del self._known[name]
        # The time goes last, so that a step that is cut short is found again under its old one.
        for label in sorted(stored.keys() & arrays, key=lambda each: each == "time"):
            if "time" not in stored[label].dims:
                continue
            values, folder = stored[label].to_numpy()[0], f"{name}/{label}"
            arrays[label]["shape"][0] = max(known.length, place + 1)
            for blank in blanks if values.dtype.kind == "f" else ():
                _write_step(folder, arrays[label], blank, np.full_like(values, np.nan))
            _write_step(folder, arrays[label], place, values)
            if not taken:
                write_bytes(f"{folder}/zarr.json", json.dumps(arrays[label], indent=2).encode())
        if taken:
            del known.places[next(t for t in (time, *stale) if known.places.get(t) == place)]
        else:
            known.root, known.length = json.dumps(root, indent=2).encode(), place + 1
            write_bytes(f"{name}/zarr.json", known.root)
        known.places[time], self._known[name] = place, known
        return True
