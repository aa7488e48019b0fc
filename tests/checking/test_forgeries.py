"""Hand-made results that state something false, and true results that must not be called wrong."""

import cProfile
import json
from pathlib import Path

import msgspec
import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.firstorder import discharge
from smtstab.model.any_graph import instantiate_on_graph
from smtstab.results.data import Result
from smtstab.results.files import read_saved_result
from smtstab.results.synthesis import Synthesis
from tests import oracle
from tests.synthesis.helpers import run_synthesis

FORGED = Path(__file__).with_name("forged")
STORED = Path(__file__).parents[1] / "stored/format_2"
SKETCH = """param N = 4
topology ring(N)
process Node {
  var x: 0..1
  def next: 0..1 = ?(x[left], x) action reset: x == 1 and self == 0 -> x := 0
  action move: next != x -> x := next
}
def legitimate = all(x[p] == 0 for p in processes)
"""


def recheck_json(data):
    return recheck(msgspec.convert(data, Result | Synthesis), "z3")


def get_refusal(result):
    (item,) = recheck(result, "z3").items
    assert item.verdict == "wrong"
    return item.detail


def test_the_variable_of_an_order_cannot_be_an_expression():
    report = read_saved_result(FORGED / "order_false.json")
    (claim,) = report.claims
    assert claim.verdict == "holds"
    assert (
        oracle.verdict(instantiate_on_graph(report.model, [(0, 1)]).instance(), claim.claim)
        == "fails"
    )
    assert "is no variable" in get_refusal(report)


def test_the_pointer_of_a_counting_lemma_cannot_be_an_expression():
    text = (STORED / "every_graph.json").read_text("utf-8")
    data = json.loads(text)
    lemmas = data["certificates"]["every graph"]["data"]["lemmas"]["moves"]
    lemma = next(lemma for lemma in lemmas if "pointer" in lemma)
    lemma["pointer"] = f"none if false else {lemma['pointer']}"
    assert "is no variable" in get_refusal(msgspec.convert(data, Result))


def test_a_nested_trace_cannot_repeat():
    report = read_saved_result(FORGED / "breach_false.json")
    (claim,) = report.claims
    assert (claim.verdict, oracle.verdict(report.model.instance(), claim.claim)) == (
        "fails",
        "holds",
    )
    assert "`repeat`" in get_refusal(report)


def test_a_trace_to_a_weakest_invariant_cannot_repeat():
    bound = read_saved_result(FORGED / "spec_repeat_false.json")
    assert (bound.verdict, oracle.bound(bound.model.instance(), spec="S")) == ("diverges", 2)
    assert "`repeat`" in get_refusal(bound)


def test_the_obstacles_are_the_instances_of_the_certificate():
    result = read_saved_result(FORGED / "none_obstacles.json")
    assert "`obstacles` lists ring(4)" in get_refusal(result)
    result.obstacles = []
    assert "`obstacles` does not list" in get_refusal(result)
    result.obstacles = result.instances
    assert recheck(result, "z3").verdict == "confirmed"


def test_a_filling_cannot_comment_out_the_rest_of_its_line():
    data = json.loads(msgspec.json.encode(run_synthesis(SKETCH)))
    assert recheck_json(data).verdict == "confirmed"
    text = SKETCH.replace(": 0..1 = ?(x[left], x)", " = 0 #")
    report = json.loads(smtstab.parse(text).check(certify=True).to_json())
    items = recheck_json(data | {"text": text, "reports": [report]}).items
    assert [item.verdict for item in items] == ["wrong", "confirmed"]


def test_a_condition_is_parsed_apart_from_its_claim():
    model = smtstab.load("pif", N=3)
    data = json.loads(model.check("c: closed(true) if N > 2", certify=True).to_json())
    data["claims"][0]["claim"] += " # a comment, which must not swallow the condition"
    (item,) = recheck_json(data).items
    assert (item.verdict, item.statement.condition) == ("confirmed", "N > 2")
    data["claims"][0] |= {"claim": "closed(true", "condition": "true else false)"}
    assert recheck_json(data).verdict == "wrong"


@pytest.mark.parametrize(
    "focus", [{"start": "1"}, {"start": "("}, {"faults": "-1"}, {"among": "true"}]
)
def test_a_bound_for_every_n_cannot_have_a_meaningless_focus(focus):
    data = json.loads((STORED / "every_n.json").read_text("utf-8"))
    assert recheck_json(data | focus).verdict == "wrong"


def test_an_exhausted_solver_does_not_make_a_proof_wrong(monkeypatch):
    monkeypatch.setattr(discharge, "_RECHECK_RESOURCE_LIMIT", 1)
    monkeypatch.setattr(discharge, "_GUESS_RESOURCE_LIMIT", 1)
    (item,) = recheck(read_saved_result(STORED / "every_graph.json"), "z3").items
    assert item.verdict == "missing"
    assert "z3 gave up" in item.detail


def test_a_refuted_negation_for_every_graph_keeps_its_proof():
    report = smtstab.load("maximal_matching").check(only=["needs_central_daemon"], all_graphs=True)
    assert report.verdict == "fails"
    assert recheck(report, "z3").verdict == "confirmed"


@pytest.mark.parametrize("all_n", [False, True])
def test_the_work_is_linear_in_the_number_of_claims(all_n):
    model = "param N = 2\nrequire N == 2\ntopology chain(N)\nprocess P { var x: bool }\n"
    data = json.loads(
        smtstab.parse(model).check("closed(true)", certify=True, all_n=all_n).to_json()
    )

    def count_calls(claim_count):
        names = [f"c{index}" for index in range(claim_count)]
        text = model + "".join(f"claim {name}: closed(true)\n" for name in names)
        claims = [data["claims"][0] | {"name": name} for name in names]
        report = data | {"model": data["model"] | {"text": text}, "claims": claims}
        with cProfile.Profile() as profile:
            assert recheck_json(report | {"given_claims": False}).verdict == "confirmed"
        return sum(entry.callcount for entry in profile.getstats())

    count_calls(1)  # This performs the lazy imports.
    assert count_calls(100) <= 4.1 * count_calls(25)
