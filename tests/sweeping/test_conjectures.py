"""A sweep claims no more than its rows show, and tests each conjecture on larger graphs."""

import csv
import json
from pathlib import Path

import networkx as nx
import pytest

import smtstab
from smtstab.sweeping import runners, samples
from tests.sweeping.test_sweep import working_directory  # noqa: F401

# Each process counts down from TOP, so the bound in moves is the sum of TOP over the processes.
COUNTDOWN_FROM = """
param N = 2
topology chain(N)
process P { var x: 0..TOP  action down: x > 0 -> x := x - 1 }
def legitimate = all(x[p] == 0 for p in processes)
"""


@pytest.fixture
def sweep_countdown(monkeypatch):
    """Return a function that sweeps the bounds. The samples are the first few of 5 and 6 nodes."""
    list_networks = samples.list_larger_networks
    monkeypatch.setattr(
        samples,
        "list_larger_networks",
        lambda setups: [network for network in list_networks(setups) if network.size <= 6][:8],
    )
    monkeypatch.setattr(samples, "_MAX_SAMPLE_SECONDS", 600)
    monkeypatch.setattr(samples, "_MIN_TOTAL_SECONDS", 600)

    def run(top, **options):
        Path("m.stab").write_text(COUNTDOWN_FROM.replace("TOP", top))
        return smtstab.sweep(
            "m.stab", unit="moves", **{"topology": "connected(4)", "jobs": 1} | options
        )

    return run


def test_a_conjecture_says_how_far_it_was_tested(sweep_countdown):
    sweep = sweep_countdown("degree", output="r.csv")
    (conjecture,) = sweep.graph_conjectures
    assert (conjecture.formula, conjecture.tested_sizes) == ("2 edges", [5] * 4 + [6] * 4)
    assert "exact on all 9 graphs with a bound; exact on 8 larger graphs of up to 6" in str(sweep)
    assert len(Path("r.csv").read_text().splitlines()) == 1 + len(sweep) == 10


@pytest.mark.parametrize(
    ("top", "count_moves"),
    [
        ("min(degree, 3)", lambda degree: min(degree, 3)),
        ("max(degree, 2 * degree - 3)", lambda degree: max(degree, 2 * degree - 3)),
    ],
)
def test_a_formula_that_a_larger_graph_refutes_is_not_offered(sweep_countdown, top, count_moves):
    sweep = sweep_countdown(top)
    (refuted,) = sweep.refuted_conjectures
    graph = nx.Graph(refuted.counterexample.result.model.edges)
    assert (sweep.graph_conjectures, refuted.formula) == ([], "2 edges")
    assert refuted.counterexample.bound == sum(count_moves(d) for _, d in graph.degree)
    assert refuted.counterexample.bound != int(refuted.predicted) == 2 * graph.number_of_edges()
    assert "refuted: 2 edges moves" in str(sweep) and "not proved" not in str(sweep)
    assert json.loads(sweep.to_json())["refuted_conjectures"][0]["formula"] == "2 edges"


def test_a_polynomial_for_the_worst_graph_is_tested_too(sweep_countdown):
    sweep = sweep_countdown("max(1, diameter - 2)", topology="trees(4)")
    assert sweep.conjectures == []
    assert [(each.formula, each.counterexample.bound) for each in sweep.refuted_conjectures] == [
        ("N", 10)
    ]


def test_the_samples_take_the_ranges_of_the_other_params(sweep_countdown):
    Path("k.stab").write_text("param K = 1" + COUNTDOWN_FROM.replace("TOP", "K"))
    sweep = smtstab.sweep("k.stab", topology="trees(4)", K=iter([1, 2]), unit="moves")
    assert [(each.formula, max(each.tested_sizes)) for each in sweep.conjectures] == [
        ("N", 6), ("2 N", 6),
    ]  # fmt: skip


def test_a_repeated_sweep_reuses_the_samples(sweep_countdown, monkeypatch):
    first = sweep_countdown("1", topology="trees(4)")
    monkeypatch.delattr(runners, "solve_instance")
    assert sweep_countdown("1", topology="trees(4)").to_json() == first.to_json()


@pytest.mark.parametrize(
    ("topology", "is_member"),
    [
        ("complete(4),graph([0, 1], [1, 2])", nx.is_connected),
        ("graph([0, 1], [1, 2])", nx.is_tree),
        ("ring(4)", lambda graph: {degree for _, degree in graph.degree} == {2}),
    ],
)
def test_the_samples_are_larger_graphs_of_the_swept_class(topology, is_member):
    setups = [row.result.model for row in smtstab.sweep("m.stab", topology=topology, timeout=0)]
    networks = samples.list_larger_networks(setups)
    assert all(is_member(nx.Graph(network.edges)) for network in networks)
    assert min(network.size for network in networks) > max(setup.size for setup in setups)
    assert 12 in {network.size for network in networks[:4]}


@pytest.mark.parametrize(("lower", "worst_edge_count"), [(8, 2), (6, 3)])
def test_an_interval_that_exceeds_a_bound_outranks_it(
    sweep_countdown, monkeypatch, lower, worst_edge_count
):
    def leave_the_chain_undecided(*arguments, solve=runners.solve_instance):
        row = solve(*arguments)
        if row.edges == 2:
            row.result.lower, row.result.upper = lower, None
            row.verdict, row.result.verdict, row.bound = "unknown", "unknown", None
        return row

    monkeypatch.setattr(runners, "solve_instance", leave_the_chain_undecided)
    sweep = sweep_countdown("degree", topology="connected(3..3)")  # the triangle takes 6 moves
    (worst,) = sweep.worst_graphs
    assert (sweep[worst.row].edges, worst.undecided) == (worst_edge_count, 1)
    assert "worst graph known: " in str(sweep)


def test_an_interval_that_exceeds_a_polynomial_withdraws_it(monkeypatch):
    def leave_the_largest_undecided(*arguments, solve=runners.solve_instance):
        row = solve(*arguments)
        if row.size == 4:
            row.result.lower, row.result.upper = 9, None
            row.verdict, row.result.verdict, row.bound = "unknown", "unknown", None
        return row

    assert smtstab.sweep("m.stab", N="1..3", unit="steps").conjectures[0].formula == "2 N"
    monkeypatch.setattr(runners, "solve_instance", leave_the_largest_undecided)
    assert smtstab.sweep("m.stab", N="1..4", unit="steps").conjectures == []


def test_vacuous_rows_are_counted_apart():
    model = smtstab.parse(COUNTDOWN_FROM.replace("TOP", "degree - 1"))  # one state on one edge
    sweep = smtstab.sweep(model, "converges()", topology="connected(3)", output="r.csv")
    assert [row.vacuous for row in sweep] == [True, False, False]
    assert "3 instances: 1 holds vacuously, 2 hold" in str(sweep)
    assert sweep.covered[0].vacuous == 1 and "vacuous in 1 instance" in sweep.coverage[0]
    table = csv.DictReader(Path("r.csv").read_text().splitlines())
    assert [row["vacuous"] for row in table] == ["True", "False", "False"]


def test_the_diameter_of_a_large_network_is_within_the_timeout():
    model = smtstab.parse("param N = 2 topology chain(N) process P { var x: bool }")
    rows = [smtstab.sweep(model, "closed(true)", N=600, timeout=limit)[0] for limit in (0, None)]
    assert [(row.edges, row.diameter) for row in rows] == [(599, None), (599, 599)]


def test_a_series_whose_name_starts_with_an_underscore_has_a_legend():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    model = smtstab.parse("param _k = 1" + COUNTDOWN_FROM.replace("TOP", "_k"))
    axes = smtstab.sweep(model, N="1..2", _k="1..2", unit="steps").plot(figure.subplots())
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["_k=1", "_k=2"]
