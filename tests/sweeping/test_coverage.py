"""A sweep over a family of networks claims no more than it decided."""

import json

import pytest

import smtstab
from tests.sweeping.test_sweep import working_directory  # noqa: F401

RESET = """param N = 3
topology chain(N)
process P { var x: bool  action a: x -> x := false }
def legitimate = all(not x[p] for p in processes)
"""
# False on a triangle whose first ports form a cycle, which no numbering gives.
FIRST_PORT = """topology ring(3)
process P { var aim: neighbor
  def port = min(q for q in neighbors)
  action a: aim != port -> aim := port }
def legitimate = all(not enabled[p] for p in processes) and any(aim[aim[p]] == p for p in processes)
"""


@pytest.fixture
def sweep_family(tmp_path):
    """Return a function for the coverage, as text and JSON, of the 3 graphs of up to 3 nodes."""

    def sweep_family(text, *claims, **options):
        (tmp_path / "m.stab").write_text(text)
        options = {"topology": "connected(3)", "jobs": 1} | options
        data = json.loads(smtstab.sweep("m.stab", *claims or ["converges()"], **options).to_json())
        return data["coverage"][0], data["covered"][0]

    return sweep_family


def test_a_decided_family_is_complete(sweep_family):
    line, coverage = sweep_family(RESET)
    assert line.startswith("every connected graph of 2 to 3 nodes up to isomorphism; no verdict")
    assert coverage == {
        "family": "connected", "sizes": [2, 3], "complete_sizes": [2, 3], "complete": True,
        "numberings": "irrelevant", "hidden_ids": False, "instances": 3, "decided": 3,
        "unknown": 0, "skipped": 0, "errors": 0, "with_skipped_claims": 0, "vacuous": 0,
    }  # fmt: skip


@pytest.mark.parametrize(("every_numbering", "count"), [(False, 3), (True, 5)])
def test_unknown_instances_are_not_covered(sweep_family, every_numbering, count):
    line, coverage = sweep_family(RESET, timeout=0, every_numbering=every_numbering)
    gap = "so NOT all connected graphs of 2 to 3 nodes"
    assert line == f"0 of {count} instances ({count} unknown), {gap}"
    assert (coverage["complete"], coverage["unknown"], coverage["complete_sizes"]) == (
        False,
        count,
        [],
    )


@pytest.mark.parametrize(
    ("text", "word", "key"),
    [
        (RESET + "require N >= 3", "skipped", "skipped"),
        (RESET.replace("x := false", "x := 1 % (N - 2) > 1"), "in error", "errors"),
    ],
)
def test_skipped_and_erroneous_instances_are_not_covered(sweep_family, text, word, key):
    line, coverage = sweep_family(text)
    gap = f"2 of 3 instances (1 {word}), so NOT all connected graphs of 2 nodes"
    assert line.startswith(f"{gap}; every connected graph of 3 nodes")
    assert (coverage["complete"], coverage[key], coverage["complete_sizes"]) == (False, 1, [3])


def test_a_skipped_claim_is_mentioned(sweep_family):
    line, coverage = sweep_family(RESET, "a: converges()", "b: converges() if N > 2")
    assert line.endswith("; a claim was skipped in 1 instance")
    assert coverage["with_skipped_claims"] == 1


def test_an_instance_counts_for_each_family_that_has_it(sweep_family):
    _, coverage = sweep_family(RESET, topology="graph([0, 1]),trees(3),ring(4)")
    assert (coverage["instances"], coverage["sizes"]) == (2, [2, 3])


def test_ordering_neighbors_by_index_is_reported_to_give_hidden_ids(sweep_family):
    line, coverage = sweep_family(FIRST_PORT, every_numbering=True)
    assert "in every numbering, but NOT every order of ports" in line
    assert "(m.stab:3), and ordering neighbors by index gives hidden ids" in line
    assert (coverage["numberings"], coverage["hidden_ids"]) == ("all", True)
    _, coverage = sweep_family(FIRST_PORT)
    assert (coverage["numberings"], coverage["complete"]) == ("some", False)
