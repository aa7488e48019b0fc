"""When a proof for every graph serves a narrower scope, and what its bound is there.

The translation reads each size param as the number of processes, and each other param that it
does not refuse as its given value or its definition. So the proof covers every instance of two or
more processes in which the params have those values.
"""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from math import floor
from typing import Literal

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder.graphs import MIN_SIZES
from smtstab.language import core
from smtstab.model.any_graph import get_size_params
from smtstab.model.instantiate import evaluate_constant
from smtstab.model.setup import Setup
from smtstab.networks.topology import UnmetRequirement, build_topology
from smtstab.proofs.polynomials import Polynomial
from smtstab.regular import polynomials
from smtstab.scopes import EVERY_GRAPH, EVERY_N, EVERY_TREE, AnyScope, GraphScope

_MAX_FIRST_SIZE = 64
"""The least N that a model allows is sought up to here."""
_N, _N_MINUS_ONE, _TWO = (
    polynomials.from_coefficients([0, 1]),
    polynomials.from_coefficients([-1, 1]),
    polynomials.from_coefficients([2]),
)
_HALF = Fraction(1, 2)
_MEASURE_BOUNDS = frozendict(
    chain={"edges": _N_MINUS_ONE, "diameter": _N_MINUS_ONE, "max_degree": _TWO},
    ring={"edges": _N, "diameter": polynomials.from_coefficients([0, _HALF]), "max_degree": _TWO},
    star={"edges": _N_MINUS_ONE, "diameter": _TWO, "max_degree": _N_MINUS_ONE},
    complete={
        "edges": polynomials.from_coefficients([0, -_HALF, _HALF]),
        "diameter": polynomials.from_coefficients([1]),
        "max_degree": _N_MINUS_ONE,
    },
)
"""For each topology with N processes, an upper bound in N on each measure."""


def list_serving_scopes(scope: AnyScope, setup: Setup) -> list[GraphScope]:
    """Return the graph scopes whose proofs cover `scope` of `setup`, the narrowest first.

    Under `EVERY_N`, they do not cover N = 1.
    """
    if isinstance(scope, GraphScope):
        has_only_trees = scope.trees_only
    elif not _has_translated_params(setup):
        return []
    elif scope == EVERY_N:
        if not _is_sized_by_n(setup):
            return []
        has_only_trees = setup.family in ("chain", "star")
    elif EVERY_GRAPH.allows_network(setup):
        has_only_trees = EVERY_TREE.allows_network(setup)
    else:
        return []
    return [EVERY_TREE, EVERY_GRAPH] if has_only_trees else [EVERY_GRAPH]


def get_serving_line(scope: AnyScope, setup: Setup) -> Literal["chain", "ring"] | None:
    """Return the kind of line whose proofs cover `scope` of `setup`, from its least size on."""
    if isinstance(scope, GraphScope) or not list_serving_scopes(scope, setup):
        return None
    for kind in ("chain", "ring"):
        if scope == EVERY_N:
            if setup.family == kind:
                return kind
        elif setup.size >= MIN_SIZES[kind] and set(setup.edges) == set(
            build_topology(kind, [setup.size]).edges
        ):
            return kind
    return None


def iterate_sizes(setup: Setup, condition: core.Expr | None) -> Iterator[Setup]:
    """Yield `setup` at each small N that its `require`s and `condition` allow."""
    for size in range(1, _MAX_FIRST_SIZE + 1):
        with suppress(UnmetRequirement):
            member = setup.resized(size)
            if condition is None or evaluate_constant(member.instance(), condition, bool):
                yield member


def evaluate_on_instance(bound: Polynomial, setup: Setup) -> int:
    """Return the greatest count that `bound` allows on the network of `setup`."""
    topology = setup.instance().topology
    measures = {"N": topology.size, "edges": len(topology.edges), "diameter": topology.diameter}
    return floor(bound.evaluate(measures | {"max_degree": max(map(len, topology.neighbors))}))


def express_in_size(bound: Polynomial, setup: Setup) -> polynomials.Polynomial:
    """Return a polynomial in N that is at least `bound` on the topology of `setup`, for N ≥ 2."""
    measures = {"N": _N, **_MEASURE_BOUNDS[setup.family]}
    total: polynomials.Polynomial = ()
    for names, coefficient in bound.monomials:
        if coefficient < 0 and set(names) - {"N"}:
            raise UnsupportedFragmentError(f"the bound {bound} falls as a measure grows")
        factors = (measures[name] for name in names)
        total = polynomials.add(total, reduce(polynomials.multiply, factors, (coefficient,)))
    return total


def _has_translated_params(setup: Setup) -> bool:
    """Return whether each param of `setup` has the value that the translation gives it."""
    instance, size_names = setup.instance(), get_size_params(setup.module)
    return all(
        setup.params[param.name] == setup.size
        if param.name in size_names
        else param.name in setup.overridden
        or setup.params[param.name] == evaluate_constant(instance, param.value, int)
        for param in setup.module.program.params
    )


def _is_sized_by_n(setup: Setup) -> bool:
    """Return whether `setup.resized(n)` has n processes for every n, and N alone says so."""
    if setup.family not in _MEASURE_BOUNDS or get_size_params(setup.module) != {"N"}:
        return False
    if "topology" in setup.replaced:
        return setup.is_resizable
    match setup.module.program.topology:
        case core.TopologyTerm(arguments=(core.ParamRef(name="N"),)):
            return True
    return False
