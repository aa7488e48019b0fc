import pytest

import smtstab
from smtstab.model.fairness import FairnessUnits, find_starved_units


@pytest.fixture(scope="module")
def instance():
    return smtstab.load("broadcast", N=3).instance


@pytest.mark.parametrize(("fairness", "expected"), [("none", ""), ("weak", "a"), ("strong", "ab")])
def test_a_unit_starves_if_it_never_moves_and_is_enabled_always_or_often(fairness, expected):
    enabled = [set("abc"), set("ac")]
    assert find_starved_units(fairness, enabled, moved={"c"}) == set(expected)


def test_the_units_share_out_the_moves_and_leave_out_the_environment(instance):
    units = FairnessUnits(instance, "process")
    actions = [action for own in instance.actions for action in own]
    assert {action.kind.name for action in actions} == {"protocol", "environment"}
    for action in actions:
        owners = [unit.process for unit in units.of([action])]
        assert owners == ([action.process] if action.kind.name == "protocol" else [])
