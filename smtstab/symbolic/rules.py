"""Actions as terms: a guard and the new code of each slot. Locality is checked here."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from smtstab.language import core
from smtstab.language.errors import ModelError, Position
from smtstab.model.instance import ActionInstance, Cell
from smtstab.model.node_names import NodeNames
from smtstab.symbolic.coins import GroundTosses, Odds
from smtstab.symbolic.expressions import SymbolicMoment, SymbolicScope
from smtstab.symbolic.grounder import Grounder
from smtstab.symbolic.terms import Term


class GroundAction(NamedTuple):
    """`updates` is by slot, and has a meaning where `guard` holds and `fault` does not.

    An action that draws has one for each outcome of its coins, whose probability is `odds`.
    """

    action: ActionInstance
    guard: Term
    updates: dict[int, Term]
    fault: Term
    odds: Odds = ()


def ground_actions(grounder: Grounder) -> list[GroundAction]:
    grounder.begin()
    actions = (action for own in grounder.instance.actions for action in own)
    return [_Commands(grounder, action).ground() for action in actions]


class _Commands:
    def __init__(self, grounder: Grounder, action: ActionInstance) -> None:
        self.grounder = grounder
        self.terms = grounder.terms
        self.action = action

    def ground(self) -> GroundAction:
        g, t = self.grounder, self.terms
        g.reads = {}
        (guard, scope), fault = g.isolated(partial(g.guard, self.action, g.now))
        updates: dict[int, Term] = {}
        tosses = GroundTosses(g, self.action)
        scope = scope.binding(core.COIN_OUTCOME, tosses)
        if guard is not t.false:
            after, failure = g.isolated(partial(self._body, scope))
            updates, fault = after.written, t.or_(fault, t.and_(guard, failure))
        for cell, at in g.reads.items():
            self._require_near(cell, at)
        return GroundAction(self.action, guard, updates, fault, tosses.odds)

    def _body(self, scope: SymbolicScope) -> SymbolicMoment:
        g, t, now = self.grounder, self.terms, scope.now
        if receive := self.action.node.receive:
            outer = scope._replace(bound=g.lifted(self.action.choice.bindings))
            for condition, cell in g.channels(receive.channel, outer):
                self._require_end(cell, cell.receiver, "receives from", receive.at)
                length, _, *rest = g.read(cell, receive.at, now)
                shorter = t.narrow(t.add(length, t.const(-1)), cell.capacity)
                now = self._write(now, condition, cell, [shorter, *rest, t.const(0)])
        return self._run(self.action.node.commands, scope._replace(now=now))

    def _run(self, commands: Sequence[core.Command], scope: SymbolicScope) -> SymbolicMoment:
        for command in commands:
            self.grounder.spend(1 + len(scope.now.written) // 8, command.at)
            now = scope.now
            match command:
                case core.Assign():
                    now = self._assign(command, scope)
                case core.Send():
                    now = self._send(command, scope)
                case core.If():
                    test = self.grounder.truth(command.condition, scope)
                    now = self._if(test, command.then, command.otherwise, scope)
                case core.For(loops=(loop, *_)):
                    for there, value in self.grounder.members(loop.over, scope):
                        inner = scope._replace(now=now).binding(loop.variable, value)
                        now = self._if(there, command.iteration(), (), inner)
            scope = scope._replace(now=now)
        return scope.now

    def _assign(self, node: core.Assign, scope: SymbolicScope) -> SymbolicMoment:
        g, name, p, now = self.grounder, node.name, self.action.process, scope.now
        if node.key:
            cases = g.links(name, p, g.value(node.key[0], scope), node.at)
        else:
            cases = [(self.terms.true, g.instance.variables[name, p])]
        value = g.value(node.value, scope)
        for condition, cell in cases:
            if cell.is_input != self.action.kind.writes_inputs:
                rule = (
                    "the environment writes an input"
                    if cell.is_input
                    else "an action writes a `var`"
                )
                raise self._error(f"writes `{name}`, but only {rule}", node.at)
            now = self._write(now, condition, cell, [self._code(condition, cell, value, node.at)])
        return now

    def _send(self, node: core.Send, scope: SymbolicScope) -> SymbolicMoment:
        g, t, now = self.grounder, self.terms, scope.now
        cases, message = g.channels(node.channel, scope), g.value(node.message, scope)
        for condition, cell in cases:
            self._require_end(cell, cell.process, "sends on", node.at)
            code = self._code(condition, cell, message, node.at)
            length, *message_codes = g.read(cell, node.at, now)
            g.spend(len(message_codes), node.at)
            longer = t.ite(t.lt(length, t.const(cell.capacity)), t.add(length, t.const(1)), length)
            message_codes = [
                t.ite(t.eq(length, t.const(k)), code, old) for k, old in enumerate(message_codes)
            ]
            now = self._write(
                now, condition, cell, [t.narrow(longer, cell.capacity + 1), *message_codes]
            )
        return now

    def _if(
        self,
        test: Term,
        then: Sequence[core.Command],
        otherwise: Sequence[core.Command],
        scope: SymbolicScope,
    ) -> SymbolicMoment:
        g, t = self.grounder, self.terms
        if test.op == "const":
            return self._run(then if test.data else otherwise, scope)
        a = g.under(test, partial(self._run, then, scope))
        b = g.under(t.not_(test), partial(self._run, otherwise, scope))
        slots = a.written | b.written
        return SymbolicMoment(written={k: t.ite(test, g.code(k, a), g.code(k, b)) for k in slots})

    def _code(self, condition: Term, cell: Cell, value: object, at: Position) -> Term:
        code, fits = self.grounder.values.encode(cell.domain, value, cell.name, at)
        self.grounder.fail(self.terms.and_(condition, self.terms.not_(fits)))
        return code

    def _write(
        self, now: SymbolicMoment, condition: Term, cell: Cell, codes: Sequence[Term]
    ) -> SymbolicMoment:
        g = self.grounder
        pairs = zip(g.layout.of_cell[cell], codes, strict=True)
        new = {slot: self.terms.ite(condition, code, g.code(slot, now)) for slot, code in pairs}
        return SymbolicMoment(written=now.written | new)

    def _require_end(self, cell: Cell, end: int | None, verb: str, at: Position) -> None:
        if not self.action.kind.uses_channels:
            raise self._build_access_error(verb, cell, "but the environment writes inputs only", at)
        if end != self.action.process:
            assert cell.receiver is not None
            get_name = self.grounder.instance.topology.get_node_name
            cause = f"which runs from {get_name(cell.process)} to {get_name(cell.receiver)}"
            raise self._build_access_error(verb, cell, cause, at)

    def _require_near(self, cell: Cell, at: Position) -> None:
        p, topology = self.action.process, self.grounder.instance.topology
        if cell.is_channel and p not in (cell.process, cell.receiver):
            raise self._build_access_error("reads", cell, "but only a channel's two ends may", at)
        if not cell.is_channel and cell.process != p and cell.process not in topology.neighbors[p]:
            cause = f"but process {topology.get_node_name(cell.process)} is not its neighbor"
            raise self._build_access_error("reads", cell, cause, at)

    def _build_access_error(self, verb: str, cell: Cell, cause: str, at: Position) -> ModelError:
        name = NodeNames(self.grounder.instance).format_cell(cell)
        return self._error(f"{verb} `{name}`, {cause}", at)

    def _error(self, what: str, at: Position) -> ModelError:
        process = self.grounder.instance.topology.get_node_name(self.action.process)
        return ModelError(f"process {process}, in `{self.action.name}`, {what}", at)
