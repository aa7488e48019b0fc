import copy
import json

import msgspec
import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.cli import run
from smtstab.results.data import Result
from smtstab.workers.supervisor import Job

TRAP = """
topology chain(2)
process P { var x: 0..3  action go: x > 0 -> x := 0 if x == 1 else 5 - x }
def legitimate = x[0] == 0 and x[1] == 0
"""
TOP = "all(id[p] < N - 1 or critical[p] for p in processes)"


def recheck_verdict(data, solver="z3"):
    return recheck(msgspec.convert(data, Result), solver).verdict


def to_json_data(result):
    return json.loads(result.to_json())


@pytest.fixture(scope="module")
def exact_bound():
    return to_json_data(smtstab.load("pif", N=4).bound(certify=True))


@pytest.mark.parametrize("engine", ["auto", "smt"])
@pytest.mark.parametrize(
    "name", ["conflict_manager", "leader_election", "alternator", "pif", "alternating_bit"]
)
def test_cvc5_confirms_the_theorems_of_the_paper(name, engine):
    report = smtstab.load(name).check(certify=True, engine=engine)
    answer = smtstab.recheck(report, "cvc5")
    assert report.holds
    assert (answer.verdict, answer.solver) == ("confirmed", "cvc5")
    assert len(answer.items) == len(report)


WIDE = """
topology chain(1)
process P {{ var x: 0..4095  var y: 0..4095  var z: 0..4095  var done: bool
  action go: not done and {guard} -> done := true }}
def legitimate = done[0]
"""


@pytest.mark.parametrize("solver", ["z3", "cvc5"])
def test_wide_arithmetic_is_rechecked_at_word_level(solver):
    identity = "x * (y + z) == x * y + x * z"
    data = to_json_data(
        smtstab.parse(WIDE.format(guard=identity)).check(engine="smt", certify=True)
    )
    assert (data["claims"][0]["verdict"], recheck_verdict(data, solver)) == ("holds", "confirmed")
    data["model"]["text"] = WIDE.format(guard=identity.replace("* z", "* y", 1))
    assert recheck_verdict(data, solver) == "wrong"


def test_exit_status(tmp_path, capsys):
    path = tmp_path / "result.json"
    assert run(["check", "pif", "-o", str(path)]) == 0
    assert run(["recheck", str(path)]) == 3
    assert "--certify" in capsys.readouterr().out
    run(["check", "pif", "--certify", "-o", str(path)])
    assert run(["recheck", str(path), "--solver", "z3"]) == 0
    path.write_text(path.read_text().replace('"holds"', '"fails"', 1))
    assert run(["recheck", str(path)]) == 1


def test_a_bound_without_a_certificate_is_only_half_confirmed(exact_bound):
    assert recheck_verdict(exact_bound) == "confirmed"
    assert recheck_verdict(exact_bound | {"certificates": {}}) == "missing"


@pytest.mark.parametrize(
    "change",
    [
        {"lower": 5, "upper": 5}, {"lower": 7, "upper": 7}, {"upper": 7}, {"lower": 5},
        {"unit": "rounds"}, {"until": "RQ"}, {"daemon": "synchronous"}, {"verdict": "diverges"},
        {"verdict": "unbounded", "lower": None, "upper": None}, {"ids": [3, 2, 1, 0]},
        {"polynomial": ["1"]},
    ],
)  # fmt: skip
def test_an_altered_bound_is_wrong(exact_bound, change):
    assert recheck_verdict(exact_bound | change) == "wrong"


def test_changing_any_value_or_dropping_any_step_is_wrong(exact_bound):
    for k, state in enumerate(exact_bound["trace"]["states"]):
        for p, value in enumerate(state["st"]):
            for other in {"i", "rq", "rp"} - {value}:
                data = copy.deepcopy(exact_bound)
                data["trace"]["states"][k]["st"][p] = other
                assert recheck_verdict(data) == "wrong"
        data = copy.deepcopy(exact_bound)
        del data["trace"]["states"][k], data["trace"]["moves"][min(k, 5)]
        assert recheck_verdict(data) == "wrong"


@pytest.mark.parametrize("layer", [0, -1])
def test_a_shorter_ranking_proves_no_smaller_bound(exact_bound, layer):
    data = copy.deepcopy(exact_bound)
    model = smtstab.load("pif", N=4)
    del data["certificates"]["steps"]["data"]["roots"][layer]
    claim = to_json_data(model.check("recovers(steps=6)", certify=True))
    assert recheck_verdict(claim) == "confirmed"
    claim["claims"][0]["claim"] = "recovers(steps=5)"
    assert recheck_verdict(claim) == "wrong"
    claim["claims"][0]["certificates"] = data["certificates"]
    assert recheck_verdict(claim) == "wrong"


@pytest.mark.parametrize(
    "data",
    [
        {"variables": [], "gates": [], "roots": [1]},
        {"variables": [], "gates": [], "roots": [0]},
        {"variables": [], "gates": [], "roots": []},
        {"variables": [], "gates": [], "roots": [-1]},
        {"variables": ["run(0.0.request)"], "gates": [], "roots": [2]},
        {"variables": [], "gates": [["ite", [1]]], "roots": [2]},
        {"variables": [], "gates": [["and", [2]]], "roots": [2]},
        {},
    ],
)
def test_a_made_up_ranking_is_wrong(exact_bound, data):
    forged = copy.deepcopy(exact_bound)
    forged["certificates"]["steps"]["data"] = data
    assert recheck_verdict(forged) == "wrong"


def test_obligations_come_from_the_model_and_not_from_the_certificate():
    data = to_json_data(
        smtstab.load("dijkstra_k_state", N=4, K=4).check("stabilizes()", certify=True)
    )
    assert recheck_verdict(data) == "confirmed"
    data["model"]["params"]["K"] = 3
    assert recheck_verdict(data) == "wrong"


def test_a_proof_under_fairness_does_not_pass_for_one_without():
    model = smtstab.load("conflict_manager", N=3)
    data = to_json_data(model.check("ideally_stabilizes(UDP)", fairness="weak", certify=True))
    assert recheck_verdict(data) == "confirmed"
    data["fairness"] = data["claims"][0]["fairness"] = "none"
    assert recheck_verdict(data) == "wrong"


def test_an_unfair_lasso_does_not_pass_for_a_fair_one():
    data = to_json_data(smtstab.load("conflict_manager", N=3).check("ideally_stabilizes(UDP)"))
    assert recheck_verdict(data) == "confirmed"
    data["fairness"] = data["claims"][0]["fairness"] = "weak"
    assert recheck_verdict(data) == "wrong"


def test_a_counterexample_must_break_the_clause_that_it_names():
    data = to_json_data(smtstab.load("pif").check("displaces(PrintedIPIF)"))
    assert recheck_verdict(data) == "confirmed"
    data["claims"][0]["claim"] = "displaces(IPIF)"
    assert recheck_verdict(data) == "wrong"


def test_unbounded_has_both_a_loop_and_a_proof():
    data = to_json_data(smtstab.load("conflict_manager", N=3).bound(until=TOP, fairness="weak"))
    assert (data["verdict"], recheck_verdict(data)) == ("unbounded", "confirmed")
    assert recheck_verdict(data | {"fairness": "none"}) == "wrong"
    assert recheck_verdict(data | {"verdict": "diverges"}) == "wrong"


@pytest.mark.parametrize("engine", ["smt", "bdd"])
def test_weak_stabilization_both_ways(engine):
    trapped = to_json_data(smtstab.parse(TRAP).check("weakly_stabilizes()", engine=engine))
    assert (trapped["claims"][0]["verdict"], recheck_verdict(trapped)) == ("fails", "confirmed")
    trapped["claims"][0]["trace"]["states"][0]["x"] = [1, 1]
    assert recheck_verdict(trapped) == "wrong"
    model = smtstab.parse(TRAP.replace("5 - x", "x - 1"))
    proved = to_json_data(model.check("weakly_stabilizes()", engine=engine, certify=True))
    assert (proved["claims"][0]["verdict"], recheck_verdict(proved)) == ("holds", "confirmed")
    proved["model"]["text"] = TRAP
    assert recheck_verdict(proved) == "wrong"


def test_a_recheck_that_is_stopped_shows_each_claim_and_keeps_what_it_found(monkeypatch):
    text = """
    topology chain(1)
    process P { var x: 0..3 }
    claim early: converges(legitimate=x[0] > 0)
    claim late: converges(legitimate=x[0] > 1)
    """
    report = smtstab.parse(text).check("early: converges(legitimate=true)", certify=True)
    proved = msgspec.structs.replace(report.claims[0])
    report.given_claims = False
    report.claims = [
        msgspec.structs.replace(proved, name=claim.name, claim=claim.text)
        for claim in report.model.module.program.claims
    ]
    timed_out = smtstab.recheck(report, "z3", timeout=0)
    assert [(i.name, i.verdict) for i in timed_out.items] == [
        ("early", "missing"),
        ("late", "missing"),
    ]
    partial, checked = [], []
    recheck(report, "z3", partial.append, checked.append)
    (initial,) = partial
    assert [(i.verdict, i.statement.verdict) for i in initial.items] == [("missing", "holds")] * 2
    assert [i.verdict for i in checked] == ["wrong", "wrong"]

    def stop_after_first_item(job, budget, on_event):
        on_event(checked[0])
        return initial, "timeout"

    monkeypatch.setattr(Job, "run_best_effort", stop_after_first_item)
    stopped = smtstab.recheck(report, "z3")
    assert [(i.verdict, i.detail) for i in stopped.items] == [
        ("wrong", checked[0].detail),
        ("missing", "timeout"),
    ]
    assert stopped.verdict == "wrong"
