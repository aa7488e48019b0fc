"""Local proofs, counts and livelocks, as a user meets them. Verdicts come from the oracle."""

import pytest

import smtstab
from smtstab.claims import questions as q
from smtstab.engines import registry
from smtstab.engines.interface import ProgressListener
from smtstab.engines.local import large_queries
from smtstab.engines.local.driver import run_local_methods
from smtstab.language.constructors import TRUE
from smtstab.options import Options
from smtstab.results.data import Lemma
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.verify.findings import append_lemmas
from smtstab.verify.instance import InstanceVerifier
from tests.checkers import checker, source

REGISTERS = """
topology ring(3)
daemon distributed
process Root at first { def d = 0 }
process Node {
  var d: 0..2
  var copy[q in neighbors]: 0..2
  def best = min(2, 1 + min(copy[q] for q in neighbors))
  action read for q in neighbors: copy[q] != d[q] -> copy[q] := d[q]
  action adopt: d != best -> d := best
}
def legitimate = not any(enabled[p] for p in processes)
"""
SILENT = "def legitimate = not any(enabled[p] for p in processes)"
LOCKSTEP_MATCHING = """
topology ring(3)
ids any
daemon synchronous
process Node {
  var m: neighbor?
  def is_best(q) = m[q] == none and all(m[r] != none or id[r] >= id[q] for r in neighbors)
  def courted = any(m[q] == self for q in neighbors)
  action accept for q in neighbors: m == none and m[q] == self -> m := q
  action propose for q in neighbors: m == none and not courted and is_best(q) -> m := q
  action withdraw: m != none and m[m] != none and m[m] != self -> m := none
}
"""
RESETTING_LEADER = """
topology chain(2)
process Node {
  var r: 0..2
  var f: neighbor?
  var d: 0..2
  action reset: r < id or (f == none and (r != id or d != 0)) or d == 2 ->
    r := id; f := none; d := 0
  action follow: f != none and d < 2 and (r != r[f] or d != min(2, d[f] + 1)) ->
    r := r[f]; d := min(2, d[f] + 1)
  action join for q in neighbors: r < r[q] and d[q] < 1 -> r := r[q]; f := q; d := d[q] + 1
}
"""
EXACT = "converges(legitimate=all(d[p] == dist(first, p) for p in processes))"


def create_explaining_checker(text, **instance):
    """Asking for an explanation puts the local methods first, at any size."""
    verifier = checker("auto", text, certify=True, **instance)
    verifier._judge = InstanceVerifier(
        verifier.setup, Options(engine="auto", certify=True, explain=True)
    )
    return verifier


def list_statements(verifier):
    return [lemma.statement for lemma in verifier.last.explanation]


@pytest.mark.parametrize(
    ("model", "instance", "lemma"),
    [
        ("bfs_tree", {"N": 3}, "`d` changes only finitely often"),
        ("least_id_leader", {"N": 2}, "`(best, hops)` changes only finitely often"),
        ("independent_set", {"N": 3}, "`st == inside` changes only finitely often"),
        ("colouring", {"N": 4}, "`colour == colour[q]` changes only finitely often"),
        ("maximal_matching", {"N": 3}, "`accept` runs only finitely often"),
        ("byzantine_bfs", {"N": 3}, "from some point on"),
        ("pif_tree", {"topology": "chain(4)"}, "the others move only finitely often"),
    ],
)
def test_a_proof_is_a_few_lemmas_and_is_confirmed(model, instance, lemma):
    verifier = create_explaining_checker(source(model), **instance)
    expected = checker("oracle", source(model), **instance).verdict("converges()")
    assert verifier.verdict("converges()") == expected == "holds"
    assert verifier.last.certificates["convergence"].kind == "lemmas for neighborhoods"
    assert any(lemma in statement for statement in list_statements(verifier))
    assert len(list_statements(verifier)) <= 8
    assert verifier.recheck().verdict == "confirmed"


def test_a_local_proof_is_explained_beside_a_lemma_of_the_model():
    text = source("bfs_tree") + "\nlemma natural: valid(d[first] >= 0)\n"
    (result,) = smtstab.parse(text, N=3).check("converges()", explain=True).claims
    assert result.engine == "lemmas+local"
    assert any("`d` changes only finitely often" in x.statement for x in result.explanation)


def test_a_variable_settles_together_with_its_copies():
    verifier = create_explaining_checker(REGISTERS)
    assert verifier.verdict("converges()") == checker("oracle", REGISTERS).verdict("converges()")
    assert "`d` and `copy`" in list_statements(verifier)[0]


@pytest.mark.parametrize(
    ("text", "topology", "argument"),
    [
        (LOCKSTEP_MATCHING, "ring(5)", "within two links"),
        (RESETTING_LEADER, None, "below its bound"),
    ],
    ids=["two links away", "a distance that is reset at its bound"],
)
def test_the_last_resorts_of_a_least_counterexample(text, topology, argument):
    """The oracle has the model's own, smaller network."""
    verifier = create_explaining_checker(text + SILENT, topology=topology)
    expected = checker("oracle", text + SILENT).verdict("converges()")
    assert verifier.verdict("converges()") == expected == "holds"
    assert any(argument in lemma.reason for lemma in verifier.last.explanation)
    assert verifier.recheck().verdict == "confirmed"


def test_lemmas_that_hold_only_until_the_goal_is_met_say_so():
    text = "topology ring(3)\nprocess P { var x: 0..2\n action tick: true -> x := (x + 1) % 3 }"
    assert checker("oracle", text).verdict("converges(legitimate=false)") == "fails"
    verifier = create_explaining_checker(text)
    assert verifier.verdict("converges(legitimate=any(x[p] == 2 for p in processes))") == "holds"
    *earlier, last = list_statements(verifier)
    assert earlier
    assert all(x.startswith("In a computation that never meets the goal") for x in earlier)
    assert last == "No computation goes on for ever without meeting the goal."


def test_like_processes_share_their_lemmas_on_a_wide_graph():
    small, large = (
        create_explaining_checker(source("bfs_tree"), topology=f"grid(3,{k})") for k in (3, 4)
    )
    assert small.verdict("converges()") == large.verdict("converges()") == "holds"
    assert list_statements(small) == list_statements(large)


def test_counting_gives_the_published_bound_of_greedy_colouring():
    """Hedetniemi, Jacobs and Srimani: n + 2m moves."""
    verifier = create_explaining_checker(source("colouring"), topology="grid(2,3)")
    assert verifier.verdict("recovery") == "holds"
    assert list_statements(verifier) == [
        "Each process runs `recolour` at most `degree + 1` times.",
        "No computation has more than 20 moves.",
    ]
    assert verifier.recheck().verdict == "confirmed"


def test_a_count_does_not_prove_a_bound_below_the_worst_case():
    worst = checker("oracle", source("colouring"), N=3).bound(unit="moves")
    verifier = create_explaining_checker(source("colouring"), N=3)
    assert verifier.verdict(f"recovers(moves={worst - 1})") == "fails"


def test_an_exact_count_hears_of_the_bound():
    reported, progress = [], ProgressListener()
    progress.report_upper_bound = lambda weight, _: reported.append(weight)
    verifier = checker("oracle", source("colouring"), N=4)
    question = q.Exceeds(TRUE, None, verifier.schedule(), "moves", None)
    assert (
        run_local_methods(Encoding(verifier.instance), question, "quick", progress, exact=True)
        is None
    )
    assert reported == [4 + 2 * 4]
    assert verifier.bound(unit="moves") <= reported[0]


@pytest.mark.parametrize(("model", "movers"), [("colouring", 2), ("maximal_matching", 4)])
def test_a_livelock_is_found_in_its_neighborhood(model, movers):
    arguments = {"claim": "converges()", "daemon": "distributed"}
    verifier = checker("auto", source(model), topology="grid(4,4)")
    expected = checker("oracle", source(model), topology="grid(2,2)").verdict(**arguments)
    assert verifier.verdict(**arguments) == expected == "fails"
    assert verifier.last.engine == "local"
    assert len({move.process for step in verifier.last.trace.moves for move in step}) == movers
    assert verifier.recheck().verdict == "confirmed"


def test_small_instances_and_unbounded_numbers_are_left_to_others(monkeypatch):
    monkeypatch.setattr(registry, "_run_local", lambda *_: pytest.fail("a local method ran"))
    assert checker("auto", source("colouring"), topology="complete(4)").verdict("converges()")
    counter = "topology chain(2)\nprocess P { var x: nat\n action up: true -> x := x + 1 }"
    assert create_explaining_checker(counter).verdict("converges(legitimate=false)") == "fails"


@pytest.mark.parametrize(("goal", "verdict"), [("==", "holds"), ("<=", "holds"), ("<", "fails")])
def test_ranges_are_narrowed_for_a_hard_query(monkeypatch, goal, verdict):
    monkeypatch.setattr(large_queries, "_CONFLICT_LIMITS", (1, 100_000))
    monkeypatch.setattr(registry, "_MIN_LARGE_PROCESSES", 6)
    verifier = checker("auto", source("bfs_tree"), certify=True, topology="grid(2,3)")
    claim = EXACT.replace("==", goal).replace("processes", "1..last")
    assert checker("oracle", source("bfs_tree"), topology="grid(2,2)").verdict(claim) == verdict
    assert verifier.verdict(claim) == verdict
    assert verdict == "fails" or verifier.last.certificates["no deadlock"].data["ranges"]
    if goal == "==":
        assert verifier.recheck().verdict == "confirmed"


@pytest.mark.parametrize(
    ("goal", "verdict"),
    [
        ("id[0] != id[last]", "holds"),
        ("any(id[p] == 3 for p in processes)", "holds"),
        ("id[0] != 5 or id[4] > id[2]", "fails"),
        ("not all(id[p] == last - p for p in processes)", "fails"),
    ],
)
def test_many_ids_are_a_permutation(goal, verdict):
    verifier = checker("smt", "topology chain(7)\nids any\nprocess P { var x: bool }")
    assert verifier.verdict(f"converges(legitimate={goal})") == verdict
    assert verdict == "holds" or sorted(verifier.last.ids) == list(range(7))


def test_the_lemmas_of_a_second_proof_are_renumbered():
    first = [Lemma(statement="A", reason="Plain."), Lemma(statement="B", reason="By Lemma 1.")]
    second = [Lemma(statement=x, reason="By Lemmas 1 and 2, on 2 links.") for x in "CAD"]
    append_lemmas(first, second)
    assert [lemma.statement for lemma in first] == list("ABCD")
    assert first[3].reason == "By Lemmas 3 and 1, on 2 links."
