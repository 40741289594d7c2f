"""Checking a recipe's tables against the dataclasses that they fill."""

from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from lutgrid.errors import InputError, require_choice

T = TypeVar("T")
_WORDS = {str: "text in quotes", float: "a number", int: "a whole number", bool: "true or false"}
_WRONG = object()


def _converted(value: Any, kind: Any) -> Any:
    """The value as the type, or ``_WRONG``. One item stands for a list of one."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        tries = (_converted(value, each) for each in inner)
        return next((each for each in tries if each is not _WRONG), _WRONG)
    if origin is list:
        given = value if isinstance(value, list | tuple) else [value]
        items = [_converted(each, inner[0]) for each in given]
        return _WRONG if any(each is _WRONG for each in items) else items
    if origin is dict:
        return dict(value) if isinstance(value, Mapping) else _WRONG
    if kind is float and type(value) is int:
        return float(value)
    return value if type(value) is kind else _WRONG


def _in_words(kind: Any) -> str:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is UnionType:
        return " or ".join(_in_words(each) for each in inner if each is not NoneType)
    if origin is list:
        return f"a list, each {_in_words(inner[0])}"
    return _WORDS.get(kind, "a table")


def filled(cls: type[T], table: Mapping[str, Any]) -> T:
    """The dataclass from a table, whose keys and types are checked."""
    kinds, values = get_type_hints(cls), {}
    for key, value in table.items():
        require_choice("key", key, kinds)
        values[key] = _converted(value, kinds[key])
        if values[key] is _WRONG:
            raise InputError(f"{key} is {value!r}, but must be {_in_words(kinds[key])}.")
    return cls(**values)
