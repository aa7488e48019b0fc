"""Algorithms from outside the catalogue. Their rules were not compared with the papers."""

import pytest

from smtstab.checking.recheck import recheck
from tests import oracle
from tests.firstorder.test_every_graph import HEAD, create_report

# Bruell, Ghosh, Karaata and Pemmaraju (1999): one more than the second greatest neighbor.
TREE_CENTRE = """
  var h: 0..N
  def second = max(min(h[q], h[r]) for q in neighbors for r in neighbors if q != r)
  def due = 0 if degree == 1 else min(N, 1 + second)
  action adjust: h != due -> h := due
"""
# Hedetniemi, Hedetniemi, Jacobs and Srimani (2003): a minimal dominating set.
DOMINATING_SET = """
  var x: bool
  var needs: neighbor?
  def around = count(x[q] for q in neighbors)
  action join: not x and around == 0 -> x := true
  action leave: x and around > 0 and all(needs[q] != self for q in neighbors) -> x := false
  action point for q in neighbors: not x and around == 1 and x[q] and needs != q -> needs := q
  action release: (x or around > 1) and needs != none -> needs := none
"""


@pytest.mark.parametrize(
    ("code", "graphs"),
    [(DOMINATING_SET, "graphs"), pytest.param(TREE_CENTRE, "trees", marks=pytest.mark.slow)],
    ids=["dominating set", "tree centre"],
)
def test_it_stabilizes(code, graphs):
    text = f"{HEAD}process P {{{code}}}\n"
    assert oracle.verdict(oracle.parse(text, topology="chain(3)"), "stabilizes()") == "holds"
    saved = create_report(text, "stabilizes()", graphs)
    assert saved.claims[0].verdict == "holds", saved.claims[0].reason
    assert recheck(saved).verdict == "confirmed"


def test_an_extreme_over_all_processes_is_no_model_error():
    text = HEAD + "process P {\n var x: 0..3\n action a: x > 0 -> x := x - 1\n}\n"
    saved = create_report(text, "stabilizes(legitimate=max(x[p] for p in processes) == 0)")
    assert saved.claims[0].verdict == "holds", saved.claims[0].reason
    assert recheck(saved).verdict == "confirmed"
