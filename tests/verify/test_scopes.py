"""What is alike in every scope: wider proofs, warnings, explanations and progress."""

import pytest

from smtstab.claims.starts import Focus
from smtstab.exceptions import ResourceLimitError
from smtstab.render import terminal
from smtstab.render.views import build_report_view
from smtstab.results.certificates import EVERY_GRAPH_LABEL
from smtstab.scopes import EVERY_GRAPH, EVERY_N, EVERY_TREE, ONE_INSTANCE
from smtstab.verify import bounds, instance
from tests.checkers import checker, source
from tests.verify.scopes import check_claim, find_bound, recheck_saved

pytestmark = pytest.mark.usefixtures("few_instances")
in_every_family = pytest.mark.parametrize(
    "scope", [EVERY_N, EVERY_TREE, EVERY_GRAPH], ids=lambda scope: scope.key
)

HEAD = "param N = 4\ntopology chain(N)\ndef legitimate = all(x[p] for p in processes)\n"
SET = HEAD + "process P {\n var x: bool\n action set: not x -> x := true\n %s\n}\n"
COUNTDOWN = """param N = 4
topology %s(N)
process P { var d: 0..N  action lower: d > 0 -> d := d - 1 }
def legitimate = all(d[p] == 0 for p in processes)
"""


@pytest.fixture
def exhausted_engines(monkeypatch):
    """Make the engines for one instance fail as they do on one that is too large."""

    def raise_limit(*_):
        raise ResourceLimitError("out of memory")

    monkeypatch.setattr(instance, "discharge_obligations", raise_limit)
    monkeypatch.setattr(bounds, "compute_exact_bound", raise_limit)


# A wider proof


@pytest.mark.parametrize("topology", ["grid(2, 3)", "star(4)"])
def test_a_proof_for_every_graph_serves_one_instance(topology, exhausted_engines):
    report = check_claim(ONE_INSTANCE, SET % "", "converges()", topology=topology)
    assert (report.verdict, report.claims[0].engine) == ("holds", "first-order")
    assert recheck_saved(report).verdict == "confirmed"


@pytest.mark.parametrize(
    ("code", "claim", "overrides"),
    [
        (
            "action wait: not x and N == 1 -> skip",
            "converges()",
            {"N": 1},
        ),
        ("action wait: not x and edges >= N -> skip", "converges()", {"topology": "ring(4)"}),
        ("action wait: not x and id > last -> skip", "converges()", {"ids": [9, 1, 2, 3]}),
        ("", "not converges()", {}),
    ],
)
def test_a_proof_is_not_confirmed_for_an_instance_that_it_omits(
    code, claim, overrides, exhausted_engines
):
    text = SET % code
    assert checker("oracle", text, **overrides).verdict(claim) == "fails"
    forged = check_claim(ONE_INSTANCE, text, claim, **overrides)
    assert forged.verdict == "unknown"
    (proved,) = check_claim(ONE_INSTANCE, text, "converges()").claims
    proved.name = proved.claim = claim
    forged.claims = [proved]
    assert EVERY_GRAPH_LABEL in proved.certificates and recheck_saved(forged).verdict == "wrong"


def test_a_proof_is_not_used_where_n_is_not_the_size(exhausted_engines):
    text = SET.replace("chain(N)", "graph([p, p + 1] for p in 0..N + M - 2)") + "param M = 0"
    text %= "action wait: not x and last >= N -> skip"
    assert checker("oracle", text, M=1).verdict("converges()") == "fails"
    assert check_claim(ONE_INSTANCE, text, "converges()", M=1).verdict == "unknown"


def test_the_upper_end_on_one_instance_is_the_bound_for_every_graph(exhausted_engines):
    text = source("maximal_matching")
    bound = find_bound(ONE_INSTANCE, text, topology="grid(3, 3)")
    assert (bound.verdict, bound.upper) == ("unknown", 9 + 2 * 12)  # Hedetniemi et al.: n + 2m
    assert recheck_saved(bound).verdict == "confirmed"
    bound.upper -= 1
    assert recheck_saved(bound).verdict == "wrong"


@pytest.mark.parametrize(
    ("kind", "least"), [("chain", 1), ("ring", 3), ("star", 1), ("complete", 1)]
)
def test_a_proof_for_every_graph_serves_every_n_with_types_that_grow(kind, least):
    report = check_claim(EVERY_N, COUNTDOWN % kind, "converges()")
    (result,) = report.claims
    assert (result.verdict, result.from_n) == ("holds", least)
    assert recheck_saved(report).verdict == "confirmed"
    result.from_n += 1
    assert recheck_saved(report).verdict == "wrong"


def test_a_proof_for_every_graph_leaves_one_process_to_the_engines():
    text = COUNTDOWN.replace("d := d - 1", "d := d - 1  action wait: N == 1 -> skip") % "star"
    (result,) = check_claim(EVERY_N, text, "converges()").claims
    assert (result.verdict, result.n) == ("fails", 1)


def test_a_bound_for_every_graph_becomes_a_polynomial_in_n():
    bound = find_bound(EVERY_N, source("maximal_matching"))
    assert bound.polynomial == ["0", "0", "1"]  # n + 2m, on the complete graph
    assert recheck_saved(bound).verdict == "confirmed"
    bound.polynomial = ["0", "-1", "1"]
    assert recheck_saved(bound).verdict == "wrong"


def test_a_bound_for_every_n_is_refuted_within_its_focus():
    text = SET % "action wait: not x -> skip"
    bound = find_bound(EVERY_N, text, focus=Focus(faults="1"))
    assert (bound.verdict, bound.n) == ("diverges", 1)
    assert recheck_saved(bound).verdict == "confirmed"
    assert find_bound(EVERY_N, text, focus=Focus(faults="0")).verdict == "unknown"


# Warnings


@in_every_family
@pytest.mark.parametrize(
    ("code", "claim", "warning"),
    [
        ("", "converges(start=x[first] and not x[first])", "no state is a start"),
        ("", "converges(legitimate=x[first] or not x[first])", "every state is legitimate"),
        ("action never: x and not x -> skip", "converges()", "`never` on line 7 is never enabled"),
        ("var y: 0..1  action a: y < 2 and not x -> x := true", "converges()", "is always true"),
    ],
)
def test_a_warning_that_is_true_of_the_scope_is_given(scope, code, claim, warning):
    for report in (check_claim(each, SET % code, claim) for each in (ONE_INSTANCE, scope)):
        assert [text for text in report.warnings if warning in text]
        assert report.claims[0].vacuous == (not code)


@in_every_family
@pytest.mark.parametrize(
    ("code", "claim"),
    [
        ("", "converges(start=N > 20 and not x[first])"),
        ("action late: N > 20 and not x -> x := true", "converges()"),
        ("var y: 0..1  action a: y + 9 > N and not x -> x := true", "converges()"),
    ],
)
def test_a_warning_that_is_true_of_small_instances_only_is_not_given(scope, code, claim):
    assert check_claim(ONE_INSTANCE, SET % code, claim).warnings
    report = check_claim(scope, SET % code, claim)
    assert not report.warnings and not report.claims[0].vacuous


@in_every_family
def test_a_bound_gets_the_warnings_too(scope):
    bound = find_bound(scope, SET % "action never: x and not x -> skip")
    assert [text for text in bound.warnings if "never enabled" in text]


# Explanations and progress


@in_every_family
def test_a_proof_is_explained(scope):
    (result,) = check_claim(scope, SET % "", "converges()", explain=True).claims
    assert [x for x in result.explanation if "stays illegitimate for ever" in x.statement]


@in_every_family
def test_an_unknown_verdict_lists_its_obligations(scope):
    partial_results = []
    # The claim fails only beyond N = 100, where no search looks.
    report = check_claim(scope, SET % "", "recovers(moves=100)", keep=partial_results.append)
    (result,) = report.claims
    expected = {"no deadlock": "holds", "moves": "unknown"}
    for each in (result, partial_results[-1]):
        assert {x.label: x.verdict for x in each.obligations} == expected and each.advice
    shown = terminal.render_text(build_report_view(report, report.claims))
    assert "✓ no deadlock" in shown and "? moves" in shown and "try:" in shown


@pytest.mark.parametrize("scope", [EVERY_N, EVERY_GRAPH], ids=lambda scope: scope.key)
def test_the_expression_outside_the_fragment_is_shown(scope):
    text = SET % "action far: not x and 2 ** N > 5 -> x := true"
    (result,) = check_claim(scope, text, "converges()").claims
    assert result.verdict == "unknown" and "(<text>:7), at `2**N`" in result.reason


@pytest.mark.parametrize("scope", [EVERY_N, EVERY_GRAPH], ids=lambda scope: scope.key)
def test_a_solved_param_of_a_component_is_outside_the_fragment(scope, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    layer = (COUNTDOWN % "ring").replace("N", "n").replace("ring(n)", "chain(n + 1)")
    (tmp_path / "layer.stab").write_text(layer)
    text = 'param N = 4\ntopology chain(N)\nuse a = "layer.stab"\ndef legitimate = a.legitimate'
    (result,) = check_claim(scope, text, "converges()").claims
    assert result.verdict == "unknown" and result.reason.startswith("outside what")


def test_a_predicate_whose_neighbor_cancels_is_no_model_error(exhausted_engines):
    text = (
        HEAD
        + """process P {
      var x: bool  var d: 0..9
      action a for q in neighbors: d > (1 if x[q] else 1) -> d := 9
    }"""
    )
    claim = "converges(legitimate=not any(enabled[p] for p in processes))"
    assert checker("oracle", text, N=2).verdict(claim) == "fails"
    assert check_claim(ONE_INSTANCE, text, claim, N=2).verdict == "unknown"


def test_a_refuted_negation_keeps_its_proof_without_certify():
    for scope in (EVERY_N, EVERY_GRAPH):
        report = check_claim(scope, SET % "", "not converges()", certify=False)
        assert (report.verdict, recheck_saved(report).verdict) == ("fails", "confirmed")
