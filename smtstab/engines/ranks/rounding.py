"""Converting a floating-point solution of linear inequalities to an exact one.

The rows that the solution satisfies with equality are solved again in fractions, by sparse Gaussian
elimination, and the remaining free unknowns are rounded. Every result is checked in integer
arithmetic.
"""

import heapq
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import gcd, lcm

from smtstab.regular.ranks import Row, is_satisfied

type Solution = tuple[list[int], int]
"""Numerators, and their denominator."""
type _Equation = dict[int, int]
"""Coefficients by unknown, whose terms add up to 0. The unknown `_ONE` has the value 1."""

_ONE = -1
_ACCURACY = 1e-7
"""The feasibility tolerance of HiGHS."""
_MAX_TIGHT_SLACK = 1e-5
"""A row with less slack than this is taken to be an equality."""
_MAX_DENOMINATOR = 5_000
_ROUNDING_DENOMINATORS = (1, 12, 2**10, 2**20)
"""The denominators to which free unknowns are rounded, in turn."""
_MAX_OPERATIONS = 5_000_000


def find_exact_solution(rows: Sequence[Row], approximation: Sequence[float]) -> Solution | None:
    """Return an exact solution of `rows` near `approximation`, or None if none is found."""
    return next(
        (
            candidate
            for candidate in _iterate_candidates(rows, approximation)
            if is_satisfied(rows, *candidate)
        ),
        None,
    )


def _iterate_candidates(rows: Sequence[Row], approximation: Sequence[float]) -> Iterator[Solution]:
    """Yield rational points near `approximation` that may satisfy `rows`.

    The first has small denominators. For the others, the tight rows are solved exactly and the free
    unknowns are rounded. The remaining rows have slack for that if `approximation` is an interior
    point.
    """
    denominator = 1
    for x in approximation:
        if abs(x - round(x * denominator) / denominator) > _ACCURACY:
            max_denominator = _MAX_DENOMINATOR // denominator
            denominator *= Fraction(x * denominator).limit_denominator(max_denominator).denominator
            if abs(x - round(x * denominator) / denominator) > _ACCURACY:
                break
    else:
        yield [round(x * denominator) for x in approximation], denominator
    tight = [
        {
            **dict(zip(unknowns, factors, strict=True)),
            **({_ONE: -lower_bound} if lower_bound else {}),
        }
        for unknowns, factors, lower_bound in rows
        if sum(approximation[k] * c for k, c in zip(unknowns, factors, strict=True))
        < lower_bound + _MAX_TIGHT_SLACK
    ]
    pivots = _triangularize(tight)
    for grid in _ROUNDING_DENOMINATORS if pivots is not None else ():
        values = [*(Fraction(round(x * grid), grid) for x in approximation), Fraction(1)]
        for pivot, equation in reversed(pivots or []):
            rest = sum((values[k] * c for k, c in equation.items() if k != pivot), Fraction(0))
            values[pivot] = -rest / equation[pivot]
        denominator = lcm(*(value.denominator for value in values))
        yield [int(value * denominator) for value in values[:_ONE]], denominator


def _triangularize(equations: list[_Equation]) -> list[tuple[int, _Equation]] | None:
    """Return each pivot with its equation, or None if that exceeds `_MAX_OPERATIONS`.

    No equation contains the pivot of an earlier one.
    """
    equations_by_unknown: dict[int, set[int]] = {}
    for index, equation in enumerate(equations):
        for k in equation:
            equations_by_unknown.setdefault(k, set()).add(index)
    queue = sorted((len(equation), index) for index, equation in enumerate(equations))
    pivots: list[tuple[int, _Equation]] = []
    operation_count = 0
    while queue:
        length, index = heapq.heappop(queue)
        if length != len(equation := equations[index]) or not equation.keys() - {_ONE}:
            continue
        equations[index] = {}
        for k in equation:
            equations_by_unknown[k].discard(index)
        pivot = min(
            equation.keys() - {_ONE},
            key=lambda k: (abs(equation[k]), len(equations_by_unknown[k]), k),
        )
        pivots.append((pivot, equation))
        for other in list(equations_by_unknown[pivot]):
            old = equations[other]
            new = equations[other] = _eliminate_unknown(pivot, old, equation)
            for k in equation:
                (equations_by_unknown[k].add if k in new else equations_by_unknown[k].discard)(
                    other
                )
            heapq.heappush(queue, (len(new), other))
            if (operation_count := operation_count + len(old) + len(equation)) > _MAX_OPERATIONS:
                return None
    return pivots


def _eliminate_unknown(pivot: int, target: _Equation, equation: _Equation) -> _Equation:
    """Return the combination of `target` and `equation` in which `pivot` does not occur."""
    a, b = equation[pivot], target[pivot]
    combined = {k: a * c for k, c in target.items()}
    for k, c in equation.items():
        combined[k] = combined.get(k, 0) - b * c
    common = gcd(*combined.values())
    return {k: c // common for k, c in combined.items() if c}
