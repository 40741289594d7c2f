"""The table: every row a weighted mean of gates."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from lutgrid.apply.dataset import to_dataset
from lutgrid.apply.lonlat import with_lonlat
from lutgrid.apply.operator import Operator
from lutgrid.apply.plain_arrays import apply_arrays
from lutgrid.arrays import Array
from lutgrid.atomic import PathLike
from lutgrid.corrections.rain import ZR, RKdp
from lutgrid.geometry.target import Target
from lutgrid.scan.volume import Volume
from lutgrid.spec.gates import Attenuation, Band
from lutgrid.spec.product import ProductSpec
from lutgrid.spec.values import DecibelMean, Kind
from lutgrid.table import store


class Table(Operator):
    """Gate indices and weights for one scan geometry and one target.

    Make one with :func:`lutgrid.plan` or :func:`lutgrid.load`. Applying it changes nothing, so
    several threads may share it.

    >>> table = lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=4000))
    >>> table.apply(scan)["DBZH"].shape == table.shape
    True
    """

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
        """The ``scipy.sparse.csr_array`` from gates (ray by ray, sweep by sweep) to rows.

        The columns of a hybrid table are the gates of its lowest sweep.
        """
        first, *rest = (factor.stacked() for factor in self.factors)
        return rest[0] @ first if rest else first

    def apply(
        self,
        scan: Volume,
        *,
        fields: str | Sequence[str] | None = None,
        rain: ZR | RKdp | bool = False,
        exclude: Any = None,
        clutter_map: PathLike | Sequence[PathLike] | None = None,
        clean: bool = False,
        attenuation: Attenuation | None = None,
        band: Band | None = None,
        quality: str | bool | None = None,
        kinds: Mapping[str, Kind] | None = None,
        decibel_mean: DecibelMean | None = None,
        min_measured: float | None = None,
        diagnostics: bool = False,
        lonlat: bool = False,
        threads: int | None = None,
    ) -> xr.Dataset:
        """Grid a scan into float32 variables, in which NaN is not measured.

        :param fields: names in the scan; by default its best reflectivity.
        :param rain: a relation, or True for Z = 200 R^1.6 or the file's own rate. Gives ``RATE``.
        :param exclude: gates to take as not measured: a rule such as ``"RHOHV<0.8"``, a boolean
            mask, a Py-ART GateFilter, a list of these, or a dict of them by sweep number.
        :param clutter_map: a map from ``lutgrid clutter``, or one for each radar.
        :param clean: remove echo that is not weather.
        :param attenuation: what to work out the loss in rain from, in order to restore it.
        :param band: the radar's band, where the file gives no wavelength.
        :param quality: a quality field to weight gates by, or True for the total index.
        :param kinds: the kind of a field by its name, in place of the kind that its name implies.
        :param decibel_mean: ``"linear"`` (the default) or ``"db"``.
        :param min_measured: the share of a row that must be measured; by default a half, and for
            catchments any.
        :param diagnostics: add ``coverage``, ``idist``, ``beam_height`` and, with terrain,
            ``blockage``.
        :param lonlat: add the coordinates ``lon`` and ``lat`` of a grid's cells, in degrees.
        :param threads: by default ``LUTGRID_THREADS``, or the cores that the process may use.
        """
        asked = ProductSpec.of(
            fields=fields,
            rain=rain,
            exclude=exclude,
            clutter_map=clutter_map,
            clean=clean,
            attenuation=attenuation,
            band=band,
            quality=quality,
            kinds=kinds,
            decibel_mean=decibel_mean,
            min_measured=min_measured,
            diagnostics=diagnostics,
        )
        result = to_dataset(self, scan, asked, threads)
        return with_lonlat(result) if lonlat else result

    def apply_array(
        self,
        values: ArrayLike | Sequence[ArrayLike],
        *,
        kind: Kind = "decibel",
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
        asked = ProductSpec.of(min_measured=min_measured, quality=False)
        return apply_arrays(self, values, azimuth, kind, fold, asked, out, threads)

    def save(self, path: PathLike) -> None:
        """Write the table as a zarr store, at a path or a URL, whole or not at all."""
        store.write(path, self.spec, (factor.parts() for factor in self.factors))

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


def load(path: PathLike) -> Table:
    """Read a table from a path or a URL. One that is damaged or too new is refused.

    >>> lutgrid.plan(scan, lutgrid.Grid.around(scan, resolution=4000)).save("radar.zarr")
    >>> lutgrid.load("radar.zarr").method
    'window'
    """
    return Table(*store.read(path))
