"""The heuristics and reductions of the search do not change its verdicts."""

from itertools import product
from random import Random

import networkx as nx
import numpy as np
import pytest

from smtstab.sketches.symmetry import find_symmetries
from smtstab.synthesis import attempts, graphs
from tests import oracle
from tests.generator.sketches import meets_claims
from tests.synthesis.helpers import create_search, read_sketch, recheck_result, run_synthesis

SYMMETRIC = """
param N = 3
topology ring(N)
process Node {
  var x: 0..2
  def next: 0..2 = ?(x[left])
  action move: next != x -> x := next
}
def legitimate = all(x[p] != x[left[p]] for p in processes)
spec Silent { always still: not any(enabled[p] for p in processes) }
claim stabilization: stabilizes(Silent)
"""


@pytest.mark.parametrize("work", [0, 10**6])
def test_trimming_keeps_every_edge_on_a_cycle(work, monkeypatch):
    monkeypatch.setattr(graphs, "_MAX_TRIMMING_WORK", work)
    for rng in map(Random, range(60)):
        pairs = [(rng.randrange(12), rng.randrange(12)) for _ in range(14)]
        sources, targets = np.array(pairs).T
        remaining, is_total = graphs.trim_graph(graphs.StepGraph(sources, targets, sources, []), 12)
        network = nx.DiGraph(pairs)
        cyclic = {k for k, (a, b) in enumerate(pairs) if nx.has_path(network, b, a)}
        assert cyclic <= set(remaining.tolist())
        assert not is_total or set(targets[remaining]) <= set(sources[remaining])
        assert not work or is_total == bool(cyclic) == bool(len(remaining))


def test_the_solver_proposes_one_filling_of_each_orbit():
    search = create_search(SYMMETRIC, [3])
    solver, selector = search.generator, search.generator.create_selector()
    solver.break_symmetries(find_symmetries(search.sketches, search.tables), selector)
    tables = list(product(range(3), repeat=3))
    permutations = [x for x in tables if len(set(x)) == 3]

    def get_orbit(table):
        return min(tuple(x[table[x.index(k)]] for k in range(3)) for x in permutations)

    leaders = [x for x in tables if solver.solve_constraints([selector], 1000, dict(enumerate(x)))]
    assert sorted(map(get_orbit, leaders)) == sorted(set(map(get_orbit, tables)))
    assert all(solver.solve_constraints([], 1000, dict(enumerate(x))) for x in tables)


@pytest.mark.parametrize("name", ["colouring", "sum"])
def test_a_filling_is_found_whether_or_not_one_is_monotonic(name, monkeypatch):
    """A process of `sum` cannot see the neighbor that its move may upset."""
    monkeypatch.setattr(attempts, "_MAX_SMALL_STATES", 100)
    result = run_synthesis(read_sketch(name), N=5, K=3)
    assert result.verdict == "found" and meets_claims(oracle.parse(result.text, N=5))


def test_a_proof_of_none_does_not_assume_monotonicity(monkeypatch):
    monkeypatch.setattr(attempts, "_MAX_SMALL_STATES", 20)
    result = run_synthesis(read_sketch("colouring"), N=5, K=2)
    assert result.verdict == "none" and recheck_result(result)
    assert [setup.size for setup in result.exclusions[0].instances] == [5]
