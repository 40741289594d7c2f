"""What a program can depend on, as plain data: names, parameters, attributes, commands, flags."""

import inspect

import typer

import lutgrid
from lutgrid import testing
from lutgrid.cli.main import app
from tests.helpers import boxes, scan_of, square


def parameters(function):
    """Each parameter's name, whether it may be positional, and its default if that is plain."""
    found = []
    for each in inspect.signature(function).parameters.values():
        plain = isinstance(each.default, bool | int | float | str | None)
        default = each.default if plain else "required" if each.default is each.empty else "..."
        found.append([each.name, each.kind is each.POSITIONAL_OR_KEYWORD, default])
    return found


def held_objects():
    scan = scan_of()
    methods = "Window Nearest Bilinear Sprint Reorder Barnes Area Quality ZR Beam"
    return {name: getattr(lutgrid, name)() for name in methods.split()} | {
        "Volume": scan,
        "Sweep": scan.sweeps[0],
        "Field": scan.sweeps[0].fields["DBZH"],
        "Site": scan.site,
        "Grid": square(crs=3812),
        "Points": lutgrid.Points([5], [50]),
        "Section": lutgrid.Section(resolution=500, start=(5, 50), end=(6, 50)),
        "Basins": boxes((0, 0, 1, 1)),
        "RKdp": lutgrid.RKdp(a=1, b=1),
        "Table": lutgrid.plan(scan, square(resolution=10_000)),
        "Report": next(lutgrid.ingest([scan], "surface")),
    }


def _commands(group, prefix=""):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{name} ")
        else:
            options = [each for each in command.params if each.param_type_name == "option"]
            yield (
                prefix + name,
                {
                    flag: [0 if each.is_flag else each.nargs, each.multiple]
                    for each in options
                    for flag in each.opts
                },
            )


def surface():
    public = {name: getattr(lutgrid, name) for name in lutgrid.__all__}
    public |= {f"testing.{name}": getattr(testing, name) for name in testing.__all__}
    calls = {
        name: parameters(each)
        for name, each in public.items()
        if callable(each) and not name.endswith(("Error", "Warning")) and name != "Table"
    }
    attributes = {}
    for name, value in held_objects().items():
        attributes[name] = [each for each in dir(value) if not each.startswith("_")]
        for each in attributes[name]:
            if inspect.ismethod(method := getattr(value, each)):
                calls[f"{name}.{each}"] = parameters(method)
    commands = dict(_commands(typer.main.get_command(app)))
    return {"names": list(public), "calls": calls, "attributes": attributes, "commands": commands}
