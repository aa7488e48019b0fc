"""The maximum expected reward of a decision process, by policy iteration in exact arithmetic.

The first policy stops at every node. A node changes its choice only for a strictly better one, so
no policy ever cycles among choices without reward, and each linear system has a unique solution.
The system is solved by eliminating nodes, the one that creates the fewest new entries first.

Nothing here is trusted: `markov.rational.check_exact_values` confirms the result.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

from smtstab.exceptions import InternalError, ResourceLimitError
from smtstab.markov.process import DecisionProcess
from smtstab.markov.rational import RationalChoice, expand_choices
from smtstab.solvers.budget import check_budget

MAX_ENTRY_COUNT = 1_000_000
"""The limit on stored probabilities. With short numerators they take about 200 MiB."""


def solve_exactly(process: DecisionProcess) -> list[Fraction]:
    """Return the value of each node of `process`, which must have been built with `exact=True`."""
    choices, entry_count = [], 0
    for choice in expand_choices(process):
        choices.append(choice)
        _check_entry_count(entry_count := entry_count + len(choice.successors))
    policy: dict[int, RationalChoice] = {}
    values = [Fraction(0)] * (process.size + 1)
    while True:
        best_values = values.copy()
        for choice in choices:
            check_budget()
            if (value := choice.compute_value(values)) > best_values[choice.node]:
                policy[choice.node], best_values[choice.node] = choice, value
        if best_values == values:
            return values
        for node, value in _LinearSystem(policy.values()).solve_equations().items():
            values[node] = value


class _LinearSystem:
    """The equations `value[node] = rewards[node] + sum(p * value[x] for x, p in rows[node])`."""

    def __init__(self, policy: Iterable[RationalChoice]) -> None:
        choices = list(policy)
        self._rewards = {choice.node: choice.reward for choice in choices}
        # A node without a choice has the value 0.
        self._rows = {
            choice.node: {x: p for x, p in choice.successors.items() if x in self._rewards}
            for choice in choices
        }
        self._predecessors: dict[int, set[int]] = defaultdict(set)
        for node, row in self._rows.items():
            for successor in row:
                self._predecessors[successor].add(node)
        self._entry_count = sum(map(len, self._rows.values()))

    def solve_equations(self) -> dict[int, Fraction]:
        queue = sorted((self._estimate_fill(node), node) for node in self._rows)
        eliminated: dict[int, None] = {}
        while queue:
            fill, node = heapq.heappop(queue)
            if node in eliminated or fill != self._estimate_fill(node):
                continue
            eliminated[node] = None
            for neighbor in self._eliminate_node(node):
                heapq.heappush(queue, (self._estimate_fill(neighbor), neighbor))
        values: dict[int, Fraction] = {}
        for node in reversed(eliminated):
            check_budget()
            terms = (p * values[x] for x, p in self._rows[node].items())
            values[node] = sum(terms, self._rewards[node])
        return values

    def _estimate_fill(self, node: int) -> int:
        """Return Markowitz's bound on the entries that eliminating `node` creates."""
        return len(self._rows[node]) * len(self._predecessors[node])

    def _eliminate_node(self, node: int) -> set[int]:
        """Substitute the equation of `node` into the remaining ones, and return its neighbors."""
        row, predecessors = self._rows[node], self._predecessors.pop(node) - {node}
        if loop_probability := row.pop(node, None):
            if loop_probability == 1:
                raise InternalError(f"node {node} never recovers, although recovery was proved")
            scale = 1 / (1 - loop_probability)
            row = self._rows[node] = {x: p * scale for x, p in row.items()}
            self._rewards[node] *= scale
        for successor in row:
            self._predecessors[successor].discard(node)
            self._predecessors[successor] |= predecessors
        for predecessor in predecessors:
            check_budget()
            other_row = self._rows[predecessor]
            self._entry_count -= len(other_row)
            weight = other_row.pop(node)
            self._rewards[predecessor] += weight * self._rewards[node]
            for successor, probability in row.items():
                other_row[successor] = other_row.get(successor, 0) + weight * probability
            self._entry_count += len(other_row)
            _check_entry_count(self._entry_count)
        return predecessors | row.keys()


def _check_entry_count(entry_count: int) -> None:
    if entry_count > MAX_ENTRY_COUNT:
        raise ResourceLimitError(f"it needs more than {MAX_ENTRY_COUNT:,} fractions")
