"""Expressions of the typed core as first-order terms, with the model errors that they may meet.

`ExpressionReader` has the operators, sets and loops, and `GraphTranslator` adds the names. A node
without a rule is outside the fragment.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.graphs import GraphSignature
from smtstab.firstorder.sums import Sums
from smtstab.firstorder.terms import GraphTerm
from smtstab.firstorder.theory import Binder
from smtstab.firstorder.values import GraphSet, Listed, Meaning, ReadingScope, Value
from smtstab.language import core
from smtstab.language.errors import Position

_MAX_UNROLLED_SIZE = 24
"""A constant range is written out up to this size."""
_MAX_NODES = 400_000
_OPERATORS = {"+": "+", "-": "-", "*": "*", "//": "div", "%": "mod"}


class ExpressionReader:
    def __init__(self, graph: GraphSignature) -> None:
        self.graph, self.theory, self.sums = graph, graph.theory, Sums(graph)
        self._depth = self._nodes = 0

    def translate_meaning(self, node: core.Expr, scope: ReadingScope) -> Meaning:
        self._nodes = self._nodes + 1 if self._depth else 0
        if self._nodes > _MAX_NODES:
            raise UnsupportedFragmentError(
                "an expression is too large once its defs are written out", node.at
            )
        self._depth += 1
        try:
            return self._translate_node(node, scope)
        finally:
            self._depth -= 1

    def translate_value(self, node: core.Expr, scope: ReadingScope) -> Value:
        if not isinstance(result := self.translate_meaning(node, scope), Value):
            raise UnsupportedFragmentError("a set is used as a value", node.at)
        return result

    def translate_formula(self, node: core.Expr, scope: ReadingScope) -> GraphTerm:
        return self._translate_non_none(node, "boolean", scope).term

    def translate_integer(self, node: core.Expr, scope: ReadingScope) -> GraphTerm:
        return self._translate_non_none(node, "integer", scope).term

    def translate_process(self, node: core.Expr, scope: ReadingScope) -> Value:
        value = self.translate_value(node, scope)
        result = v.convert_value(self.graph, value, "process", node.at)
        known = value.kind == "process" or result.term == self.graph.first
        missing = value.none if known else t.equal(result.term, t.NONE)
        scope.fail(missing, "an index may be no process", node.at)
        return result

    def translate_constant(self, node: core.Expr, scope: ReadingScope) -> GraphTerm:
        if (term := self.translate_integer(node, scope)).stateful:
            raise UnsupportedFragmentError("this must be a constant", node.at)
        return term

    def translate_collection(self, node: core.Expr, scope: ReadingScope) -> Listed | GraphSet:
        if isinstance(result := self.translate_meaning(node, scope), Value):
            raise UnsupportedFragmentError("a value is used as a set", node.at)
        return result

    def contains(self, members: Meaning, value: Value, at: Position) -> GraphTerm:
        """A value in place of the set stands for itself alone."""
        if isinstance(members, Value):
            return v.compare_values(self.graph, members, value, at)
        if isinstance(members, Listed):
            return t.or_(*(v.compare_values(self.graph, item, value, at) for item in members.items))
        candidate = v.convert_value(self.graph, value, members.kind, at)
        return t.and_(t.not_(value.none), members.contains(candidate.term))

    def enter_loop(
        self, loop: core.Loop, value: Value, member: GraphTerm, scope: ReadingScope
    ) -> tuple[GraphTerm, ReadingScope]:
        """The loop's filter at this value, and the scope within it."""
        inner = scope.bind_name(loop.variable, value).assume_condition(member)
        passes = self.translate_formula(loop.condition, inner) if loop.condition else t.TRUE
        return passes, inner.assume_condition(passes)

    def iterate_cases(
        self, loop: core.Loop, scope: ReadingScope
    ) -> Iterator[tuple[Binder | GraphTerm, ReadingScope]]:
        """A binder for the loop or, if its set is listed, the filter at each member."""
        members = self.translate_collection(loop.over, scope)
        if isinstance(members, Listed):
            yield from (self.enter_loop(loop, item, t.TRUE, scope) for item in members.items)
            return
        x, tried = (
            self.theory.create_variable(loop.variable, v.SORTS[members.kind]),
            self.graph.tried,
        )
        value = Value(members.kind, x, t.FALSE, members.hops)
        passes, inner = self.enter_loop(loop, value, members.contains(x), scope)
        binder = Binder(x, t.and_(members.contains(x), passes), members.trigger(x))
        if members.ends:
            worth_trying = (
                x,
                *members.ends,
                *self.sums.find_unused_values(passes, x, members.ends[0]),
            )
            binder = binder.where(t.and_(*map(tried, worth_trying)))
        yield binder.where(t.and_(*map(tried, self._translate_best_keys(loop, inner)))), inner

    def _translate_best_keys(self, loop: core.Loop, inner: ReadingScope) -> Iterator[GraphTerm]:
        """For a filter like that of `argmin`, the best key, which shows that some value wins."""
        for node in core.walk(loop.condition) if loop.condition else ():
            match node:
                case core.Aggregate(
                    function="all", body=core.Compare(operator="<=" | ">=") as test
                ):
                    function: core.AggregateName = "min" if test.operator == "<=" else "max"
                    best = core.Aggregate(node.at, function, test.right, node.loops)
                    if core.find_free_locals(best) <= inner.bound.keys():
                        yield self._translate_extremum(
                            best, best.loops, inner._replace(hazards=None)
                        )[1]

    def translate_exists(
        self,
        loops: Sequence[core.Loop],
        body: Callable[[ReadingScope], GraphTerm],
        scope: ReadingScope,
    ) -> GraphTerm:
        """Whether the body is true at some value of the loops."""
        if not loops:
            return body(scope)
        cases = self.iterate_cases(loops[0], scope)
        parts = ((x, self.translate_exists(loops[1:], body, inner)) for x, inner in cases)
        return t.or_(*(self._create_existential(x, part, loops[0], scope) for x, part in parts))

    def translate_sum(
        self,
        loops: Sequence[core.Loop],
        body: Callable[[ReadingScope], GraphTerm],
        scope: ReadingScope,
    ) -> GraphTerm:
        if not loops:
            return body(scope)
        parts = []
        for case, inner in self.iterate_cases(loops[0], scope):
            part = self.translate_sum(loops[1:], body, inner)
            if isinstance(case, GraphTerm):
                parts.append(t.ite(case, part, t.ZERO))
            elif case.variable.sort != "Node":
                raise UnsupportedFragmentError(
                    "a count or sum runs over a range that is not fixed", loops[0].at
                )
            elif part.head == "ite" and part.arguments[1:] == (t.ONE, t.ZERO):
                parts.append(self.sums.create_sum(case.where(part.arguments[0]), t.ONE))
            else:
                parts.append(self.sums.create_sum(case, part))
        return t.plus(*parts)

    def _create_existential(
        self, case: Binder | GraphTerm, body: GraphTerm, loop: core.Loop, scope: ReadingScope
    ) -> GraphTerm:
        if isinstance(case, GraphTerm):
            return t.and_(case, body)
        if isinstance(loop.over, core.Range) and case.variable.sort == "Int":
            low = self.translate_constant(loop.over.low, scope._replace(hazards=None))
            gaps = self.sums.find_unused_values(body, case.variable, low)
            case = case.where(t.and_(*map(self.graph.tried, gaps)))
        return self.theory.exists(case, body)

    def _translate_extremum(
        self, node: core.Aggregate, loops: Sequence[core.Loop], scope: ReadingScope
    ) -> tuple[GraphTerm, GraphTerm]:
        """Whether the loops have a value, and the least or greatest body if they do."""
        if not loops:
            return t.TRUE, self.translate_integer(node.body, scope)
        greatest = node.function == "max"
        result, best = t.FALSE, t.ZERO
        for case, inner in self.iterate_cases(loops[0], scope):
            present, value = self._translate_extremum(node, loops[1:], inner)
            if isinstance(case, Binder):
                binder = case.where(present)
                return self.theory.exists(binder), self.theory.create_extremum(
                    binder, value, greatest
                )
            better = (t.maximum if greatest else t.minimum)(best, value)
            present = t.and_(case, present)
            result, best = (
                t.or_(result, present),
                t.ite(present, t.ite(result, better, value), best),
            )
        return result, best

    def _translate_aggregate(self, node: core.Aggregate, scope: ReadingScope) -> Value:
        loops, body = node.loops, node.body
        match node.function:
            case "any":
                return v.boolean(
                    self.translate_exists(loops, lambda s: self.translate_formula(body, s), scope)
                )
            case "all":
                broken = self.translate_exists(
                    loops, lambda s: t.not_(self.translate_formula(body, s)), scope
                )
                return v.boolean(t.not_(broken))
            case "count":
                return v.integer(
                    self.translate_sum(
                        loops, lambda s: t.indicator(self.translate_formula(body, s)), scope
                    )
                )
            case "sum":
                return v.integer(
                    self.translate_sum(loops, lambda s: self.translate_integer(body, s), scope)
                )
            case "min" | "max":
                result, best = self._translate_extremum(node, loops, scope)
                scope.fail(t.not_(result), f"`{node.function}` may range over nothing", node.at)
                if hops := self._count_choice_hops(node, scope):
                    return v.process(self.graph.at(best), hops)
                return v.integer(self.graph.diameter if self._is_diameter(node, scope) else best)
        raise UnsupportedFragmentError(f"`{node.function}` is not covered", node.at)

    def _count_choice_hops(self, node: core.Aggregate, scope: ReadingScope) -> int | None:
        """How far away the result is, if this picks the least or greatest of some processes."""
        loop, *more = node.loops
        if more or not isinstance(node.body, core.Local) or node.body.name != loop.variable:
            return None
        members = self.translate_collection(loop.over, scope._replace(hazards=None))
        return members.hops if isinstance(members, GraphSet) and members.kind == "process" else None

    def _is_diameter(self, node: core.Aggregate, scope: ReadingScope) -> bool:
        """Whether this is the definition of the diameter, as a model may spell it out."""
        match node:
            case core.Aggregate(
                function="max",
                body=core.Function(name="dist", arguments=(core.Local(name=p), core.Local(name=q))),
            ):
                everywhere = [
                    loop.variable
                    for loop in node.loops
                    if isinstance(loop.over, core.NetworkBuiltin) and not loop.condition
                ]
                return p != q and len(node.loops) == 2 and sorted(everywhere) == sorted((p, q))
        return False

    def _translate_non_none(self, node: core.Expr, kind: v.Kind, scope: ReadingScope) -> Value:
        value = v.convert_value(self.graph, self.translate_value(node, scope), kind, node.at)
        scope.fail(value.none, "`none` may be used as a value", node.at)
        return value

    def _translate_literal(self, value: object, at: Position) -> Value:
        if value is None:
            return v.NOTHING
        if isinstance(value, bool):
            return v.boolean(t.truth(value))
        if isinstance(value, int):
            return v.integer(t.number(value))
        if isinstance(value, str):
            return Value("symbol", self.theory.get_symbol(value))
        raise UnsupportedFragmentError("such a constant is not covered", at)

    def _translate_logic(self, node: core.Logic, scope: ReadingScope) -> GraphTerm:
        sign = t.not_ if node.operator == "or" else lambda term: term
        operands = []
        for operand in node.operands:
            operands.append(sign(self.translate_formula(operand, scope)))
            if operands[-1] == t.FALSE:
                break
            scope = scope.assume_condition(operands[-1])
        return sign(t.and_(*operands))

    def _compare(self, node: core.Compare, scope: ReadingScope) -> GraphTerm:
        if node.operator in ("==", "!="):
            left, right = (
                self.translate_value(node.left, scope),
                self.translate_value(node.right, scope),
            )
            equal = v.compare_values(self.graph, left, right, node.at, self.sums.equal)
            return equal if node.operator == "==" else t.not_(equal)
        if node.operator not in ("<", "<=", ">", ">="):
            raise UnsupportedFragmentError(f"`{node.operator}` is not covered", node.at)
        a, b = self.translate_integer(node.left, scope), self.translate_integer(node.right, scope)
        below = self.sums.at_most(a, b) if node.operator in ("<=", ">") else self.sums.at_most(b, a)
        return below if node.operator in ("<=", ">=") else t.not_(below)

    def _translate_arithmetic(self, node: core.Arithmetic, scope: ReadingScope) -> GraphTerm:
        if node.operator not in _OPERATORS:
            raise UnsupportedFragmentError(f"`{node.operator}` is not covered", node.at)
        a, b = self.translate_integer(node.left, scope), self.translate_integer(node.right, scope)
        if node.operator in ("//", "%"):
            scope.fail(t.less(b, t.ONE), "a divisor may not be positive", node.at)
        if node.operator == "%":
            return self.theory.create_remainder(a, b)
        return t.arithmetic(_OPERATORS[node.operator], a, b)

    def _translate_conditional(self, node: core.Conditional, scope: ReadingScope) -> Meaning:
        test = self.translate_formula(node.condition, scope)
        if test in (t.TRUE, t.FALSE):
            return self.translate_meaning(node.then if test == t.TRUE else node.otherwise, scope)
        then = self.translate_value(node.then, scope.assume_condition(test))
        otherwise = self.translate_value(node.otherwise, scope.assume_condition(t.not_(test)))
        return v.select_value(self.graph, test, then, otherwise, node.at)

    def _translate_range(self, node: core.Range, scope: ReadingScope) -> Listed | GraphSet:
        graph = self.graph
        low, high = (
            self.translate_constant(node.low, scope),
            self.translate_constant(node.high, scope),
        )
        a, b = t.get_numeral(low), t.get_numeral(high)
        if a is not None and b is not None and b - a < _MAX_UNROLLED_SIZE:
            return Listed(tuple(v.integer(t.number(k)) for k in range(a, b + 1)))
        if a in (0, 1) and isinstance(node.high, core.NetworkBuiltin) and node.high.name == "last":
            return GraphSet(
                "process",
                lambda p: t.and_(graph.is_process(p), t.differ(p, graph.first) if a else t.TRUE),
                graph.is_process,
            )
        return GraphSet("integer", lambda k: t.between(low, k, high), graph.tried, ends=(low, high))

    def _translate_comprehension(
        self, node: core.Comprehension, scope: ReadingScope
    ) -> Listed | GraphSet:
        """Only a subset, such as `{q for q in neighbors if c}`, or a few distinct numbers."""
        loop, *more = node.loops
        is_subset = (
            not more and isinstance(node.body, core.Local) and node.body.name == loop.variable
        )
        members = self.translate_collection(loop.over, scope) if is_subset else None
        if isinstance(members, Listed) and not loop.condition:
            numbers = {t.get_numeral(item.term) for item in members.items if item.none == t.FALSE}
            if len(numbers - {None}) == len(members.items):
                return (
                    Listed(tuple(sorted(members.items, key=lambda x: t.get_numeral(x.term) or 0)))
                    if node.kind == "set"
                    else members
                )
        if not isinstance(members, GraphSet):
            raise UnsupportedFragmentError(
                "only a comprehension that picks from a set is covered", node.at
            )
        list(self.iterate_cases(loop, scope))  # for its model errors

        def contains(x: GraphTerm) -> GraphTerm:
            value, unchecked_scope = (
                Value(members.kind, x, t.FALSE, members.hops),
                scope._replace(hazards=None),
            )
            return t.and_(
                members.contains(x), self.enter_loop(loop, value, t.TRUE, unchecked_scope)[0]
            )

        return members._replace(contains=contains)

    def _translate_item(self, node: core.Item, scope: ReadingScope) -> Value:
        whole, k = (
            self.translate_meaning(node.of, scope),
            t.get_numeral(self.translate_integer(node.position, scope)),
        )
        items = whole.items if isinstance(whole, Listed) else ()
        if k is not None and 0 <= k < len(items) and node.width in (None, len(items)):
            return items[k]
        raise UnsupportedFragmentError("only a fixed item of a tuple is covered", node.at)

    def _translate_function(self, node: core.Function, scope: ReadingScope) -> GraphTerm:
        if node.name == "dist":
            return self.graph.get_distance(
                *(self.translate_process(x, scope).term for x in node.arguments)
            )
        if node.name not in ("min", "max", "abs"):
            raise UnsupportedFragmentError(f"`{node.name}` is not covered", node.at)
        numbers = [self.translate_integer(argument, scope) for argument in node.arguments]
        if node.name == "abs":
            numbers.append(t.minus(t.ZERO, numbers[0]))
        return reduce(t.minimum if node.name == "min" else t.maximum, numbers)

    def _translate_node(self, node: core.Expr, scope: ReadingScope) -> Meaning:
        match node:
            case core.Constant():
                return self._translate_literal(node.value, node.at)
            case core.Local():
                return scope.bound[node.name]
            case core.Total():
                value = self.translate_value(node.operand, scope._replace(hazards=None))
                if (value.kind, value.none, node.is_boolean) == ("process", t.FALSE, False):
                    return value
                kind: v.Kind = "boolean" if node.is_boolean else "integer"
                return v.convert_value(self.graph, value, kind, node.at)._replace(none=t.FALSE)
            case core.Integers():
                ends = (t.ZERO,) if node.is_natural else ()
                return GraphSet(
                    "integer",
                    lambda k: t.and_(*(t.at_most(low, k) for low in ends)),
                    self.graph.tried,
                    ends=(t.ZERO,),
                )
            case core.Prime():
                return self.translate_meaning(node.operand, scope.primed())
            case core.Not():
                return v.boolean(t.not_(self.translate_formula(node.operand, scope)))
            case core.Negate():
                return v.integer(t.minus(t.ZERO, self.translate_integer(node.operand, scope)))
            case core.Logic():
                return v.boolean(self._translate_logic(node, scope))
            case core.Compare():
                return v.boolean(self._compare(node, scope))
            case core.Arithmetic():
                return v.integer(self._translate_arithmetic(node, scope))
            case core.Conditional():
                return self._translate_conditional(node, scope)
            case core.Range():
                return self._translate_range(node, scope)
            case core.ListOf():
                return Listed(tuple(self.translate_value(item, scope) for item in node.items))
            case core.Comprehension():
                return self._translate_comprehension(node, scope)
            case core.Item():
                return self._translate_item(node, scope)
            case core.Power():
                base, exponent = (
                    t.get_numeral(self.translate_integer(x, scope))
                    for x in (node.base, node.exponent)
                )
                if (
                    base is not None
                    and exponent is not None
                    and 0 <= exponent <= _MAX_UNROLLED_SIZE
                ):
                    return v.integer(t.number(base**exponent))
            case core.Function():
                return v.integer(self._translate_function(node, scope))
            case core.Aggregate():
                return self._translate_aggregate(node, scope)
        raise UnsupportedFragmentError(
            f"{_NAMES.get(type(node).__name__, 'this expression')} is not covered", node.at
        )


_NAMES = {
    "Matches": "`matches`",
    "Random": "`random`",
    "Chance": "`chance`",
    "Hole": "a hole",
    "Power": "a power that is not fixed",
}
