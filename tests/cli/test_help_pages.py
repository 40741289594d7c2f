import re
import shlex

import pytest
import typer

from lutgrid.cli.main import app

COMMANDS = typer.main.get_command(app).commands


def test_help_has_common_options_first_and_examples_last(cli):
    page = cli("rain --help")
    headings = re.findall(r"^(\w[\w ]*):$", page, re.M)
    assert headings[:3] == ["Arguments", "Common options", "Target"]
    assert headings[-2:] == ["Running", "Examples"]
    assert (
        page.index("--interval") < page.index("Target:") < page.index("Rain:") < page.index("--zr")
    )


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"cache"}))
def test_every_option_is_listed_and_every_example_parses(cli, name):
    page, command = cli(name, "--help"), COMMANDS[name]
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", page, re.M)
    assert sorted(listed) == sorted(
        ["--help", *(flag for each in command.params for flag in each.opts if flag[:2] == "--")]
    )
    examples = page.partition("Examples:\n")[2].splitlines()
    assert examples
    for example in examples:
        command.make_context(name, shlex.split(example)[2:])


@pytest.mark.parametrize(
    ("typed", "hint"),
    [
        ("--resolutoin 5", "Did you mean --resolution?"),
        ("-resolution=5", "-resolution. Did you mean --resolution?"),
        ("--res 5", "Did you mean --resolution?"),
        ("--max_gap 5min", "Did you mean --max-gap?"),
        ("--fields DBZH", "Did you mean --field?"),
        ("--basins b.shp", "other commands: rain"),
        ("--zebra", "--zebra.\n"),
    ],
)
def test_a_mistyped_option(cli, typed, hint):
    assert hint in cli("grid s.h5 -o o.nc", typed, status=2)
