"""Which engine works out plain means: scipy, which is ready at once, or the Numba kernel.

The kernel is several times faster, but takes most of a second to load. The two differ in their last
digits, so a job settles its engine at the start, and nothing here looks at a clock.
"""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from weakref import WeakKeyDictionary

from lutgrid.errors import InputError, require_choice, warn

ENGINES = ("scipy", "numba")
# From this many scans on, the kernel repays its loading.
MANY_SCANS = 32
# A loop's length is unknown, so a large table changes over sooner: after so many scans, and so
# many rows plus weights in all.
_FEW_SCANS, _MUCH_WORK = 3, 40_000_000

_held: ContextVar[str | None] = ContextVar("engine", default=None)
_applied: WeakKeyDictionary[object, Counter[str]] = WeakKeyDictionary()


def _stated() -> str | None:
    """The engine that ``LUTGRID_ENGINE`` names, which is known to work."""
    engine = os.environ.get("LUTGRID_ENGINE") or None
    if engine is not None:
        require_choice("LUTGRID_ENGINE", engine, ENGINES)
    if engine == "numba":
        try:
            import_module("numba")
        except ImportError as error:
            raise InputError(
                f"LUTGRID_ENGINE is numba, which cannot be imported ({error}). Install it with "
                "`pip install '.[fast]'` in lutgrid's folder, or unset the variable."
            ) from error
    return engine


@cache
def _fastest() -> str:
    if find_spec("numba") is None:
        return "scipy"
    try:
        numba = import_module("numba")
    except (ImportError, OSError) as error:
        warn(f"Numba cannot be imported ({error}), so gridding takes the slower scipy engine.")
        return "scipy"
    return "scipy" if numba.config.DISABLE_JIT else "numba"


def engine_for(scans: int | None) -> str:
    """The engine for a job of so many scans in all, done or not; None is an endless loop."""
    return _stated() or (_fastest() if scans is None or scans >= MANY_SCANS else "scipy")


@contextmanager
def using(engine: str) -> Iterator[None]:
    """Have every table that this thread applies use one engine."""
    require_choice("engine", engine, ENGINES)
    token = _held.set(engine)
    try:
        yield
    finally:
        _held.reset(token)


def held_engine() -> str | None:
    """The engine that :func:`using` or the environment fixes, to hand on to another thread."""
    return _held.get() or _stated()


def engine_to_apply(table: object, field: str, size: int) -> str:
    """The engine for one more scan's field through a table of ``size`` rows plus weights.

    Where nothing fixes it, a table that is applied again and again is taken to be in a loop.
    """
    if engine := held_engine():
        return engine
    applied = _applied.setdefault(table, Counter())
    before, applied[field] = applied[field], applied[field] + 1
    worth_it = before >= _FEW_SCANS and before * size >= _MUCH_WORK
    return _fastest() if worth_it or before >= MANY_SCANS else "scipy"
