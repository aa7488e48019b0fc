"""The side conditions of the rules for ranks."""

import pytest

from smtstab.results import proof_steps as s
from tests.proofs import models as m
from tests.proofs.cases import CONVERGES, END, EXCHANGES, Case, assert_refused_by_one_condition

MULTISET = "[x[p] for p in processes]"
CASES = {
    "integer: no rise": Case(m.CYCLE, CONVERGES, [s.RankDescent("v"), END], "rank: no rise"),
    "integer: unchanged": Case(m.CYCLE, CONVERGES, [s.RankDescent("0"), END], "may recur"),
    "integer: the environment raises it": Case(
        m.DISTURBED,
        CONVERGES,
        [s.RankDescent("(0 if v == 2 else 3) if blocked[0] else v"), END],
        "rank: no rise",
    ),
    "integer: undefined": Case(
        m.CYCLE, CONVERGES, [s.RankDescent("1 // (v - v)"), END], "may recur"
    ),
    "integer: floor": Case(
        m.UNBOUNDED_DESCENT, CONVERGES, [s.RankDescent("v"), END], "rank: floor"
    ),
    "multiset: floor": Case(
        m.UNBOUNDED_DESCENT, CONVERGES, [s.RankDescent(MULTISET), END], "rank: floor"
    ),
    "multiset: floor of a later item": Case(
        m.UNBOUNDED_DESCENT,
        CONVERGES,
        [s.RankDescent("[(0, x[p]) for p in processes]"), END],
        "rank: floor",
    ),
    "multiset: no rise": Case(m.CYCLE, CONVERGES, [s.RankDescent(MULTISET), END], "rank: no rise"),
    "multiset: a new element": Case(
        m.CYCLE,
        CONVERGES,
        [s.RankDescent("[0 for p in processes if x[p] == 1]"), END],
        "rank: no rise",
    ),
    "multiset: an exchange": Case(
        m.TWO_CYCLES, EXCHANGES, [s.Invariant(), s.RankDescent(MULTISET), END], "rank: no rise"
    ),
    "multiset by counts: no rise": Case(
        m.CYCLE, CONVERGES, [s.RankDescent(MULTISET, True), END], "rank: no rise"
    ),
    "multiset by counts: an exchange": Case(
        m.TWO_CYCLES, EXCHANGES, [s.Invariant(), s.RankDescent(MULTISET, True), END], "may recur"
    ),
    "multiset: a set that varies": Case(
        m.CYCLE, CONVERGES, [s.RankDescent("[k for k in [v]]"), END], "sets that are constant"
    ),
    "bound: ceiling": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=2)",
        [s.RankBound("v", "1", "2"), END],
        "rank: ceiling",
    ),
    "bound: floor": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=2)",
        [s.RankBound("v", "2", "3"), END],
        "the rank is below 2",
    ),
    "bound: floor of the last step": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=2)",
        [s.RankBound("v", "1", "3", True), END],
        "the last step takes the rank below",
    ),
    "bound: decrease": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=2)",
        [s.RankBound("min(v, 2)", "1", "2"), END],
        "rank: decrease",
    ),
    "bound: decrease of the last step": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=2)",
        [s.RankBound("max(v, 1)", "1", "3", True), END],
        "rank: decrease",
    ),
    "bound: the last step counts": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=2)",
        [s.RankBound("v", "1", "3"), END],
        "exceeds the limit",
    ),
    "bound: the environment raises it": Case(
        m.DISTURBED,
        "claim c: recovers(steps=9)",
        [s.RankBound("(0 if v == 2 else 3) if blocked[0] else v", "0", "3"), END],
        "rank: no rise",
    ),
    "bound: simultaneous moves": Case(
        m.TWO_RESETS,
        "claim c: recovers(moves=1, daemon=synchronous)",
        [s.RankBound("max(x[0], x[1])", "0", "1", True), END],
        "rank: decrease",
    ),
    "bound: simultaneous last moves": Case(
        m.TWO_RESETS,
        "claim c: recovers(moves=1, daemon=synchronous)",
        [s.RankBound("0", "0", "0"), END],
        "may have several moves",
    ),
    "bound: negative": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=-1, legitimate=true)",
        [s.RankBound("0", "1", "0", True), END],
        "the bound is negative",
    ),
    "bound: a range that varies": Case(
        m.COUNTDOWN,
        "claim c: recovers(steps=1)",
        [s.RankBound("v", "v", "v"), END],
        "must not depend on the state",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_exactly_one_condition_refuses_the_proof_of_a_false_claim(name):
    assert_refused_by_one_condition(CASES[name])
