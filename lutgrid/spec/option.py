"""How an option is declared. Its flag, its recipe key and its line in the manual follow."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, ClassVar, get_type_hints

from lutgrid.errors import InputError
from lutgrid.spec.conversion import converted


@dataclass(frozen=True)
class Option:
    """One option. :func:`option` describes its parts; ``name`` and ``kind`` are its field's."""

    default: Any
    metavar: str | None
    help: str
    flag: str | None
    key: bool
    path: bool
    objects: bool
    step: str | None
    name: str = ""
    kind: Any = None


def option(
    default: Any,
    metavar: str | None,
    help: str,
    *,
    flag: str | None = "",
    key: bool = True,
    path: bool = False,
    objects: bool = False,
    step: str | None = None,
) -> Any:
    """A field of a :class:`Group`.

    :param flag: where it is not the name with ``-`` for ``_``; None if there is no flag.
    :param key: whether a recipe may give it.
    :param path: it names files, which a recipe counts from its own folder.
    :param objects: Python may give an object in place of the plain value.
    :param step: the module of :mod:`lutgrid.corrections` that the option switches on.
    """
    declared = Option(default, metavar, help, flag, key, path, objects or path, step)
    return field(default_factory=lambda: default, metadata={"option": declared})


_declared: dict[type, dict[str, Option]] = {}


def options_of(group: type["Group"]) -> dict[str, Option]:
    """A group's options, by name and in the order of their declaration."""
    if group in _declared:
        return _declared[group]
    kinds, found = get_type_hints(group), {}
    for each in fields(group):
        own = each.metadata["option"]
        flag = f"--{each.name.replace('_', '-')}" if own.flag == "" else own.flag
        found[each.name] = replace(own, name=each.name, kind=kinds[each.name], flag=flag)
    return _declared.setdefault(group, found)


def enforce(rules: Iterable[tuple[object, str]]) -> None:
    """Raise the first rule whose condition holds."""
    for broken, rule in rules:
        if broken:
            raise InputError(rule)


def keep_apart(given: Mapping[str, Any], excludes: Mapping[str, Iterable[str]]) -> None:
    """Refuse an option that is given with one for which it leaves no room."""
    enforce(
        (other in given, f"{name} and {other} cannot be given together. Drop one.")
        for name in excludes
        if name in given
        for other in excludes[name]
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class Group:
    """Options that belong together. Values take their declared types, and None the default."""

    title: ClassVar[str]

    def __post_init__(self) -> None:
        for name, own in options_of(type(self)).items():
            value = self.__dict__[name]
            if value is not own.default and value is not None:
                value = converted(name, value, own.kind, own.objects)
            empty = value is None or (isinstance(value, tuple | dict) and not value)
            usual = empty or (type(value) is type(own.default) and value == own.default)
            self.__dict__[name] = own.default if usual else value
        self.check()

    def __reduce__(self) -> tuple[Any, ...]:
        # Made anew, because a default is told by its identity.
        return partial(type(self), **self.given()), ()

    def check(self) -> None:
        """Raise if the options break a rule that their types do not state."""

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults."""
        declared = options_of(type(self)).items()
        return {n: self.__dict__[n] for n, own in declared if self.__dict__[n] is not own.default}
