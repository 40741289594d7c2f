"""The methods, one a module. Each is a frozen value that holds its options and makes rows."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from lutgrid.errors import require_choice
from lutgrid.planner.methods.area import Area
from lutgrid.planner.methods.barnes import Barnes
from lutgrid.planner.methods.base import Method
from lutgrid.planner.methods.bilinear import Bilinear
from lutgrid.planner.methods.nearest import Nearest
from lutgrid.planner.methods.quality import Quality
from lutgrid.planner.methods.reorder import Reorder
from lutgrid.planner.methods.sprint import Sprint
from lutgrid.planner.methods.window import Window

__all__ = [
    "Area", "Barnes", "Bilinear", "Nearest", "Quality", "Reorder", "Sprint", "Window", "as_method",
]  # fmt: skip

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Window, Nearest, Bilinear, Sprint, Reorder, Barnes, Area, Quality)
}


def as_method(method: str | Method, options: Mapping[str, Any] | None = None) -> Method:
    """A method from its name and options."""
    if not isinstance(method, Method):
        require_choice("method", method, METHODS)
        method = METHODS[method]()
    for name in options or {}:
        require_choice(f"option of {method.name}", name, (each.name for each in fields(method)))
    return replace(method, **options or {})
