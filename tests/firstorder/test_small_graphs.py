"""The search for a counterexample among small graphs."""

import pytest

import smtstab
from smtstab.firstorder.samples import Samples
from smtstab.verify.scopes.small_graphs import SmallGraphSearch
from tests.firstorder.test_every_graph import CLEAR, decide_claim


@pytest.mark.parametrize(
    ("code", "trees", "size", "count"),
    [
        ("", False, 5, 21),  # connected graphs, OEIS A001349
        ("def rest = all(x[p] for p in 1..last)", True, 6, 20),  # rooted trees, A000081
        ("def odd = id % 2 == 1", False, 4, 38),  # numbered connected graphs, A001187
    ],
)
def test_each_graph_is_tried_once_and_sparse_ones_first(code, trees, size, count):
    samples = Samples(smtstab.parse(CLEAR % code).setup, trees, (), None)
    edges = [len(network.edges) for network in samples.iterate_networks(size)]
    assert (len(edges), edges) == (count, sorted(edges))


def test_a_condition_may_tell_numberings_apart():
    text = CLEAR % "action set: not x and N == 3 -> x := true"
    assert decide_claim(text, "converges() if N == 3 and degree[first] == 1").edges in (
        [(0, 1), (1, 2)],
        [(0, 2), (1, 2)],
    )


def test_a_graph_is_not_called_the_smallest_while_a_sparser_one_is_open(monkeypatch):
    text = CLEAR % "action set: not x and N == 3 -> x := true"
    assert decide_claim(text, "converges()").reason is None
    monkeypatch.setattr(SmallGraphSearch, "_is_tractable", lambda _, x: len(x.edges) != 2)
    result = decide_claim(text, "converges()")
    assert len(result.edges) == 3 and "may not be the smallest" in result.reason


def test_a_graph_that_is_too_large_to_build_is_no_model_error():
    text = CLEAR % "var y: list of 0..1 capacity (40 if degree > 4 else 1)"
    result = decide_claim(text, "converges()")
    assert result.verdict == "unknown" and "such a type is not covered (<text>:7)" in result.reason
