"""Polar ODIM_H5, read with h5py. A field's array is read when it is first used."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from h5py import Group, h5g

from lutgrid.arrays import Array, wrap
from lutgrid.errors import ReadError
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import Attributes
from lutgrid.io.radar.detect import damaged
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field, Stored
from lutgrid.scan.sweep import Sweep, check_size
from lutgrid.scan.volume import Volume

_POLAR = ("PVOL", "SCAN", "AZIM", "ELEV")


def _numbered(group: Any, prefix: str) -> list[Any]:
    names: list[bytes] = []
    group.id.links.iterate(names.append)
    found = [name for name in names if re.fullmatch(rb"%b\d+" % prefix.encode(), name)]
    found.sort(key=lambda name: int(name[len(prefix) :]))
    return [Group(h5g.open(group.id, name)) for name in found]


def _flagged(how: Attributes) -> bool:
    return str(how.get("malfunc", "")).lower() in ("true", "yes", "y", "1")


def _moment(date: Any, time: Any) -> np.datetime64:
    return np.datetime64(datetime.strptime(f"{date}{time!s:0>6}", "%Y%m%d%H%M%S"), "ms")


def _per_ray(how: Attributes, name: str, rays: int) -> Array | None:
    values = how.get(name)
    if not isinstance(values, np.ndarray) or values.size != rays or values.dtype.kind not in "fiu":
        return None
    return values.astype(float).ravel()


def _middles(how: Attributes, axis: str, rays: int) -> Array | None:
    """The middle of each ray's own start and stop angles, if the file has any that differ."""
    start, stop = _per_ray(how, f"start{axis}A", rays), _per_ray(how, f"stop{axis}A", rays)
    if start is None or not np.ptp(np.nan_to_num(start)):
        return None
    if stop is None:
        return start + abs(float(np.nanmedian(wrap(np.diff(start))))) / 2
    return start + wrap(stop - start) / 2


def _azimuths(where: Attributes, how: Attributes, rays: int) -> Array:
    measured = _middles(how, "az", rays)
    if measured is not None:
        return measured % 360
    first, arc = float(how.get("astart", 0)), 360.0
    if where.get("startaz") is not None and where.get("stopaz") is not None:
        sector = (where["stopaz"] - where["startaz"]) % 360
        # Some full sweeps note here where the antenna began and ended.
        if 2 < sector < 358:
            first, arc = where["startaz"], sector
    return (first + (np.arange(rays) + 0.5) * arc / rays) % 360


def _times(what: Attributes, where: Attributes, how: Attributes, rays: int) -> Array | None:
    seconds = _per_ray(how, "startazT", rays)
    if seconds is not None and (seconds > 1e8).all():
        return (seconds * 1000).astype("datetime64[ms]")
    try:
        start = _moment(what["startdate"], what["starttime"])
        end = _moment(what["enddate"], what["endtime"])
    except ValueError:
        return None
    turn = (np.arange(rays) - int(where.get("a1gate", 0))) % rays / rays
    return np.asarray(start + (end - start) * turn)


@dataclass(frozen=True)
class _Reader:
    path: str
    blank: str
    rstart_unit: float

    def _stored(self, group: Any, shape: tuple[int, int]) -> Stored:
        def load() -> Array:
            try:
                array = group["data"]
                if array.shape != shape:
                    raise ValueError(f"{array.name} has shape {array.shape}, not {shape}")
                values: Array = array[()]
            except (OSError, KeyError, ValueError) as error:
                raise damaged(self.path, error) from error
            return values.view(np.uint8) if values.dtype == bool else values

        return Stored(load)

    def _field(self, name: str, stored: Stored, what: Attributes, nyquist: Any) -> Field:
        gain, offset = float(what.get("gain", 1)), float(what.get("offset", 0))
        codes = [what.get(code) for code in ("undetect", "nodata")]
        no_echo, nodata = (() if code is None else (float(code),) for code in codes)
        if not gain:
            raise ValueError(f"the gain of {name} is 0")
        if no_echo == nodata:
            coding, blanks = Coding(gain=gain, offset=offset), nodata
        else:
            coding = Coding(gain=gain, offset=offset, no_echo=no_echo, not_measured=nodata)
            blanks = ()
        return Field.named(
            name, stored, coding=coding, nyquist=nyquist, blanks=blanks, blank=self.blank
        )

    def _qualities(self, parent: Any, shape: tuple[int, int]) -> Iterator[tuple[str, Field]]:
        for group in _numbered(parent, "quality"):
            what, task = Attributes(group, "what"), Attributes(group, "how").get("task")
            quantity, nodata = what.get("quantity"), what.get("nodata")
            coding = Coding(
                gain=float(what.get("gain") or 1),
                offset=float(what.get("offset", 0)),
                not_measured=() if nodata is None else (float(nodata),),
            )
            field = Field(
                stored=self._stored(group, shape),
                coding=coding,
                quantity="quality",
                kind="class" if quantity == "CLASS" else "linear",
                units="1",
            )
            yield str(task or quantity or group.name.rsplit("/")[-1]), field
            if task and quantity == "QIND":
                yield quantity, field

    def _fields(
        self, group: Any, what: Attributes, how: Attributes, shape: tuple[int, int]
    ) -> dict[str, Field]:
        fields, qualities = {}, list(self._qualities(group, shape))
        for data in _numbered(group, "data"):
            own = Attributes(data, "what", what)
            name = str(own["quantity"])
            nyquist = Attributes(data, "how", how).get("NI") if "V" in name else None
            fields[name] = self._field(name, self._stored(data, shape), own, nyquist)
            if fields[name].quantity == "quality":
                # The worst quality is a value, whatever code the file gives to no echo.
                coding = replace(fields[name].coding, no_echo=())
                fields[name] = replace(fields[name], coding=coding)
            for label, field in self._qualities(data, shape):
                taken = any(label == other for other, _ in qualities)
                qualities.append((f"{label}.{name}" if taken else label, field))
        return fields | {label: field for label, field in qualities if label not in fields}

    def sweep(self, group: Any, where: Attributes, how: Attributes) -> Sweep:
        """One ``datasetN``."""
        what = Attributes(group, "what")
        rays, gates = int(where["nrays"]), int(where["nbins"])
        check_size(rays, gates)
        length, start = float(where["rscale"]), float(where.get("rstart", 0))
        # A first gate farther out than the ray is long was given in metres, whatever the version.
        start *= self.rstart_unit if abs(start) * self.rstart_unit < length * gates else 1
        rhi = _middles(how, "el", rays) if where.get("az_angle") is not None else None
        if rhi is None:
            azimuth, elevation = _azimuths(where, how, rays), np.array(float(where["elangle"]))
        else:
            azimuth, elevation = np.array(float(where["az_angle"])), rhi
        return Sweep(
            azimuth=azimuth,
            elevation=elevation,
            range=start + (np.arange(gates) + 0.5) * length,
            fields=self._fields(group, what, how, (rays, gates)),
            mode="ppi" if rhi is None else "rhi",
            time=_times(what, where, how, rays),
        )


def _radar_name(source: str) -> str:
    pairs = dict(part.split(":", 1) for part in re.split("[,;]", source) if ":" in part)
    names = [pairs.get(key, "").strip() for key in ("NOD", "RAD", "WMO", "PLC")]
    return next((name for name in names if name.strip("0")), "")


def read_odim(file: Any, path: str, blank: str) -> Volume:
    """The volume in an open h5py file."""
    what, where, how = (Attributes(file, name) for name in ("what", "where", "how"))
    if what["object"] not in _POLAR:
        raise ReadError(
            f"{path} is an ODIM {what['object']}, a finished Cartesian or other product. lutgrid "
            "grids polar scans (PVOL or SCAN). To reuse this file's grid, give it to --like."
        )
    stated = f"{Attributes(file, '.').get('Conventions', '')} {what.get('version', '')}"
    version = re.search(r"(\d+)[._](\d+)", stated.replace("H5", ""))
    in_metres = version is not None and (int(version[1]), int(version[2])) >= (2, 4)
    reader, sweeps, notes = _Reader(path, blank, 1.0 if in_metres else 1000.0), [], []
    for group in _numbered(file, "dataset"):
        own_where, own_how = Attributes(group, "where", where), Attributes(group, "how", how)
        if _flagged(how) or _flagged(own_how):
            angle = own_where.get("elangle")
            notes.append(f"The sweep at {angle} degrees is flagged as malfunctioning; left out.")
        elif _numbered(group, "data"):
            sweeps.append(reader.sweep(group, own_where, own_how))
    if notes and not sweeps:
        raise ReadError(
            f"{path} is flagged as malfunctioning (how/malfunc), so its data must not be used. "
            "Leave this scan out."
        )
    if not sweeps:
        raise ValueError("it has no sweep")
    return Volume(
        site=Site(where["lon"], where["lat"], where["height"]),
        time=_moment(what["date"], what["time"]),
        sweeps=sweeps,
        radar=_radar_name(str(what.get("source", ""))),
        metadata=how.own() | {"odim_source": what.get("source", "")},
        notes=tuple(notes),
    )
