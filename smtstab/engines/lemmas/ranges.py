"""Estimating the range of an integer expression by interval arithmetic on polynomials.

An estimate is only a proposal: whoever uses one has it proved.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from smtstab.engines.lemmas.formulas import expand_call, expand_member, list_members
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.proofs.context import ProofContext
from smtstab.proofs.polynomials import DEGREE, Polynomial, to_polynomial

_TYPICAL = frozendict(N=10**4, edges=10**6, diameter=10**3, max_degree=10**2, degree=10**2)
"""The measures of a large network, at which two polynomials are compared."""
_ZERO, _ONE, _SIZE = Polynomial(), Polynomial.of(1), Polynomial.of("N")


class Range(NamedTuple):
    low: Polynomial
    high: Polynomial


def get_typical_value(polynomial: Polynomial) -> Fraction:
    return polynomial.evaluate(_TYPICAL)


def join_upper_bounds(bounds: Iterable[Polynomial]) -> Polynomial:
    """Return a polynomial that is at least each of `bounds`, or 0 if there is none."""
    tables = [dict(bound.monomials) for bound in bounds]
    names = {key for table in tables for key in table}
    greatest = ((key, max(table.get(key, Fraction(0)) for table in tables)) for key in names)
    return sum((Polynomial(((key, value),)) for key, value in greatest), _ZERO)


def estimate_range(
    context: ProofContext, node: core.Expr, loops: Iterable[core.Loop] = ()
) -> Range | None:
    """Return the range of `node` within the statement's loops and `loops`, if one is found."""
    estimator, bound = _Estimator(context), dict[str, Range]()
    try:
        for loop in (*context.loops, *loops):
            if not isinstance(loop.over, core.Integers):
                bound[loop.variable] = estimator.estimate_members(loop.over, bound)[0]
        low, high = estimator.estimate(node, bound)
    except UnsupportedFragmentError:
        return None
    return Range(*(x.rename_variable(DEGREE, "max_degree") for x in (low, high)))


def _join(ranges: Iterable[Range]) -> Range:
    lows, highs = zip(*ranges, strict=True)
    return Range(join_upper_bounds(x * -1 for x in lows) * -1, join_upper_bounds(highs))


def _multiply(left: Range, right: Range) -> Range:
    corners = sorted((a * b for a in left for b in right), key=get_typical_value)
    return Range(corners[0], corners[-1])


class _Estimator:
    def __init__(self, context: ProofContext) -> None:
        self._module, self._params = context.module, context.params
        self._open: list[core.Node] = []

    def estimate(self, node: core.Expr, bound: Mapping[str, Range]) -> Range:
        if (exact := to_polynomial(node, self._params)) is not None:
            return Range(exact, exact)
        match node:
            case core.Total():
                return self.estimate(node.operand, bound)
            case core.Local() if node.name in bound:
                return bound[node.name]
            case core.Negate():
                return self.estimate(c.arithmetic(c.constant(0), "-", node.operand), bound)
            case core.Arithmetic():
                left, right = self.estimate(node.left, bound), self.estimate(node.right, bound)
                return self._estimate_operation(node, left, right)
            case core.Conditional():
                return _join(self.estimate(arm, bound) for arm in (node.then, node.otherwise))
            case core.Function(name="dist"):
                return Range(_ZERO, Polynomial.of("diameter"))
            case core.Function():
                return self._estimate_function(node, bound)
            case core.ProcessBuiltin(name="degree"):
                return Range(_ZERO, Polynomial.of(DEGREE))
            case core.Call():
                return self.estimate(expand_call(self._module, node), bound)
            case core.Member():
                members = list_members(self._module, node.name)
                return _join(self._estimate_member(node, member, bound) for member in members)
            case core.Aggregate():
                return self._estimate_aggregate(node, node.loops, bound)
            case (
                core.ProcessBuiltin(name="id" | "left" | "right")
                | core.NetworkBuiltin()
                | core.Self()
            ):
                return Range(_ZERO, _SIZE - _ONE)
        raise UnsupportedFragmentError("this expression has no estimate", node.at)

    def estimate_members(
        self, node: core.Expr, bound: Mapping[str, Range]
    ) -> tuple[Range, Polynomial]:
        """Return the range of the members of the set `node`, and a bound on their number."""
        match node:
            case core.Range():
                low, high = self.estimate(node.low, bound).low, self.estimate(node.high, bound).high
                return Range(low, high), high - low + _ONE
            case core.ListOf() if node.items:
                return _join(self.estimate(x, bound) for x in node.items), Polynomial.of(
                    len(node.items)
                )
            case core.NetworkBuiltin() | core.ProcessBuiltin():
                is_local = isinstance(node, core.ProcessBuiltin)
                return Range(_ZERO, _SIZE - _ONE), Polynomial.of(DEGREE) if is_local else _SIZE
        raise UnsupportedFragmentError("this set has no estimate", node.at)

    def _estimate_operation(self, node: core.Arithmetic, left: Range, right: Range) -> Range:
        match node.operator:
            case "+":
                return Range(left.low + right.low, left.high + right.high)
            case "-":
                return Range(left.low - right.high, left.high - right.low)
            case "*":
                return _multiply(left, right)
            case "%":
                return Range(_ZERO, right.high - _ONE)
        if not (divisor := right.low.get_constant()) or right.low != right.high:
            return left
        return Range(
            (left.low - Polynomial.of(divisor - 1)) * (1 / divisor), left.high * (1 / divisor)
        )

    def _estimate_function(self, node: core.Function, bound: Mapping[str, Range]) -> Range:
        ranges = [self.estimate(argument, bound) for argument in node.arguments]
        if node.name == "abs":
            return Range(_ZERO, join_upper_bounds([ranges[0].high, ranges[0].low * -1]))
        low, high = _join(ranges)
        if node.name == "min":
            return Range(low, min((x.high for x in ranges), key=get_typical_value))
        return Range(max((x.low for x in ranges), key=get_typical_value), high)

    def _estimate_member(
        self, node: core.Member, member: core.Variable | core.Definition, bound: Mapping[str, Range]
    ) -> Range:
        if isinstance(member, core.Variable):
            if member.type.bounds:
                return self.estimate_members(member.type.bounds, bound)[0]
            if member.type.kind == "neighbor":
                return Range(_ZERO, _SIZE - _ONE)
        elif member not in self._open:
            self._open.append(member)
            try:
                return self.estimate(expand_member(self._module, node, member), bound)
            finally:
                self._open.pop()
        raise UnsupportedFragmentError(f"`{node.name}` has no estimate", node.at)

    def _estimate_aggregate(
        self, node: core.Aggregate, loops: tuple[core.Loop, ...], bound: Mapping[str, Range]
    ) -> Range:
        if not loops:
            return (
                Range(_ZERO, _ONE) if node.function == "count" else self.estimate(node.body, bound)
            )
        members, size = self.estimate_members(loops[0].over, bound)
        inner = self._estimate_aggregate(node, loops[1:], {**bound, loops[0].variable: members})
        if node.function in ("min", "max"):
            return inner
        ends = _join([inner, Range(_ZERO, _ZERO)])
        if size != _SIZE:
            return Range(*(end * size for end in ends))
        return Range(*(_limit_degree(end).sum_over_processes() for end in ends))


def _limit_degree(polynomial: Polynomial) -> Polynomial:
    """Return `polynomial` with `max_degree` for each `DEGREE` but the first of a monomial."""

    def limit_monomial(names: tuple[str, ...], coefficient: Fraction) -> Polynomial:
        factors = (
            "max_degree" if x == DEGREE and x in names[:k] else x for k, x in enumerate(names)
        )
        return reduce(lambda product, name: product * name, factors, Polynomial.of(coefficient))

    return sum((limit_monomial(*monomial) for monomial in polynomial.monomials), _ZERO)
