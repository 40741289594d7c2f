"""One product as plain data: a recipe's table and the command line's options are both this."""

from dataclasses import dataclass, field, fields
from typing import Any

from lutgrid.errors import InputError, require_choice
from lutgrid.products.column import COLUMN_PRODUCTS

PRODUCTS = ("ppi", "cappi", "pcappi", *COLUMN_PRODUCTS, "rate", "depth")
# The settings that name a file, which a recipe gives from its own folder.
PATHS = ("like", "registry", "basins", "points", "mask", "table")
_GRID = ("crs", "resolution", "extent", "origin", "sample_at")
_PLAN = ("sweep", "heights", "method", "options", "rays", "gate_step", "flat_earth", "earth_factor")
# What each way of giving the target leaves no room for.
_EXCLUDES = {
    "table": (
        *_GRID,
        *_PLAN,
        "like",
        "area",
        "section",
        "basins",
        "points",
        "mask",
        "crop",
        "mosaic",
    ),
    "like": ("crs", "resolution", "extent", "origin", "area", "section", "basins", "points"),
    "area": ("crs", "resolution", "extent", "origin", "section", "basins", "points"),
    "section": ("crs", "extent", "origin", "sample_at", "basins", "points", "mosaic"),
    "basins": (*_GRID, "points"),
    "points": (*_GRID, "mosaic"),
    "kdp": ("zr", "cap", "threshold"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """docs/recipes.md describes each setting."""

    name: str = ""
    radars: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)

    site: list[float] | None = None
    blank: str = "no-echo"

    table: str | None = None
    crs: str | None = None
    resolution: list[float] | None = None
    extent: list[float] | None = None
    origin: list[float] | None = None
    sample_at: str | None = None
    like: str | None = None
    area: str | None = None
    registry: str | None = None
    section: list[float] | None = None
    points: str | None = None
    basins: str | None = None
    basins_crs: str | None = None
    id_field: str | None = None
    layer: str | None = None
    encoding: str | None = None
    mask: str | None = None
    crop: bool = False

    sweep: int | None = None
    heights: list[float] | None = None
    method: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    rays: int | None = None
    gate_step: int = 1
    flat_earth: bool = False
    earth_factor: float = 4 / 3

    product: str | None = None
    fields: list[str] = field(default_factory=list)
    exclude: list[str] = field(default_factory=list)
    quality: str | bool | None = None
    kinds: dict[str, str] = field(default_factory=dict)
    decibel_mean: str | None = None
    min_measured: float | None = None
    diagnostics: bool = False
    top_threshold: float | None = None

    zr: str | None = None
    kdp: list[float] | None = None
    cap: float | None = None
    threshold: float | None = None
    interval: str | None = None
    max_gap: str | None = None

    mosaic: str | None = None
    every: str | None = None
    max_age: str | None = None

    def __post_init__(self) -> None:
        given = self.given()
        for name, others in _EXCLUDES.items():
            for other in others if name in given else ():
                if other in given:
                    raise InputError(f"{name} and {other} cannot be given together. Drop one.")
        for name, count in (("site", 3), ("origin", 2), ("section", 4), ("kdp", 2)):
            if name in given and len(given[name]) != count:
                raise InputError(f"{name} is {given[name]}, but must be {count} numbers.")
        if self.product is not None:
            require_choice("product", self.product, PRODUCTS)
        levels, column = self.heights or self.table, self.product in COLUMN_PRODUCTS
        rules = (
            (self.product in ("cappi", "pcappi") and not levels, f"{self.product} needs heights."),
            (self.product == "ppi" and self.heights, "ppi is one sweep, and takes no heights."),
            (column and self.heights, f"{self.product} spans the column, and takes no heights."),
            (self.product == "depth" and not self.interval, "depth needs an interval, such as 1h."),
            (self.max_gap and not self.interval, "max_gap is for an interval. Give one."),
            (
                self.top_threshold is not None and self.product != "echo-top",
                "top_threshold is for the product echo-top.",
            ),
        )
        for broken, rule in rules:
            if broken:
                raise InputError(rule)

    def given(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        usual = object.__new__(Settings)
        return {
            each.name: value
            for each in fields(self)
            if (value := getattr(self, each.name)) not in (getattr(usual, each.name, None), [], {})
        }
