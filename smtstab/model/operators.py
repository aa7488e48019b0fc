"""The operators and comprehensions, on concrete values. `model.evaluator` adds the names."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar

from smtstab.language import core, limits
from smtstab.language.core import Value
from smtstab.language.errors import ModelError, Position, format_value, sort_members
from smtstab.model import collections
from smtstab.model.instance import Instance
from smtstab.model.scopes import EvaluationError, NotConstant, Scope

_OPERATORS: dict[str, Callable[[int, int], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv,
    "%": operator.mod, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
}  # fmt: skip
_MAX_ITERATIONS, _TRIAL_FUEL = 100 * limits.EXPANSION, 50_000
"""Nested loops with this many rounds are refused, unless they stop within that much work."""


class OperatorEvaluator:
    """`fuel` bounds the work on constants; a state's work is bounded when the model is loaded."""

    def __init__(self, instance: Instance, fuel: float) -> None:
        limits.allow_deep_recursion()
        self.instance = instance
        self.fuel = fuel
        self._depth = 0

    def value(self, node: core.Expr, scope: Scope) -> Any:
        """Return the value of `node`: a `Value`, or a collection of them."""
        self.fuel -= 1
        self._depth += 1
        try:
            if self.fuel < 0:
                limits.enforce(1 + limits.EXPANSION, limits.EXPANSION, "the expansion", node.at)
            if self._depth > limits.EXPANDED_NESTING:
                limits.enforce(self._depth, limits.EXPANDED_NESTING, "the nesting of defs", node.at)
            return self._RULES[type(node)](self, node, scope)
        finally:
            self._depth -= 1

    def spend(self, node: core.Located, amount: int) -> None:
        """Subtract `amount` from the fuel, for work other than evaluation."""
        self.fuel -= amount
        used = limits.EXPANSION - int(self.fuel)
        limits.enforce(used, limits.EXPANSION, "the expansion", node.at)

    def build_error(self, message: str, at: Position, scope: Scope) -> EvaluationError:
        """Return the model error `message`, prefixed with the name of the process of `scope`."""
        if scope.process is not None:
            message = f"process {self.instance.topology.get_node_name(scope.process)}: {message}"
        return EvaluationError(message, at)

    def _compare_values(self, a: Any, b: Any, at: Position, scope: Scope) -> int:
        try:
            return collections.compare_values(a, b)
        except collections.TypeMismatchError as error:
            raise self.build_error(str(error), at, scope) from None

    def find_extreme(self, function: str, items: Sequence[Any], at: Position, scope: Scope) -> Any:
        if not items:
            raise self.build_error(f"`{function}` of nothing", at, scope)
        best, sign = items[0], 1 if function == "min" else -1
        for item in items[1:]:
            best = item if sign * self._compare_values(item, best, at, scope) < 0 else best
        return best

    def truth(self, node: core.Expr, scope: Scope) -> bool:
        value = self.value(node, scope)
        if type(value) is not bool:
            raise self.build_error(
                f"expected true or false, but this is {format_value(value)}", node.at, scope
            )
        return value

    def number(self, node: core.Expr, scope: Scope) -> int:
        value = self.value(node, scope)
        if type(value) is not int:
            raise self.build_error(
                f"expected a number, but this is {format_value(value)}", node.at, scope
            )
        return value

    def members(self, node: core.Expr, scope: Scope) -> Sequence[Any]:
        values = self.value(node, scope)
        if isinstance(values, frozenset):
            return sort_members(values)
        if not isinstance(values, tuple | range):
            message = f"expected a range or a list, but this is {format_value(values)}"
            raise self.build_error(message, node.at, scope)
        size = values.stop - values.start if isinstance(values, range) else len(values)
        limits.enforce(size, limits.SET_SIZE, "the size of this set", node.at)
        return values

    # One rule for each operator

    def _evaluate_constant(self, node: core.Constant, scope: Scope) -> Value:
        return node.value

    def _evaluate_prime(self, node: core.Prime, scope: Scope) -> Any:
        return self.value(node.operand, scope.primed())

    def _evaluate_total(self, node: core.Total, scope: Scope) -> bool | int:
        try:
            return (self.truth if node.is_boolean else self.number)(node.operand, scope)
        except EvaluationError:
            return False if node.is_boolean else 0

    def _evaluate_not(self, node: core.Not, scope: Scope) -> bool:
        return not self.truth(node.operand, scope)

    def _evaluate_negate(self, node: core.Negate, scope: Scope) -> int:
        return -self.number(node.operand, scope)

    def _evaluate_logic(self, node: core.Logic, scope: Scope) -> bool:
        combine = all if node.operator == "and" else any
        return combine(self.truth(operand, scope) for operand in node.operands)

    def _evaluate_compare(self, node: core.Compare, scope: Scope) -> Any:
        if node.operator in _OPERATORS:
            left, right = (
                self._evaluate_ordered(node.left, scope),
                self._evaluate_ordered(node.right, scope),
            )
            return _OPERATORS[node.operator](self._compare_values(left, right, node.at, scope), 0)
        a, b = (
            self._evaluate_within_limit(node.left, scope),
            self._evaluate_within_limit(node.right, scope),
        )
        try:
            return collections.are_equal(a, b) == (node.operator == "==")
        except collections.TypeMismatchError as error:
            raise ModelError(str(error), node.at) from None

    def _evaluate_within_limit(self, node: core.Expr, scope: Scope) -> Any:
        """Return the value of `node`. A collection may have at most `limits.SET_SIZE` items."""
        if isinstance(value := self.value(node, scope), collections.COLLECTIONS):
            size = collections.count_items(value, limits.SET_SIZE)
            limits.enforce(size, limits.SET_SIZE, "the size of this set", node.at)
            self.fuel -= size
        return value

    def _evaluate_ordered(self, node: core.Expr, scope: Scope) -> Any:
        """Return the value of `node`, which must be a number or a list."""
        value = self._evaluate_within_limit(node, scope)
        if type(value) not in (int, tuple, range):
            raise self.build_error(
                f"expected a number, but this is {format_value(value)}", node.at, scope
            )
        return value

    def _evaluate_power(self, node: core.Power, scope: Scope) -> int:
        base, exponent = self.number(node.base, scope), self.number(node.exponent, scope)
        if exponent < 0:
            raise self.build_error(f"the exponent is {exponent}, which is negative", node.at, scope)
        limits.enforce(exponent, limits.INTEGER_BITS, "this exponent", node.at)
        result: int = base**exponent
        limits.enforce(result.bit_length(), limits.INTEGER_BITS, "this integer, in bits,", node.at)
        return result

    def _evaluate_comprehension(self, node: core.Comprehension, scope: Scope) -> Any:
        items = tuple(
            self._evaluate_list_item(node.body, inner) for inner in self.scopes(node.loops, scope)
        )
        try:
            return items if node.kind == "list" else collections.build_set(items)
        except collections.TypeMismatchError as error:
            raise ModelError(str(error), node.at) from None

    def _evaluate_sequence(self, node: core.Expr, scope: Scope) -> Sequence[Any]:
        items = self.members(node, scope)
        if isinstance(items, list):
            raise ModelError("the members of a set have no positions", node.at)
        return items

    def _evaluate_item(self, node: core.Item, scope: Scope) -> Any:
        items, position = self._evaluate_sequence(node.of, scope), self.number(node.position, scope)
        if node.width not in (None, len(items)):
            raise self.build_error(
                f"expected {node.width} values, not {format_value(items)}", node.at, scope
            )
        if not 0 <= position < len(items):
            raise self.build_error(
                f"{format_value(items)} has no item at position {position}", node.at, scope
            )
        return items[position]

    def _evaluate_slice(self, node: core.Slice, scope: Scope) -> tuple[Any, ...]:
        items = self._evaluate_sequence(node.of, scope)
        low, high = self.number(node.low, scope), self.number(node.high, scope)
        return tuple(items[max(low, 0) : max(high + 1, 0)])

    def _evaluate_arithmetic(self, node: core.Arithmetic, scope: Scope) -> int:
        left, right = self.number(node.left, scope), self.number(node.right, scope)
        if node.operator in ("//", "%") and right < 1:
            raise self.build_error(
                f"the divisor is {right}, but it must be positive", node.at, scope
            )
        result: int = _OPERATORS[node.operator](left, right)
        if (bits := result.bit_length()) > limits.INTEGER_BITS:
            is_open = scope.now.state is not None and self.instance.unbounded
            max_bits = limits.UNBOUNDED_INTEGER_BITS if is_open else limits.INTEGER_BITS
            limits.enforce(bits, max_bits, "this integer, in bits,", node.at)
        return result

    def _evaluate_conditional(self, node: core.Conditional, scope: Scope) -> Any:
        return self.value(node.then if self.truth(node.condition, scope) else node.otherwise, scope)

    def _evaluate_range(self, node: core.Range, scope: Scope) -> range:
        return range(self.number(node.low, scope), self.number(node.high, scope) + 1)

    def _evaluate_list(self, node: core.ListOf, scope: Scope) -> tuple[Any, ...]:
        return tuple(self._evaluate_list_item(item, scope) for item in node.items)

    def _evaluate_list_item(self, item: core.Expr, scope: Scope) -> Any:
        # An action's loop may take this item as its value, which a trace must be able to show.
        if not isinstance(value := self.value(item, scope), range):
            return value
        limits.enforce(value.stop - value.start, limits.SET_SIZE, "the size of this set", item.at)
        self.fuel -= len(value)
        return tuple(value)

    def _evaluate_given(self, node: core.Given, scope: Scope) -> Any:
        return self.value(node.body, scope._replace(bound=dict(node.bindings)))

    def _evaluate_aggregate(self, node: core.Aggregate, scope: Scope) -> Any:
        scopes = self.scopes(node.loops, scope)
        if node.function in ("all", "any", "count"):
            truths = (self.truth(node.body, inner) for inner in scopes)
            return {"all": all, "any": any, "count": sum}[node.function](truths)  # type: ignore[operator]
        if node.function == "sum":
            return sum(self.number(node.body, inner) for inner in scopes)
        items = [self._evaluate_ordered(node.body, inner) for inner in scopes]
        return self.find_extreme(node.function, items, node.at, scope)

    def scopes(self, loops: Sequence[core.Loop], scope: Scope, rounds: int = 1) -> Iterator[Scope]:
        """Yield the scope for each value of `loops`, within `rounds` outer iterations."""
        if not loops:
            yield scope
            return
        loop = loops[0]
        values = self.members(loop.over, scope)
        rounds *= len(values)
        if rounds > _MAX_ITERATIONS and self.fuel < limits.EXPANSION - _TRIAL_FUEL:
            self.fuel = -1
            limits.enforce(rounds, limits.EXPANSION, "the expansion", loop.at)
        for value in values:
            inner = scope.binding(((loop.variable, value),))
            if loop.condition is None or self.truth(loop.condition, inner):
                yield from self.scopes(loops[1:], inner, rounds)

    def _evaluate_draw(self, node: core.Draw, scope: Scope) -> Any:
        if core.COIN_OUTCOME not in scope.bound:
            raise NotConstant("a draw is not a constant", node.at)
        return scope.bound[core.COIN_OUTCOME].draw(node, scope)

    _RULES: ClassVar[dict[type, Callable[[Any, Any, Scope], Any]]] = {
        core.Constant: _evaluate_constant,
        core.Prime: _evaluate_prime,
        core.Total: _evaluate_total,
        core.Not: _evaluate_not,
        core.Negate: _evaluate_negate,
        core.Logic: _evaluate_logic,
        core.Compare: _evaluate_compare,
        core.Arithmetic: _evaluate_arithmetic,
        core.Conditional: _evaluate_conditional,
        core.Range: _evaluate_range,
        core.ListOf: _evaluate_list,
        core.Power: _evaluate_power,
        core.Comprehension: _evaluate_comprehension,
        core.Item: _evaluate_item,
        core.Slice: _evaluate_slice,
        core.Aggregate: _evaluate_aggregate,
        core.Random: _evaluate_draw,
        core.Chance: _evaluate_draw,
        core.Given: _evaluate_given,
    }
