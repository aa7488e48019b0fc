"""Names as terms: variables, channels, defs, guards and the built-in functions."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from smtstab.language import core
from smtstab.language.errors import ModelError, Position
from smtstab.model import links
from smtstab.model.faults import list_own_variables
from smtstab.model.instance import ActionInstance, Cell, Instance
from smtstab.symbolic.expressions import SymbolicMoment, SymbolicScope
from smtstab.symbolic.holes import ground_hole
from smtstab.symbolic.operators import OperatorGrounder
from smtstab.symbolic.predicates import ground_matches, ground_reaches
from smtstab.symbolic.terms import Term
from smtstab.symbolic.values import KNOWN_SET, Symbolic


class Grounder(OperatorGrounder):
    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self._rules |= {
            core.Local: self._local,
            core.ParamRef: self._param,
            core.Self: self._self,
            core.Owner: self._owner,
            core.Member: self._member,
            core.Call: self._call,
            core.Hole: partial(ground_hole, self),
            core.Length: self._channel_length,
            core.Message: self._channel_message,
            core.NetworkBuiltin: self._network_builtin,
            core.ProcessBuiltin: self._process_builtin,
            core.LinkBuiltin: self._link_builtin,
            core.Function: self._function,
            core.Matches: partial(ground_matches, self),
            core.Reaches: partial(ground_reaches, self),
            core.Changed: self._changed,
            core.Deadlocked: self._deadlocked,
            core.Mapped: self._mapped,
            core.Writes: self._writes,
            core.InSet: self._in_set,
            core.GroundTerm: self._ground_term,
            core.ActionCount: self._count_actions,
        }
        self._links: dict[tuple[str, int], dict[Any, Cell]] = {}
        for cell in instance.variables.values():
            if cell.key:
                self._links.setdefault((cell.name, cell.process), {})[cell.key[0]] = cell

    def add_rule(self, kind: type[core.Expr], rule: Callable[[Any, SymbolicScope], Any]) -> None:
        """Ground the nodes of a kind that takes more than the instance to understand."""
        self._rules[kind] = rule

    def ground(self, node: core.Expr, sort: str = "boolean") -> tuple[Term, Term]:
        """A whole expression's term, and the condition under which it is a model error."""
        self.begin()
        evaluate = self.truth if sort == "boolean" else self.number
        return self.isolated(partial(evaluate, node, SymbolicScope(self.now)))

    # The state

    def code(self, slot: int, now: SymbolicMoment) -> Term:
        own = self.layout.slots[slot]
        return now.written.get(slot) or self.terms.slot(slot, own.size, now.primed, own.low)

    def read(self, cell: Cell, at: Position, now: SymbolicMoment) -> list[Term]:
        """The codes in the cell's slots."""
        self.reads.setdefault(cell, at)
        return [self.code(slot, now) for slot in self.layout.of_cell[cell]]

    def links(self, name: str, p: int, key: Any, at: Position) -> list[tuple[Term, Cell]]:
        cells = self._links.get((name, p), {})
        return [(condition, cells[link]) for condition, link in self.cases(key, cells, at)]

    def channels(self, node: core.ChannelRef, scope: SymbolicScope) -> list[tuple[Term, Cell]]:
        """When the name and indices denote each channel."""
        t, channels = self.terms, self.instance.channels
        if self.instance.spec:
            raise self.instance.create_hidden_name_error(node.name, node.at)
        key = [self.number(index, scope) for index in node.indices]
        if all(part.op == "const" for part in key):
            cell = channels.get((node.name, *(part.data for part in key)))
            cases = [(t.true, cell)] if cell else []
        else:
            self.spend(len(channels), node.at)
            family = (cell for cell in channels.values() if cell.name == node.name)
            tests = ((self._keyed(cell, key), cell) for cell in family)
            cases = [case for case in tests if case[0] is not t.false]
        self.fail(t.not_(t.or_(*(condition for condition, _ in cases))))
        return cases

    def _keyed(self, cell: Cell, key: Sequence[Term]) -> Term:
        pairs = zip(key, cell.key, strict=True)
        return self.terms.and_(*(self.terms.eq(a, self.values.lift(b).term) for a, b in pairs))

    def _length(self, at: Position, now: SymbolicMoment, cell: Cell) -> Symbolic:
        return self.values.integer(self.read(cell, at, now)[0])

    def _message(self, position: Term, at: Position, now: SymbolicMoment, cell: Cell) -> Any:
        t, (length, *message_codes) = self.terms, self.read(cell, at, now)
        self.spend(len(message_codes), at)
        result = self.values.none
        for k, code in enumerate(message_codes):
            there = t.and_(t.eq(position, t.const(k)), t.lt(t.const(k), length))
            result = self.values.choose(there, self.values.decode(cell.domain, code), result, at)
        return result

    def image(self, spec: str, now: SymbolicMoment) -> list[tuple[Cell, Term]]:
        """The code in each slot of the spec state that `now` maps to, ids aside."""
        universe = self.instance.universes[spec]
        if universe is self.instance:
            slots = enumerate(self.layout.slots)
            return [(slot.cell, self.code(k, now)) for k, slot in slots if slot.cell]
        assert universe.spec
        positions = {external.name: external.at for external in universe.spec.externals}

        def code_of(cell: Cell) -> tuple[Cell, Term]:
            at, key = positions[cell.name], self.values.lift(cell.key)
            value = self._of_process(cell.name, at, key, (), now, cell.process)
            code, fits = self.values.encode(cell.domain, value, cell.name, at)
            self.fail(self.terms.not_(fits))
            return cell, code

        at = universe.spec.at
        return self.once(now, universe, spec, at, lambda: list(map(code_of, universe.cells)))

    # Guards

    def guard(self, action: ActionInstance, now: SymbolicMoment) -> tuple[Term, SymbolicScope]:
        """When the action is enabled, and the scope in which its commands run."""
        t, node = self.terms, action.node
        scope = SymbolicScope(now, action.process, self.lifted(action.choice.bindings))

        def conditions() -> Iterator[Term]:
            nonlocal scope
            for test, bindings in action.choice.filters:
                yield self.truth(test, scope._replace(bound=self.lifted(bindings)))
            if receive := node.receive:
                cases, at = self.channels(receive.channel, scope), receive.at
                length = self.branch(cases, partial(self._length, at, now), at)
                yield t.lt(t.const(0), length.term) if cases else t.false
                heads = [
                    (c, self.values.decode(x.domain, self.read(x, at, now)[1])) for c, x in cases
                ]
                scope = scope.binding(receive.variable, self.values.select(heads, at))
            yield self.truth(node.guard, scope)

        return self.lazily(True, conditions()), scope

    def guards(self, p: int, at: Position, now: SymbolicMoment) -> list[Term]:
        """Those of a process's own actions."""
        actions = [x for x in self.instance.actions[p] if x.kind.is_move and x is x.chosen]
        return self.once(now, p, "enabled", at, lambda: [self.guard(a, now)[0] for a in actions])

    def _count_actions(self, node: core.ActionCount, scope: SymbolicScope) -> Symbolic:
        assert scope.process is not None
        actions = self.instance.list_counted_actions(node, scope.process)
        guards = (self.guard(action, scope.now)[0] for action in actions)
        return self.values.integer(self.terms.add(*map(self.terms.indicator, guards)))

    def _deadlocked(self, node: core.Deadlocked, scope: SymbolicScope) -> Symbolic:
        guards = (g for p in self.instance.processes for g in self.guards(p, node.at, scope.now))
        return self.values.boolean(self.terms.not_(self.terms.or_(*guards)))

    def _changed(self, node: core.Changed, scope: SymbolicScope) -> Symbolic:
        t = self.terms
        pairs = zip(
            self.image(node.spec, scope.now), self.image(node.spec, self.following), strict=True
        )
        same = (
            t.eq(a, b) for (cell, a), (_, b) in pairs if not (node.outputs_only and cell.is_input)
        )
        return self.values.boolean(t.not_(t.and_(*same)))

    def _writes(self, node: core.Writes, scope: SymbolicScope) -> Symbolic:
        t, cells = (
            self.terms,
            list_own_variables(self.instance, self.number(node.process, scope).data),
        )
        slots = (k for cell in cells for k in self.layout.of_cell[cell])
        same = (t.eq(self.code(k, scope.now), self.code(k, self.following)) for k in slots)
        return self.values.boolean(t.not_(t.and_(*same)))

    def _in_set(self, node: core.InSet, scope: SymbolicScope) -> Symbolic:
        def code(slot: int) -> Term:
            return self.code(slot, scope.now if self.layout.slots[slot].cell else self.now)

        if node not in scope.now.known:
            # The limit on expansion is for what the user wrote.
            work = self.terms.work
            scope.now.known[node] = node.states.term(self.terms, code)
            self.terms.work = work
        return self.values.boolean(scope.now.known[node])

    def _ground_term(self, node: core.GroundTerm, scope: SymbolicScope) -> Symbolic:
        term = node.get_next(node.term) if scope.now.primed else node.term
        return self.values.boolean(term) if term.is_bool else self.values.integer(term)

    def _mapped(self, node: core.Mapped, scope: SymbolicScope) -> Any:
        self.image(node.spec, scope.now)
        return self.values.lift(True)

    # References

    def _local(self, node: core.Local, scope: SymbolicScope) -> Any:
        if (value := scope.bound[node.name]) is None:
            raise ModelError(f"{KNOWN_SET}, so `{node.name}` cannot stand under a prime", node.at)
        return value

    def _param(self, node: core.ParamRef, scope: SymbolicScope) -> Any:
        return self.values.lift(self.instance.params[node.name])

    def _self(self, node: core.Self, scope: SymbolicScope) -> Any:
        return self.values.lift(scope.process)

    def _owner(self, node: core.Owner, scope: SymbolicScope) -> Any:
        return self.values.lift(self.instance.get_sole_owner(node))

    def _call(self, node: core.Call, scope: SymbolicScope) -> Any:
        arguments = self._each(node.arguments, scope)
        return self.apply(self.instance.module.definitions[node.name], None, arguments, scope.now)

    def _channel_length(self, node: core.Length, scope: SymbolicScope) -> Any:
        length = partial(self._length, node.at, scope.now)
        return self.branch(self.channels(node.channel, scope), length, node.at)

    def _channel_message(self, node: core.Message, scope: SymbolicScope) -> Any:
        cases, position = self.channels(node.channel, scope), self.number(node.position, scope)
        now = self.following if node.primed else scope.now
        return self.branch(cases, partial(self._message, position, node.at, now), node.at)

    def _each(self, nodes: Sequence[core.Expr], scope: SymbolicScope) -> tuple[Any, ...]:
        return tuple([self.value(node, scope) for node in nodes]) if nodes else ()

    def apply(
        self, node: core.Definition, p: int | None, arguments: Any, now: SymbolicMoment
    ) -> Any:
        scope = SymbolicScope(now, p, dict(zip(node.parameters, arguments, strict=True)))
        compute = partial(self.value, node.body, scope)
        return self.once(now, (node, p, arguments), node.name, node.at, compute)

    def _member(self, node: core.Member, scope: SymbolicScope) -> Any:
        cases, now = (
            self.processes(node.process, scope),
            self.following if node.primed else scope.now,
        )
        key, arguments = self._each(node.key, scope), self._each(node.arguments, scope)
        read = partial(self._of_process, node.name, node.at, key, arguments, now)
        return self.branch(cases, read, node.at)

    def _of_process(
        self, name: str, at: Position, key: Any, arguments: Any, now: SymbolicMoment, p: int
    ) -> Any:
        instance = self.instance

        def contents(cell: Cell) -> Symbolic:
            return self.values.decode(cell.domain, self.read(cell, at, now)[0])

        if (name, p) in self._links:
            return self.branch(self.links(name, p, key[0], at), contents, at)
        if cell := instance.variables.get((name, p)):
            return contents(cell)
        member = instance.member(name, p)
        if isinstance(member, core.BoundInput) and not member.always_fits:
            value = self.apply(member, p, (), now)
            domain = instance.bound_types[name, p]
            code, fits = self.values.encode(domain, value, name, member.at)
            self.fail(self.terms.not_(fits))
            return self.values.decode(domain, code) if domain.sort == "compound" else value
        if isinstance(member, core.Definition):
            return self.apply(member, p, arguments, now)
        if instance.spec and (member or all(e.name != name for e in instance.spec.externals)):
            raise instance.create_hidden_name_error(name, at)
        self.fail(self.terms.true)
        return self.values.none

    # Built-ins

    def _network_builtin(self, node: core.NetworkBuiltin, scope: SymbolicScope) -> Any:
        return self.values.lift(self.instance.topology.get_constant(node.name))

    def _process_builtin(self, node: core.ProcessBuiltin, scope: SymbolicScope) -> Any:
        cases, now = (
            self.processes(node.process, scope),
            self.following if node.primed else scope.now,
        )
        return self.branch(cases, partial(self._builtin, node, now), node.at)

    def _builtin(self, node: core.ProcessBuiltin, now: SymbolicMoment, p: int) -> Any:
        t, topology, lift = self.terms, self.instance.topology, self.values.lift
        match node.name:
            case "left" | "right":
                return lift((p + (1 if node.name == "right" else -1)) % topology.size)
            case "neighbors":
                return lift(topology.neighbors[p])
            case "degree":
                return lift(len(topology.neighbors[p]))
            case "parent":
                return lift(topology.get_parent(p))
            case "children":
                return lift(topology.list_children(p))
            case "id":
                if self.instance.ids is not None:
                    return lift(self.instance.ids[p])
                return self.values.integer(self.code(self.layout.ids[p], self.now))
        if self.instance.spec:
            raise self.instance.create_hidden_name_error(node.name, node.at)
        guards = self.guards(p, node.at, now)
        if node.name == "privileges":
            return self.values.integer(t.add(*map(t.indicator, guards)))
        return self.values.boolean(t.or_(*guards))

    def _link_builtin(self, node: core.LinkBuiltin, scope: SymbolicScope) -> Any:
        processes, given = self.processes(node.process, scope), self.value(node.argument, scope)
        return self.branch(processes, partial(self._of_link, node, given, scope.now), node.at)

    def _of_link(self, node: core.LinkBuiltin, given: Any, now: SymbolicMoment, p: int) -> Any:
        instance, lift, at = self.instance, self.values.lift, node.at
        neighbors = instance.topology.neighbors[p]
        cases = self.cases(given, range(len(neighbors)) if node.name == "via" else neighbors, at)
        if node.name == "weight":
            return self.branch(cases, lambda q: lift(links.get_weight(instance, p, q, at)), at)
        orders: list[Sequence[int]] = [neighbors]
        labelling = self.terms.const(0)
        if cell := links.get_port_cell(instance, p):
            orders, labelling = (
                [*links.list_labellings(neighbors).values()],
                self.read(cell, at, now)[0],
            )
        elif instance.program.any_ports and len(neighbors) > 1:
            raise instance.create_hidden_name_error(node.name, at)

        def value(k: int) -> Symbolic:
            table = [order[k] if node.name == "via" else order.index(k) for order in orders]
            return self.values.integer(self.terms.lookup(labelling, table))

        return self.branch(
            cases, lambda k: self.once(now, (p, node.name, k), node.name, at, partial(value, k)), at
        )

    def _function(self, node: core.Function, scope: SymbolicScope) -> Any:
        t = self.terms
        if node.name == "dist":
            return self._distance(*(self.processes(a, scope) for a in node.arguments), at=node.at)
        if node.name == "abs":
            x = self.number(node.arguments[0], scope)
            return self.extreme("max", [(t.true, x), (t.true, t.mul(x, t.const(-1)))])
        if node.arguments[1:]:
            items = [(t.true, self.ordered(argument, scope)) for argument in node.arguments]
        else:
            whole = self.value(node.arguments[0], scope)
            offers = (
                [(t.true, whole)] if isinstance(whole, Symbolic) else self.entries(whole, node.at)
            )
            items = [(p, self.under(p, partial(self._orderable, x, node.at))) for p, x in offers]
        return self.best(node.name, items, node.at)

    def _distance(self, *ends: list[tuple[Term, int]], at: Position) -> Any:
        def to(q: int) -> Any:
            hops = self.instance.topology.get_distances(q)
            return self.branch(ends[0], lambda p: self.values.lift(hops[p]), at)

        self.spend(len(ends[0]) * len(ends[1]), at)
        return self.branch(ends[1], to, at)
