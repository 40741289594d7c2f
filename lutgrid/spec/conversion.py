"""A value from a recipe, a flag or a caller, as the type that its option declares."""

import os
from collections.abc import Collection, Mapping
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from lutgrid.errors import InputError, unknown
from lutgrid.spec.lengths import has_unit, in_metres

_WORDS = {str: "text in quotes", float: "a number", int: "a whole number", bool: "true or false"}
_IN_METRES = ("heights", "origin")
_WRONG = object()


def alternatives(kind: Any) -> list[Any]:
    """The types of which a value may have any one, apart from None."""
    union = get_origin(kind) in (UnionType, Union)
    return [each for each in get_args(kind) if each is not NoneType] if union else [kind]


def _as_one(value: Any, kind: Any) -> Any:
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Literal:
        return value if isinstance(value, str) and value in inner else _WRONG
    if origin is Mapping:
        return dict(value) if isinstance(value, Mapping) else _WRONG
    if hasattr(value, "__array__") and getattr(value, "ndim", 2) <= (origin is tuple):
        value = value.__array__().tolist()
    if origin is tuple:
        several = isinstance(value, Collection) and not isinstance(value, str)
        given = value if several and not hasattr(value, "__array__") else [value]
        items = tuple(_as_one(each, inner[0]) for each in given)
        counted = inner[-1] is ... or len(items) == len(inner)
        return items if counted and not any(each is _WRONG for each in items) else _WRONG
    if type(value) is int and (kind is float or (kind is bool and value in (0, 1))):
        return kind(value)
    if kind is str and isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if type(value) is kind else _WRONG


def _in_words(kind: Any) -> str:
    inner = get_args(kind)
    if get_origin(kind) is Literal:
        return " or ".join(inner)
    if get_origin(kind) is not tuple:
        return _WORDS.get(kind, "a table")
    return f"a list, each {_in_words(inner[0])}" if inner[-1] is ... else f"{len(inner)} numbers"


def converted(name: str, value: Any, kind: Any, objects: bool = False) -> Any:
    """The value as the type. One item stands for a list of one, and NumPy's for Python's.

    With ``objects``, anything but numbers and text is a caller's object, and is kept.
    """
    if name in _IN_METRES and has_unit(value):
        value = in_metres(name, value)
    kinds = alternatives(kind)
    for each in kinds:
        if (found := _as_one(value, each)) is not _WRONG:
            return found
    items = value if isinstance(value, list | tuple) else [value]
    if kind is NoneType or (objects and not all(isinstance(e, str | int | float) for e in items)):
        return value
    if get_origin(kinds[0]) is Literal:
        raise unknown(name.replace("_", " "), value, get_args(kinds[0]))
    raise InputError(f"{name} is {value!r}, but must be {' or '.join(map(_in_words, kinds))}.")
