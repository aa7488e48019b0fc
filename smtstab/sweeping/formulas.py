"""Conjectures about a bound as a function of the graph: of n, m, D and Δ.

The candidates are sums of a constant and up to three products of one or two of those measures, the
simplest first. One that equals every bound is an exact fit. Failing that, an envelope is the sum
with whole coefficients that is never below a bound and exceeds them least.
"""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product
from math import prod
from typing import Literal, NamedTuple

import msgspec
lazy import numpy as np

from smtstab.results.polynomials import format_terms

type _Term = tuple[int, ...]
"""A product of measures, by their indices in `Measures`."""
_MIN_GRAPHS_PER_TERM = 5
"""An exact fit needs so many graphs. With fewer, one of the many candidates fits by chance."""
_MIN_GRAPHS_PER_COEFFICIENT, _PENALTY = 4, 1.5
"""An envelope needs so many graphs, and each further factor must cut its excess by this much."""
_MAX_TERMS, _MAX_DENOMINATOR, _MAX_COEFFICIENT = 3, 12, 8
"""A formula beyond these limits is likelier to fit by chance than to be the true bound."""


class Measures(NamedTuple):
    """The measures of one graph. The names are those of the language's constants."""

    N: int
    edges: int
    diameter: int
    max_degree: int


class GraphConjecture(msgspec.Struct, kw_only=True):
    """`terms` are as those of a bound for every graph. They equal the bound of `tight` of the
    `instances`, and exceed that of the others. `tested_sizes` has the size of each larger network
    on which the formula was confirmed.
    """

    series: str
    kind: Literal["exact", "envelope"]
    terms: dict[str, str]
    instances: int
    tight: int
    tested_sizes: list[int] | None = None

    def __call__(self, **measures: int) -> Fraction:
        factors = {key: [] if key == "1" else key.split("*") for key in self.terms}
        terms = self.terms.items()
        return sum(
            (Fraction(c) * prod(measures[x] for x in factors[k]) for k, c in terms), Fraction()
        )

    @property
    def formula(self) -> str:
        return format_terms(dict.fromkeys(Measures._fields, "0") | self.terms)  # in their order


def fit_formula(series: str, bounds: Sequence[tuple[Measures, int]]) -> GraphConjecture | None:
    """Return a formula for `bounds`, if there are several sizes and several graphs of some size."""
    max_bounds: dict[Measures, int] = {}
    for graph, bound in bounds:
        max_bounds[graph] = max(bound, max_bounds.get(graph, bound))
    if not 1 < len({graph.N for graph in max_bounds}) < len(max_bounds):
        return None
    if (coefficients := _fit_exact(max_bounds) or _fit_envelope(max_bounds)) is None:
        return None
    tight = sum(_evaluate(coefficients, graph) == bound for graph, bound in bounds)
    names = {
        "*".join(Measures._fields[k] for k in term) or "1": c for term, c in coefficients.items()
    }
    return GraphConjecture(
        series=series, kind="exact" if tight == len(bounds) else "envelope",
        terms={name: str(c) for name, c in names.items() if c}, instances=len(bounds), tight=tight,
    )  # fmt: skip


def _iterate_templates(max_terms: int) -> Iterator[tuple[_Term, ...]]:
    indices = range(len(Measures._fields))
    terms = [term for degree in (1, 2) for term in combinations_with_replacement(indices, degree)]
    for size in range(max_terms + 1):
        yield from sorted(combinations(terms, size), key=lambda template: sum(map(len, template)))


def _evaluate(formula: Mapping[_Term, Fraction], graph: Measures) -> Fraction:
    return sum((c * prod(graph[k] for k in term) for term, c in formula.items()), Fraction())


def _build_design_matrix(template: Sequence[_Term], graphs: Sequence[Measures]) -> list[list[int]]:
    return [[prod(graph[k] for k in term) for term in template] for graph in graphs]


def _fit_exact(max_bounds: Mapping[Measures, int]) -> dict[_Term, Fraction] | None:
    """Return an exact fit. Least squares propose coefficients, and exact arithmetic tests them."""
    for template in ((*terms, ()) for terms in _iterate_templates(_MAX_TERMS)):
        if len(max_bounds) < _MIN_GRAPHS_PER_TERM * max(len(template) - 1, 1):
            break
        matrix = np.array(_build_design_matrix(template, list(max_bounds)), float)
        solution = np.linalg.lstsq(matrix, np.array(list(max_bounds.values()), float), rcond=None)[
            0
        ]
        rounded = (Fraction(float(x)).limit_denominator(_MAX_DENOMINATOR) for x in solution)
        formula = dict(zip(template, rounded, strict=True))
        if all(_evaluate(formula, graph) == bound for graph, bound in max_bounds.items()):
            return formula
    return None


def _fit_envelope(max_bounds: Mapping[Measures, int]) -> dict[_Term, Fraction] | None:
    """Return an upper bound that is tight at the two largest sizes, where the growth shows."""
    graphs, bounds = list(max_bounds), np.array(list(max_bounds.values()), float)
    sizes = np.array([graph.N for graph in graphs])
    best, min_cost = None, np.inf
    for template in filter(None, _iterate_templates(2)):
        if len(max_bounds) < _MIN_GRAPHS_PER_COEFFICIENT * (len(template) + 1):
            break
        choices = np.array(list(product(range(1, _MAX_COEFFICIENT + 1), repeat=len(template))))
        excess = choices @ np.array(_build_design_matrix(template, graphs), float).T - bounds
        constants = -excess.min(1)
        excess += constants[:, None]
        is_tight = (excess == 0).sum(1) > len(template) + 1
        for size in np.unique(sizes)[-2:]:
            is_tight &= (excess[:, sizes == size] == 0).any(1)
        costs = np.where(is_tight, excess.sum(1), np.inf) * _PENALTY ** sum(map(len, template))
        if costs[k := costs.argmin()] < min_cost:
            numbers = (Fraction(int(x)) for x in (*choices[k], constants[k]))
            best, min_cost = dict(zip((*template, ()), numbers, strict=True)), costs[k]
    return best
