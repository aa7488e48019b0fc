"""Small randomized models whose answers were worked out on paper."""

import re
from fractions import Fraction

import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.claims.starts import Focus
from tests.checkers import checker
from tests.markov.test_expected_times import assert_interval_contains, compute_expected

PAIR = """
topology chain(2)
process P {
  var x: bool
  action toss: x -> x := chance(1, 2)
}
def legitimate = not any(x[p] for p in processes)
"""
DRAWN_FROM_A_SET = """
topology chain(2)
process P at 0 {
  var s: set of 0..2
  action drop: len(s) > 0 -> let rest = s; s := s \\ {random(rest)}
}
process Idle at 1 { }
def legitimate = 0 not in s[0]
"""
WINDY = """
topology chain(2)
process P at 0 {
  var x: bool
  input wind: bool
  environment gust: true -> wind := chance(1, 1000)
  action toss: x -> x := chance(3 if wind else 1, 4)
}
process Idle at 1 { }
def legitimate = not x[0]
"""


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        # The greater of two geometric times.
        (PAIR, {"daemon": "synchronous"}, Fraction(8, 3)),
        (PAIR, {"daemon": "central", "unit": "rounds"}, Fraction(8, 3)),
        # v = 1 + 2/3 (v/2 + 2/2) + 1/3 (v/4 + 2/2)
        (PAIR, {"daemon": "distributed", "uniform": True}, Fraction(24, 7)),
        (PAIR, {"daemon": "central", "focus": Focus(faults="1")}, 2),
        (DRAWN_FROM_A_SET, {}, 2),
        # The environment tosses until the wind blows, which costs no step.
        (WINDY, {"uniform": True}, 4),
    ],
)
def test_an_expected_time(text, options, value):
    result = compute_expected(checker("bdd", text, certify=True), **options)
    assert_interval_contains(result, value)
    assert recheck(result).verdict == "confirmed"


def test_many_runs_have_the_daemon_of_uniform():
    """One step in three moves both, so 5/3 steps are expected. At one in two it would be 3/2."""
    model = smtstab.parse("daemon distributed" + PAIR.replace("chance(1, 2)", "false"))
    steps = model.simulate("x = true", runs=600, seed=1).runs.steps
    assert sum(steps) / len(steps) == pytest.approx(5 / 3, abs=0.07)


def test_coins_are_outside_the_proofs_for_every_graph():
    (result,) = smtstab.parse(PAIR).check("converges(almost_surely=true)", all_graphs=True).claims
    assert result.verdict == "unknown"
    assert re.search(
        r"`chance` is not covered \(<text>:5\).*; .* small graphs tried", result.reason
    )
