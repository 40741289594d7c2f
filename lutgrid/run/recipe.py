"""A recipe: one TOML file that names radars and the products to make of them."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

import numpy as np

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, require_choice, require_positive
from lutgrid.geometry.site import Site
from lutgrid.io.output.write import SUFFIXES
from lutgrid.io.radar.read import read
from lutgrid.io.text import read_text
from lutgrid.planner.plan import Runtime
from lutgrid.run.job import Job
from lutgrid.scan.volume import Volume
from lutgrid.spec.conversion import converted
from lutgrid.spec.product import OPTIONS, ProductSpec
from lutgrid.testing.radar import make_scan
from lutgrid.urls import is_url, local

T = TypeVar("T")
VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Radar:
    """A radar by a sample file, or by a stated geometry. Lists are one for all or one a sweep."""

    name: str = ""
    sample: str | None = None
    site: tuple[float, ...] | None = None
    elevations: tuple[float, ...] | None = None
    rays: tuple[int, ...] | None = None
    gates: tuple[int, ...] | None = None
    gate_length: tuple[float, ...] | None = None
    first_gate: tuple[float, ...] | None = None
    first_ray: float | None = None

    def __post_init__(self) -> None:
        lists = self.elevations, self.rays, self.gates, self.gate_length, self.first_gate
        if self.site is not None and len(self.site) != 3:
            raise InputError(
                f"site is {list(self.site)}, but must be longitude, latitude and altitude."
            )
        if self.sample and (any(lists) or self.first_ray is not None):
            raise InputError("A sample gives the geometry. Drop it, or the stated geometry.")
        if not self.sample and not (self.name and self.site and all(lists[:4])):
            raise InputError(
                "A radar needs a sample file, or else name, site, elevations, rays, gates and "
                "gate_length."
            )
        if any(len(each) not in (1, len(self.elevations or ())) for each in lists if each):
            raise InputError("rays, gates and the like must be one number, or one an elevation.")
        for size in (*(self.rays or ()), *(self.gates or ()), *(self.gate_length or ())):
            require_positive("Each of rays, gates and gate_length", size)

    def scan(self, fields: tuple[str, ...]) -> Volume:
        """A scan with this radar's geometry."""
        if self.sample:
            return read(self.sample, site=self.site)
        scan = make_scan(
            dict.fromkeys(fields or ["DBZH"], np.nan),
            site=Site(*self.site or ()),
            elevations=self.elevations or (),
            rays=self.rays or (),
            gates=self.gates or (),
            gate_length=self.gate_length or (),
            first_gate=self.first_gate,
            radar=self.name,
        )
        if self.first_ray is None:
            return scan
        turned = [
            replace(s, azimuth=s.azimuth - s.azimuth[0] + self.first_ray) for s in scan.sweeps
        ]
        return replace(scan, sweeps=turned)


@dataclass(frozen=True, kw_only=True)
class _File:
    version: int = VERSION
    cache: str | None = None
    radars: tuple[Mapping[str, Any], ...] = ()
    products: tuple[Mapping[str, Any], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Products, the radars if any are named, and where the tables are kept."""

    products: tuple[ProductSpec, ...]
    radars: tuple[Radar, ...] = ()
    cache: str | None = None

    def scans(self, spec: ProductSpec) -> list[Volume]:
        """A scan of each radar that a product is for."""
        scans = [radar.scan(spec.values.fields) for radar in self.radars]
        return [scan for scan in scans if scan.radar in (spec.output.radars or [scan.radar])]

    def jobs(self, runtime: Runtime, follow: bool = False) -> list[Job]:
        """A job for each product. A mosaic is laid around the recipe's radars, if it names any."""
        if runtime.cache is True and self.cache:
            runtime = replace(runtime, cache=self.cache)
        jobs = []
        for spec in self.products:
            with _within(f"product {spec.output.name!r}" if spec.output.name else ""):
                job = Job(spec, runtime, follow=follow)
                job.sites = {each.name: each.site for each in self.radars if each.site}
                if spec.mosaic.mosaic and (scans := self.scans(spec)):
                    job.lay_network(scans, [scan.radar for scan in scans])
            jobs.append(job)
        return jobs


@contextmanager
def _within(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


def _filled(cls: type[T], table: Mapping[str, Any]) -> T:
    """The dataclass from a table, whose keys and types are checked."""
    kinds = get_type_hints(cls)
    for key in table:
        require_choice("key", key, kinds)
    given = {key: value for key, value in table.items() if value is not None}
    return cls(**{key: converted(key, value, kinds[key]) for key, value in given.items()})


def _from(folder: Path, name: Any) -> Any:
    """A path as counted from the recipe's folder."""
    if not isinstance(name, str) or is_url(name):
        return name
    return str(folder / Path(local(name)).expanduser())


def _radar(table: Mapping[str, Any], folder: Path) -> Radar:
    radar = _filled(Radar, table)
    radar = replace(radar, sample=_from(folder, radar.sample))
    if radar.sample is None:
        return radar
    own = read(radar.sample).radar
    if radar.name not in ("", own):
        raise InputError(f"name is {radar.name!r}, but the sample's radar is {own!r}. Use that.")
    return replace(radar, name=own)


def _product(table: Mapping[str, Any], folder: Path, radars: list[str]) -> ProductSpec:
    for key in table:
        require_choice("key", key, (name for name, own in OPTIONS.items() if own.key))
    spec = ProductSpec.of(**table).with_paths(partial(_from, folder))
    for output in spec.output.outputs:
        require_choice("output", output, dict.fromkeys(SUFFIXES.values()))
    for name in spec.output.radars if radars else ():
        require_choice("radar", name, radars)
    return spec


def _parse(document: Mapping[str, Any], folder: Path) -> Recipe:
    if document.get("version", VERSION) != VERSION:
        raise InputError(
            f"version is {document['version']!r}, and this lutgrid reads version {VERSION}. "
            "Upgrade lutgrid, or correct the version, which takes no quotes."
        )
    file, radars, products = _filled(_File, document), [], []
    for number, table in enumerate(file.radars, 1):
        with _within(f"radar {number}"):
            radars.append(_radar(table, folder))
    for number, table in enumerate(file.products, 1):
        with _within(f"product {number}"):
            products.append(_product(table, folder, [radar.name for radar in radars]))
    if not products or len({each.output.name.lower() for each in products}) < len(products):
        raise InputError("A recipe needs one or more [[products]], each with its own name.")
    return Recipe(products=tuple(products), radars=tuple(radars), cache=_from(folder, file.cache))


def read_recipe(source: PathLike | Mapping[str, Any]) -> Recipe:
    """A recipe from its file, or from the same keys in a dict."""
    if isinstance(source, Mapping):
        return _parse(source, Path.cwd())
    text = read_text(source)
    with _within(source):
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"It is not valid TOML: {error}. Use straight quotes, plain spaces, and / in paths."
            ) from error
        return _parse(document, Path(source).absolute().parent)
