"""The side conditions of the rules for fairness, rounds and stairs."""

import pytest

from smtstab.results import proof_steps as s
from tests.proofs import models as m
from tests.proofs.cases import CONVERGES, END, Case, assert_refused_by_one_condition


def create_stair_case(model, level, claim, expected, top=None):
    model = model.replace("var x", f"def level(k) = {level}\nvar x")
    return Case(model, f"claim c: {claim}", [s.Stair("level", top)], expected)


IS_PENDING = "p == 1 and x[p] > 0"
WEAK = "claim c: converges(fairness=weak)"
PER_ACTION = "claim c: converges(fairness=weak, per=action)"
ONE_ROUND = "claim c: recovers(rounds=1)"
CASES = {
    "unfair": Case(m.SPINNER, CONVERGES, [s.Fair("p", IS_PENDING), END], "not fair to processes"),
    "fair to actions only": Case(
        m.ALTERNATING_ACTIONS, PER_ACTION, [s.Fair("p", IS_PENDING), END], "not fair to processes"
    ),
    "fair to processes only": Case(
        m.SPINNING_ACTION, WEAK, [s.Fair("p", "x[p] > 0", part="reset"), END], "not fair to reset"
    ),
    "fair to each value only": Case(
        m.ALTERNATING_VALUES,
        PER_ACTION,
        [s.Fair("p", IS_PENDING, part="reset"), END],
        "not fair to reset",
    ),
    "enabled": Case(m.INTERMITTENT, WEAK, [s.Fair("p", IS_PENDING), END], "fairness: enabled"),
    "a move keeps it": Case(
        m.SPINNING_ACTION, WEAK, [s.Fair("p", "x[p] > 0"), END], "fairness: progress"
    ),
    "a move does not end it": Case(
        m.SPINNING_ACTION, WEAK, [s.Fair("p", "x[p] > 0", ends=True), END], "fairness: progress"
    ),
    "it ends without a move": Case(
        m.INTERMITTENT, WEAK, [s.Fair("p", "p == 1 and enabled[p]"), END], "fairness: progress"
    ),
    "it returns": Case(
        m.INTERMITTENT,
        WEAK,
        [s.Fair("p", "p == 1 and enabled[p]", ends=True), END],
        "fairness: progress",
    ),
    "round: unfair": Case(
        m.SPINNER,
        CONVERGES,
        [s.Round("p", f"not ({IS_PENDING})"), END],
        "says nothing of this obligation",
    ),
    "round: steps": Case(
        m.TWO_RESETS,
        "claim c: recovers(steps=1)",
        [s.Round("p", "x[p] == 0"), END],
        "says nothing of this obligation",
    ),
    "round: synchronous moves": Case(
        m.TWO_RESETS,
        "claim c: recovers(moves=1, daemon=synchronous)",
        [s.Round("p", "x[p] == 0"), END],
        "says nothing of this obligation",
    ),
    "round: closure": Case(
        m.FOLLOW_LEFT, ONE_ROUND, [s.Round("p", "not enabled[p]"), END], "round: closure"
    ),
    "round: move": Case(m.COUNTDOWN, ONE_ROUND, [s.Round("p", "x[p] == 0"), END], "round: move"),
    "round: rest": Case(
        m.INTERMITTENT, WEAK, [s.Round("p", f"not ({IS_PENDING})"), END], "round: rest"
    ),
    "round: limit": Case(
        m.TWO_RESETS,
        "claim c: recovers(rounds=0)",
        [s.Round("p", "x[p] == 0"), END],
        "exceeds the limit",
    ),
    "stair: start": create_stair_case(
        m.COUNTDOWN, "x <= 2 - k or x == 0", "recovers(rounds=2)", "stair: start"
    ),
    "stair: closure": create_stair_case(
        m.FOLLOW_LEFT, "k == 0 or not enabled", "recovers(rounds=1)", "stair: closure"
    ),
    "stair: move": create_stair_case(
        m.COUNTDOWN, "k == 0 or x == 0", "recovers(rounds=1)", "stair: move"
    ),
    "stair: rest": create_stair_case(
        m.INTERMITTENT,
        "k == 0 or self == 0 or x == 0",
        "converges(fairness=weak)",
        "stair: rest",
        {"1": "1"},
    ),
    "stair: top": create_stair_case(m.COUNTDOWN, "x <= 3 - k", "recovers(rounds=2)", "stair: top"),
    "stair: limit": create_stair_case(
        m.COUNTDOWN, "x <= 3 - k", "recovers(rounds=2)", "exceeds the limit", {"1": "3"}
    ),
    "stair: negative top": create_stair_case(
        m.COUNTDOWN, "true", "recovers(rounds=-1, legitimate=true)", "stair: top"
    ),
    "stair: unfair": create_stair_case(
        m.SPINNER,
        "k == 0 or self == 0 or x == 0",
        "converges()",
        "says nothing of this obligation",
        {"1": "1"},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_exactly_one_condition_refuses_the_proof_of_a_false_claim(name):
    assert_refused_by_one_condition(CASES[name])
