"""One declaration gives an option its flag, its keyword, its validation and its cache key."""

import inspect
from dataclasses import fields

import numpy as np
import pytest

import smtstab
from smtstab import ModelError
from smtstab.cli.app import command
from smtstab.options import Options, get_declarations, parse_options
from tests.sweeping.test_sweep import COUNTDOWN, working_directory  # noqa: F401

FUNCTIONS = {
    "check": smtstab.Model.check, "bound": smtstab.Model.bound, "merge": smtstab.Model.merge,
    "derive": smtstab.Model.derive, "synthesize": smtstab.Model.synthesize,
    "simulate": smtstab.Model.simulate, "graph": smtstab.Model.graph,
    "export": smtstab.Model.export, "recheck": smtstab.recheck, "sweep": smtstab.sweep,
}  # fmt: skip


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_declared_option_is_a_flag_and_a_keyword(name):
    declared = get_declarations(name).keys()
    assert "log" in declared
    assert declared <= {parameter.name for parameter in command.commands[name].params}
    assert declared <= inspect.signature(FUNCTIONS[name]).parameters.keys()


def test_the_cache_key_omits_only_what_cannot_change_a_decided_row():
    omitted = {field.name for field in fields(Options)} - Options().get_cache_key().keys()
    assert omitted == {"timeout", "memory", "log", "jobs", "scheduler", "fresh", "every_numbering"}


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("check", {"timout": 1}, "did you mean `timeout`"),
        ("derive", {"all_n": True}, "`derive` does not take the option `all_n`"),
        ("check", {"timeout": "soon"}, "must be a number of seconds"),
        ("check", {"timeout": float("nan")}, "must be a number of seconds"),
        ("check", {"only": [1]}, "`only` takes strings"),
        ("check", {"log": 3}, "`log` must be a path"),
        ("simulate", {"seed": 1.0}, "`seed` must be an integer"),
        ("simulate", {"steps": np.True_}, "`steps` must be an integer"),
    ],
)
def test_an_invalid_option_is_refused(name, keywords, message):
    with pytest.raises(ModelError, match=message):
        parse_options(name, keywords)


def test_numpy_integers_are_integers():
    one, two = np.int64(1), np.uint8(2)
    model = smtstab.load("m.stab", N=two, ids=np.array([1, 0]))
    expected = model.simulate(seed=1, steps=2, runs=2)
    actual = model.simulate(seed=one, steps=two, runs=two, timeout=np.int64(600))
    assert actual.to_json() == expected.to_json()
    actual.export("states.network.svg", states=np.arange(2))
    assert model.check()[np.int64(0)].name == "quick"
    assert model.stepper("x = 2", seed=one).fire(one).undo(one).state == {"x": [2, 2]}
    assert model.bound(faults=one, among=np.arange(1)).value == 2
    assert len(model.bound(expected=True, chances=two).chances) == 3
    swept = smtstab.sweep("m.stab", K=np.arange(1, 3), ids=np.arange(2), jobs=one, unit="steps")
    assert [row.bound for row in swept] == [2, 4]


def test_a_param_named_like_an_option_keeps_its_meaning(tmp_path):
    params = "param log = 1 param faults = 1 param per = 1 param timeout = 1"
    model = smtstab.parse(params + COUNTDOWN)
    (row,) = smtstab.sweep(model, log=2, faults=3, per="4", timeout=600)
    assert row.params == {"log": 2, "faults": 3, "per": 4, "timeout": 1, "N": 2, "K": 2}
    (row,) = smtstab.sweep(model, per="action")
    assert (row.per, row.params["per"]) == ("action", 1)
