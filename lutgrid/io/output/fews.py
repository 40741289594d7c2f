"""Delft-FEWS published-interface time series: a series a place, stamped in UTC."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import xarray as xr

from lutgrid.errors import InputError
from lutgrid.io.output.rain_series import RainSeries, is_missing

_OPENING = """\
<?xml version="1.0" encoding="UTF-8"?>
<TimeSeries xmlns="http://www.wldelft.nl/fews/PI" version="1.2">
  <timeZone>0.0</timeZone>
"""
_HEADER = """\
  <series>
    <header>
      <type>{kind}</type>
      <locationId>{place}</locationId>
      <parameterId>{parameter}</parameterId>
      <timeStep {step}/>
      <startDate {first}/>
      <endDate {last}/>
      <missVal>NaN</missVal>
      <units>{units}</units>
    </header>
"""
_DEPTH = {"kind": "accumulative", "parameter": "P.radar", "units": "mm"}
_RATE = {"kind": "instantaneous", "parameter": "P.radar.rate", "units": "mm/h"}
# FEWS's quality flags for an original value.
_RELIABLE, _DOUBTFUL, _MISSING = 0, 3, 9


def write_fews(path: Path, datasets: Iterable[xr.Dataset]) -> None:
    """Write depths at their intervals' ends, or rates."""
    series = RainSeries.of(datasets, "A Delft-FEWS file")
    for name, count in Counter(series.ids).items():
        if re.search(r"[\x00-\x08\x0b-\x1f]|^$", name) or count > 1:
            raise InputError(
                f"The id {name!r} is empty, is repeated or has a control character, so it cannot "
                "name a location in Delft-FEWS. Give another."
            )
    stamps = ['date="{}" time="{}"'.format(*str(end).split("T")) for end in series.ends]
    step = f'unit="second" multiplier="{series.step}"' if series.step else 'unit="nonequidistant"'
    shared = {"step": step, "first": stamps[0], "last": stamps[-1]}
    shared |= _DEPTH if series.is_depth else _RATE
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(_OPENING)
        for name, records in zip(series.ids, series.places(), strict=True):
            file.write(_HEADER.format(place=escape(name), **shared))
            values, marks = records["value"], [is_missing(records), records["partial"]]
            flags = np.select(marks, [_MISSING, _DOUBTFUL], _RELIABLE)
            for stamp, value, flag in zip(stamps, values.tolist(), flags.tolist(), strict=True):
                text = "NaN" if flag == _MISSING else f"{value:.4f}"
                file.write(f'    <event {stamp} value="{text}" flag="{flag}"/>\n')
            file.write("  </series>\n")
        file.write("</TimeSeries>\n")
    series.warn_of_partial("They are flagged as doubtful.")
