"""The Deutscher Wetterdienst's DX: one sweep of reflectivity that follows the terrain.

A text header is followed by little-endian words. Each ray is a marker, its azimuth, its elevation
and 128 gates of 1,000 m, among which runs of zeros are counted.
"""

import re
from datetime import datetime

import numpy as np

from lutgrid.arrays import Array
from lutgrid.io.radar.stations import station
from lutgrid.scan.coding import Coding
from lutgrid.scan.field import Field
from lutgrid.scan.rays import STRAY
from lutgrid.scan.sweep import Sweep, check_size
from lutgrid.scan.volume import Volume

_HEADER = re.compile(rb"DX(\d{6})(\d{5})(\d{4})BY *(\d+)[^\x03]*\x03{1,2}")
_NEW_RAY, _RUN, _CLUTTER, _NUMBER = 0x2000, 0x1000, 0x8000, 0x0FFF
_GATES, _GATE_LENGTH = 128, 1000.0
# No gate has this word, since it would be a run.
_ABSENT = _RUN


def _gates(words: Array, starts: Array) -> tuple[Array, Array]:
    """Each ray's words with the runs written out, and whether it has the right number of them."""
    first = np.zeros(words.size, int)
    first[starts] = 1
    ray = np.cumsum(first) - 1
    is_run = words & _RUN > 0
    counts = np.where(is_run, words & _NUMBER, 1)
    counts[(ray < 0) | (np.arange(words.size) < starts[ray] + 3)] = 0
    whole = np.add.reduceat(counts, starts) == _GATES
    gates = np.full((starts.size, _GATES), _ABSENT, np.uint16)
    gates[whole] = np.repeat(np.where(is_run, 0, words), counts * whole[ray]).reshape(-1, _GATES)
    return gates, whole


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The one sweep of a DX file, with DWD's clutter flags as the field CMAP."""
    header = _HEADER.match(content)
    if header is None:
        raise ValueError("its header has no end")
    day_and_time, number, month_and_year, length = (part.decode() for part in header.groups())
    # The stated length is one byte over in some whole files.
    if len(content) < int(length) - 1:
        raise ValueError(f"it has {len(content):,} of its {int(length):,} bytes")
    words = np.frombuffer(content, "<u2", (len(content) - header.end()) // 2, header.end())
    starts = np.flatnonzero(words[:-2] == _NEW_RAY)
    check_size(starts.size, _GATES)
    if not 0 < words.size <= 2 * starts.size * _GATES:
        raise ValueError(f"its {words.size:,} words are not those of {starts.size} rays")
    gates, whole = _gates(words, starts)
    azimuth, elevation = ((words[starts + place] & _NUMBER) / 10 for place in (1, 2))
    if not whole.any():
        raise ValueError(f"none of its rays has {_GATES} gates")
    lost = 360 - np.unique(azimuth[whole].astype(int) % 360).size
    # A ray that climbs far over a mountain is still part of the sweep.
    usual = np.median(elevation)
    elevation = np.where(np.abs(elevation - usual) < STRAY, elevation, usual)
    time = np.datetime64(datetime.strptime(day_and_time + month_and_year, "%d%H%M%m%y"), "ms")
    coding = Coding(gain=0.5, offset=-32.5, no_echo=(0.0,), not_measured=(_ABSENT,))
    flags = np.where(gates == _ABSENT, 255, gates >= _CLUTTER).astype(np.uint8)
    sweep = Sweep(
        azimuth=(azimuth + 0.5) % 360,
        elevation=elevation,
        range=(np.arange(_GATES) + 0.5) * _GATE_LENGTH,
        fields={
            "DBZH": Field.named("DBZH", gates & (_NUMBER | _ABSENT), coding=coding),
            "CMAP": Field.named("CMAP", flags, coding=Coding(not_measured=(255,))),
        },
        time=np.full(starts.size, time),
    )
    radar, site = station(number)
    return Volume(
        site=site,
        time=time,
        sweeps=[sweep],
        radar=radar,
        metadata={"wmo_number": number, "beamwidth": 1.0, "wavelength": 5.3},
        losses=(f"{lost} of 360 rays are missing or damaged, and not measured.",) if lost else (),
    )
