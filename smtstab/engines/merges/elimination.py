"""Quantifier elimination on a circuit, by Shannon expansion of one variable at a time.

Fixing the first few variables leaves a remainder of the formula, and where processes read only
their neighbors, or keep a small count, few remainders differ. They are the nodes of a branching
program that guesses the quantified variables. Whether it accepts is a circuit of the same size.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from smtstab.solvers.budget import check_budget
from smtstab.symbolic.bits.circuit import (
    FALSE,
    TRUE,
    Circuit,
    Lit,
    neg,
    positive,
    signed_like,
)

_NO_LEVEL = 1 << 60


class EliminationLimitError(Exception):
    """The elimination has exceeded its `budget` of nodes and gates."""


class _Edge(NamedTuple):
    """An edge of the branching program. `label` is its condition on the free variables."""

    label: Lit
    target: int


class Elimination:
    """`possible` holds when some values of `inner`, taken in that order, satisfy `formula`.

    Raises `EliminationLimitError` once it has made `budget` nodes and gates.
    """

    def __init__(self, circuit: Circuit, formula: Lit, inner: Sequence[Lit], budget: int) -> None:
        self._circuit, self._inner, self._budget = circuit, dict.fromkeys(inner), budget
        self._order = _compute_branching_order(circuit, formula, inner)
        # Remainders live on a circuit of their own, where each tested gate is a variable.
        self._scratch = Circuit()
        leaves = {x: self._scratch.variable(str(x), k) for k, x in enumerate(self._order)}
        self._leaves = list(leaves.values())
        self._originals = {leaf: x for x, leaf in leaves.items()} | {FALSE: FALSE}
        # Three tables by literal, so with two entries for each gate.
        self._levels = _duplicate_items([_NO_LEVEL, *range(len(leaves))])
        self._quantified = _duplicate_items([False, *(x in self._inner for x in self._order)])
        self._conjuncts: list[tuple[Lit, ...]] = [()] * len(self._levels)
        self._layers: list[list[tuple[_Edge, _Edge]]] = []
        start = self._build_layers(
            _transfer_literal(circuit, self._scratch, formula, leaves | {FALSE: FALSE})
        )
        self._accepts = self._compute_acceptance()
        self.possible = circuit.and_(start, self._accepts[0][0])

    def build_skolem_function(self) -> dict[Lit, Lit]:
        """A value for each inner variable that satisfies the formula wherever that is possible."""
        c, values, here = self._circuit, dict.fromkeys(self._inner, FALSE), [TRUE]
        for x, layer, accepts in zip(self._order, self._layers, self._accepts[1:], strict=True):
            arrivals: list[list[Lit]] = [[] for _ in accepts]
            raised = []
            for present, (low, high) in zip(here, layer, strict=True):
                up = neg(c.and_(low.label, accepts[low.target])) if x in values else x
                raised.append(c.and_(present, up))
                for edge, taken in ((low, c.and_(present, neg(up))), (high, raised[-1])):
                    if edge.label != FALSE:
                        arrivals[edge.target].append(taken)
            if x in values:
                values[x] = c.or_(*raised)
            here = [c.or_(*ways) for ways in arrivals]
        return values

    def _build_layers(self, formula: Lit) -> Lit:
        """Fill `_layers`, and return the condition of `formula` on the free variables alone."""
        label, parts = self._split_conjunction([formula])
        parts_by_level = defaultdict(list)
        for part in parts:
            parts_by_level[self._levels[part]].append(part)
        nodes: list[frozenset[Lit]] = [frozenset()]
        for level in range(len(self._order)):
            check_budget()
            # Node 0 has no condition left, and is also where the impossible edges lead.
            targets: dict[frozenset[Lit], int] = {frozenset(): 0}
            leaf = self._leaves[level]
            cofactors = [{leaf: value, neg(leaf): neg(value)} for value in (FALSE, TRUE)]
            layer = []
            for node in nodes:
                edges = []
                for known in cofactors:
                    fixed = [
                        self._compute_cofactor(x, level, known)
                        for x in (*node, *parts_by_level[level])
                    ]
                    edge_label, rest = self._split_conjunction(fixed)
                    edges.append(_Edge(edge_label, targets.setdefault(rest, len(targets))))
                layer.append((edges[0], edges[1]))
                self._budget -= 1 + len(node) // 4
                if self._budget < len(self._scratch.gates):
                    raise EliminationLimitError
            self._layers.append(layer)
            nodes = list(targets)
        return label

    def _compute_cofactor(self, literal: Lit, level: int, known: dict[Lit, Lit]) -> Lit:
        """Return `literal` with `level` fixed. `known` caches both literals of each gate."""
        scratch, levels, stack = self._scratch, self._levels, [literal]
        if levels[literal] != level:
            return literal
        while stack:
            if (top := stack[-1]) in known:
                stack.pop()
                continue
            op, inputs = scratch.gate(top)
            if missing := [y for y in inputs if levels[y] == level and y not in known]:
                stack += missing
            else:
                gate, value = positive(top), scratch.build(op, [known.get(y, y) for y in inputs])
                known[gate], known[neg(gate)] = value, neg(value)
        return known[literal]

    def _index_new_gates(self) -> None:
        """Bring `_levels`, `_quantified` and `_conjuncts` up to date with the scratch circuit."""
        levels, quantified = self._levels, self._quantified
        for op, inputs in self._scratch.gates[len(levels) // 2 :]:
            levels += [min([levels[y] for y in inputs])] * 2
            quantified += [any(quantified[y] for y in inputs)] * 2
            self._conjuncts += [inputs if op == "and" else (), ()]

    def _split_conjunction(self, stack: list[Lit]) -> tuple[Lit, frozenset[Lit]]:
        """A conjunction as its part without inner variables, and its other conjuncts."""
        self._index_new_gates()
        quantified, conjuncts = self._quantified, self._conjuncts
        free, rest, seen = [], set(), set()
        while stack:
            if (x := stack.pop()) in seen:
                continue
            if x == FALSE or neg(x) in seen:
                return FALSE, frozenset()
            seen.add(x)
            if not quantified[x]:
                free.append(_transfer_literal(self._scratch, self._circuit, x, self._originals))
            elif conjuncts[x]:
                stack += conjuncts[x]
            else:
                rest.add(x)
        label = self._circuit.and_(*free)
        return label, frozenset(() if label == FALSE else rest)

    def _compute_acceptance(self) -> list[list[Lit]]:
        """For each node of each layer, whether the rest of the formula can be satisfied."""
        c, accepts = self._circuit, [[TRUE]]
        for x, layer in zip(reversed(self._order), reversed(self._layers), strict=True):
            ways = ([c.and_(e.label, accepts[-1][e.target]) for e in edges] for edges in layer)
            accepts.append(
                [
                    c.or_(low, high) if x in self._inner else c.ite(x, high, low)
                    for low, high in ways
                ]
            )
        return accepts[::-1]


def _duplicate_items[T](items: Iterable[T]) -> list[T]:
    return [item for item in items for _ in range(2)]


def _compute_branching_order(circuit: Circuit, formula: Lit, inner: Iterable[Lit]) -> list[Lit]:
    """The inner variables that the formula reads, and the largest gates that read none.

    Such a gate comes as soon as it is all that some other gate still waits for.
    """
    positions = {x: k for k, x in enumerate(inner)}
    last: dict[Lit, int] = {}
    due: dict[Lit, tuple[int, int]] = {}
    for x in circuit.cone([formula]):
        inputs = [positive(y) for y in circuit.gate(x).inputs]
        if x in positions:
            last[x], due[x] = positions[x], (positions[x], 0)
        elif reached := [last[y] for y in inputs if y in last]:
            last[x] = max(reached)
            for y in inputs:
                if y not in last:
                    due[y] = min(due.get(y, (_NO_LEVEL, y)), (last[x], y))
    if positive(formula) not in last and positive(formula) != FALSE:
        return [positive(formula)]
    return sorted(due, key=due.__getitem__)


def _transfer_literal(source: Circuit, target: Circuit, literal: Lit, known: dict[Lit, Lit]) -> Lit:
    """The same function on another circuit. `known` has its leaves, and gains its gates."""
    for x in source.cone([literal], known):
        op, inputs = source.gate(x)
        known[x] = target.build(op, [signed_like(known[positive(y)], y) for y in inputs])
    return signed_like(known[positive(literal)], literal)
