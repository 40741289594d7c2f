"""Which products the ingest loop can make, and how it writes each."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.arrays import in_seconds
from lutgrid.atomic import write_errors
from lutgrid.errors import InputError, StoreError, require_choice, warn
from lutgrid.io.output.write import SUFFIXES, require_holds, write
from lutgrid.products.accumulate import Rates
from lutgrid.run.ingest.daily import add_to_day, changed_depths, has_rows
from lutgrid.run.ingest.fetch import fetch, stamp_of
from lutgrid.run.ingest.report import Report, reporting, timed
from lutgrid.run.ingest.state import text
from lutgrid.run.job import Job
from lutgrid.run.output_names import filled, formats_of, output_patterns
from lutgrid.run.running_depths import RunningDepths
from lutgrid.run.selection import Step, max_gap
from lutgrid.scan.volume import Volume
from lutgrid.times import as_interval, spelt
from lutgrid.urls import file_system, is_url

_SERIES, _WHOLE_SERIES = ("csv", "zarr"), ("dat", "gif")


def require_streamable(job: Job) -> None:
    """Refuse a product that cannot be made a scan at a time."""
    formats, spec = formats_of(job), job.spec
    for kind in formats:
        require_choice("format", kind, dict.fromkeys(SUFFIXES.values()))
        require_holds(kind, job.target.dims[-1] if job.target else "x")
        if kind in _WHOLE_SERIES:
            raise InputError(
                f".{kind} holds a whole series, which the loop does not keep. Write csv or nc "
                "here, and run `lutgrid rain` or `lutgrid grid` over the scans."
            )
    if spec.time.interval and not ((job.basins or job.points) and "csv" in formats):
        raise InputError(
            "The ingest loop accumulates catchments and points into CSV. For depth on a grid, "
            "write the product rate here, and run `lutgrid grid --interval` over the scans."
        )
    if job.target and job.target.own_times is not None:
        raise InputError("Points with times need all scans at once. Use `lutgrid sample`.")
    if spec.mosaic.mosaic and job.network is None:
        if job.target is None:
            raise InputError(
                "A running mosaic needs a fixed grid. Give an extent, a raster or an area, or "
                "name the radars in a recipe."
            )
        if "zarr" in formats and not (spec.output.radars or job.basins):
            raise InputError(
                "A zarr series of mosaics numbers its radars once. Name them in a recipe."
            )


@contextmanager
def _writing(name: str, report: Report) -> Iterator[None]:
    """Report whatever stops one output, as a passing fault unless the result is to blame."""
    with reporting(report), timed(report, "write"):
        try:
            yield
        except (InputError, OSError, RuntimeError) as error:
            in_the_way = not name.endswith(".zarr") and Path(name).is_dir()
            if isinstance(error, InputError) and not in_the_way:
                raise
            raise StoreError(f"Cannot write {name}: {error}") from error


def _seconds(duration: np.timedelta64) -> int:
    return int(duration / np.timedelta64(1, "s"))


class Outputs:
    """One product's files in a folder or at a URL. ``own`` is the folder of the loop's state."""

    def __init__(self, job: Job, folder: str, own: Path) -> None:
        self.job, self.folder, options = job, folder, job.spec.time
        names = map(str, output_patterns(job, Path()))
        self._patterns = dict(zip(formats_of(job), names, strict=True))
        self._running: RunningDepths | None = None
        self._rates: Rates | None = None
        if options.needs_more_than_rates or (options.interval and not job.basins):
            self._running = RunningDepths(job, own / "depths" / (job.spec.output.name or "product"))
        if "zarr" in self._patterns:
            from lutgrid.io.output.zarr_series import Appender

            self._zarr = Appender()

    def _name(self, kind: str, result: xr.Dataset) -> str:
        """An output's path or URL; that of a CSV series still has ``{day}`` in it."""
        pattern = self._patterns[kind].replace("{day}", "\0")
        return f"{self.folder}/{filled(pattern, result)}".replace("\0", "{day}")

    def _names(self, radar: str, time: int) -> dict[str, str]:
        like = xr.Dataset(coords={"time": in_seconds(time)}, attrs={"radar": radar or "mosaic"})
        return {kind: self._name(kind, like) for kind in self._patterns}

    def result(self, scans: Sequence[Volume], step: Step) -> xr.Dataset:
        """The job's result, which is to be delivered next."""
        self._rates = self.job.rates(scans, step) if self._running else None
        result = self._rates.result if self._rates else self.job.result(scans, step)
        # No format holds the name of a file that is not UTF-8.
        result.attrs |= {key: text(each) for key, each in result.attrs.items() if type(each) is str}
        return result

    def _add_depths(self, depths: Iterable[xr.Dataset], rates: str = "") -> list[str]:
        label, changed = spelt(as_interval("interval", self.job.spec.time.interval or "")), []
        for depth in depths:
            pattern = f"_depth_{label}_{{day}}".join(
                (rates or self._name("csv", depth)).rsplit("_{day}", 1)
            )
            changed += add_to_day(pattern, depth, withdraw=not depth["time_coverage"].any())
        return changed

    def _add_rows(
        self, name: str, result: xr.Dataset, stale: Collection[int], withdraw: bool
    ) -> list[str]:
        changed, spec = add_to_day(name, result, stale, withdraw), self.job.spec
        if self._running is not None and self._rates is not None:
            rates, self._rates = self._rates, None
            if withdraw:
                rates = Rates(result.where(False), rates.time)
            changed += self._add_depths(self._running.add(rates), name)
        elif spec.time.interval:
            lengths = _seconds(as_interval("interval", spec.time.interval)), _seconds(max_gap(spec))
            changed += self._add_depths(changed_depths(name, result, stale, *lengths), name)
        return list(dict.fromkeys(changed))

    def _add_step(self, name: str, result: xr.Dataset, stale: Collection[int]) -> str:
        """Add to the first of a radar's zarr series that has this grid and these fields."""
        for number in count(1):
            own = name if number == 1 else f"{name.removesuffix('.zarr')}_{number}.zarr"
            new = self._zarr.times(own) is None
            if self._zarr.add(own, result, stale):
                break
        if new and number > 1:
            warn(f"The grid, site, fields or radars are not those of {name}, so {own} is begun.")
        return own

    def deliver(self, result: xr.Dataset, stale: Collection[int], report: Report) -> None:
        """Write a result, or add it to its series in place of the steps at ``stale`` times."""
        for kind in self._patterns:
            with _writing(name := self._name(kind, result), report):
                if kind == "csv":
                    report.outputs += self._add_rows(name, result, stale, withdraw=False)
                elif kind == "zarr":
                    report.outputs.append(self._add_step(name, result, stale))
                else:
                    write(result, name, basins=self.job.basins)
                    report.outputs.append(name)

    def withdraw(self, result: xr.Dataset, times: Collection[int], report: Report) -> None:
        """Take a result out of its series. In zarr, its step is left with no values."""
        for kind in self._patterns.keys() & _SERIES:
            with _writing(name := self._name(kind, result), report):
                if kind == "csv":
                    report.outputs += self._add_rows(name, result, times, withdraw=True)
                else:
                    report.outputs.append(self._add_step(name, result.where(False), times))

    def remove(self, radar: str, time: int) -> None:
        """Delete the files of one time."""
        for kind, name in self._names(radar, time).items():
            with write_errors(name), suppress(FileNotFoundError):
                if kind not in _SERIES and is_url(name):
                    system, path = file_system(name)
                    system.rm_file(path)
                elif kind not in _SERIES:
                    Path(name).unlink()

    def refresh(self, report: Report) -> None:
        """Write the depths that a change in the gauge file has changed."""
        if self._running is not None:
            with _writing(self.folder + "/*.csv", report):
                report.outputs += dict.fromkeys(self._add_depths(self._running.refresh()))

    def radars_in(self, time: int) -> list[str] | None:
        """The radars of a mosaic that is there, or none if it does not say; None with no mosaic."""
        names = self._names("", time)
        for kind, name in sorted(names.items(), key=lambda each: each[0] != "nc"):
            if kind == "csv":
                there = has_rows(name, time, time)
            elif kind == "zarr":
                times = self._zarr.times(name)
                there = times is not None and time in times
            else:
                there = bool(stamp_of(name)) and not Path(name).is_dir()
            if there:
                return _named_radars(name) if kind == "nc" else []
        return None


def _named_radars(name: str) -> list[str] | None:
    import h5py

    with suppress(OSError, KeyError), h5py.File.in_memory(fetch(name)) as file:
        radars = file.attrs["radars"]
        return (radars.decode() if isinstance(radars, bytes) else str(radars)).split(", ")
    return None
