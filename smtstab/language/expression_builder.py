"""The rules of grammar.lark for expressions, as methods that build their nodes."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

from lark import Token

from smtstab.language import core
from smtstab.language.errors import ModelError, Position, Source
from smtstab.language.syntax import Let, Name, Operation, QuotedText

_OPERATIONS = {
    "**": "**", "++": "++", "∪": "union", "∩": "intersection", "\\": "difference",
    "⊆": "subset", "⊑": "prefix",
}  # fmt: skip


class Abbreviation(NamedTuple):
    at: Position
    names: tuple[str, ...]
    value: core.Expr


class ExpressionBuilder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._widths: dict[core.Expr, int] = {}  # of the lists that were written as tuples

    def _at(self, token: Token) -> Position:
        return Position(self.source, token.line or 1, token.column or 1)

    def _named(self, token: Token) -> tuple[Position, str]:
        return self._at(token), str(token)

    def lone_expression(self, expression: core.Expr) -> core.Expr:
        return expression

    def conditional(self, then: core.Expr, condition: core.Expr, otherwise: core.Expr) -> core.Expr:
        return core.Conditional(then.at, condition, then, otherwise)

    def implies(self, premise: core.Expr, conclusion: core.Expr) -> core.Expr:
        return self.disjunction(core.Not(premise.at, premise), conclusion)

    def disjunction(self, *operands: core.Expr) -> core.Expr:
        return core.Logic(operands[0].at, "or", operands)

    def conjunction(self, *operands: core.Expr) -> core.Expr:
        return core.Logic(operands[0].at, "and", operands)

    def negated(self, keyword: Token, operand: core.Expr) -> core.Expr:
        return core.Not(self._at(keyword), operand)

    def comparison(self, left: core.Expr, operator: Token, right: core.Expr) -> core.Expr:
        at = self._at(operator)
        if operator == "∉":
            return self.membership(left, operator, operator, right)
        if operator in _OPERATIONS:
            return Operation(at, _OPERATIONS[operator], (left, right))
        if len({self._widths[side] for side in (left, right) if side in self._widths}) > 1:
            raise ModelError("these tuples differ in length", at)
        return core.Compare(*self._named(operator), left, right)

    def membership(
        self, member: core.Expr, negation: Token | None, keyword: Token, collection: core.Expr
    ) -> core.Expr:
        test = Operation(self._at(keyword), "in", (member, collection))
        return self.negated(negation, test) if negation else test

    def abbreviation(self, *parts: Any) -> Abbreviation:
        names = tuple(map(str, parts[:-1]))
        if len(set(names)) < len(names):
            raise ModelError("two components have the same name", self._at(parts[0]))
        return Abbreviation(self._at(parts[0]), names, parts[-1])

    def let(self, *parts: Any) -> core.Expr:
        body: core.Expr = parts[-1]
        for abbreviation in reversed(parts[:-1]):
            body = Let(abbreviation.at, abbreviation.names, abbreviation.value, body)
        return body

    def span(self, low: core.Expr, high: core.Expr) -> core.Range:
        return core.Range(low.at, low, high)

    def arithmetic(self, left: core.Expr, operator: Token, right: core.Expr) -> core.Expr:
        if operator in _OPERATIONS:
            return Operation(self._at(operator), _OPERATIONS[operator], (left, right))
        return core.Arithmetic(*self._named(operator), left, right)

    def minus(self, sign: Token, operand: core.Expr) -> core.Expr:
        return core.Negate(self._at(sign), operand)

    def number(self, digits: Token) -> core.Expr:
        return core.Constant(self._at(digits), int(digits))

    def constant(self, keyword: Token) -> core.Expr:
        return core.Constant(
            self._at(keyword), {"true": True, "false": False, "none": None}[keyword]
        )

    def text(self, quoted: Token) -> core.Expr:
        return QuotedText(self._at(quoted), quoted[1:-1])

    def loop(self, name: Token, over: core.Expr, condition: core.Expr | None) -> core.Loop:
        return core.Loop(*self._named(name), over, condition)

    def aggregate(self, function: Token, body: core.Expr, *loops: core.Loop) -> core.Expr:
        return core.Aggregate(self._at(function), cast(Any, str(function)), body, loops)

    def primed_aggregate(self, *parts: Any) -> core.Expr:
        return self.prime(self.aggregate(*parts[:-1]), parts[-1])

    def prime(self, operand: core.Expr, mark: Token) -> core.Expr:
        return core.Prime(self._at(mark), operand)

    def list_of(self, bracket: Token, *items: core.Expr) -> core.Expr:
        return core.ListOf(self._at(bracket), items)

    def tuple_of(self, *items: core.Expr) -> core.Expr:
        self._widths[node := core.ListOf(items[0].at, items)] = len(items)
        return node

    def set_of(self, bracket: Token, *items: core.Expr) -> core.Expr:
        return Operation(self._at(bracket), "set", items)

    def comprehension(self, bracket: Token, body: core.Expr, *loops: core.Loop) -> core.Expr:
        return core.Comprehension(
            self._at(bracket), "set" if bracket == "{" else "list", body, loops
        )

    def items(self, of: core.Expr, *parts: Any) -> core.Expr:
        for position in parts[1::2]:
            of = core.Item(position.at, of, position)
        return of

    def reference(self, target: Token | core.Expr) -> core.Expr:
        return Name(*self._named(target)) if isinstance(target, Token) else target

    def call(self, name: Token, *arguments: core.Expr) -> core.Expr:
        return Name(*self._named(name), arguments=arguments)

    def index(self, target: core.Expr, bracket: Token, index: core.Expr) -> Name:
        match target:
            case Name():
                return replace(target, indices=(*target.indices, index))
            case core.Prime(operand=Name(indices=(), primed=False) as name):
                return replace(name, indices=(index,), primed=True)
        raise ModelError("put the prime after the last index, as in `r[p][q]'`", self._at(bracket))

    def indexed_call(
        self, target: core.Expr, bracket: Token, index: core.Expr, *arguments: core.Expr
    ) -> core.Expr:
        indexed = self.index(target, bracket, index)
        if indexed.arguments is not None:
            raise ModelError(f"`{indexed.name}` is given its arguments twice", indexed.at)
        return replace(indexed, arguments=arguments)
