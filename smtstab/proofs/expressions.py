"""Reading the expressions of a proof, and building those that the rules share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

from smtstab.exceptions import InvalidEvidenceError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.module import MODULE_CACHE_SIZE, Module


def is_constant(module: Module, node: core.Node) -> bool:
    """Return whether `node` reads no state, directly or through a def."""
    visited: set[core.Node] = set()
    pending = [node]
    while pending:
        for part in core.walk(pending.pop()):
            members: Iterable[core.Node | None] = ()
            match part:
                case core.Length() | core.Message() | core.Variable() | core.Hole():
                    return False
                case core.Ground():
                    return False
                case core.ProcessBuiltin() if part.name in core.OF_GUARDS:
                    return False
                case core.LinkBuiltin() if module.program.any_ports:
                    return False
                case core.Call():
                    members = [module.definitions[part.name]]
                case core.Member():
                    members = (block.member(part.name) for block in module.program.blocks)
            unvisited = {member for member in members if member and member not in visited}
            visited |= unvisited
            pending += unvisited
    return True


@lru_cache(maxsize=MODULE_CACHE_SIZE)
def has_unbounded_types(module: Module) -> bool:
    types = (node for node in core.walk(module.program) if isinstance(node, core.Type))
    return any(node.kind in ("nat", "int") for node in types)


def is_finite(loops: Iterable[core.Loop]) -> bool:
    return not any(isinstance(loop.over, core.Integers) for loop in loops)


def require_fresh(names: Sequence[str], loops: Iterable[core.Loop]) -> None:
    """Refuse `names` that would shadow each other or a variable of `loops`."""
    if len({*names} - {loop.variable for loop in loops}) < len(names):
        raise InvalidEvidenceError(f"the variables {', '.join(names)} of a step are not fresh")


def bind_to(name: str, value: core.Expr, predicate: core.Expr) -> core.Expr:
    """Return `predicate` with the local `name` bound to `value`."""
    return c.aggregate_loops("all", predicate, (c.binding_loop(name, value),))


def restrict_loop(loop: core.Loop, value: core.Expr) -> core.Loop:
    """Return the loop that has only `value`, or no value if `loop` does not have that one."""
    variable, over = c.local(loop.variable), loop.over
    is_member: core.Expr
    match over:
        case core.Integers():
            is_member = c.comparison(variable, ">=", c.constant(0)) if over.is_natural else c.TRUE
        case core.Range():
            is_member = c.conjunction(
                c.comparison(over.low, "<=", variable), c.comparison(variable, "<=", over.high)
            )
        case _:
            member = replace(loop, variable="the member", condition=None)
            is_equal = c.comparison(c.local(member.variable), "==", variable)
            is_member = c.aggregate_loops("any", is_equal, (member,))
    return c.binding_loop(loop.variable, value, c.conjunction(is_member, loop.condition))


def is_less(left: Sequence[core.Expr], right: Sequence[core.Expr]) -> core.Expr:
    """Return the lexicographic comparison of two tuples of integers of the same length."""
    result = c.FALSE
    for a, b in reversed(list(zip(left, right, strict=True))):
        is_tied = [] if result is c.FALSE else [c.conjunction(c.comparison(a, "==", b), result)]
        result = c.disjunction(c.comparison(a, "<", b), *is_tied)
    return result
