"""Under `ports any`, a process orders its neighbors by port, and not by index.

This pass rewrites each use of that order in the code of a process: `min` and `max` of processes,
`<` between them, and a `for` command or a list comprehension over a set of them. A list keeps its
own order. The pass reads sorts, so it runs after type checking.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from smtstab.language import core, sorts
from smtstab.language.errors import ModelError
from smtstab.language.substitution import substitute
from smtstab.language.sugar import get_written_items
from smtstab.language.tree import Node, rebuild_node, walk

type _Definitions = Mapping[str, core.Definition]


def order_by_port(program: core.Program, definitions: _Definitions) -> core.Program:
    """Return `program` with the order by port made explicit. Its sorts must be inferred again.

    `definitions` are the top-level defs into which the pass follows calls. Such a def has no ports,
    so it raises `ModelError` if a process calls one that orders processes.
    """
    _reject_index_order(program, definitions)
    blocks = (
        rebuild_node(
            block, _PortOrder(block, definitions).rewrite, where=block.where,
            variables=block.variables,
        )
        for block in program.blocks
    )  # fmt: skip
    return replace(program, blocks=tuple(blocks))


@dataclass(frozen=True)
class _PortOrder:
    """Rewrites the code of `block`. `unordered_locals` hold sets of processes, as after a `let`.

    Without a block it classifies the expressions of top-level defs.
    """

    block: core.Block | None
    definitions: _Definitions
    unordered_locals: frozenset[str] = frozenset()

    def rewrite(self, original: Node) -> Any:
        """Return a copy of `original`, which has the sorts, that orders processes by port."""
        inner, loops = self, list[core.Loop]()
        for loop in core.get_loops(original):
            is_by_port = _visits_in_order(original) and inner.is_unordered(loop.over)
            over, inner = inner.rewrite(loop.over), inner.enter_loop(loop)
            loop = replace(
                loop, over=over, condition=loop.condition and inner.rewrite(loop.condition)
            )
            loops += _iterate_by_port(loop) if is_by_port else [loop]
        node: Any = rebuild_node(
            original, inner.rewrite, **({"loops": tuple(loops)} if loops else {})
        )
        if not _compares_processes(original):
            return node
        match node:
            case core.Compare():
                return replace(node, left=_get_port(node.left), right=_get_port(node.right))
            case core.Aggregate():
                return _get_neighbor(replace(node, body=_get_port(node.body)))
        assert isinstance(original, core.Function)
        if _are_processes(*original.arguments):
            return _get_neighbor(replace(node, arguments=tuple(map(_get_port, node.arguments))))
        loop = core.Loop(node.at, "link", node.arguments[0])
        port = _get_port(core.Local(node.at, loop.variable))
        return _get_neighbor(core.Aggregate(node.at, node.name, port, (loop,)))

    def enter_loop(self, loop: core.Loop) -> _PortOrder:
        names = self.unordered_locals - {loop.variable}
        if (
            isinstance(loop.over, core.ListOf)
            and loop.is_single
            and self.is_unordered(*loop.over.items)
        ):
            names |= {loop.variable}
        return replace(self, unordered_locals=names)

    def is_unordered(self, node: core.Expr) -> bool:
        """Return whether `node` is a collection of processes whose only order is by index."""
        if sorts.get_member_sort(node.sort).kind != "process":
            return False
        member: core.Variable | core.Definition | None = None
        match node:
            case core.ProcessBuiltin():
                return self.block is None or isinstance(node.process, core.Self)
            case core.Comprehension():
                return node.kind == "set"
            case core.Local():
                return node.name in self.unordered_locals
            case core.Conditional():
                arms = (arm for arm in (node.then, node.otherwise) if get_written_items(arm) != ())
                return all(map(self.is_unordered, arms))
            case core.Member(process=core.Self()) if self.block:
                member = self.block.member(node.name)
            case core.Call():
                member = self.definitions.get(node.name)
        if isinstance(member, core.Variable | core.BoundInput):
            return member.type.kind == "set"
        if member is None or not isinstance(node, core.Member | core.Call):
            return False
        arguments = dict(zip(member.parameters, node.arguments, strict=True))
        return self.is_unordered(substitute(member.body, arguments))


def _reject_index_order(program: core.Program, definitions: _Definitions) -> None:
    classifier = _PortOrder(None, definitions)
    code = [node for block in program.blocks for node in (*block.definitions, *block.actions)]
    for definition in _find_called(code, definitions):
        for node in walk(definition):
            loops = core.get_loops(node) if _visits_in_order(node) else ()
            if _compares_processes(node) or any(classifier.is_unordered(x.over) for x in loops):
                assert isinstance(node, core.Expr)
                raise ModelError(
                    f"under `ports any`, a process cannot call `{definition.name}`, which orders"
                    " processes by index here; move the def into the process, where it orders"
                    " them by port",
                    node.at,
                )


def _find_called(callers: Sequence[Node], definitions: _Definitions) -> Iterator[core.Definition]:
    """Yield each of `definitions` that `callers` call, directly or through another."""
    pending, unvisited = list(callers), dict(definitions)
    while pending:
        for node in walk(pending.pop()):
            if isinstance(node, core.Call) and (definition := unvisited.pop(node.name, None)):
                pending.append(definition)
                yield definition


def _compares_processes(node: Node) -> bool:
    match node:
        case core.Compare(operator="<" | "<=" | ">" | ">="):
            return _are_processes(node.left, node.right)
        case core.Function(name="min" | "max", arguments=(only,)):
            return "process" in (only.sort.kind, sorts.get_member_sort(only.sort).kind)
        case core.Function(name="min" | "max"):
            return _are_processes(*node.arguments)
        case core.Aggregate(function="min" | "max"):
            return _are_processes(node.body)
    return False


def _visits_in_order(node: Node) -> bool:
    """Return whether the result of `node` depends on the order in which its loops run."""
    return node.kind == "list" if isinstance(node, core.Comprehension) else type(node) is core.For


def _are_processes(*nodes: core.Expr) -> bool:
    return all(node.sort.kind == "process" for node in nodes)


def _get_port(neighbor: core.Expr) -> core.Expr:
    return core.LinkBuiltin(neighbor.at, "port", core.Self(neighbor.at), neighbor)


def _get_neighbor(port: core.Expr) -> core.Expr:
    return core.LinkBuiltin(port.at, "via", core.Self(port.at), port)


def _iterate_by_port(loop: core.Loop) -> list[core.Loop]:
    """Return loops over the same values. They read the set once, since a command may change it."""
    at, name, over, loops = loop.at, loop.variable, loop.over, []
    if not isinstance(over, core.ProcessBuiltin):
        loops.append(core.Loop(at, f"set of {name}", core.ListOf(at, (over,))))
        over = core.Local(at, loops[0].variable)
    degree = core.ProcessBuiltin(at, "degree", core.Self(at))
    last = core.Arithmetic(at, "-", degree, core.Constant(at, 1))
    ports = core.Loop(at, f"port of {name}", core.Range(at, core.Constant(at, 0), last))
    has_port = core.Compare(
        at, "==", _get_port(core.Local(at, name)), core.Local(at, ports.variable)
    )
    test = core.Logic(at, "and", (has_port, loop.condition)) if loop.condition else has_port
    return [*loops, ports, core.Loop(at, name, over, test)]
