"""Lexicographic ranking functions, by counterexample-guided synthesis.

The method is that of Gonnord, Monniaux and Radanne (2015), over *features*: terms that are never
negative, such as a variable or the distance to a guard's threshold. A rank is a sum of features
with natural coefficients, so it is bounded below by its form.

An integer program picks a rank that no sampled transition raises and some lowers. The solver then
finds a transition that raises it, as one more sample, or else the rank stands, and the next one is
sought among the transitions that leave it equal. It ends when none of those counts.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import reduce

lazy import numpy as np
lazy from scipy.optimize import Bounds, LinearConstraint, milp

from smtstab.engines.unbounded import predicates
from smtstab.language.constructors import MEASURE_FLOOR
from smtstab.language.errors import ModelError
from smtstab.solvers.words import WordSolver
from smtstab.symbolic.dynamics import FunctionalTransitionSystem, leaves
from smtstab.symbolic.saved_terms import make_total
from smtstab.symbolic.terms import Term

_MAX_COEFFICIENT = 1_000
"""With the next, this keeps the integer program within floating-point precision."""
_MAX_CHANGE = 10**9
_MILP_SECONDS = 2.0
"""The integer programs are tiny, so a slow one is hopeless."""


def synthesize_ranking(system: FunctionalTransitionSystem) -> list[Term] | None:
    """Return an invariant and then the ranks, or None if the features do not suffice."""
    invariant = predicates.find_invariant(system)
    features: dict[Term, None] = {}
    for candidates in (
        _list_measure_features(system),
        _list_variable_features(system),
        _list_guard_features(system),
    ):
        if new := [x for x in candidates if x.op != "const" and x not in features]:
            features |= dict.fromkeys(new)
            if (ranks := _find_ranks(system, invariant, list(features))) is not None:
                return [invariant, *ranks]
    return None


def _find_ranks(
    system: FunctionalTransitionSystem, invariant: Term, features: Sequence[Term]
) -> list[Term] | None:
    t, solver, after = system.terms, WordSolver(), system.at(system.following)
    solver.assert_terms([system.valid, invariant, system.possible])
    changes = [t.sub(after(feature), feature) for feature in features]
    read = leaves(changes)

    def read_sample() -> list[int]:
        value = system.base.valuation(solver.get_values(read))
        return [value(change).data for change in changes]

    def combine_terms(coefficients: Sequence[int], terms: Sequence[Term]) -> Term:
        pairs = zip(coefficients, terms, strict=True)
        return t.add(*(t.mul(term, t.const(k)) for k, term in pairs if k))

    ranks: list[Term] = []
    samples: list[list[int]] = []
    while solver.solve([t.lt(t.const(0), system.weight)]):
        samples.append(read_sample())
        while True:
            if (coefficients := _solve_coefficients(samples)) is None:
                return None
            change = combine_terms(coefficients, changes)
            if not solver.solve([t.lt(t.const(0), change)]):
                break
            samples.append(read_sample())
            # A change that has no bound would otherwise be chased one coefficient at a time.
            if solver.solve([t.lt(t.const(100 * _MAX_COEFFICIENT), change)]):
                samples.append(read_sample())
        ranks.append(combine_terms(coefficients, features))
        solver.assert_terms([t.eq(change, t.const(0))])
        samples = [row for row in samples if not _compute_dot_product(row, coefficients)]
    return ranks


def _solve_coefficients(samples: Sequence[Sequence[int]]) -> list[int] | None:
    """Return the least coefficients under which no sample rises and some falls, or None."""
    for k, column in enumerate(zip(*samples, strict=True)):
        if max(column) <= 0 and min(column) < 0:
            return [int(j == k) for j in range(len(samples[0]))]
    rows = np.array([[max(-_MAX_CHANGE, min(x, _MAX_CHANGE)) for x in s] for s in samples])
    ones = np.ones(rows.shape[1])
    constraints = [LinearConstraint(rows, ub=0), LinearConstraint(rows.sum(axis=0), ub=-1)]
    solution = milp(
        ones,
        integrality=ones,
        bounds=Bounds(0, _MAX_COEFFICIENT),
        constraints=constraints,
        options={"time_limit": _MILP_SECONDS},
    )
    if solution.x is None:
        return None
    coefficients = [round(x) for x in solution.x]
    changes = [_compute_dot_product(row, coefficients) for row in samples]
    return coefficients if max(changes) <= 0 and min(changes) < 0 else None


def _compute_dot_product(a: Sequence[int], b: Sequence[int]) -> int:
    return sum(x * y for x, y in zip(a, b, strict=True))


# Features


def _clamp_to_natural(system: FunctionalTransitionSystem, number: Term) -> Term:
    t = system.terms
    return t.ite(t.lt(number, t.const(0)), t.const(0), number)


def _list_measure_features(system: FunctionalTransitionSystem) -> Iterator[Term]:
    """Yield the measures of the model's `decreases` claims. They are hints, so errors skip one."""
    t, module = system.terms, system.base.instance.module
    for claim in module.program.claims:
        for part in claim.arguments if claim.kind == "decreases" else ():
            with suppress(ModelError):
                number, _ = system.base.grounder.ground(module.resolve(part), "integer")
                above = t.sub(make_total(system, [number])[0], t.const(MEASURE_FLOOR))
                yield _clamp_to_natural(system, above)


def _list_variable_features(system: FunctionalTransitionSystem) -> Iterator[Term]:
    t, by_name = system.terms, dict[str, list[Term]]()
    for x in system.state:
        if x.is_bool:
            yield from (t.indicator(x), t.indicator(t.not_(x)))
        elif system.following[x] is not x:
            yield _clamp_to_natural(system, x)
            yield _clamp_to_natural(system, t.sub(t.const(x.high if x.is_bounded else 0), x))
        if (
            x.op == "slot"
            and not x.is_bounded
            and (cell := system.base.layout.slots[x.data[0]].cell)
        ):
            by_name.setdefault(cell.name, []).append(x)
    for variables in (variables for variables in by_name.values() if len(variables) > 1):
        minimum = reduce(lambda a, b: t.ite(t.lt(b, a), b, a), variables)
        maximum = reduce(lambda a, b: t.ite(t.lt(a, b), b, a), variables)
        yield from (_clamp_to_natural(system, maximum), t.sub(maximum, minimum))
        yield t.add(*(t.sub(maximum, x) for x in variables))
        yield t.add(*(t.sub(x, minimum) for x in variables))


def _list_guard_features(system: FunctionalTransitionSystem) -> Iterator[Term]:
    t = system.terms
    for atom in predicates.list_atoms(system):
        a, b = atom.args
        if not a.is_bounded or not b.is_bounded:
            yield _clamp_to_natural(system, t.sub(b, a))
            yield _clamp_to_natural(system, t.add(t.sub(a, b), t.const(int(atom.op == "lt"))))
    yield from map(t.indicator, predicates.list_conditions(system))
