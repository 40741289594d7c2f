"""What a spec leaves open, settled for one scan and one table."""

from dataclasses import dataclass

from lutgrid.apply.table_spec import TableSpec
from lutgrid.corrections.quality import quality_name
from lutgrid.corrections.rain import ZR, RKdp, relation_of
from lutgrid.errors import InputError
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec


def wanted_fields(asked: ProductSpec, scan: Volume) -> list[str]:
    """The scan's fields that are to be gridded."""
    wanted, rain = list(asked.values.fields), relation_of(asked.rain)
    if not wanted and rain and not isinstance(rain, ZR):
        quantities = scan.quantities
        if isinstance(rain, RKdp):
            wanted = [name for name in quantities if quantities[name] == "kdp"][:1] or ["KDP"]
        elif "reflectivity" not in quantities.values():
            wanted = [name for name in quantities if quantities[name] == "rate"][:1]
    names = scan.field_names(wanted)
    if rain and len(names) > 1:
        raise InputError(f"Rain comes from one field, but {', '.join(names)} were named.")
    return names


@dataclass(frozen=True, eq=False)
class Choices:
    """The spec, with names found in the scan and defaults taken from the table."""

    asked: ProductSpec
    fields: list[str]
    rain: ZR | RKdp | bool
    quality: str | None
    decibel_mean: str
    min_measured: float
    threads: int | None

    @classmethod
    def of(
        cls, asked: ProductSpec, table: TableSpec, scan: Volume, threads: int | None
    ) -> "Choices":
        """The choices for one scan."""
        values, method, quality = asked.values, table.options, asked.gates.quality
        if quality is None:
            quality = method.get("include_quality", False) and method["qi_field"]
        if values.kinds:
            scan.field_names(list(values.kinds))
        least = values.min_measured
        return cls(
            asked,
            wanted_fields(asked, scan),
            relation_of(asked.rain),
            quality_name(scan, quality) if quality else None,
            values.decibel_mean or ("linear" if method.get("dbz_to_z", True) else "db"),
            table.target.usual_min_measured if least is None else least,
            threads,
        )
