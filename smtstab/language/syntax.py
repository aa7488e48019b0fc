"""The nodes that only the parser makes. `language.resolve` replaces them with those of the core.

Where a construct has nothing to resolve, as with an operator, the parser builds the core's node.
"""

from smtstab.language.core import Assign, Call, Command, Expr, ParamRef
from smtstab.language.tree import Node, walk

ARG_EXTREMES = ("argmin", "argmax")


class Name(Expr):
    """`x`, `x[p]`, `r[p][q]`, `f(a)` or `f[p](a)`. `x'[p]` sets `primed`."""

    name: str
    indices: tuple[Expr, ...] = ()
    arguments: tuple[Expr, ...] | None = None
    primed: bool = False


class QuotedText(Expr):
    """A quoted pattern, valid only as the second argument of `matches`."""

    text: str


class Let(Expr):
    """`body`, in which a name stands for `value`, or several names for its components."""

    names: tuple[str, ...]
    value: Expr
    body: Expr


class Operation(Expr):
    """A power, a test of membership, a set that is written out, or an operator on collections."""

    operator: str
    operands: tuple[Expr, ...]


class Simultaneous(Command):
    """Assignments that all read the state before the first."""

    assignments: tuple[Assign, ...]


def find_mentioned_names(node: Node) -> set[str]:
    """Return the params and top-level defs that `node` names. For an unresolved node, all names."""
    return {each.name for each in walk(node) if isinstance(each, Name | ParamRef | Call)}


def get_bare_name(node: Node | None) -> str | None:
    """Return the name if `node` is a name without indices, arguments or a prime, else None."""
    if isinstance(node, Name) and not (node.indices or node.primed) and node.arguments is None:
        return node.name
    return None
