"""Rainbow 5: an XML header, and then numbered BLOBs. The layout is that of its files."""

import re
import zlib
from dataclasses import dataclass
from functools import partial
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from lutgrid.arrays import Array, wrap
from lutgrid.geometry.site import Site
from lutgrid.io.radar.assembly import (
    FIXED_RADAR,
    Salvage,
    beam_facts,
    first_time,
    gate_centres,
    middle,
    ordered_sweep,
)
from lutgrid.io.radar.detect import cartesian, lazily
from lutgrid.limits import check_limit
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

_END = b"<!-- END XML -->"
_BLOB = re.compile(rb"<BLOB ([^<>]{1,200})>\r?\n")
_ATTRIBUTE = re.compile(rb'(\w+)="(\w*)"')
# Any other type keeps its own name.
_NAMES = {
    **{"dBZ": "DBZH", "dBuZ": "DBTH", "dBZv": "DBZV", "dBuZv": "DBTV", "V": "VRADH"},
    **{"W": "WRADH", "PhiDP": "PHIDP", "RhoHV": "RHOHV", "SQI": "SQIH"},
}
# What those measure whose own names do not say: v is vertical, and u unfiltered.
_MEANINGS = {
    **dict.fromkeys(("Vv", "Vu", "Vvu"), "VRAD"),
    **dict.fromkeys(("Wv", "Wu", "Wvu"), "WRAD"),
}


class _Blobs:
    """Where each BLOB lies. One whose tags are damaged is passed over."""

    def __init__(self, content: bytes, place: int) -> None:
        self._found: dict[int, tuple[memoryview, bool]] = {}
        while tag := _BLOB.search(content, place):
            attrs, place = dict(_ATTRIBUTE.findall(tag[1])), tag.end()
            number, size = attrs.get(b"blobid", b""), attrs.get(b"size", b"")
            if not (number.isdigit() and size.isdigit()):
                continue
            end = place + int(size)
            if content[end : end + 12].lstrip().startswith(b"</BLOB>"):
                packed = attrs.get(b"compression") == b"qt"
                self._found[int(number)] = memoryview(content)[place:end], packed
                place = end
        if content[place:].strip(b"\0 \r\n")[-7:] not in (b"", b"</BLOB>"):
            raise ValueError("it ends in the middle of a BLOB")

    def require(self, element: Element) -> tuple[memoryview, bool]:
        """An element's stored bytes, and whether they are compressed."""
        number, depth = int(element.attrib["blobid"]), element.attrib["depth"]
        if number not in self._found:
            raise ValueError(f"BLOB {number} is missing")
        if depth not in ("8", "16", "32"):
            raise ValueError(f"BLOB {number} has a depth of {depth} bits")
        return self._found[number]

    def codes(self, element: Element, count: int) -> Array:
        """The ``count`` numbers of an element. No more than those are unpacked."""
        stored, packed = self.require(element)
        width = int(element.attrib["depth"]) // 8
        plain = zlib.decompressobj().decompress(stored[4:], count * width + 1) if packed else stored
        if len(plain) != count * width:
            raise ValueError(f"BLOB {element.attrib['blobid']} does not hold {count} numbers")
        return np.frombuffer(plain, f">u{width}").astype(f"u{width}", copy=False)

    def rays(self, element: Element, gates: int, rows: Array) -> Array:
        """A field's codes."""
        return np.asarray(self.codes(element, rows.size * gates).reshape(-1, gates)[rows])


@dataclass(frozen=True)
class _Reader:
    name: str
    blank: str
    blobs: _Blobs
    rhi: bool

    def _angles(self, data: Element, step: float) -> Array:
        angles = {}
        for info in data.iterfind("rayinfo"):
            if info.get("refid") in ("startangle", "stopangle"):
                rays = int(info.attrib["rays"])
                check_limit("rays", rays, "A sweep")
                codes = self.blobs.codes(info, max(rays, 0))
                angles[info.get("refid")] = codes * (360 / 256**codes.itemsize)
        start = angles["startangle"]
        if "stopangle" in angles:
            return middle(start, angles["stopangle"])
        backward = np.sign(wrap(start[1:] - start[:-1])).sum() < 0
        return np.asarray(start + (-step if backward else step) / 2)

    def _fields(self, raws: list[Element], gates: int, rows: Array) -> dict[str, Field]:
        found = {}
        for raw in raws:
            self.blobs.require(raw)
            if (int(raw.attrib["rays"]), int(raw.attrib["bins"])) != (rows.size, gates):
                raise ValueError(f"its {raw.attrib['type']} is not {rows.size} rays of {gates}")
            own, least, most = raw.attrib["type"], *(float(raw.attrib[k]) for k in ("min", "max"))
            gain = (most - least) / (2 ** int(raw.attrib["depth"]) - 2)
            if not 0 < gain < np.inf:
                raise ValueError(f"its {own} runs from {least} to {most}")
            found[_NAMES.get(own, own)] = Field.named(
                _NAMES.get(own, own),
                lazily(self.name, partial(self.blobs.rays, raw, gates, rows)),
                coding=Coding(gain=gain, offset=least - gain),
                units="dBZ" if own.startswith(("dBZ", "dBuZ")) else "",
                standard_name=_MEANINGS.get(own, ""),
                # A velocity's scale is its Nyquist interval.
                nyquist=most if abs(least + most) < 2 * gain else None,
                blanks=(0,),
                blank=self.blank,
            )
        return found

    def sweep(self, piece: Element, settings: dict[str, str]) -> Sweep:
        """One ``slice``, with the settings that hold for it."""
        data = piece.find("slicedata")
        if data is None or not (raws := data.findall("rawdata")):
            raise ValueError("it has no data")
        step, speed = abs(float(settings["anglestep"])), abs(float(settings.get("antspeed", 0)))
        moving = self._angles(data, step)
        held = np.full(moving.size, float(settings["posangle"]))
        length = 1000 * float(settings["rangestep"])
        start = 1000 * float(settings.get("start_range", settings.get("startrange", 0)))
        ranges = gate_centres(start + length / 2, length, int(raws[0].attrib["bins"]))
        elapsed = (np.arange(moving.size) + 0.5) * (1000 * step / speed if speed else 0)
        begun = np.datetime64(f"{data.attrib['date']}T{data.attrib['time']}", "ms")
        azimuth, elevation = (held, moving % 360) if self.rhi else (moving, held)
        return ordered_sweep(
            azimuth,
            elevation,
            ranges,
            begun + elapsed.astype("m8[ms]"),
            partial(self._fields, raws, ranges.size),
            mode="rhi" if self.rhi else "ppi",
        )


def _settings(element: Element | None) -> dict[str, str]:
    """An element's attributes and the texts of its children."""
    if element is None:
        return {}
    return element.attrib | {child.tag: child.text for child in element if child.text}


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The volume in a Rainbow file."""
    end = content.find(_END)
    if end < 0 or b"<!ENTITY" in content[:end]:
        raise ValueError("its XML header is not whole")
    root = fromstring(content[:end].decode("utf-8-sig", "replace").strip())
    scan = root.find("scan")
    if root.tag != "volume" or scan is None:
        raise cartesian(name, f"a Rainbow {root.get('type', root.tag)}")
    reader = _Reader(name, blank, _Blobs(content, end + len(_END)), root.get("type") == "ele")
    # A slice lists only what differs from the first, and that what differs from the group.
    usual = _settings(scan.find("pargroup")) | _settings(scan.find("slice"))
    salvage = Salvage()
    for number, piece in enumerate(scan.iterfind("slice")):
        settings = usual | _settings(piece)
        with salvage.part(f"Slice {number}, at {settings.get('posangle')} degrees,"):
            salvage.sweeps.append(reader.sweep(piece, settings))
    sweeps = salvage.whole()
    sensor = _settings(root.find("radarinfo")) | _settings(root.find("sensorinfo"))
    beamwidth, metres = (float(sensor.get(key, 0)) for key in ("beamwidth", "wavelen"))
    return Volume(
        site=Site(*(float(sensor.get(key, 0)) for key in ("lon", "lat", "alt"))),
        time=first_time(sweeps),
        sweeps=sweeps,
        metadata={
            **FIXED_RADAR,
            "site_name": sensor.get("name", ""),
            "scan_name": scan.get("name", ""),
            **beam_facts(beamwidth, 100 * metres),
        },
        losses=tuple(salvage.losses),
    )
