"""How scans at their own times become depths and mosaics at the clock's."""

from dataclasses import dataclass
from typing import Literal

from lutgrid.spec.option import Group, enforce, option

Rule = Literal["nearest", "lowest", "maximum", "distance", "quality"]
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

    def check(self) -> None:
        _check_durations(self, "interval", ("max_gap",))
        enforce([(self.max_gap and not self.interval, "max_gap is for an interval. Give one.")])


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
