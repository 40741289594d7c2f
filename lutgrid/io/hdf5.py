"""HDF5 attributes as plain values, however they are stored, and arrays within the limits."""

import math
import uuid
from typing import Any

import numpy as np
from h5py import Dataset, File, Group, h5a, h5d, h5f, h5g, h5p, h5s, h5t, string_dtype

from lutgrid.arrays import Array
from lutgrid.limits import check_limit

_NUMBERS = {h5t.INTEGER: (np.int64, h5t.NATIVE_INT64), h5t.FLOAT: (np.float64, h5t.NATIVE_DOUBLE)}
# Enough to keep a chunk that spans sweeps, which would otherwise be unpacked for each.
_CHUNK_CACHE = 256 << 20
# Bytes of an attribute that need no check against the limit.
_SMALL = 1024
_TEXT = string_dtype()
_TEXT_TYPE = h5t.py_create(_TEXT)


def plain(value: Any) -> Any:
    """Text for any kind of string, a Python number for a scalar or a one-element array."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    if isinstance(value, str):
        return value.encode(errors="replace").decode().split("\0")[0].strip()
    return value


def open_image(content: bytes | File) -> Any:
    """An h5py file on these bytes, unless they are one already.

    It is read-only, since closing a damaged file that is open for writing can crash HDF5.
    """
    if isinstance(content, File):
        return content
    access = h5p.create(h5p.FILE_ACCESS)
    access.set_fapl_core(backing_store=False)
    access.set_cache(0, 521, _CHUNK_CACHE, 0.75)
    access.set_file_image(content)
    return File(h5f.open(f"lutgrid-{uuid.uuid4()}".encode(), h5f.ACC_RDONLY, access))


def _chunk(dataset: Any) -> tuple[int, ...]:
    """The shape of a dataset's chunks, if it has any. One that lies in other files is refused."""
    storage = dataset.get_create_plist()
    layout = storage.get_layout()
    if layout == h5d.VIRTUAL or storage.get_external_count():
        raise ValueError("an array lies in another file")
    return tuple(storage.get_chunk()) if layout == h5d.CHUNKED else ()


def read_array(dataset: Any, rows: slice = slice(None)) -> Array:
    """Some rows of a low-level dataset, in this machine's byte order."""
    shape, dtype = dataset.shape, dataset.dtype
    if dtype.hasobject and math.prod(shape) == 1:
        return np.asarray(Dataset(dataset)[()])
    if dtype.hasobject:
        raise ValueError("an array holds no numbers")
    chunk = _chunk(dataset)
    first, last, _ = rows.indices(shape[0] if shape else 1)
    wanted = (max(last - first, 0), *shape[1:]) if shape else ()
    check_limit("bytes", max(math.prod(wanted), math.prod(chunk)) * dtype.itemsize, "An array")
    values = np.zeros(wanted, dtype.newbyteorder("="))
    if wanted == shape:
        dataset.read(h5s.ALL, h5s.ALL, values)
    elif values.size:
        part = dataset.get_space()
        part.select_hyperslab((first,) + (0,) * (len(shape) - 1), wanted)
        dataset.read(h5s.create_simple(wanted), part, values)
    return values


def _read(group: Any, name: bytes, stored: int) -> Any:
    """One attribute, which takes ``stored`` bytes in the file.

    h5py's own way takes three times as long, and a volume has hundreds.
    """
    attribute = h5a.open(group, name)
    kind = attribute.get_type()
    size, family = kind.get_size(), kind.get_class()
    varies = family == h5t.STRING and kind.is_variable_str()
    if stored == size < _SMALL and not varies:
        count = 1
    else:
        count = attribute.get_space().get_simple_extent_npoints()
        check_limit("bytes", count * size, "An attribute")
    if not count:
        return ""
    if count == 1:
        if family in _NUMBERS:
            value = np.empty((), _NUMBERS[family][0])
            attribute.read(value, _NUMBERS[family][1])
            return value.item()
        if family == h5t.STRING and not varies:
            value = np.empty((), f"S{size}")
            attribute.read(value, kind)
            return plain(value)
        if family == h5t.STRING:
            value = np.empty((), _TEXT)
            attribute.read(value, _TEXT_TYPE)
            return plain(value)
    return plain((Dataset if isinstance(group, h5d.DatasetID) else Group)(group).attrs[name])


class Attributes:
    """The attributes of a group's ``what``, ``where`` or ``how``, over those that it inherits.

    The name ``"."`` gives those of the group, or of a dataset, which may be low-level.
    """

    def __init__(self, group: Any, name: str, parent: "Attributes | None" = None) -> None:
        self._owner, self._name, self._parent = group, name, parent
        self._sizes: dict[bytes, int] = {}
        self._values: dict[bytes, Any] = {}
        if name == "." or group.id.links.exists(name.encode()):
            own = group if isinstance(group, h5d.DatasetID) else group.id
            self._id = own if name == "." else h5g.open(own, name.encode())
            h5a.iterate(self._id, self._note, info=True)

    def _note(self, name: bytes, info: Any) -> None:
        self._sizes[name] = info.data_size

    def _value(self, name: bytes) -> Any:
        if name not in self._values:
            self._values[name] = _read(self._id, name, self._sizes[name])
        return self._values[name]

    def get(self, name: str, default: Any = None) -> Any:
        """The most local value of an attribute."""
        if name.encode() in self._sizes:
            return self._value(name.encode())
        return default if self._parent is None else self._parent.get(name, default)

    def __getitem__(self, name: str) -> Any:
        value = self.get(name)
        if value is None:
            raise ValueError(f"it has no {self._owner.name.rstrip('/')}/{self._name}/{name}")
        return value

    def own(self) -> dict[str, Any]:
        """The group's own attributes."""
        return {plain(name): self._value(name) for name in sorted(self._sizes)}
