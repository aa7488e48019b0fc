"""`recheck` refuses evidence that does not begin where the claim says, or that proves less."""

import json

import msgspec
import pytest

from smtstab.checking.recheck import recheck
from smtstab.claims.starts import Focus
from smtstab.results.data import Result
from tests.checkers import checker, source


def create_result_json(name, request, **params):
    model = checker("bdd", source(name), certify=True, **params)
    model.bound(focus=request) if isinstance(request, Focus) else model.verdict(request)
    assert model.recheck().verdict == "confirmed"
    return json.loads(msgspec.json.encode(model._saved)) | {"format": 2}


def recheck_verdict(result):
    return recheck(msgspec.convert(result, Result)).verdict


def replace_claim(report, claim):
    report["claims"][0] |= {"name": claim, "claim": claim}
    return report | {"given_claims": True}


@pytest.mark.parametrize(
    "forge",
    [
        lambda bound: bound.update(faults="0"),
        lambda bound: bound.update(faults="2"),
        lambda bound: bound.pop("faults"),
        lambda bound: bound.update(among="[0]"),
        lambda bound: bound.update(start="legitimate"),
        lambda bound: bound.pop("trace") and bound.update(lower=0, upper=0),
        lambda bound: bound["trace"].pop("faults"),
        lambda bound: bound["trace"]["faults"].update(hit=[]),
        lambda bound: bound["trace"]["faults"].update(
            legitimate=bound["trace"]["states"][0], hit=[]
        ),
    ],
)
def test_a_bound_after_faults(forge):
    forge(bound := create_result_json("pif", Focus(faults="1"), N=5))
    assert recheck_verdict(bound) == "wrong"


@pytest.mark.parametrize(
    "forge",
    [
        lambda bound: bound["trace"].pop("breach"),
        lambda bound: bound["trace"]["breach"]["trace"].update(
            states=bound["trace"]["states"][-1:]
        ),
        lambda bound: bound["trace"]["breach"].update(obligation="eventually starts"),
        lambda bound: bound["certificates"]["invariant"]["data"]["states"].update(roots=[1]),
        lambda bound: bound["certificates"]["invariant"]["data"]["states"].update(roots=[0]),
    ],
)
def test_a_bound_to_the_weakest_invariant(forge):
    forge(bound := create_result_json("snap_pif", Focus(spec="Snap"), N=3))
    assert recheck_verdict(bound) == "wrong"


@pytest.mark.parametrize("everywhere", [0, 1])
def test_the_invariant_of_a_claim(everywhere):
    report = create_result_json("snap_pif", "stabilizes(Snap)", N=3) | {"given_claims": True}
    assert recheck_verdict(report) == "confirmed"
    report["claims"][0]["certificates"]["weakest invariant"]["data"]["states"]["roots"] = [
        everywhere
    ]
    assert recheck_verdict(report) == "wrong"


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        ("snap_pif", "satisfies(Snap, start=not started)", "satisfies(Snap, start=true)"),
        ("pif", "recovers(steps=0, faults=0)", "recovers(steps=0, faults=1)"),
        ("pif", "recovers(steps=1, among=[0])", "recovers(steps=1)"),
        ("maximal_matching", "contains(faults=1, radius=3)", "contains(faults=1, radius=0)"),
    ],
)
def test_the_evidence_for_a_claim_does_not_serve_one_with_the_other_verdict(name, one, other):
    params = {"topology": "chain(4)"} if name == "maximal_matching" else {"N": 3}
    for proved, stated in ((one, other), (other, one)):
        report = create_result_json(name, proved, **params)
        assert recheck_verdict(replace_claim(report, proved)) == "confirmed"
        assert recheck_verdict(replace_claim(report, stated)) == "wrong"
