"""A BDD manager with an order of variables and a node budget: circuits as diagrams, and back."""

from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from math import inf
from typing import NamedTuple

from oxidd.bcdd import BCDDFunction, BCDDManager

from smtstab.exceptions import ResourceLimitError
from smtstab.solvers.budget import check_budget, get_memory_limit
from smtstab.solvers.scheduler import wait_until
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Circuit, Lit, is_negated, neg
from smtstab.symbolic.bits.reservation import create_manager

Bdd = BCDDFunction
"""Every diagram is truthy, so test `satisfiable()`."""

type State = frozenset[Lit]
"""Its true variables."""

# OxiDD recurses once a level, on the caller's stack.
_MAX_LEVELS = 8_000


class NodeBudget(NamedTuple):
    """The limits on live `nodes` and on nodes created in all (`work`), and the `cache` size."""

    nodes: int
    work: float
    cache: int


class NodeLimitError(ResourceLimitError):
    """A `Space` has exceeded its `NodeBudget`."""


# A cache that is too small for the diagrams slows them down a hundredfold, and it cannot grow.
SMALL = NodeBudget(1 << 18, 1 << 16, 1 << 16)
MEDIUM = NodeBudget(1 << 21, 600_000, 1 << 19)
LARGE = NodeBudget(1 << 26, inf, 1 << 22)


_LARGE_MANAGER_BYTES = 5 * 2**29
"""What a manager of the `LARGE` limits occupies when it is full."""

_idle_managers: defaultdict[NodeBudget, list[tuple[BCDDManager, int]]] = defaultdict(list)
"""A manager owns threads, so small questions reuse one. It serves one task at a time, since a
space measures its work by the manager's node count."""
_open_large_spaces: set[Space] = set()


class Space:
    """Diagrams over `variables`, top first. The level below each is for its next value.

    Call `close` after use. A large space waits until it fits the memory limit beside the open ones.
    """

    def __init__(
        self,
        circuit: Circuit,
        variables: Sequence[Lit],
        budget: NodeBudget,
    ) -> None:
        if 2 * len(variables) > _MAX_LEVELS:
            raise ResourceLimitError(f"{len(variables)} Boolean variables are too many for BDDs")
        self.circuit = circuit
        self.budget = budget
        self.variables = variables
        self.levels = {x: 2 * k for k, x in enumerate(variables)}
        if is_large := budget.nodes > MEDIUM.nodes:
            max_count = max(1, get_memory_limit() / _LARGE_MANAGER_BYTES)
            wait_until(lambda: len(_open_large_spaces) + 1 <= max_count)
        idle = _idle_managers[budget]
        manager, self._capacity = idle.pop() if idle else create_manager(budget.nodes, budget.cache)
        manager.add_vars(max(0, 2 * len(variables) - manager.num_vars()))
        if manager.num_inner_nodes() > self._capacity // 8:
            manager.gc()
        self.manager = manager
        self.true, self.false = manager.true(), manager.false()
        self.now = {x: manager.var(level) for x, level in self.levels.items()}
        self.next = {x: manager.var(level + 1) for x, level in self.levels.items()}
        self._gates = {FALSE: self.false, **self.now}
        self._literals = {self.false: FALSE, self.true: TRUE}
        self._freed = -manager.num_inner_nodes()
        self._collect_at = self._headroom = min(self._capacity // 2, 4 * budget.cache)
        if is_large:
            _open_large_spaces.add(self)

    def close(self) -> None:
        if self in _open_large_spaces:
            _open_large_spaces.remove(self)
        else:
            _idle_managers[self.budget].append((self.manager, self._capacity))

    def count_created_nodes(self) -> int:
        """Return the number of nodes created in this space so far."""
        return self._freed + self.manager.approx_num_inner_nodes()

    def check_limits(self) -> None:
        """Enforce the budgets and collect garbage, which OxiDD does only when nearly full.

        Call this between operations.
        """
        check_budget()
        if self.count_created_nodes() > self.budget.work:
            raise NodeLimitError
        if (before := self.manager.approx_num_inner_nodes()) > self._collect_at:
            freed = self.manager.gc()
            self._freed += freed
            live = before - freed
            self._collect_at = live + min(max(live, self._headroom), (self._capacity - live) // 2)
            if live > 0.85 * self._capacity:
                raise NodeLimitError

    def convert_literal(self, literal: Lit) -> Bdd:
        gates = self._gates
        for x in self.circuit.cone([literal], gates):
            op, inputs = self.circuit.gate(x)
            given = [~gates[neg(y)] if is_negated(y) else gates[y] for y in inputs]
            if op == "and":
                gates[x] = self.conjoin_all(given)
            else:
                gates[x] = given[0] ^ given[1] if op == "xor" else given[0].ite(*given[1:])
        return ~gates[neg(literal)] if is_negated(literal) else gates[literal]

    def forget_gates(self) -> None:
        self._gates = {FALSE: self.false, **self.now}

    def conjoin_all(self, parts: Iterable[Bdd]) -> Bdd:
        """Return the conjunction of `parts`, built bottom-up so that a local part costs little."""
        result = self.true
        for part in sorted(parts, key=get_top_level, reverse=True):
            result &= part
            self.check_limits()
        return result

    def disjoin_all(self, parts: Iterable[Bdd]) -> Bdd:
        return ~self.conjoin_all(~part for part in parts)

    def restrict_parts(self, parts: Iterable[Bdd], assignment: Bdd) -> list[Bdd]:
        """Return `parts` with the variables of the cube `assignment` fixed."""
        if assignment.valid():
            return list(parts)
        values = assignment.pick_cube() or []
        fixed = self.conjoin_all(
            self.now[x] for x in self.variables if values[self.levels[x]] is not None
        )
        return [(part & assignment).exists(fixed) for part in parts]

    def encode_assignment(
        self, variables: Sequence[Lit], true: Container[Lit], primed: bool = False
    ) -> Bdd:
        """Return the cube in which just those of `variables`, sorted by level, in `true` hold."""
        result, diagrams = self.true, self.next if primed else self.now
        for x in reversed(variables):
            result = diagrams[x] & result if x in true else diagrams[x].imp_strict(result)
        return result

    def pick_assignment(self, f: Bdd, variables: Iterable[Lit]) -> frozenset[Lit]:
        """Return those of `variables` that are true in one model of `f`."""
        values, levels = f.pick_cube(), self.levels
        assert values is not None
        return frozenset(x for x in variables if values[levels[x]])

    def convert_to_literal(self, f: Bdd) -> Lit:
        """Return `f`, which must read no next value, as a literal of the circuit."""
        known, stack = self._literals, [f]
        while stack:
            if (node := stack[-1]) in known:
                stack.pop()
                continue
            children = node.cofactors()
            assert children
            if missing := [child for child in children if child not in known]:
                stack += missing
                continue
            test = self.variables[get_top_level(node) // 2]
            known[node] = self.circuit.ite(test, known[children[0]], known[children[1]])
            known[~node] = neg(known[node])
        return known[f]


def get_top_level(f: Bdd) -> int:
    """Return the level of the first variable of `f`."""
    level = f.node_level()
    return _MAX_LEVELS if level is None else level
