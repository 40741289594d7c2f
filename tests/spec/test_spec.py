"""Python, flags and recipes give one spec, and the Python keywords keep step with it."""

import inspect
import pickle
from typing import get_args, get_type_hints

import numpy as np
import pytest

import lutgrid
from lutgrid.planner.methods import METHODS
from lutgrid.run.recipe import read_recipe
from lutgrid.spec.conversion import alternatives
from lutgrid.spec.gates import GateOptions
from lutgrid.spec.option import options_of
from lutgrid.spec.planning import MethodName, PlanningOptions
from lutgrid.spec.product import OPTIONS, TAKEN_BY, ProductSpec
from tests.helpers import scan_of, square

WANTED = {
    lutgrid.grid: TAKEN_BY["grid"],
    lutgrid.mosaic: TAKEN_BY["mosaic"],
    lutgrid.rain: TAKEN_BY["rain"],
    lutgrid.sample: TAKEN_BY["sample"],
    lutgrid.plan: [*options_of(PlanningOptions), "mask", "crop"],
    lutgrid.Table.apply: set(options_of(GateOptions)) - {"site", "blank"},
}


class Built(Exception):
    pass


@pytest.mark.parametrize("call", WANTED, ids=lambda call: call.__name__)
def test_every_option_is_a_keyword_that_reaches_the_spec(call, monkeypatch):
    def caught(**options):
        raise Built(options)

    parameters, hints = inspect.signature(call).parameters, get_type_hints(call)
    assert all(each.kind is not each.VAR_KEYWORD for each in parameters.values())
    required = {name: None for name, each in parameters.items() if each.default is each.empty}
    monkeypatch.setattr(ProductSpec, "of", caught)
    for name in set(WANTED[call]) - {"pseudo"}:
        keyword = "rule" if name == "mosaic" else name
        marker = 1.25 if name == "earth_factor" else True if name == "flat_earth" else object()
        with pytest.raises(Built) as built:
            call(**required | {keyword: marker})
        assert built.value.args[0][name] is marker, name
        if choices := get_args(alternatives(OPTIONS[name].kind)[0]):
            typed = [each for kind in alternatives(hints[keyword]) for each in get_args(kind)]
            assert not isinstance(choices[0], str) or set(choices) <= set(typed), name


@pytest.mark.parametrize("call", WANTED, ids=lambda call: call.__name__)
def test_keywords_have_the_defaults_of_the_spec(call):
    parameters = inspect.signature(call).parameters.values()
    own = {p.name: p.default for p in parameters if p.name in OPTIONS and p.default is not p.empty}
    assert set(ProductSpec.of(**own).given()) <= {"max_age"}


def test_flags_recipes_and_python_agree(cli, monkeypatch):
    seen = []
    monkeypatch.setattr("lutgrid.run.batch.Batch.run", lambda _, job, *rest: seen.append(job.asked))
    flags = "--resolution 500 --heights 1000:2000:1000 --field TH --option growth=0.5 --no-quality"
    cli("mosaic a -o b.nc --rule lowest --site 5 50 100 --kind TH=linear", flags, status=1)
    keys = {"resolution": 500, "heights": [1000, 2000], "fields": "TH", "options": {"growth": 0.5}}
    keys |= {"quality": False, "mosaic": "lowest", "site": [5, 50, 100], "kinds": {"TH": "linear"}}
    seen += read_recipe({"products": [keys]}).products
    seen.append(ProductSpec.of(**keys | {"heights": np.array([1000, 2000])}))
    seen.append(pickle.loads(pickle.dumps(seen[0])))
    expected = keys | {"resolution": (500,), "heights": (1000, 2000), "fields": ("TH",)}
    assert [each.given() for each in seen] == [expected | {"site": (5, 50, 100)}] * 4


def test_the_method_names_are_the_planners():
    assert set(get_args(MethodName)) == set(METHODS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "windw"}, "Did you mean 'window'"),
        ({"extent": [1, 2, 3]}, "must be 4 numbers"),
        ({"site": [5, 50]}, "must be 3 numbers"),
        ({"heights": [2000, 1000]}, "rising order"),
        ({"interval": "7min"}, "divide a day"),
        ({"rain": lutgrid.ZR(), "cap": 50}, "rain and cap cannot be given together"),
        ({"table": "t.zarr", "sweep": 0}, "table and sweep cannot be given together"),
        ({"min_measured": 2}, "from 0 to 1"),
    ],
)
def test_rules(options, message):
    with pytest.raises(lutgrid.InputError, match=message):
        ProductSpec.of(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"method": lutgrid.Window(growth=np.float32(0.25), square=np.True_)},
        {"method": lutgrid.Reorder(x_radius=np.int64(3000), exponent=np.float32(-2))},
        {"beam": lutgrid.Beam(factor=np.float32(1.25))},
        {"rays": np.int64(90), "gate_step": np.int8(2), "sweep": np.int64(0)},
        {"threads": np.int64(1), "crop": np.True_},
    ],
)
def test_numpy_numbers_serve_for_pythons(options):
    table = lutgrid.plan(scan_of(30), square(10_000, 5000), cache="c", **options)
    assert table.apply(scan_of(30), min_measured=np.float32(0.5))["DBZH"].mean() == pytest.approx(
        30
    )
