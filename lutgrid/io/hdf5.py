"""HDF5 attributes as plain values, however their writer chose to store them."""

from typing import Any

import numpy as np
from h5py import Group, h5a, h5g, h5t

_NUMBERS = {h5t.INTEGER: (np.int64, h5t.NATIVE_INT64), h5t.FLOAT: (np.float64, h5t.NATIVE_DOUBLE)}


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


def _read(group: Any, name: bytes) -> Any:
    """One attribute. h5py's own way takes three times as long, and a volume has hundreds."""
    attribute = h5a.open(group, name)
    kind = attribute.get_type()
    size, family = kind.get_size(), kind.get_class()
    if attribute.get_storage_size() == size:
        if family in _NUMBERS:
            value = np.empty((), _NUMBERS[family][0])
            attribute.read(value, _NUMBERS[family][1])
            return value.item()
        if family == h5t.STRING and not kind.is_variable_str():
            value = np.empty((), f"S{size}")
            attribute.read(value, kind)
            return plain(value)
    return plain(Group(group).attrs[name])


class Attributes:
    """The attributes of a group's ``what``, ``where`` or ``how``, over those that it inherits."""

    def __init__(self, group: Any, name: str, parent: "Attributes | None" = None) -> None:
        self._owner, self._name, self._parent = group, name, parent
        self._names: list[bytes] = []
        if name == "." or group.id.links.exists(name.encode()):
            self._id = h5g.open(group.id, name.encode())
            h5a.iterate(self._id, self._names.append)

    def get(self, name: str, default: Any = None) -> Any:
        """The most local value of an attribute."""
        if name.encode() in self._names:
            return _read(self._id, name.encode())
        return default if self._parent is None else self._parent.get(name, default)

    def __getitem__(self, name: str) -> Any:
        value = self.get(name)
        if value is None:
            raise ValueError(f"it has no {self._owner.name.rstrip('/')}/{self._name}/{name}")
        return value

    def own(self) -> dict[str, Any]:
        """The group's own attributes."""
        return {plain(name): _read(self._id, name) for name in sorted(self._names)}
