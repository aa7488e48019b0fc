"""`recheck` shows every claim in a file, and confirms no more than it shows."""

import json
from pathlib import Path

import msgspec
import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.results.data import Result

MODEL = """
param N = 3
require N >= 2
topology chain(N)
process Root at first { var x: bool }
process Other { var x: bool  action copy: x != x[left] -> x := x[left] }
def legitimate = all(x[p] == x[first] for p in processes)
claim settles: stabilizes()
claim lit: converges(legitimate=x[last])
claim large: closed(legitimate) if N > 5
"""


def recheck_json(data):
    return recheck(msgspec.convert(data, Result), "z3")


def to_json_data(result):
    return json.loads(result.to_json())


@pytest.fixture(scope="module")
def model():
    return smtstab.parse(MODEL)


@pytest.fixture
def report(model):
    return to_json_data(model.check(certify=True))


def convert_to_skip(claim, condition):
    """All that a true skip has, and nothing else."""
    identity_fields = {
        key: claim[key] for key in ("name", "claim", "daemon", "fairness", "environment")
    }
    statement = {"verdict": "skipped", "skip": "false condition", "reason": f"{condition} is false"}
    return identity_fields | statement | {"condition": condition}


def convert_to_format_1(report):
    claims = [
        {key: value for key, value in claim.items() if key not in ("condition", "skip")}
        for claim in report["claims"]
    ]
    rest = {key: value for key, value in report.items() if key != "given_claims"}
    return rest | {"format": 1, "claims": claims}


FORMATS = pytest.mark.parametrize("convert_format", [dict, convert_to_format_1])


@FORMATS
def test_every_claim_is_shown_with_its_condition(report, convert_format):
    answer = recheck_json(convert_format(report))
    statement = [
        (item.name, item.statement.verdict, item.statement.condition) for item in answer.items
    ]
    assert statement == [
        ("settles", "holds", None),
        ("lit", "fails", None),
        ("large", "skipped", "N > 5"),
    ]
    assert (answer.verdict, answer.omitted) == ("confirmed", [])


def test_a_skip_is_judged_from_the_models_claim(report):
    report["claims"][1] = convert_to_skip(report["claims"][1], "1 > 2")
    assert [item.verdict for item in recheck_json(report).items][1] == "wrong"


@FORMATS
def test_a_given_claim_may_differ_from_the_models_in_its_condition_alone(model, convert_format):
    given = ("settles: stabilizes() if N > 7", "lit: converges(legitimate=x[last])")
    data = to_json_data(model.check(*given, certify=True))
    answer = recheck_json(convert_format(data))
    statement = answer.items[0].statement
    assert (answer.verdict, statement.condition, statement.given) == ("confirmed", "N > 7", True)
    assert statement.namesake == "stabilizes()"
    assert "settles" in answer.omitted
    data["claims"][0]["engine"] = "bdd"
    assert recheck_json(convert_format(data)).verdict == "wrong"


def test_a_failing_claim_that_was_edited_into_a_skip_is_wrong():
    answer = recheck_json(
        json.loads((Path(__file__).parent / "forged/skip.json").read_text("utf-8"))
    )
    assert [(i.name, i.verdict) for i in answer.items] == [("safe", "confirmed"), ("main", "wrong")]


def test_a_claim_that_does_not_apply_has_no_verdict(model, report):
    (proved,) = to_json_data(model.check("large: closed(legitimate)", certify=True))["claims"]
    report["claims"][2] = proved | {"condition": "N > 5"}
    assert "does not apply" in recheck_json(report).items[2].detail


@FORMATS
def test_a_given_claim_is_skipped_by_its_own_condition(model, convert_format):
    data = to_json_data(model.check("stabilizes() if N == 4", "closed(legitimate)", certify=True))
    answer = recheck_json(convert_format(data))
    assert answer.verdict == "confirmed"
    assert (answer.items[0].statement.condition, answer.items[0].statement.given) == (
        "N == 4",
        True,
    )
    data["claims"][0] = convert_to_skip(data["claims"][0], "N == 3")
    assert recheck_json(convert_format(data)).verdict == "wrong"


@FORMATS
def test_a_given_claim_does_not_pass_for_the_models_claim_of_that_name(model, convert_format):
    answer = recheck_json(
        convert_format(to_json_data(model.check("lit: closed(legitimate)", certify=True)))
    )
    statement = answer.items[0].statement
    assert (answer.verdict, statement.claim, statement.given) == (
        "confirmed",
        "closed(legitimate)",
        True,
    )
    assert statement.namesake == "converges(legitimate=x[last])"
    assert answer.omitted == ["settles", "lit", "large"]


def test_a_claim_that_is_said_to_be_the_models_must_be(report):
    report["claims"][1] = report["claims"][0] | {"name": "lit"}
    assert "the model's claim of that name" in recheck_json(report).items[1].detail


def test_a_name_cannot_pose_as_another_claim(model):
    data = to_json_data(model.check("closed(legitimate)", certify=True))
    data["claims"][0]["name"] = "converges(legitimate=false)"
    assert recheck_json(data).verdict == "wrong"


def test_skips_alone_are_no_evidence(model):
    answer = recheck_json(to_json_data(model.check(only=["large"])))
    assert (answer.verdict, answer.items[0].verdict) == ("missing", "confirmed")


def test_prose_changes_nothing(report):
    before = recheck_json(report)
    for claim in report["claims"][:2]:
        claim |= {"meaning": "all is well", "reason": "1 > 2 is false"}
    report["claims"][2]["reason"] = "the moon is false"
    assert recheck_json(report) == before


def test_a_bound_is_shown_with_its_goal_and_its_setting(model):
    bound = model.bound(until="true", daemon="distributed", fairness="weak", certify=True)
    answer = smtstab.recheck(bound, "z3")
    statement = answer.items[0].statement
    assert (statement.until, statement.value, statement.unit) == ("true", 0, "steps")
    assert (statement.daemon, statement.fairness, statement.network) == (
        "distributed",
        "weak",
        "chain(3)",
    )
    assert all(word in str(answer) for word in ("true", "distributed", "weak", "chain(3)"))


@FORMATS
def test_a_result_for_every_n_is_shown_with_its_sizes(model, convert_format):
    answer = recheck_json(convert_format(to_json_data(model.check(all_n=True, certify=True))))
    assert answer.verdict == "confirmed"
    sizes = [item.statement.sizes for item in answer.items]
    assert sizes == ["every N ≥ 2", "N = 2", "every N ≥ 6"]
