"""Finding a scan's quality index, and taking it as a weight from 0 to 1."""

import numpy as np

from lutgrid.arrays import Array
from lutgrid.errors import InputError
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume

# IMGW's spelling of the total quality index, RAVE's, and the ODIM quantity.
TOTAL = ("pl.imgw.qi_total", "pl.imgw.quality.qi_total", "QIND")


def quality_name(scan: Volume, wanted: str | bool) -> str:
    """The name in this scan of a quality field; True, or any name of it, finds the total index."""
    names = [wanted] if isinstance(wanted, str) else []
    names += TOTAL if wanted is True or wanted in TOTAL else ()
    for name in names:
        if name in scan.quantities:
            return name
    there = [name for name, quantity in scan.quantities.items() if quantity == "quality"]
    raise InputError(
        f"The scan has no quality field {names[0]!r}. Its quality fields are: "
        f"{', '.join(there) or 'none'}. Name one with --quality, or grid with --no-quality "
        "(quality= in Python)."
    )


def check_quality(sweep: Sweep, name: str) -> None:
    """Refuse a sweep whose quality field is absent, or is not an index from 0 to 1."""
    if name not in sweep.fields:
        raise InputError(
            f"The sweep at {sweep.fixed_angle:g} degrees has no {name}. It has "
            f"{', '.join(sweep.fields)}. Choose a quality field that every sweep has."
        )
    least, most = sweep.fields[name].span
    if least < -0.01 or most > 1.01:
        raise InputError(
            f"{name} runs from {least:g} to {most:g}, but a quality index runs from 0 (worst) to "
            "1 (best). Choose another quality field."
        )


def as_weight(values: Array) -> Array:
    """Quality values as weights. A gate whose quality is unknown gets none."""
    return np.asarray(np.clip(np.nan_to_num(values, nan=0, neginf=0), 0, 1))
