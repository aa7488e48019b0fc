"""Every connected graph or tree of a size, with coloured processes, up to isomorphism."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import Any

lazy import networkx as nx

from smtstab.networks.topology import Topology, build_topology

MAX_SIZES = {"connected": 7, "trees": 14}
MAX_NUMBERED_SIZES = {"connected": 6, "trees": 7}


def enumerate_networks(kind: str, colours: Sequence[int]) -> Iterator[Topology]:
    """Yield one network for each class of colour-preserving isomorphism. p has `colours[p]`.

    With one colour these are the graphs, and with all colours different their numberings.
    """
    size = len(colours)
    graphs = (
        nx.nonisomorphic_trees(size)
        if kind == "trees" and size > 2
        else _list_connected_graphs(size)
    )
    for graph in graphs:
        deduplicate = _deduplicate_on_tree if nx.is_tree(graph) else _deduplicate_on_graph
        for colouring in deduplicate(graph, _enumerate_colourings(Counter(colours))):
            yield _number_processes(graph, colouring, colours)


@cache
def _list_connected_graphs(size: int) -> list[Any]:
    return [graph for graph in _load_atlas() if len(graph) == size and nx.is_connected(graph)]


@cache
def _load_atlas() -> Any:
    return nx.graph_atlas_g()


def _enumerate_colourings(remaining: Counter[int]) -> Iterator[tuple[int, ...]]:
    if not remaining:
        yield ()
    for colour in sorted(remaining):
        for rest in _enumerate_colourings(remaining - Counter([colour])):
            yield colour, *rest


def _deduplicate_on_graph(
    graph: Any, colourings: Iterator[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    """Yield the first of `colourings` in each orbit, by listing the automorphisms of `graph`."""
    seen: set[tuple[int, ...]] = set()
    automorphisms: list[dict[int, int]] = []
    for colouring in colourings:
        if colouring not in seen:
            yield colouring
            if len(set(colouring)) > 1:
                automorphisms = automorphisms or list(nx.vf2pp_all_isomorphisms(graph, graph))
            seen.update(tuple(colouring[a[v]] for v in range(len(graph))) for a in automorphisms)


def _deduplicate_on_tree(
    tree: Any, colourings: Iterator[tuple[int, ...]]
) -> Iterator[tuple[int, ...]]:
    """Yield the first of `colourings` for each canonical form: a star has (N-1)! automorphisms."""
    centres, adjacency = nx.center(tree), nx.to_dict_of_lists(tree)

    def compute_canonical_form(
        colouring: tuple[int, ...], v: int, parent: int | None
    ) -> tuple[Any, ...]:
        return colouring[v], *sorted(
            compute_canonical_form(colouring, w, v) for w in adjacency[v] if w != parent
        )

    seen: set[Hashable] = set()
    for colouring in colourings:
        if (
            shape := min(compute_canonical_form(colouring, centre, None) for centre in centres)
        ) not in seen:
            seen.add(shape)
            yield colouring


def _number_processes(graph: Any, colouring: Sequence[int], colours: Sequence[int]) -> Topology:
    """Number the nodes of `graph` breadth first, so that the name of the network is readable."""
    start = max((v for v in graph if colouring[v] == colours[0]), key=graph.degree)
    free = {c: iter([p for p, colour in enumerate(colours) if colour == c]) for c in set(colours)}
    number = {v: next(free[colouring[v]]) for v in nx.bfs_tree(graph, start)}
    return build_topology(
        "graph", sorted(tuple(sorted((number[v], number[w]))) for v, w in graph.edges)
    )
