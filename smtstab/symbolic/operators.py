"""The operators and comprehensions, as terms. `symbolic.grounder` adds the names."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from smtstab.language import core, limits
from smtstab.language.errors import ModelError, Position
from smtstab.model.instance import Instance
from smtstab.symbolic.expressions import Expressions, SymbolicScope, is_known
from smtstab.symbolic.terms import Term, possible
from smtstab.symbolic.values import KNOWN_SET, Entry, Symbolic


class OperatorGrounder(Expressions):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._rules |= {
            core.Constant: self._constant,
            core.Prime: self._prime,
            core.Total: self._total,
            core.Not: self._not,
            core.Negate: self._negate,
            core.Logic: self._logic,
            core.Compare: self._compare,
            core.Arithmetic: self._arithmetic,
            core.Conditional: self._conditional,
            core.Range: self._range,
            core.ListOf: self._list,
            core.Power: self._power,
            core.Comprehension: self._comprehension,
            core.Item: self._item,
            core.Slice: self._slice,
            core.Aggregate: self._aggregate,
            core.Given: self._given,
            core.Random: self._draw,
            core.Chance: self._draw,
        }

    def _constant(self, node: core.Constant, scope: SymbolicScope) -> Any:
        return self.values.lift(node.value)

    def _prime(self, node: core.Prime, scope: SymbolicScope) -> Any:
        return self.value(node.operand, self.primed(scope))

    def _total(self, node: core.Total, scope: SymbolicScope) -> Symbolic:
        t = self.terms
        evaluate = self.truth if node.is_boolean else self.number
        term, fault = self.isolated(partial(evaluate, node.operand, scope))
        if node.is_boolean:
            return self.values.boolean(t.and_(t.not_(fault), term))
        return self.values.integer(t.ite(fault, t.const(0), term))

    def _not(self, node: core.Not, scope: SymbolicScope) -> Symbolic:
        return self.values.boolean(self.terms.not_(self.truth(node.operand, scope)))

    def _negate(self, node: core.Negate, scope: SymbolicScope) -> Symbolic:
        t = self.terms
        return self.values.integer(t.mul(self.number(node.operand, scope), t.const(-1)))

    def _logic(self, node: core.Logic, scope: SymbolicScope) -> Symbolic:
        operands = (self.truth(operand, scope) for operand in node.operands)
        return self.values.boolean(self.lazily(node.operator == "and", operands))

    def _compare(self, node: core.Compare, scope: SymbolicScope) -> Symbolic:
        t, operator = self.terms, node.operator
        if operator in ("==", "!="):
            left, right = self.value(node.left, scope), self.value(node.right, scope)
            test = self.values.equal(left, right, node.at)
            reads_state = left != right and not is_known((left, right))
            of_symbols = all(getattr(side, "sort", None) == "symbol" for side in (left, right))
            if reads_state and of_symbols and self._apart(left, right):
                test = t.and_(left.none, right.none)
        else:
            a, b = self.ordered(node.left, scope), self.ordered(node.right, scope)
            test, fault = self._less(*((a, b) if operator in ("<", ">=") else (b, a)), node.at)
            self.fail(fault)
            reads_state = a != b and not is_known((a, b))
        test = t.not_(test) if operator in ("!=", "<=", ">=") else test
        self.outcomes.setdefault(node, set()).add(test.data if test.op == "const" else None)
        if reads_state:
            self.of_state.add(node)
        return self.values.boolean(test)

    def _less(self, a: Any, b: Any, at: Position) -> tuple[Term, Term]:
        """When one value of `ordered` is less than another, and when that is a model error."""
        if isinstance(a, Symbolic) and isinstance(b, Symbolic) and a.sort and b.sort:
            return self.terms.lt(a.term, b.term), self.terms.false
        order = self.values.order(a, b, at)
        return order.less, order.fault

    def _apart(self, a: Symbolic, b: Symbolic) -> bool:
        """Whether no symbol is among the possible values of both."""
        symbols = range(len(self.values.symbols))
        return set(possible(a.term, symbols)).isdisjoint(possible(b.term, symbols))

    def _arithmetic(self, node: core.Arithmetic, scope: SymbolicScope) -> Symbolic:
        t = self.terms
        a, b = self.number(node.left, scope), self.number(node.right, scope)
        if node.operator in ("//", "%"):
            self.fail(t.lt(b, t.const(1)))
        rules: dict[str, Callable[[Term, Term], Term]]
        rules = {"+": t.add, "-": t.sub, "*": t.mul, "//": t.div, "%": t.mod}
        return self._within_limit(rules[node.operator](a, b), node.at)

    def _power(self, node: core.Power, scope: SymbolicScope) -> Symbolic:
        t = self.terms
        base, exponent = self.number(node.base, scope), self.number(node.exponent, scope)
        self.fail(t.lt(exponent, t.const(0)))
        max_exponent = int(min(exponent.high, limits.INTEGER_BITS + 1))
        limits.enforce(max_exponent, limits.INTEGER_BITS, "this exponent", node.at)
        result = power = t.const(1)
        for k in range(1, max_exponent + 1):
            power = self._within_limit(t.mul(power, base), node.at).term if k > 1 else base
            result = t.ite(t.eq(exponent, t.const(k)), power, result)
        return self.values.integer(result)

    def _within_limit(self, result: Term, at: Position) -> Symbolic:
        ends = [end for end in (result.low, result.high) if isinstance(end, int)]
        bits = max((end.bit_length() for end in ends), default=0)
        limits.enforce(bits, limits.INTEGER_BITS, "this integer, in bits,", at)
        return self.values.integer(result)

    def _conditional(self, node: core.Conditional, scope: SymbolicScope) -> Any:
        test = self.truth(node.condition, scope)
        arms = [(test, node.then), (self.terms.not_(test), node.otherwise)]
        live = [arm for arm in arms if arm[0] is not self.terms.false]
        return self.branch(live, lambda arm: self.value(arm, scope), node.at)

    def _range(self, node: core.Range, scope: SymbolicScope) -> range:
        low, high = self.number(node.low, scope), self.number(node.high, scope)
        if low.op != "const" or high.op != "const":
            raise ModelError(f"{KNOWN_SET}; use a fixed range with an `if`", node.at)
        return range(low.data, high.data + 1)

    def _list(self, node: core.ListOf, scope: SymbolicScope) -> tuple[Any, ...]:
        return tuple(self.value(item, scope) for item in node.items)

    def _comprehension(self, node: core.Comprehension, scope: SymbolicScope) -> Any:
        offers = [
            (present, self.under(present, partial(self.value, node.body, inner)))
            for present, inner in self.scopes(node.loops, scope, self.terms.true)
        ]
        return (self.values.list_of if node.kind == "list" else self.values.set_of)(offers, node.at)

    def _sequence(self, node: core.Expr, scope: SymbolicScope) -> Sequence[Entry]:
        if getattr(value := self.value(node, scope), "is_set", False):
            raise ModelError("the members of a set have no positions", node.at)
        return self.entries(value, node.at)

    def _item(self, node: core.Item, scope: SymbolicScope) -> Any:
        t = self.terms
        entries, position = self._sequence(node.of, scope), self.number(node.position, scope)
        if node.width is not None:
            self.fail(t.not_(self.values.has_length(entries, node.width)))
        cases = [(t.eq(position, t.const(k)), entry) for k, entry in enumerate(entries)]
        self.fail(t.not_(t.or_(*(t.and_(here, there) for here, (there, _) in cases))))
        return self.values.select([(c, x) for c, (_, x) in cases if c is not t.false], node.at)

    def _slice(self, node: core.Slice, scope: SymbolicScope) -> Any:
        t, entries = self.terms, self._sequence(node.of, scope)
        low, high = self.number(node.low, scope), self.number(node.high, scope)
        offers = (
            (t.and_(there, t.not_(t.or_(t.lt(t.const(k), low), t.lt(high, t.const(k))))), item)
            for k, (there, item) in enumerate(entries)
        )
        return self.values.list_of(offers, node.at)

    def _given(self, node: core.Given, scope: SymbolicScope) -> Any:
        return self.value(node.body, scope._replace(bound=self.lifted(node.bindings)))

    def _draw(self, node: core.Draw, scope: SymbolicScope) -> Any:
        return scope.bound[core.COIN_OUTCOME].draw(node, scope)

    def _aggregate(self, node: core.Aggregate, scope: SymbolicScope) -> Any:
        t, function = self.terms, node.function
        if function in ("all", "any"):
            return self.values.boolean(self._quantify(node, node.loops, scope))
        body: Any = {"count": self.truth, "sum": self.number}.get(function, self.ordered)
        items = [
            (present, self.under(present, partial(body, node.body, inner)))
            for present, inner in self.scopes(node.loops, scope, t.true)
        ]
        if function == "count":
            return self.values.integer(t.add(*(t.indicator(t.and_(*item)) for item in items)))
        if function == "sum":
            return self.values.integer(t.add(*(t.ite(c, x, t.const(0)) for c, x in items)))
        return self.best(function, items, node.at)

    def best(self, function: str, items: Sequence[Entry], at: Position) -> Any:
        """The `min` or `max` of those values of `ordered` whose condition holds."""
        if items and all(isinstance(item, Symbolic) and item.sort for _, item in items):
            return self.extreme(function, [(present, item.term) for present, item in items])
        t = self.terms
        has_item, best = items[0] if items else (t.false, self.values.none)
        for present, item in items[1:]:
            a, b = (item, best) if function == "min" else (best, item)
            better, fault = self._less(a, b, at)
            self.fail(t.and_(has_item, present, fault))
            best = self.values.choose(
                t.and_(present, t.or_(t.not_(has_item), better)), item, best, at
            )
            has_item = t.or_(has_item, present)
        self.fail(t.not_(has_item))
        return best

    def extreme(self, function: str, items: Sequence[tuple[Term, Term]]) -> Symbolic:
        """The `min` or `max` of those terms whose condition holds."""
        t = self.terms
        has_item, best = items[0] if items else (t.false, t.const(0))
        for present, term in items[1:]:
            better = t.lt(term, best) if function == "min" else t.lt(best, term)
            best = t.ite(t.and_(present, t.or_(t.not_(has_item), better)), term, best)
            has_item = t.or_(has_item, present)
        self.fail(t.not_(has_item))
        return self.values.integer(best)

    def _quantify(
        self, node: core.Aggregate, loops: Sequence[core.Loop], scope: SymbolicScope
    ) -> Term:
        if not loops:
            return self.truth(node.body, scope)
        loop, is_all = loops[0], node.function == "all"

        def item(there: Term, value: Any) -> Iterator[Term]:
            inner = scope.binding(loop.variable, value)
            if there is not self.terms.true:
                yield self.terms.not_(there) if is_all else there
            if loop.condition:
                present = self.truth(loop.condition, inner)
                yield self.terms.not_(present) if is_all else present
            yield self._quantify(node, loops[1:], inner)

        entries = self.members(loop.over, scope)
        return self.lazily(is_all, (self.lazily(not is_all, item(*entry)) for entry in entries))
