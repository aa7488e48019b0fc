"""Proposition 1 of Nesterenko and Tixeuil: the ideal specification that a program implements.

It has no `always` clause, so it allows every state, and its `step` clauses allow the program's
steps and no other. `moves` turns each action into a condition, with the help of `inlining`.
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from smtstab.claims.questions import Schedule
from smtstab.derive import building as b
from smtstab.derive.moves import Mover, Moves
from smtstab.language import core, limits
from smtstab.language.constructors import NOWHERE
from smtstab.language.errors import ModelError
from smtstab.language.module import Module
from smtstab.language.names import Role
from smtstab.language.printer import AND, show, show_loops
from smtstab.language.tree import rebuild_node
from smtstab.model.instance import Instance

_WIDTH = 100


class _Clause(NamedTuple):
    """A `step` clause: the disjunction of `alternatives`, each of which has a comment."""

    label: str
    loops: Sequence[core.Loop]
    alternatives: list[tuple[str, core.Expr]]


def derive(
    instance: Instance, schedule: Schedule, recovers: bool = False, notes: Sequence[str] = ()
) -> str:
    """Return the text of the spec, with `notes` as comments. With `recovers`, it states
    convergence.
    """
    instance.module.require_processes()
    if instance.program.any_ports:
        raise ModelError("a spec cannot see the port numbers, so `derive` cannot take `ports any`")
    moves = Moves(instance)
    if instance.module.channels:
        _require_functions(instance, "len", "min")
        clauses = [_Clause("moves", (), list(_derive_whole_steps(moves)))]
    else:
        clauses = [_derive_mover_clause(moves, mover, schedule) for mover in moves.movers()]
        clauses += _derive_daemon_clauses(moves, schedule)
    nodes = sum(
        b.count_nodes(alternative) for clause in clauses for _, alternative in clause.alternatives
    )
    limits.enforce(nodes, limits.TOKENS, "the size of the derived spec")
    if instance.module.components:
        clauses = [_qualify_hidden_names(instance.module, clause) for clause in clauses]
    lines = [f"# {note}" for note in notes]
    lines.append(f"spec {b.create_unused_name('Derived', instance.module.specs)} {{")
    labels: list[str] = []
    for label, loops, alternatives in clauses:
        labels.append(b.create_unused_name(label, labels))
        lines.append(f"  step {labels[-1]}{show_loops(loops)}:")
        for k, (comment, alternative) in enumerate(
            alternatives or [("no process has an action", b.literal(False))]
        ):
            first, *rest = _wrap_lines(("or " if k else "") + show(alternative, AND))
            lines += [f"    # {comment}", f"    {first.lstrip()}", *rest]
    if recovers:
        lines.append(f"  eventually {b.create_unused_name('recovers', labels)}: legitimate")
    return "\n".join([*lines, "}", ""])


def _qualify_hidden_names(module: Module, clause: _Clause) -> _Clause:
    """Return `clause` with a qualified name for each symbol of a component that `module` hides."""
    roles = module.table.roles

    def visible(node: Any) -> Any:
        match node:
            case core.Constant(value=str(symbol)) if roles.get(symbol) is not Role.SYMBOL:
                names = (name for name, role in roles.items() if role is Role.SYMBOL)
                return b.literal(next(name for name in names if name.endswith(f".{symbol}")))
            case core.Function():
                _require_builtin(node.name, module.table.is_function(node.name))
            case core.NetworkBuiltin() | core.ProcessBuiltin():
                is_builtin = roles[node.name] in (Role.NETWORK_BUILTIN, Role.PROCESS_BUILTIN)
                _require_builtin(node.name, is_builtin)
        return rebuild_node(node, visible)

    alternatives = [(comment, visible(alternative)) for comment, alternative in clause.alternatives]
    return _Clause(clause.label, list(map(visible, clause.loops)), alternatives)


def _derive_mover_clause(moves: Moves, mover: Mover, schedule: Schedule) -> _Clause:
    rest = "no move", moves.outcome(mover, mover.context)
    if schedule.daemon == "synchronous":
        disabled = b.negation(moves.guards(mover.block, mover.context))
        rest = "no move, where none is enabled", b.junction("and", disabled, rest[1])
    label = re.sub(r"\.| \+ ", "_", mover.block.name) + (
        "" if mover.number is None else f"_{mover.number}"
    )
    return _Clause(label, mover.loops, [rest, *moves.moves(mover)])


def _derive_daemon_clauses(moves: Moves, schedule: Schedule) -> Iterator[_Clause]:
    """Yield the clause that limits which processes may change their variables in one step."""
    if schedule.daemon == "central":
        total = b.literal(0)
        for k, mover in enumerate(moves.movers()):
            changes = b.negation(moves.outcome(mover, mover.context))
            part = b.conditional(changes, b.literal(1), b.literal(0))
            part = core.Aggregate(NOWHERE, "count", changes, mover.loops) if mover.loops else part
            total = core.Arithmetic(NOWHERE, "+", total, part) if k else part
        yield _Clause("daemon", (), [("one process moves", b.compare(total, "<=", b.literal(1)))])
    elif schedule.daemon == "locally_central":
        _require_functions(moves.instance, "dist")
        parts = []
        for mover in moves.movers():
            rests = b.junction(
                "or",
                moves.outcome(mover, mover.context),
                _build_frame_condition(moves, mover, True),
            )
            parts.append(b.quantifier("all", rests, mover.loops))
        yield _Clause("daemon", (), [("no two neighbors move", b.junction("and", *parts))])


def _derive_whole_steps(moves: Moves) -> Iterator[tuple[str, core.Expr]]:
    """Yield a condition on the whole step for each action, since both ends write a channel."""
    for mover in moves.movers():
        where = mover.block.name + ("" if mover.number is None else f" at {mover.number}")
        for label, move in moves.moves(mover):
            alone = b.junction("and", move, _build_frame_condition(moves, mover, False))
            yield f"{where}: {label}", b.quantifier("any", alone, mover.loops)


def _build_frame_condition(moves: Moves, mover: Mover, only_neighbors: bool) -> core.Expr:
    """Return the condition that the other processes, or the neighbors, keep their variables."""
    parts, p = [], mover.context.process
    for other in moves.movers("q", sorted(mover.context.taken)):
        q = other.context.process
        assert p is not None and q is not None
        if only_neighbors:
            exempt = b.compare(core.Function(NOWHERE, "dist", (p, q)), "!=", b.literal(1))
        else:
            exempt = b.equal(q, p) if other.block is mover.block else b.literal(False)
        rests = b.junction("or", exempt, moves.outcome(other, other.context))
        parts.append(b.quantifier("all", rests, other.loops))
    return b.junction("and", *parts)


def _require_functions(instance: Instance, *names: str) -> None:
    for name in names:
        _require_builtin(name, instance.module.table.is_function(name))


def _require_builtin(name: str, is_visible: bool) -> None:
    if not is_visible:
        raise ModelError(f"the derived spec needs the built-in `{name}`; rename the model's own")


def _wrap_lines(text: str, depth: int = 0) -> list[str]:
    """Split `text` into lines, preferably before an `and` or a `+` within `depth` brackets."""
    indent, lines = " " * 6, list[str]()
    if depth > 1:
        return textwrap.wrap(
            text, _WIDTH, initial_indent=indent, subsequent_indent=indent + "    ",
            break_long_words=False, break_on_hyphens=False,
        )  # fmt: skip
    nesting = list(accumulate((x in "([") - (x in ")]") for x in text))
    cuts = [m.start() for m in re.finditer(r" (and|\+) ", text) if nesting[m.start()] == depth]
    for begin, end in pairwise([0, *cuts, len(text)]):
        part = text[begin:end].strip()
        if lines and len(f"{lines[-1]} {part}") <= _WIDTH:
            lines[-1] += f" {part}"
        else:
            lines += (
                [indent + part] if len(indent + part) <= _WIDTH else _wrap_lines(part, depth + 1)
            )
    return lines
