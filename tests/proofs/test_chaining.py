"""The side conditions of the rules that chain lemmas."""

import pytest

from smtstab.results import proof_steps as s
from tests.proofs import models as m
from tests.proofs.cases import CONVERGES, END, Case, assert_refused_by_one_condition


def create_link(name, *variables, **fields):
    return s.ChainLink(name, variables, **fields)


def cite_lemma(*variables, arguments=None, bound=None):
    """Return the proof which says that the lemma `l` leads from the start to the goal."""
    entry = s.Entry(0, arguments or (None,) * len(variables))
    return [s.Chain([create_link("l", *variables, remaining=bound)], [entry], bound=bound), END]


def cite_other_schedule(model, proved, needed):
    statements = f"lemma l: converges({proved})\nclaim c: converges({needed})"
    return Case(model, statements, cite_lemma(), "proved for fewer computations")


def create_induction_case(
    model, loop, height, expected, claim="converges()", goal="v == k - 1", **fields
):
    """Return a case in which the lemma "v == k leads to `goal`" succeeds itself."""
    lemma = f"lemma l for k in {loop}: recovers(steps=1, start=v == k and v > 0, legitimate={goal})"
    anywhere, bound = s.Entry(0, ("v",)), fields.pop("bound", None)
    link = create_link("l", "j", successors=(anywhere,), height=(height,), **fields)
    steps = [s.Chain([link], [anywhere], bound=bound), END]
    return Case(model, f"{lemma}\nclaim c: {claim}", steps, expected)


EACH_ZERO = "lemma l for p in processes: recovers(steps=2, legitimate=x[p] == 0)"
CASES = {
    "central for distributed": cite_other_schedule(m.COLORING, "", "daemon=distributed"),
    "locally central for synchronous": cite_other_schedule(
        m.COLORING, "daemon=locally_central", "daemon=synchronous"
    ),
    "synchronous for central": cite_other_schedule(m.SPINNER, "daemon=synchronous", ""),
    "central for locally central": cite_other_schedule(
        m.create_model("flip: self != 1 -> x := 1 - x", kind="0..1", size=3, goal="x[0] != x[2]"),
        "",
        "daemon=locally_central",
    ),
    "weak for none": cite_other_schedule(m.SPINNER, "fairness=weak", ""),
    "strong for weak": cite_other_schedule(m.INTERMITTENT, "fairness=strong", "fairness=weak"),
    "weak per action for per process": cite_other_schedule(
        m.SPINNING_ACTION, "fairness=weak, per=action", "fairness=weak"
    ),
    "weak per process for per action": cite_other_schedule(
        m.ALTERNATING_ACTIONS, "fairness=weak", "fairness=weak, per=action"
    ),
    "strong per action for per process": cite_other_schedule(
        m.SPINNING_ACTION, "fairness=strong, per=action", "fairness=strong"
    ),
    "weak per action for synchronous": cite_other_schedule(
        m.SPINNING_ACTION, "daemon=distributed, fairness=weak, per=action", "daemon=synchronous"
    ),
    "without the environment": cite_other_schedule(m.DISTURBED, "environment=false", ""),
    "almost surely": cite_other_schedule(m.COIN, "almost_surely=true", "")._replace(
        expected="only with probability 1"
    ),
    "after faults": cite_other_schedule(m.CYCLE, "faults=0", "")._replace(
        expected="not about convergence"
    ),
    "outside its if": Case(
        m.CYCLE, f"lemma l: converges() if N > 1\n{CONVERGES}", cite_lemma(), "chain: entry"
    ),
    "among": Case(
        m.TWO_RESETS,
        "lemma l: recovers(moves=1, among=[0])\nclaim c: recovers(moves=1)",
        cite_lemma(bound="1"),
        "does not bound moves",
    ),
    "no bound": Case(
        m.COUNTDOWN,
        "lemma l: converges()\nclaim c: recovers(steps=0)",
        cite_lemma(bound="0"),
        "does not bound steps",
    ),
    "rounds for steps": Case(
        m.TWO_RESETS,
        "lemma l: recovers(rounds=1)\nclaim c: recovers(steps=1)",
        cite_lemma(bound="1"),
        "does not bound steps",
    ),
    "steps for moves": Case(
        m.TWO_RESETS,
        "lemma l: recovers(steps=1, daemon=synchronous)\n"
        "claim c: recovers(moves=1, daemon=synchronous)",
        cite_lemma(bound="1"),
        "does not bound moves",
    ),
    "capture": Case(
        m.CYCLE,
        "lemma l for k in [0]: converges(legitimate=v >= k)\n"
        "lemma c for k in [5]: converges(legitimate=v >= k)",
        cite_lemma("k"),
        "are not fresh",
    ),
    "entry": Case(
        m.CYCLE, f"lemma l: converges(start=v == 0)\n{CONVERGES}", cite_lemma(), "chain: entry"
    ),
    "entry beyond the range": Case(
        m.CYCLE,
        f"lemma l for k in -1..0: converges(start=v == k)\n{CONVERGES}",
        cite_lemma("j", arguments=("v",)),
        "chain: entry",
    ),
    "entry below nat": Case(
        m.CYCLE,
        f"lemma l for k in nat: converges(start=v == -k)\n{CONVERGES}",
        cite_lemma("j", arguments=("-v",)),
        "chain: entry",
    ),
    "entry beyond the list": Case(
        m.CYCLE,
        f"lemma l for k in [0]: converges(start=v == k)\n{CONVERGES}",
        cite_lemma("j", arguments=("v",)),
        "chain: entry",
    ),
    "entry beyond the filter": Case(
        m.CYCLE,
        f"lemma l for k in nat if k < 1: converges(start=v == k)\n{CONVERGES}",
        cite_lemma("j", arguments=("v",)),
        "chain: entry",
    ),
    "successor": Case(
        m.CYCLE,
        f"lemma l: converges(legitimate=v < 2)\n{CONVERGES}",
        cite_lemma(),
        "chain: successor",
    ),
    "height: decrease": create_induction_case(
        m.CYCLE, "1..2", "0", "chain: successor", goal="v == 3 - k"
    ),
    "height: floor": Case(
        m.CYCLE,
        f"lemma l for k in nat: converges(legitimate=true)\n{CONVERGES}",
        [
            s.Chain(
                [create_link("l", "j", successors=(s.Entry(0, ("j + 1",)),), height=("-j",))],
                [s.Entry(0, ("0",))],
            ),
            END,
        ],
        "chain: floor",
    ),
    "height: varies": create_induction_case(
        m.CYCLE,
        "1..2",
        "abs(v - j) + 0 if v == j else 1",
        "must not depend on the state",
        goal="v == 3 - k",
    ),
    "remaining: at the entry": create_induction_case(
        m.COUNTDOWN, "1..3", "j", "chain: entry", "recovers(steps=2)", remaining="j", bound="2"
    ),
    "remaining: at the successor": create_induction_case(
        m.COUNTDOWN, "1..3", "j", "chain: successor", "recovers(steps=2)", remaining="2", bound="2"
    ),
    "remaining: at the last link": create_induction_case(
        m.COUNTDOWN, "1..3", "j", "chain: floor", "recovers(steps=2)", remaining="j - 1", bound="2"
    ),
    "remaining: absent": create_induction_case(
        m.COUNTDOWN, "1..3", "j", "has no bound", "recovers(steps=2)", bound="2"
    ),
    "bound: absent": create_induction_case(
        m.COUNTDOWN, "1..3", "j", "gives no bound", "recovers(steps=2)", remaining="j"
    ),
    "bound: limit": Case(
        m.COUNTDOWN,
        "lemma l: recovers(steps=3)\nclaim c: recovers(steps=2)",
        cite_lemma(bound="3"),
        "exceeds the limit",
    ),
    "invariant: start": Case(
        m.CYCLE,
        f"lemma l: converges(legitimate=v < 2)\n{CONVERGES}",
        [s.Chain([create_link("l", invariant="false")], [s.Entry(0)]), END],
        "chain: invariant",
    ),
    "invariant: closure": Case(
        m.CYCLE,
        "lemma l: converges(start=v == 2, legitimate=v == 1)\nclaim c: converges(start=v == 2)",
        [s.Chain([create_link("l", invariant="v == 2")], [s.Entry(0)]), END],
        "chain: invariant",
    ),
    "filter: varies": Case(
        m.CYCLE,
        "lemma l for k in [0]: converges(legitimate=v == 1 or v == 0)\n"
        "claim c: converges(start=v == 2)",
        [s.Chain([create_link("l", "j", condition="v == 2")], [s.Entry(0, (None,))]), END],
        "is no filter",
    ),
    "exclusion: target": Case(
        m.CYCLE,
        f"lemma l: converges(legitimate=true)\n{CONVERGES}",
        [s.Chain([create_link("l")], target="true"), END],
        "excludes states",
    ),
    "exclusion: count": Case(
        m.COUNTDOWN,
        "lemma l: recovers(steps=3)\nclaim c: recovers(steps=0)",
        [s.Chain([create_link("l", remaining="3")]), END],
        "excludes states",
    ),
    "all cases: start": Case(
        m.CYCLE,
        f"lemma l: converges(start=v == 0)\n{CONVERGES}",
        [s.AllCases("l"), END],
        "all cases: start",
    ),
    "all cases: closure": Case(
        m.CYCLE,
        "lemma l for k in 1..2: converges(start=v > 0, legitimate=v == k)\n"
        "claim c: converges(start=v > 0)",
        [s.AllCases("l", ("j",)), END],
        "all cases: closure",
    ),
    "all cases: a bound for each": Case(
        m.COUNTDOWN,
        "lemma l for k in [3]: recovers(steps=k)\nlemma c for i in [0]: recovers(steps=i)",
        [s.AllCases("l", ("j",)), END],
        "with one bound",
    ),
    "all cases: infinitely many": Case(
        m.UNBOUNDED_DESCENT,
        f"lemma l for k in int: converges(legitimate=v < k)\n{CONVERGES}",
        [s.AllCases("l", ("j",)), END],
        "finitely many cases",
    ),
    "all cases: limit": Case(
        m.TWO_RESETS,
        f"{EACH_ZERO}\nclaim c: recovers(steps=1)",
        [s.AllCases("l", ("q",)), END],
        "exceeds the limit",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_exactly_one_condition_refuses_the_proof_of_a_false_claim(name):
    assert_refused_by_one_condition(CASES[name])
