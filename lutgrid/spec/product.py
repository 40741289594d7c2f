"""One product as the user asked for it, whether in Python, with flags or in a recipe."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_type_hints

from lutgrid.errors import require_choice
from lutgrid.spec.gates import GateOptions, RainOptions
from lutgrid.spec.option import Group, enforce, keep_apart, options_of
from lutgrid.spec.planning import PlanningOptions
from lutgrid.spec.target import TargetOptions
from lutgrid.spec.time import MosaicOptions, TimeOptions
from lutgrid.spec.values import OutputOptions, ValueOptions

_EXCLUDES = {
    "table": (*options_of(PlanningOptions), "mosaic"),
    "mosaic": ("section",),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ProductSpec:
    """Each group checks its own rules, and the spec those between groups."""

    target: TargetOptions = TargetOptions()
    values: ValueOptions = ValueOptions()
    planning: PlanningOptions = PlanningOptions()
    gates: GateOptions = GateOptions()
    rain: RainOptions = RainOptions()
    time: TimeOptions = TimeOptions()
    mosaic: MosaicOptions = MosaicOptions()
    output: OutputOptions = OutputOptions()

    @classmethod
    def of(cls, **options: Any) -> "ProductSpec":
        """The spec of some options by their names."""
        sorted_out: dict[str, Any] = {}
        for name, value in options.items():
            if name not in OPTIONS:
                require_choice("option", name, OPTIONS)
            if value is not None and value is not OPTIONS[name].default:
                sorted_out.setdefault(_GROUP_OF[name], {})[name] = value
        groups: dict[str, Any] = {name: GROUPS[name](**own) for name, own in sorted_out.items()}
        return cls(**groups)

    def __post_init__(self) -> None:
        if self.target.table is not None or self.mosaic.mosaic:
            keep_apart(self.given(), _EXCLUDES)
        product, heights = self.values.product, self.planning.heights
        levels = heights or self.target.table is not None
        enforce(
            [
                (product in ("cappi", "pcappi") and not levels, f"{product} needs heights."),
                (product == "ppi" and heights, "ppi is one sweep, and takes no heights."),
                (heights and self.values.is_column, f"{product} takes no heights, but the column."),
                (product == "depth" and not self.time.interval, "depth needs an interval, as 1h."),
            ]
        )

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        return {n: each for group in vars(self).values() for n, each in group.given().items()}

    def but(self, **options: Any) -> "ProductSpec":
        """This spec with some options changed."""
        return ProductSpec.of(**self.given() | options)

    def with_paths(self, move: Callable[[str], str]) -> "ProductSpec":
        """This spec with the name of each file passed through a function."""

        def moved(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(moved, value))
            return move(value) if isinstance(value, str) else value

        return self.but(**{n: moved(each) for n, each in self.given().items() if OPTIONS[n].path})

    def paths(self) -> list[str]:
        """The files that the options name."""
        named = [each for name, each in self.given().items() if OPTIONS[name].path]
        flat = [path for each in named for path in (each if isinstance(each, tuple) else [each])]
        return [path for path in flat if isinstance(path, str)]


GROUPS: dict[str, type[Group]] = get_type_hints(ProductSpec)
OPTIONS = {name: own for group in GROUPS.values() for name, own in options_of(group).items()}
_GROUP_OF = {name: label for label, group in GROUPS.items() for name in options_of(group)}


def _names(groups: str, more: str = "", less: str = "") -> list[str]:
    wanted = {name for name in OPTIONS if _GROUP_OF[name] in groups.split()} | {*more.split()}
    return [name for name in OPTIONS if name in wanted and name not in less.split()]


_ONE_RADAR = "target values planning gates rain time"
_POLYGONS = "basins basins_crs id_field layer"
# The options of each command, which the Python call of its name takes too. They go by group, so
# that a new option needs no entry here.
TAKEN_BY = {
    "grid": _names(_ONE_RADAR, less="basins points"),
    "mosaic": _names(f"{_ONE_RADAR} mosaic", less="basins points table"),
    "sample": _names(
        "values planning gates rain", "points encoding", "product top_threshold lonlat"
    ),
    "rain": _names(
        "values planning gates rain time mosaic",
        f"{_POLYGONS} points encoding table",
        "product top_threshold heights lonlat",
    ),
    "plan": _names("target planning", "product fields site", "table"),
    "watch": list(OPTIONS),
    "clutter": _names("", "fields site blank"),
    "area": _names("", "crs resolution extent like"),
}
