"""From the options that were given to recipes, runtimes and workers."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from lutgrid.errors import InputError
from lutgrid.spec.product import ProductSpec

if TYPE_CHECKING:
    from lutgrid.planner.plan import Runtime
    from lutgrid.planner.planner import Progress
    from lutgrid.run.recipe import Recipe
    from lutgrid.run.workers import Workers

Scans = Annotated[list[str], typer.Argument(metavar="SCAN...", help="Files, folders or patterns.")]
Given = dict[str, Any]


def output(metavar: str, text: str) -> Any:
    """The ``-o`` option."""
    return typer.Option("-o", "--output", metavar=metavar, help=text)


def take_runtime(given: Given, progress: "Progress | None") -> "Runtime":
    """Take out the options that say how to run."""
    from lutgrid.planner.plan import Runtime

    return Runtime(given.pop("cache", True), given.pop("threads", None), progress)


def take_workers(given: Given) -> "Workers":
    """Take out the options that say where to run."""
    from lutgrid.run.workers import Workers

    return Workers(given.pop("workers", None), given.pop("scheduler", None))


def as_recipe(given: Given) -> "Recipe":
    """The named recipe, or one of the single product that the remaining options describe."""
    from lutgrid.run.recipe import Recipe, read_recipe

    path = given.pop("recipe", None)
    if path is None:
        return Recipe(products=(ProductSpec.of(**given),))
    if given:
        raise InputError(f"A recipe holds all settings. Put {', '.join(given)} in {path}.")
    return read_recipe(path)
