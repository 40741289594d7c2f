"""What a spec leaves open, settled for one scan and one table."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from lutgrid.apply.table_spec import TableSpec
from lutgrid.corrections.companions import name_of
from lutgrid.corrections.gates import Done, Gates, corrected, needed_fields
from lutgrid.corrections.quality import TOTAL, quality_name
from lutgrid.corrections.rain import ZR, RKdp, relation_of, with_kdp
from lutgrid.errors import InputError, warn
from lutgrid.scan.field import Field
from lutgrid.scan.sweep import Sweep
from lutgrid.scan.volume import Volume
from lutgrid.spec.product import ProductSpec

_shared: ContextVar[Done | None] = ContextVar("corrected", default=None)


@contextmanager
def sharing_corrections() -> Iterator[None]:
    """Correct each sweep once for all the tables that a block applies under one set of options."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


def _kdp_name(asked: ProductSpec, scan: Volume) -> str:
    named = [name for name in asked.values.fields if scan.quantities.get(name) == "kdp"]
    name = named[0] if named else name_of(scan, "kdp")
    if name is None:
        raise InputError(
            f"Rain from KDP needs a KDP field, but the scan has {', '.join(scan.fields)}. Add the "
            "file that holds KDP, or drop --kdp."
        )
    return name


def wanted_fields(asked: ProductSpec, scan: Volume) -> list[str]:
    """The scan's fields that are to be gridded. Rain from KDP is on the reflectivity's gates."""
    wanted, rain = list(asked.values.fields), relation_of(asked.rain)
    if isinstance(rain, RKdp):
        kdp = _kdp_name(asked, scan)
        wanted = [name for name in wanted if name != kdp] or [scan.reflectivity or kdp]
        if wanted == [kdp] and rain.zr:
            raise InputError(
                f"The scan has {kdp} but no reflectivity, so zr, cap and threshold have nothing to "
                "work on. Add the file that holds the reflectivity, or drop them."
            )
    elif not wanted and rain is True and not scan.reflectivity:
        wanted = [name for name, own in scan.quantities.items() if own == "rate"][:1]
    names = scan.field_names(wanted)
    if rain and len(names) > 1:
        raise InputError(f"Rain comes from one field, but {', '.join(names)} were named.")
    return names


@dataclass(frozen=True, eq=False)
class Choices:
    """The spec, with names found in the scan and defaults taken from the table.

    ``kdp`` names the field that gives heavy rain, and ``needs`` every field whose values are read.
    """

    asked: ProductSpec
    fields: list[str]
    rain: ZR | RKdp | bool
    quality: str | None
    decibel_mean: str
    min_measured: float
    threads: int | None
    kdp: str | None = None
    needs: frozenset[str] = frozenset()
    done: Done = field(default_factory=dict)

    @classmethod
    def of(
        cls, asked: ProductSpec, table: TableSpec, scan: Volume, threads: int | None
    ) -> "Choices":
        """The choices for one scan."""
        values, method, quality = asked.values, table.options, asked.gates.quality
        if quality is None:
            quality = method.get("include_quality", False) and method["qi_field"]
        if quality is True and table.blockage and not scan.quantities.keys() & set(TOTAL):
            quality = False  # The terrain alone then gives the quality index.
        if values.kinds:
            scan.field_names(list(values.kinds))
        least = values.min_measured
        names, rain = wanted_fields(asked, scan), relation_of(asked.rain)
        index = quality_name(scan, quality) if quality else None
        kdp = _kdp_name(asked, scan) if isinstance(rain, RKdp) else None
        if kdp in names and asked.rain.kdp:
            warn(
                f"{scan.radar} has no reflectivity to tell where rain is heavy, so the noise in "
                f"{kdp} counts as rain. Add the file that holds the reflectivity."
            )
        return cls(
            asked,
            names,
            rain,
            index,
            values.decibel_mean or ("linear" if method.get("dbz_to_z", True) else "db"),
            table.target.usual_min_measured if least is None else least,
            threads,
            None if kdp in names else kdp,
            frozenset(filter(None, [*names, index, kdp, *needed_fields(asked.gates, scan)])),
            {} if (shared := _shared.get()) is None else shared,
        )

    def corrected(self, scan: Volume, sweep: Sweep, name: str) -> Gates:
        """A field of the scan after the corrections, which its fields share."""
        return corrected(scan, sweep, name, self.asked.gates, self.done)

    def blended(self, gates: Gates) -> Field | None:
        """The rain of corrected reflectivity and KDP together, if that was asked for."""
        if self.kdp and isinstance(self.rain, RKdp):
            return with_kdp(gates, self.kdp, self.rain)
        return None
