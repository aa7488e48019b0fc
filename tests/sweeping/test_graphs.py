"""Bounds as functions of the graph: the columns, the worst graphs and the conjectures."""

import csv
import json
from pathlib import Path

import networkx

import smtstab
from smtstab.sweeping.formulas import Measures, fit_formula
from tests.sweeping.test_sweep import working_directory  # noqa: F401

GRAPHS = [
    Measures(len(g), g.number_of_edges(), networkx.diameter(g), max(d for _, d in g.degree))
    for g in networkx.graph_atlas_g()[2:209]
    if networkx.is_connected(g)
]
# Each end of each edge is cleared by a move of its own.
ENDS = """
param N = 2
param diameter = 1
topology chain(N)
daemon central
process P { var x[q in neighbors]: bool  action clear for q in neighbors: x[q] -> x[q] := false }
def legitimate = not any(enabled[p] for p in processes)
"""


def test_an_exact_formula_is_found():
    conjecture = fit_formula("", [(g, g.N * g.diameter + 2 * g.edges - 3) for g in GRAPHS])
    assert (conjecture.kind, conjecture.formula) == ("exact", "N diameter + 2 edges − 3")


def test_an_envelope_is_never_below_a_bound():
    bounds = [(g, 3 * g.N + g.diameter - (k % 5 == 0 and g.N > 3)) for k, g in enumerate(GRAPHS)]
    conjecture = fit_formula("", bounds)
    assert (conjecture.kind, conjecture.terms) == ("envelope", {"N": "3", "diameter": "1"})
    assert (
        conjecture.tight
        == sum(conjecture(**g._asdict()) == bound for g, bound in bounds)
        < len(bounds)
    )


def test_few_graphs_or_exponential_growth_give_no_conjecture():
    assert fit_formula("", [(g, g.edges) for g in GRAPHS[:3]]) is None
    assert fit_formula("", [(g, 3**g.edges) for g in GRAPHS]) is None


def test_a_sweep_over_graphs_names_the_worst_and_a_formula():
    Path("m.stab").write_text(ENDS)
    sweep = smtstab.sweep("m.stab", topology="connected(4)", unit="moves", jobs=1, output="r.csv")
    worst = [sweep[each.row] for each in sweep.worst_graphs]
    assert [(row.size, row.edges, row.diameter, row.max_degree) for row in worst] == [
        (2, 1, 1, 1), (3, 3, 1, 2), (4, 6, 1, 3),
    ]  # fmt: skip
    assert len(worst[-1].result.trace.moves) == 12
    assert "conjecture, not proved: 2 edges moves; exact on all 9 graphs" in str(sweep)
    assert json.loads(sweep.to_json())["graph_conjectures"][0]["terms"] == {"edges": "2"}
    table = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert {row["diameter"] for row in table} == {"1"}  # the param keeps its column
    assert {row["graph:diameter"] for row in table} == {"1", "2", "3"}
