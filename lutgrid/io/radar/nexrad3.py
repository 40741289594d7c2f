"""NEXRAD and TDWR Level III: the products that are one sweep of radials.

The layouts are those of the NWS's ICD 2620001, figures 3-3 and 3-6. All numbers are big-endian.
"""

import bz2
import re
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import ReadError
from lutgrid.geometry.site import Site
from lutgrid.io.radar.assembly import layout
from lutgrid.io.radar.detect import HEADING, cartesian
from lutgrid.io.radar.nexrad2 import TDWR, WSR_88D
from lutgrid.io.radar.nexrad_packets import RASTERS, read_packet
from lutgrid.io.radar.stations import name_at
from lutgrid.limits import check_limit, limit
from lutgrid.scan.coding import NO_ECHO, Coding
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

_TEXT = re.compile(HEADING + rb"([A-Z0-9 ]{4,6})\r*\n")
_HEADER = 120
_DESCRIPTION = layout(
    length=(8, ">u4"),
    latitude=(20, ">i4"),
    longitude=(24, ">i4"),
    height=(28, ">i2"),
    code=(30, ">i2"),
    pattern=(34, ">i2"),
    volume_date=(40, ">u2"),
    volume_time=(42, ">u4"),
    elevation_angle=(58, ">i2"),
    thresholds=(60, "(16,)>u2"),
    minimum=(60, ">i2"),
    increment=(62, ">i2"),
    scale=(60, ">f4"),
    offset=(64, ">f4"),
    top_level=(70, ">u2"),
    leading_flags=(72, ">u2"),
    trailing_flags=(74, ">u2"),
    symbology=(108, ">u4"),
)
_FOOT, _INCH, _KNOT = 0.3048, 25.4, 1852 / 3600


@dataclass(frozen=True)
class _Product:
    """A field, its gates' length, how it is coded, and the factor to the field's units.

    A ``hybrid`` product is pieced together from several elevations.
    """

    field: str
    gate_length: float
    coded: str
    factor: float = 1.0
    hybrid: bool = False


_PRODUCTS = {
    19: _Product("DBZH", 1000, "levels"),
    20: _Product("DBZH", 2000, "levels"),
    25: _Product("VRADH", 250, "levels", _KNOT),
    27: _Product("VRADH", 1000, "levels", _KNOT),
    28: _Product("WRADH", 250, "levels", _KNOT),
    30: _Product("WRADH", 1000, "levels", _KNOT),
    32: _Product("DBZH", 1000, "steps", hybrid=True),
    94: _Product("DBZH", 1000, "steps"),
    99: _Product("VRADH", 250, "steps"),
    153: _Product("DBZH", 250, "steps"),
    154: _Product("VRADH", 250, "steps"),
    155: _Product("WRADH", 250, "steps"),
    159: _Product("ZDR", 250, "scaled"),
    161: _Product("RHOHV", 250, "scaled"),
    163: _Product("KDP", 250, "scaled"),
    165: _Product("CLASS", 250, "classes"),
    167: _Product("RHOHV", 250, "scaled"),
    168: _Product("PHIDP", 250, "scaled"),
    170: _Product("ACRR", 250, "scaled", _INCH / 100, hybrid=True),
    172: _Product("ACRR", 250, "scaled", _INCH / 100, hybrid=True),
    176: _Product("RATE", 250, "scaled", _INCH, hybrid=True),
    177: _Product("CLASS", 250, "classes", hybrid=True),
    180: _Product("DBZH", 150, "steps"),
    181: _Product("DBZH", 150, "levels"),
    182: _Product("VRADH", 150, "steps"),
    186: _Product("DBZH", 300, "steps"),
}


def _inflated(frames: bytes) -> bytes:
    """The zlib frames in which a satellite broadcast wraps a product and its heading."""
    pieces, size = [], 0
    while frames.startswith(b"\x78"):
        stream = zlib.decompressobj()
        pieces.append(stream.decompress(frames, limit("bytes") + 1 - size))
        size += len(pieces[-1])
        check_limit("bytes", size, "The product, decompressed so far,")
        frames = stream.unused_data
    return b"".join(pieces)


def _message(content: bytes) -> tuple[bytes, str]:
    """The product without the text before it, and its AWIPS name if that is there."""
    text = _TEXT.match(content)
    if text is None:
        return content, ""
    message = content[text.end() :]
    if message.startswith(b"\x78"):
        message = _inflated(message)
        inner = _TEXT.search(message, 0, 200)
        message = message[inner.end() if inner else 0 :]
    return message, text[1].decode().strip()


def _symbology(message: bytes, description: Any) -> bytes:
    """The first layer's packet."""
    body = message[_HEADER : description["length"]]
    if body.startswith(b"BZh"):
        stream = bz2.BZ2Decompressor()
        body = stream.decompress(body, limit("bytes") + 1)
        check_limit("bytes", len(body), "The product, decompressed so far,")
        if not stream.eof:
            raise ValueError("it ends inside its compressed data")
    start = 2 * int(description["symbology"]) - _HEADER
    # The block's header has 10 bytes, and the layer's 6.
    return body[start + 16 :] if start >= 0 else b""


def _levels(thresholds: Array) -> Array:
    """The value of each of 16 levels, whose high bytes tell how to read their low ones."""
    flags, numbers = np.divmod(thresholds.astype(int), 256)
    divisor = np.select([flags & 0x40 > 0, flags & 0x20 > 0, flags & 0x10 > 0], [100, 20, 10], 1)
    values = np.where(flags & 1, -numbers, numbers) / divisor
    # As codes, 1 and 2 are under the threshold; the others are blank or range folded.
    return np.where(flags & 0x80, np.where(np.isin(numbers, (1, 2)), NO_ECHO, np.nan), values)


def _coding(product: _Product, description: Any) -> Coding:
    if product.coded == "classes":
        return Coding(no_echo=(0,), not_measured=(150,))
    if product.coded == "steps":
        gain, first = description["increment"] / 10, 129 if product.field == "WRADH" else 2
        offset = description["minimum"] / 10 - first * gain
        return Coding(gain=float(gain), offset=float(offset), no_echo=(0,), not_measured=(1,))
    gain, top = product.factor / float(description["scale"]), int(description["top_level"])
    offset = -float(description["offset"]) * gain
    leading, trailing = int(description["leading_flags"]), int(description["trailing_flags"])
    if not np.isfinite(gain + offset) or leading + trailing > 16:
        raise ValueError("its scale makes no sense")
    flags = (*range(1, leading), *range(top + 1 - trailing, top + 1))
    return Coding(gain=gain, offset=offset, no_echo=(0,), not_measured=flags)


def _field(product: _Product, description: Any, codes: Array) -> Field:
    if product.coded == "levels":
        values = (_levels(description["thresholds"]) * product.factor).astype(np.float32)[codes]
        field = Field.named(product.field, values)
    else:
        field = Field.named(product.field, codes, coding=_coding(product, description))
    # The product generator has unfolded any velocity.
    return replace(field, quantity="unfolded", kind="linear") if product.field == "VRADH" else field


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The one sweep of a radial product."""
    message, label = _message(content)
    if len(message) >= 20 and message[18:20] != b"\xff\xff":
        raise ReadError(f"{name} is a text bulletin, and not a polar radar file.")
    description = np.frombuffer(message, _DESCRIPTION, 1)[0] if len(message) >= _HEADER else None
    if description is None or len(message) < description["length"]:
        raise ValueError("it is shorter than its header says")
    code, packet = int(description["code"]), _symbology(message, description)
    title = f"NEXRAD Level III product {code}" + (f" ({label[:3]})" if label else "")
    if int.from_bytes(packet[:2]) in RASTERS:
        raise cartesian(name, title)
    if code not in _PRODUCTS:
        raise ReadError(
            f"{name} is {title}, which lutgrid does not read. Give one of the products "
            f"{', '.join(map(str, _PRODUCTS))}, or the Level II file."
        )
    product = _PRODUCTS[code]
    radials = read_packet(packet, product.gate_length)
    day = np.datetime64(int(description["volume_date"]) - 1, "D")
    time = day + np.timedelta64(int(description["volume_time"]) * 1000, "ms")
    sweep = Sweep(
        azimuth=radials.azimuth,
        elevation=np.array(0.0 if product.hybrid else description["elevation_angle"] / 10),
        range=radials.range,
        fields={product.field: _field(product, description, radials.codes)},
        time=np.full(radials.azimuth.size, time),
        ray_gates=radials.gates,
    )
    longitude, latitude = (description[axis] / 1000 for axis in ("longitude", "latitude"))
    site = Site(longitude, latitude, description["height"] * _FOOT)
    notes = []
    if product.hybrid:
        notes.append("The product mixes elevations, and is taken to lie at 0 degrees.")
    if product.coded == "levels":
        notes.append("The product has 16 levels; each value is its level's threshold.")
    return Volume(
        site=site,
        time=time,
        sweeps=[sweep],
        radar=name_at(site) or label[3:],
        metadata=(TDWR if code >= 180 else WSR_88D)
        | {"product_code": code, "scan_name": f"VCP-{description['pattern']}"},
        notes=tuple(notes),
    )
