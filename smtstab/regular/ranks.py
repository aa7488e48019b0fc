"""Linear inequalities under which a weighted automaton is a rank at every N, and their exact check.

A weight is a polynomial in *counts*: of the interior letters of each kind before its own, and then
after it. To bound every path of a graph, each node gets a *potential*, a polynomial in the same
counts, that must grow along each edge by at least what the edge adds. A term is a product of
binomials C(count, i). None is negative, so it is enough to compare polynomials term by term.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from math import factorial, prod
from typing import NamedTuple, Protocol

from smtstab.regular import polynomials
from smtstab.regular.dfa import DFA, LEFT, MIDDLE, RIGHT
from smtstab.regular.polynomials import Polynomial
from smtstab.regular.products import NO_WEIGHT, Label, ProductGraph, RankCondition
from smtstab.regular.weighted import Memory, WeightedAutomaton
from smtstab.regular.words import RegularTransitionSystem

MAX_EDGES = 50_000
"""Of any automaton on the way to a rank."""

type BoundPredicate = Callable[[Polynomial], bool]
"""Whether a bound is so low that no better one need be sought."""
type Vector = tuple[int, ...]
"""One number for each count."""
type Row = tuple[list[int], list[int], int]
"""Unknowns by number, their coefficients, and the least value of that sum."""
type Summand = tuple[int, Sequence[tuple[Vector, int, int]]]
"""The first unknown of a polynomial, and triples of a term, an unknown after it and a factor."""


class RankProblem(NamedTuple):
    """A rank for the words of `region`. A `speculative` one is one try among many."""

    region: DFA
    conditions: list[RankCondition]
    speculative: bool = False

    @property
    def bounded(self) -> bool:
        return any(condition.bounded for condition in self.conditions)


class Ranker(Protocol):
    """Where ranks come from: a search, or a certificate."""

    def rank(
        self,
        name: str,
        problem: RankProblem,
        words: RegularTransitionSystem,
        is_sufficient: BoundPredicate,
    ) -> Polynomial | None:
        """Return the bound of a rank for `problem`, () if it asks for none, or None for no rank."""


class NoRanks:
    """The `Ranker` that has none, so that only automata are used."""

    def rank(
        self,
        name: str,
        problem: RankProblem,
        words: RegularTransitionSystem,
        is_sufficient: BoundPredicate,
    ) -> Polynomial | None:
        return None


class _Unknown(NamedTuple):
    """A polynomial in the counts that it `uses`. Its coefficients are numbered from `first`."""

    first: int
    degree: int
    uses: Vector

    def at(self, sign: int, shift: Iterable[int], free: Vector) -> Summand:
        """Its value where each count is its shift, plus a natural number if it is `free`."""
        return self.first, _expand_polynomial(self.degree, self.uses, sign, tuple(shift), free)


class Inequalities:
    """The linear program for `problem` with the template `memory`.

    The unknowns are the terms of the bound, then of the weights, then of the potentials. No
    intermediate automaton may have more than `max_edges` edges.
    """

    def __init__(self, problem: RankProblem, memory: Memory, max_edges: int) -> None:
        self.memory, self.degree = memory, memory.degree
        self.automaton = automaton = WeightedAutomaton(problem.region, memory, max_edges)
        self._kinds = kinds = automaton.kinds
        self._graphs = [
            (d, ProductGraph(d, automaton, max_edges))
            for d in problem.conditions
            if not d.language.is_empty
        ]
        self.size = self.bound_terms = memory.degree + 1 if problem.bounded else 0
        self._weights: dict[int, _Unknown] = {}
        for _, graph in self._graphs:
            for weight in (w for _, label, _ in graph.edges for w in (label.plus, label.minus)):
                if weight != NO_WEIGHT and weight not in self._weights:
                    zone = automaton.zones[weight]
                    uses = (zone != LEFT,) * kinds + (zone != RIGHT,) * kinds
                    self._weights[weight] = self._add_unknown(self.degree - (zone == MIDDLE), uses)
        self.weight_terms = self.size - self.bound_terms
        self._potentials = [
            [
                self._add_unknown(
                    self.degree if node else -1, read.varies + unread.varies
                )  # 0 at the start
                for node, (read, unread) in enumerate(zip(graph.read, graph.unread, strict=True))
            ]
            for _, graph in self._graphs
        ]

    def _add_unknown(self, degree: int, uses: Vector) -> _Unknown:
        unknown = _Unknown(self.size, degree, uses)
        self.size += len(_list_terms(degree, uses))
        return unknown

    def get_weight_terms(self, weight: int) -> dict[Vector, int]:
        """The unknown coefficient of each term of a weight. One that never matters has none."""
        if (unknown := self._weights.get(weight)) is None:
            return {}
        terms = _list_terms(unknown.degree, unknown.uses)
        return {term: k for k, term in enumerate(terms, unknown.first)}

    def create_rows(self) -> list[Row]:
        rows: list[Row] = [([k], [1], 0) for k in range(self.bound_terms)]
        for (condition, graph), potentials in zip(self._graphs, self._potentials, strict=True):
            for u, label, v in graph.edges:
                rows += self._create_edge_rows(graph, potentials, u, label, v)
            least, varies = graph.read[graph.end]
            free = varies + (False,) * self._kinds
            summands = [potentials[graph.end].at(-1, [0] * len(free), free)]
            if condition.bounded:
                summands.append((0, _expand_total(self.degree, sum(least), free)))
            rows += _create_lower_bound_rows(summands, condition.constant)
        return rows

    def _create_edge_rows(
        self, graph: ProductGraph, potentials: list[_Unknown], u: int, label: Label, v: int
    ) -> list[Row]:
        """Return the rows for one edge. A potential's counts start at its node's minima."""
        before, after = graph.read[u].least, graph.unread[v].least
        free = graph.read[u].varies + graph.unread[v].varies
        kinds, no_shift = range(self._kinds), [0] * self._kinds
        arrived = [before[k] + (label.kind == k) - graph.read[v].least[k] for k in kinds]
        left = [after[k] + (label.kind == k) - graph.unread[u].least[k] for k in kinds]
        summands = [
            potentials[v].at(1, arrived + no_shift, free),
            potentials[u].at(-1, no_shift + left, free),
        ]
        counts = before + after
        if label.minus != NO_WEIGHT:
            summands.append(self._weights[label.minus].at(1, counts, free))
        if label.plus != NO_WEIGHT:
            if label.before or label.after:  # One more change is one plain letter less.
                surplus = (-label.before, label.before, -label.after, label.after)
                counts = tuple(map(sum, zip(counts, surplus, strict=True)))
            summands.append(self._weights[label.plus].at(-1, counts, free))
        return _create_lower_bound_rows(summands, label.constant)

    def bound(self, values: Sequence[int], denominator: int, least_size: int) -> Polynomial:
        """The bound as a polynomial in N."""
        bound: Polynomial = ()
        for k in range(self.bound_terms):
            term = polynomials.binomial(least_size, k), (Fraction(values[k], denominator),)
            bound = polynomials.add(bound, polynomials.multiply(*term))
        return bound


def is_satisfied(rows: Sequence[Row], values: Sequence[int], denominator: int) -> bool:
    """Whether `values` over a positive `denominator` meet every row, in integer arithmetic."""
    return all(evaluate_row(row, values) >= row[2] * denominator for row in rows)


def evaluate_row(row: Row, values: Sequence[int]) -> int:
    return sum([values[k] * c for k, c in zip(row[0], row[1], strict=True)])


@cache
def _list_terms(degree: int, uses: Vector) -> list[Vector]:
    powers = product(*(range(degree + 1 if used else 1) for used in uses))
    return [term for term in powers if sum(term) <= degree]


def _choose(n: int, k: int) -> int:
    """The binomial as a polynomial in n, which may be negative."""
    return prod(range(n - k + 1, n + 1)) // factorial(k) if k >= 0 else 0


@cache
def _expand_polynomial(
    degree: int, uses: Vector, sign: int, shift: Vector, free: Vector
) -> list[tuple[Vector, int, int]]:
    """By Vandermonde's identity, C(x + s, i) is the sum of C(x, j)·C(s, i − j)."""
    return [
        (part, k, sign * factor)
        for k, term in enumerate(_list_terms(degree, uses))
        for part in _list_terms(sum(term), free)
        if (factor := prod(_choose(s, i - j) for s, i, j in zip(shift, term, part, strict=True)))
    ]


def _expand_total(degree: int, shift: int, free: Vector) -> list[tuple[Vector, int, int]]:
    """The same for a polynomial in the sum of the counts."""
    return [
        (part, k, _choose(shift, k - sum(part)))
        for k in range(degree + 1)
        for part in _list_terms(k, free)
    ]


def _create_lower_bound_rows(summands: Iterable[Summand], constant: int) -> list[Row]:
    """Rows under which the sum is at least `constant`, whatever the counts."""
    sums: dict[Vector, dict[int, int]] = {(): {}}
    for first, triples in summands:
        for term, k, factor in triples:
            row = sums.setdefault(term if any(term) else (), {})
            if coefficient := row.pop(first + k, 0) + factor:
                row[first + k] = coefficient
    return [
        (list(row), list(row.values()), 0 if term else constant)
        for term, row in sums.items()
        if row or not term
    ]
