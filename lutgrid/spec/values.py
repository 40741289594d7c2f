"""Which values a result holds, and what its outputs are called."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from lutgrid.errors import require_choice
from lutgrid.spec.option import Group, enforce, option

ColumnProduct = Literal["max", "echo-top", "vil"]
Product = Literal["ppi", "cappi", "pcappi", ColumnProduct, "rate", "depth"]
Kind = Literal["decibel", "linear", "folded", "class", "rain"]
DecibelMean = Literal["linear", "db"]
TOP_THRESHOLD = 18.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ValueOptions(Group):
    """With none of these, the result holds the scan's best reflectivity."""

    title = "Values"

    fields: tuple[str, ...] = option(
        (), "NAME", "A field; repeatable. By default the best reflectivity.", flag="--field"
    )
    product: Product | None = option(None, "NAME", "What to make of the fields.")
    diagnostics: bool = option(
        False, None, "Add coverage, idist, beam_height and, with terrain, blockage."
    )
    lonlat: bool = option(False, None, "Add the longitude and latitude of every cell.")
    min_measured: float | None = option(
        None, "SHARE", "The share that must be measured; by default 0.5, and any for catchments."
    )
    kinds: Mapping[str, Kind] = option(
        {}, "FIELD=KIND", "A field's kind: decibel, linear, folded, class or rain.", flag="--kind"
    )
    decibel_mean: DecibelMean | None = option(
        None, "MEAN", "The units in which decibels are averaged; by default linear."
    )
    top_threshold: float | None = option(
        None, "DBZ", f"The echo top's reflectivity; by default {TOP_THRESHOLD:g}."
    )

    @property
    def is_column(self) -> bool:
        """Whether the product is of the whole column above each cell."""
        return self.product in get_args(ColumnProduct)

    def check(self) -> None:
        for kind in self.kinds.values():
            require_choice("field kind", kind, get_args(Kind))
        least, top = self.min_measured, self.top_threshold is not None
        enforce(
            [
                (not 0 <= (least or 0) <= 1, f"min_measured is {least}, but must be from 0 to 1."),
                (top and self.product != "echo-top", "top_threshold is for the product echo-top."),
            ]
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class OutputOptions(Group):
    """For a product whose outputs go to a folder."""

    title = "Outputs"

    name: str = option("", None, "Starts the names of the product's outputs.", flag=None)
    radars: tuple[str, ...] = option((), None, "The radars to take; by default all.", flag=None)
    outputs: tuple[str, ...] = option(
        (), "NAME", "A format, by its suffix, such as nc or tif; repeatable.", flag="--format"
    )

    def check(self) -> None:
        plain = re.fullmatch(r"[\w-]*", self.name)
        enforce(
            [(not plain, f"name is {self.name!r}, but may hold only letters, digits, _ and -.")]
        )
