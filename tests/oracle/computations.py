"""What the computations of a space can do under one daemon and one kind of fairness."""

from collections import defaultdict
from math import inf

import networkx

from tests.oracle.space import NOBODY


class Computations:
    def __init__(self, space, daemon, fairness, environment, per="process"):
        assert fairness in ("none", "weak", "strong")
        self.space = space
        self.fairness = fairness
        self.edges = space.edges(daemon, environment, per)
        self.units = space.enabled_units(per)

    def transitions(self, sources):
        return [edge for n in sources for edge in self.edges[n]]

    def closed(self, states):
        return all(edge.target in states for edge in self.transitions(states))

    def reachable(self, starts, region):
        """The states that paths from `starts` reach without leaving `region`."""
        return _closure(starts & region, lambda n: {e.target for e in self.edges[n]} & region)

    def can_reach(self, goal):
        """The states from which steps alone lead to `goal`."""
        sources = defaultdict(set)
        for edge in self.transitions(self.space.everything):
            if edge.movers:
                sources[edge.target].add(edge.source)
        return _closure(goal, sources.__getitem__)

    def can_end(self, states):
        return any(not self.space.enabled[n] for n in states)

    def can_stay(self, states):
        """Whether a whole computation lies within `states`."""
        inside = [edge for edge in self.transitions(states) if edge.target in states]
        return self.can_end(states) or any(self.fair_components(inside))

    def fair_components(self, edges):
        """The largest sets of these edges that a fair computation can all repeat for ever."""
        for component in _cyclic_components(edges):
            movers = NOBODY.union(*(edge.served for edge in component))
            if not movers:
                continue  # environment actions come finitely many in a row
            enabled = [self.units[edge.source] for edge in component]
            if self.fairness == "weak" and frozenset.intersection(*enabled) - movers:
                continue
            if self.fairness == "strong" and (starved := NOBODY.union(*enabled) - movers):
                rest = [e for e in component if not starved & self.units[e.source]]
                yield from self.fair_components(rest)
            else:
                yield component

    def longest(self, states, cost):
        """The most that a path costs until it leaves `states`, its last transition included.

        Fairness plays no part, since every finite path begins some fair computation.
        """
        return _heaviest(
            states,
            lambda n: [(e.target if e.target in states else None, cost(e)) for e in self.edges[n]],
        )

    def most_rounds(self, states, starts):
        """Like `longest`, over pairs of a state and the processes that its round waits for."""
        enabled = self.space.enabled

        def successors(node):
            n, waiting = node
            for _, target, movers, _ in self.edges[n]:
                begins = bool(movers) and not waiting
                still = ((enabled[n] if begins else waiting) - movers) & enabled[target]
                yield (target, still) if target in states else None, int(begins)

        return _heaviest({(n, NOBODY) for n in starts}, successors)


def _closure(starts, successors):
    found, queue = set(starts), list(starts)
    for node in queue:
        fresh = successors(node) - found
        found |= fresh
        queue += fresh
    return found


def _cyclic_components(edges):
    """The edges within each strongly connected component that has any."""
    graph = networkx.DiGraph()
    graph.add_edges_from({(edge.source, edge.target) for edge in edges})
    components = networkx.strongly_connected_components(graph)
    home = {n: index for index, component in enumerate(components) for n in component}
    inside = defaultdict(list)
    for edge in edges:
        if home[edge.source] == home[edge.target]:
            inside[home[edge.source]].append(edge)
    return inside.values()


def _heaviest(starts, successors):
    """The largest weight of a path, or `inf`. `successors` gives pairs (node or None, weight)."""
    arcs = {None: set()}

    def targets(node):
        if node not in arcs:
            arcs[node] = set(successors(node))
        return {target for target, _ in arcs[node]}

    graph = networkx.DiGraph()
    for node in _closure(starts, targets) - {None}:
        graph.add_node(node)
        graph.add_edges_from((node, target) for target in targets(node) - {None})
    best = {None: 0}
    # Components come after those that they lead to; were it not so, `best` would raise.
    for component in networkx.strongly_connected_components(graph):
        leaving = [arc for node in component for arc in arcs[node]]
        if any(weight and target in component for target, weight in leaving):
            return inf
        ahead = [weight + best[target] for target, weight in leaving if target not in component]
        best.update(dict.fromkeys(component, max(ahead, default=0)))
    return max(best.values())
