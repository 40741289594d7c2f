"""Opening the formats that xradar reads."""

import gc
import tempfile
import weakref
from pathlib import Path
from typing import Any

import xradar

from lutgrid.atomic import remove
from lutgrid.errors import quiet
from lutgrid.io.netcdf_lock import NETCDF
from lutgrid.io.radar.ragged import padded
from lutgrid.io.radar.truncation import require_whole
from lutgrid.io.radar.xradar_extras import extras
from lutgrid.io.radar.xradar_objects import Origin, from_tree
from lutgrid.scan.volume import Volume


class _Scratch:
    """A folder for rewritten copies of a file, which lasts as long as a field may read from it."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lutgrid-"))
        weakref.finalize(self, remove, self.folder)


def read_with_xradar(engine: str, path: Path, content: bytes, packed: bool, blank: str) -> Volume:
    """The volume in a file of one of xradar's formats."""
    require_whole(engine, content)
    # xradar opens older Furuno files only under their suffix, which the copy has.
    packed = packed or engine == "furuno"
    ragged = engine == "cfradial1" and b"n_points" in content
    file, scratch = str(path), _Scratch() if packed or ragged else None
    if scratch and packed:
        file = str(scratch.folder / "unpacked.scn")
        Path(file).write_bytes(content)
    with NETCDF:
        if scratch and ragged and padded(content, scratch.folder / "padded"):
            file = str(scratch.folder / "padded")
    nyquist, times = extras(engine, file)
    origin = Origin(engine, str(path), nyquist, times, scratch)
    opener: Any = getattr(xradar.io, f"open_{engine}_datatree")
    with NETCDF, quiet():
        if not engine.startswith("cfradial"):
            return from_tree(opener(file, mask_and_scale=False), blank, origin)
        # Read whole and closed here, or the collector would close it in some other thread.
        with opener(file) as tree:
            volume = from_tree(tree.load(), blank, origin)
        del tree
        gc.collect()
        return volume
