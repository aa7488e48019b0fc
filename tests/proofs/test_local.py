"""The side conditions of the rules for cases, and for single processes of one instance."""

from dataclasses import replace

import pytest

from smtstab.claims.plan import Obligation, Plan
from smtstab.exceptions import InvalidEvidenceError
from smtstab.proofs.context import create_contexts
from smtstab.proofs.rules import apply_step, check_steps
from smtstab.results import proof_steps as s
from smtstab.rules.discharge import GroundDischarger
from tests.checking.test_local_certificates import create_goal
from tests.proofs import models as m
from tests.proofs.cases import CONVERGES, END, Case, assert_refused_by_one_condition

TOGGLE = """topology chain(1)
process P { var x: 0..1  action flip: true -> x := 1 - x }
def legitimate = false
"""
FOLLOWER = """topology chain(2)
process Leader at first { var x: 0..1  action down: x > 0 -> x := 0 }
process Follower { var x: 0..1  action work: x > 0 -> x := 0  action idle: false -> skip }
def legitimate = x[0] + x[1] == 0
"""
LOCKSTEP = """topology chain(2)
process Leader at first { var x: 0..1  action down: x > 0 -> x := 0 }
process Follower { var x: 0..1  action work: x[first] > 0 -> x := 0 }
def legitimate = x[0] == 0
"""
RESTARTS = """topology chain(2)
process Leader at first { var x: 0..1  action down: x > 0 -> x := 0 }
process Follower { var x: 0..1  action copy: x != x[first] -> x := x[first] }
def legitimate = x[0] + x[1] == 0
"""
WEAK, STRONG = (f"claim c: converges(fairness={kind})" for kind in ("weak", "strong"))
IS_PENDING = "x[1] > 0"

CASES = {
    "consequence": Case(TOGGLE, CONVERGES, [s.Consequence("false"), END], "consequence"),
    "supposition": Case(TOGGLE, CONVERGES, [s.Supposition("x[0] == 0"), END, END], "changes"),
    "first case": Case(TOGGLE, CONVERGES, [s.Supposition("true"), END, END], "progress"),
    "second case": Case(TOGGLE, CONVERGES, [s.Supposition("false"), END, END], "progress"),
    "a fact of the first case": Case(
        TOGGLE,
        CONVERGES,
        [
            s.Supposition("false"),
            s.RankDescent("x[0]"),
            END,
            s.Conclusion(slice=s.Slice(uses=(1,))),
        ],
        "malformed",
    ),
    "starves: weak fairness": Case(
        m.INTERMITTENT, WEAK, [s.Fair("p", "false", starves=True)], "not strongly fair"
    ),
    "starves: moves": Case(
        TOGGLE, STRONG, [s.Fair("p", "true", starves=True), END], "fairness: progress"
    ),
    "no instance": Case(TOGGLE, CONVERGES, [s.LeastValue([])], "needs one instance"),
}


def create_count(process, action, *ranks, payers=()):
    bounded = tuple(s.BoundedRank(value, high, (0, 1)) for value, high in ranks)
    return s.ProcessCount(process, (action,), bounded, payers)


def create_counting_case(model, limit, counts, expected):
    return Case(model, f"claim c: recovers(moves={limit})", [s.ProcessCounts(counts)], expected)


DOWN, WORK = create_count(0, "down", ("x[0]", 1)), create_count(1, "work", ("x[1]", 1))
DIFFERS = "1 if x[0] != x[1] else 0"
MIRRORED_VALUES = [s.SettlingValue("x[0]", (1,)), s.SettlingValue("1 - x[0]", (0,))]
INSTANCE_CASES = {
    "stops": Case(TOGGLE, CONVERGES, [s.Stops(0, ("flip",)), END], "still moves"),
    "least value": Case(
        TOGGLE, CONVERGES, [s.LeastValue([s.SettlingValue("x[0]", (0,))]), END], "rises"
    ),
    "equal keys": Case(
        TOGGLE,
        CONVERGES,
        [
            s.LeastValue(
                [s.SettlingValue("x[0]", (1,)), s.SettlingValue("x[0]", (0,))], ["0", "0"]
            ),
            END,
        ],
        "rises",
    ),
    "a key that changes": Case(
        TOGGLE,
        CONVERGES,
        [s.LeastValue(MIRRORED_VALUES, ["2 * x[0]", "1"]), END],
        "the key",
    ),
    "too few keys": Case(TOGGLE, CONVERGES, [s.LeastValue(MIRRORED_VALUES, ["0"])], "have none"),
    "unit: unfair": Case(m.SPINNER, CONVERGES, [s.Fair("", IS_PENDING, unit="1")], "not fair"),
    "unit: per action": Case(
        m.SPINNING_ACTION, WEAK, [s.Fair("", "x[0] > 0", unit="0.1")], "not fair"
    ),
    "counts: limit": create_counting_case(FOLLOWER, 1, [DOWN, WORK], "exceeds the limit"),
    "counts: uncounted": create_counting_case(FOLLOWER, 1, [DOWN], "not counted"),
    "counts: twice": create_counting_case(FOLLOWER, 1, [DOWN, DOWN], "counted twice"),
    "counts: no fall": create_counting_case(FOLLOWER, 1, [DOWN, create_count(1, "work")], "rank"),
    "counts: ceiling": create_counting_case(
        FOLLOWER, 1, [DOWN, create_count(1, "work", ("x[1]", 0))], "does not count"
    ),
    "counts: floor": create_counting_case(
        FOLLOWER, 1, [DOWN, create_count(1, "work", ("x[1] - 1", 0))], "does not count"
    ),
    "counts: negative ceiling": create_counting_case(
        FOLLOWER, 1, [DOWN, WORK, create_count(1, "idle", ("-1", -1))], "negative"
    ),
    "counts: a rise": create_counting_case(
        RESTARTS, 2, [DOWN, create_count(1, "copy", (DIFFERS, 1))], "does not count"
    ),
    "counts: restarts": create_counting_case(
        RESTARTS, 2, [DOWN, create_count(1, "copy", (DIFFERS, 1), payers=(0,))], "exceeds the limit"
    ),
    "counts: its own payer": create_counting_case(
        FOLLOWER, 1, [DOWN, create_count(1, "work", payers=(1,))], "malformed"
    ),
    "counts: a move beside its payer": Case(
        LOCKSTEP,
        "claim c: recovers(moves=1, daemon=synchronous)",
        [s.ProcessCounts([DOWN, create_count(1, "work", ("0", 0), payers=(0,))])],
        "exceeds the limit",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_false_claim_fails_one_condition(name):
    assert_refused_by_one_condition(CASES[name])


@pytest.mark.parametrize("name", INSTANCE_CASES)
def test_a_false_claim_fails_one_condition_on_an_instance(name):
    assert_refused_by_one_condition(INSTANCE_CASES[name]._replace(is_sliced=True))


def create_context(model):
    goal = create_goal(model)
    discharger = GroundDischarger(goal.encoding, goal.solver.solve)
    plan = Plan(goal.question.schedule, obligations=[Obligation("", "", goal.question)])
    (context,) = create_contexts(goal.encoding.instance.module, plan, discharger, {}).values()
    return replace(context, instance=goal.encoding.instance), discharger


def test_a_pending_case_is_not_left_to_the_engines():
    context, discharger = create_context(TOGGLE)
    with pytest.raises(InvalidEvidenceError, match="not refuted"):
        check_steps(context, [s.Supposition("false")], discharger).get_remainder("")


def test_a_least_value_needs_finite_types():
    """A counter that only rises never falls to a level from which it rises."""
    context, _ = create_context(TOGGLE.replace("0..1", "nat").replace("1 - x", "x + 1"))
    with pytest.raises(InvalidEvidenceError, match="needs finite types"):
        apply_step(context, s.LeastValue([s.SettlingValue("x[0]")]))
