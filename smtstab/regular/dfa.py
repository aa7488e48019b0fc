"""Minimal deterministic finite automata. A letter is a site and then a number for each track.

Intersection and union are product constructions, and projection is the subset construction. Each
result is minimized by Moore's algorithm. States are then numbered in breadth-first order by letter,
so a language has one form. Certificates rely on that.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.regular.sizes import Sizes
from smtstab.solvers.budget import check_budget

LEFT, MIDDLE, RIGHT = range(3)
_MAX_EDGES = 400_000
_MAX_LENGTHS = 5_000
_STATES_BETWEEN_CHECKS = 64
"""Reading the CPU clock costs about as much as exploring one small state."""


class Site(NamedTuple):
    """What a letter says of its process. `rank` counts the processes before it in its margin."""

    zone: int
    rank: int
    phase: int
    marked: bool
    rises: bool


type Letter = tuple[Any, ...]


class DFA(NamedTuple):
    """A trim DFA: it starts in state 0, and every other state lies on an accepting run."""

    edges: list[dict[Letter, int]]
    accepting: frozenset[int]

    @property
    def is_empty(self) -> bool:
        return not self.accepting

    def find_lengths(self) -> Sizes:
        """Return the lengths of the accepted words, which are eventually periodic."""
        seen: dict[frozenset[int], int] = {}
        reached = frozenset([0])
        targets = [set(edges.values()) for edges in self.edges]
        while reached not in seen:
            if len(seen) > _MAX_LENGTHS:
                raise UnsupportedFragmentError(
                    "the sizes that have a counterexample repeat too slowly"
                )
            seen[reached] = len(seen)
            reached = frozenset().union(*(targets[state] for state in reached))
        hits = [not states.isdisjoint(self.accepting) for states in seen]
        return Sizes.where(hits.__getitem__, seen[reached], len(seen) - seen[reached])

    def within(self, other: DFA, *tracks: int, is_accepted: bool = True) -> DFA:
        """Return the words whose `tracks`, by default all, `other` accepts or else rejects."""

        def successors(state: tuple[int, int]) -> Iterable[tuple[Letter, tuple[int, int]]]:
            other_edges = other.edges[state[1]] if state[1] >= 0 else {}
            for letter, target in self.edges[state[0]].items():
                seen = (letter[0], *[letter[1 + t] for t in tracks]) if tracks else letter
                if (following := other_edges.get(seen, -1)) >= 0 or not is_accepted:
                    yield letter, (target, following)

        return build_minimal_dfa(
            (0, 0),
            successors,
            lambda state: (
                state[0] in self.accepting and (state[1] in other.accepting) == is_accepted
            ),
        )

    def without(self, other: DFA, *tracks: int) -> DFA:
        return self.within(other, *tracks, is_accepted=False)

    def union(self, other: DFA) -> DFA:
        def successors(state: tuple[int, int]) -> Iterable[tuple[Letter, tuple[int, int]]]:
            own_edges = self.edges[state[0]] if state[0] >= 0 else {}
            other_edges = other.edges[state[1]] if state[1] >= 0 else {}
            return (
                (k, (own_edges.get(k, -1), other_edges.get(k, -1)))
                for k in own_edges.keys() | other_edges.keys()
            )

        return build_minimal_dfa(
            (0, 0), successors, lambda q: q[0] in self.accepting or q[1] in other.accepting
        )

    def add_track(self, width: Callable[[Site], int]) -> DFA:
        """Return this DFA with one more track, which holds any number below `width(site)`."""
        edges = [
            {(*k, v): target for k, target in row.items() for v in range(width(k[0]))}
            for row in self.edges
        ]
        return self._replace(edges=edges)

    def add_focus_track(self) -> DFA:
        """Return this DFA with one more track, which is 1 at exactly one process and else 0."""

        def successors(state: tuple[int, int]) -> Iterable[tuple[Letter, tuple[int, int]]]:
            for letter, target in self.edges[state[0]].items():
                for focus in range(2 - state[1]):
                    yield (*letter, focus), (target, state[1] + focus)

        return build_minimal_dfa(
            (0, 0), successors, lambda q: q[0] in self.accepting and bool(q[1])
        )

    def project(self, rename: Callable[[Letter], Letter]) -> DFA:
        def successors(states: frozenset[int]) -> Iterable[tuple[Letter, frozenset[int]]]:
            targets: dict[Letter, set[int]] = {}
            for state in states:
                for letter, target in self.edges[state].items():
                    targets.setdefault(rename(letter), set()).add(target)
            return ((letter, frozenset(reached)) for letter, reached in targets.items())

        return build_minimal_dfa(
            frozenset([0]), successors, lambda states: bool(states & self.accepting)
        )

    def tracks(self, *kept: int) -> DFA:
        return self.project(lambda letter: (letter[0], *[letter[1 + t] for t in kept]))

    def filter_letters(self, keep: Callable[[Letter], bool]) -> DFA:
        return build_minimal_dfa(
            0,
            lambda state: (edge for edge in self.edges[state].items() if keep(edge[0])),
            self.accepting.__contains__,
        )


def explore_states[S: Hashable](
    start: S, successors: Callable[[S], Iterable[tuple[Letter, S]]], max_edges: int = _MAX_EDGES
) -> tuple[list[S], list[dict[Letter, int]]]:
    """Return the states reachable from `start` in breadth-first order, and the edges of each."""
    states, numbers, edges, total = [start], {start: 0}, [], 0
    for index, state in enumerate(states):
        if index % _STATES_BETWEEN_CHECKS == 0:
            check_budget()
        row = {}
        for letter, target in successors(state):
            if (number := numbers.get(target)) is None:
                number = numbers[target] = len(states)
                states.append(target)
            row[letter] = number
        edges.append(row)
        if (total := total + len(row)) > max_edges:
            raise UnsupportedFragmentError("the automata grow too large")
    return states, edges


def build_minimal_dfa[S: Hashable](
    start: S,
    successors: Callable[[S], Iterable[tuple[Letter, S]]],
    accepts: Callable[[S], bool],
) -> DFA:
    """Return the minimal DFA of the automaton that is given by its successor function."""
    states, edges = explore_states(start, successors)
    accepting = {k for k, state in enumerate(states) if accepts(state)}
    if not accepting:
        return DFA([{}], frozenset())
    live = find_coreachable_states(accepting, edges)
    rows = {k: sorted(edge for edge in edges[k].items() if edge[1] in live) for k in live}
    classes = _partition_states(rows, accepting)
    sample = {group: k for k, group in classes.items()}
    groups, minimal = explore_states(
        classes[0], lambda group: ((letter, classes[t]) for letter, t in rows[sample[group]])
    )
    return DFA(minimal, frozenset(k for k, g in enumerate(groups) if sample[g] in accepting))


def find_coreachable_states(goals: set[int], edges: list[dict[Letter, int]]) -> set[int]:
    """Return the states from which a path of `edges` reaches one of `goals`."""
    sources: list[set[int]] = [set() for _ in edges]
    for state, row in enumerate(edges):
        for target in row.values():
            sources[target].add(state)
    coreachable, queue = set(goals), list(goals)
    for state in queue:
        queue += sources[state] - coreachable
        coreachable |= sources[state]
    return coreachable


def _partition_states(
    rows: dict[int, list[tuple[Letter, int]]], accepting: set[int]
) -> dict[int, int]:
    """Moore's partition refinement."""
    targets = {k: [target for _, target in row] for k, row in rows.items()}
    keys: dict[int, Any] = {k: (k in accepting, *[e[0] for e in row]) for k, row in rows.items()}
    class_count = 0
    while True:
        numbers: dict[Any, int] = {}
        classes = {k: numbers.setdefault(key, len(numbers)) for k, key in keys.items()}
        if len(numbers) == class_count:
            return classes
        class_count = len(numbers)
        keys = {k: (classes[k], *[classes[t] for t in row]) for k, row in targets.items()}
