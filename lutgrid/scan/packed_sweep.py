"""A sweep whose very angles stay packed in its file's bytes until they are used."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from typing import Any

from lutgrid.scan.sweep import Sweep

Unpack = Callable[[], Mapping[str, Any]]


class _Unpacked:
    """An attribute that is set, with the others that come with it, when it is first asked for."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, sweep: Any, owner: type) -> Any:
        if sweep is None:
            return self
        own = vars(sweep)
        with own["_lock"]:
            if self._name not in own:
                own.update(own["_unpackers"][self._name]())
        return own[self._name]


class PackedSweep(Sweep):
    """A PPI for a format in which finding a sweep's rays costs as much as decoding them."""

    azimuth: Any = _Unpacked()
    elevation: Any = _Unpacked()
    time: Any = _Unpacked()
    range: Any = _Unpacked()
    fields: Any = _Unpacked()

    @classmethod
    def of(cls, planned_angle: float, gates: Unpack, rays: Unpack) -> "PackedSweep":
        """``gates`` gives ``range`` and ``fields``, and ``rays`` the angles and ``time``."""
        sweep = object.__new__(cls)
        unpackers = dict.fromkeys(("range", "fields"), gates)
        unpackers |= dict.fromkeys(("azimuth", "elevation", "time"), rays)
        vars(sweep).update(
            planned_angle=planned_angle, _unpackers=unpackers, _lock=threading.Lock()
        )
        return sweep

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Sweep, **{each.name: getattr(self, each.name) for each in fields(self)}), ()
