"""The side conditions of valid and closed lemmas, invariants, induction and the conclusion."""

import pytest

from smtstab.results import proof_steps as s
from tests.proofs import models as m
from tests.proofs.cases import CONVERGES, END, Case, assert_refused_by_one_condition


def cite_other_closure(model, predicate, proved, needed):
    statements = f"lemma l: closed({predicate}, {proved})\nclaim c: closed({predicate}, {needed})"
    return Case(model, statements, [s.UseLemma("l"), END], "says nothing of these transitions")


USE = [s.UseLemma("l"), END]
LONE_FLAG = m.create_model(
    "raise: x == 0 and all(x[q] == 0 for q in neighbors) -> x := 1", kind="0..1", size=3
)
TWO_FLIPS = m.create_model("flip: true -> x := 1 - x", kind="0..1", size=2)

CASES = {
    "a lemma cites itself": Case(
        m.COUNTDOWN, "lemma c: valid(v == 0)", [s.UseLemma("c"), END], "cited before it is proved"
    ),
    "a lemma cites a later one": Case(
        m.COUNTDOWN,
        "lemma c: valid(v == 0)\nlemma l: valid(v == 0)",
        USE,
        "cited before it is proved",
    ),
    "valid, outside its if": Case(
        m.COUNTDOWN,
        "lemma l: valid(v == 0) if N > 1\nclaim c: valid(v == 0)",
        USE,
        "a state breaks",
    ),
    "valid, outside its range": Case(
        m.COUNTDOWN,
        "lemma l for k in 3..4: valid(v <= k)\nclaim c: valid(v <= 2)",
        USE,
        "a state breaks",
    ),
    "valid, outside its filter": Case(
        m.COUNTDOWN,
        "lemma l for k in nat if k > 2: valid(v <= k)\nclaim c: valid(v <= 0)",
        USE,
        "a state breaks",
    ),
    "valid, below nat": Case(
        m.COUNTDOWN,
        "lemma l for k in nat: valid(v + k >= 0)\nlemma c for k in nat: valid(v + k >= 1)",
        USE,
        "a state breaks",
    ),
    "closed, outside its if": Case(
        m.COUNTDOWN,
        "lemma l: closed(v == 1) if N > 1\nclaim c: closed(v == 1)",
        USE,
        "a transition breaks",
    ),
    "closed is not valid": Case(
        m.COUNTDOWN, "lemma l: closed(v == 0)\nclaim c: valid(v == 0)", USE, "a state breaks"
    ),
    "closed, central for distributed": cite_other_closure(
        LONE_FLAG, "x[0] + x[1] < 2", "daemon=central", "daemon=distributed"
    ),
    "closed, locally central for distributed": cite_other_closure(
        LONE_FLAG, "x[0] + x[1] < 2", "daemon=locally_central", "daemon=distributed"
    ),
    "closed, synchronous for central": cite_other_closure(
        TWO_FLIPS, "x[0] == x[1]", "daemon=synchronous", "daemon=central"
    ),
    "closed, without the environment": cite_other_closure(
        m.FOLLOWER, "legitimate", "environment=false", "environment=true"
    ),
    "invariant: start": Case(
        m.CYCLE, CONVERGES, [s.Invariant("v == 0"), END], "is false at the start"
    ),
    "invariant: closure": Case(
        m.CYCLE,
        "claim c: converges(start=v == 1)",
        [s.Invariant(), s.RankDescent("0"), END],
        "invariant: closure",
    ),
    "induction: base": Case(
        m.COUNTDOWN,
        "lemma c for k in nat: valid(k < 0)",
        [s.LoopInduction("k"), END],
        "a state breaks",
    ),
    "induction: base of a range": Case(
        m.COUNTDOWN,
        "lemma c for k in 1..2: valid(k < 0)",
        [s.LoopInduction("k", True), END],
        "a state breaks",
    ),
    "induction: base of a filter": Case(
        m.COUNTDOWN,
        "lemma c for k in nat if k > 2: valid(k < 0)",
        [s.LoopInduction("k"), END],
        "a state breaks",
    ),
    "induction: int": Case(
        m.COUNTDOWN,
        "lemma c for k in int: valid(k < k)",
        [s.LoopInduction("k"), END],
        "no end to begin at",
    ),
    "induction: down nat": Case(
        m.COUNTDOWN,
        "lemma c for k in nat: valid(k < k)",
        [s.LoopInduction("k", True), END],
        "no end to begin at",
    ),
    "induction: both ways": Case(
        m.COUNTDOWN,
        "lemma c for k in 0..1: valid(k < k)",
        [s.LoopInduction("k"), s.LoopInduction("k", True), END],
        "no induction on `k`",
    ),
    "induction: shadowed bound": Case(
        m.COUNTDOWN,
        "lemma c for a in [0] for k in a..0 for a in [-1]: valid(k < k)",
        [s.LoopInduction("k"), END],
        "are not fresh",
    ),
    "conclusion: deadlock": Case(
        m.DEADLOCK, CONVERGES, [END], "no process is enabled", "no deadlock"
    ),
    "conclusion: cycle": Case(m.CYCLE, CONVERGES, [END], "may recur"),
    "conclusion: recurring transition": Case(
        m.CYCLE,
        "spec S { sequences finite }\nclaim c: ideally_stabilizes(S)",
        [s.Conclusion(often=True)],
        "may recur",
    ),
    "conclusion: last step": Case(
        m.create_model(m.DOWN, kind="0..1"), "claim c: recovers(steps=0)", [END], "does not count"
    ),
    "conclusion: negative limit": Case(
        m.COUNTDOWN, "claim c: recovers(steps=-1, legitimate=true)", [END], "exceeds the limit"
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_exactly_one_condition_refuses_the_proof_of_a_false_claim(name):
    assert_refused_by_one_condition(CASES[name])
