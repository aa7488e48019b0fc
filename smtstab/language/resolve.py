"""Name resolution: from the parser's tree to the core.

Each name becomes the node for what it stands for. This pass also makes the checks that need no
params: spelling, arity and scope. `language.sugar` lowers the remaining syntax after linking.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast
lazy from graphlib import CycleError, TopologicalSorter

from smtstab.aliases import get_members
from smtstab.language import core
from smtstab.language.errors import ModelError, Position, create_unknown_name_error
from smtstab.language.names import FUNCTIONS, Role, SymbolTable
from smtstab.language.patterns import WILDCARD, Pattern, compile_pattern
from smtstab.language.syntax import ARG_EXTREMES, Let, Name, Operation, QuotedText
from smtstab.language.tree import Node, rebuild_node, walk

_AGGREGATES = (*get_members(core.AggregateName), *ARG_EXTREMES)
_LISTS = ("neighbors", "children")
_LITERAL_HINTS = {"True": "true", "False": "false", "None": "none", "null": "none", "nil": "none"}


class Context(NamedTuple):
    """The scope of a node. `bound` are the visible locals, and `primes` allows a prime."""

    bound: frozenset[str] = frozenset()
    block: core.Block | None = None
    spec: str | None = None
    in_process: bool = False
    primes: bool = False
    within: tuple[str, ...] | None = None  # in a command, the variables of its loops so far

    def binding(self, *names: str) -> Context:
        return self._replace(bound=self.bound.union(names))

    def around_draw(self, name: str, at: Position) -> tuple[str, ...]:
        if self.within is None:
            advice = "draw into a variable, and read that"
            raise ModelError(f"`{name}` stands only in a command, after the `->`; {advice}", at)
        return self.within

    def under_prime(self, at: Position) -> Context:
        if not self.primes:
            raise ModelError("a prime is valid only in a `step` clause, and only once", at)
        return self._replace(primes=False)


TOP = Context()


class Resolver:
    """Resolves nodes against one symbol table. A name that is misused raises `ModelError`."""

    def __init__(self, table: SymbolTable) -> None:
        self.table = table

    def program(self, parsed: core.Program) -> core.Program:
        return rebuild_node(parsed, self.resolve, claims=parsed.claims)

    def resolve[N: Node | None](self, node: N, context: Context = TOP) -> N:
        return node if node is None else cast(N, self._resolve(node, context))

    def _resolve(self, node: Node, context: Context) -> Node:
        given: dict[str, Any] = {}
        if isinstance(node, core.Command) and context.within is None:
            context = context._replace(within=())
        if isinstance(node, core.Aggregate) and str(node.function) == "random":
            within = context.around_draw("random", node.at)
            node = core.Random(node.at, within, node.body, node.loops)
        if loops := core.get_loops(node):
            given["loops"], context = self._enter_loops(loops, context)
        match node:
            case Name():
                return self._resolve_name(node, context)
            case QuotedText():
                raise ModelError("only `matches` takes quoted text; symbols stand bare", node.at)
            case Let():
                given["value"] = self.resolve(node.value, context)
                context = context.binding(*node.names)
            case core.Prime():
                context = context.under_prime(node.at)
            case core.Aggregate() if node.function not in _AGGREGATES:
                raise create_unknown_name_error("aggregate", node.function, _AGGREGATES, node.at)
            case core.ChannelRef():
                self._check_channel(node, context)
            case core.Assign():
                self._check_target(node, context)
            case core.Definition():
                context = context.binding(*node.parameters)
            case core.Variable(link=core.Loop() as link):
                (given["link"],), context = self._enter_loops([link], context)
            case core.Action(receive=core.Receive() as receive):
                given["receive"] = self.resolve(receive, context)
                context = context.binding(receive.variable)
            case core.Block():
                given["where"] = self.resolve(node.where, context)
                context = context._replace(block=node, in_process=True)
            case core.External() if self.table.roles.get(node.name) is not Role.MEMBER:
                members = (name for name, role in self.table.roles.items() if role is Role.MEMBER)
                raise create_unknown_name_error("variable", node.name, members, node.at)
            case core.Channel() | core.External():
                # Such a type may vary by process, as `0..degree` does.
                given["type"] = self.resolve(node.type, context._replace(in_process=True))
            case core.Spec():
                context = context._replace(spec=node.name)
            case core.Clause(kind="step"):
                given["body"] = self.resolve(node.body, context._replace(primes=True))
        return rebuild_node(node, lambda x: self._resolve(x, context), **given)

    def _resolve_each(
        self, nodes: Sequence[core.Expr] | None, context: Context
    ) -> tuple[core.Expr, ...]:
        return tuple(self.resolve(node, context) for node in nodes or ())

    def _enter_loops(
        self, loops: Sequence[core.Loop], context: Context
    ) -> tuple[tuple[core.Loop, ...], Context]:
        """Return the resolved `loops`, and the context in which their variables are bound."""
        entered = []
        for loop in loops:
            over = self.resolve(loop.over, context)
            context = context.binding(loop.variable)
            if context.within is not None and not loop.is_single:
                context = context._replace(within=(*context.within, loop.variable))
            entered.append(
                replace(loop, over=over, condition=self.resolve(loop.condition, context))
            )
        return tuple(entered), context

    # Names

    def _resolve_name(self, node: Name, context: Context) -> core.Expr:
        name, at, role = node.name, node.at, self.table.roles.get(node.name)
        if node.primed:
            context.under_prime(at)
        if node.indices and len(node.indices) > self._get_max_index_count(node, context):
            whole = replace(node, indices=node.indices[:-1])
            if node.primed and not whole.indices:
                raise ModelError(f"write `({name}')[…]` for an item of the next value", at)
            position = self.resolve(node.indices[-1], context)
            return core.Item(at, self._resolve_name(whole, context), position)
        indices = self._resolve_each(node.indices, context)
        if node.arguments and self.table.is_function(name):
            _require_indices(node, 0)
            return self._resolve_function(node, node.arguments, context)
        if name in context.bound:
            return self._resolve_local(node)
        if role is None and name in get_members(core.LinkBuiltinName) and node.arguments:
            return self._resolve_link_builtin(
                node, (*indices, *self._resolve_each(node.arguments, context)), context
            )
        if role is None:
            raise self._create_unknown_name_error(node, context)
        _require_arguments(node, self.table.arities.get(name, 0))
        arguments = self._resolve_each(node.arguments, context)
        if role is Role.CHANNEL:
            expected_count = self.table.channel_indices[name] + 1
            if len(indices) != expected_count:
                advice = f"use `len`, `head` or {_format_count(expected_count, 'index')}"
                raise ModelError(f"`{name}` is a channel; {advice}", at)
            channel = core.ChannelRef(at, name, indices[:-1])
            return core.Message(at, channel, indices[-1], node.primed)
        if role in (Role.MEMBER, Role.PROCESS_BUILTIN):
            if len(indices) == (name in self.table.linked):
                indices = (self._get_implied_process(node, context), *indices)
            else:
                _require_indices(node, 1 + (name in self.table.linked))
            if role is Role.PROCESS_BUILTIN:
                return core.ProcessBuiltin(at, cast(Any, name), indices[0], node.primed)
            return core.Member(at, name, indices[0], indices[1:], arguments, node.primed)
        _require_indices(node, 0)
        match role:
            case Role.DEFINITION:
                return core.Call(at, name, arguments)
            case Role.PARAM:
                return core.ParamRef(at, name)
            case Role.SYMBOL:
                return core.Constant(at, name.rpartition(".")[2])
            case Role.NETWORK_BUILTIN:
                return core.NetworkBuiltin(at, cast(Any, name))
        if not context.in_process:
            raise ModelError("`self` has a meaning only inside a process", at)
        return core.Self(at)

    def _get_max_index_count(self, node: Name, context: Context) -> float:
        """Return the number of indices that belong to the name. Further ones select items of a
        list.
        """
        name, role = node.name, self.table.roles.get(node.name)
        if name in context.bound:
            return math.inf if role else 0
        if role is Role.DEFINITION:
            return 0
        if (role is Role.MEMBER and name not in self.table.plain) or name in _LISTS:
            return 1 + (name in self.table.linked)
        return math.inf

    def _is_channel(self, node: core.Expr, context: Context) -> bool:
        """Return whether the argument `node` of `len` or `head` is a channel, and not a list or a
        set.
        """
        name = node.operand if isinstance(node, core.Prime) else node
        if not isinstance(name, Name) or name.name in context.bound:
            return False
        return len(name.indices) <= self.table.channel_indices.get(name.name, -1)

    def _resolve_local(self, node: Name) -> core.Local:
        if (node.indices or node.arguments) and node.name in self.table.roles:
            cause = f"here `{node.name}` is a loop variable or an argument"
            advice = f"which hides the model's `{node.name}`; rename one of them"
            raise ModelError(f"{cause}, {advice}", node.at)
        _require_arguments(node, 0)
        _require_indices(node, 0)
        return core.Local(node.at, node.name)

    def _get_implied_process(self, node: Name, context: Context) -> core.Expr:
        """Return the process to which a name without an index refers."""
        is_builtin = self.table.roles[node.name] is Role.PROCESS_BUILTIN
        if not context.in_process:
            if is_builtin:
                raise ModelError(f"outside a process, say whose: `{node.name}[p]`", node.at)
            return core.Owner(node.at, node.name, context.spec)
        is_given = is_builtin or "." in node.name
        if (block := context.block) and not is_given and not block.member(node.name):
            message = f"process `{block.name}` has no `{node.name}`"
            raise ModelError(f"{message}; say whose: `{node.name}[p]`", node.at)
        return core.Self(node.at)

    def _create_unknown_name_error(self, node: Name, context: Context) -> ModelError:
        if node.name in _LITERAL_HINTS:
            return ModelError(
                f"unknown name `{node.name}`; write `{_LITERAL_HINTS[node.name]}`", node.at
            )
        if node.name in _AGGREGATES:
            example = f"{node.name}(e for p in processes)"
            return ModelError(f"`{node.name}` takes a comprehension: `{example}`", node.at)
        if "." in node.name and not any("." in name for name in self.table.roles):
            advice = "write `x[p]` for the variable `x` of process `p`"
            dot = node.at._replace(column=node.at.column + node.name.index("."))
            return ModelError(f"unknown name `{node.name}`; {advice}", dot)
        known = [*self.table.roles, *context.bound, *FUNCTIONS, "true", "false", "none"]
        return create_unknown_name_error(
            "name", node.name, (name for name in known if name != node.name), node.at
        )

    # Built-in functions

    def _resolve_function(
        self, node: Name, arguments: Sequence[core.Expr], context: Context
    ) -> core.Expr:
        _require_arguments(node, FUNCTIONS[node.name] or len(arguments))
        at, (subject, *rest) = node.at, arguments
        match node.name:
            case "len" | "head" if self._is_channel(subject, context):
                return self._resolve_channel_function(node, subject, context)
            case "head":
                raise ModelError(
                    "expected the name of a channel; a list's head is `(…)[0]`", subject.at
                )
            case "len" | "append" | "prefix" | "union" | "intersection" | "difference" | "subset":
                return Operation(at, node.name, self._resolve_each(arguments, context))
            case "random":
                loop = core.Loop(at, core.DRAWN, self.resolve(subject, context))
                within = context.around_draw(node.name, at)
                return core.Random(at, within, core.Local(at, core.DRAWN), (loop,))
            case "chance":
                within = context.around_draw(node.name, at)
                return core.Chance(at, within, *self._resolve_each(arguments, context))
            case "matches":
                letter = self._resolve_at_each_process(node, subject, context)
                return core.Matches(at, letter, self._resolve_pattern(rest[0]))
            case "reaches":
                pointer = self._resolve_at_each_process(node, subject, context)
                return core.Reaches(at, pointer, *self._resolve_each(rest, context))
        return core.Function(at, cast(Any, node.name), self._resolve_each(arguments, context))

    def _resolve_link_builtin(
        self, call: Name, ends: Sequence[core.Expr], context: Context
    ) -> core.Expr:
        """Resolve `port(q)` in a process, or `port[p](q)` or `port(p, q)` anywhere."""
        if len(ends) == 1 and context.in_process:
            ends = (core.Self(call.at), *ends)
        if len(ends) != 2:
            forms = f"`{call.name}(p, q)`, or in a process `{call.name}(q)`"
            raise ModelError(f"write {forms}", call.at)
        return core.LinkBuiltin(call.at, cast(Any, call.name), ends[0], ends[1])

    def _resolve_channel_function(
        self, call: Name, subject: core.Expr, context: Context
    ) -> core.Expr:
        if isinstance(subject, core.Prime) and isinstance(subject.operand, Name):
            inner = self._resolve_channel_function(
                call, subject.operand, context.under_prime(subject.at)
            )
            return core.Prime(subject.at, inner)
        if not isinstance(subject, Name) or subject.arguments is not None or subject.primed:
            raise ModelError("expected the name of a channel", subject.at)
        channel = self.resolve(core.ChannelRef(subject.at, subject.name, subject.indices), context)
        if call.name == "len":
            return core.Length(call.at, channel)
        return core.Message(call.at, channel, core.Constant(call.at, 0))

    def _resolve_at_each_process(
        self, call: Name, subject: core.Expr, context: Context
    ) -> core.Expr:
        """Resolve the bare name `subject` as its value at the process `core.EACH`."""
        primed = isinstance(subject, core.Prime)
        name = subject.operand if isinstance(subject, core.Prime) else subject
        if not isinstance(name, Name) or name.indices:
            raise ModelError(f"`{call.name}` takes a variable's name, without an index", name.at)
        several = name.name in self.table.linked or name.name in self.table.channel_indices
        if several or name.arguments is not None:
            raise ModelError(f"`{call.name}` needs one value for each process", name.at)
        indexed = replace(name, indices=(core.Local(name.at, core.EACH),), primed=primed)
        return self._resolve_name(indexed, context)

    def _resolve_pattern(self, node: core.Expr) -> Pattern:
        if not isinstance(node, QuotedText):
            raise ModelError('`matches` takes a quoted pattern, such as "a* b+"', node.at)
        pattern = compile_pattern(node.text, node.at)
        for letter in pattern.letters:
            if isinstance(letter, str) and letter != WILDCARD and letter not in self.table.symbols:
                raise create_unknown_name_error("symbol", letter, self.table.symbols, node.at)
        return pattern

    # What a command names

    def _check_channel(self, node: core.ChannelRef, context: Context) -> None:
        visible = self.table.channel_indices.keys() - context.bound
        if node.name not in visible:
            raise create_unknown_name_error("channel", node.name, visible, node.at)
        _require_indices(node, self.table.channel_indices[node.name])

    def _check_target(self, node: core.Assign, context: Context) -> None:
        assert context.block
        self._resolve_name(Name(node.at, node.name, node.key), context)
        member = context.block.member(node.name)
        if not isinstance(member, core.Variable) or node.name in context.bound:
            message = f"`{node.name}` is not a variable of process `{context.block.name}`"
            raise ModelError(f"{message}, so it cannot be assigned", node.at)
        if len(node.key) != bool(member.link):
            message = f"process `{context.block.name}` writes only its own variables"
            raise ModelError(f"{message}; leave out the process index", node.at)


def require_well_founded(program: core.Program) -> None:
    """Raise `ModelError` if a param or a def depends on itself."""
    _require_params_in_order(program.params)
    for definitions in (program.definitions, *(block.definitions for block in program.blocks)):
        _reject_recursion(definitions)


def _require_params_in_order(params: Sequence[core.Param]) -> None:
    above: set[str] = set()
    for param in params:
        for node in walk(param.value):
            if isinstance(node, core.ParamRef) and node.name not in above:
                raise ModelError("a param may use only the params above it", node.at)
        above.add(param.name)


def _reject_recursion(definitions: Sequence[core.Definition]) -> None:
    """Raise `ModelError` if `definitions` have a cycle. Expansion finds those across processes."""
    named = {definition.name: definition for definition in definitions}

    def uses(definition: core.Definition) -> list[str]:
        used_names = set()
        for node in walk(definition):
            match node:
                case core.Call():
                    used_names.add(node.name)
                # Only an implied `self`: a written `f[self](k - 1)` may well come to an end.
                case core.Member(process=core.Self() as own) if own.at == node.at:
                    used_names.add(node.name)
        return sorted(used_names & set(named))

    try:
        TopologicalSorter({name: uses(own) for name, own in named.items()}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        message = f"recursion is not allowed: {' uses '.join(f'`{n}`' for n in cycle)}"
        bindings = [name for name in cycle if isinstance(named[name], core.BoundInput)]
        if bindings:
            message = message.replace("recursion is not allowed", "the bindings form a cycle")
        raise ModelError(message, named[(bindings or cycle)[0]].at) from None


def _require_arguments(node: Name, expected_count: int) -> None:
    if len(node.arguments or ()) != expected_count:
        raise ModelError(
            f"`{node.name}` takes {_format_count(expected_count, 'argument')}", node.at
        )


def _require_indices(node: Name | core.ChannelRef, expected_count: int) -> None:
    if len(node.indices) != expected_count:
        raise ModelError(
            f"`{node.name}` takes {_format_count(expected_count, 'index')} here", node.at
        )


def _format_count(count: int, noun: str) -> str:
    nouns = "indices" if noun == "index" else noun + "s"
    return f"no {noun}" if count == 0 else f"one {noun}" if count == 1 else f"{count} {nouns}"
