"""The solver and the checker's BDDs judge sets of states alike, be they right or damaged."""

import copy
import json
import random

import msgspec
import pytest
from oxidd.util import DDMemoryError

import smtstab
from smtstab.checking import kinds, preimages, steps
from smtstab.checking.recheck import recheck
from smtstab.results.certificates import KINDS
from smtstab.results.data import Result
from tests.checking.test_recheck import TRAP

RESULTS = {
    "steps": lambda: smtstab.load("pif", N=3).bound(certify=True, engine="bdd"),
    "rounds": lambda: smtstab.load("pif", N=3).bound(unit="rounds", certify=True, engine="bdd"),
    "moves": lambda: smtstab.load("dijkstra_k_state", N=3).bound(
        unit="moves", daemon="distributed", certify=True, engine="bdd"
    ),
    "fairness": lambda: smtstab.load("conflict_manager", N=2).check(
        "ideally_stabilizes(UDP)", fairness="strong", certify=True, engine="bdd"
    ),
    "trap": lambda: smtstab.parse(TRAP).check("weakly_stabilizes()", engine="bdd"),
    "attractor": lambda: smtstab.parse(TRAP.replace("5 - x", "x - 1")).check(
        "weakly_stabilizes()", engine="bdd", certify=True
    ),
}


def recheck_with_backend(data, monkeypatch, bdds):
    monkeypatch.setattr(steps, "_should_use_bdds", lambda *_: bdds)
    (item,) = recheck(msgspec.convert(data, Result), "z3").items
    return item


def damage_certificates(data, rng):
    """With one literal of one set negated."""
    data = copy.deepcopy(data)
    certificates = data.get("claims", [data])[0]["certificates"].values()
    sets = rng.choice([c["data"] for c in certificates if "roots" in c.get("data", ())])
    literals = rng.choice([sets["roots"], *(inputs for _, inputs in sets["gates"])])
    literals[rng.randrange(len(literals))] ^= 1
    return data


@pytest.mark.parametrize("name", RESULTS)
def test_bdds_and_the_solver_agree(name, monkeypatch):
    data, rng, verdicts = json.loads(RESULTS[name]().to_json()), random.Random(1), []
    for case in [data, *(damage_certificates(data, rng) for _ in range(8))]:
        ours, theirs = (
            recheck_with_backend(case, monkeypatch, True),
            recheck_with_backend(case, monkeypatch, False),
        )
        assert (ours.verdict, ours.detail) == (theirs.verdict, theirs.detail)
        verdicts.append(ours.verdict)
    assert verdicts[0] == "confirmed"
    assert "wrong" in verdicts


@pytest.mark.parametrize(("n", "bdds"), [(3, False), (12, True)])
def test_only_a_large_ranking_leaves_the_solver(n, bdds):
    found = smtstab.recheck(smtstab.load("pif", N=n).bound(certify=True, engine="bdd"))
    assert (found.verdict, found.items[0].bdds) == ("confirmed", bdds)


def test_a_small_ranking_of_a_large_system_stays_with_the_solver():
    text = """topology grid(8, 8)
    process P { var x: 0..15  action go: any(x > x[q] for q in neighbors) -> x := 0 }
    def legitimate = x[0] == 0 or x[0] != 0"""
    found = smtstab.recheck(smtstab.parse(text).check("converges()", engine="smt", certify=True))
    assert (found.verdict, found.items[0].bdds) == ("confirmed", False)


def test_the_solver_takes_over_when_the_bdds_run_out_of_memory(monkeypatch):
    def exhausted(*_):
        raise DDMemoryError

    monkeypatch.setattr(preimages.BddSteps, "has_transition", exhausted)
    item = recheck_with_backend(json.loads(RESULTS["steps"]().to_json()), monkeypatch, True)
    assert (item.verdict, item.bdds) == ("confirmed", False)


def test_each_kind_of_proof_has_a_checker():
    # These back a whole result: `every_n`, `expectations` and `every_graph` check them.
    apart = {"size", "values", "rational values", "lemmas for every graph"}
    apart |= {"lemmas for one instance", "cited lemma"}  # `proofs` checks these.
    retired = {"settling", "counting"}  # Converted to steps when they are checked.
    assert {struct.kind for struct in kinds.CHECKERS} == KINDS.keys() - apart | retired


@pytest.mark.parametrize("kind", sorted({*KINDS, "other"} - {"ranking", "unfair ranking"}))
def test_a_ranking_does_not_pass_as_another_kind(kind):
    data = json.loads(RESULTS["steps"]().to_json())
    data["certificates"]["steps"]["kind"] = kind
    assert recheck(msgspec.convert(data, Result), "z3").verdict == "wrong"
