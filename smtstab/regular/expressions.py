"""Expressions as decision diagrams that hold at every size. It mirrors `model.evaluator`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from math import lcm
from typing import Any, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core, limits
from smtstab.language.draws import identify_coin
from smtstab.regular.folds import ALL, ANY, NOTHING, Folds, Monoid, get_monoid, strict
from smtstab.regular.mtbdd import CONTEXT, MTBDD, MTBDDManager, list_leaves
from smtstab.regular.network import LAST_PROCESS, Family, Network
from smtstab.regular.symbolic_indices import (
    ERROR,
    FIRST,
    LAST,
    MARK,
    NUMBERS,
    Identity,
    Process,
    Shape,
    SymbolicIndex,
    shift_index,
    split,
)

_MAX_MEMBERS, _MAX_SELECTED = 256, 8


class IntegerSpan(NamedTuple):
    low: Any
    high: Any


class ListedItems(NamedTuple):
    items: tuple[MTBDD, ...]


PROCESSES = IntegerSpan(0, LAST_PROCESS)
INTERIOR = object()
"""Among the members of a set, all the interior processes."""


class Frame:
    """A state: that on `track`, after what an action of `actor` has `written` so far."""

    def __init__(
        self, track: int, actor: Process | None = None, written: dict[str, MTBDD] | None = None
    ) -> None:
        self.track = track
        self.actor = actor
        self.written = written or {}
        self.known: dict[Any, MTBDD | None] = {}


class WordScope(NamedTuple):
    now: Frame
    following: Frame | None = None
    process: Process | None = None
    bound: dict[str, MTBDD] = {}  # noqa: RUF012 (never mutated)

    def binding(self, name: str, value: MTBDD) -> WordScope:
        return self._replace(bound={**self.bound, name: value})

    def primed(self) -> WordScope:
        if self.following is None:
            raise UnsupportedFragmentError("this reads the next state where there is none")
        return self._replace(now=self.following, following=None)


def _power(base: Any, exponent: Any) -> Any:
    if type(base) is not int or type(exponent) is not int:
        raise UnsupportedFragmentError("this power depends on N, on an index or on an id")
    if max(base.bit_length(), 1) * exponent > limits.INTEGER_BITS:
        raise UnsupportedFragmentError("this power is too large")
    return ERROR if exponent < 0 else base**exponent


class ExpressionTranslator(ABC):
    """Operators and aggregates. A subclass gives names their meaning."""

    def __init__(self, family: Family, shape: Shape, diagrams: MTBDDManager, folds: Folds) -> None:
        limits.allow_deep_recursion()
        self.family = family
        self.shape = shape
        self.network = Network(shape, family.ring)
        self.diagrams = diagrams
        self.folds = folds
        self._depth = MARK.anchor

    @abstractmethod
    def reference(self, node: core.Expr, scope: WordScope) -> MTBDD:
        """The value of a name, or of an expression that claims build."""

    def value(self, node: core.Expr, scope: WordScope) -> MTBDD:
        try:
            return self._value(node, scope)
        except UnsupportedFragmentError as outside:
            if outside.at is None and node.at.source.text:
                outside.at = node.at
            raise

    def truth(self, node: core.Expr, scope: WordScope) -> MTBDD:
        return self.diagrams.map(lambda v: v if type(v) is bool else ERROR, self.value(node, scope))

    def number(self, node: core.Expr, scope: WordScope) -> MTBDD:
        def checked(value: Any) -> Any:
            if isinstance(value, IntegerSpan | ListedItems):
                raise UnsupportedFragmentError("the order of lists has no automaton", node.at)
            return value if type(value) in NUMBERS else ERROR

        return self.diagrams.map(checked, self.value(node, scope))

    def constant(self, node: core.Expr, scope: WordScope) -> Any:
        found = self.value(node, scope)
        if found.branches or found.value is ERROR:
            raise UnsupportedFragmentError("this is not the same constant at every N", node.at)
        return found.value

    def _value(self, node: core.Expr, scope: WordScope) -> MTBDD:
        d = self.diagrams
        match node:
            case core.Constant():
                return d.leaf(node.value)
            case core.Prime():
                return self.value(node.operand, scope.primed())
            case core.Not():
                return d.negation(self.truth(node.operand, scope))
            case core.Negate():
                return self._combine(
                    self._calculate, "-", d.leaf(0), self.number(node.operand, scope)
                )
            case core.Logic():
                operands = (self.truth(operand, scope) for operand in node.operands)
                return self.join(ALL if node.operator == "and" else ANY, operands)
            case core.Compare(operator="==" | "!="):
                same = self.same(self.value(node.left, scope), self.value(node.right, scope))
                return same if node.operator == "==" else d.negation(same)
            case core.Compare() | core.Arithmetic():
                rule = self._order if isinstance(node, core.Compare) else self._calculate
                left, right = self.number(node.left, scope), self.number(node.right, scope)
                return self._combine(rule, node.operator, left, right)
            case core.Power():
                base, exponent = self.number(node.base, scope), self.number(node.exponent, scope)
                return d.apply(strict(_power), base, exponent)
            case core.Conditional():
                condition = self.truth(node.condition, scope)
                return d.bind(
                    condition, lambda t: self.value(node.then if t else node.otherwise, scope)
                )
            case core.Range():
                low, high = self.number(node.low, scope), self.number(node.high, scope)
                return d.apply(strict(IntegerSpan), low, high)
            case core.ListOf():
                items = tuple(self.value(item, scope) for item in node.items)
                return self.unless_error(items, d.leaf(ListedItems(items)))
            case core.Comprehension():
                return self._selection(node, scope)
            case core.Given():
                bound = {name: d.leaf(value) for name, value in node.bindings}
                return self.value(node.body, scope._replace(bound=bound))
            case core.Chance():
                return self._chance(node, scope)
            case core.Random():
                return self._random(node, scope)
            case core.Aggregate():
                total = self._aggregate(
                    node, get_monoid(node.function, self.shape), node.loops, scope
                )
                return d.map(lambda v: ERROR if v is NOTHING else v, total)
        return self.reference(node, scope)

    def unless_error(self, operands: Sequence[MTBDD], result: MTBDD) -> MTBDD:
        """`result`, where the operands are all evaluated first."""
        return reduce(
            lambda r, operand: self.diagrams.apply(strict(lambda _, b: b), operand, r),
            operands,
            result,
        )

    # Operators

    def _combine(
        self, rule: Callable[[str, Any, Any], Any], symbol: str, left: MTBDD, right: MTBDD
    ) -> MTBDD:
        """`rule` gives a value, or a diagram if the result depends on the context."""
        d = self.diagrams
        result = d.apply(strict(lambda a, b: rule(symbol, a, b)), left, right)
        if any(type(leaf.value) is MTBDD for leaf in list_leaves(result)):
            return d.bind(result, lambda v: v if type(v) is MTBDD else d.leaf(v))
        return result

    def same(self, left: MTBDD, right: MTBDD) -> MTBDD:
        return self.diagrams.apply(strict(self._equal), left, right)

    def _equal(self, a: Any, b: Any) -> Any:
        if type(a) is Identity and type(b) is Identity:
            return self.shape.equal(a.process, b.process)
        if type(a) in NUMBERS and type(b) in NUMBERS:
            return self.shape.equal(a, b)
        if isinstance(a, IntegerSpan | ListedItems) or isinstance(b, IntegerSpan | ListedItems):
            raise UnsupportedFragmentError("a comparison of lists has no automaton")
        if a is None or b is None:
            return a is b
        return a == b if type(a) is type(b) else ERROR

    def _order(self, symbol: str, a: Any, b: Any) -> Any:
        if symbol in (">", "<="):
            a, b = b, a
        is_selected = symbol in ("<", ">")
        if type(a) is not Identity or type(b) is not Identity:
            return self.shape.less(a, b) == is_selected
        if self.shape.equal(a.process, b.process):
            return not is_selected
        if (side := self.network.side_of(a.process, b.process)) is None:
            raise UnsupportedFragmentError(
                "under `ids any`, an id may only be compared with a neighbor's"
            )
        if not self.shape.ordered:
            raise self.shape.widen(ordered=True)
        rises = self.context(a.process if side == 1 else b.process, "rises", (False, True))
        return rises if (side == 1) == is_selected else self.diagrams.negation(rises)

    def _calculate(self, symbol: str, a: Any, b: Any) -> Any:
        if symbol != "%" or type(a) is not SymbolicIndex or type(b) is not int or b < 1:
            return self.shape.calculate(symbol, a, b)
        if self.shape.period % b:
            raise self.shape.widen(period=lcm(self.shape.period, b))
        phase = self.context(a._replace(offset=0), "phase", range(self.shape.period))
        return self.diagrams.map(lambda k: (k + a.offset) % b, phase)

    def context(self, p: Process, name: str, values: Sequence[Any]) -> MTBDD:
        return self.diagrams.variable(*split(p), CONTEXT, name, values)

    # Coins, each as a free choice

    def _side(self, node: core.Draw, scope: WordScope, sides: int) -> int:
        side: int = scope.bound[core.COIN_OUTCOME].value.side(
            identify_coin(node, scope.bound), sides
        )
        return side

    def _chance(self, node: core.Chance, scope: WordScope) -> MTBDD:
        less, side = self.shape.less, self._side(node, scope, 2)

        def get_outcome(a: Any, b: Any) -> Any:
            if less(a, 0) or less(b, a) or less(b, 1):
                return ERROR
            return not less(a, b) if side else less(0, a)

        a, b = self.number(node.favourable, scope), self.number(node.total, scope)
        return self.diagrams.apply(strict(get_outcome), a, b)

    def _random(self, node: core.Random, scope: WordScope) -> MTBDD:
        """The member on the coin's side if that is on offer, and otherwise the first that is."""
        d, offers = self.diagrams, list(self._choices(node.loops, scope))
        values = [(there, self.value(node.body, inner)) for inner, there in offers]
        result = d.error
        if values:
            for there, value in [*reversed(values), values[self._side(node, scope, len(values))]]:
                result = d.choose(there, value, result)
        return self.unless_error([there for _, there in offers], result)

    # Sets and aggregates

    def _choices(
        self, loops: Sequence[core.Loop], scope: WordScope
    ) -> Iterator[tuple[WordScope, MTBDD]]:
        d = self.diagrams
        if not loops:
            yield scope, d.true
            return
        loop = loops[0]
        for member in self.list_fixed_members(loop.over, scope):
            inner = scope.binding(loop.variable, member)
            is_selected = self.truth(loop.condition, inner) if loop.condition else d.true
            if is_selected is not d.false:
                for innermost, rest in self._choices(loops[1:], inner):
                    yield innermost, d.both(is_selected, rest)

    def _selection(self, node: core.Comprehension, scope: WordScope) -> MTBDD:
        """Some of a few distinct members, as in `{q for q in neighbors if c}`."""
        d, loop = self.diagrams, node.loops[0]
        is_filter = isinstance(node.body, core.Local) and node.body.name == loop.variable
        if node.loops[1:] or not is_filter:
            raise UnsupportedFragmentError("this list or set has no automaton", node.at)
        offers = list(self._choices(node.loops, scope))
        members = [inner.bound[loop.variable] for inner, _ in offers]
        if node.kind == "set" and not isinstance(loop.over, core.Range | core.ProcessBuiltin):
            values = [member.value for member in members]
            plain = {type(value) for value in values} in ({int}, {str}, {bool}, set())
            if not plain or loop.condition or any(member.branches for member in members):
                raise UnsupportedFragmentError("this set has no automaton", node.at)
            return d.leaf(ListedItems(tuple(map(d.leaf, sorted(set(values))))))
        if len(offers) > _MAX_SELECTED:
            raise UnsupportedFragmentError(
                f"this selects among more than {_MAX_SELECTED} members", node.at
            )

        def rest(k: int, kept: tuple[MTBDD, ...]) -> MTBDD:
            if k == len(offers):
                return d.leaf(ListedItems(kept))
            return d.bind(offers[k][1], lambda t: rest(k + 1, (*kept, members[k]) if t else kept))

        return rest(0, ())

    def members(self, collection: Any) -> list[Any]:
        """A diagram for each member of a set, in order, but one `INTERIOR` for all of those."""
        if type(collection) is ListedItems:
            return list(collection.items)
        if type(collection) is not IntegerSpan:
            raise UnsupportedFragmentError("this is not a range or a list at every N")
        shape, (low, high) = self.shape, collection
        anchors = split(low)[0], split(high)[0]
        if anchors == (FIRST, LAST):
            if low > shape.left or -high.offset > shape.right:
                raise shape.widen(left=max(low, shape.left), right=max(-high.offset, shape.right))
            before, after = (
                IntegerSpan(low, shape.left - 1),
                IntegerSpan(SymbolicIndex(LAST, 1 - shape.right), high),
            )
            return [*self.members(before), INTERIOR, *self.members(after)]
        if anchors[0] != anchors[1]:
            if shape.less(high, low):
                return []
            raise UnsupportedFragmentError(
                "this range ends at the variable of a loop over the processes"
            )
        if (size := shape.calculate("-", high, low) + 1) > _MAX_MEMBERS:
            raise UnsupportedFragmentError(f"this range has more than {_MAX_MEMBERS} members")
        return [self.diagrams.leaf(shift_index(low, k)) for k in range(size)]

    def list_fixed_members(self, node: core.Expr, scope: WordScope) -> list[MTBDD]:
        found = self.members(self.constant(node, scope))
        if INTERIOR in found:
            raise UnsupportedFragmentError("the size of this set depends on N", node.at)
        return found

    def join(self, monoid: Monoid, items: Iterator[MTBDD]) -> MTBDD:
        total = self.diagrams.leaf(monoid.unit)
        for item in items:
            total = self.diagrams.apply(monoid.join, total, item)
            if total.value is monoid.stops:
                break
        return total

    def interior(self, monoid: Monoid, item: Callable[[SymbolicIndex], MTBDD]) -> MTBDD:
        self._depth += 1
        try:
            return self.folds.over_interior(
                monoid, item(SymbolicIndex(self._depth, 0)), self._depth
            )
        finally:
            self._depth -= 1

    def fold(self, monoid: Monoid, collection: Any, item: Callable[[MTBDD], MTBDD]) -> MTBDD:
        members = self.members(collection)
        middle = None
        if INTERIOR in members:
            # First, since what it cannot express no wider margin would help with.
            middle = self.interior(monoid, lambda p: item(self.diagrams.leaf(p)))
        return self.join(monoid, (middle if middle and m is INTERIOR else item(m) for m in members))

    def each_process(self, monoid: Monoid, item: Callable[[Process], MTBDD]) -> MTBDD:
        return self.fold(monoid, PROCESSES, lambda p: item(p.value))

    def _aggregate(
        self, node: core.Aggregate, monoid: Monoid, loops: Sequence[core.Loop], scope: WordScope
    ) -> MTBDD:
        d = self.diagrams
        if not loops:
            if node.function == "count":
                return d.map(lambda v: v if v is ERROR else int(v), self.truth(node.body, scope))
            return (self.truth if monoid in (ALL, ANY) else self.number)(node.body, scope)
        loop, unit = loops[0], d.leaf(monoid.unit)

        def item(member: MTBDD) -> MTBDD:
            inner = scope.binding(loop.variable, member)
            is_selected = self.truth(loop.condition, inner) if loop.condition else d.true
            return d.bind(
                is_selected,
                lambda t: self._aggregate(node, monoid, loops[1:], inner) if t else unit,
            )

        return d.bind(self.value(loop.over, scope), lambda over: self.fold(monoid, over, item))
