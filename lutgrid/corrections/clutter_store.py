"""A clutter map as a NetCDF-4 file. docs/corrections.md describes the format."""

import io
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lutgrid.atomic import PathLike, write_bytes
from lutgrid.corrections.clutter_map import ClutterMap, Place, SweepClutter
from lutgrid.errors import InputError, LutgridError, StoreError
from lutgrid.geometry.site import Site
from lutgrid.scan.sweep import check_size
from lutgrid.version import __version__

FORMAT = "lutgrid-clutter-map"
VERSION = 1
_REMEDY = "Make one with: lutgrid clutter SCAN... -o MAP.nc"
_VARIABLES = {
    "angle": (("angle",), "degrees", "azimuth of a PPI's ray, or elevation of an RHI's"),
    "range": (("range",), "m", "slant range of the gate's centre"),
    "frequency": (("angle", "range"), "1", "share of the scans with echo"),
    "ceiling": (("angle", "range"), "dBZ", "strongest echo that is taken for clutter"),
}


def write(path: PathLike, clutter: ClutterMap) -> None:
    """Store a map, whole or not at all."""
    import h5netcdf  # type: ignore[import-untyped]

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        file.attrs.update(format=FORMAT, version=VERSION, checksum=clutter.checksum)
        file.attrs["history"] = f"lutgrid {__version__}"
        for number, each in enumerate(clutter.sweeps):
            place, group = each.place, file.create_group(f"sweep_{number}")
            group.attrs.update(radar=place.radar, mode=place.mode, fixed_angle=place.fixed_angle)
            site = place.site
            group.attrs.update(
                site=[site.longitude, site.latitude, site.altitude], scans=each.scans
            )
            group.dimensions = {"angle": place.angles.size, "range": place.range.size}
            arrays = place.angles, place.range, each.frequency, each.ceiling
            for (name, (dims, units, meaning)), data in zip(
                _VARIABLES.items(), arrays, strict=True
            ):
                variable = group.create_variable(name, dims, data=data, compression="gzip")
                variable.attrs.update(units=units, long_name=meaning)
    write_bytes(path, content.getbuffer())


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _sweep(group: Any) -> SweepClutter:
    attrs, shape = group.attrs, (group["angle"].size, group["range"].size)
    check_size(*shape)
    if not group["frequency"].shape == group["ceiling"].shape == shape:
        raise ValueError("its arrays differ in shape")
    place = Place(
        radar=_text(attrs["radar"]),
        site=Site(*attrs["site"].tolist()),
        mode=_text(attrs["mode"]),
        fixed_angle=np.asarray(attrs["fixed_angle"]).item(),
        angles=group["angle"][:],
        range=group["range"][:],
    )
    scans = np.asarray(attrs["scans"]).item()
    return SweepClutter(place, scans, group["frequency"][:], group["ceiling"][:])


def _parsed(content: bytes, path: str) -> ClutterMap:
    import h5py

    with h5py.File(io.BytesIO(content)) as file:
        if _text(file.attrs.get("format")) != FORMAT:
            raise InputError(f"{path} is not a clutter map. {_REMEDY}")
        if (version := np.asarray(file.attrs["version"]).item()) > VERSION:
            raise StoreError(
                f"{path} is a clutter map of version {version}, and this lutgrid reads up to "
                f"{VERSION}. Upgrade lutgrid."
            )
        clutter = ClutterMap([_sweep(file[f"sweep_{n}"]) for n in range(len(file))], (path,))
        if clutter.checksum != _text(file.attrs["checksum"]):
            raise ValueError("its checksum differs")
        return clutter


@lru_cache(maxsize=4)
def _joined(stamps: tuple[tuple[str, object], ...]) -> ClutterMap:
    """The maps in some files, kept for as long as the files' stamps stay the same."""
    sweeps: list[SweepClutter] = []
    for path, _ in stamps:
        content = Path(path).read_bytes()
        try:
            sweeps += _parsed(content, path).sweeps
        except LutgridError:
            raise
        except Exception as error:
            # HDF5 raises errors of many kinds on broken bytes.
            raise StoreError(f"{path} is not a clutter map, or is damaged. {_REMEDY}") from error
    return ClutterMap(sweeps, tuple(path for path, _ in stamps))


def read(paths: Sequence[str]) -> ClutterMap:
    """One map of the sweeps in some files. Files that have not changed are not read again."""
    try:
        found = [(path, Path(path).stat()) for path in paths]
        return _joined(tuple((path, (s.st_ino, s.st_size, s.st_mtime_ns)) for path, s in found))
    except OSError as error:
        raise InputError(
            f"Cannot read the clutter map {error.filename}: {error.strerror}. Check the path."
        ) from error


def is_map(path: PathLike) -> bool:
    """Whether a file says that it is a clutter map, sound or not."""
    import h5py

    try:
        with h5py.File(path) as file:
            return _text(file.attrs.get("format")) == FORMAT
    except OSError:
        return False
