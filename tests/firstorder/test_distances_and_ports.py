"""The axioms of `dist`, `port` and `via`, on all small graphs, and proofs that use them."""

import operator
from collections import defaultdict
from functools import partial
from itertools import permutations, product

import networkx as nx
import pytest

import smtstab
from smtstab.claims.kinds import plan_claim
from smtstab.claims.questions import Schedule
from smtstab.exceptions import InconclusiveError
from smtstab.firstorder import terms as t
from smtstab.firstorder.discharge import (
    RESOURCE_LIMIT,
    FirstOrderDischarger,
    FirstOrderQuery,
    create_solver,
)
from smtstab.firstorder.graphs import P, Q
from smtstab.firstorder.system import GraphSystem
from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.networks.families import enumerate_networks
from smtstab.solvers.smt import Cvc5Query
from tests import oracle
from tests.firstorder.proofs import search_proofs

SCHEDULE = Schedule("central", "none", True)
MODEL = "param N = 3\ntopology ring(N)\nprocess P {\n var x: 0..degree\n %s\n}\n"
OPERATORS = {
    "and": lambda *operands: all(operands), "or": lambda *operands: any(operands),
    "not": operator.not_, "=": operator.eq, "<=": operator.le, "+": operator.add, "-": operator.sub,
    "none": lambda: None, "tried": lambda _: True, "first": lambda: 0,
}  # fmt: skip


def create_system(shape, text=MODEL % ""):
    return GraphSystem(smtstab.parse(text).setup, shape, SCHEDULE)


def interpret_functions(graph, ports):
    """Return the value of each function, by the stem of its name. `ports` lists neighbors."""
    distances, diameter = dict(nx.all_pairs_shortest_path_length(graph)), nx.diameter(graph)

    def get_distance(p, q):
        return distances.get(p, {}).get(q, -1)

    return OPERATORS | {
        "process": lambda p: p is not None,
        "edge": graph.has_edge,
        "diameter": lambda: diameter,
        "dist": get_distance,
        "depth": partial(get_distance, 0),
        "towards": lambda p, q: min(ports.get(q, [None]), key=partial(get_distance, p)),
        "sum": lambda p: len(ports.get(p, ())),
        "port": lambda p, q: ports[p].index(q) if graph.has_edge(p, q) else -1,
        "via": lambda p, k: dict(enumerate(ports.get(p, ()))).get(k),
    }


def evaluate_term(term, functions, values):
    if term in values:
        return values[term]
    if (numeral := t.get_numeral(term)) is not None:
        return numeral
    arguments = (evaluate_term(x, functions, values) for x in term.arguments)
    return functions[term.head.partition("!")[0]](*arguments)


def are_axioms_true(axioms, graph, ports):
    functions = interpret_functions(graph, ports)
    domains = {"Node": [None, *graph], "Int": range(-1, len(graph) + 1)}
    return all(
        evaluate_term(axiom.body, functions, dict(zip(variables, values, strict=True)))
        for axiom in axioms
        for variables in [list(axiom.body.free)]
        for values in product(*(domains[x.sort] for x in variables))
    )


def iterate_graphs(family, max_size):
    """Yield one graph of each class in which `first` is marked, with its ports by index."""
    for size in range(2, max_size + 1):
        for network in enumerate_networks(family, [0, *[1] * (size - 1)]):
            yield nx.Graph(list(network.edges)), dict(enumerate(network.neighbors))


def list_distance_axioms(shape):
    graph = create_system(shape).graph
    distance = graph.theory.functions[graph.get_distance(P, Q).head]
    related = (relation([distance, graph.depth]) for relation in graph.theory.relations)
    return [*distance.axioms, *(axiom for axioms in related for axiom in axioms)]


@pytest.mark.parametrize(
    ("shape", "family", "size"), [("graph", "connected", 4), ("tree", "trees", 5)]
)
def test_the_axioms_of_distance_are_true(shape, family, size):
    axioms = list_distance_axioms(shape)
    assert all(are_axioms_true(axioms, *each) for each in iterate_graphs(family, size))


def test_the_axioms_of_distance_in_a_tree_are_false_of_each_graph_with_a_cycle():
    axioms = list_distance_axioms("tree")
    for graph, ports in iterate_graphs("connected", 4):
        assert are_axioms_true(axioms, graph, ports) == nx.is_tree(graph)


def test_the_axioms_of_ports_are_true_under_each_labelling_of_a_process():
    signature = create_system("graph").translator.ports
    axioms = [*signature.port.axioms, *signature.via.axioms]
    for graph, ports in iterate_graphs("connected", 4):
        for order in permutations(ports[0]):
            assert are_axioms_true(axioms, graph, ports | {0: order})


def test_cvc5_refutes_a_query_from_the_instances_that_z3_needs_and_not_from_fewer():
    discharger = FirstOrderDischarger(system := create_system("graph"))
    ports, p, q = system.translator.ports, *(system.theory.get_constant(x, "Node") for x in "pq")
    query = FirstOrderQuery([system.graph.edge(p, q), t.less(ports.port(q, p), t.ZERO)])
    used = create_solver(discharger.write_script(query), 2, RESOURCE_LIMIT).find_instances()

    def check_instances(instances):
        text = discharger.write_script(query, lambda x, name: x.format_instances(instances[name]))
        return Cvc5Query(f"(set-logic UFLIA)\n{text}", {}).check()

    assert check_instances(defaultdict(list, used)) is False
    assert check_instances(defaultdict(list)) is True


def is_proved(text, claim, shape="graph"):
    system = create_system(shape, text)
    try:
        search_proofs(system, plan_claim(system.module, parse_claim(claim), SCHEDULE), 2.0)
    except InconclusiveError:
        return False
    return True


@pytest.mark.parametrize("ports", ["", "ports any"])
@pytest.mark.parametrize(
    ("predicate", "expected"),
    [
        ("all(via(port(q)) == q for q in neighbors)", "holds"),
        ("x == 0 or any(port(q) + 1 == x for q in neighbors)", "holds"),
        ("x == degree or port(via(x)) == x", "holds"),
        ("any(port(q) == x for q in neighbors)", "fails"),
        ("all(port(q) == port(q, self) for q in neighbors)", "fails"),
    ],
)
def test_a_predicate_of_ports_is_proved_only_if_valid(predicate, expected, ports):
    text, claim = MODEL % f"def ok = {predicate}" + ports, "valid(all(ok[p] for p in processes))"
    assert oracle.verdict(oracle.parse(text, topology="chain(3)"), claim) == expected
    assert is_proved(text, claim) == (expected == "holds")


@pytest.mark.parametrize(
    "guard", ["x[via(x)] == 0", "port(self) == 0", "any(x[via(q, 0)] == 0 for q in neighbors)"]
)
def test_a_model_error_in_the_use_of_a_port_prevents_a_proof(guard):
    text = MODEL % f"action clear: x > 0 and {guard} -> x := 0"
    with pytest.raises(ModelError):
        smtstab.parse(text, topology="chain(3)").check("closed(x[first] == 0)")
    assert not is_proved(text, "closed(x[first] == 0)")
