"""The sizes at which a condition on params is true, exactly.

Along N = period·t + residue, each number is in the end a polynomial in t, so each comparison is in
the end constant. The sizes before that are tried one by one.
"""

from collections.abc import Callable
from fractions import Fraction
from math import lcm
from typing import Any

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.regular import polynomials as poly
from smtstab.regular.network import Family
from smtstab.regular.polynomials import Polynomial
from smtstab.regular.sizes import Sizes

_MAX_THRESHOLD = 20_000
_MAX_PERIOD = 60
_MAX_DEGREE = 8
_ONE = poly.from_coefficients([1])


class _LongerPeriodNeeded(Exception):
    """A quotient is a polynomial only along a period this many times as long."""

    def __init__(self, factor: int) -> None:
        self.factor = factor


class UndefinedValueError(UnsupportedFragmentError):
    """An expression meets a model error."""


class AsymptoticEvaluator:
    """Evaluates constants at N = `size`(t), correctly for every t ≥ `threshold`."""

    def __init__(self, family: Family, size: Polynomial) -> None:
        self.family = family
        self.size = size
        self.threshold = 0
        self._cache: dict[Any, Any] = {}

    def less(self, a: Polynomial, b: Polynomial) -> bool:
        gap = poly.subtract(b, a)
        self.threshold = max(self.threshold, poly.find_sign_threshold(gap))
        return bool(gap) and gap[-1] > 0

    def equal(self, a: Polynomial, b: Polynomial) -> bool:
        return not self.less(a, b) and not self.less(b, a)

    def truth(self, node: core.Expr, bound: dict[str, Any] | None = None) -> bool:
        if type(value := self.value(node, bound or {})) is not bool:
            raise UndefinedValueError("this is not true or false", node.at)
        return value

    def number(self, node: core.Expr, bound: dict[str, Any] | None = None) -> Polynomial:
        if type(value := self.value(node, bound or {})) is not tuple:
            raise UndefinedValueError("this is not a number", node.at)
        return value

    def is_process_set(self, node: core.Expr) -> bool:
        """Return whether each member of `node`, a constant set or one number, is a process."""
        match node:
            case core.NetworkBuiltin(name="processes"):
                return True
            case core.ListOf():
                indices = [self.number(item) for item in node.items]
            case core.Range():
                low, high = self.number(node.low), self.number(node.high)
                indices = [] if self.less(high, low) else [low, high]
            case core.ProcessBuiltin(name="neighbors"):
                indices = [self.number(node.process)]
            case core.Call(arguments=()):
                return self.is_process_set(self.family.module.definitions[node.name].body)
            case core.Comprehension(body=core.Local(), loops=(core.Loop(condition=None) as loop,)):
                return self.is_process_set(loop.over)
            case _:
                indices = [self.number(node)]
        return all(not self.less(index, ()) and self.less(index, self.size) for index in indices)

    def value(self, node: core.Expr, bound: dict[str, Any]) -> Any:
        match node:
            case core.Constant(value=bool() | int() as value):
                return value if type(value) is bool else poly.from_coefficients([value])
            case core.Not():
                return not self.truth(node.operand, bound)
            case core.Negate():
                return poly.subtract((), self.number(node.operand, bound))
            case core.Logic():
                combine = all if node.operator == "and" else any
                return combine(self.truth(operand, bound) for operand in node.operands)
            case core.Conditional():
                taken = node.then if self.truth(node.condition, bound) else node.otherwise
                return self.value(taken, bound)
            case core.Compare():
                return self._compare(node, bound)
            case core.Arithmetic():
                return self._calculate(
                    node, self.number(node.left, bound), self.number(node.right, bound)
                )
            case core.Local() if node.name in bound:
                return bound[node.name]
            case core.ParamRef():
                return self.param(node.name)
            case core.NetworkBuiltin(name="edges" | "diameter" | "max_degree"):
                return self.value(self.family.expand_builtin(node), bound)
            case core.NetworkBuiltin(name="first" | "last"):
                return poly.subtract(self.size, _ONE) if node.name == "last" else ()
            case core.Function(name="min" | "max" | "abs"):
                return self._extreme(node, bound)
            case core.Call():
                return self._call(node, bound)
        raise UnsupportedFragmentError("this is more than arithmetic on the params", node.at)

    def _compare(self, node: core.Compare, bound: dict[str, Any]) -> bool:
        if node.operator in ("==", "!=") and type(truth := self.value(node.left, bound)) is bool:
            return (truth == self.truth(node.right, bound)) == (node.operator == "==")
        a, b = self.number(node.left, bound), self.number(node.right, bound)
        order = "<" if self.less(a, b) else ">" if self.less(b, a) else "="
        return order != "=" if node.operator == "!=" else order in node.operator

    def _calculate(self, node: core.Arithmetic, a: Polynomial, b: Polynomial) -> Polynomial:
        if node.operator in "+-":
            return poly.add(a, b) if node.operator == "+" else poly.subtract(a, b)
        if node.operator == "*":
            if len(a) + len(b) - 2 > _MAX_DEGREE:
                raise UnsupportedFragmentError(
                    f"this has a degree above {_MAX_DEGREE} in N", node.at
                )
            return poly.multiply(a, b)
        if self.less(b, _ONE):
            raise UndefinedValueError("the divisor is below 1", node.at)
        if len(b) > 1:
            raise UnsupportedFragmentError("this divides by a number that grows with N", node.at)
        if (factor := lcm(*((c / b[0]).denominator for c in a[1:]))) > 1:
            raise _LongerPeriodNeeded(factor)
        remainder = poly.from_coefficients([poly.evaluate(a, 0) % b[0]])
        if node.operator == "%":
            return remainder
        return poly.multiply(poly.subtract(a, remainder), (Fraction(1, b[0]),))

    def _extreme(self, node: core.Function, bound: dict[str, Any]) -> Polynomial:
        best, *others = (self.number(argument, bound) for argument in node.arguments)
        for other in [poly.subtract((), best)] if node.name == "abs" else others:
            best = other if self.less(other, best) == (node.name == "min") else best
        return best

    def _call(self, node: core.Call, bound: dict[str, Any]) -> Any:
        name, definition = node.name, self.family.module.definitions[node.name]
        arguments = tuple(self.value(argument, bound) for argument in node.arguments)
        inner = dict(zip(definition.parameters, arguments, strict=True))
        if (name, arguments) not in self._cache:
            self._cache[name, arguments] = self.value(definition.body, inner)
        return self._cache[name, arguments]

    def param(self, name: str) -> Polynomial:
        if name in self.family.constants:
            return poly.from_coefficients([self.family.constants[name]])
        if name == "N":
            return self.size
        if name not in self._cache:
            (param,) = (p for p in self.family.module.program.params if p.name == name)
            self._cache[name] = self.number(param.value)
        polynomial: Polynomial = self._cache[name]
        return polynomial


def find_sizes_where(family: Family, test: Callable[[AsymptoticEvaluator], bool]) -> Sizes:
    """Return the sizes at which `test` is true or meets a model error."""
    period = 1
    while True:
        evaluators = [
            AsymptoticEvaluator(family, poly.from_coefficients([residue, period]))
            for residue in range(period)
        ]
        try:
            cycle = [test(evaluator) for evaluator in evaluators]
            break
        except _LongerPeriodNeeded as repeats:
            period *= repeats.factor
            if period > _MAX_PERIOD:
                raise UnsupportedFragmentError(
                    f"the sizes repeat with a period above {_MAX_PERIOD}"
                ) from None
    threshold = period * max(evaluator.threshold for evaluator in evaluators)
    if threshold > _MAX_THRESHOLD:
        raise UnsupportedFragmentError(
            f"a condition on N may still change beyond N = {_MAX_THRESHOLD}"
        )

    def member(n: int) -> bool:
        if n >= threshold:
            return cycle[n % period]
        try:
            return test(AsymptoticEvaluator(family, poly.from_coefficients([n])))
        except UndefinedValueError:
            return True

    return Sizes.where(member, threshold, period)
