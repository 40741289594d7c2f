"""HDF5 attributes as plain values, however their writer chose to store them."""

from typing import Any

import numpy as np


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


class Attributes:
    """The attributes of a group's ``what``, ``where`` or ``how``, over those that it inherits."""

    def __init__(self, group: Any, name: str, parent: "Attributes | None" = None) -> None:
        self._attrs = group[name].attrs if group.id.links.exists(name.encode()) else {}
        self._names, self._parent = set(self._attrs), parent
        self._label = f"{group.name.rstrip('/')}/{name}"

    def get(self, name: str, default: Any = None) -> Any:
        """The most local value of an attribute."""
        if name in self._names:
            return plain(self._attrs[name])
        return default if self._parent is None else self._parent.get(name, default)

    def __getitem__(self, name: str) -> Any:
        value = self.get(name)
        if value is None:
            raise ValueError(f"it has no {self._label}/{name}")
        return value

    def own(self) -> dict[str, Any]:
        """The group's own attributes."""
        return {name: self.get(name) for name in sorted(self._names)}
