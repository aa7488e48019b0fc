"""Expressions as terms: the symbolic twin of `model.evaluator`, with which it shares no code.

Grounding folds constants and checks types. Where the evaluator would raise a model error, the
grounder goes on with an arbitrary value and records the condition in `faults`.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from smtstab.language import core, limits
from smtstab.language.errors import ModelError, Position
from smtstab.model.instance import Bindings, Cell, Instance
from smtstab.symbolic import values
from smtstab.symbolic.collections import CollectionValues
from smtstab.symbolic.layout import Layout
from smtstab.symbolic.terms import Term, cone, possible
from smtstab.symbolic.values import Entry, Symbolic, describe

_IN_PROGRESS = object()


class SymbolicMoment:
    """A symbolic state: the current or the next one, with the slots that were `written` since."""

    def __init__(self, primed: bool = False, written: dict[int, Term] | None = None) -> None:
        self.primed = primed
        self.written = written or {}
        self.known: dict[Any, Any] = {}


class SymbolicScope(NamedTuple):
    now: SymbolicMoment
    process: int | None = None
    bound: dict[str, Any] = {}  # noqa: RUF012 (never mutated)

    def binding(self, name: str, value: Any) -> SymbolicScope:
        return SymbolicScope(self.now, self.process, {**self.bound, name: value})


def is_known(value: Any) -> bool:
    if isinstance(value, Symbolic):
        return value.term.op == value.none.op == "const"
    if isinstance(value, values.Collection):
        pairs = value.entries
        return value.none.op == "const" and all(p.op == "const" and is_known(x) for p, x in pairs)
    return isinstance(value, range) or all(map(is_known, value))


class Expressions:
    """What all rules share: typed values, a budget, and model errors. Subclasses add the rules."""

    def __init__(self, instance: Instance) -> None:
        limits.allow_deep_recursion()
        self.instance = instance
        self.layout = Layout(instance)
        self.values = CollectionValues(instance.symbols)
        self.terms = self.values.terms
        self.now, self.following = SymbolicMoment(), SymbolicMoment(primed=True)
        self.faults: list[Term] = []
        self.reads: dict[Cell, Position] = {}
        self.outcomes: dict[core.Compare, set[bool | None]] = {}
        """What each comparison came to: None where the state decides it."""
        self.of_state: set[core.Compare] = set()
        """The comparisons that somewhere had an operand which is no constant."""
        self.parameters: set[Term] = set()
        """The variables that stand for an arbitrary value of a loop over `nat` or `int`."""
        self._budget = limits.EXPANSION
        self._depth = 0
        self._rules: dict[type, Callable[[Any, SymbolicScope], Any]] = {}

    def value(self, node: core.Expr, scope: SymbolicScope) -> Any:
        """A `Symbolic`, or a set."""
        self.spend(1, node.at)
        self._depth += 1
        try:
            if self._depth > limits.EXPANDED_NESTING:
                limits.enforce(self._depth, limits.EXPANDED_NESTING, "the nesting of defs", node.at)
            return self._rules[type(node)](node, scope)
        finally:
            self._depth -= 1

    def begin(self) -> None:
        """Start on something new, which may expand up to the limit."""
        self._budget, self.faults, self.reads = self.terms.work + limits.EXPANSION, [], {}
        self.values.visits = 0

    def spend(self, amount: int, at: Position) -> None:
        self.terms.work += amount
        if self.terms.work > self._budget:
            limits.enforce(limits.EXPANSION + 1, limits.EXPANSION, "the expansion", at)

    def truth(self, node: core.Expr, scope: SymbolicScope) -> Term:
        return self._proper(self.value(node, scope), "boolean", node.at) or self.terms.false

    def number(self, node: core.Expr, scope: SymbolicScope) -> Term:
        return self._proper(self.value(node, scope), "integer", node.at) or self.terms.const(0)

    def ordered(self, node: core.Expr, scope: SymbolicScope) -> Any:
        """A number or a list. Where it is `none`, that is a model error."""
        return self._orderable(self.value(node, scope), node.at)

    def _orderable(self, value: Any, at: Position) -> Any:
        if isinstance(value, Symbolic) or getattr(value, "is_set", False):
            term = self._proper(value, "integer", at)
            return self.values.integer(term) if term else self.values.none
        self.fail(self.values.is_none(value))
        return value

    def members(self, node: core.Expr, scope: SymbolicScope) -> Sequence[Entry]:
        """What a loop may meet, each with the condition that it does."""
        return self.entries(self.value(node, scope), node.at)

    def entries(self, value: Any, at: Position) -> Sequence[Entry]:
        entries = self.values.entries(value, at)
        self.fail(self.values.is_none(value))
        self.spend(len(entries), at)
        return entries

    def scopes(
        self, loops: Sequence[core.Loop], scope: SymbolicScope, present: Term
    ) -> Iterator[tuple[Term, SymbolicScope]]:
        if not loops:
            yield present, scope
            return
        loop, t = loops[0], self.terms
        for there, value in self.under(present, partial(self.members, loop.over, scope)):
            inner, here = scope.binding(loop.variable, value), t.and_(present, there)
            if loop.condition:
                here = t.and_(here, self.under(here, partial(self.truth, loop.condition, inner)))
            if here is not t.false:
                yield from self.scopes(loops[1:], inner, here)

    def lifted(self, bindings: Bindings) -> dict[str, Any]:
        return {name: self.values.lift(value) for name, value in bindings}

    def primed(self, scope: SymbolicScope) -> SymbolicScope:
        """A loop variable has no next value, so one that stands for state is left out as None."""
        bound = {name: x if self._is_rigid(x) else None for name, x in scope.bound.items()}
        return SymbolicScope(self.following, scope.process, bound)

    def _is_rigid(self, value: Any) -> bool:
        """Return whether `value` is a constant, or a function of the `parameters` alone."""
        if value is None or is_known(value) or not self.parameters:
            return value is not None and is_known(value)
        if not isinstance(value, Symbolic):
            return False
        leaves = (x for x in cone([value.term, value.none]) if not x.args and x.op != "const")
        return self.parameters.issuperset(leaves)

    # Model errors

    def fail(self, condition: Term) -> None:
        if condition is not self.terms.false:
            self.faults.append(condition)

    def isolated[T](self, compute: Callable[[], T]) -> tuple[T, Term]:
        """The result, and the condition under which computing it is a model error."""
        mark = len(self.faults)
        result = compute()
        return result, self._faults_since(mark)

    def under[T](self, condition: Term, compute: Callable[[], T]) -> T:
        """Ground something that is evaluated only where the condition holds."""
        result, fault = self.isolated(compute)
        if fault is not self.terms.false:
            self.fail(self.terms.and_(condition, fault))
        return result

    def lazily(self, is_and: bool, operands: Iterable[Term]) -> Term:
        """`and` or `or` of terms that are grounded one by one, up to the first that decides."""
        t, mark = self.terms, len(self.faults)
        parts: list[tuple[Term, Term]] = []
        read_before = read_so_far = len(self.reads)
        for term in operands:
            parts.append((term, self._faults_since(mark)))
            if term is (t.false if is_and else t.true):
                # A constant folds away the operands on its left too, and with them their reads.
                if len(self.reads) == read_so_far:
                    for _ in range(read_so_far - read_before):
                        self.reads.popitem()
                break
            read_so_far = len(self.reads)
        fault = self._faults_since(mark)
        for term, own in reversed(parts):
            if fault is not t.false:
                fault = t.and_(term if is_and else t.not_(term), fault)
            fault = fault if own is t.false else t.or_(own, fault)
        self.fail(fault)
        return (t.and_ if is_and else t.or_)(*(term for term, _ in parts))

    def cases(self, value: Any, among: Collection[int], at: Position) -> list[tuple[Term, int]]:
        """When an index equals each of `among`. Any other value is a model error."""
        t = self.terms
        index = self._proper(value, "integer", at)
        if index is None:
            return []
        if index.op == "const":
            cases = [(t.true, index.data)] if index.data in among else []
        else:
            cases = [(t.eq(index, t.const(k)), k) for k in possible(index, among)]
            self.spend(len(cases), at)
        if not cases or cases[0][0] is not t.true:
            self.fail(t.not_(t.or_(*(condition for condition, _ in cases))))
        return cases

    def processes(self, node: core.Expr, scope: SymbolicScope) -> list[tuple[Term, int]]:
        if type(node) is core.Self and scope.process is not None:
            return [(self.terms.true, scope.process)]
        return self.cases(self.value(node, scope), self.instance.processes, node.at)

    def branch[T](
        self, cases: Sequence[tuple[Term, T]], compute: Callable[[T], Any], at: Position
    ) -> Any:
        if len(cases) == 1 and cases[0][0] is self.terms.true:
            return compute(cases[0][1])
        return self.values.select([(c, self.under(c, partial(compute, k))) for c, k in cases], at)

    def once[T](
        self, now: SymbolicMoment, key: Any, name: str, at: Position, compute: Callable[[], T]
    ) -> T:
        """Ground a def once in each moment, and repeat its errors and reads at each use."""
        if key not in now.known:
            self.spend(5, at)
            now.known[key], outer, self.reads = _IN_PROGRESS, self.reads, {}
            try:
                now.known[key] = (*self.isolated(compute), self.reads)
            except BaseException:
                del now.known[key]
                raise
            finally:
                self.reads = outer
        if now.known[key] is _IN_PROGRESS:
            raise ModelError(f"recursion is not allowed: `{name}` depends on itself", at)
        result: T
        result, fault, reads = now.known[key]
        self.fail(fault)
        self.reads.update(reads)
        self.spend(len(reads) // 100, at)
        return result

    def _faults_since(self, mark: int) -> Term:
        if len(self.faults) == mark:
            return self.terms.false
        fault = self.terms.or_(*self.faults[mark:])
        del self.faults[mark:]
        return fault

    def _proper(self, value: Any, sort: str, at: Position) -> Term | None:
        if not isinstance(value, Symbolic) or value.sort not in (None, sort):
            expected = "true or false" if sort == "boolean" else "a number"
            raise ModelError(f"expected {expected}, but this is {describe(value)}", at)
        self.fail(value.none)
        return value.term if value.sort else None
