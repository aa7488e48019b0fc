"""Verdicts on `nat` and `int`, on counters whose behaviour is plain from their text."""

import pytest
from msgspec import structs

import smtstab
from smtstab.claims.questions import FairCycle
from smtstab.engines import registry
from smtstab.exporters import smv
from smtstab.language.constructors import TRUE
from smtstab.language.errors import ModelError
from smtstab.render import terminal, views
from smtstab.results.certificates import MonitoredProof
from smtstab.solvers.tuning import UnboundedEffort
from smtstab.symbolic import saved_terms
from smtstab.symbolic.dynamics import FunctionalTransitionSystem
from smtstab.symbolic.reductions import build_path_specification
from smtstab.verify.simulation import simulate
from smtstab.verify.state_graph import build_state_graph
from tests.checkers import checker, source


def build_counter_model(code, goal="x[0] == 0", rest=""):
    return f"topology chain(1)\nprocess P {{ {code} }}\ndef legitimate = {goal}\n{rest}"


def build_moving_model(kind, update, guard="x != 0"):
    return build_counter_model(f"var x: {kind}  action a: {guard} -> x := {update}")


CLIMBS, FALLS = build_moving_model("nat", "x + 1"), build_moving_model("nat", "x - 1")
CHASES = build_counter_model(
    "var x: nat  var y: nat  action a: x < y -> x := x + 1", "x[0] >= y[0]"
)
NESTED = build_counter_model(
    "var x: nat  var y: nat  action a: y > 0 -> y := y - 1"
    "  action b: y == 0 and x > 0 -> x := x - 1; y := 2 * x",
    "x[0] + y[0] == 0",
)


def assert_confirmed(verifier, verdict):
    assert verifier.recheck().verdict == "confirmed", verifier.recheck()
    return verdict


@pytest.mark.parametrize(
    ("text", "converges", "bound"),
    [
        (CLIMBS, "fails", "diverges"),
        (build_moving_model("int", "x - 1"), "fails", "diverges"),
        (build_moving_model("nat", "2 * x"), "fails", "diverges"),
        (build_moving_model("nat", "x - 1 if x < 10^20 else x + 1"), "fails", "diverges"),
        (build_moving_model("int", "-x"), "fails", "diverges"),
        (build_moving_model("nat", "x - 2", "x > 1"), "fails", "diverges"),
        (FALLS, "holds", "unbounded"),
        (build_moving_model("nat", "x // 2"), "holds", "unbounded"),
        (CHASES, "holds", "unbounded"),
        (NESTED, "holds", "unbounded"),
        (build_moving_model("nat", "min(x - 1, 9)"), "holds", 10),
        (build_moving_model("int?", "-7 if x == none else 0"), "holds", 2),
    ],
    ids=range(12),
)
def test_counters(text, converges, bound):
    verifier = checker("auto", text, certify=True)
    assert assert_confirmed(verifier, verifier.verdict("converges()")) == converges
    assert assert_confirmed(verifier, verifier.bound()) == bound


@pytest.mark.parametrize(
    ("text", "claim", "verdict"),
    [
        (FALLS, "recovers(steps=1000000)", "fails"),
        (FALLS, "recovers(steps=4, start=x[0] < 5)", "holds"),
        (FALLS, "recovers(steps=3, start=x[0] < 5)", "fails"),
        (FALLS, "decreases(x[0] - 5)", "holds"),
        (FALLS, "weakly_stabilizes()", "holds"),
        (CLIMBS, "decreases(-x[0])", "fails"),
        (CLIMBS, "weakly_stabilizes()", "fails"),
        (CLIMBS, "closed(x[0] < 2^100)", "fails"),
        (build_moving_model("int", "x - 1"), "converges(start=x[0] >= 0)", "holds"),
    ],
    ids=range(9),
)
def test_claims(text, claim, verdict):
    verifier = checker("smt", text, certify=True)
    assert assert_confirmed(verifier, verifier.verdict(claim)) == verdict


def test_fairness_is_asked_of_steps_that_repeat_without_a_loop():
    code = "var x: nat  action climb: x > 0 -> x := x + 1  action stop: x > 0 -> x := 0"
    verifier = checker("smt", build_counter_model(code), certify=True)
    assert assert_confirmed(verifier, verifier.bound(fairness="weak")) == "diverges"
    assert assert_confirmed(verifier, verifier.bound(fairness="weak", per="action")) == "unbounded"


@pytest.mark.slow
def test_unbounded_bfs_takes_any_number_of_steps_but_few_rounds():
    text = source("unbounded_bfs")
    capped = text.replace("nat", "0..6").replace("1 + min(d[q] for", "1 + min(min(d[q], 5) for")
    verifier = checker("smt", text, certify=True, topology="chain(3)")
    # While the root waits, the others climb to its value, which may be any.
    assert assert_confirmed(verifier, verifier.bound()) == "unbounded"
    expected = checker("oracle", capped, topology="chain(3)").bound(unit="rounds")
    assert assert_confirmed(verifier, verifier.bound(unit="rounds")) == expected


def test_a_trace_says_what_it_shows():
    verifier = checker("smt", CLIMBS)
    verifier.bound()
    assert "repeat for ever; each time x[0] rises by 1" in terminal.render_text(
        views.build_result_view(verifier.last)
    )


def test_what_is_not_decided_is_unknown(monkeypatch):
    rows = registry.list_computation_methods([UnboundedEffort(4, 1, 0.2)])
    monkeypatch.setattr(registry, "COMPUTATION_METHODS", rows)
    collatz = build_moving_model("nat", "x // 2 if x % 2 == 0 else 3 * x + 1", "x > 1")
    verifier = checker("smt", collatz.replace("x[0] == 0", "x[0] <= 1"))
    assert verifier.verdict("converges()") == "unknown"
    assert "`x` is an unbounded nat" in verifier.last.reason
    verifier = checker("bdd", FALLS)
    assert verifier.verdict("converges()") == "unknown"
    assert "needs finite types" in verifier.last.reason


def test_a_nat_that_goes_below_zero_is_a_model_error():
    with pytest.raises(ModelError, match="-1 is outside the type nat"):
        checker("smt", build_moving_model("nat", "x - 2")).verdict("converges()")


def test_what_needs_finitely_many_states_refuses():
    verifier = checker("smt", FALLS)
    with pytest.raises(ModelError, match="needs finite types"):
        build_state_graph(verifier.instance, verifier.schedule(), None)
    with pytest.raises(ModelError, match="needs finite types"):
        smv.render(verifier.setup, verifier.schedule())


def test_a_simulation_starts_anywhere_and_is_not_capped():
    verifier = checker("smt", build_moving_model("int", "2 * x"))
    runs = [
        simulate(verifier.setup, verifier.instance, verifier.schedule(), 300, seed)
        for seed in range(8)
    ]
    last = [run.trace.states[-1]["x"][0] for run in runs]
    assert min(last) <= -(2**300) and max(last) >= 2**300


def test_the_new_words_are_still_names():
    text = build_counter_model(
        "var nat: 0..1  var int: nat  def edges = 7  action a: nat == 1 -> nat := 0"
    )
    text = text.replace("x[0] == 0", "nat[0] == 0 and edges[0] == 7")
    assert checker("smt", text).bound() == 1


@pytest.mark.parametrize(
    ("topology", "values"),
    [("ring(5)", (5, 2, 2)), ("star(5)", (4, 2, 4)), ("grid(2, 3)", (7, 3, 3))],
)
@pytest.mark.parametrize("engine", ["oracle", "smt"])
def test_the_constants_of_a_network(engine, topology, values):
    goal = "edges == {} and diameter == {} and max_degree == {}".format(*values)
    text = build_counter_model("var x: bool", goal)
    assert checker(engine, text, topology=topology).verdict("converges()") == "holds"


@pytest.mark.slow
def test_the_constants_for_every_size():
    code = "process P { var x: bool  action a: x -> x := false }"
    text = f"param N = 3\ntopology chain(N)\n{code}\n"
    model = smtstab.parse(
        text + "def legitimate = max_degree <= 2 and not any(x[p] for p in processes)"
    )
    assert model.check("recovers(moves=edges + 1)", all_n=True).verdict == "holds"
    assert model.check("recovers(moves=diameter)", all_n=True).verdict == "fails"


# Forged evidence


def _change_repeat(result, **fields):
    result.trace.repeat = structs.replace(result.trace.repeat, **fields)


@pytest.mark.parametrize(
    "forge",
    [
        lambda result: _change_repeat(result, shift={"x[0]": -2}),
        lambda result: _change_repeat(result, forever=True),
        lambda result: result.certificates["steps"].data.update(outward={"x[0]": 0}),
        lambda result: result.certificates["steps"].data.update(outward={"x[0]": -1}),
        lambda result: result.certificates["steps"].data.update(first={"x[0]": 99}),
        lambda result: setattr(result.trace, "repeat", None),
    ],
)
def test_recheck_refutes_forged_evidence_of_no_bound(forge):
    verifier = checker("smt", FALLS, certify=True)
    assert verifier.bound() == "unbounded"
    forge(verifier.last)
    assert verifier.recheck().verdict == "wrong"


def test_evidence_does_not_carry_over_to_another_model():
    """The steps of the trace are possible in both, but in the second they come to an end."""
    verifier = checker("smt", CLIMBS, certify=True)
    assert verifier.bound() == "diverges"
    verifier.last.model = checker(
        "smt", build_moving_model("nat", "x + 1 if x < 10^9 else 0")
    ).setup
    assert verifier.recheck().verdict == "wrong"
    verifier.last.certificates.clear()
    assert verifier.recheck().verdict == "missing"


@pytest.mark.parametrize("cap", [3, 9])
def test_a_bound_does_not_carry_over_to_a_slower_model(cap):
    verifier = checker("smt", build_moving_model("nat", f"min(x - 1, {cap})"), certify=True)
    assert verifier.verdict(f"recovers(steps={cap + 1})") == "holds"
    verifier._saved.model = checker(
        "smt", build_moving_model("nat", f"min(x - 1, {cap + 1})")
    ).setup
    assert verifier.recheck().verdict == "wrong"


def test_recheck_refutes_a_rank_that_has_no_floor():
    verifier = checker("smt", FALLS, certify=True)
    assert verifier.verdict("converges()") == "holds"
    other = checker("smt", build_moving_model("int", "x - 1"))
    system = FunctionalTransitionSystem(
        other.judge.encoding.words,
        build_path_specification(FairCycle(TRUE, None, verifier.schedule())),
    )
    terms = saved_terms.dump(system, [system.terms.true, system.state[0]])
    verifier.last.certificates["convergence"] = MonitoredProof.from_ranking(
        terms, True
    ).certificate()
    verifier._saved.model = other.setup
    assert "the rank has no floor" in verifier.recheck().items[0].detail


def test_a_counter_climbs_for_ever_beyond_a_gap():
    text = """
    topology chain(1)
    process P { var x: nat  action up: x < 300 or x > 10^6 -> x := x + 1 }
    def legitimate = x[0] ∈ 300..10^6
    """
    assert checker("smt", text).verdict("converges()") == "fails"
