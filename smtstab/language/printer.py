"""Expressions of the core as text that means the same, with no more parentheses than it needs."""

from collections.abc import Iterable, Sequence

from smtstab.language import core
from smtstab.language.errors import format_value

CONDITIONAL, OR, AND, NOT, COMPARISON, RANGE, SUM, PRODUCT, UNARY, ATOM = range(10)


def show(node: core.Expr, loosest: int = CONDITIONAL) -> str:
    """Return `node` as text, in parentheses if its precedence is lower than `loosest`."""
    level, text = _format_with_precedence(node)
    return text if level >= loosest else f"({text})"


def has_syntax(node: core.Expr) -> bool:
    """Return whether `show` can print `node`, which it cannot if a claim built a part of it."""
    try:
        _format_with_precedence(node)
    except TypeError:
        return False
    return True


def show_loops(loops: Iterable[core.Loop]) -> str:
    """Return `loops` as text, each with a leading space."""
    return "".join(
        f" for {loop.variable} in {show(loop.over, RANGE)}"
        + (f" if {show(loop.condition, OR)}" if loop.condition else "")
        for loop in loops
    )


def _format_with_precedence(node: core.Expr) -> tuple[int, str]:
    match node:
        case core.Constant(value=value):
            return UNARY if isinstance(value, int) and value < 0 else ATOM, format_value(value)
        case core.Local() | core.ParamRef() | core.NetworkBuiltin():
            return ATOM, node.name
        case core.Self():
            return ATOM, "self"
        case core.Total():
            return _format_with_precedence(node.operand)
        case core.Integers():
            return ATOM, "nat" if node.is_natural else "int"
        case core.Member():
            indices = (*_get_process_index(node.process), *node.key)
            return ATOM, _format_reference(node.name, indices, node.arguments, node.primed)
        case core.ProcessBuiltin():
            return ATOM, _format_reference(
                node.name, _get_process_index(node.process), (), node.primed
            )
        case core.LinkBuiltin():
            return ATOM, _format_reference(
                node.name, _get_process_index(node.process), (node.argument,)
            )
        case core.Call() | core.Function():
            return ATOM, _format_reference(node.name, (), node.arguments)
        case core.Length(channel=channel):
            return ATOM, f"len({_format_reference(channel.name, channel.indices)})"
        case core.Message(channel=channel):
            indices = (*channel.indices, node.position)
            return ATOM, _format_reference(channel.name, indices, (), node.primed)
        case core.Matches():
            return ATOM, f'matches({show(node.letter)}, "{node.pattern.text}")'
        case core.Reaches():
            return ATOM, _format_reference("reaches", (), (node.pointer, node.source, node.target))
        case core.Prime(operand=core.Member() | core.Length() | core.Aggregate() as operand):
            return ATOM, f"{show(operand)}'"
        case core.Prime():
            return ATOM, f"({show(node.operand)})'"
        case core.Not():
            return NOT, f"not {show(node.operand, NOT)}"
        case core.Negate():
            return UNARY, f"-{show(node.operand, ATOM)}"
        case core.Logic():
            level = OR if node.operator == "or" else AND
            return level, f" {node.operator} ".join(show(x, level + 1) for x in node.operands)
        case core.Compare():
            return COMPARISON, f"{show(node.left, RANGE)} {node.operator} {show(node.right, RANGE)}"
        case core.Arithmetic():
            level = SUM if node.operator in ("+", "-") else PRODUCT
            return level, f"{show(node.left, level)} {node.operator} {show(node.right, level + 1)}"
        case core.Conditional():
            test = show(node.condition, OR)
            return CONDITIONAL, f"{show(node.then, OR)} if {test} else {show(node.otherwise)}"
        case core.Range():
            return RANGE, f"{show(node.low, SUM)}..{show(node.high, SUM)}"
        case core.ListOf():
            return ATOM, f"[{', '.join(map(show, node.items))}]"
        case core.Random(loops=(core.Loop(variable=core.DRAWN) as loop,)):
            return ATOM, _format_reference("random", (), (loop.over,))
        case core.Random():
            return ATOM, f"random({show(node.body)}{show_loops(node.loops)})"
        case core.Chance():
            return ATOM, _format_reference("chance", (), (node.favourable, node.total))
        case core.Power():
            return UNARY, f"{show(node.base, ATOM)}**{show(node.exponent, UNARY)}"
        case core.Comprehension():
            inside = show(node.body) + show_loops(node.loops)
            return ATOM, f"[{inside}]" if node.kind == "list" else f"{{{inside}}}"
        case core.Item():
            return ATOM, f"({show(node.of)})[{show(node.position)}]"
        case core.Slice():
            return ATOM, f"({show(node.of)})[{show(node.low, SUM)}..{show(node.high, SUM)}]"
        case core.Aggregate():
            return ATOM, f"{node.function}({show(node.body)}{show_loops(node.loops)})"
    raise TypeError(f"{type(node).__name__} has no syntax")


def _get_process_index(process: core.Expr) -> tuple[core.Expr, ...]:
    """Return the index of `process`, or an empty tuple if the syntax omits it."""
    match process:
        case core.Self() | core.Owner() | core.Local(name=core.EACH):
            return ()
    return (process,)


def _format_reference(
    name: str,
    indices: Sequence[core.Expr],
    arguments: Sequence[core.Expr] = (),
    primed: bool = False,
) -> str:
    call = f"({', '.join(map(show, arguments))})" if arguments else ""
    return name + ("'" if primed else "") + "".join(f"[{show(index)}]" for index in indices) + call
