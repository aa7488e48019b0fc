"""The product of a DFA over pairs of states with two copies of a weighted automaton.

A path reads a state and its successor together, and adds up the difference of their ranks. So a
condition on the rank at every N becomes a bound on the paths of one finite graph.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from smtstab.regular.dfa import DFA, Letter, explore_states, find_coreachable_states
from smtstab.regular.weighted import CHANGE, MARGIN, Edge, WeightedAutomaton
from smtstab.regular.words import MOVES

NO_WEIGHT = -1
_UNUSED = Edge(0, NO_WEIGHT, MARGIN)


class RankCondition(NamedTuple):
    """Every word of `language` has rank(track `plus`) − rank(track `minus`) + `constant` ≤ 0.

    With `per_move` each move adds 1 on the left, and with `bounded` the bound is on the right.
    """

    language: DFA
    plus: int | None
    minus: int | None
    constant: int = 0
    per_move: bool = False
    bounded: bool = False


class Label(NamedTuple):
    """An edge adds the weight `plus` and a `constant`, and takes away the weight `minus`.

    Letters are counted by their `kind` on the track `minus`, if there is one. The other track has
    `before` more changes before this letter, and `after` more after it.
    """

    kind: int
    plus: int
    minus: int
    constant: int
    before: int
    after: int


class Extent(NamedTuple):
    """For each kind, the `least` number of letters on the paths to or from a node, and whether
    there can be more."""

    least: tuple[int, ...]
    varies: tuple[bool, ...]


class _Node(NamedTuple):
    """The states of the language and of the rank on each track. `surplus` counts the changes of
    the track `plus` less those of the other: so far, and as guessed for the `whole` word."""

    state: int
    up: int
    down: int
    surplus: int
    whole: int | None


_START, _END = _Node(0, -1, -1, 0, None), -1
type Edges = list[tuple[int, Label, int]]


class ProductGraph:
    """Each word of the language has a path from node 0 to `end` that adds up its condition."""

    def __init__(
        self, condition: RankCondition, automaton: WeightedAutomaton, max_edges: int
    ) -> None:
        self._condition, self._automaton = condition, automaton
        wholes: Sequence[int | None] = [0]
        if automaton.kinds > 1:
            nodes, _ = explore_states(
                _START, lambda node: self._successors(node, [None]), max_edges
            )
            wholes = sorted({node.surplus for node in nodes if node.state == _END})
        nodes, rows = explore_states(_START, lambda node: self._successors(node, wholes), max_edges)
        ends = {k for k, node in enumerate(nodes) if node.state == _END}
        live = find_coreachable_states(ends, rows)
        numbers = {node: k for k, node in enumerate(sorted(live - ends))}
        self.size, self.end = len(numbers) + 1, len(numbers)
        self.edges: Edges = [
            (numbers[u], key[0], numbers.get(v, self.end))
            for u in numbers
            for key, v in rows[u].items()
            if v in live
        ]
        self._merge_bisimilar(forward=True)
        self._merge_bisimilar(forward=False)
        self.read = self._compute_extents(0, self.edges)
        self.unread = self._compute_extents(self.end, [(v, label, u) for u, label, v in self.edges])

    def _successors(
        self, node: _Node, wholes: Sequence[int | None]
    ) -> Iterable[tuple[Letter, _Node]]:
        (language, plus, minus, _, per_move, _), automaton = self._condition, self._automaton
        if node.state == _END:
            return
        guesses = [node]
        if node == _START:
            ups, downs = ([0] if track is None else automaton.starts for track in (plus, minus))
            guesses = [_Node(0, up, down, 0, w) for up, down, w in product(ups, downs, wholes)]
        for current in guesses:
            added, taken = automaton.edges[current.up], automaton.edges[current.down]
            for letter, target in language.edges[current.state].items():
                up = _UNUSED if plus is None else added.get((letter[0], letter[1 + plus]))
                down = _UNUSED if minus is None else taken.get((letter[0], letter[1 + minus]))
                if up is None or down is None:
                    continue  # The guess at the last letter was wrong.
                kind = up.kind if minus is None else down.kind
                surplus = current.surplus + (
                    plus is not None and (up.kind == CHANGE) - (kind == CHANGE)
                )
                after = 0 if current.whole is None else current.whole - surplus
                is_same_weight = up.weight == down.weight and current.surplus == after == 0
                weights = (NO_WEIGHT, NO_WEIGHT) if is_same_weight else (up.weight, down.weight)
                moves = int(per_move and letter[3] == MOVES)
                key = (Label(kind, *weights, moves, current.surplus, after), letter, current)
                if target not in language.accepting:
                    yield key, _Node(target, up.target, down.target, surplus, current.whole)
                elif after == 0:
                    yield key, _Node(_END, 0, 0, surplus, None)

    def _merge_bisimilar(self, forward: bool) -> None:
        """The quotient by bisimulation, which keeps the same paths in a smaller graph."""
        labels: dict[Label, int] = {}
        adjacent: list[set[tuple[int, int]]] = [set() for _ in range(self.size)]
        for u, label, v in self.edges:
            number = labels.setdefault(label, len(labels)) * self.size
            adjacent[u if forward else v].add((number, v if forward else u))
        classes, class_count = [0] * self.size, 0
        while True:
            numbers: dict[Any, int] = {}
            keys = [frozenset([k + classes[t] for k, t in row]) for row in adjacent]
            classes = [numbers.setdefault(key, len(numbers)) for key in keys]
            if len(numbers) == class_count:
                break
            class_count = len(numbers)
        self.edges = list(dict.fromkeys((classes[u], k, classes[v]) for u, k, v in self.edges))
        self.size, self.end = class_count, classes[self.end]

    def _compute_extents(self, origin: int, edges: Edges) -> list[Extent]:
        counts = [
            _count_letters(self.size, origin, edges, kind) for kind in range(self._automaton.kinds)
        ]
        return [
            Extent(tuple(least[k] for least, _ in counts), tuple(k in more for _, more in counts))
            for k in range(self.size)
        ]


def _count_letters(
    size: int, origin: int, edges: Edges, kind: int
) -> tuple[dict[int, int], set[int]]:
    """The fewest letters of a kind on a path to each node, and the nodes that can have more."""
    following: list[list[tuple[int, bool]]] = [[] for _ in range(size)]
    for u, label, v in edges:
        following[u].append((v, label.kind == kind))
    least: dict[int, int] = {}
    queue = deque([(origin, 0)])
    while queue:
        node, count = queue.popleft()
        if node not in least:
            least[node] = count
            for target, counted in following[node]:
                (queue.append if counted else queue.appendleft)((target, count + counted))
    pending = [v for u, label, v in edges if least[u] + (label.kind == kind) != least[v]]
    varying: set[int] = set()
    while pending:
        if (node := pending.pop()) not in varying:
            varying.add(node)
            pending += [target for target, _ in following[node]]
    return least, varying
