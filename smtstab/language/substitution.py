"""Capture-avoiding substitution in expressions of the core."""

from collections.abc import Callable, Container, Mapping, Sequence
from itertools import count
from typing import Any

from smtstab.language import core
from smtstab.language.draws import find_draws
from smtstab.language.errors import ModelError
from smtstab.language.tree import Node, rebuild_node, walk


def substitute(
    root: core.Expr,
    values: Mapping[str, core.Expr],
    *,
    process: core.Expr | None = None,
    reserved: Container[str] = (),
    rewrite: Callable[[Any], Node] = lambda node: node,
) -> core.Expr:
    """Return `root` with each free local in `values` replaced, and `self` replaced by `process`.

    A loop variable that would capture a free local of a replacement is renamed, to a name that is
    not in `reserved`. Each copied node keeps its sort, and is then passed through `rewrite`.
    """

    def visit(node: Any, values: Mapping[str, core.Expr]) -> Any:
        if isinstance(node, core.Local):
            return values.get(node.name, node)
        if isinstance(node, core.Self):
            return process or node
        loops = []
        for loop in core.get_loops(node):
            over, name = visit(loop.over, values), loop.variable
            values = {old: new for old, new in values.items() if old != name}
            replacements = [*values.values(), *([process] if process else [])]
            if any(name in core.find_free_locals(replacement) for replacement in replacements):
                if any(name in draw.within for draw in find_draws(node)):
                    raise ModelError(f"`{name}` has two meanings here; rename one", loop.at)
                name = create_fresh_name(name, reserved, node, *replacements)
                values = {**values, loop.variable: core.Local(loop.at, name)}
            condition = loop.condition and visit(loop.condition, values)
            loops.append(core.Loop(loop.at, name, over, condition))
        fields = {"loops": tuple(loops)} if loops else {}
        copy = rebuild_node(node, lambda child: visit(child, values), **fields)
        if isinstance(node, core.Expr):
            vars(copy)["sort"] = node.sort
        return rewrite(copy)

    result: core.Expr = visit(root, values)
    return result


def rename_loops(
    loops: Sequence[core.Loop], names: Sequence[str]
) -> tuple[tuple[core.Loop, ...], dict[str, core.Expr]]:
    """Return `loops` with `names` as their variables, and the substitution for their bodies."""
    renamed, values = [], dict[str, core.Expr]()
    for loop, name in zip(loops, names, strict=True):
        over = substitute(loop.over, values)
        values = values | {loop.variable: core.Local(loop.at, name)}
        condition = loop.condition and substitute(loop.condition, values)
        renamed.append(core.Loop(loop.at, name, over, condition))
    return tuple(renamed), values


def create_fresh_name(stem: str, reserved: Container[str], *nodes: Node) -> str:
    """Return the first of `stem`, `stem1`, … that is not in `reserved` or a local of `nodes`."""
    descendants = [descendant for node in nodes for descendant in walk(node)]
    used = {node.name for node in descendants if isinstance(node, core.Local)}
    used |= {node.variable for node in descendants if isinstance(node, core.Loop)}
    used |= {name for draw in find_draws(*nodes) for name in draw.within}
    names = (f"{stem}{index or ''}" for index in count())
    return next(name for name in names if name not in used and name not in reserved)
