"""The state that an action's commands leave, as a function of the state before them."""

from collections.abc import Sequence
from functools import cache

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.references import GraphTranslator
from smtstab.firstorder.terms import GraphTerm
from smtstab.firstorder.values import GraphSet, Listed, ProcessVariable, ReadingScope, State, Value
from smtstab.language import core


class Commands:
    """Translates the commands of one action. Each reads the state that the previous one left."""

    def __init__(self, translator: GraphTranslator, writes_inputs: bool) -> None:
        self.translator, self.graph, self.writes_inputs = (
            translator,
            translator.graph,
            writes_inputs,
        )

    def run(self, commands: Sequence[core.Command], scope: ReadingScope) -> State:
        for command in commands:
            scope = scope._replace(now=self._run_command(command, scope))
        assert scope.now
        return scope.now

    def _run_command(self, node: core.Command, scope: ReadingScope) -> State:
        match node:
            case core.Skip():
                return self.run((), scope)
            case core.Assign():
                return self._run_assignment(node, scope)
            case core.If():
                return self._run_conditional(node, scope)
            case core.For(loops=(loop, *_)):
                members = self.translator.translate_collection(loop.over, scope)
                if not isinstance(members, Listed):
                    return self._run_link_loop(node, members, scope)
                for item in members.items:
                    after = self.run(node.iteration(), scope.bind_name(loop.variable, item))
                    scope = scope._replace(now=after)
                return self.run((), scope)
        raise UnsupportedFragmentError("this command is not covered", node.at)

    def _run_assignment(self, node: core.Assign, scope: ReadingScope) -> State:
        translator, before, me = self.translator, scope.now, scope.me
        assert before and me and scope.block
        variable = scope.block.member(node.name)
        if not isinstance(variable, core.Variable) or variable.is_input != self.writes_inputs:
            raise UnsupportedFragmentError(f"this action may not write `{node.name}`", node.at)
        written, links = (
            translator.get_slot(variable),
            [translator.translate_value(x, scope) for x in node.key],
        )
        key = translator.translate_key(variable, tuple(links), scope, node.at)
        value = translator.translate_value(node.value, scope)
        _, owner_scope = translator.link(variable, links[0] if links else None, scope)
        outside = t.not_(translator.fits_type(value, variable.type, owner_scope))
        scope.fail(outside, f"`{node.name}` may leave its type", node.at)
        value = v.convert_value(self.graph, value, written.kind, node.at)
        value = value if written.optional else value._replace(none=t.FALSE)

        def after(slot: ProcessVariable, p: GraphTerm, at: tuple[GraphTerm, ...]) -> Value:
            if slot != written:
                return before(slot, p, at)
            is_target = t.and_(t.equal(p, me.term), *map(t.equal, at, key, strict=False))
            return v.select_value(self.graph, is_target, value, before(slot, p, at), node.at)

        return after

    def _run_conditional(self, node: core.If, scope: ReadingScope) -> State:
        test = self.translator.translate_formula(node.condition, scope)
        then = self.run(node.then, scope.assume_condition(test))
        otherwise = self.run(node.otherwise, scope.assume_condition(t.not_(test)))

        @cache
        def after(slot: ProcessVariable, p: GraphTerm, at: tuple[GraphTerm, ...]) -> Value:
            return v.select_value(
                self.graph, test, then(slot, p, at), otherwise(slot, p, at), node.at
            )

        return after

    def _run_link_loop(self, node: core.For, members: GraphSet, scope: ReadingScope) -> State:
        """Translate a loop whose iterations commute, since each accesses only its own link."""
        before, me, name = scope.now, scope.me, node.loops[0].variable
        assert before and me and scope.block
        dependency_error = UnsupportedFragmentError(
            "the turns of this loop may depend on each other", node.at
        )
        inside = [x for command in node.iteration() for x in core.walk(command)]
        assignments = [x for x in inside if isinstance(x, core.Assign)]
        inner = [loop for x in inside if isinstance(x, core.For) for loop in x.loops]
        written = {x.name for x in assignments}
        own_link = all(
            len(x.key) == 1 and isinstance(x.key[0], core.Local) and x.key[0].name == name
            for x in assignments
        )
        if not own_link or any(not x.is_single or x.variable == name for x in inner):
            raise dependency_error

        def run_iteration(link: GraphTerm, start: ReadingScope) -> State:
            value = Value(members.kind, link, t.FALSE, members.hops)
            return self.run(node.iteration(), start.bind_name(name, value))

        arbitrary_link = self.translator.theory.create_variable(name, v.SORTS[members.kind])
        is_neighbor = (
            members.trigger(arbitrary_link) == self.graph.edge(me.term, arbitrary_link)
            if arbitrary_link.sort == "Node"
            else False
        )

        def read_independent(
            slot: ProcessVariable, p: GraphTerm, at: tuple[GraphTerm, ...]
        ) -> Value:
            if (
                slot.name in written
                and at != (arbitrary_link,)
                and not (is_neighbor and p == arbitrary_link)
            ):
                raise dependency_error
            return before(slot, p, at)

        run_iteration(
            arbitrary_link,
            scope.assume_condition(members.contains(arbitrary_link))._replace(now=read_independent),
        )

        @cache
        def after(slot: ProcessVariable, p: GraphTerm, at: tuple[GraphTerm, ...]) -> Value:
            if slot.name not in written or not at:
                return before(slot, p, at)
            if slot.key != members.kind:
                raise dependency_error
            changed = run_iteration(at[0], scope._replace(hazards=None))(slot, p, at)
            return v.select_value(
                self.graph, members.contains(at[0]), changed, before(slot, p, at), node.at
            )

        return after
