"""Each action as a condition on a state and the next one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from smtstab.derive import building as b
from smtstab.derive.inlining import Inliner, InliningContext
from smtstab.derive.store import Key
from smtstab.language import core
from smtstab.language.constructors import NOWHERE
from smtstab.language.draws import OutcomeTape, enumerate_outcomes, find_draw_in_comprehension
from smtstab.language.errors import ModelError
from smtstab.model.action_kinds import get_action_kind


class Mover(NamedTuple):
    """The processes of a block that `loops` range over, or with `number` that process alone."""

    block: core.Block
    loops: tuple[core.Loop, ...]
    context: InliningContext
    number: int | None = None


def _is_unrolled(node: core.Node) -> bool:
    if isinstance(node, core.For):
        return not all(loop.is_single for loop in node.loops)
    return isinstance(node, core.Random)


class Moves(Inliner):
    def movers(self, stem: str = "p", taken: Sequence[str] = ()) -> Iterator[Mover]:
        """Yield the movers. A block with a `for` command or a `random` has one for each process."""
        for block in self.blocks:
            if any(map(_is_unrolled, core.walk(block))):
                numbers = (p for p, own in enumerate(self.instance.blocks) if own is block)
                yield from (
                    Mover(block, (), self._create_context(b.literal(p), block, taken), p)
                    for p in numbers
                )
            elif block.where and self.is_single(block):
                yield Mover(block, (), self._create_context(block.where, block, taken))
            else:
                p = b.local(self.fresh(stem, taken))
                where = None if isinstance(block.where, core.Placement) else block.where
                among = (where,) if where else (self.processes(), self.runs(p, block))
                yield Mover(
                    block,
                    (b.loop(p.name, *among),),
                    self._create_context(p, block, [*taken, p.name]),
                )

    def _create_context(
        self, p: core.Expr, block: core.Block, taken: Sequence[str]
    ) -> InliningContext:
        top = self.top(taken)
        return replace(top, store=replace(top.store, mover=p), process=p, block=block)

    def moves(self, mover: Mover) -> Iterator[tuple[str, core.Expr]]:
        """Yield the label and the condition of each move. No `step` clause sees the environment."""
        if mover.number is None:
            for action in mover.block.actions:
                if get_action_kind(action).is_move:
                    loops, context = self.enter(action.loops, mover.context)
                    yield (
                        action.name,
                        b.quantifier("any", self._derive_move(mover, action, context), loops),
                    )
            return

        def given(bindings: Sequence[tuple[str, core.Value]]) -> InliningContext:
            return replace(mover.context, bound={name: b.literal(x) for name, x in bindings})

        for ground in self.instance.actions[mover.number]:
            if ground.kind.is_move and ground is ground.chosen:
                tests = [self.outside(test, given(bound)) for test, bound in ground.choice.filters]
                move = self._derive_move(mover, ground.node, given(ground.choice.bindings))
                yield ground.label, b.junction("and", *tests, move)

    def outcome(self, mover: Mover, context: InliningContext) -> core.Expr:
        """Return the condition that the next values of the mover's variables are those in
        `context`.
        """
        assert context.process
        parts = []
        for variable in (x for x in mover.block.variables if not x.is_input):
            for loops, key in self._list_keys(mover, variable, context):
                following = b.variable(variable.name, context.process, key, primed=True)
                same = b.equal(following, context.store.value(variable.name, key))
                parts.append(b.quantifier("all", same, loops))
        return b.junction("and", *parts)

    def _list_keys(
        self, mover: Mover, variable: core.Variable, context: InliningContext
    ) -> Iterator[tuple[Sequence[core.Loop], Key]]:
        if variable.link and mover.number is None:
            loops, _ = self.enter([variable.link], replace(mover.context, taken=context.taken))
            yield loops, (b.local(loops[0].variable),)
        elif variable.link:
            own = (c for c in self.instance.variables.values() if c.process == mover.number)
            yield from (((), (b.literal(*c.key),)) for c in own if c.name == variable.name)
        else:
            yield (), ()

    def _derive_move(
        self, mover: Mover, action: core.Action, context: InliningContext
    ) -> core.Expr:
        guard, context = self.guard(action, context)
        if draw := find_draw_in_comprehension(action):
            raise ModelError("`derive` cannot write out a draw within a comprehension", draw.at)

        def effect(tape: OutcomeTape) -> core.Expr:
            values = (x.value for x in action.commands if isinstance(x, core.Assign))
            provided: dict[core.Expr, core.Expr]
            provided = {x: b.literal(True) for x in values if isinstance(x, core.Random)}
            after = self._run_commands(
                action.commands, replace(context, tape=tape, provided=provided)
            )
            effects = self.outcome(mover, after), *self._derive_channel_updates(after)
            return b.junction("and", *provided.values(), *effects)

        return b.junction("and", guard, b.junction("or", *enumerate_outcomes(action, effect)))

    def _derive_channel_updates(self, context: InliningContext) -> Iterator[core.Expr]:
        for name, channel in self.module.channels.items():
            loops, inner = self.enter(channel.loops, self.top(context.taken))
            key, k = tuple(b.local(loop.variable) for loop in loops), self.fresh("k", inner.taken)
            last = b.plus(self.capacity(name, key), -1)
            positions = (
                [b.loop(k, core.Range(NOWHERE, b.literal(0), last))] if channel.capacity else []
            )
            at = (*key, b.local(k) if positions else last)
            content = b.equal(b.message(name, at, primed=True), context.store.value(name, at))
            length = b.equal(
                core.Prime(NOWHERE, b.length(name, key)), context.store.length(name, key)
            )
            yield b.quantifier(
                "all", b.junction("and", length, b.quantifier("all", content, positions)), loops
            )

    def _convert_assigned_value(
        self, command: core.Assign, value: core.Expr, context: InliningContext
    ) -> core.Expr:
        """Return `value` as later commands read it from the variable that `command` assigns."""
        variable = context.block and context.block.member(command.name)
        if not isinstance(variable, core.Variable):
            return value
        return self.convert_to_type(value, variable.type, command.at, context)

    def _run_commands(
        self, commands: Sequence[core.Command], context: InliningContext
    ) -> InliningContext:
        for command in commands:
            store = context.store
            match command:
                case core.Assign():
                    key, value = (
                        self.each(command.key, context),
                        self.outside(command.value, context),
                    )
                    store = store.assigned(
                        command.name, key, self._convert_assigned_value(command, value, context)
                    )
                case core.Send(channel=channel):
                    key, sent = (
                        self.each(channel.indices, context),
                        self.outside(command.message, context),
                    )
                    store = store.sent(channel.name, key, sent, self.capacity(channel.name, key))
                case core.If():
                    arms = (
                        self._run_commands(arm, context).store
                        for arm in (command.then, command.otherwise)
                    )
                    store = store.branched(self.outside(command.condition, context), *arms)
                case core.For(loops=(loop, *_)):
                    for member in self.members(self.outside(loop.over, context)):
                        inner = replace(context, store=store).binding(loop.variable, member)
                        store = self._run_commands(command.iteration(), inner).store
            context = replace(context, store=store)
        return context
