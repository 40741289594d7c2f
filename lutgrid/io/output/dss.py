"""HEC-DSS 7 time series, through the Hydrologic Engineering Center's own library."""

import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lutgrid.errors import InputError, StoreError, warn
from lutgrid.io.output.rain_series import RainSeries

_MISSING = float(np.finfo(np.float32).min)
# The steps that a regular series may have, by their seconds.
_STEPS = {
    count * seconds: f"{count}{unit}"
    for unit, seconds, counts in (
        ("Minute", 60, (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
        ("Hour", 3600, (1, 2, 3, 4, 6, 8, 12)),
        ("Day", 86400, (1,)),
    )
    for count in counts
}
_LONGEST_NAME = 64


def _library() -> Any:
    try:
        import hecdss

        hecdss.HecDss.set_global_debug_level(0)
    except (ImportError, OSError) as error:
        raise InputError(
            f"Writing .dss needs the package hecdss, on Linux or Windows ({error}). Install "
            "lutgrid[dss], or write .csv."
        ) from error
    return hecdss


def _location(name: str) -> str:
    """A name as a pathname's part: ASCII with no slash. Other letters go by their code points."""
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = "".join(c if c.isascii() else "ss" if c == "ß" else f"u{ord(c):04x}" for c in letters)
    return re.sub(r"[^ -~]|/", "_", plain).strip()[:_LONGEST_NAME]


def write_dss(path: Path, datasets: Iterable[xr.Dataset]) -> None:
    """Write a record for each place: depths at their intervals' ends, or rates, in UTC."""
    hecdss = _library()
    series = RainSeries.of(datasets, "A HEC-DSS file")
    locations, step = series.names(_location, "HEC-DSS"), _STEPS.get(series.step or 0)
    parameter, units, kind = (
        ("PRECIP-INC", "MM", "PER-CUM") if series.is_depth else ("PRECIP-RATE", "MM/HR", "INST-VAL")
    )
    record = hecdss.RegularTimeSeries if step else hecdss.IrregularTimeSeries
    shared = {"times": series.ends.tolist(), "units": units, "data_type": kind}
    if not step:
        # Times are seconds in 32 bits, so they must count from the first day, not from 1900.
        shared |= {"julian_base_date": None, "time_granularity_seconds": 1}
    # The library adds .dss to any other name.
    with tempfile.TemporaryDirectory() as folder:
        with hecdss.HecDss(str(scratch := Path(folder, "rain.dss"))) as file:
            for location, records in zip(locations, series.places(), strict=True):
                name = f"/LUTGRID/{location}/{parameter}//{step or 'IR-Month'}/RADAR/"
                stored = np.nan_to_num(records["value"].astype(float), nan=_MISSING)
                if status := file.put(
                    record.create(values=stored, path=name, time_zone_name="UTC", **shared)
                ):
                    raise StoreError(f"HEC-DSS cannot store {name} (status {status}). Write .csv.")
        shutil.copyfile(scratch, path)
    if changed := [pair for pair in zip(series.ids, locations, strict=True) if pair[0] != pair[1]]:
        warn(
            f"A name in HEC-DSS is up to {_LONGEST_NAME} ASCII characters with no slash, so "
            f"{len(changed)} ids are respelt, such as {changed[0][0]!r} as {changed[0][1]!r}."
        )
    series.warn_of_partial("The file does not mark them.")
