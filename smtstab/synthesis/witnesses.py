"""Short witnesses of a query under one candidate, from the explicit graph of a small instance.

A short witness reads few entries, and so excludes many fillings.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from random import Random

import numpy as np

from smtstab.sketches.queries import ViolationQuery
from smtstab.sketches.spaces import SketchSpace, StateCodes, WitnessRun
from smtstab.symbolic.terms import Term, cone
from smtstab.synthesis.arrays import MAX_INTEGER, ArrayEvaluator
from smtstab.synthesis.graphs import (
    Array,
    BreadthFirstSearch,
    CycleAcceptance,
    StepGraph,
    find_accepted_cycles,
    find_accepted_edges,
    find_heavy_paths,
    find_short_cycles,
    trim_graph,
)

_MAX_STATES, _MAX_EDGES = 1 << 21, 20_000_000  # A larger graph is left to the symbolic engines.
_MAX_INPUT_TRAP_SIZE = 1000  # The clause of a larger trap is too long to help.
_MAX_LIMIT_WITHOUT_CYCLES = 200
"""Up to this limit, a cycle of positive weight is found as a path that exceeds the limit."""


def estimate_edge_count(query: ViolationQuery) -> int | None:
    """Return the approximate size of the graph of `query`, or None if it is too large to build."""
    space, daemon = query.space, query.schedule.daemon
    if space.size > _MAX_STATES:
        return None
    if any(max(term.high, -term.low) > MAX_INTEGER for term in cone(query.list_terms())):
        return None
    action_counts = [len(process.actions) for process in space.processes] if query.has_steps else []
    # For a daemon that picks sets, about a third of a process's alternatives apply in a state.
    degree = (
        sum(action_counts) if daemon == "central" else prod(1 + (n + 1) / 3 for n in action_counts)
    )
    counts_rounds = query.kind == "excess" and query.unit == "rounds"
    edge_count = int(
        space.size * max(degree, 1) * (2 ** len(action_counts) if counts_rounds else 1)
    )
    return edge_count if edge_count <= _MAX_EDGES else None


class WitnessFinder:
    """Finds witnesses of the queries on one `space`. Each method returns up to `max_count`."""

    def __init__(self, space: SketchSpace) -> None:
        self.evaluator, self.space = ArrayEvaluator(space), space
        self._rng = Random(0)

    def find_witnesses(
        self, query: ViolationQuery, candidate: Array, max_count: int
    ) -> list[WitnessRun]:
        self.evaluator.set_candidate(candidate)
        if query.is_implied:
            return self._find_input_traps(query, max_count)
        if query.origin is None:
            return self._find_within(query, max_count, None)
        graph = self.evaluator.get_graph(query.schedule)
        origins, get_before = self._compute_starts(query, query.origin)
        if query.recurrence:
            origins = self._compute_recurrent_states(*query.recurrence)
        search, runs = BreadthFirstSearch(graph, origins), []
        for run in self._find_within(query, max_count, search.depths >= 0):
            origin, edges = search.get_path(self.evaluator.encode_state(run.states[0]))
            prefix, length = self._create_run(graph, edges, first_state=origin), len(edges)
            states, steps = [*prefix.states, *run.states[1:]], [*prefix.steps, *run.steps]
            loop = None if run.loop is None else length + run.loop
            recurrence = query.recurrence and self._find_recurrence(*query.recurrence, origin)
            runs.append(WitnessRun(states, steps, loop, length, get_before(origin), recurrence))
        return runs

    def _find_within(
        self, query: ViolationQuery, max_count: int, closed_set: Array | None
    ) -> list[WitnessRun]:
        """Return witnesses that begin in `closed_set`, if given. `query.origin` is ignored."""
        evaluator = self.evaluator
        if query.kind == "state" and query.start is None:
            if closed_set is None:
                violating = self._evaluate_valid_states(query.target)
            else:
                violating = evaluator.evaluate_states(query.target) & closed_set
            states = self._sample_items(violating.nonzero()[0], max_count)
            return [WitnessRun([evaluator.decode_state(state)]) for state in states]
        graph = evaluator.get_graph(query.schedule)
        if closed_set is not None:
            graph = graph.select_edges(closed_set[graph.sources])
        if query.kind == "step":
            edges = evaluator.evaluate_edges(query.target, graph).nonzero()[0]
            return [self._create_run(graph, [x]) for x in self._sample_items(edges, max_count)]
        if query.kind == "trap":
            return self._find_traps(query, graph, max_count)
        graph = graph.select_edges(
            evaluator.evaluate_states(query.region)[graph.sources].nonzero()[0]
        )
        if query.each:
            graph = graph.select_edges(evaluator.evaluate_edges(query.each, graph))
        if query.start is None:
            if cycles := self._find_cycles(query, graph, max_count):
                return [self._create_run(graph, cycle, 0) for cycle in cycles]
            starts = self._evaluate_valid_states(query.region)
            return self._find_long_paths(query, graph, starts, max_count)
        starts, get_before = self._compute_starts(query, query.start)
        starts = starts if closed_set is None else starts & closed_set
        return [
            run._replace(before=get_before(evaluator.encode_state(run.states[0])))
            for run in self._find_from_starts(query, graph, starts, max_count)
        ]

    def _find_from_starts(
        self, query: ViolationQuery, graph: StepGraph, starts: Array, max_count: int
    ) -> list[WitnessRun]:
        search = BreadthFirstSearch(graph, starts)
        depths, runs = search.depths, []
        if query.kind == "state":
            states = (self.evaluator.evaluate_states(query.target) & (depths >= 0)).nonzero()[0]
            nearest = states[np.argsort(depths[states], kind="stable")[:max_count]].tolist()
            paths = map(search.get_path, nearest)
            return [self._create_run(graph, edges, first_state=start) for start, edges in paths]
        reachable = (depths[graph.sources] >= 0).nonzero()[0]
        reachable_graph = graph.select_edges(reachable)
        for cycle in self._find_cycles(query, reachable_graph, max_count):
            edges = reachable[cycle].tolist()
            entry = int(depths[graph.sources[edges]].argmin())
            _, stem = search.get_path(int(graph.sources[edges[entry]]))
            runs.append(self._create_run(graph, stem + edges[entry:] + edges[:entry], len(stem)))
        return runs or self._find_long_paths(query, reachable_graph, starts, max_count)

    def _compute_starts(
        self, query: ViolationQuery, condition: Term
    ) -> tuple[Array, Callable[[int], StateCodes]]:
        """Return the mask of `condition`, and a map to a state before the faults."""
        evaluator = self.evaluator
        if query.faults is None or (query.origin and condition is not query.origin):
            return self._evaluate_valid_states(condition), lambda _: ()
        before_faults = np.full(evaluator.size, -1)
        legitimate = self._evaluate_valid_states(query.faults.legitimate).nonzero()[0]
        for edges in evaluator.iterate_fault_edges(legitimate, query.faults.fault_count):
            edges = edges.select_edges(evaluator.evaluate_edges(condition, edges))
            before_faults[edges.sources] = edges.targets
        starts = (before_faults >= 0) & evaluator.evaluate_states(self.space.valid)
        return starts, lambda state: evaluator.decode_state(int(before_faults[state]))

    def _compute_recurrent_states(self, deadlock: ViolationQuery, cycle: ViolationQuery) -> Array:
        """Return the mask of the states that are deadlocked or lie on a fair cycle."""
        graph = self.evaluator.get_graph(cycle.schedule)
        mask = self._evaluate_valid_states(deadlock.target).copy()
        edges = find_accepted_edges(graph, len(mask), self._create_acceptance(cycle, graph))
        mask[graph.sources[edges]] = True
        return mask

    def _find_recurrence(
        self, deadlock: ViolationQuery, cycle: ViolationQuery, state: int
    ) -> WitnessRun:
        """Return `state` alone if it is deadlocked, and otherwise a fair cycle through it."""
        if self.evaluator.evaluate_states(deadlock.target)[state]:
            return WitnessRun([self.evaluator.decode_state(state)])
        graph = self.evaluator.get_graph(cycle.schedule)
        (cycle_edges,) = find_accepted_cycles(
            graph, self.evaluator.size, self._create_acceptance(cycle, graph),
            lambda edges: edges[graph.sources[edges] == state][:1].tolist(),
        )  # fmt: skip
        return self._create_run(graph, cycle_edges, 0)

    def _evaluate_valid_states(self, predicate: Term) -> Array:
        mask, valid = self.evaluator.evaluate_states(predicate), self.space.valid
        return (
            mask if valid is self.space.terms.true else mask & self.evaluator.evaluate_states(valid)
        )

    def _sample_items(self, items: Array, max_count: int) -> list[int]:
        """Return up to `max_count` evenly spaced `items`, from a random offset."""
        if len(items) > max_count:
            stride = len(items) // max_count
            offset = self._rng.randrange(len(items) - stride * (max_count - 1))
            items = items[offset::stride][:max_count]
        sample: list[int] = items.tolist()
        return sample

    def _create_run(
        self, graph: StepGraph, edges: Sequence[int], loop: int | None = None, first_state: int = 0
    ) -> WitnessRun:
        """Return the run along `edges`. `first_state` is used only if there are none."""
        states = graph.sources[edges].tolist() if edges else []
        if loop is None:
            states.append(int(graph.targets[edges[-1]]) if edges else first_state)
        steps = [graph.steps[label] for label in graph.labels[edges].tolist()] if edges else []
        return WitnessRun(list(map(self.evaluator.decode_state, states)), steps, loop)

    # Cycles

    def _find_cycles(
        self, query: ViolationQuery, graph: StepGraph, max_count: int
    ) -> list[list[int]]:
        """Return the edges of cycles that meet `_create_acceptance`."""
        has_limit = query.kind == "excess" and query.limit is not None
        if has_limit and (query.limit or 0) <= _MAX_LIMIT_WITHOUT_CYCLES:
            return []
        remaining, is_total = trim_graph(graph, self.evaluator.size)
        if not len(remaining):
            return []
        graph = graph.select_edges(remaining)
        buchi_sets, streett_pairs = acceptance = self._create_acceptance(query, graph)

        def sample_first_edges(edges: Array) -> list[int]:
            # Several first edges may yield the same cycle, so there are more than `max_count`.
            edges = edges[buchi_sets[0][edges]] if buchi_sets else edges
            return self._sample_items(edges, 2 * max_count - 1)

        if is_total and not buchi_sets and not streett_pairs:
            cycles = find_short_cycles(graph, sample_first_edges(np.arange(len(remaining))))
        else:
            cycles = find_accepted_cycles(
                graph, self.evaluator.size, acceptance, sample_first_edges
            )
        return [remaining[cycle].tolist() for cycle in cycles[:max_count]]

    def _create_acceptance(self, query: ViolationQuery, graph: StepGraph) -> CycleAcceptance:
        """Return the condition that a cycle is fair, and has each transition that `query` needs."""
        terms = (term for term in (query.often, query.unit) if isinstance(term, Term))
        buchi_sets, streett_pairs = [self.evaluator.evaluate_edges(x, graph) for x in terms], []
        if not isinstance(query.unit, Term) and len(query.counted) < len(self.space.actions):
            buchi_sets.append(~graph.map_steps(query.counted.isdisjoint))
        for unit in query.fairness_units:
            is_enabled = self.evaluator.evaluate_states(unit.enabled)[graph.sources]
            moves = ~graph.map_steps(unit.actions.isdisjoint)
            if query.is_strongly_fair:
                streett_pairs.append((is_enabled, moves))
            else:
                buchi_sets.append(moves | ~is_enabled)
        return CycleAcceptance(buchi_sets, streett_pairs)

    # Long paths

    def _find_long_paths(
        self, query: ViolationQuery, graph: StepGraph, start_mask: Array, max_count: int
    ) -> list[WitnessRun]:
        if query.kind != "excess" or query.limit is None or not len(graph.labels):
            return []
        starts = start_mask.nonzero()[0]
        weighted, base_edges = graph, np.arange(len(graph.labels))
        if isinstance(query.unit, Term):
            weights = self.evaluator.evaluate_edges(query.unit, graph).astype(np.int32)
        elif query.unit == "rounds":
            weighted, weights = self._build_round_product(graph, starts)
            base_edges = weighted.labels
        else:
            weights = graph.map_steps(query.get_weight, np.int32)
        if not len(base_edges):
            return []
        sample = partial(self._sample_items, max_count=max_count)
        paths = find_heavy_paths(weighted, weights, starts, query.limit, sample)
        return [self._create_run(graph, base_edges[path].tolist()) for path in paths]

    def _build_round_product(self, graph: StepGraph, starts: Array) -> tuple[StepGraph, Array]:
        """Return the product of `graph` with the processes that the round awaits, and its weights.

        A node is `mask * state count + state`, and an edge's label is its edge in `graph`.
        """
        processes, size = self.space.processes, self.evaluator.size
        enabled, movers = np.zeros(size, np.int64), np.zeros(len(graph.labels), np.int64)
        for bit, process in enumerate(x for x in processes if x.actions):
            enabled |= self.evaluator.evaluate_states(process.enabled).astype(np.int64) << bit
            movers |= (~graph.map_steps(process.actions.isdisjoint)).astype(np.int64) << bit
        sorted_edges = np.argsort(graph.sources, kind="stable")
        indptr = np.searchsorted(graph.sources[sorted_edges], np.arange(size + 1))
        visited = np.zeros(size << len(processes), bool)
        frontier, layers = starts.astype(np.int64), list[tuple[Array, ...]]()
        while len(frontier) or not layers:
            visited[frontier] = True
            states = frontier % size
            degrees = indptr[states + 1] - indptr[states]
            nodes = frontier.repeat(degrees)
            offsets = (indptr[states] - degrees.cumsum() + degrees).repeat(degrees)
            edges = sorted_edges[offsets + np.arange(len(nodes))]
            waiting = nodes // size & enabled[nodes % size]
            begins_round = (waiting == 0) & (movers[edges] != 0)
            pending = np.where(begins_round, enabled[nodes % size], waiting) & ~movers[edges]
            successors = pending * size + graph.targets[edges]
            layers.append((nodes, successors, edges, begins_round.astype(np.int32)))
            frontier = np.unique(successors[~visited[successors]])
        sources, targets, edges, weights = map(np.concatenate, zip(*layers, strict=True))
        return StepGraph(sources, targets, edges, []), weights

    # Traps

    def _find_input_traps(self, query: ViolationQuery, max_count: int) -> list[WitnessRun]:
        """Return only the traps that consist of all states with one valuation of the inputs."""
        evaluator, states = self.evaluator, self.evaluator.states_by_inputs
        if states.shape[1] > _MAX_INPUT_TRAP_SIZE:
            return []
        valid = evaluator.evaluate_states(self.space.valid)[states]
        inside = evaluator.evaluate_states(query.region)[states] | ~valid
        rows = self._sample_items((inside.all(axis=1) & valid.any(axis=1)).nonzero()[0], max_count)
        return [
            WitnessRun([*map(evaluator.decode_state, states[k][valid[k]].tolist())]) for k in rows
        ]

    def _find_traps(
        self, query: ViolationQuery, graph: StepGraph, max_count: int
    ) -> list[WitnessRun]:
        evaluator, reverse = (
            self.evaluator,
            graph._replace(sources=graph.targets, targets=graph.sources),
        )
        can_escape = (
            BreadthFirstSearch(reverse, ~evaluator.evaluate_states(query.region)).depths >= 0
        )
        trapped, runs = (self._evaluate_valid_states(query.region) & ~can_escape).nonzero()[0], []
        for state in self._sample_items(trapped, max_count):
            for _ in range(2):  # Restart from the deepest state, which tends to reach the fewest.
                depths = BreadthFirstSearch(graph, np.arange(evaluator.size) == state).depths
                state = int(depths.argmax())
            runs.append(
                WitnessRun([*map(evaluator.decode_state, (depths >= 0).nonzero()[0].tolist())])
            )
        return runs
