"""Corners of the language that the oracle cannot see, as it shares the parser and the interpreter.

Each expected value follows from docs/language.md or docs/recheck.md.
"""

import json

import msgspec
import networkx
import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.results.data import Result

COUNTDOWN = """
param N = 3
topology chain(N)
process P { var x: 0..2  action down: x > 0 -> x := x - 1 }
def legitimate = all(x[p] == 0 for p in processes)
"""
SPINNING = COUNTDOWN.replace("x := x - 1", "skip")


def create_single_process_model(members, rest="def legitimate = x == 0"):
    return smtstab.parse(f"topology chain(1) process P {{ var x: 0..3 {members} }} {rest}")


def recheck_edited(result, edit=lambda data: None):
    data = json.loads(result.to_json())
    edit(data)
    return recheck(msgspec.convert(data, Result), "z3").verdict


@pytest.mark.parametrize(
    "action",
    [
        "action a for v in 0..3 if v == 0 if x < 3 else v == 2: x > 0 -> x := v",
        "action a: x > 0 -> if true if x < 3 else false { x := 0 } else { x := 2 }",
        "action a: x > 0 -> x := sum(2 for v in [x] if false if v < 3 else true)",
    ],
)
def test_a_condition_may_be_a_conditional(action):
    assert create_single_process_model(action).bound().value == 2  # 3, 2, 0


def test_the_condition_of_a_claim_or_a_receive_may_be_a_conditional():
    report = smtstab.parse("""
        topology chain(2)
        channel c: 0..2 from 0 to 1
        process S at 0 { }
        process R { action take: receive c(m) and m == 0 if m < 2 else true -> skip }
        claim ones_stay: closed(head(c) == 1) if true if last == 1 else false
        claim twos_stay: closed(head(c) == 2)
        claim elsewhere: closed(true) if false if last == 1 else true
    """).check()
    assert [claim.verdict for claim in report] == ["holds", "fails", "skipped"]


def test_a_loop_variable_in_a_param_hides_a_later_param():
    model = smtstab.parse("param A = sum(N for N in 0..3)" + COUNTDOWN)
    assert model.params == {"A": 6, "N": 3}


@pytest.mark.parametrize(
    "defs",
    [
        "def f(n) = f(n)",
        "def f(n) = 0 if n == 0 else f(n - 1)  action a: x > f(2) -> x := 0",
        "def f(n) = g(n)  def g(n) = 0 if self == 0 else f(n)",
    ],
)
def test_the_defs_of_a_process_cannot_be_recursive(defs):
    with pytest.raises(smtstab.ModelError, match="recursion"):
        create_single_process_model(defs)


def test_a_def_may_call_the_function_that_it_is_named_after():
    model = create_single_process_model(
        "def max = max(x - 2, 0)  action a: x > 0 -> x := max",
        "def min = min(x, 1)  def legitimate = min == 0",
    )
    assert model.bound().value == 2  # 3, 1, 0


@pytest.mark.parametrize(
    "clause",
    [
        "step same: all(v' == v for v in [x[0], x[1], x[2]])",
        "step same for v in [x[0], x[1], x[2]]: v' == v",
        "step same for both in [[x[0], x[1]]]: sum(v for v in both)' == x[0] + x[1]",
    ],
)
def test_a_prime_never_passes_over_state_that_a_loop_variable_stands_for(clause):
    with pytest.raises(smtstab.ModelError, match="under a prime"):
        smtstab.parse(f"{COUNTDOWN} spec S {{ {clause} }}")


def test_a_loop_variable_that_stands_for_state_may_stand_beside_a_prime():
    model = smtstab.parse(f"{COUNTDOWN} spec S {{ step s for v in [x[0]]: x[0]' <= v }}")
    assert model.check("ideally_stabilizes(S)").holds


def test_an_action_may_loop_over_ranges():
    model = create_single_process_model(
        "action a for s in [0..0, 0..2]: x > 0 -> x := max(v for v in s if v < x)"
    )
    worst = model.bound(certify=True)
    assert (worst.value, recheck_edited(worst)) == (3, "confirmed")


def test_a_message_does_not_hide_the_index_of_its_own_channel():
    model = smtstab.parse("""
        topology chain(2)
        channel wire[p in processes]: 0..1 from p to 1 - p
        process P { action take for m in neighbors: receive wire[m](m) -> skip }
        def legitimate = len(wire[0]) + len(wire[1]) == 0
    """)
    assert model.check("closed(head(wire[0]) != none or head(wire[1]) != 1)").verdict == "fails"
    assert model.bound().value == 2


@pytest.mark.parametrize("all_n", [False, True])
def test_recheck_refuses_a_claim_that_is_skipped_without_cause(all_n):
    model = smtstab.parse("require N >= 1" + SPINNING)
    report = model.check("stabilizes()", "closed(true)", "closed(false) if N < 1", certify=True,
                         all_n=all_n)  # fmt: skip
    assert [claim.verdict for claim in report] == ["fails", "holds", "skipped"]
    assert recheck_edited(report) == "confirmed"
    bare = {"verdict": "skipped", "trace": None, "broken": None, "n": None}
    for change in ({"verdict": "skipped"}, bare, bare | {"reason": "N == 3 is false"}):
        assert recheck_edited(report, lambda data, c=change: data["claims"][0].update(c)) == "wrong"


@pytest.mark.parametrize("topology", ["ring(3)", "grid(2, 2)", "graph([0, 2], [2, 1], [1, 0])"])
def test_recheck_refuses_a_topology_that_is_not_what_its_name_says(topology):
    report = smtstab.parse(COUNTDOWN, topology=topology).check(certify=True)
    assert recheck_edited(report) == "confirmed"
    for edit in (
        lambda data: data["model"]["edges"].pop(),
        lambda data: data["model"].update(topology="ring(9)"),
        lambda data: data["model"].update(topology="ring(9)", family="graph"),
        lambda data: data["model"].update(family="chain"),
    ):
        assert recheck_edited(report, edit) == "wrong"


def test_a_graph_of_the_user_may_be_called_after_a_family():
    graph = networkx.path_graph(3)
    graph.name = "ring(9)"
    worst = smtstab.parse(COUNTDOWN, topology=graph).bound(certify=True)
    assert (worst.value, recheck_edited(worst)) == (6, "confirmed")


@pytest.mark.parametrize("loop", [-1, 1, 99])
def test_recheck_refuses_a_loop_that_leads_nowhere(loop):
    lasso = smtstab.parse(SPINNING).bound()
    assert len(lasso.trace.states) == 1
    assert recheck_edited(lasso, lambda data: data["trace"].update(loop=loop)) == "wrong"


def test_recheck_counts_the_rounds_of_a_simulation():
    run = smtstab.parse(COUNTDOWN).simulate("x = 2 2 2", seed=1)
    assert recheck_edited(run) == "confirmed"
    assert recheck_edited(run, lambda data: data["trace"]["rounds"].pop()) == "wrong"
