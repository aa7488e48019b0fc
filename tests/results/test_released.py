"""Results of release 2abb254 about models whose meaning has changed. Never regenerate the files."""

import json
from pathlib import Path

import pytest

import smtstab
from smtstab.model.migration import OUTDATED_MEANING

RELEASED = Path(__file__).with_name("released")
TRUE_RESULTS = [
    "environment", "nested_environment", "ids", "weights", "param_n", "size_param", "ports",
]  # fmt: skip
FALSE_RESULTS = ["simultaneous_false", "privileges_false"]


@pytest.mark.parametrize("name", TRUE_RESULTS + FALSE_RESULTS)
def test_a_result_opens_whole(name):
    path = RELEASED / f"{name}.json"
    assert json.loads(smtstab.load_result(path).to_json()) == json.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("name", TRUE_RESULTS)
def test_a_true_result_rechecks_about_the_instance_that_it_had(name):
    path = RELEASED / f"{name}.json"
    recheck = smtstab.recheck(path)
    assert recheck.verdict == "confirmed"
    assert all(OUTDATED_MEANING in item.statement.network for item in recheck.items)
    assert OUTDATED_MEANING in str(smtstab.load_result(path))


@pytest.mark.parametrize("name", FALSE_RESULTS)
def test_a_result_that_was_false_does_not_recheck(name):
    assert smtstab.recheck(RELEASED / f"{name}.json").verdict == "wrong"


@pytest.mark.parametrize("name", TRUE_RESULTS)
def test_an_old_result_cannot_pass_for_one_of_the_current_revision(name, tmp_path):
    data = json.loads((RELEASED / f"{name}.json").read_text("utf-8"))
    data["model"]["revision"] = 2
    (path := tmp_path / "forged.json").write_text(json.dumps(data))
    assert smtstab.recheck(path).verdict == "wrong"


def test_an_old_composite_whose_meaning_is_unchanged_has_no_qualification():
    result = smtstab.load_result(RELEASED.parents[1] / "stored/format_2/composite.json")
    assert OUTDATED_MEANING not in str(result)
