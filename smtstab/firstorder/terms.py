"""First-order terms without quantifiers, which print as SMT-LIB and fold their constants."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Literal

from smtstab.exceptions import UnsupportedFragmentError

type Sort = Literal["Bool", "Int", "Real", "Node", "Symbol"]
"""A `Node` is a process or `none`."""
_MAX_TEXT_LENGTH = 300_000


class GraphTerm:
    """An operator or a function applied to terms. Two terms are equal if their texts are.

    `free` are its variables. It is `stateful` if it reads a variable of the protocol.
    """

    __slots__ = ("arguments", "free", "head", "sort", "stateful", "text")

    def __init__(
        self, head: str, arguments: tuple[GraphTerm, ...], sort: Sort, stateful: bool = False
    ) -> None:
        self.head, self.arguments, self.sort = head, arguments, sort
        self.text: str = f"({head} {' '.join(a.text for a in arguments)})" if arguments else head
        self.free: frozenset[GraphTerm] = frozenset().union(*(a.free for a in arguments))
        self.stateful: bool = stateful or any(a.stateful for a in arguments)
        if len(self.text) > _MAX_TEXT_LENGTH:
            raise UnsupportedFragmentError(
                "an expression is too large once its defs are written out"
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GraphTerm) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return self.text


TRUE, FALSE = GraphTerm("true", (), "Bool"), GraphTerm("false", (), "Bool")
NONE = GraphTerm("none", (), "Node")


def variable(name: str, sort: Sort) -> GraphTerm:
    term = GraphTerm(name, (), sort)
    term.free = frozenset([term])
    return term


def truth(value: bool) -> GraphTerm:
    return TRUE if value else FALSE


def number(value: int) -> GraphTerm:
    return GraphTerm(str(value) if value >= 0 else f"(- {-value})", (), "Int")


def get_numeral(term: GraphTerm) -> int | None:
    """The value of a term that is a numeral."""
    if term.head.isdigit():
        return int(term.head)
    return -int(term.head[3:-1]) if term.head.startswith("(- ") else None


def not_(term: GraphTerm) -> GraphTerm:
    if term in (TRUE, FALSE):
        return truth(term == FALSE)
    return term.arguments[0] if term.head == "not" else GraphTerm("not", (term,), "Bool")


def and_(*terms: GraphTerm) -> GraphTerm:
    return _connect("and", terms, TRUE)


def or_(*terms: GraphTerm) -> GraphTerm:
    return _connect("or", terms, FALSE)


def _connect(head: str, terms: Iterable[GraphTerm], unit: GraphTerm) -> GraphTerm:
    flat = (x for term in terms for x in (term.arguments if term.head == head else (term,)))
    kept = dict.fromkeys(x for x in flat if x != unit)
    if not_(unit) in kept or any(x.head == "not" and x.arguments[0] in kept for x in kept):
        return not_(unit)
    return GraphTerm(head, tuple(kept), "Bool") if len(kept) > 1 else next(iter(kept), unit)


def implies(condition: GraphTerm, consequence: GraphTerm) -> GraphTerm:
    return or_(not_(condition), consequence)


def ite(condition: GraphTerm, then: GraphTerm, otherwise: GraphTerm) -> GraphTerm:
    if condition == TRUE or then == otherwise:
        return then
    if condition == FALSE:
        return otherwise
    if {then, otherwise} & {TRUE, FALSE}:
        return or_(and_(condition, then), and_(not_(condition), otherwise))
    return GraphTerm("ite", (condition, then, otherwise), then.sort)


def equal(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    assert a.sort == b.sort
    if a == b or (get_numeral(a) is not None and get_numeral(b) is not None):
        return truth(a == b)
    for one, other in ((a, b), (b, a)):
        if one in (TRUE, FALSE):
            return other if one == TRUE else not_(other)
    return GraphTerm("=", (a, b), "Bool")


def differ(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    return not_(equal(a, b))


def at_most(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    x, y = get_numeral(a), get_numeral(b)
    if x is not None and y is not None:
        return truth(x <= y)
    return TRUE if a == b else GraphTerm("<=", (a, b), "Bool")


def less(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    return not_(at_most(b, a))


def between(low: GraphTerm, term: GraphTerm, high: GraphTerm) -> GraphTerm:
    return and_(at_most(low, term), at_most(term, high))


ZERO, ONE = number(0), number(1)
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul,
    "div": operator.floordiv, "mod": operator.mod,
}  # fmt: skip


def arithmetic(head: str, a: GraphTerm, b: GraphTerm) -> GraphTerm:
    """`div` and `mod` are the language's `//` and `%` wherever the divisor is positive."""
    x, y = get_numeral(a), get_numeral(b)
    if x is not None and y is not None and (y > 0 or head not in ("div", "mod")):
        return number(_ARITHMETIC[head](x, y))
    if y == 0 and head in ("+", "-"):
        return a
    return b if x == 0 and head == "+" else GraphTerm(head, (a, b), "Int")


def plus(*terms: GraphTerm) -> GraphTerm:
    total = ZERO
    for term in terms:
        total = arithmetic("+", total, term)
    return total


def minus(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    return arithmetic("-", a, b)


def minimum(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    return ite(at_most(a, b), a, b)


def maximum(a: GraphTerm, b: GraphTerm) -> GraphTerm:
    return ite(at_most(a, b), b, a)


def indicator(condition: GraphTerm) -> GraphTerm:
    return ite(condition, ONE, ZERO)


def substitute(term: GraphTerm, replacements: Mapping[GraphTerm, GraphTerm]) -> GraphTerm:
    """The term with each outermost occurrence of these subterms replaced."""
    done = dict(replacements)

    def visit(x: GraphTerm) -> GraphTerm:
        if x.arguments and x not in done:
            done[x] = GraphTerm(x.head, tuple(map(visit, x.arguments)), x.sort, x.stateful)
        return done.get(x, x)

    return visit(term)


def iterate_subterms(terms: Iterable[GraphTerm]) -> Iterator[GraphTerm]:
    """Each distinct subterm once, parents first and from left to right."""
    seen: set[GraphTerm] = set()
    stack = list(terms)[::-1]
    while stack:
        if (term := stack.pop()) not in seen:
            seen.add(term)
            yield term
            stack.extend(reversed(term.arguments))
