"""Migration of results to the current format. tests/checking has the skips and conditions."""

import json

import msgspec
import pytest

import smtstab
from smtstab.checking.recheck import recheck
from smtstab.regular import saved_ranks
from smtstab.results.certificates import RegularProof
from smtstab.results.files import read_result, read_saved_result
from smtstab.results.migration import migrate_result
from tests.command_line import ROOT

STORED = ROOT / "tests/stored/format_1"


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_a_migrated_result_keeps_all_that_it_had_and_passes_recheck(path):
    old, new = json.loads(path.read_text("utf-8")), migrate_result(read_result(path))
    assert recheck(new, "z3").verdict == "confirmed"
    data = json.loads(msgspec.json.encode(new))
    assert (old.pop("format"), data["format"]) == (1, 3)
    for before, after in zip(old.pop("claims", []), data.get("claims", []), strict=True):
        assert before.items() <= after.items()
    assert old.items() <= data.items()


@pytest.mark.parametrize("name", ["check", "bound", "runs", "found"])
def test_a_result_of_format_2_migrates_with_its_nested_results(name):
    saved = read_saved_result(STORED.with_name("format_2") / f"{name}.json")
    migrated = migrate_result(saved)
    nested = migrated.reports + migrated.bounds if name == "found" else []
    assert {result.format for result in [migrated, *nested]} == {3}
    assert saved.format == 2


def test_the_bare_weights_of_format_1_become_an_automaton(monkeypatch):
    bound, upgraded, migrate = read_result(STORED / "every_n.json"), [], saved_ranks.migrate_rank
    monkeypatch.setattr(
        saved_ranks, "migrate_rank", lambda *given: upgraded.append(migrate(*given)) or upgraded[-1]
    )
    assert recheck(bound, "z3")
    proof = RegularProof.read(bound.certificates["every N"])
    (old,), (new,) = proof.ranks.values(), upgraded
    coefficients = [c for edge in new.automaton.edges for c, _ in edge.weight]
    assert sorted(coefficients) == sorted(filter(None, old.weights))
    bound.certificates["every N"] = RegularProof(proof.shape, {"steps": new}).certificate()
    assert recheck(bound, "z3")


def test_a_damaged_weight_of_format_1_is_wrong():
    bound = read_result(STORED / "every_n.json")
    bound.certificates["every N"].data["ranks"]["steps"]["weights"][0] += 1000
    assert recheck(bound, "z3").verdict == "wrong"


def test_results_are_written_in_format_3():
    model = smtstab.load("pif", N=3)
    results = [model.check(), model.bound(), model.simulate(steps=1)]
    assert [result.format for result in results] == [3, 3, 3]
