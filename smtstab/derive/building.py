"""Making expressions, with the constant parts folded away."""

from collections.abc import Collection, Sequence
from itertools import count
from typing import Literal

from smtstab.language import core
from smtstab.language.constructors import NOWHERE, constant
from smtstab.language.core import Value


def literal(value: Value) -> core.Expr:
    return constant(value)


def local(name: str) -> core.Local:
    return core.Local(NOWHERE, name)


def variable(name: str, p: core.Expr, key: Sequence[core.Expr], primed: bool = False) -> core.Expr:
    return core.Member(NOWHERE, name, p, tuple(key), (), primed)


def message(channel: str, key: Sequence[core.Expr], primed: bool = False) -> core.Expr:
    """Return a read of a message. `key` has the channel's indices, and then the position."""
    return core.Message(
        NOWHERE, core.ChannelRef(NOWHERE, channel, tuple(key[:-1])), key[-1], primed
    )


def length(channel: str, key: Sequence[core.Expr]) -> core.Expr:
    return core.Length(NOWHERE, core.ChannelRef(NOWHERE, channel, tuple(key)))


def is_constant(node: core.Expr, value: bool) -> bool:
    return isinstance(node, core.Constant) and node.value is value


def equal(a: core.Expr, b: core.Expr) -> core.Expr:
    if isinstance(a, core.Constant) and isinstance(b, core.Constant):
        return literal(a.value == b.value)
    return literal(True) if a is b else compare(a, "==", b)


def all_equal(left: Sequence[core.Expr], right: Sequence[core.Expr]) -> core.Expr:
    return junction("and", *map(equal, left, right, strict=False))


def compare(a: core.Expr, operator: str, b: core.Expr) -> core.Expr:
    return core.Compare(NOWHERE, operator, a, b)


def plus(a: core.Expr, amount: int) -> core.Expr:
    if isinstance(a, core.Constant) and isinstance(a.value, int):
        return literal(a.value + amount)
    return core.Arithmetic(NOWHERE, "+" if amount > 0 else "-", a, literal(abs(amount)))


def negation(node: core.Expr) -> core.Expr:
    if isinstance(node, core.Compare) and node.operator in ("==", "!="):
        return compare(node.left, "!=" if node.operator == "==" else "==", node.right)
    return literal(not node.value) if isinstance(node, core.Constant) else core.Not(NOWHERE, node)


def junction(operator: Literal["and", "or"], *operands: core.Expr) -> core.Expr:
    unit, parts = operator == "and", list[core.Expr]()
    for node in operands:
        if is_constant(node, not unit):
            return node
        if isinstance(node, core.Logic) and node.operator == operator:
            parts += node.operands
        elif not is_constant(node, unit):
            parts.append(node)
    if len(parts) < 2:
        return parts[0] if parts else literal(unit)
    return core.Logic(NOWHERE, operator, tuple(parts))


def conditional(condition: core.Expr, then: core.Expr, otherwise: core.Expr) -> core.Expr:
    if isinstance(condition, core.Constant):
        return then if condition.value else otherwise
    return then if then is otherwise else core.Conditional(NOWHERE, condition, then, otherwise)


def quantifier(
    function: core.AggregateName, body: core.Expr, loops: Sequence[core.Loop]
) -> core.Expr:
    """Return `all` or `any` of `body` over `loops`, as `function` says."""
    if not loops or is_constant(body, function == "all"):
        return body
    return core.Aggregate(NOWHERE, function, body, tuple(loops))


def loop(variable: str, values: core.Expr, condition: core.Expr | None = None) -> core.Loop:
    needless = condition is None or is_constant(condition, True)
    return core.Loop(NOWHERE, variable, values, None if needless else condition)


def create_unused_name(stem: str, taken: Collection[str]) -> str:
    names = (f"{stem}{k if k > 1 else ''}" for k in count(1))
    return next(text for text in names if text not in taken)


def count_nodes(node: core.Node, known: dict[core.Node, int] | None = None) -> int:
    """Return the number of nodes of `node`, counting a shared subtree at each use."""
    known = {} if known is None else known
    if node not in known:
        known[node] = 1 + sum(count_nodes(child, known) for child in core.children(node))
    return known[node]
