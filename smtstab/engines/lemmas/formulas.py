"""Taking the predicates of a model apart, to find candidates for the steps of a proof."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.module import Module
from smtstab.language.printer import has_syntax, show
from smtstab.language.substitution import substitute


def expand_call(module: Module, node: core.Call) -> core.Expr:
    definition = module.definitions[node.name]
    values = dict(zip(definition.parameters, node.arguments, strict=True))
    return substitute(definition.body, values, reserved=module.table.roles)


def expand_member(module: Module, node: core.Member, definition: core.Definition) -> core.Expr:
    values = dict(zip(definition.parameters, node.arguments, strict=True))
    return substitute(definition.body, values, process=node.process, reserved=module.table.roles)


def list_members(module: Module, name: str) -> list[core.Variable | core.Definition]:
    """Return the distinct declarations of the member `name` in all blocks."""
    return list(dict.fromkeys(filter(None, (x.member(name) for x in module.program.blocks))))


def list_conjuncts(
    module: Module, node: core.Expr, is_negated: bool = False
) -> Iterator[core.Expr]:
    """Yield predicates whose conjunction is `node`, or with `is_negated` its negation."""
    match node:
        case core.Not():
            yield from list_conjuncts(module, node.operand, not is_negated)
        case core.Total():
            yield from list_conjuncts(module, node.operand, is_negated)
        case core.Logic() if (node.operator == "or") == is_negated:
            yield from (
                x for part in node.operands for x in list_conjuncts(module, part, is_negated)
            )
        case core.Call():
            parts = list(list_conjuncts(module, expand_call(module, node), is_negated))
            is_atomic = len(parts) == 1 and not isinstance(parts[0], core.Aggregate)
            yield from [c.negation(node) if is_negated else node] if is_atomic else parts
        case core.Aggregate(function="all" | "any") if (node.function == "any") == is_negated:
            bodies = list_conjuncts(module, node.body, is_negated)
            yield from (c.aggregate_loops("all", body, node.loops) for body in bodies)
        case core.Constant(value=value) if value is not is_negated:
            pass
        case _:
            yield c.negation(node) if is_negated else node


def instantiate_at_process(conjunct: core.Expr, name: str) -> core.Expr | None:
    """Return what `conjunct` says of the process `name`, if it says the same of each process."""
    if not isinstance(conjunct, core.Aggregate) or conjunct.function != "all":
        return None
    loop, *inner = conjunct.loops
    body, guards = c.aggregate_loops("all", conjunct.body, tuple(inner)), [loop.condition]
    match loop.over:
        case core.NetworkBuiltin(name="processes"):
            pass
        case core.Range(
            low=core.Constant(value=0 | 1 as low), high=core.NetworkBuiltin(name="last")
        ):
            first = core.NetworkBuiltin(loop.at, "first")
            guards.insert(0, c.comparison(c.local(loop.variable), "!=", first) if low else None)
        case _:
            return None
    if any(guards):
        body = c.implication(c.conjunction(*guards), body)
    return substitute(body, {loop.variable: c.local(name)})


def list_compared_values(
    module: Module, node: core.Node, name: str, loops: tuple[core.Loop, ...] = ()
) -> Iterator[core.Expr]:
    """Yield the values that `node` compares the local `name` with. One that stands within `loops`
    is yielded as its maximum and its minimum.
    """
    if name not in core.find_free_locals(node):
        return
    match node:
        case core.Call():
            yield from list_compared_values(module, expand_call(module, node), name, loops)
        case core.Member() if node.arguments:
            for member in list_members(module, node.name):
                if isinstance(member, core.Definition):
                    body = expand_member(module, node, member)
                    yield from list_compared_values(module, body, name, loops)
        case core.Compare():
            for own, other in ((node.left, node.right), (node.right, node.left)):
                if isinstance(own, core.Local) and own.name == name:
                    usable = tuple(
                        replace(x, condition=None) if name in core.find_free_locals(x) else x
                        for x in loops
                    )
                    extremes = (
                        c.aggregate_loops(function, other, usable) for function in ("max", "min")
                    )
                    yield from (x for x in extremes if name not in core.find_free_locals(x))
    if not isinstance(node, core.Call):
        for child in core.children(node):
            yield from list_compared_values(module, child, name, (*loops, *core.get_loops(node)))


def to_texts(nodes: Iterable[core.Expr]) -> list[str]:
    """Return the distinct texts of those of `nodes` that have syntax."""
    return list(dict.fromkeys(show(node) for node in nodes if has_syntax(node)))
