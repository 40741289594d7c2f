"""The flags of a command: those of the spec's options, and those that say how to run."""

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from lutgrid.cli.help_pages import RUNNING
from lutgrid.errors import InputError
from lutgrid.spec.conversion import alternatives
from lutgrid.spec.lengths import has_unit, numbers
from lutgrid.spec.option import Group, Option, option, options_of
from lutgrid.spec.product import OPTIONS, TAKEN_BY

Command = Callable[..., None]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Running(Group):
    no_quality: bool = option(False, None, "Use the quality method without a quality field.")
    recipe: str | None = option(None, "RECIPE.toml", "Take the products from a recipe.")
    cache: str | None = option(None, "DIR", "The folder or URL of cached tables.")
    threads: int | None = option(None, "N", "By default the cores that the process may use.")
    workers: int | None = option(None, "N", "Processes; by default one a core, for many items.")
    scheduler: str | None = option(None, "ADDRESS", "Run on this dask.distributed cluster.")


def _pairs(texts: list[str]) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"{text!r} is not NAME=VALUE.")
        try:
            found[name] = json.loads(value.lower())
        except ValueError:
            found[name] = value
    return found


def _spelling(own: Option) -> tuple[Any, Callable[[Any], Any] | None]:
    """The type that the parser reads for an option, and what makes its value of that."""
    kind, *others = alternatives(own.kind)
    if get_origin(kind) is Mapping:
        return list[str], _pairs
    if kind == tuple[float, ...]:
        return str, lambda text: text if has_unit(text) else numbers(text)
    if kind == tuple[str, ...]:
        return list[str], None
    if kind is int and others:
        return str, lambda text: int(text) if text.isdecimal() else text
    return str if get_origin(kind) is Literal else kind, None


def described(own: Option) -> str:
    """An option's help, with its choices if it has a few."""
    kind = alternatives(own.kind)[0]
    if get_origin(kind) is not Literal:
        return own.help
    names = [f"{name} (default)" if name == own.default else name for name in get_args(kind)]
    return f"{own.help} One of: {', '.join(names)}."


def _parameter(own: Option) -> inspect.Parameter:
    kind, panel = _spelling(own)[0], None if own.name in OPTIONS else RUNNING
    flag = typer.Option(own.flag, metavar=own.metavar, help=described(own), rich_help_panel=panel)
    return inspect.Parameter(
        own.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind if kind is bool else kind | None, flag],
    )


def taking(*running: str) -> Callable[[Command], Command]:
    """Give a command its options of the spec, and some of how to run, as the dict ``given``."""

    def decorate(command: Command) -> Command:
        options = [OPTIONS[name] for name in TAKEN_BY.get(command.__name__, ())]
        names = ("no_quality", *running) if OPTIONS["quality"] in options else running
        options = [own for own in options if own.flag] + [options_of(_Running)[n] for n in names]

        def run(**values: Any) -> None:
            given = {}
            for own in options:
                value, convert = values.pop(own.name), _spelling(own)[1]
                if value is not None and value is not False and value != []:
                    given[own.name] = convert(value) if convert else value
            if given.pop("no_quality", False):
                given["quality"] = False
            command(given=given, **values)

        own = [p for p in inspect.signature(command).parameters.values() if p.name != "given"]
        parameters = own + list(map(_parameter, options))
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__dict__["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
