"""The side conditions of the rules that rank one process or one link."""

import pytest

from smtstab.results import proof_steps as s
from tests.proofs import models as m
from tests.proofs.cases import CONVERGES, END, EXCHANGES, Case, assert_refused_by_one_condition


def count_moves(actions, predicates, edges, subject=("p",), **fields):
    return s.Counting(list(subject), actions, predicates, edges, **fields)


ONE_MOVE = [("1", "0", 1)]
RESTART = m.create_model(
    "refill: x == 2 -> x := 3", "spend: x == 1 or x == 3 -> x := 2 if x == 1 else 0"
)
"""1, 2, 3, 0: one `refill` lets `spend` run a second time."""
LINK_FLAGS = """param N = 4
topology complete(N)
daemon central
fairness none
process P {
  var x[q in neighbors if q > self]: bool
  def up = none
  action clear for q in neighbors if q > self: x[q] -> x[q] := false
}
def legitimate = not any(enabled[p] for p in processes)
"""
"""Each of the six links has one move."""
LINK = ("p", "q")
CASES = {
    "rank": Case(
        m.CYCLE, CONVERGES, [count_moves(["swap"], ["x[p] == 1"], ONE_MOVE), END], "counting: rank"
    ),
    "the last move": Case(
        m.create_model(m.DOWN, kind="0..1"),
        "claim c: recovers(moves=0)",
        [count_moves(["down"], [], []), END],
        "counting: rank",
    ),
    "the environment raises the rank": Case(
        m.FOLLOWER,
        "claim c: converges(legitimate=false)",
        [count_moves(["copy"], ["enabled[p]"], ONE_MOVE), END],
        "counting: rank",
    ),
    "each process counts": Case(
        m.TWO_RESETS,
        "claim c: recovers(moves=1)",
        [count_moves(["down"], ["x[p] == 1"], ONE_MOVE), END],
        "exceeds the limit",
    ),
    "a process without links": Case(
        m.CYCLE, CONVERGES, [count_moves(["swap"], [], [], LINK), END], "counting: links"
    ),
    "both ends of a link": Case(
        m.TWO_RESETS,
        "claim c: recovers(moves=1, daemon=synchronous)",
        [count_moves(["down"], ["x[p] + x[q] > 0"], ONE_MOVE, LINK), END],
        "counting: rank",
    ),
    "measure rises": Case(
        m.CYCLE,
        CONVERGES,
        [count_moves(["swap"], [], [], measure="x[p]", levels=[0]), END],
        "counting: rank",
    ),
    "measure exceeds the width": Case(
        m.COUNTDOWN,
        "claim c: recovers(moves=2)",
        [count_moves(["down"], [], [], measure="x[p]", width="2", levels=[0]), END],
        "counting: rank",
    ),
    "measure at another level": Case(
        m.COUNTDOWN,
        "claim c: recovers(moves=0)",
        [count_moves(["down"], [], [], measure="x[p]", width="3"), END],
        "counting: rank",
    ),
    "measure without a floor": Case(
        m.UNBOUNDED_DESCENT,
        CONVERGES,
        [count_moves(["down"], [], [], measure="x[p]", levels=[0]), END],
        "counting: rank",
    ),
    "measure without a width": Case(
        m.COUNTDOWN,
        "claim c: recovers(moves=0)",
        [count_moves(["down"], [], [], measure="x[p]", levels=[0]), END],
        "give no bound",
    ),
    "negative width": Case(
        m.create_model(m.DOWN, kind="0..1"),
        "claim c: recovers(moves=0)",
        [count_moves(["down"], ["x[p] == 1"], ONE_MOVE, measure="0", width="-1", levels=[0]), END],
        "counting: width",
    ),
    "restart": Case(
        RESTART,
        "claim c: recovers(moves=2)",
        [
            count_moves(["refill"], ["x[p] == 1 or x[p] == 2"], ONE_MOVE),
            count_moves(["spend"], ["x[p] % 2 == 1"], ONE_MOVE, relies="itself"),
            END,
        ],
        "exceeds the limit",
    ),
    "order gives no bound": Case(
        m.FOLLOW_LEFT,
        "claim c: recovers(moves=2)",
        [count_moves(["copy"], ["enabled[p]"], ONE_MOVE, order=s.Order("index")), END],
        "give no bound",
    ),
    "order by a variable": Case(
        m.TWO_CYCLES,
        EXCHANGES,
        [
            s.Invariant(),
            count_moves(["swap"], ["x[p] == 1"], ONE_MOVE, order=s.Order("value", variable="x")),
            END,
        ],
        "an order that is constant",
    ),
    "capture": Case(
        m.CYCLE,
        "lemma c for p in [1]: converges(legitimate=v == 0 or p == 0)",
        [count_moves(["swap"], [], []), END],
        "are not fresh",
    ),
    "pointer": Case(
        LINK_FLAGS,
        "claim c: recovers(moves=N)",
        [count_moves(["clear"], ["p < q and x[p][q]"], ONE_MOVE, LINK, pointer="up"), END],
        "counting: pointer",
    ),
    "settles: crossing": Case(
        m.CYCLE, CONVERGES, [s.Settles(("p", "t"), "x[p]", "true"), END], "settles: crossing"
    ),
    "settles: cause": Case(
        m.CYCLE, CONVERGES, [s.Settles(("p", "t"), "x[p]", "3 - x[p] <= t"), END], "settles: cause"
    ),
    "settles: infinite types": Case(
        m.UNBOUNDED_DESCENT,
        CONVERGES,
        [s.Settles(("p", "t"), "x[p]", "true"), END],
        "needs finite types",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_exactly_one_condition_refuses_the_proof_of_a_false_claim(name):
    assert_refused_by_one_condition(CASES[name])
