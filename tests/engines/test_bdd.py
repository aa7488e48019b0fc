"""The BDD engine on its own: both directions, the order of variables, and running out of nodes."""

from itertools import count
from random import Random

import pytest

from smtstab.engines.bdd import engine, race
from smtstab.engines.bdd.space import MEDIUM, SMALL, NodeBudget, Space
from smtstab.engines.interface import ProgressListener
from smtstab.options import Options
from smtstab.symbolic.bits.circuit import Circuit
from smtstab.symbolic.bits.order import VariableOrder
from smtstab.verify.instance import InstanceVerifier
from tests.checkers import checker, source
from tests.generator import generate
from tests.generator.compare import compute_answers, find_disagreements

WIDE = """
protocol Chase
topology chain(3)
process P {
  var x: 0..1000000
  action catch_up for q in neighbors: x < x[q] -> x := x[q]
}
def legitimate = all(x[p] == x[first] for p in processes)
"""


def test_a_forward_search_agrees_with_the_oracle_and_its_layers_check(monkeypatch):
    monkeypatch.setattr(engine, "DIRECTIONS", [True])
    for seed in range(1000, 1025):
        model = generate(Random(seed))
        assert list(find_disagreements(model, compute_answers(model, "oracle"), ["bdd"])) == [], (
            seed
        )


@pytest.mark.parametrize("unit", ["steps", "moves", "rounds"])
def test_a_race_of_both_directions_agrees_with_the_oracle(monkeypatch, unit):
    monkeypatch.setattr(engine, "BUDGETS", [engine.LARGE])
    monkeypatch.setattr(race, "get_task_seconds", count().__next__)
    monkeypatch.setattr(race, "_MIN_SLICE_SECONDS", 2)
    oracle, bdd = (checker(name, source("dijkstra_three_state"), N=4) for name in ("oracle", "bdd"))
    arguments = {"unit": unit, "daemon": "distributed"}
    assert bdd.bound(**arguments) == oracle.bound(**arguments)


@pytest.mark.parametrize("n", [6, 8, pytest.param(11, marks=pytest.mark.slow)])
@pytest.mark.parametrize("daemon", ["central", "distributed"])
def test_the_k_state_ring_takes_what_altisen_corbineau_and_devismes_proved(n, daemon):
    bdd = checker("bdd", source("dijkstra_k_state"), N=n)
    assert bdd.bound(daemon=daemon) == 3 * n * (n - 1) // 2 - n - 1


@pytest.mark.parametrize(("k", "verdict"), [(16, "holds"), (15, "holds"), (14, "fails")])
def test_the_k_state_ring_needs_one_value_fewer_than_it_has_processes(k, verdict):
    """Hoepman (1999), for the central daemon."""
    bdd = checker("bdd", source("dijkstra_k_state"), N=16, K=k)
    assert bdd.verdict("converges()", daemon="central") == verdict


def test_wide_numbers_are_interleaved(monkeypatch):
    monkeypatch.setattr(engine, "BUDGETS", [MEDIUM])
    narrow = checker("oracle", WIDE.replace("1000000", "4"))
    assert checker("bdd", WIDE).bound() == narrow.bound()


@pytest.mark.parametrize(
    ("topology", "widest"),
    [
        ("ring(12)", 2),
        ("star(12)", 1),
        ("grid(3, 9)", 3),
        (f"graph({', '.join(f'[{(p - 1) // 2}, {p}]' for p in range(1, 31))})", 4),
        (f"graph({', '.join(f'[{5 * p % 12}, {5 * (p + 1) % 12}]' for p in range(11))})", 1),
    ],
)
def test_few_processes_wait_for_a_neighbor_at_any_cut(topology, widest):
    encoding = checker("bdd", source("colouring"), topology=topology).judge.encoding
    positions, graph = VariableOrder(encoding).positions, encoding.instance.topology
    assert sorted(positions) == sorted(positions.values()) == list(range(graph.size))
    for cut in range(graph.size):
        open_counts = {
            p for p in positions for q in graph.neighbors[p] if positions[p] <= cut < positions[q]
        }
        assert len(open_counts) <= widest


def test_a_diagram_comes_back_as_the_same_function():
    random, circuit = Random(0), Circuit()
    variables = [circuit.variable(f"v{k}", 0) for k in range(6)]
    gates = list(variables)
    for _ in range(60):
        op = random.choice(["and", "xor", "ite"])
        inputs = [x ^ random.randrange(2) for x in random.sample(gates, 2 + (op != "xor"))]
        gates.append(circuit.build(op, inputs))
    space = Space(circuit, variables[::-1], SMALL)
    back = [space.convert_to_literal(space.convert_literal(gate)) for gate in gates]
    for number in range(64):
        true = {x for k, x in enumerate(variables) if number >> k & 1}
        assert circuit.evaluate(back, true) == circuit.evaluate(gates, true)


def test_running_out_of_nodes_is_unknown(monkeypatch):
    monkeypatch.setattr(engine, "BUDGETS", [NodeBudget(4096, float("inf"), 4096)])
    bdd = checker("bdd", source("dijkstra_three_state"), N=12)
    assert bdd.bound() == "unknown"
    assert bdd.last.reason == "the BDDs need more than 4,096 nodes"


@pytest.mark.parametrize(("shrunk", "budgets_used"), [(True, 1), (False, 2)])
def test_a_budget_is_left_early_only_if_the_layers_have_barely_shrunk(
    monkeypatch, shrunk, budgets_used
):
    """Each layer has one state fewer than the one before, of 100."""
    text = "topology chain(1)\nprocess P { var x: 0..100  action down: x > 0 -> x := x - 1 }\n"
    text += "def legitimate = x[first] == 0"
    budgets, measure = [], engine.BddEngine._measure_layers

    def record_budget(self, directions, *rest):
        budgets.append(directions[0].symbolic.space.budget)
        return measure(self, directions, *rest)

    monkeypatch.setattr(engine.BddEngine, "_measure_layers", record_budget)
    monkeypatch.setattr(engine, "BUDGETS", [MEDIUM, MEDIUM._replace(work=float("inf"))])
    monkeypatch.setattr(engine, "_MIN_LAYERS_FOR_FORECAST", 10 if shrunk else 2)
    monkeypatch.setattr(Space, "count_created_nodes", lambda _: MEDIUM.work / 2)
    assert checker("bdd", text).bound() == checker("oracle", text).bound()
    assert len(budgets) == budgets_used


def test_every_lower_bound_on_the_way_is_one():
    class Listener(ProgressListener):
        def report_lower_bound(self, weight):
            reported.append(weight)

    reported, bdd = [], checker("bdd", source("pif"), N=5)
    InstanceVerifier(bdd.setup, Options(engine="bdd"), Listener()).compute_bound(
        None, "moves", bdd.schedule("distributed")
    )
    worst = checker("oracle", source("pif"), N=5).bound(unit="moves", daemon="distributed")
    assert reported == list(range(1, worst + 1))
