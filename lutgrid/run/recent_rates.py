"""One radar's or one network's recent rates on disk, from which its depths are made again."""

import io
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.arrays import in_seconds
from lutgrid.atomic import PARTIAL, remove, write_bytes, write_errors
from lutgrid.errors import StoreError, warn
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.points import Points
from lutgrid.products.accumulate import Rates

VERSION = 1


def _number(time: np.datetime64) -> int:
    return int(in_seconds(time).astype(np.int64))


def _places(gauges: Points) -> list[tuple[float, float]]:
    return list(zip(gauges.longitude.tolist(), gauges.latitude.tolist(), strict=True))


def _require_version(found: dict[str, Any], path: Path) -> None:
    if found["version"] > VERSION:
        raise StoreError(f"{path} is from a newer lutgrid. Upgrade, or choose another folder.")


def _packed(rates: Rates, gauges: Points | None) -> memoryview:
    result = rates.result
    head = {
        "version": VERSION,
        "attrs": result.attrs,
        "variables": {name: [each.dims, each.attrs] for name, each in result.variables.items()},
        "coords": list(result.coords),
        "grid": rates.grid and rates.grid.describe(),
        "gauges": gauges and _places(gauges),
    }
    arrays: dict[str, Any] = {
        f"result {name}": each.to_numpy().astype(str if each.dtype.kind in "OT" else each.dtype)
        for name, each in result.variables.items()
    }
    others = {"gauges": rates.at_gauges, "map": rates.on_map}
    arrays |= {name: each for name, each in others.items() if each is not None}
    text = json.dumps(head, default=lambda value: value.tolist())
    np.savez_compressed(file := io.BytesIO(), head=np.array(text.encode()), **arrays)
    return file.getbuffer()


def _unpacked(path: Path, time: np.datetime64, gauges: Points | None) -> Rates:
    with np.load(path) as file:
        arrays = dict(file)
    head = json.loads(arrays["head"].item())
    _require_version(head, path)
    variables = {
        name: (dims, arrays[f"result {name}"], attrs)
        for name, (dims, attrs) in head["variables"].items()
    }
    result, at_gauges = xr.Dataset(variables, attrs=head["attrs"]).set_coords(head["coords"]), None
    if gauges is not None:
        # Gauges come and go, and the radar's past is known only at those that were there.
        known = dict(zip(map(tuple, head["gauges"] or ()), arrays.get("gauges", ()), strict=True))
        at_gauges = np.array([known.get(place, np.nan) for place in _places(gauges)], np.float32)
    return Rates(result, time, at_gauges, arrays.get("map"), head["grid"] and Grid(**head["grid"]))


class RecentRates:
    """A file for each scan, named by its nominal and its own time, and a file of notes.

    ``made`` tells, by each interval's start, which readings its depth was made with and how many
    gauges counted. Rates up to ``forgotten`` are deleted.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self._notes = folder, folder / "intervals.json"
        self.made: dict[np.datetime64, tuple[str, int]] = {}
        self.forgotten: np.datetime64 | None = None
        for abandoned in folder.glob(f".*{PARTIAL}"):
            remove(abandoned)
        if self._notes.exists():
            with write_errors(self._notes):
                notes = json.loads(self._notes.read_bytes())
            _require_version(notes, self._notes)
            self.made = {in_seconds(start): (seen, used) for start, seen, used in notes["made"]}
            self.forgotten = None if notes["forgotten"] is None else in_seconds(notes["forgotten"])

    def save_notes(self) -> None:
        """Write ``made`` and ``forgotten``."""
        notes = {
            "version": VERSION,
            "made": [[_number(start), *own] for start, own in self.made.items()],
            "forgotten": None if self.forgotten is None else _number(self.forgotten),
        }
        write_bytes(self._notes, json.dumps(notes).encode())

    def _files(self) -> list[tuple[np.datetime64, np.datetime64, Path]]:
        found = ((path.stem.split("_"), path) for path in self.folder.glob("[!.]*_*.npz"))
        return sorted((in_seconds(int(a)), in_seconds(int(b)), path) for (a, b), path in found)

    def times(self) -> list[np.datetime64]:
        """The rates' own times, in the order of their nominal ones."""
        return [time for _, time, _ in self._files()]

    def put(self, rates: Rates, gauges: Points | None) -> list[np.datetime64]:
        """Keep rates in place of any of their nominal time. Gives the times that have changed."""
        path = self.folder / f"{_number(rates.nominal)}_{_number(rates.time)}.npz"
        write_bytes(path, _packed(rates, gauges))
        changed = [rates.time]
        for nominal, time, other in self._files():
            if nominal == rates.nominal and other != path:
                remove(other)
                changed.append(time)
        return changed

    def between(
        self, start: np.datetime64, end: np.datetime64, gauges: Points | None
    ) -> Iterator[Rates]:
        """The rates of a span of time, at these gauges."""
        for _, time, path in self._files():
            try:
                rates = _unpacked(path, time, gauges) if start <= time <= end else None
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                warn(f"The stored rates {path} are damaged, and count as a missing scan.")
                continue
            if rates is not None:
                yield rates

    def forget(self, age: np.timedelta64) -> None:
        """Delete what is older than this. A few scans with a wrong clock delete nothing."""
        files = self._files()
        old = [each for each in files[:-4] if each[1] < files[-4][1] - age]
        if old:
            self.forgotten = last = max(time for _, time, _ in old)
            self.made = {start: own for start, own in self.made.items() if start > last}
        self.save_notes()
        for _, _, path in old:
            remove(path)
