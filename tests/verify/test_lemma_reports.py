"""What a user sees of lemmas and hints: the listing, a hint that fails, and the explanation."""

import json

import pytest

import smtstab
from smtstab.options import Options
from smtstab.scopes import EVERY_GRAPH, EVERY_N, ONE_INSTANCE
from smtstab.verify.scopes import ScopeVerifier

COUNTDOWN = """
param N = 3
topology chain(N)
process Node {
  var x: 0..N
  action down: x > 0 -> x := x - 1
}
def legitimate = all(x[p] == 0 for p in processes)
def below(k) = all(x[p] <= k for p in processes)
def height(p) = x[p]
"""
LEMMAS = """
lemma keep for k in 0..N: closed(below(k))
lemma slow for k in 1..N: recovers(steps=1, start=below(k), legitimate=below(k - 1))
claim theorem: stabilizes(rank=multiset(height(p) for p in 0..last))
"""


def decide_last_claim(text, scope, explain=False):
    """Return the result of the last claim of `text`, the partial results, and the warnings."""
    setup, options, partial_results = smtstab.parse(text).setup, Options(explain=explain), []
    verifier, program = ScopeVerifier(scope, setup, options), setup.module.program
    schedule = options.get_schedule(program)
    result = verifier.decide_claim(program.claims[-1], schedule, partial_results.append)
    return result, partial_results, verifier.warnings


def join_explanation(result):
    return " ".join(f"{lemma.statement} {lemma.reason}" for lemma in result.explanation)


@pytest.fixture(scope="module")
def report():
    return smtstab.parse(COUNTDOWN + LEMMAS).check()


def test_lemmas_are_listed_with_their_loops(report):
    claims = json.loads(report.to_json())["claims"]
    assert [(x["name"], x.get("lemma"), x["verdict"]) for x in claims] == [
        ("keep", True, "holds"),
        ("slow", True, "fails"),
        ("theorem", None, "holds"),
    ]
    assert "`below(k)` is closed  (lemma for k in 0..N" in str(report)
    assert "lemma for k in 0..N" in report._repr_html_()


def test_a_false_lemma_has_a_counterexample_and_its_loop_values(report):
    lemma = report["slow"]
    k = int(lemma.broken.message.rpartition("k=")[2])
    assert "from `below(k)` does not reach `below(k - 1)` within 1 step" in lemma.meaning
    assert [max(state["x"]) for state in lemma.trace.states[:2]] == [k, k]


def test_a_false_lemma_that_is_not_listed_gets_a_warning():
    report = smtstab.parse(COUNTDOWN + LEMMAS).check(only=["theorem"])
    assert [claim.name for claim in report] == ["theorem"]
    assert report.warnings == ["the lemma `slow` is false, so no proof uses it"]


def test_a_wrong_rank_gets_a_warning_if_the_claim_holds_without_it():
    text = COUNTDOWN + "claim theorem: converges(rank=-x[first])"
    result, _, warnings = decide_last_claim(text, ONE_INSTANCE)
    assert (result.verdict, result.stuck) == ("holds", None)
    assert "`theorem` holds, but its rank does not work: a step raises the rank" in warnings[0]


@pytest.mark.parametrize("scope", [EVERY_N, EVERY_GRAPH], ids=["every N", "every graph"])
def test_a_wrong_rank_is_shown_before_the_search_for_the_rest_ends(scope):
    text = COUNTDOWN + "claim theorem: converges(rank=-height(first))"
    _, partial_results, _ = decide_last_claim(text, scope)
    partial = next(x for x in partial_results if x.stuck)
    stuck = partial.stuck
    before, after = (state["x"][0] for state in stuck.trace.states)
    assert (stuck.label, stuck.obligation) == ("convergence", "rank: no rise")
    # At N=1 each step reaches the goal, so two processes are the fewest that break the rank.
    assert (stuck.n, stuck.edges) == ((2, None) if scope == EVERY_N else (None, [(0, 1)]))
    assert stuck.rank == [str(-before), str(-after)] and after == before - 1
    assert stuck.defs["height(first)"] == [str(before), str(after)]
    assert stuck.reachable
    assert not any("fragment" in text for text in partial_results[-1].advice)


def test_a_state_that_the_start_excludes_is_reported_as_unreachable():
    text = """
    param N = 2
    topology chain(N)
    process Node {
      var x: 0..9
      action down: x > 0 and x != 7 -> x := x - 1
      action jump: x == 7 -> x := 9
    }
    claim theorem: converges(start=x[0] == 3, legitimate=x[0] == 0 or x[1] > 0, rank=x[0])
    """
    _, partial_results, _ = decide_last_claim(text, ONE_INSTANCE)
    partial = next(x for x in partial_results if x.stuck)
    assert (partial.stuck.trace.states[0]["x"][0], partial.stuck.reachable) == (7, False)
    assert "`closed` lemma" in partial.advice[0]


def test_the_advice_names_a_lemma_that_does_not_hold():
    text = COUNTDOWN + "lemma none_left: valid(legitimate)\nclaim theorem: converges()"
    _, partial_results, _ = decide_last_claim(text, EVERY_GRAPH)
    assert any("the lemma `none_left` first" in x.advice[0] for x in partial_results)


def test_an_explanation_names_the_actions_predicates_and_lemmas():
    text = f"""{COUNTDOWN}
    lemma half: converges(legitimate=below(1), rank=multiset(height(p) for p in 0..last))
    lemma rest: converges(start=below(1), rank=sum(height(p) for p in processes))
    claim theorem: stabilizes()
    """
    report = smtstab.parse(text).check(all_graphs=True, explain=True)
    half, rest, theorem = map(join_explanation, report)
    assert "No computation avoids `below(1)` for ever." in half
    assert "no step raises it, and each that runs `down` lowers it" in half
    assert "`below(1)` stays true until the goal is reached." in rest
    assert "No transition leads out of `legitimate`." in theorem
    assert "By `half`, `true` leads to `below(1)`, where `rest` applies." in theorem


def test_a_gap_in_a_chain_is_shown_at_the_lemma_that_leads_nowhere():
    text = f"""{COUNTDOWN}
    lemma low: converges(legitimate=below(2), rank=multiset(height(p) for p in 0..last))
    lemma high: converges(start=not below(2), legitimate=x[first] == 0, rank=height(first))
    claim theorem: converges()
    """
    _, partial_results, _ = decide_last_claim(text, EVERY_GRAPH)
    stuck = next(x.stuck for x in partial_results if x.stuck)
    (state,) = stuck.trace.states
    assert (stuck.obligation, stuck.edges) == ("chain: successor", [(0, 1)])
    assert "the goal of `low` is met" in stuck.message and 0 < max(state["x"]) <= 2
