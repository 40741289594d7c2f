"""The choices that can change from scan to scan with one and the same table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lutgrid.apply.table_spec import TableSpec
from lutgrid.corrections.quality import quality_name
from lutgrid.corrections.rain import ZR, RKdp
from lutgrid.errors import InputError, require_choice
from lutgrid.geometry.basins import Basins
from lutgrid.scan.kinds import KINDS
from lutgrid.scan.volume import Volume

DECIBEL_MEANS = ("linear", "db")


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """The arguments of :meth:`Table.apply`, which describes them."""

    fields: str | Sequence[str] | None = None
    rain: ZR | RKdp | bool = False
    exclude: Any = None
    quality: str | bool | None = None
    kinds: Mapping[str, str] | None = None
    decibel_mean: str | None = None
    min_measured: float | None = None
    diagnostics: bool = False
    threads: int | None = None

    def __post_init__(self) -> None:
        for kind in (self.kinds or {}).values():
            require_choice("field kind", kind, KINDS)
        if self.decibel_mean is not None:
            require_choice("decibel mean", self.decibel_mean, DECIBEL_MEANS)
        if self.min_measured is not None and not 0 <= self.min_measured <= 1:
            raise InputError(f"min_measured is {self.min_measured}, but must be from 0 to 1.")

    def names(self, scan: Volume) -> list[str]:
        """The scan's fields that are to be gridded."""
        wanted = self.fields
        if not wanted and self.rain and not isinstance(self.rain, ZR):
            quantities = scan.quantities
            if isinstance(self.rain, RKdp):
                wanted = [name for name in quantities if quantities[name] == "kdp"][:1] or "KDP"
            elif "reflectivity" not in quantities.values():
                wanted = [name for name in quantities if quantities[name] == "rate"][:1]
        names = scan.field_names(wanted)
        if self.rain and len(names) > 1:
            raise InputError(f"Rain comes from one field, but {', '.join(names)} were named.")
        return names

    def settled(self, spec: TableSpec, scan: Volume) -> "Options":
        """The options with names found in the scan, and defaults taken from the table."""
        method, quality = spec.options, self.quality
        if quality is None:
            quality = method.get("include_quality", False) and method["qi_field"]
        if self.kinds:
            scan.field_names(list(self.kinds))
        usual = 0.0 if isinstance(spec.target, Basins) else 0.5
        return replace(
            self,
            fields=self.names(scan),
            quality=quality and quality_name(scan, quality),
            decibel_mean=self.decibel_mean or ("linear" if method.get("dbz_to_z", True) else "db"),
            min_measured=usual if self.min_measured is None else self.min_measured,
        )
