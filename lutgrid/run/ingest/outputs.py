"""How the ingest loop writes a product's results."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

from lutgrid.apply.results import radar_names
from lutgrid.arrays import in_seconds
from lutgrid.atomic import write_errors
from lutgrid.errors import InputError, StoreError, collected_warnings, warn
from lutgrid.io.output.write import write
from lutgrid.products.accumulate import Rates
from lutgrid.run.clocks import DAY, whole_seconds
from lutgrid.run.ingest.daily import add_to_day, day_name, records, rows_between, seconds_of
from lutgrid.run.ingest.fetch import fetch, stamp_of
from lutgrid.run.ingest.ledger import Ledger, Row
from lutgrid.run.ingest.plain_depths import PlainDepths
from lutgrid.run.ingest.report import Report, reporting, timed
from lutgrid.run.job import Job
from lutgrid.run.output_names import filled, formats_of, output_patterns
from lutgrid.run.parts import LONGEST
from lutgrid.run.running_depths import RunningDepths
from lutgrid.run.selection import Step, max_gap
from lutgrid.scan.volume import Volume
from lutgrid.times import as_interval, spelt
from lutgrid.urls import file_system, is_url

_SERIES = ("csv", "zarr")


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
        except (ValueError, KeyError, TypeError) as error:
            if not name.endswith(_SERIES):
                raise
            raise StoreError(
                f"Cannot add to {name}, which seems damaged: {error!r}. Move it away."
            ) from error


class Outputs:
    """One product's files in a folder or at a URL."""

    def __init__(self, job: Job, folder: str, ledger: Ledger) -> None:
        self.job, self.folder, self.ledger, options = job, folder, ledger, job.spec.time
        names = map(str, output_patterns(job, Path()))
        self._patterns = dict(zip(formats_of(job), names, strict=True))
        self._running: RunningDepths | None = None
        self._rates: Rates | None = None
        self._plain: dict[str, PlainDepths] = {}
        # Depths that a change in the gauge file has changed are blocked like any result.
        self.refreshing = Row("", 0, source=options.gauges or "")
        if options.needs_more_than_rates or (options.interval and not job.basins):
            kept = ledger.state.path.with_name("depths") / (ledger.product or "product")
            self._running = RunningDepths(job, kept)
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
        return self._rates.result if self._rates else self.job.result(scans, step)

    @property
    def _interval(self) -> np.timedelta64:
        return as_interval("interval", self.job.spec.time.interval or "")

    def _depths_name(self, rates: str) -> str:
        return f"_depth_{spelt(self._interval)}_{{day}}".join(rates.rsplit("_{day}", 1))

    def _add_depths(self, depths: Iterable[xr.Dataset], rates: str = "") -> list[str]:
        changed = []
        for depth in depths:
            pattern = self._depths_name(rates or self._name("csv", depth))
            changed += add_to_day(pattern, depth, withdraw=not depth["time_coverage"].any())
        return changed

    def _is_worse(self, depth: xr.Dataset, series: PlainDepths, radar: str, new: set[int]) -> bool:
        """Whether a depth covers less than it did, since rates of other times have been deleted."""
        end, gap = seconds_of(depth), series.max_gap
        had = rows_between(self._depths_name(series.pattern), end, end).values()
        shares = [float(row["time_coverage"]) for text in had for row in records(text).values()]
        if max(shares, default=0) <= depth["time_coverage"].to_numpy().max() + 1e-4:
            return False
        first, last = end - series.interval - gap, end + gap
        written = {t for row in self.ledger.between(radar, first, last) for t in row.times}
        gone = written - new - rows_between(series.pattern, first, last + LONGEST).keys()
        if gone:
            warn(
                f"The depth up to {in_seconds(end)} stays as it is, since rates that it was made "
                f"from are no longer in {day_name(series.pattern, min(gone))}."
            )
        return bool(gone)

    def _plain_depths(
        self, name: str, result: xr.Dataset, stale: Collection[int]
    ) -> Iterator[xr.Dataset]:
        lengths = whole_seconds(self._interval), whole_seconds(max_gap(self.job.spec))
        series = self._plain.setdefault(name, PlainDepths(name, *lengths))
        radar, new = "" if self.job.network else result.attrs["radar"], {seconds_of(result), *stale}
        depths = series.changed(result, stale)
        return (each for each in depths if not self._is_worse(each, series, radar, new))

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
            changed += self._add_depths(self._plain_depths(name, result, stale), name)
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

    def refresh(self, now: float) -> Report:
        """Write the depths that a change in the gauge file has changed."""
        report = Report((row := self.refreshing).source)
        if self._running is not None and (row.due or 0) <= now:
            with collected_warnings() as told, _writing(self.folder + "/*.csv", report):
                report.outputs += dict.fromkeys(self._add_depths(self._running.refresh()))
            report.warnings, row.due = told, None
            row.note(report, now)
        return report

    def radars_in(self, time: int) -> list[str] | None:
        """The radars of a mosaic that is there, or none if it does not say; None with no mosaic."""
        names = self._names("", time)
        for kind, name in sorted(names.items(), key=lambda each: each[0] != "nc"):
            if kind == "csv":
                there = bool(rows_between(name, time, time))
            elif kind == "zarr":
                times = self._zarr.times(name)
                there = times is not None and time in times
            else:
                there = bool(stamp_of(name)) and not Path(name).is_dir()
            if there:
                return _named_radars(name) if kind == "nc" else []
        return None

    def _is_kept(self, row: Row) -> bool:
        """Whether any file that a result went into is still there."""
        times = {row.time, *row.times}
        names = [each for time in times for each in self._names(row.radar, time).items()]
        series = [name for kind, name in names if kind == "csv"]
        series += [self._depths_name(name) for name in series if self.job.spec.time.interval]
        # A depth is filed under the day on which it ends.
        days = {*times, row.time + DAY}
        files = {day_name(name, time) for name in series for time in days}
        files |= {f"{n}/zarr.json" if kind == "zarr" else n for kind, n in names if kind != "csv"}
        return any(map(stamp_of, files))

    def forget_deleted(self, before: int) -> None:
        """Drop the oldest notes of results up to a time, as far as their files are deleted."""
        for radar in [""] if self.job.spec.mosaic.mosaic else self.ledger.state.names.known:
            for row in self.ledger.oldest(radar, before):
                if self._is_kept(row):
                    break
                self.ledger.drop(row)


def _named_radars(name: str) -> list[str] | None:
    import h5py

    with suppress(OSError, KeyError), h5py.File.in_memory(fetch(name)) as file:
        radars = file.attrs["radars"]
        return radar_names(radars.decode() if isinstance(radars, bytes) else str(radars))
    return None
