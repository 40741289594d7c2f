"""What lutgrid raises and warns with. A message gives the value, the rule and the remedy."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

_collector: ContextVar[list[str] | None] = ContextVar("collector", default=None)
_quiet = ContextVar("quiet", default=False)


class LutgridError(Exception):
    """The base of every error that lutgrid raises on purpose."""


class InputError(LutgridError, ValueError):
    """An argument, an option or a user's file breaks a rule."""


class ReadError(LutgridError):
    """A radar file cannot be read, or holds nothing that can be gridded."""


class MismatchError(LutgridError, ValueError):
    """A table would misplace the scan that it was given."""


class StoreError(LutgridError):
    """A stored table is damaged or too new, or an output cannot be written."""


class LutgridWarning(UserWarning):
    """The result stands, but something about it should be known."""


def warn(message: str) -> None:
    """Issue a :class:`LutgridWarning`, or hand it to :func:`collected_warnings`."""
    collector = _collector.get()
    if collector is None:
        token = _quiet.set(False)
        try:
            warnings.warn(message, LutgridWarning, stacklevel=3)
        finally:
            _quiet.reset(token)
    elif message not in collector:
        collector.append(message)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings, for a report or to pass them between processes."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


class _WhenQuiet:
    """Stands for the pattern in a warning filter, and matches only inside :func:`quiet`."""

    pattern = "(?!)"

    def match(self, message: str) -> bool:
        return _quiet.get()


@contextmanager
def quiet() -> Iterator[None]:
    """Drop other libraries' warnings in this thread alone, as ``catch_warnings`` cannot."""
    filters: Any = warnings.filters
    rule, token = ("ignore", _WhenQuiet(), Warning, None, 0), _quiet.set(True)
    filters.insert(0, rule)
    try:
        yield
    finally:
        _quiet.reset(token)
        with suppress(ValueError):
            filters.remove(rule)


def reason(error: Exception) -> str:
    """What to tell the user of an error, which may not be one of ours."""
    return str(error) if isinstance(error, LutgridError) else f"Unexpected {error!r}."


def unknown(what: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the likeliest one suggested."""
    names = list(choices)
    lowered = {name.lower(): name for name in names}
    close = difflib.get_close_matches(str(value).lower(), lowered, n=1)
    hint = f" Did you mean {lowered[close[0]]!r}?" if close else ""
    return InputError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(names) or 'none'}.")


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    """Raise :func:`unknown` unless the value is one of the choices."""
    names = list(choices)
    if value not in names:
        raise unknown(what, value, names)


def require_positive(what: str, value: object) -> None:
    """Raise unless the value is a finite number above zero."""
    try:
        valid = not isinstance(value, bool) and 0 < value < float("inf")  # type: ignore[operator]
    except TypeError:
        valid = False
    if not valid:
        raise InputError(f"{what} is {value!r}, but must be a finite number above zero.")


def require_flag(what: str, value: object) -> None:
    """Raise unless the value is true or false."""
    if value not in (True, False):
        raise InputError(f"{what} is {value!r}, but must be true or false.")
