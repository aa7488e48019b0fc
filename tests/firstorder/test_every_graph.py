"""Proofs, counterexamples and refusals for every graph. Bounds are the published ones."""

import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.networks.topology import build_topology
from smtstab.options import Options
from smtstab.results.certificates import GraphProof
from smtstab.results.data import RESULT_FORMAT, Report
from smtstab.scopes import EVERY_GRAPH, ONE_INSTANCE, SCOPES
from smtstab.solvers import tuning
from smtstab.verify.scopes import ScopeVerifier
from smtstab.verify.scopes.small_graphs import SmallGraphSearch
from tests import oracle
from tests.checkers import source

HEAD = "param N = 3\ntopology ring(N)\ndef legitimate = not any(enabled[p] for p in processes)\n"
CLEAR = HEAD + "process P {\n var x: bool\n action clear: x -> x := false\n %s\n}\n"
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def few_graphs(monkeypatch):
    monkeypatch.setattr(tuning, "GRAPH_SEARCH_SECONDS", 0.0)


def get_schedule(setup):
    return Schedule(setup.module.program.daemon, setup.module.program.fairness, True)


def create_report(text, claim, graphs="graphs"):
    setup = smtstab.parse(text).setup
    declared = {each.name: each for each in setup.module.program.claims}
    parsed = declared.get(claim) or parse_claim(claim)
    verifier = ScopeVerifier(
        SCOPES[graphs] if graphs else ONE_INSTANCE, setup, Options(certify=True)
    )
    result = verifier.decide_claim(parsed, get_schedule(setup))
    return Report(
        format=RESULT_FORMAT, claims=[result], model=setup, engine="auto", versions={},
        given_claims=True, all_graphs=graphs == "graphs", all_trees=graphs == "trees",
        **get_schedule(setup)._asdict(),
    )  # fmt: skip


def decide_claim(text, claim, graphs="graphs"):
    return create_report(text, claim, graphs).claims[0]


def compute_bound(name, unit="moves"):
    setup = smtstab.load(name).setup
    return ScopeVerifier(EVERY_GRAPH, setup, Options(explain=True)).compute_bound(
        None, unit, get_schedule(setup)
    )


@pytest.mark.parametrize(
    ("name", "claim", "graphs"),
    [
        ("conflict_manager", "displacement", "graphs"),
        ("conflict_manager", "ideal", "graphs"),
        ("greedy_independent_set", "stabilization", "graphs"),
        ("tree_sum", "stabilization", "trees"),
        ("unbounded_bfs", "recovery", "graphs"),
        ("unbounded_bfs", "recovery", None),
        ("edge_reversal", "safe", "graphs"),
        pytest.param("unbounded_bfs", "stabilization", "graphs", marks=slow),
        pytest.param("independent_set", "stabilization", "graphs", marks=slow),
        pytest.param("maximal_matching", "stabilization", "graphs", marks=slow),
        pytest.param("colouring", "recovery", "graphs", marks=slow),
        pytest.param("id_matching", "moves", "graphs", marks=slow),
        pytest.param("bfs_tree", "stabilization", "graphs", marks=slow),
        pytest.param("pif_tree", "stabilizes(fairness=weak)", "trees", marks=slow),
    ],
)
def test_a_theorem_is_proved_and_rechecked(name, claim, graphs):
    saved = create_report(source(name), claim, graphs)
    assert saved.claims[0].verdict == "holds", saved.claims[0].reason
    assert recheck(saved).verdict == "confirmed"


def test_the_matching_bound_is_the_published_one_and_no_less_is_confirmed():
    bound = compute_bound("maximal_matching")
    assert bound.terms == {"N": "1", "edges": "2"}
    assert "N + 2 edges" in bound.explanation[-1].statement
    assert recheck(bound, "z3").verdict == "confirmed"
    bound.terms = {"edges": "2"}
    assert recheck(bound, "z3").verdict == "wrong"


def test_a_bound_in_rounds_takes_the_stair_of_the_models_claims():
    assert compute_bound("unbounded_bfs", "rounds").terms == {"diameter": "1", "1": "1"}


@pytest.mark.parametrize(
    "damage",
    [
        lambda lemmas: lemmas.pop(0),
        lambda lemmas: lemmas.pop(),
        lambda lemmas: lemmas[0].pop("order"),
        lambda lemmas: lemmas[0]["order"].update(descending=True),
        lambda lemmas: lemmas[0]["order"].update(variable="member"),
        lambda lemmas: lemmas[0].update(edges=[]),
        lambda lemmas: lemmas[0].update(predicates=["member'[p]"]),
    ],
)
def test_a_damaged_certificate_is_wrong(damage):
    saved = create_report(source("greedy_independent_set"), "converges()")
    certificate = saved.claims[0].certificates["every graph"]
    assert certificate.kind == GraphProof.kind
    damage(certificate.data["lemmas"]["convergence"])
    assert recheck(saved, "z3").verdict == "wrong"


def test_a_proof_for_trees_is_none_for_graphs():
    text = CLEAR % "action set: not x and edges >= N -> x := true"
    saved = create_report(text, "converges()", "trees")
    assert recheck(saved, "z3").verdict == "confirmed"
    saved.all_trees, saved.all_graphs = False, True
    assert recheck(saved, "z3").verdict == "wrong"


def test_fairness_is_not_assumed():
    result = decide_claim(source("conflict_manager"), "ideally_stabilizes(UDP)")
    assert (result.verdict, result.edges) == ("fails", [(0, 1)])


@slow
def test_simultaneous_moves_break_the_matching_on_a_triangle():
    saved = create_report(source("maximal_matching"), "stabilizes(daemon=distributed)")
    assert saved.claims[0].edges == [(0, 1), (0, 2), (1, 2)]
    assert recheck(saved).verdict == "confirmed"


@pytest.mark.parametrize(
    ("trap", "size", "edges"),
    [
        ("degree >= 3", 4, 3),
        pytest.param("count(not x[q] for q in neighbors) >= 6", 7, 6, marks=slow),
        pytest.param("edges == N and max_degree == 2 and N >= 8", 8, 8, marks=slow),
    ],
)
def test_a_fault_that_needs_room_is_found(trap, size, edges, monkeypatch):
    monkeypatch.setattr(tuning, "GRAPH_SEARCH_SECONDS", 8.0)
    text = CLEAR % f"action set: not x and {trap} -> x := true"
    result = decide_claim(text, "converges()")
    network = build_topology("graph", result.edges)
    assert (result.verdict, network.size, len(result.edges)) == ("fails", size, edges)
    assert oracle.verdict(oracle.parse(text, topology=network), "converges()") == "fails"


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("action set: not x and degree > 40 -> x := true", "no way was found to count"),
        ("action far: N > 40 and x[first] -> skip", "read `x` beyond its neighbors (<text>:7)"),
        (
            "action turn: N > 40 and x[left] -> skip",
            "no meaning on an arbitrary graph (<text>:7)",
        ),
        ("var y: 0..40\n action a: x -> y := degree; x := false", "line 8: `y` may leave its type"),
        ("var y: degree..40", "line 7: the type of `y` may have no value"),
    ],
)
def test_what_goes_wrong_only_on_a_large_graph_is_unknown(code, reason, monkeypatch):
    monkeypatch.setattr(SmallGraphSearch, "find_counterexample", lambda _: None)
    result = decide_claim(CLEAR % code, "converges()")
    assert result.verdict == "unknown" and reason in result.reason


def test_a_model_error_on_a_small_graph_names_it():
    with pytest.raises(ModelError, match=r"on graph\(.*outside the type"):
        decide_claim(CLEAR % "var y: 0..1\n action a: x -> y := degree; x := false", "converges()")


def test_requires_and_conditions_choose_the_graphs():
    text = CLEAR % "action set: not x and N < 4 -> x := true"
    assert decide_claim(text, "converges() if N >= 4").verdict == "holds"
    assert (
        decide_claim(text.replace("= 3", "= 4") + "require N > 3", "converges()").verdict == "holds"
    )
    assert decide_claim(text, "converges() if N < 2").verdict == "skipped"


def test_a_param_follows_the_size():
    text = CLEAR % "action set: not x and degree >= K -> x := true" + "param K = N"
    assert decide_claim(text, "converges()").verdict == "holds"
    assert decide_claim(text.replace("K = N", "K = 2"), "converges()").verdict == "fails"


@slow
@pytest.mark.parametrize("graphs", [None, "graphs"])
def test_a_wrong_hint_is_unknown_and_shows_its_state(graphs):
    text = source("unbounded_bfs").replace("else d >= k", "else d >= k + 1 or k == 0")
    result = decide_claim(text, "converges(stair=level)", graphs)
    assert (result.verdict, result.broken.obligation[:6]) == ("unknown", "stair:")
    assert result.trace.states and (result.edges is not None) == bool(graphs)


def test_a_wrong_hint_of_a_true_claim_is_unknown():
    result = decide_claim(
        CLEAR % "def level(k) = k == 0 or x", "recovers(rounds=1, stair=level)", None
    )
    assert (result.verdict, result.broken.obligation) == ("unknown", "stair: closure")
    assert len(result.trace.states) == 2


def test_a_stair_is_no_proof_without_fairness():
    code = "def level(k) = k == 0 or not x\n action idle: not x -> skip"
    claim = "converges(legitimate=not any(x[p] for p in processes), stair=level, fairness=%s)"
    for graphs in (None, "graphs"):
        assert decide_claim(CLEAR % code, claim % "weak", graphs).verdict == "holds"
        assert decide_claim(CLEAR % code, claim % "none", graphs).verdict == "fails"


def test_a_stair_must_be_a_def_with_one_argument():
    with pytest.raises(ModelError, match=r"needs `def x\(k\)"):
        decide_claim(CLEAR % "", "converges(stair=x)")


def test_the_options_exclude_each_other_and_a_topology():
    with pytest.raises(ModelError, match="just one of"):
        smtstab.load("colouring").check(all_graphs=True, all_n=True)
    with pytest.raises(ModelError, match="leave out the topology"):
        smtstab.load("colouring", topology="ring(4)").check(all_trees=True)
