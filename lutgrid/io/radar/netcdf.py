"""The variables of a NetCDF file in memory, read without the C library, which is unsafe in threads.

NetCDF-4 is HDF5. The classic formats follow the NetCDF User's Guide, "File Format Specifications".
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Protocol

import h5py
import numpy as np
from h5py import h5d, h5g, h5o

from lutgrid.arrays import Array
from lutgrid.io.hdf5 import Attributes, open_image, plain, read_array
from lutgrid.limits import check_limit

_TYPES = dict(enumerate(("i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"), 1))


class Attrs(Protocol):
    """Attributes by name, as text, Python numbers or arrays."""

    def get(self, name: str, default: Any = None, /) -> Any: ...


@dataclass(frozen=True)
class Variable:
    """``rows`` reads a slice of the first axis. Attributes and dimensions are read when asked."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    rows: Callable[[slice], Array]
    attrs: Callable[[], Attrs]
    first_dimension: Callable[[], str]


@dataclass(frozen=True)
class Group:
    """A file, or a group in one. Among ``variables``, a member that is no variable is None."""

    attrs: Attrs
    variables: Mapping[str, Variable | None]
    child: Callable[[str], "Group | None"]


def _first_dimension(dataset: Any) -> str:
    scales = h5py.Dataset(dataset).dims[0]
    return str(scales[0].name.rsplit("/")[-1]) if len(scales) else ""


class _Members(Mapping[str, Variable | None]):
    """The members of an HDF5 group, each opened when it is first asked for."""

    def __init__(self, group: Any) -> None:
        self._id = group.id
        self._keys = {plain(key): key for key in self._id}
        self._variables: dict[str, Variable | None] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, name: object) -> bool:
        return name in self._keys

    def _open(self, name: str) -> Any:
        """Links are not followed, for they may lead to other files."""
        key = self._keys[name]
        own = self._id.links.get_info(key).type == h5py.h5l.TYPE_HARD
        return h5o.open(self._id, key) if own else None

    def __getitem__(self, name: str) -> Variable | None:
        if name not in self._variables:
            member, variable = self._open(name), None
            if isinstance(member, h5d.DatasetID) and (shape := member.shape) is not None:
                variable = Variable(
                    shape,
                    member.dtype,
                    partial(read_array, member),
                    cache(partial(Attributes, member, ".")),
                    partial(_first_dimension, member),
                )
            self._variables[name] = variable
        return self._variables[name]

    def get(self, name: str, default: Any = None) -> Any:
        # h5py raises KeyError for a damaged member, which must not pass for an absent one.
        return self[name] if name in self._keys else default

    def child(self, name: str) -> Group | None:
        member = self._open(name) if name in self._keys else None
        return _hdf5_group(h5py.Group(member)) if isinstance(member, h5g.GroupID) else None


def _hdf5_group(group: Any) -> Group:
    members = _Members(group)
    return Group(Attributes(group, "."), members, members.child)


class _Header:
    """A cursor in a classic file's header."""

    def __init__(self, content: bytes) -> None:
        if content[3] not in (1, 2, 5):
            raise ValueError(f"its NetCDF version is {content[3]}")
        self._content, self._place = content, 4
        self.count_size, self.offset_size = (8 if content[3] == 5 else 4), min(4 * content[3], 8)

    def _take(self, size: int) -> bytes:
        start, self._place = self._place, self._place + size + -size % 4
        if self._place > len(self._content):
            raise ValueError("it ends inside its header")
        return self._content[start : start + size]

    def number(self, size: int = 0) -> int:
        return int.from_bytes(self._take(size or self.count_size), "big")

    def name(self) -> str:
        return str(plain(self._take(self.number())))

    def dtype(self) -> np.dtype[Any]:
        return np.dtype(f">{_TYPES[self.number(4)]}")

    def listed(self) -> range:
        """The members of a list, after its tag."""
        self.number(4)
        return range(self.number())

    def attributes(self) -> dict[str, Any]:
        found = {}
        for _ in self.listed():
            name, dtype = self.name(), self.dtype()
            stored = self._take(self.number() * dtype.itemsize)
            found[name] = plain(stored if dtype.kind == "S" else np.frombuffer(stored, dtype))
        return found


def _copy(view: Array, rows: slice) -> Array:
    part = view[rows] if view.ndim else view
    check_limit("bytes", part.nbytes, "An array")
    return part.astype(view.dtype.newbyteorder("="))


def _classic(content: bytes) -> Group:
    header = _Header(content)
    records = header.number()
    dimensions = [(header.name(), header.number()) for _ in header.listed()]
    attrs, listed = header.attributes(), []
    for _ in header.listed():
        name = header.name()
        own = [dimensions[header.number()] for _ in range(header.number())]
        own_attrs, dtype, _ = header.attributes(), header.dtype(), header.number()
        listed.append((name, own, own_attrs, dtype, header.number(header.offset_size)))
    # Variables along the unlimited dimension, whose length is given as 0, take turns in records.
    slabs = {
        name: (begin, math.prod(size for _, size in own[1:]) * dtype.itemsize)
        for name, own, _, dtype, begin in listed
        if own and not own[0][1]
    }
    record = sum(size + (-size % 4 if len(slabs) > 1 else 0) for _, size in slabs.values())
    if record and records == 256**header.count_size - 1:
        records = (len(content) - min(slabs.values())[0]) // record
    variables = {}
    for name, own, own_attrs, dtype, begin in listed:
        shape = [size for _, size in own]
        strides = [math.prod(shape[n + 1 :]) * dtype.itemsize for n in range(len(shape))]
        if name in slabs:
            shape[0], strides[0] = records, record
        extent = sum((size - 1) * stride for size, stride in zip(shape, strides, strict=True))
        if not all(shape):
            continue
        if begin + extent + dtype.itemsize > len(content):
            raise ValueError(f"it ends before its variable {name} does")
        view = np.ndarray(shape, dtype, content, begin, strides)
        first = partial(str, own[0][0] if own else "")
        variables[name] = Variable(view.shape, dtype, partial(_copy, view), own_attrs.copy, first)
    return Group(attrs, variables, lambda name: None)


def open_netcdf(content: bytes | h5py.File) -> Group:
    """The root group of a file of any NetCDF format."""
    if isinstance(content, bytes) and content.startswith(b"CDF"):
        return _classic(content)
    return _hdf5_group(open_image(content)["/"])
