"""Near misses of each rule of proof. The oracle refutes each, so none may be proved."""

import pytest

import smtstab
from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Schedule
from smtstab.exceptions import InconclusiveError
from smtstab.firstorder.system import GraphSystem
from smtstab.language.parser import parse_claim
from tests import oracle
from tests.firstorder.proofs import search_proofs

HEAD = "param N = 3\ntopology ring(N)\ndef legitimate = not any(enabled[p] for p in processes)\n"
CASES = {
    "a measure that rises again": (
        "var x: 0..2\n action down: x > 0 -> x := x - 1\n"
        "action up: x == 0 and any(x[q] == 1 for q in neighbors) -> x := 2",
        "converges()", "chain(2)",
    ),
    "values that follow equal ones": (
        "var x: 0..2\n def due = min(x[q] for q in neighbors)\n action a: x != due -> x := due",
        "converges(daemon=distributed)", "chain(2)",
    ),
    "a bound that is one short": (
        "var x: 0..2\n action a: x > 0 -> x := x - 1", "recovers(moves=2 * N - 1)", "chain(2)",
    ),
    "a layer that restarts another": (
        "var x: bool\n var y: bool\n action a: x -> x := false\n"
        "action b: y != any(x[q] for q in neighbors) -> y := not y",
        "recovers(moves=2 * N)", "chain(2)",
    ),
    "a link that both ends mend": (
        "var r[q in neighbors]: bool\n"
        "action a for q in neighbors: r[q] == r[q][self] -> r[q] := not r[q]",
        "converges(daemon=distributed)", "chain(2)",
    ),
    "a pointer that moves on": (
        "var up: neighbor\n action a for q in neighbors: q != up and degree > 2 -> up := q",
        "converges()", "star(4)",
    ),
    "an environment that undoes the work": (
        "input w: bool\n var x: bool\n environment e: true -> w := not w\n"
        "action a: x != w -> x := w",
        "recovers(moves=N)", "chain(2)",
    ),
    "a process that is enabled only now and then": (
        "var x: bool\n var y: bool\n action flip: id == 0 -> x := not x\n"
        "action end: id > 0 and not y and any(x[q] for q in neighbors) -> y := true",
        "converges(legitimate=any(y[p] for p in processes), fairness=weak)", "chain(2)",
    ),
    "fairness to the process and not the action": (
        "var y: bool\n action idle: true -> skip\n action end: not y -> y := true",
        "converges(legitimate=all(y[p] for p in processes), fairness=weak)", "chain(2)",
    ),
    "a later command that sees an earlier": (
        "var x: bool\n var y: bool\n action a: x -> x := false; y := not x",
        "closed(not any(y[p] for p in processes))", "chain(2)",
    ),
    "a pigeonhole that is one short": (
        "var c: 0..degree\n def fits = any(all(c[q] != k for q in neighbors) for k in 1..degree)",
        "converges(legitimate=all(fits[p] for p in processes))", "chain(2)",
    ),
    "a sum that falls through a negative term": (
        "var x: -1..1\n def s = sum(x[q] for q in neighbors)",
        "converges(legitimate=all(s[p] >= x[q] for p in processes for q in neighbors[p]))",
        "chain(3)",
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(("code", "claim", "network"), CASES.values(), ids=CASES)
def test_a_false_claim_is_not_proved(code, claim, network):
    text = f"{HEAD}process P {{\n{code}\n}}\n"
    assert oracle.verdict(oracle.parse(text, topology=network), claim) == "fails"
    setup = smtstab.parse(text).setup
    plan = plan_claim(setup.module, parse_claim(claim), Schedule("central", "none", True))
    with pytest.raises(InconclusiveError):
        search_proofs(GraphSystem(setup, "graph", plan.schedule), plan, 2.0)
