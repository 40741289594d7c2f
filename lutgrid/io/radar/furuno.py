"""Furuno's SCN and SCNX, which xradar decodes."""

import tempfile
from pathlib import Path

import xradar

from lutgrid.errors import quiet
from lutgrid.io.radar.xradar_objects import from_tree
from lutgrid.scan.volume import Volume


def read_volume(content: bytes, name: str, blank: str) -> Volume:
    """The one sweep in a Furuno file."""
    with (
        tempfile.TemporaryDirectory(prefix="lutgrid-", ignore_cleanup_errors=True) as folder,
        quiet(),
    ):
        # xradar opens older files only under their suffix.
        copy = Path(folder, "scan.scn")
        copy.write_bytes(content)
        with xradar.io.open_furuno_datatree(str(copy), mask_and_scale=False) as tree:
            return from_tree(tree.load().copy(deep=True), blank).load()
