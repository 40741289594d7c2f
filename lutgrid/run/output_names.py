"""The names of output files."""

import re
from pathlib import Path

import xarray as xr

from lutgrid.apply.template import time_of
from lutgrid.io.output.series import stamp


def named(pattern: str | Path, result: xr.Dataset) -> Path:
    """A path with the result's ``{radar}`` and ``{time}`` filled in."""
    radar = re.sub(r"[^\w.-]+", "_", result.attrs.get("radar", "mosaic")).strip("._")[:80]
    time = stamp(time_of(result))
    text = str(pattern).replace("{time}", time).replace("{day}", time[:8])
    return Path(text.replace("{radar}", radar or "radar"))
