"""Small NEXRAD and DX files, packed field by field from the formats' documents."""

import bz2
import struct
import zlib

import numpy as np

# 2024-06-01 as NEXRAD counts days, and noon in milliseconds.
DAY, NOON = 19876, 43_200_000
# Each moment's scale, offset and bits.
SCALES = {"REF": (2, 66, 8), "VEL": (2, 129, 8), "PHI": (2.8361, 2, 16), "CFP": (1, 8, 8)}


def codes(rays=360, gates=20, seed=0, top=256):
    return np.random.default_rng(seed).integers(0, top, (rays, gates))


def message(kind, body):
    body += bytes(len(body) % 2)
    whole = (
        bytes(12) + struct.pack(">HBBHHIHH", 8 + len(body) // 2, 8, kind, 0, DAY, 0, 1, 1) + body
    )
    return whole if kind == 31 else whole.ljust(2432, b"\0")


def _status(ray, rays, last):
    return 0 if ray == 0 else 1 if ray < rays - 1 else 4 if last else 2


def cut_31(number, angle, moments, *, last=False, late=0, nyquist=lambda ray: 25, **given):
    """The messages of one cut. A moment is its codes, or those, its first gate and its spacing."""
    moments = {n: m if isinstance(m, tuple) else (m, 2125, 250) for n, m in moments.items()}
    rays = len(next(iter(moments.values()))[0])
    site, blanked = given.get("site", (35.0, -97.0, 370, 20)), given.get("blanked", ())
    found = []
    for ray in range(rays):
        blocks = [
            b"RVOL" + struct.pack(">HBBffhH20xH2x", 44, 1, 0, *site, 212),
            b"RRAD" + struct.pack(">HH8xH2x", 20, 4660, round(nyquist(ray) * 100)),
        ]
        for name, (own, first, spacing) in moments.items():
            scale, offset, bits = SCALES[name]
            row = np.asarray(own[ray]).astype(f">u{bits // 8}")
            form = struct.pack(">4xHhH5xBff", row.size, first, spacing, bits, scale, offset)
            blocks.append(b"D" + name.encode() + form + row.tobytes() + bytes(row.nbytes % 2))
        pointers = 32 + 4 * len(blocks) + np.cumsum([0, *map(len, blocks[:-1])])
        azimuth = (given.get("start", 0) + (ray + 0.5) * 360 / rays) % 360
        time = NOON + late * 1000 + (number - 1) * 20_000 + ray * 25
        header = struct.pack(
            ">4sIHHfBxHBBBBfBBH",
            *(given.get("radar", b"KTST"), time, DAY, ray + 1, azimuth, 0, 0),
            *(2, _status(ray, rays, last), number, 1, angle, ray in blanked, 0, len(blocks)),
        )
        found.append(message(31, header + pointers.astype(">u4").tobytes() + b"".join(blocks)))
    return found


def cut_1(number, angle, reflectivity, velocity, *, resolution=2, last=False):
    """Legacy messages, in which the width has the velocity's codes."""
    found, rays = [], len(reflectivity)
    for ray, (z, v) in enumerate(zip(reflectivity, velocity, strict=True)):
        angles = [round(each * 32768 / 180) % 65536 for each in ((ray + 0.5) * 360 / rays, angle)]
        header = struct.pack(
            ">IHHHHHHHhhHHHHH4xHHHHH14xH",
            *(NOON + ray * 50, DAY, 4660, angles[0], ray + 1, _status(ray, rays, last)),
            *(angles[1], number, 0, -375, 1000, 250, z.size, v.size, 1),
            *(100, 100 + z.size, 100 + z.size + v.size, resolution, 21, 2650),
        )
        gates = np.concatenate([z, v, v]).astype("u1").tobytes()
        found.append(message(1, header.ljust(100, b"\0") + gates))
    return found


def pattern(angles, prfs=(5, 5, 5)):
    """Message 5, for cuts of 360 rays with 250 m gates."""
    cuts = (
        struct.pack(">h2xB19xH6xH6xH4x", round(angle * 32768 / 180), 2, *prfs) for angle in angles
    )
    return message(5, struct.pack(">4H14x", 0, 2, 212, len(angles)) + b"".join(cuts))


def header(version=b"AR2V0006.001", radar=b"KTST"):
    return version + struct.pack(">II", DAY, NOON) + radar


def record(messages):
    packed = bz2.compress(b"".join(messages), 1)
    return struct.pack(">i", len(packed)) + packed


def chunks(cuts, metadata=None, size=120, start=None):
    """A volume's live chunks, which joined are its file."""
    rays = [each for cut in cuts for each in cut]
    first = (start or header()) + record(metadata or [message(2, b"")])
    return [first, *(record(rays[n : n + size]) for n in range(0, len(rays), size))]


def _text(text):
    return struct.pack(">I", len(text)) + text + bytes(-len(text) % 4)


def radial_packet(rows, runs=False, start=0.0):
    """Packet 16, or 0xAF1F with each level twice."""
    gates = len(rows[0]) * (2 if runs else 1)
    packet = struct.pack(">3H3hH", 0xAF1F if runs else 16, 0, gates, 0, 0, 999, len(rows))
    for ray, row in enumerate(rows):
        data = (np.asarray(row) + 32 * runs).astype("u1").tobytes() + bytes(len(row) % 2)
        size = len(data) // 2 if runs else len(data)
        width = 3600 // len(rows)
        packet += struct.pack(">3H", size, (round(start * 10) + ray * width) % 3600, width) + data
    return packet


def generic_packet(rows):
    body = _text(b"DPR") + _text(b"Rate") + bytes(12) + _text(b"KTLX") + bytes(52)
    body += struct.pack(">4I", 1, 1, 1, 1) + _text(b"Rate")
    body += struct.pack(">ff3I", 250, 125, 0, len(rows), len(rows))
    for ray, row in enumerate(rows):
        width = 360 / len(rows)
        body += struct.pack(">3fI", ray * width, 0, width, len(row)) + _text(b"type = ushort")
        body += struct.pack(">I", len(row)) + np.asarray(row).astype(">u4").tobytes()
    return struct.pack(">HHI", 28, 0, len(body)) + body


def level_3(code, packet, thresholds=b"", *, compressed=False, broadcast=False):
    """A product of KTLX at 0.9 degrees. ``thresholds`` start at halfword 31."""
    body = struct.pack(">hHIHhI", -1, 1, 16 + len(packet), 1, -1, len(packet)) + packet
    sizes = struct.pack(">HI", compressed, len(body) * compressed)
    body = bz2.compress(body) if compressed else body
    product = struct.pack(">HHIIHHH", code, DAY, 43_500, 120 + len(body), 1, 0, 3)
    product += struct.pack(">hiihHHHHH", -1, 35_333, -97_278, 1277, code, 2, 212, 1, 1)
    product += struct.pack(">HIHI4xHh", DAY, 43_200, DAY, 43_500, 1, 9)
    product += thresholds.ljust(40, b"\0") + sizes + struct.pack(">2x3I", 60, 0, 0) + body
    text = b"SDUS54 KOUN 011200\r\r\nN0XTLX\r\r\n"
    if not broadcast:
        return text + product
    inner = b"\x40\x0c" + bytes(22) + text + product
    frames = (zlib.compress(inner[n : n + 4000]) for n in range(0, len(inner), 4000))
    return b"\x01\r\r\n123 \r\r\n" + text + b"".join(frames) + b"\r\r\n\x03"


def dx(rows, number=10908, tenths=lambda ray: 4):
    """A DX file of rays of words, whose zeros are written as runs."""
    words = []
    for ray, row in enumerate(rows):
        words += [0x2000, ray * 10, tenths(ray)]
        run = False
        for word in map(int, row):
            if word or not run:
                words.append(word or 0x1001)
            else:
                words[-1] += 1
            run = not word
    start, end = b"DX011200%05d0624BY" % number, b"VS 2CO0CD2CS0EP" + b"0.4" * 8 + b"MS  0\x03\x03"
    size = len(start) + 5 + len(end) + 2 * len(words)
    return start + b"%5d" % size + end + np.array(words, "<u2").tobytes()
