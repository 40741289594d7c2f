"""Polar ODIM_H5, read with h5py. A field's array is read when it is first used."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from h5py import Group, h5g

from lutgrid.arrays import Array
from lutgrid.errors import ReadError, warn
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import Attributes, read_array
from lutgrid.io.radar.assembly import beam_facts
from lutgrid.io.radar.detect import lazily
from lutgrid.io.radar.odim_rays import azimuths, middles, moment, ray_times
from lutgrid.io.radar.xradar_exports import with_blanks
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


def _spans_one(field: Field, data: Any) -> bool:
    """Whether a velocity's codes run from -1 to 1, or a width's from 0 to 1."""
    bottom = {"velocity": -1, "width": 0}.get(field.quantity)
    if bottom is None or abs(field.coding.offset - bottom) > 0.02 or field.coding.gain > 0.01:
        return False
    dtype = data["data"].dtype
    top = field.coding.offset + field.coding.gain * 256**dtype.itemsize
    return bool(dtype.kind == "u" and abs(top - 1) < 0.03)


@dataclass(frozen=True)
class _Reader:
    path: str
    blank: str
    rstart_unit: float
    by_xradar: bool
    notes: list[str]

    def _stored(self, group: Any, shape: tuple[int, int], caution: str = "") -> Stored:
        def load() -> Array:
            array = group["data"]
            if array.shape != shape or array.dtype.kind not in "biuf":
                raise ValueError(f"{array.name} is {array.shape} of {array.dtype}, not {shape}")
            if caution:
                warn(f"{self.path}: {caution}")
            values = read_array(array.id)
            return values.view(np.uint8) if values.dtype == bool else values

        return lazily(self.path, load)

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

    def _in_shares(self, name: str, field: Field, data: Any, shape: tuple[int, int]) -> Field:
        """A velocity or a width whose scale is a share of the Nyquist velocity."""
        coding, nyquist = field.coding, field.fold[1] if field.fold else 0.0
        note = f"{name} is stored as a share of the Nyquist velocity, "
        if nyquist > 1.1:
            note += "and was multiplied by how/NI."
            coding = replace(coding, gain=coding.gain * nyquist, offset=coding.offset * nyquist)
            field = replace(field, coding=coding)
        else:
            note += "and is left so: it is not in m/s."
            fold = (-1.0, 1.0) if field.kind == "folded" else None
            field = replace(field, quantity="other", units="1", fold=fold)
        self.notes.append(note)
        return replace(field, stored=self._stored(data, shape, note))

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
        self, group: Any, what: Attributes, how: Attributes, shape: tuple[int, int], angle: Any
    ) -> dict[str, Field]:
        fields, qualities = {}, list(self._qualities(group, shape))
        for data in _numbered(group, "data"):
            own = Attributes(data, "what", what)
            name = str(own["quantity"])
            own_how = Attributes(data, "how", how)
            if _flagged(own_how):
                self.notes.append(
                    f"{name} at {angle} degrees is flagged as malfunctioning; left out."
                )
                continue
            nyquist = own_how.get("NI") if "V" in name else None
            fields[name] = self._field(name, self._stored(data, shape), own, nyquist)
            if self.by_xradar and fields[name].blank:
                label = f"{self.path}: {name}"
                fields[name] = with_blanks(fields[name], data["data"].dtype, self.blank, label)
            if _spans_one(fields[name], data):
                fields[name] = self._in_shares(name, fields[name], data, shape)
            if fields[name].quantity == "quality":
                # The worst quality is a value, whatever code the file gives to no echo.
                coding = replace(fields[name].coding, no_echo=())
                fields[name] = replace(fields[name], coding=coding)
            for label, field in self._qualities(data, shape):
                taken = any(label == other for other, _ in qualities)
                qualities.append((f"{label}.{name}" if taken else label, field))
        if not fields:
            return {}
        return fields | {label: field for label, field in qualities if label not in fields}

    def sweep(self, group: Any, where: Attributes, how: Attributes) -> Sweep:
        """One ``datasetN``."""
        what = Attributes(group, "what")
        rays, gates = int(where["nrays"]), int(where["nbins"])
        check_size(rays, gates)
        length, start = float(where["rscale"]), float(where.get("rstart", 0))
        # A first gate farther out than the ray is long was given in metres, whatever the version.
        start *= self.rstart_unit if abs(start) * self.rstart_unit < length * gates else 1
        rhi = middles(how, "el", rays) if where.get("az_angle") is not None else None
        if rhi is None:
            azimuth, elevation = azimuths(where, how, rays), np.array(float(where["elangle"]))
            if self.by_xradar and 91 < elevation < 350:
                raise ReadError(
                    f"{self.path} has a PPI at {elevation:g} degrees of elevation, which is how "
                    "xradar writes an RHI to ODIM_H5. Give the original file."
                )
        else:
            azimuth, elevation = np.array(float(where["az_angle"])), rhi
        return Sweep(
            azimuth=azimuth,
            elevation=elevation,
            range=start + (np.arange(gates) + 0.5) * length,
            fields=self._fields(group, what, how, (rays, gates), where.get("elangle")),
            mode="ppi" if rhi is None else "rhi",
            time=ray_times(what, where, how, rays),
        )


def _beam(how: Attributes) -> dict[str, float]:
    """The beam's width and the wavelength, which some files give in metres or as a frequency."""
    width = how.get("beamwV") or how.get("beamwidth") or how.get("beamwH")
    length, frequency = how.get("wavelength"), how.get("frequency")
    if isinstance(length, float) and length < 0.3:
        length *= 100
    elif not length and isinstance(frequency, int | float) and frequency > 0:
        length = 29_979_245_800 / frequency
    return beam_facts(width, length)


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
    by_xradar = str(how.get("_modification_program")) == "xradar"
    reader, sweeps = _Reader(path, blank, 1.0 if in_metres else 1000.0, by_xradar, []), []
    notes, beam = reader.notes, _beam(how)
    for group in _numbered(file, "dataset"):
        own_where, own_how = Attributes(group, "where", where), Attributes(group, "how", how)
        if _flagged(how) or _flagged(own_how):
            angle = own_where.get("elangle")
            notes.append(f"The sweep at {angle} degrees is flagged as malfunctioning; left out.")
        elif _numbered(group, "data"):
            sweep = reader.sweep(group, own_where, own_how)
            sweeps += [sweep] if sweep.fields else []
            beam = beam if len(beam) == 2 else _beam(own_how) | beam
    if notes and not sweeps:
        raise ReadError(
            f"{path} is flagged as malfunctioning (how/malfunc), so its data must not be used. "
            "Leave this scan out."
        )
    if not sweeps:
        raise ValueError("it has no sweep")
    return Volume(
        site=Site(where["lon"], where["lat"], where["height"]),
        time=moment(what["date"], what["time"]),
        sweeps=sweeps,
        radar=_radar_name(str(what.get("source", ""))),
        metadata=how.own() | beam | {"odim_source": what.get("source", "")},
        notes=tuple(notes),
    )
