"""Cutting and corrupting files. ``python -m tests.io.radar.corruption SECONDS FILE...`` fuzzes."""

import itertools
import os
import random
import sys
import time
import tracemalloc
from pathlib import Path

import lutgrid
from lutgrid.errors import collected_warnings

# Far above what the small files need, and far below what a believed count could take.
SECONDS, BYTES = 5, 300e6
_EXTREMES = (b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\x80\0\0\0", b"\x7f\x80\0\0")


def corrupted(content, seed):
    """The content cut short, or with some bytes changed, dropped or repeated, often early on."""
    chance, data = random.Random(seed), bytearray(content)
    if seed % 5 == 0:
        return content[: chance.randrange(len(content))]
    for _ in range(chance.choice((1, 1, 3, 30))):
        place = chance.randrange(min(len(data), chance.choice((200, 3000, len(data)))))
        size, way = chance.choice((1, 2, 4)), chance.random()
        if way < 0.45:
            data[place : place + size] = chance.randbytes(size)
        elif way < 0.9:
            data[place : place + size] = chance.choice(_EXTREMES)[:size]
        else:
            data[place : place + 50] = data[place : place + 50] * chance.choice((0, 2))
    return bytes(data)


def outcome(source):
    """Read and decode everything within the caps: the volume, or the ReadError."""
    start = time.process_time()
    tracemalloc.start()
    try:
        with collected_warnings():
            found = lutgrid.read(source)
            repr(found), found.reach()
            for sweep in found.sweeps:
                assert all(each.values.shape == sweep.shape for each in sweep.fields.values())
    except lutgrid.ReadError as error:
        found = error
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert time.process_time() - start < SECONDS and peak < BYTES
    return found


def survives(content, seeds, pack=lambda content: content):
    """Try corrupt copies, and count those that gave a scan. ``pack`` compresses after the harm."""
    found = [outcome(pack(corrupted(content, seed))) for seed in seeds]
    return sum(isinstance(each, lutgrid.Volume) for each in found)


def fuzz(seconds, samples):
    """Print each seed that ends in anything but a scan or a ReadError."""
    end = time.monotonic() + seconds
    for tried, seed in enumerate(itertools.count(int.from_bytes(os.urandom(3)))):
        for name, (content, pack) in samples.items():
            try:
                outcome(pack(corrupted(content, seed)))
            except Exception as error:
                print(name, seed, repr(error))
        if time.monotonic() > end:
            print(f"{tried + 1} seeds for each of {len(samples)} files")
            break


if __name__ == "__main__":
    fuzz(float(sys.argv[1]), {name: (Path(name).read_bytes(), bytes) for name in sys.argv[2:]})
