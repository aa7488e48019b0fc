"""A verdict for many instances says no more than was proved of each of them."""

import pytest

import smtstab
from smtstab.claims.starts import Focus
from smtstab.language.errors import ModelError
from smtstab.render.headings import format_result_heading
from smtstab.scopes import EVERY_GRAPH, EVERY_N, EVERY_TREE
from tests.checkers import checker, source
from tests.verify.scopes import check_claim, find_bound, recheck_saved

HEAD = """param N = 4
topology chain(N)
def legitimate = all(x[p] for p in processes)
"""
PROCESS = "process P { var x: bool  action set: not x -> x := true  %s }\n"
MODEL = HEAD + PROCESS % ""
ZERO_AT_50 = "(0 if N == 50 else 1)"
CLAUSE = "spec S { eventually e for p in processes: x[p] within %s }"
ERRORS_AT_50 = {
    "require": (MODEL + f"require 1 // {ZERO_AT_50} >= 0", "converges()"),
    "require that is false beyond": (MODEL + "require 1 // (50 - N) >= 0", "converges()"),
    "require outside the fragment": (MODEL + "require 2 ** (49 - N) > 0", "converges()"),
    "unused param": (MODEL + f"param K = 1 // {ZERO_AT_50}", "converges()"),
    "unused power": (MODEL + "param K = 2 ** (49 - N)", "converges()"),
    "condition": (MODEL, f"converges() if 1 // {ZERO_AT_50} >= 0"),
    "limit": (MODEL, f"recovers(moves=N + 0 * (1 // {ZERO_AT_50}))"),
    "limit of a clause": (
        MODEL + CLAUSE % "N + 0 * (1 // (49 - p))",
        "ideally_stabilizes(S)",
    ),
    "faults": (MODEL, "converges(faults=49 - N)"),
    "among": (MODEL, "recovers(moves=N, among=[0 if N != 50 else 50])"),
    "repeated link": (HEAD + PROCESS % "var r[k in [50, N]]: bool", "converges()"),
    "type of an unused output": (MODEL + "spec S { output y: N..49 }", "converges()"),
    "filter of an unused clause": (
        MODEL + f"spec S {{ always a for p in processes if 1 // {ZERO_AT_50} > 0: x[p] }}",
        "converges()",
    ),
}


@pytest.mark.parametrize("scope", [EVERY_N, EVERY_GRAPH], ids=lambda scope: scope.key)
@pytest.mark.parametrize("case", ERRORS_AT_50)
def test_a_model_error_on_one_large_instance_prevents_a_proof(scope, case, few_instances):
    text, claim = ERRORS_AT_50[case]
    assert checker("oracle", text, N=3).verdict(claim) == "holds"
    with pytest.raises(ModelError):
        checker("smt", text, N=50).verdict(claim)
    try:
        assert check_claim(scope, text, claim).verdict == "unknown"
    except ModelError as error:
        assert "N=50" in error.message


@pytest.mark.parametrize("scope", [EVERY_N, EVERY_GRAPH], ids=lambda scope: scope.key)
@pytest.mark.parametrize("case", ["require", "unused param", "repeated link"])
def test_the_proof_of_a_model_without_the_error_is_not_confirmed(scope, case):
    report = check_claim(scope, ERRORS_AT_50[case][0].replace("50", "0"), "converges()")
    assert recheck_saved(report).verdict == "confirmed"
    report.model = smtstab.parse(ERRORS_AT_50[case][0]).setup
    assert recheck_saved(report).verdict == "wrong"


def test_a_statement_names_the_requires_the_condition_and_the_fixed_params():
    text = MODEL + "param K = 3\nparam L = N + K\nrequire N >= 2\nrequire K > 0\nrequire edges < N"
    report = check_claim(EVERY_GRAPH, text, "converges() if N > K")
    graphs = "every connected graph where edges < N"
    assert f" · {graphs} · K=3 · central" in format_result_heading(report)
    assert "graph where (edges < N) and (N > K), " in report.claims[0].meaning
    statement = recheck_saved(report).items[0].statement
    assert (statement.network, statement.params) == (graphs, {"K": 3})


def test_a_param_that_builds_the_graph_is_refused_unless_it_is_given():
    text = """param n = 4
    topology graph([p, p + 1] for p in 0..n-2)
    process P { var d: 0..n-1  action a: d > 0 -> d := d - 1 }
    def legitimate = all(d[p] == 0 for p in processes)"""
    with pytest.raises(ModelError, match="built from `n`"):
        smtstab.parse(text).bound(unit="moves", all_graphs=True)
    bound = find_bound(EVERY_GRAPH, text, n=6)
    assert bound.terms == {"N": "5"} and " · n=6 · " in format_result_heading(bound)


@pytest.mark.parametrize("scope", [EVERY_GRAPH, EVERY_TREE], ids=lambda scope: scope.key)
@pytest.mark.parametrize("claim", ["converges(faults=1)", "recovers(moves=N, among=[first])"])
def test_faults_and_among_are_proved_without_them(scope, claim):
    report = check_claim(scope, MODEL, claim)
    assert (report.verdict, recheck_saved(report).verdict) == ("holds", "confirmed")


@pytest.mark.parametrize("focus", [Focus(faults="1"), Focus(among="[first]")])
def test_a_bound_with_a_focus_is_that_from_every_state(focus):
    bound = find_bound(EVERY_GRAPH, MODEL, focus=focus)
    assert (bound.terms, recheck_saved(bound).verdict) == ({"N": "1"}, "confirmed")


def test_a_fairness_lemma_names_its_action():
    text = HEAD + "fairness weak per action\n" + PROCESS % "action idle: true -> skip"
    (result,) = check_claim(EVERY_GRAPH, text, "converges()", explain=True).claims
    (reason,) = [lemma.reason for lemma in result.explanation if "fairness" in lemma.reason]
    assert "keeps the action `set` enabled" in reason and "every move ends it" not in reason
    assert "weak fairness per action" in reason


@pytest.mark.parametrize("name", ["unison", "k_clustering", "granted_colouring", "snap_pif"])
def test_a_bundled_model_claims_nothing_false_of_one_process(name):
    try:
        verdicts = checker("oracle", source(name), N=1).verdicts()
    except ModelError as error:
        assert "`require` is false" in error.message
    else:
        assert "fails" not in verdicts.values()


def test_a_goal_that_every_state_meets_is_vacuous():
    text = MODEL.replace("in processes)", "in processes if dist(first, p) > 3)")
    engine = checker("smt", text)
    assert engine.verdict("converges()") == "holds" and engine.last.vacuous
    assert "every state is legitimate" in engine.judge.warnings
    engine = checker("smt", text, N=5)
    assert engine.verdict("converges()") == "holds" and not engine.last.vacuous
