"""The side conditions of the rule that truncates a loop over `nat` or `int`."""

import pytest

from smtstab.results import proof_steps as s
from tests.proofs import models as m
from tests.proofs.cases import END, Case, assert_refused_by_one_condition

CASES = {
    "region": Case(
        m.CYCLE,
        "lemma c for k in nat: converges(legitimate=k <= 2)",
        [s.Truncation(2), END],
        "truncation",
    ),
    "negative values": Case(
        m.CYCLE,
        "lemma c for k in int: converges(legitimate=k >= -2)",
        [s.Truncation(2), END],
        "truncation",
    ),
    "start": Case(
        m.CYCLE,
        "lemma c for k in nat: converges(start=k > 2)",
        [s.Truncation(2), s.Invariant(), END],
        "truncation",
    ),
    "filter": Case(
        m.CYCLE, "lemma c for k in nat if k > 2: converges()", [s.Truncation(2), END], "truncation"
    ),
    "limit": Case(
        m.COUNTDOWN,
        "lemma c for k in nat: recovers(steps=5 - k)",
        [s.Truncation(2), s.RankBound("v", "1", "3"), END],
        "truncation",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_exactly_one_condition_refuses_the_proof_of_a_false_claim(name):
    assert_refused_by_one_condition(CASES[name])
