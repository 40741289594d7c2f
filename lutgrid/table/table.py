"""The table: every row a weighted mean of gates."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from lutgrid.apply.choices import Options
from lutgrid.apply.dataset import to_dataset
from lutgrid.apply.diagnostics import Diagnostics
from lutgrid.apply.operand import UsedGates
from lutgrid.apply.plain_arrays import apply_bare
from lutgrid.apply.table_spec import TableSpec, Target
from lutgrid.apply.template import DatasetTemplate
from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.corrections.rain import ZR, RKdp
from lutgrid.geometry.grid import Grid
from lutgrid.geometry.site import Site
from lutgrid.scan.volume import Volume
from lutgrid.table.checksum import Checksum, stored_arrays
from lutgrid.weights.matrix import Weights


class Table:
    """Gate indices and weights for one scan geometry and one target.

    Make one with :func:`lutgrid.plan` or :func:`lutgrid.load`. Applying it changes nothing, so
    several threads may share it.
    """

    def __init__(
        self, spec: TableSpec, factors: Sequence[Weights], checksum: str | None = None
    ) -> None:
        self.spec, self.factors, self._checksum = spec, tuple(factors), checksum
        self.diagnostics = Diagnostics(spec, self.factors)
        self._frames: dict[tuple[Site, bool], DatasetTemplate] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.spec, self.factors, self._checksum)

    @property
    def target(self) -> Target:
        """The grid, points, section or catchments that the rows belong to."""
        return self.spec.target

    @property
    def method(self) -> str:
        """The name of the method."""
        return self.spec.method

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a result."""
        return self.spec.shape

    @cached_property
    def matrix(self) -> Any:
        """The ``scipy.sparse.csr_array`` from gates (ray by ray, sweep by sweep) to rows."""
        first, *rest = (factor.stacked() for factor in self.factors)
        return rest[0] @ first if rest else first

    @property
    def checksum(self) -> str:
        """A digest of the table's description and arrays."""
        if self._checksum is None:
            checksum = Checksum()
            for number, factor in enumerate(self.factors):
                for arrays in stored_arrays(factor.parts()):
                    for name, piece in arrays.items():
                        checksum.add(number, name, piece)
            self._checksum = checksum.total(self.spec.describe())
        return self._checksum

    def apply(
        self,
        scan: Volume,
        *,
        fields: str | Sequence[str] | None = None,
        rain: ZR | RKdp | bool = False,
        exclude: Any = None,
        quality: str | bool | None = None,
        kinds: Mapping[str, str] | None = None,
        decibel_mean: str | None = None,
        min_measured: float | None = None,
        diagnostics: bool = False,
        threads: int | None = None,
    ) -> xr.Dataset:
        """Grid a scan into float32 variables, in which NaN is not measured.

        :param fields: names in the scan; by default its best reflectivity.
        :param rain: a relation, or True for Z = 200 R^1.6 or the file's own rate. Gives ``RATE``.
        :param exclude: gates to take as not measured: a rule such as ``"RHOHV<0.8"``, a boolean
            mask, a Py-ART GateFilter, a list of these, or a dict of them by sweep number.
        :param quality: a quality field to weight gates by, or True for the total index.
        :param kinds: the kind of a field by its name, in place of the kind that its name implies.
        :param decibel_mean: ``"linear"`` (the default) or ``"db"``.
        :param min_measured: the share of a row that must be measured; by default a half, and for
            catchments any.
        :param diagnostics: add ``coverage``, ``idist`` and ``beam_height``.
        :param threads: by default ``LUTGRID_THREADS``, or the cores that the process may use.
        """
        options = Options(
            fields=fields,
            rain=rain,
            exclude=exclude,
            quality=quality,
            kinds=kinds,
            decibel_mean=decibel_mean,
            min_measured=min_measured,
            diagnostics=diagnostics,
            threads=threads,
        )
        return to_dataset(self, scan, options)

    def apply_array(
        self,
        values: ArrayLike | Sequence[ArrayLike],
        *,
        kind: str = "decibel",
        azimuth: ArrayLike | Sequence[ArrayLike] | None = None,
        fold: tuple[float, float] | None = None,
        min_measured: float | None = None,
        out: Array | None = None,
        threads: int | None = None,
    ) -> Array:
        """Grid an array of shape (rays, gates), or one for each sweep of a volume table.

        NaN or a mask is not measured, and -inf is no echo. Decibels are taken as dBZ. Rays are
        the table's own, unless ``azimuth`` gives their angles. A folded field wraps within
        ``fold``, such as ``(-25, 25)``. ``out`` is a float32 array of the table's shape.
        """
        options = Options(min_measured=min_measured, threads=threads, quality=False)
        return apply_bare(self, values, azimuth, kind, fold, options, out)

    def save(self, path: PathLike) -> None:
        """Write the table as a zarr store, at a path or a URL, whole or not at all."""
        from lutgrid.table.store import write

        write(path, self.spec, (factor.parts() for factor in self.factors))

    @cached_property
    def used_gates(self) -> UsedGates:
        """The first factor, as the applier feeds it."""
        return UsedGates.of(self.spec.geometry, self.factors[0])

    @cached_property
    def provenance(self) -> dict[str, Any]:
        """The attributes by which a result names its table."""
        spec, beam = self.spec, self.spec.geometry.beam
        attrs = {
            "method_options": json.dumps(dict(spec.options)),
            "table_checksum": self.checksum,
            "beam": "flat earth" if beam.flat else f"{beam.factor:.4g} earth radii",
        }
        if spec.geometry.lattices[0].mode == "ppi" and isinstance(spec.target, Grid):
            levels = "pcappi" if spec.pseudo else "cappi"
            attrs["product"] = "ppi" if spec.heights is None else levels
        return attrs

    def frame(self, site: Site, levels: bool = True) -> DatasetTemplate:
        """What makes the datasets for a site, with or without the table's levels."""
        frames = self._frames = self._frames if len(self._frames) < 256 else {}
        if (site, levels) not in frames:
            frames[site, levels] = DatasetTemplate(
                self.target, self.spec.heights if levels else None, site
            )
        return frames[site, levels]

    def __repr__(self) -> str:
        spec, geometry = self.spec, self.spec.geometry
        sweeps = ", ".join(
            f"{each.fixed_angle:g} deg ({each.shape[0]} x {each.shape[1]})"
            for each in geometry.lattices
        )
        lines = [
            f"Table({spec.method}, {sum(factor.count for factor in self.factors):,} weights)",
            f"  site:    {geometry.site if geometry.fixed_site else 'any'}",
            f"  sweeps:  {sweeps}",
            f"  target:  {spec.target!r}",
        ]
        if spec.heights is not None:
            lines.append(f"  heights: {', '.join(f'{height:g}' for height in spec.heights)} m")
        return "\n".join(lines)
