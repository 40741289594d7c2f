"""A recipe: one TOML file that names radars and the products to make of them."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.atomic import PathLike
from lutgrid.errors import InputError, require_choice, require_positive
from lutgrid.geometry.site import Site
from lutgrid.io.output.write import SUFFIXES
from lutgrid.io.radar.read import read
from lutgrid.io.text import read_text
from lutgrid.run.job import Job, Runtime
from lutgrid.scan.volume import Volume
from lutgrid.spec.conversion import filled
from lutgrid.spec.product import PATHS, Settings
from lutgrid.table.store import is_url
from lutgrid.testing.radar import make_scan

VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Radar:
    """A radar by a sample file, or by a stated geometry. Lists are one for all or one a sweep."""

    name: str = ""
    sample: str | None = None
    site: list[float] | None = None
    elevations: list[float] | None = None
    rays: list[int] | None = None
    gates: list[int] | None = None
    gate_length: list[float] | None = None
    first_gate: list[float] | None = None
    first_ray: float | None = None

    def __post_init__(self) -> None:
        lists = self.elevations, self.rays, self.gates, self.gate_length, self.first_gate
        if self.site is not None and len(self.site) != 3:
            raise InputError(f"site is {self.site}, but must be longitude, latitude and altitude.")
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

    def scan(self, fields: list[str]) -> Volume:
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
    radars: list[dict[str, Any]] = field(default_factory=list)
    products: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Products, the radars if any are named, and where the tables are kept."""

    products: tuple[Settings, ...]
    radars: tuple[Radar, ...] = ()
    cache: str | None = None

    def scans(self, settings: Settings) -> list[Volume]:
        """A scan of each radar that a product is for."""
        scans = [radar.scan(settings.fields) for radar in self.radars]
        return [scan for scan in scans if not settings.radars or scan.radar in settings.radars]

    def jobs(self, runtime: Runtime, follow: bool = False) -> list[Job]:
        """A job for each product. A mosaic is laid around the recipe's radars, if it names any."""
        if runtime.cache is True and self.cache:
            runtime = replace(runtime, cache=self.cache)
        jobs = []
        for settings in self.products:
            with _within(f"product {settings.name!r}" if settings.name else ""):
                job = Job(settings, runtime, follow=follow)
                job.sites = {each.name: each.site for each in self.radars if each.site}
                if settings.mosaic and (scans := self.scans(settings)):
                    job.lay_network(scans, [scan.radar for scan in scans])
            jobs.append(job)
        return jobs


@contextmanager
def _within(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


def _from(folder: Path, table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """The table with its paths counted from the recipe's folder."""
    paths = {k: os.fspath(v) for k, v in table.items() if k in keys and isinstance(v, str | Path)}
    moved = {k: str(folder / Path(v).expanduser()) for k, v in paths.items() if not is_url(v)}
    return {**table, **moved}


def _radar(table: Mapping[str, Any], folder: Path) -> Radar:
    radar = filled(Radar, _from(folder, table, ("sample",)))
    if radar.sample is None:
        return radar
    own = read(radar.sample).radar
    if radar.name not in ("", own):
        raise InputError(f"name is {radar.name!r}, but the sample's radar is {own!r}. Use that.")
    return replace(radar, name=own)


def _product(table: Mapping[str, Any], folder: Path, radars: list[str]) -> Settings:
    settings = filled(Settings, _from(folder, table, PATHS))
    if not re.fullmatch(r"[\w-]*", settings.name):
        raise InputError(f"name is {settings.name!r}, but may hold only letters, digits, _ and -.")
    for output in settings.outputs:
        require_choice("output", output, dict.fromkeys(SUFFIXES.values()))
    for name in settings.radars if radars else ():
        require_choice("radar", name, radars)
    return settings


def _parse(document: Mapping[str, Any], folder: Path) -> Recipe:
    if document.get("version", VERSION) != VERSION:
        raise InputError(
            f"version is {document['version']!r}, and this lutgrid reads version {VERSION}. "
            "Upgrade lutgrid, or correct the version."
        )
    file, radars, products = filled(_File, _from(folder, document, ("cache",))), [], []
    for number, table in enumerate(file.radars, 1):
        with _within(f"radar {number}"):
            radars.append(_radar(table, folder))
    for number, table in enumerate(file.products, 1):
        with _within(f"product {number}"):
            products.append(_product(table, folder, [radar.name for radar in radars]))
    if not products or len({each.name.lower() for each in products}) < len(products):
        raise InputError("A recipe needs one or more [[products]], each with its own name.")
    return Recipe(products=tuple(products), radars=tuple(radars), cache=file.cache)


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
                f"It is not valid TOML: {error}. Use straight quotes, and / in paths."
            ) from error
        return _parse(document, Path(source).absolute().parent)
