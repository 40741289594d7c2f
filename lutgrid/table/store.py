"""A table as a zarr store. docs/table-format.md describes the format."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lutgrid.apply.table_spec import TableSpec
from lutgrid.arrays import Array
from lutgrid.atomic import PathLike, replacing, write_errors
from lutgrid.errors import LutgridError, StoreError
from lutgrid.limits import check_limit
from lutgrid.table.local_zarr import open_group
from lutgrid.threads import run_all, thread_count
from lutgrid.urls import file_system, is_url, local
from lutgrid.version import __version__
from lutgrid.weights.checksum import Checksum, stored_arrays
from lutgrid.weights.matrix import Rows, Weights, batched

T = TypeVar("T")
FORMAT = "lutgrid-table"
VERSION = 2
CHUNK = 1 << 20
_SEGMENT = 4 * CHUNK
_TYPES = {"indptr": "int64", "indices": "int32", "data": "float32"}
_TYPES |= {"reach": "float32", "fallback": "uint8", "blockage": "float32", "clear": "float32"}


def version_of(spec: TableSpec) -> int:
    """The oldest format that holds a table, so that earlier releases read what they can."""
    return VERSION if spec.blockage or spec.hybrid else 1


def entries(path: PathLike) -> list[str]:
    """The names in a folder, local or at a URL; none if it is not there."""
    if not is_url(path):
        return sorted(each.name for each in Path(local(path)).glob("*"))
    try:
        system, root = file_system(path)
        names = system.ls(root, detail=False) if system.exists(root) else []
    except (ImportError, ValueError, OSError) as error:
        raise StoreError(f"Cannot reach {path}: {error}") from error
    return sorted(name.rstrip("/").rsplit("/")[-1] for name in names)


def _require_free(path: str) -> None:
    """Refuse to replace anything but a table, or what is left of one."""
    names = set(entries(path))
    ours = "factor0" in names and names <= {"zarr.json", "factor0", "factor1", "blockage"}
    if Path(path).is_file() or (names and not ours and names != {"zarr.json"}):
        raise StoreError(f"{path} is there already and is not a table. Choose another path.")


def write(path: PathLike, spec: TableSpec, factors: Iterable[Iterable[Rows]]) -> None:
    """Store a table whose rows may still be in the making, a batch at a time."""
    place = local(path)
    _require_free(place)
    if is_url(place):
        # Nothing can be renamed here, but a store is no table until its attributes come, last.
        with write_errors(place):
            _write(place, spec, factors)
    else:
        with replacing(place) as partial:
            _write(str(partial), spec, factors)


def _write(place: str, spec: TableSpec, factors: Iterable[Iterable[Rows]]) -> None:
    import zarr
    from zarr.codecs import BloscCodec

    packing = BloscCodec(cname="lz4", clevel=3, shuffle="shuffle")
    root, checksum = zarr.open_group(place, mode="w", zarr_format=3), Checksum()
    for number, parts in enumerate(factors):
        shape = list(spec.factor_shapes[number])
        group = root.create_group(f"factor{number}", attributes={"shape": shape})
        arrays: dict[str, Any] = {}
        for pieces in stored_arrays(batched(parts, 2 * _SEGMENT)):
            whole = pieces["indptr"].size + pieces["data"].size < 2 * _SEGMENT
            for name, piece in pieces.items():
                if name not in arrays:
                    arrays[name] = group.create_array(
                        name,
                        shape=(0,),
                        chunks=(min(CHUNK, piece.size or 1) if whole else CHUNK,),
                        dtype=_TYPES[name],
                        # Weights hardly compress, and load faster as they are.
                        compressors=None if name == "data" else packing,
                    )
                if piece.size:
                    arrays[name].append(piece)
                checksum.add(number, name, piece)
    if spec.blockage:
        shares = spec.blockage.shares
        chunks = (min(CHUNK, shares.size),)
        root.create_array("blockage", data=shares, chunks=chunks, compressors=packing)
    described = spec.describe()
    root.attrs.put(
        {
            "format": FORMAT,
            "version": version_of(spec),
            "written_by": f"lutgrid {__version__}",
            "checksum": checksum.total(described),
            "layout": described,
            "rays_in_order": spec.in_order,
        }
    )


@contextmanager
def _damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except LutgridError:
        raise
    except Exception as error:
        # What zarr and its codecs raise on broken bytes is of no one type.
        raise StoreError(f"The table {path} is damaged ({error}). Plan it again.") from error


def _open(path: PathLike) -> tuple[Any, dict[str, Any]]:
    if "zarr.json" not in entries(path):
        raise StoreError(f"There is no table at {path}. Make one with `lutgrid plan`.")
    root = open_group(local(path))
    attrs: dict[str, Any] = dict(root.attrs)
    if attrs.get("format") != FORMAT:
        raise StoreError(f"{path} is not a finished lutgrid table. Make one with `lutgrid plan`.")
    if attrs["version"] not in range(1, VERSION + 1):
        raise StoreError(
            f"The table {path} has format version {attrs['version']}, and this lutgrid reads "
            f"up to version {VERSION}. Upgrade lutgrid, or plan the table again."
        )
    return root, attrs


def read_spec(path: PathLike) -> TableSpec:
    """A stored table's description, without reading or checking its weights."""
    with _damage(path):
        return TableSpec.restore(_open(path)[1]["layout"])


def _segments(group: Any, number: int, shape: tuple[int, int], sums: Checksum) -> Iterator[Rows]:
    """A factor's rows, each segment checked before scipy can see it."""
    arrays = dict(group.arrays())
    check_limit("weights", arrays["data"].shape[0], "The table")
    for name, array in arrays.items():
        size = {"indptr": shape[0] + 1, "data": arrays["indices"].shape[0]}.get(name, shape[0])
        if array.dtype != _TYPES[name] or (name != "indices" and array.shape != (size,)):
            raise ValueError(f"{name} has the wrong type or length")
    pieces: dict[str, Array] = {}

    def fetch(job: tuple[str, slice]) -> None:
        pieces[job[0]] = arrays[job[0]][job[1]]
        sums.add(number, job[0], pieces[job[0]])

    end = 0
    for top in range(0, shape[0], _SEGMENT):
        rows = slice(top, min(top + _SEGMENT, shape[0]))
        fetch(("indptr", slice(rows.start + bool(top), rows.stop + 1)))
        counts = np.diff(pieces["indptr"], prepend=end) if top else np.diff(pieces["indptr"])
        span, end = slice(end, int(pieces["indptr"][-1])), int(pieces["indptr"][-1])
        if counts.min() < 0 or counts.sum() != end - span.start or end > arrays["indices"].shape[0]:
            raise ValueError("its row pointers are out of order")
        layers = [name for name in arrays if name not in ("indptr", "indices", "data")]
        jobs = [("indices", span), ("data", span), *((name, rows) for name in layers)]
        run_all(fetch, jobs, thread_count())
        if pieces["indices"].view(np.uint32).max(initial=0) >= shape[1]:
            raise ValueError("an index is past the last gate")
        yield Rows(counts, pieces["indices"], pieces["data"], {n: pieces[n] for n in layers})
    if end != arrays["indices"].shape[0]:
        raise ValueError("it has weights that belong to no row")


def _with_shares(spec: TableSpec, root: Any, layout: dict[str, Any]) -> TableSpec:
    if spec.blockage is None:
        return spec
    array = root["blockage"]
    if array.dtype != "float32" or array.shape != (spec.geometry.offsets[-1],):
        raise ValueError("blockage has the wrong type or length")
    blockage = replace(spec.blockage, shares=array[:])
    if blockage.describe() != layout["terrain"]:
        raise ValueError("the checksum of its blockage does not match")
    return replace(spec, blockage=blockage)


def _read(
    path: PathLike, take: Callable[[Iterator[Rows], int], T]
) -> tuple[TableSpec, list[T], str]:
    """Hand each factor's rows and its number of columns to ``take``, and then check the sum."""
    with _damage(path):
        root, attrs = _open(path)
        spec, checksum = TableSpec.restore(attrs["layout"]), Checksum()
        factors = [
            take(_segments(root[f"factor{number}"], number, shape, checksum), shape[1])
            for number, shape in enumerate(spec.factor_shapes)
        ]
        if checksum.total(attrs["layout"]) != attrs["checksum"]:
            raise ValueError("its checksum does not match")
        spec = _with_shares(spec, root, attrs["layout"])
    return replace(spec, in_order=attrs.get("rays_in_order", True)), factors, attrs["checksum"]


def read(path: PathLike) -> tuple[TableSpec, list[Weights], str]:
    """A stored table's description, factors and checksum."""
    return _read(path, Weights.assemble)


def verify(path: PathLike) -> None:
    """Refuse what :func:`read` would, without holding the table."""
    _read(path, lambda parts, _: sum(1 for _ in parts))
