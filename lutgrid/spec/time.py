"""How scans at their own times become depths and mosaics at the clock's."""

import os
from dataclasses import dataclass
from typing import Literal

from lutgrid.spec.option import Group, enforce, option

Rule = Literal["nearest", "lowest", "maximum", "distance", "quality"]
Adjust = Literal["bias", "local"]
MAX_GAP, MAX_AGE, EVERY = "20min", "10min", "5min"


def _check_durations(group: Group, on_the_clock: str, others: tuple[str, ...]) -> None:
    for name, value in group.given().items():
        if name in (on_the_clock, *others):
            # Here, because it brings NumPy.
            from lutgrid.times import as_duration, as_interval

            (as_interval if name == on_the_clock else as_duration)(name, value)


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeOptions(Group):
    """An interval makes the product a depth."""

    title = "Depths"

    interval: str | None = option(
        None, "TIME", "Accumulate into clock-aligned intervals, such as 1h.", objects=True
    )
    max_gap: str | None = option(
        None,
        "TIME",
        f"The longest gap between scans to bridge; by default {MAX_GAP}.",
        objects=True,
    )

    timezone: str | None = option(
        None, "ZONE", "Align and write times in a zone, such as Europe/Berlin; by default UTC."
    )
    day_start: str | None = option(None, "HH:MM", "When the day starts; by default 00:00.")
    advect: bool = option(False, None, "Follow the storms from scan to scan.")
    gauges: str | None = option(
        None, "FILE", "Adjust depths to these gauges: id, lon, lat, time, depth.", path=True
    )
    adjust: Adjust | None = option(
        None, "METHOD", "One factor an interval, or a field of them; by default bias."
    )
    gauge_report: str | None = option(
        None, "FILE", "A CSV file of each gauge's depth, and its estimate without it.", path=True
    )

    @property
    def needs_more_than_rates(self) -> bool:
        """Whether depths take more than the target's own rates and the UTC clock."""
        return bool(self.interval and self.given().keys() - {"interval", "max_gap"})

    def check(self) -> None:
        _check_durations(self, "interval", ("max_gap",))
        given = self.given()
        enforce(
            (name in given and not self.gauges, f"{name} needs gauges. Give --gauges FILE.")
            for name in ("adjust", "gauge_report")
        )
        enforce(
            (name in given and not self.interval, f"{name} is for an interval. Give --interval.")
            for name in ("max_gap", "day_start", "advect", "gauges")
        )
        report = os.fspath(self.gauge_report or ".csv")
        enforce([(report[-4:].lower() != ".csv", f"gauge_report is {report!r}, but must be .csv.")])
        if self.timezone or self.day_start:
            from lutgrid.times import Clock

            Clock.of(self.interval or "1d", self.timezone, self.day_start)


@dataclass(frozen=True, eq=False, kw_only=True)
class MosaicOptions(Group):
    """A rule makes the product a mosaic."""

    title = "Mosaics"

    mosaic: Rule | None = option(None, "RULE", "How radars share a place.", flag="--rule")
    every: str | None = option(
        None, "TIME", f"The step of a series of mosaics; by default {EVERY} or less.", objects=True
    )
    max_age: str | None = option(
        None,
        "TIME",
        f"Leave out scans this far from a mosaic's time; by default {MAX_AGE}.",
        objects=True,
    )

    def check(self) -> None:
        _check_durations(self, "every", ("max_age",))
