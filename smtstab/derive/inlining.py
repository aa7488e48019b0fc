"""A process's expressions as a spec must write them: from outside, and in the state before a move.

Defs that read the state are written out. A spec that named them would follow any later change to
the program, and could then never catch it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from smtstab.derive import building as b
from smtstab.derive.store import Key, WrittenValues
from smtstab.language import core, limits
from smtstab.language.constructors import NOWHERE
from smtstab.language.draws import OutcomeTape, identify_coin
from smtstab.language.errors import ModelError, Position
from smtstab.language.names import FUNCTIONS, Role
from smtstab.language.printer import show
from smtstab.language.tree import rebuild_node
from smtstab.model.action_kinds import get_action_kind
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import Instance
from smtstab.model.scopes import Moment, Scope

_Reference = core.Member | core.Call | core.ProcessBuiltin


@dataclass(frozen=True)
class InliningContext:
    """The scope of an expression. `taken` are the enclosing loop variables in the output.

    `provided` maps each draw that every move makes to the condition that its value is a candidate.
    """

    store: WrittenValues
    process: core.Expr | None
    block: core.Block | None
    bound: dict[str, core.Expr]
    taken: frozenset[str]
    inside: tuple[core.Node | tuple[core.Block, str], ...] = ()
    tape: OutcomeTape | None = None
    provided: dict[core.Expr, core.Expr] = field(default_factory=dict)

    def binding(self, variable: str, value: core.Expr) -> InliningContext:
        return replace(self, bound=self.bound | {variable: value})


class _NotInlinableError(Exception):
    """The def cannot be inlined, so its name is kept."""


class Inliner:
    def __init__(self, instance: Instance) -> None:
        limits.allow_deep_recursion()
        self.instance, self.module = instance, instance.module
        self.blocks = instance.program.blocks
        self._reads = cache(self._find_reads)
        self._fuel = limits.EXPANSION

    # Processes

    def top(self, taken: Iterable[str] = ()) -> InliningContext:
        store = WrittenValues(b.literal(None), frozenset(self.module.channels))
        return InliningContext(store, None, None, {}, frozenset(taken))

    def fresh(self, stem: str, taken: Iterable[str]) -> str:
        return b.create_unused_name(stem, {*self.module.table.roles, *FUNCTIONS, *taken})

    def constant(self, node: core.Expr) -> Any:
        return Evaluator(self.instance).value(node, Scope(Moment()))

    def members(self, over: core.Expr) -> Sequence[core.Expr]:
        """Return the items of `over`, which is a list literal or a constant set."""
        if isinstance(over, core.ListOf):
            return over.items
        return list(map(b.literal, Evaluator(self.instance).members(over, Scope(Moment()))))

    def is_single(self, block: core.Block) -> bool:
        return block.where is not None and self._is_single_process(block.where)

    def _is_single_process(self, where: core.Expr) -> bool:
        return not isinstance(where, core.Placement) and type(self.constant(where)) is int

    def processes(self) -> core.Expr:
        if self.module.table.roles["processes"] is Role.NETWORK_BUILTIN:
            return core.NetworkBuiltin(NOWHERE, "processes")
        return core.Range(NOWHERE, b.literal(0), b.literal(len(self.instance.processes) - 1))

    def runs(self, p: core.Expr, block: core.Block) -> core.Expr:
        """Return the condition that the process `p` runs `block`."""
        if block.where is None:
            others = (other for other in self.blocks if other is not block)
            return b.junction("and", *(b.negation(self.runs(p, other)) for other in others))
        return self._build_position_test(p, block.where)

    def _build_position_test(self, p: core.Expr, where: core.Expr) -> core.Expr:
        if isinstance(where, core.Placement):
            inside = [self._build_position_test(p, context) for context in where.inside]
            outside = [
                b.negation(self._build_position_test(p, context)) for context in where.outside
            ]
            return b.junction("and", *inside, *outside)
        if self._is_single_process(where):
            return b.equal(p, where)
        q = self.fresh("q", core.find_free_locals(p))
        return b.quantifier("any", b.equal(p, b.local(q)), [b.loop(q, where)])

    # Expressions

    def outside(self, node: core.Expr, context: InliningContext) -> core.Expr:
        self._fuel -= 1
        limits.enforce(limits.EXPANSION - self._fuel, limits.EXPANSION, "the expansion", node.at)
        match node:
            case core.Local():
                return context.bound.get(node.name, node)
            case core.Self():
                assert context.process
                return context.process
            case core.Owner():
                return b.literal(self.instance.get_sole_owner(node))
            case core.ActionCount():
                loops, context = self.enter(node.loops, context)
                guard = self.outside(node.body, context)
                return core.Aggregate(NOWHERE, "count", guard, self._deduplicate(loops, context))
            case core.Aggregate() | core.Comprehension():
                loops, context = self.enter(node.loops, context)
                return replace(node, body=self.outside(node.body, context), loops=loops)
            case core.Chance():
                return self._inline_chance(node, context)
            case core.Random():
                return self._inline_random(node, context)
            case core.Logic():
                return b.junction(node.operator, *self.each(node.operands, context))
            case core.Length(channel=channel):
                return context.store.length(channel.name, self.each(channel.indices, context))
            case core.Message(channel=channel):
                key, position = (
                    self.each(channel.indices, context),
                    self.outside(node.position, context),
                )
                return self._read_message(channel.name, key, position, context)
            case core.Matches():
                return self._keep_reference(node, node.letter, context)
            case core.Reaches():
                source, target = self.each([node.source, node.target], context)
                moved = replace(node, source=source, target=target)
                return self._keep_reference(moved, node.pointer, context)
        moved_out = rebuild_node(node, lambda child: self.outside(child, context))
        return self._inline_reference(moved_out, context)

    def _inline_chance(self, node: core.Chance, context: InliningContext) -> core.Expr:
        assert context.tape
        favourable, total = self.each([node.favourable, node.total], context)
        if context.tape.side(identify_coin(node, context.bound), 2):
            return b.equal(favourable, total)
        return b.negation(b.equal(favourable, b.literal(0)))

    def _inline_random(self, node: core.Random, context: InliningContext) -> core.Expr:
        """Return the candidate that the tape selects if its condition holds, else the first that
        does.
        """
        assert context.tape
        offers = list(self._list_candidates(node.loops, node.body, b.literal(True), context))
        if not offers:
            return b.literal(None)  # no move comes this far, or it would be a model error
        result = offers[-1][1]
        side = context.tape.side(identify_coin(node, context.bound), len(offers))
        if node in context.provided:
            context.provided[node], result = offers[side]
            return result
        for is_offered, value in [*reversed(offers[:-1]), offers[side]]:
            result = b.conditional(is_offered, value, result)
        return result

    def _list_candidates(
        self,
        loops: Sequence[core.Loop],
        body: core.Expr,
        is_offered: core.Expr,
        context: InliningContext,
    ) -> Iterator[tuple[core.Expr, core.Expr]]:
        if not loops:
            yield is_offered, self.outside(body, context)
            return
        loop, over = loops[0], self.outside(loops[0].over, context)
        try:
            members = self.members(over)
        except ModelError:
            if not self._find_state_read(over):
                raise
            cause = "`derive` cannot write out a draw from a set that depends on the state"
            advice = "write `random(v for v in SET if …)` with a fixed SET"
            raise ModelError(f"{cause}; {advice}", loop.over.at) from None
        for member in members:
            inner = context.binding(loop.variable, member)
            conditions = [self.outside(loop.condition, inner)] if loop.condition else []
            yield from self._list_candidates(
                loops[1:], body, b.junction("and", is_offered, *conditions), inner
            )

    def each(self, nodes: Iterable[core.Expr], context: InliningContext) -> Key:
        return tuple(self.outside(node, context) for node in nodes)

    def enter(
        self, loops: Sequence[core.Loop], context: InliningContext
    ) -> tuple[tuple[core.Loop, ...], InliningContext]:
        entered = []
        for loop in loops:
            values, variable = (
                self.outside(loop.over, context),
                self.fresh(loop.variable, context.taken),
            )
            if context.inside and self._find_state_read(values):
                raise _NotInlinableError  # the state selects the process, but a set must be known
            context = replace(context, taken=context.taken | {variable})
            context = context.binding(loop.variable, b.local(variable))
            entered.append(
                b.loop(variable, values, loop.condition and self.outside(loop.condition, context))
            )
        return tuple(entered), context

    def guard(
        self, action: core.Action, context: InliningContext
    ) -> tuple[core.Expr, InliningContext]:
        """Return the guard of `action` within its loops, and the context in which its commands
        start.
        """
        if action.receive is None:
            return self.outside(action.guard, context), context
        channel, key = (
            action.receive.channel.name,
            self.each(action.receive.channel.indices, context),
        )
        waiting = b.compare(context.store.length(channel, key), ">", b.literal(0))
        context = context.binding(
            action.receive.variable, self._read_message(channel, key, b.literal(0), context)
        )
        guard = b.junction("and", waiting, self.outside(action.guard, context))
        return guard, replace(context, store=context.store.received(channel, key))

    def guards(
        self, block: core.Block, context: InliningContext, counted: bool = False
    ) -> core.Expr:
        """Return the condition that an action of `block` is enabled, or with `counted` their
        number.
        """
        parts = []
        for action in (action for action in block.actions if get_action_kind(action).is_move):
            loops, inner = self.enter(action.loops, context)
            guard = self.guard(action, inner)[0]
            if not counted:
                parts.append(b.quantifier("any", guard, loops))
            elif loops:
                parts.append(
                    core.Aggregate(NOWHERE, "count", guard, self._deduplicate(loops, inner))
                )
            else:
                parts.append(b.conditional(guard, b.literal(1), b.literal(0)))
        if not counted:
            return b.junction("or", *parts)
        total = b.literal(0)
        for k, part in enumerate(parts):
            total = core.Arithmetic(NOWHERE, "+", total, part) if k else part
        return total

    def capacity(self, name: str, key: Key) -> core.Expr:
        channel, context = (
            self.module.channels[name],
            self.top(set[str]().union(*map(core.find_free_locals, key))),
        )
        for loop, index in zip(channel.loops, key, strict=True):
            context = context.binding(loop.variable, index)
        return self.outside(channel.capacity, context) if channel.capacity else b.literal(1)

    def _inline_reference(self, node: core.Expr, context: InliningContext) -> core.Expr:
        """Return the expansion of `node` if it reads the state. Its operands must be inlined
        already.
        """
        if not isinstance(node, _Reference) or not self._reads(node.name):
            return node
        try:
            if isinstance(node, core.Call):
                return self._inline_call(self.module.definitions[node.name], node, None, context)
            return self._inline_member(node, context)
        except _NotInlinableError:
            return self._keep_reference(node, node, context)

    def _inline_member(
        self, node: core.Member | core.ProcessBuiltin, context: InliningContext
    ) -> core.Expr:
        p = node.process
        blocks = [context.block] if p is context.process and context.block else list(self.blocks)
        if isinstance(p, core.Constant) and p.value in self.instance.processes:
            blocks = [self.instance.blocks[int(p.value or 0)]]
        stored = self._read_variable(node, context.store) if isinstance(node, core.Member) else node
        result: core.Expr | None = None
        for block in reversed(blocks):
            if isinstance(node, core.ProcessBuiltin):
                inner = self._enter_definition((block, node.name), p, block, {}, context)
                value = self.guards(block, inner, counted=node.name == "privileges")
            elif (member := block.member(node.name)) is None:
                continue
            elif isinstance(member, core.Definition):
                value = self._inline_call(member, node, block, context)
            else:
                value = stored
            result = value if result is None else b.conditional(self.runs(p, block), value, result)
        return result or stored

    def _read_variable(self, node: core.Member, store: WrittenValues) -> core.Expr:
        if node.name not in store.values:
            return node
        return b.conditional(
            b.equal(node.process, store.mover), store.value(node.name, node.key), node
        )

    def _inline_call(
        self,
        definition: core.Definition,
        call: core.Member | core.Call,
        block: core.Block | None,
        context: InliningContext,
    ) -> core.Expr:
        bound = dict(zip(definition.parameters, call.arguments, strict=True))
        process = call.process if isinstance(call, core.Member) else None
        inner = self._enter_definition(definition, process, block, bound, context)
        value = self.outside(definition.body, inner)
        if isinstance(definition, core.BoundInput):
            return self.convert_to_type(value, definition.type, definition.at, context)
        return value

    def convert_to_type(
        self, value: core.Expr, target: core.Type, at: Position, context: InliningContext
    ) -> core.Expr:
        """Return `value` as a variable of the type `target` holds it: a list may become a set."""
        if isinstance(value, core.Comprehension) and value.kind == "set":
            return value
        if target.kind != "set":
            if any(isinstance(x, core.Type) and x.kind == "set" for x in core.walk(target)):
                raise ModelError("`derive` cannot write out a set in a tuple or a list", at)
            return value
        members = self._build_set(value, context)
        if target.optional:
            return b.conditional(b.equal(value, b.literal(None)), b.literal(None), members)
        return members

    def _build_set(self, collection: core.Expr, context: InliningContext) -> core.Expr:
        name = self.fresh("v", {*context.taken, *core.find_free_locals(collection)})
        return core.Comprehension(NOWHERE, "set", b.local(name), (b.loop(name, collection),))

    def _deduplicate(
        self, loops: Sequence[core.Loop], context: InliningContext
    ) -> tuple[core.Loop, ...]:
        """Return the loops of an action, with each list that depends on the state as a set."""
        return tuple(
            replace(loop, over=self._build_set(loop.over, context))
            if self._find_state_read(loop.over)
            else loop
            for loop in loops
        )

    def _enter_definition(
        self,
        what: Any,
        p: core.Expr | None,
        block: core.Block | None,
        bound: Any,
        context: InliningContext,
    ) -> InliningContext:
        if what in context.inside:
            raise _NotInlinableError  # it recurs from process to process
        return InliningContext(
            context.store, p, block, bound, context.taken, (*context.inside, what)
        )

    def _keep_reference(
        self, node: core.Expr, reference: core.Expr, context: InliningContext
    ) -> core.Expr:
        """Return `node` unchanged. Raise `ModelError` if a command has written what `reference`
        reads.
        """
        name = reference.name if isinstance(reference, _Reference) else show(reference)
        reads = (
            self._reads(name)
            if isinstance(reference, _Reference)
            else self._find_state_read(reference)
        )
        if written := reads & context.store.values.keys():
            message = f"`{name}` cannot be written out here, after a command changes"
            raise ModelError(f"{message} `{min(written)}`; read it before that command", node.at)
        return node

    def _read_message(
        self, channel: str, key: Key, position: core.Expr, context: InliningContext
    ) -> core.Expr:
        value = context.store.value(channel, (*key, position))
        is_head = isinstance(position, core.Constant) and position.value == 0
        if is_head or channel not in context.store.values:
            return value
        low, high = b.literal(0), self.capacity(channel, key)
        fits = b.junction("and", b.compare(low, "<=", position), b.compare(position, "<", high))
        return b.conditional(fits, value, b.literal(None))

    # What reads the state

    def _find_state_read(self, node: core.Expr) -> frozenset[str]:
        return frozenset[str]().union(*map(self._reads, _collect_names([node])))

    def _find_reads(self, name: str) -> frozenset[str]:
        """Return the variables and channels that `name` may read. Guards count as state."""
        state_names, seen, stack = set(), set(), [name]
        while stack:
            if (top := stack.pop()) in seen:
                continue
            seen.add(top)
            role = self.module.table.roles.get(top)
            sources: list[core.Node | None] = [self.module.definitions.get(top)]
            sources += [block.member(top) for block in self.blocks]
            if role is Role.CHANNEL or any(isinstance(x, core.Variable) for x in sources):
                state_names.add(top)
            if role is Role.PROCESS_BUILTIN and top in core.OF_GUARDS:
                state_names.add(top)
                for action in (action for block in self.blocks for action in block.actions):
                    sources += [*action.loops, action.receive, action.guard]
            stack += _collect_names(x for x in sources if x and not isinstance(x, core.Variable))
        return frozenset(state_names)


def _collect_names(nodes: Iterable[core.Node]) -> set[str]:
    below = (each for node in nodes for each in core.walk(node))
    return {each.name for each in below if isinstance(each, _Reference | core.ChannelRef)}
