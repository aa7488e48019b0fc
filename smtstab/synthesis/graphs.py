"""Graphs as arrays of edges, and searches for paths and cycles in them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
lazy from scipy.sparse import csr_array
lazy from scipy.sparse.csgraph import connected_components

from smtstab.exceptions import InternalError
from smtstab.sketches.spaces import ActionIndices

type Array = Any
type Sampler = Callable[[Array], list[int]]
"""Selects a few items of an array."""

_MAX_TRIMMING_WORK = 12_000_000  # in edges visited; beyond it, finding components is quicker


class StepGraph(NamedTuple):
    """Edge k leads from `sources[k]` to `targets[k]`, and runs `steps[labels[k]]`."""

    sources: Array
    targets: Array
    labels: Array
    steps: list[ActionIndices]

    def select_edges(self, edges: Array) -> StepGraph:
        return StepGraph(self.sources[edges], self.targets[edges], self.labels[edges], self.steps)

    def map_steps(self, function: Callable[[ActionIndices], int], dtype: type = bool) -> Array:
        """Return `function` of the step of each edge."""
        return np.array([function(step) for step in self.steps], dtype)[self.labels]


class CycleAcceptance(NamedTuple):
    """The condition on a cycle, as masks of edges.

    An accepted cycle has an edge of each of `buchi_sets`. For each of `streett_pairs`, it has an
    edge of the second mask if it has one of the first.
    """

    buchi_sets: Sequence[Array]
    streett_pairs: Sequence[tuple[Array, Array]]

    def find_missing_set(self, cycle: list[int]) -> Array | None:
        """Return a mask of which `cycle` needs an edge and has none, or None if it is accepted."""
        for mask in self.buchi_sets:
            if not mask[cycle].any():
                return mask
        for trigger, response in self.streett_pairs:
            if trigger[cycle].any() and not response[cycle].any():
                return response
        return None


class BreadthFirstSearch:
    """A search from the mask `starts`. `depths` is -1 for a state that is not reached."""

    def __init__(self, graph: StepGraph, starts: Array) -> None:
        self._sources, targets = graph.sources, graph.targets
        self.depths = depths = starts.astype(np.int32) - 1
        self._parents, depth = np.zeros(len(starts), np.intp), 0
        while len(edges := ((depths[self._sources] == depth) & (depths[targets] < 0)).nonzero()[0]):
            depth += 1
            depths[targets[edges]], self._parents[targets[edges]] = depth, edges

    def get_path(self, state: int) -> tuple[int, list[int]]:
        """Return the start of a shortest path to `state`, and its edges."""
        edges: list[int] = []
        while self.depths[state]:
            edges.append(int(self._parents[state]))
            state = int(self._sources[edges[-1]])
        return state, edges[::-1]


def find_heavy_paths(
    graph: StepGraph, weights: Array, starts: Array, limit: int, sample: Sampler
) -> Iterator[list[int]]:
    """Yield paths of weight over `limit`, from a `sample` of the first `starts` to have one.

    This is Bellman-Ford. It ends only if every cycle of positive weight is reachable from `starts`.
    """
    node_count = 1 + int(max(graph.sources.max(), graph.targets.max(), starts.max()))
    best_weights, best_edges = np.zeros(node_count, np.int32), np.zeros(node_count, np.intp)
    while best_weights[starts].max() <= limit:
        path_weights = best_weights[graph.targets] + weights
        if not len(better := (path_weights > best_weights[graph.sources]).nonzero()[0]):
            return
        best_edges[improved := graph.sources[better]] = better
        best_weights[improved] = path_weights[best_edges[improved]]
    for node in sample(starts[best_weights[starts] > limit]):
        path, total = [], 0
        while total <= limit:
            path.append(edge := int(best_edges[node]))
            node, total = graph.targets[edge], total + int(weights[edge])
        yield path


def find_accepted_cycles(
    graph: StepGraph, state_count: int, acceptance: CycleAcceptance, sample: Sampler
) -> list[list[int]]:
    """Return accepted cycles that begin with a `sample` of `find_accepted_edges`, shortest first.

    Each is a shortest cycle through its first edge, extended by one loop for each missing set.
    """
    if not len(edges := find_accepted_edges(graph, state_count, acceptance)):
        return []
    subgraph, cycles = _Subgraph(graph, edges), {}
    for first_edge in sample(edges):
        root = int(graph.sources[first_edge])
        cycle = [first_edge, *subgraph.find_path_to(int(graph.targets[first_edge]), root)]
        while (mask := acceptance.find_missing_set(cycle)) is not None:
            cycle += subgraph.find_shortest_path(root, mask.__getitem__)
            cycle += subgraph.find_path_to(int(graph.targets[cycle[-1]]), root)
        cycles[frozenset(cycle)] = cycle
    return sorted(cycles.values(), key=len)


def trim_graph(graph: StepGraph, state_count: int) -> tuple[Array, bool]:
    """Return a superset of the edges on cycles, and whether each has a successor in that set.

    Each pass drops the edges that have no predecessor or no successor. Unless the graph is large
    and deep, this is quicker than finding its components.
    """
    sources, targets = (ends.astype(np.intp, copy=False) for ends in graph[:2])
    work = 0
    while len(sources):
        is_source, is_target = np.zeros(state_count, bool), np.zeros(state_count, bool)
        is_source[sources] = is_target[targets] = True
        remaining = (is_source.take(targets) & is_target.take(sources)).nonzero()[0]
        work += len(remaining) + state_count // 8  # Clearing a state costs less than an edge.
        if (is_fixpoint := len(remaining) == len(sources)) or work > _MAX_TRIMMING_WORK:
            mask = is_source.take(graph.sources) & is_source.take(graph.targets)
            return mask.nonzero()[0], is_fixpoint
        sources, targets = sources.take(remaining), targets.take(remaining)
    return sources, False


def find_short_cycles(graph: StepGraph, first_edges: Sequence[int]) -> list[list[int]]:
    """Return cycles reachable from `first_edges`, shortest first. Every edge needs a successor."""
    subgraph, cycles = _Subgraph(graph, np.argsort(graph.sources, kind="stable")), {}
    for first_edge in first_edges:
        state, visited = int(graph.targets[first_edge]), set()
        while state not in visited:
            visited.add(state)
            successors = subgraph.get_successors(state)
            state = successors[(first_edge + len(visited)) % len(successors)]
        cycle = subgraph.find_shortest_path(state, None, state)
        cycles[frozenset(cycle)] = cycle
    return sorted(cycles.values(), key=len)


def find_accepted_edges(graph: StepGraph, state_count: int, acceptance: CycleAcceptance) -> Array:
    """Return the edges on accepted cycles, by Emerson and Lei's refinement of components."""
    edges = np.argsort(graph.sources, kind="stable")
    while len(edges):
        sources, targets = graph.sources[edges], graph.targets[edges]
        indptr = np.searchsorted(sources, np.arange(state_count + 1)).astype(np.int32)
        shape = state_count, state_count
        matrix = csr_array((np.ones(len(edges)), targets.astype(np.int32), indptr), shape)
        matrix.sum_duplicates()  # SciPy's search can loop on parallel edges.
        count, state_components = connected_components(matrix, connection="strong")
        edges = edges[state_components[sources] == state_components[targets]]
        components = state_components[graph.sources[edges]]
        meets_buchi = np.ones(len(edges), bool)
        for mask in acceptance.buchi_sets:
            meets_buchi &= np.bincount(components[mask[edges]], minlength=count)[components] > 0
        meets_all = meets_buchi.copy()
        for trigger, response in acceptance.streett_pairs:
            has_response = np.bincount(components[response[edges]], minlength=count) > 0
            meets_all &= ~trigger[edges] | has_response[components]
        if (meets_all == meets_buchi).all():
            return edges[meets_buchi]
        edges = edges[meets_all]
    return edges


class _Subgraph:
    """The adjacency lists of `edges`, which are sorted by source and each have a successor."""

    def __init__(self, graph: StepGraph, edges: Array) -> None:
        # Indexing a memoryview gives plain integers, far faster than indexing an array.
        self._edges = np.ascontiguousarray(edges).data
        self._targets = graph.targets.take(edges).data
        self._indptr = np.bincount(graph.sources.take(edges) + 1).cumsum().data

    def get_successors(self, state: int) -> Sequence[int]:
        successors: Sequence[int] = self._targets[self._indptr[state] : self._indptr[state + 1]]
        return successors

    def find_path_to(self, source: int, target: int) -> list[int]:
        return [] if source == target else self.find_shortest_path(source, None, target)

    def find_shortest_path(
        self, source: int, is_last: Callable[[int], bool] | None, target: int = -1
    ) -> list[int]:
        """Return a shortest nonempty path that ends at `target`, or with an edge that `is_last`."""
        parents: dict[int, tuple[int, int] | None] = {source: None}
        queue, indptr, edges, targets = [source], self._indptr, self._edges, self._targets
        for state in queue:
            for k in range(indptr[state], indptr[state + 1]):
                if (successor := targets[k]) == target or (is_last and is_last(edges[k])):
                    path = [edges[k]]
                    while parent := parents[state]:
                        state = parent[0]
                        path.append(parent[1])
                    return path[::-1]
                if successor not in parents:
                    parents[successor] = state, edges[k]
                    queue.append(successor)
        raise InternalError(
            f"no path leaves state {source} within its strongly connected component"
        )
