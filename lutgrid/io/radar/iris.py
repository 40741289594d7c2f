"""IRIS RAW products, as Vaisala's IRIS Programming Guide describes them under "Data formats"."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from lutgrid.arrays import Array
from lutgrid.geometry.site import Site
from lutgrid.io.hdf5 import plain
from lutgrid.io.radar.assembly import (
    FIXED_RADAR,
    Salvage,
    beam_facts,
    first_time,
    gate_centres,
    layout,
    middle,
    ordered_sweep,
    radar_name,
)
from lutgrid.io.radar.detect import cartesian, lazily
from lutgrid.io.radar.iris_rays import CompressedRays
from lutgrid.io.radar.iris_types import EXTENDED_HEADER, DataType, Scale, data_types
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

_RECORD = 6144
_RAW, _ALTERNATING = 15, 2
# Words in a record's raw_prod_bhdr, and in a ray_header: four angles, the gates and the seconds.
_RECORD_HEADER = _RAY_HEADER = 6
# Binary angles, or 0.09 degrees, by which the data types of one ray may disagree.
_SAME_RAY = 16
_DAYLIGHT_SAVING, _UTC = 1 << 10, 1 << 11

_PRODUCT_HDR = layout(
    file_size=(4, "<i4"),
    product_type=(24, "<u2"),
    task_name=(86, "S12"),
    prf=(332 + 120, "<i4"),
    wavelength=(332 + 148, "<i4"),
)
# The starts of ingest_configuration and of task_dsp_info, _range_info, _misc_info and _end_info.
_INGEST, _DSP, _RANGE, _MISC, _END = 12, 624, 1264, 1744, 2064
_INGEST_HEADER = layout(
    site_name=(_INGEST + 150, "S16"),
    minutes_west=(_INGEST + 166, "<i2"),
    latitude=(_INGEST + 168, "<i4"),
    longitude=(_INGEST + 172, "<i4"),
    altitude=(_INGEST + 188, "<i4"),
    mask_word_0=(_DSP + 4, "V4"),
    mask_words_1_to_4=(_DSP + 12, "V16"),
    prf=(_DSP + 136, "<i4"),
    multi_prf_mode=(_DSP + 144, "<u2"),
    first_bin=(_RANGE, "<i4"),
    output_bins=(_RANGE + 10, "<i2"),
    output_step=(_RANGE + 16, "<i4"),
    wavelength=(_MISC, "<i4"),
    polarization=(_MISC + 26, "<u2"),
    vertical_beamwidth=(_MISC + 68, "<u4"),
    description=(_END + 16, "S80"),
)
_INGEST_DATA_HEADER = layout(
    seconds=(12, "<i4"),
    milliseconds=(16, "<u2"),
    date=(18, "(3,)<i2"),
    rays_written=(32, "<i2"),
    bits_per_bin=(36, "<i2"),
    data_type=(38, "<u2"),
    spare=(40, "V36"),
)


def _codes(stream: CompressedRays, rays: Array, counts: Array, gates: int, width: int) -> Array:
    """One type's codes. Past each ray's own count of gates, they are all ones in 16 bits."""
    words = stream.unpack(rays, _RAY_HEADER, _RAY_HEADER + (gates * width + 1) // 2)
    codes = words.view(f"<u{width}")[:, :gates]
    if counts.min() < gates:
        return np.where(np.arange(gates) < counts[:, None], codes, np.uint16(0xFFFF))
    return np.ascontiguousarray(codes)


def _curved(scale: Scale, width: int, load: Callable[[], Array]) -> Array:
    """Values of a type whose scale is not linear, with NaN for its blank code."""
    assert scale.curve is not None
    codes = np.arange(256**width)
    table = scale.curve((codes - scale.zero) * scale.step).astype(np.float32)
    table[0], table[-1] = np.nan, np.inf
    return table.take(load(), mode="clip")


@dataclass(frozen=True)
class _Reader:
    name: str
    blank: str
    numbers: list[int]
    types: dict[int, DataType]
    nyquist: float
    ranges: Array
    minutes_west: int
    losses: list[str]

    def _field(self, kind: DataType, width: int, load: Callable[[], Array]) -> Field:
        scale = kind.scale
        if not scale.step > 0:
            raise ValueError(f"{kind.name} needs the wavelength and PRF, which the file lacks")
        unscanned = (0xFFFF,) if scale.top_is_value or width == 2 else (0xFF, 0xFFFF)
        coding = Coding(gain=scale.step, offset=-scale.zero * scale.step, not_measured=unscanned)
        return Field.named(
            kind.name,
            lazily(self.name, partial(_curved, scale, width, load) if scale.curve else load),
            coding=Coding() if scale.curve else coding,
            units=kind.units,
            standard_name=kind.meaning,
            nyquist=self.nyquist,
            blanks=(np.nan if scale.curve else 0,),
            blank=self.blank,
        )

    def _start(self, header: Any) -> np.datetime64:
        flags = int(header["milliseconds"])
        west = 0 if flags & _UTC else self.minutes_west - 60 * bool(flags & _DAYLIGHT_SAVING)
        elapsed = 1000 * (int(header["seconds"]) + 60 * west) + (flags & 0x3FF)
        year, month, day = header["date"].tolist()
        return np.datetime64(datetime(year, month, day), "ms") + np.timedelta64(elapsed, "ms")

    def sweep(self, words: Array, label: str) -> Sweep:
        """The sweep in the words of its records: a header for each type, and then the rays."""
        kinds, gates = len(self.numbers), self.ranges.size
        headers = np.frombuffer(words, _INGEST_DATA_HEADER, kinds)
        if headers["data_type"].tolist() != self.numbers:
            raise ValueError("its data types are not those of the task")
        bits = headers["bits_per_bin"].astype(int)
        stream = CompressedRays(words[headers.nbytes // 2 :])
        # A row for each ray that is not absent, and a column for each type.
        slots = np.arange(stream.lengths.size // kinds * kinds).reshape(-1, kinds)
        slots = slots[stream.lengths[slots].any(axis=1)]
        lengths = stream.lengths[slots]
        heads = stream.headers(slots.ravel(), _RAY_HEADER).reshape(*slots.shape, _RAY_HEADER)
        counts = np.where(lengths > 0, heads[..., 4].astype(int), 0)
        own = heads[np.arange(len(slots)), (lengths > 0).argmax(axis=1)]
        # A damaged control word moves gates or types out of place, which shows in these two.
        spare = lengths - _RAY_HEADER - (counts * bits + 15) // 16
        sized = (spare == 0) | (lengths == 0)
        # The length tells nothing in a type whose writer pads or trims its rays.
        sized |= sized.sum(axis=0) < 0.9 * len(slots)
        apart = np.abs((heads[..., :2] - own[:, None, :2]).view(np.int16).astype(int)).max(axis=2)
        sound = (sized & ((apart <= _SAME_RAY) | (lengths == 0))).all(axis=1)
        slots, counts, own = slots[sound], counts[sound], own[sound]

        angles = own[:, :4] * (360 / 65536)
        elapsed = own[:, 5].astype(int) * 1000
        if self.numbers[0] == EXTENDED_HEADER:
            exact = stream.unpack(slots[:, 0], _RAY_HEADER, _RAY_HEADER + 2).view("<i4")[:, 0]
            elapsed = np.where(np.abs(exact - elapsed) <= 2000, exact, elapsed)

        def fields(rows: Array) -> dict[str, Field]:
            found = {}
            for column, number in enumerate(self.numbers):
                if number != EXTENDED_HEADER and bits[column] in (8, 16):
                    kind = self.types.get(number) or DataType(f"DB_UNKNOWN_{number}", "", Scale())
                    rays, width = slots[rows, column], int(bits[column]) // 8
                    load = partial(_codes, stream, rays, counts[rows, column], gates, width)
                    found[kind.name] = self._field(kind, width, load)
            return found

        sweep = ordered_sweep(
            middle(angles[:, 0], angles[:, 2]),
            middle(angles[:, 1], angles[:, 3]) % 360,
            self.ranges,
            self._start(headers[0]) + elapsed.astype("m8[ms]"),
            fields,
        )
        written = max(int(headers["rays_written"].min()), sound.size)
        if len(slots) < written:
            self.losses.append(
                f"{label}, at {sweep.fixed_angle:.2f} degrees, is damaged or incomplete: "
                f"{written - len(slots)} of its {written} rays are lost, and not measured."
            )
        return sweep


def _sweep_records(records: Array) -> dict[int, Array]:
    """The words of each sweep by its number, up to the first record that is missing."""
    serial, number = records[:, 0].astype(int), records[:, 1]
    found = {}
    for each in np.unique(number[number > 0]).tolist():
        rows = np.flatnonzero(number == each)
        jumps = np.flatnonzero((np.diff(rows) != 1) | (np.diff(serial[rows]) % 0x8000 > 1))
        last = rows[jumps[0] if jumps.size else -1]
        found[each] = records[rows[0] : last + 1, _RECORD_HEADER:].ravel()
    return found


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The volume in an IRIS RAW file."""
    product = np.frombuffer(content, _PRODUCT_HDR, 1)[0]
    if product["product_type"] != _RAW:
        raise cartesian(name, f"an IRIS product of type {product['product_type']} and not RAW")
    count, rest = divmod(len(content), _RECORD)
    short = len(content) < product["file_size"]
    if count < 3 or (short and rest):
        raise ValueError("it ends in the middle of a record" if rest else "it has no rays")
    task = np.frombuffer(content, _INGEST_HEADER, 1, _RECORD)[0]
    mask = int.from_bytes(bytes(task["mask_word_0"]) + bytes(task["mask_words_1_to_4"]), "little")
    wavelength = int(product["wavelength"] or task["wavelength"]) / 100
    single = wavelength / 100 * int(product["prf"] or task["prf"]) / 4
    single /= 2 if task["polarization"] == _ALTERNATING else 1
    nyquist = single * (int(task["multi_prf_mode"]) + 1)
    first, step = int(task["first_bin"]) / 100, int(task["output_step"]) / 100
    salvage = Salvage()
    reader = _Reader(
        name=name,
        blank=blank,
        numbers=[number for number in range(160) if mask >> number & 1],
        types=data_types(wavelength, single, nyquist),
        nyquist=max(nyquist, 0),
        ranges=gate_centres(first or step / 2, step, int(task["output_bins"])),
        minutes_west=int(task["minutes_west"]),
        losses=salvage.losses,
    )
    # The last record of a whole file need not be filled out.
    filled = content + bytes(_RECORD - rest) if rest else content
    records = np.frombuffer(filled, "<u2").reshape(-1, _RECORD // 2)[2:]
    for number, words in _sweep_records(records).items():
        with salvage.part(f"Sweep {number}"):
            salvage.sweeps.append(reader.sweep(words, f"Sweep {number}"))
    if short:
        salvage.losses.append(
            f"The file is incomplete: it has {len(content):,} of its {product['file_size']:,} "
            "bytes, so any later sweeps are lost."
        )
    sweeps, site_name = salvage.whole(), plain(task["site_name"])
    longitude, latitude = (int(task[key]) * (360 / 2**32) for key in ("longitude", "latitude"))
    return Volume(
        site=Site(longitude, latitude, int(task["altitude"]) / 100),
        time=first_time(sweeps),
        sweeps=sweeps,
        radar=radar_name(site_name),
        metadata={
            **FIXED_RADAR,
            "instrument_name": site_name,
            "source": "Sigmet",
            "comment": plain(task["description"]),
            "scan_name": plain(product["task_name"]),
            **beam_facts(int(task["vertical_beamwidth"]) * (360 / 2**32), wavelength),
        },
        losses=tuple(salvage.losses),
    )
