"""An archive of files to outputs. A file that fails is listed, and the rest go on."""

import copy
import os
import threading
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import xarray as xr

from lutgrid.errors import InputError
from lutgrid.geometry.basins import Basins
from lutgrid.io.files import canonical
from lutgrid.io.output.write import format_of, require_holds, require_not_input, write
from lutgrid.io.targets.basins import read_basins
from lutgrid.io.targets.raster import is_raster
from lutgrid.planner.planner import Progress
from lutgrid.run.job import Job
from lutgrid.run.output_names import filled
from lutgrid.run.selection import Step, by_radar
from lutgrid.run.series import Series
from lutgrid.run.workers import Workers
from lutgrid.spec.target import TargetOptions
from lutgrid.urls import file_system, is_url, local

_ONE_TIME = ("tif", "h5", "png")
_PICTURES = ("png", "gif")
# Matplotlib is not safe in a worker's threads.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class _Output:
    """Writes results under a pattern, and never over one of the ``inputs``."""

    pattern: str
    inputs: frozenset[str]
    basins: Basins | None

    def __call__(self, first: xr.Dataset, series: Any = None) -> str:
        name = filled(self.pattern, first)
        if _resolved(name) in self.inputs:
            raise InputError(f"The output {name} would overwrite the input there. Choose another.")
        with _DRAWING if format_of(name) in _PICTURES else nullcontext():
            write(first if series is None else series, name, basins=self.basins)
        return name


def _resolved(name: str) -> str:
    return name if is_url(name) else os.path.realpath(name)


@dataclass
class Batch:
    """Runs jobs over files. ``failures`` gives the reason for each input that was left out."""

    workers: Workers = field(default_factory=Workers)
    progress: Progress | None = None
    written: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)

    def run(self, job: Job, given: Sequence[str], output: str) -> None:
        """Make one output, or one for each ``{radar}`` and ``{time}`` in its name."""
        output = canonical(output) if self.workers.scheduler else local(output)
        if is_url(output):
            file_system(output)
        series = Series(copy.copy(job), given, self.workers, self.failures, self.progress)
        spec, kind, inputs = job.spec, format_of(output), [*series.paths, *job.asked.paths()]
        require_holds(kind, job.target.dims[-1] if job.target else "x")
        require_not_input(output, inputs)
        apart, depth = "{time}" in output or kind in _ONE_TIME, bool(spec.time.interval)
        volumes = series.volumes(bool(spec.rain.given() or spec.mosaic.mosaic or not apart))
        radars = by_radar(volumes)
        if not radars:
            return
        several = len(radars) > 1 and "{radar}" not in output
        network = bool(spec.mosaic.mosaic or (several and job.joins_radars))
        groups = [series.steps(volumes, network)]
        if not network and ("{radar}" in output or (several and depth)):
            groups = [[Step([each]) for each in own] for own in radars.values()]
        many = depth or sum(map(len, groups)) > 1
        if kind in _ONE_TIME and not (job.basins or job.points) and many and "{time}" not in output:
            ending = "_{time}" if len(groups[0]) > 1 or depth else ""
            output = _with_ending(output, "_{radar}" * (several and not network) + ending)
        elif several and not network and job.points is None:
            if "{time}" not in output:
                raise InputError(
                    f"The files come from {len(radars)} radars, which cannot share one series. Put "
                    "{radar} in the output's name for one each, or use `lutgrid mosaic`."
                )
            output = _with_ending(output, "_{radar}")
        outlines = job.basins or (_outlines(spec.target) if kind in _PICTURES else None)
        writer = _Output(output, frozenset(map(_resolved, inputs)), outlines)
        for steps in groups:
            self._write(series, steps, writer)

    def _write(self, series: Series, steps: list[Step], output: _Output) -> None:
        job, each = series.job, "{time}" in output.pattern
        if each and series.is_stepwise:
            self.written += series.results(steps, output)
            return
        track = not (series.is_stepwise or job.spec.time.interval)
        alone = each or track or (len(steps) == 1 and series.is_stepwise and not job.basins)
        for first in (results := series.results(steps)):
            self.written.append(output(first, None if alone else chain([first], results)))


def _with_ending(output: str, ending: str) -> str:
    stem, dot, suffix = output.rstrip("/").rpartition(".")
    return f"{stem}{ending}{dot}{suffix}"


def _outlines(options: TargetOptions) -> Basins | None:
    """The polygons of a mask, to draw on a map."""
    if options.mask is None or is_raster(options.mask):
        return None
    crs, layer, encoding = options.basins_crs, options.layer, options.encoding
    return read_basins(options.mask, crs=crs, layer=layer, encoding=encoding)
