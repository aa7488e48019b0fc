"""Families of graphs: each class has a member, and any gap in the coverage is reported."""

import random
from itertools import combinations, permutations
from types import SimpleNamespace

import networkx as nx
import pytest

import smtstab
from smtstab.api.grid import Grid
from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError
from smtstab.language.symmetry import analyse_symmetry
from smtstab.model.setup import analyse
from smtstab.networks.families import enumerate_networks
from smtstab.networks.topology import build_topology
from smtstab.sweeping.coverage import describe_coverage, measure_coverage
from tests import oracle
from tests.generator import generate
from tests.seeds import is_sample, tiers


@pytest.mark.parametrize(
    ("kind", "colours", "counts"),
    [
        ("connected", lambda p: 0, [1, 2, 6, 21, 112, 853]),  # OEIS A001349
        ("connected", bool, [1, 3, 11, 58, 407]),  # rooted: A126100
        ("connected", int, [1, 4, 38, 728]),  # labelled: A001187
        ("trees", lambda p: 0, [1, 1, 2, 3, 6, 11, 23]),  # A000055
        ("trees", bool, [1, 2, 4, 9, 20, 48, 115]),  # rooted: A000081
        ("trees", int, [1, 3, 16, 125]),  # labelled: Cayley's formula
    ],
)
def test_the_counts_are_the_known_ones(kind, colours, counts):
    for size, expected in enumerate(counts, 2):
        actual = [
            network.name for network in enumerate_networks(kind, list(map(colours, range(size))))
        ]
        assert len(actual) == len(set(actual)) == expected


def list_claim_expressions(module):
    schedule = Schedule("central", "none", True)
    return [e for c in module.program.claims for e in plan_claim(module, c, schedule).written]


def list_renumberings(colours):
    indices = range(len(colours))
    return [
        permutation
        for permutation in permutations(indices)
        if [colours[p] for p in permutation] == list(colours)
    ]


def renumber_edges(edges, permutation):
    return frozenset(tuple(sorted((permutation[p], permutation[q]))) for p, q in edges)


@pytest.mark.parametrize("colours", [[0, 1, 1, 3], [0, 1, 1, 1, 0], [0, 0, 2, 0, 0]])
def test_each_numbered_graph_is_in_exactly_one_class(colours):
    size = len(colours)
    classes = [
        {renumber_edges(network.edges, permutation) for permutation in list_renumberings(colours)}
        for network in enumerate_networks("connected", colours)
    ]
    pairs = list(combinations(range(size), 2))
    graphs = (nx.Graph(edges) for k in range(len(pairs)) for edges in combinations(pairs, k + 1))
    expected_values = [g for g in graphs if len(g) == size and nx.is_connected(g)]
    assert sum(map(len, classes)) == len(set().union(*classes)) == len(expected_values)


def describe_family(text, topology="connected(4..4)", ids=None):
    module = analyse(text, "m")
    grid = Grid(module, {}, list_claim_expressions(module), ids, False)
    points = grid.list_points(topology, [Schedule("central", "none", True)])
    decided = SimpleNamespace(verdict="holds", is_final=True, claims={}, vacuous=False)
    (family,) = grid.families
    return len(points), describe_coverage(
        family, measure_coverage(family, points, [decided] * len(points))
    )


def create_model_text(guard="x", command="x := false", rest=""):
    return f"""param N = 4
    process P {{ var x: bool var up: neighbor var n: 0..N-1 action a: {guard} -> {command} }}
    {rest}"""


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (create_model_text("x[up] and up[up] == self", "n := (n + degree) % N"), 6),
        (create_model_text("any(id[q] < id for q in neighbors)", rest="ids any"), 6),
        (create_model_text("n != self", "n := self"), 6),
        (create_model_text("self == first"), 11),
        (create_model_text("up != N - 1"), 11),
        (create_model_text("is(self, 2)", rest="def is(a, b) = a == b"), 11),
        (create_model_text("n == self", "n := 0"), 11),
        (create_model_text("dist(self, last) > 1"), 11),
        (create_model_text(rest="process Root at 0 {}"), 11),
        (create_model_text(rest="process Ends at [first, last] {}"), 16),
        (create_model_text(rest="def good = all(x[p] for p in 1..last)"), 11),
        (create_model_text(rest="claim c: closed(x[1])"), 11),
        (create_model_text(rest="spec S { output x at 0 }"), 11),
    ],
)
def test_special_processes_are_found(text, count):
    actual, description = describe_family(text)
    assert actual == count
    assert description.endswith("no verdict depends on the numbering")


@pytest.mark.parametrize(
    "text",
    [
        create_model_text("any(id[q] < id for q in neighbors)"),
        create_model_text("id == self", rest="ids any"),
        create_model_text("up < self"),
        create_model_text("self % 2 == 0"),
        create_model_text("x[left]"),
        create_model_text("parent == up"),
        create_model_text(command="up := min(q for q in neighbors)"),
        create_model_text(command="for q in neighbors { up := q }"),
        create_model_text("n > 1", "n := self"),
        create_model_text("less(self, up)", rest="def less(a, b) = a < b"),
        create_model_text(rest='def good = matches(x, "true* false*")'),
        create_model_text(rest="def good = all(x[p] == x[p + 1] for p in 0..last-1)"),
        create_model_text(rest="claim c: decreases(up[0], legitimate=true)"),
        create_model_text(rest="process Deep at dist(0, 1) {}"),
        create_model_text("receive c(m) and m > 0", "send c(self)", "channel c: 0..3 from 0 to 1"),
    ],
)
def test_a_dependence_on_the_numbering_is_reported(text):
    assert "NOT every numbering" in describe_family(text)[1]


def test_parent_needs_only_a_root_on_trees():
    count, description = describe_family(create_model_text("parent == up"), "trees(4..4)")
    assert (count, "NOT" in description) == (4, False)


def test_every_numbering_finds_what_one_numbering_hides():
    model = smtstab.parse("""
        topology chain(3)
        process P { var x: bool  action a: x and not (degree == 2 and self % 2 == 1) -> x := false }
        def legitimate = not any(x[p] for p in processes)""")
    quick = smtstab.sweep(model, topology="trees(3)")
    assert quick.holds
    assert "NOT every numbering: `self` uses a process as a number (<text>:3)" in str(quick)
    thorough = smtstab.sweep(model, topology="trees(3)", every_numbering=True)
    assert thorough.smallest_failing.topology == "graph([0, 1], [1, 2])"


def test_matching_on_every_connected_graph():
    result = smtstab.sweep("maximal_matching", only="stabilization", topology="connected(5)")
    assert (len(result), result.verdict) == (30, "holds")
    result = smtstab.sweep(
        "maximal_matching", only="stabilization", topology="connected(4)", daemon="distributed"
    )
    for row in result:
        instance = oracle.load("maximal_matching", topology=row.topology)
        assert row.verdict == oracle.verdict(instance, "stabilizes(Matching)", daemon="distributed")
    assert result.smallest_failing.topology == "graph([0, 1], [0, 2], [1, 2])"


def get_oracle_answers(text, edges):
    try:
        instance = oracle.parse(text, topology=build_topology("graph", sorted(edges)))
        return oracle.verdicts(instance), oracle.bound(instance)
    except ModelError:
        return None


def is_compared(text):
    """Assert that all numberings agree. Return whether there were any to compare."""
    instance = oracle.parse(text)
    module, edges, size = instance.module, instance.topology.edges, instance.topology.size
    grid = Grid(module, {}, list_claim_expressions(module), None, False)
    marks, caveat = analyse_symmetry(module, grid.expressions, grid.ids, len(edges) == size - 1)
    graphs = {
        renumber_edges(edges, permutation)
        for permutation in list_renumberings(grid._compute_colours(marks, size, instance.params))
    }
    actual = (
        [get_oracle_answers(text, graph) for graph in graphs]
        if not caveat and len(graphs) > 1
        else []
    )
    if not actual or not all(actual):
        return False
    assert all(each == actual[0] for each in actual), text
    return True


def test_where_no_dependence_is_reported_the_oracle_finds_none():
    terms = ["self", "up", "up[up]", "q"] * 3 + ["degree", "degree[q]", "dist(q, up)", "dist(q, 0)"]
    terms += ["first", "last", "1", "id", "left", "self + 1", "(up if x[q] else 0)", "same(self)"]
    pick, compared = random.Random(0).choice, 0
    for _ in range(150):
        guard = f"{pick(terms)} {pick(['==', '!=', '!=', '<'])} {pick(terms)}"
        compared += is_compared(f"""topology chain(3)
            process P {{ var x: bool var up: neighbor
              action a for q in neighbors: x and {guard} -> x := false; up := q }}
            def same(p) = p
            def legitimate = not any(enabled[p] for p in processes)""")
    assert compared > 30


@tiers(0, 3000)
def test_the_oracle_finds_no_unreported_dependence_on_generated_models(seeds):
    compared = sum(is_compared(generate(random.Random(seed)).text) for seed in seeds)
    assert is_sample(seeds) or compared > 10
