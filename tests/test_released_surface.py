"""A program that was written against a release keeps working."""

import json
from pathlib import Path

import pytest

import lutgrid
from tests.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("fixtures/released/*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_attributes_and_flags_are_still_there(released):
    now = surface()
    assert set(released["names"]) <= set(now["names"])
    for name, attributes in released["attributes"].items():
        assert set(attributes) <= set(now["attributes"][name]), name
    for command, flags in released["commands"].items():
        assert {flag: now["commands"][command].get(flag) for flag in flags} == flags, command


def test_every_call_takes_what_it_took(released):
    now = surface()["calls"]
    for call, old in released["calls"].items():
        defaults = {name: default for name, _, default in now[call]}
        for name, _, default in old:
            assert name in defaults, (call, name)
            assert default in ("required", defaults.pop(name)), (call, name)
        assert "required" not in defaults.values(), call
        before, after = ([each[0] for each in own if each[1]] for own in (old, now[call]))
        assert after[: len(before)] == before, call


def test_recipe_keys_are_still_known(released):
    for table, keys in released["recipe keys"].items():
        for key in keys:
            with pytest.raises(lutgrid.InputError) as refusal:
                next(lutgrid.ingest([], "out", {"products": [{}], table: [{key: 1.5}, {"?": 0}]}))
            assert f"Unknown key '{key}'" not in str(refusal.value)
