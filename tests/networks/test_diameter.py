"""The diameter agrees with NetworkX, and a large network needs few searches."""

import networkx as nx
import pytest

from smtstab.networks.topology import Topology, from_edges


def to_topology(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    return from_edges(len(graph), graph.edges, "graph")


def test_the_diameter_is_that_of_networkx():
    graphs = [graph for graph in nx.graph_atlas_g()[1:300] if nx.is_connected(graph)]
    graphs += [nx.connected_watts_strogatz_graph(90, 4, 0.1, seed=seed) for seed in range(20)]
    graphs += [nx.grid_2d_graph(9, 12, periodic=True), nx.hypercube_graph(7), nx.cycle_graph(99)]
    assert [to_topology(x).diameter for x in graphs] == [nx.diameter(x) for x in graphs]


@pytest.fixture
def searched_sources(monkeypatch):
    sources, search = set(), Topology.get_distances

    def record_search(topology, source):
        sources.add(source)
        return search(topology, source)

    monkeypatch.setattr(Topology, "get_distances", record_search)
    return sources


@pytest.mark.parametrize(
    ("graph", "expected"),
    [(nx.path_graph(3000), 2999), (nx.cycle_graph(3000), 1500), (nx.balanced_tree(2, 10), 20)],
)
def test_a_large_network_needs_few_searches(graph, expected, searched_sources):
    assert to_topology(graph).diameter == expected
    assert len(searched_sources) < 10


def test_the_distances_from_one_node_need_few_searches(searched_sources):
    topology = to_topology(nx.path_graph(500))
    assert [topology.get_distance(7, q) for q in range(500)] == [abs(q - 7) for q in range(500)]
    assert [topology.get_distance(p, 9) for p in range(500)] == [abs(p - 9) for p in range(500)]
    assert len(searched_sources) < 10
