"""The names of a program in first-order logic: params, blocks, variables, defs and built-ins."""

from collections.abc import Collection, Iterator
from functools import cached_property

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.expressions import ExpressionReader
from smtstab.firstorder.graphs import GraphSignature, P, Q
from smtstab.firstorder.ports import PortSignature
from smtstab.firstorder.terms import GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, FunctionSymbol
from smtstab.firstorder.values import (
    GraphSet,
    Listed,
    Meaning,
    ProcessVariable,
    ReadingScope,
    Value,
)
from smtstab.language import core
from smtstab.language.errors import Position
from smtstab.model import links
from smtstab.model.action_kinds import get_action_kind, get_action_label
from smtstab.model.any_graph import get_size_params
from smtstab.model.setup import Setup
from smtstab.model.sizing import list_sizing_params
from smtstab.scopes import EVERY_GRAPH

_KINDS: dict[str, v.Kind] = {
    "bool": "boolean", "neighbor": "process", "enum": "symbol",
    "range": "integer", "nat": "integer", "int": "integer",
}  # fmt: skip


class GraphTranslator(ExpressionReader):
    """Translates the expressions of one model."""

    def __init__(self, setup: Setup, graph: GraphSignature) -> None:
        super().__init__(graph)
        self.module = setup.module
        self.blocks = self.module.program.blocks
        fixed_params = EVERY_GRAPH.get_fixed_params(setup)
        self._params = {name: t.number(value) for name, value in fixed_params.items()}
        self._params |= dict.fromkeys(get_size_params(self.module), graph.size)
        self.undetermined_params = set(list_sizing_params(self.module)) - set(self._params)
        self.action = self.theory.declare("action", ["Node"], "Symbol", True)
        """What each process runs in the transition. `GraphSystem` defines it."""
        self._reads_ports = bool(links.find_link_builtin(self.module.program, "port"))
        self._reach: dict[GraphTerm, FunctionSymbol] = {}

    @cached_property
    def ports(self) -> PortSignature:
        return PortSignature(self.graph, self.sums.degree, self.module.program.any_ports)

    # Blocks and types

    def is_placed(self, where: core.Expr | None, p: GraphTerm) -> GraphTerm:
        """Whether the process p is among those that an `at` names."""
        if where is None:
            return t.TRUE
        if isinstance(where, core.Placement):
            inside = (self.is_placed(part, p) for part in where.inside)
            return t.and_(*inside, *(t.not_(self.is_placed(part, p)) for part in where.outside))
        there = self.contains(self.translate_meaning(where, ReadingScope()), v.process(p), where.at)
        return t.and_(*(x for x in _list_conjuncts(there) if x != self.graph.is_process(p)))

    def has_block(self, block: core.Block, p: GraphTerm) -> GraphTerm:
        if block.where:
            return self.is_placed(block.where, p)
        return t.and_(*(t.not_(self.is_placed(b.where, p)) for b in self.blocks if b.where))

    def iterate_blocks(
        self, process: Value, scope: ReadingScope
    ) -> Iterator[tuple[core.Block, GraphTerm, ReadingScope]]:
        """Each block that a process may have, the condition for it, and the scope of its code."""
        is_me = scope.me is not None and scope.me.term == process.term and scope.block
        for block in [scope.block] if is_me and scope.block else self.blocks:
            if (has := t.TRUE if is_me else self.has_block(block, process.term)) != t.FALSE:
                owner_scope = scope._replace(me=process, block=block, bound={}, following=None)
                yield block, has, owner_scope.assume_condition(has)

    def get_slot(self, variable: core.Variable) -> ProcessVariable:
        key: v.Kind | None = None
        if variable.link:
            links = self.translate_collection(variable.link.over, ReadingScope(me=v.process(P)))
            key = "integer" if isinstance(links, Listed) else links.kind
        return ProcessVariable(
            variable.name, self._get_kind(variable.type), variable.type.optional, key
        )

    def link(
        self, variable: core.Variable, key: Value | None, owner_scope: ReadingScope
    ) -> tuple[GraphTerm, ReadingScope]:
        """Whether the process has the variable for this key, and the scope of its type."""
        owner_scope = owner_scope._replace(now=None, bound={}, hazards=None)
        if not variable.link or key is None:
            return t.TRUE, owner_scope
        member = self.contains(
            self.translate_collection(variable.link.over, owner_scope), key, variable.at
        )
        passes, inner = self.enter_loop(variable.link, key, member, owner_scope)
        return t.and_(member, passes), inner

    def fits_type(self, value: Value, declared: core.Type, owner_scope: ReadingScope) -> GraphTerm:
        """Whether the value is of the type."""
        term = v.convert_value(self.graph, value, self._get_kind(declared), declared.at).term
        within = t.TRUE
        if declared.kind == "enum":
            within = t.or_(*(t.equal(term, self.theory.get_symbol(x)) for x in declared.symbols))
        elif declared.kind == "neighbor":
            assert owner_scope.me
            within = self.graph.edge(owner_scope.me.term, term)
        elif declared.kind == "nat":
            within = t.at_most(t.ZERO, term)
        elif declared.bounds:
            low, high = self.translate_bounds(declared.bounds, owner_scope)
            within = t.between(low, term, high)
        return t.ite(value.none, t.truth(declared.optional), within)

    def translate_bounds(
        self, bounds: core.Range, owner_scope: ReadingScope
    ) -> tuple[GraphTerm, GraphTerm]:
        owner_scope = owner_scope._replace(now=None)
        return self.translate_constant(bounds.low, owner_scope), self.translate_constant(
            bounds.high, owner_scope
        )

    def _get_kind(self, declared: core.Type) -> v.Kind:
        if declared.kind not in _KINDS:
            raise UnsupportedFragmentError("such a type is not covered", declared.at)
        return _KINDS[declared.kind]

    # Guards

    def translate_guard(self, action: core.Action, owner_scope: ReadingScope) -> GraphTerm:
        """Whether the action is enabled at some value of its loops."""
        inner = self._enter_definition(action, owner_scope)
        return self.translate_exists(
            action.loops, lambda scope: self.translate_formula(action.guard, scope), inner
        )

    def translate_enabled(
        self, process: Value, scope: ReadingScope, labels: Collection[str] | None = None
    ) -> GraphTerm:
        """Return that `process` can make a move: any, or one with one of `labels`."""
        cases = []
        for block, has, owner_scope in self.iterate_blocks(process, scope):
            moves = (action for action in block.actions if get_action_kind(action).is_move)
            chosen = (x for x in moves if labels is None or get_action_label(x, block) in labels)
            cases.append(
                t.and_(
                    has, t.or_(*(self.translate_guard(action, owner_scope) for action in chosen))
                )
            )
        return t.or_(*cases)

    def get_action_symbol(self, label: str) -> GraphTerm:
        """Return the value of `action` for `label`. The empty label means that nothing runs."""
        return self.theory.get_symbol(f"runs {label}")

    def runs_action(self, p: GraphTerm, labels: Collection[str]) -> GraphTerm:
        return t.or_(*(t.equal(self.action(p), self.get_action_symbol(x)) for x in labels))

    def _count_privileges(self, process: Value, scope: ReadingScope) -> GraphTerm:
        counts = []
        for block, has, owner_scope in self.iterate_blocks(process, scope):
            for action in (a for a in block.actions if get_action_kind(a).is_move):

                def one(inner: ReadingScope, guard: core.Expr = action.guard) -> GraphTerm:
                    return t.indicator(self.translate_formula(guard, inner))

                count = self.translate_sum(
                    action.loops, one, self._enter_definition(action, owner_scope)
                )
                counts.append(t.ite(has, count, t.ZERO))
        return t.plus(*counts)

    def _enter_definition(self, node: core.Named, scope: ReadingScope) -> ReadingScope:
        if node in scope.open:
            raise UnsupportedFragmentError(
                f"`{node.name}` depends on itself at another process", node.at
            )
        return scope._replace(open=(*scope.open, node))

    # Variables and defs

    def translate_member(
        self,
        name: str,
        process: Value,
        keys: tuple[Meaning, ...],
        scope: ReadingScope,
        at: Position,
    ) -> Meaning:
        """A variable or def of a process. `keys` are its link, or else its arguments."""
        cases: list[tuple[GraphTerm, Meaning]] = []
        for block, has, owner_scope in self.iterate_blocks(process, scope):
            member = block.member(name)
            if member is None:
                owner_scope.fail(t.TRUE, f"a process may have no `{name}`", at)
            elif isinstance(member, core.Variable):
                cases.append((has, self._read(member, keys, owner_scope, at)))
            else:
                cases.append((has, self._apply(member, keys, owner_scope)))
        if not cases:
            raise UnsupportedFragmentError(f"the process has no `{name}`", at)
        result = cases[-1][1]
        for has, value in reversed(cases[:-1]):
            if not isinstance(value, Value) or not isinstance(result, Value):
                raise UnsupportedFragmentError(f"the set `{name}` depends on the block", at)
            result = v.select_value(self.graph, has, value, result, at)
        return result

    def _read(
        self,
        variable: core.Variable,
        keys: tuple[Meaning, ...],
        owner_scope: ReadingScope,
        at: Position,
    ) -> Value:
        assert owner_scope.me
        if owner_scope.now is None:
            raise UnsupportedFragmentError(
                f"`{variable.name}` depends on the state, but a constant is needed", at
            )
        if owner_scope.acting and owner_scope.me.hops >= v.BEYOND_NEIGHBORS:
            raise UnsupportedFragmentError(
                f"an action may read `{variable.name}` beyond its neighbors", at
            )
        slot = self.get_slot(variable)
        result = owner_scope.now(
            slot, owner_scope.me.term, self.translate_key(variable, keys, owner_scope, at)
        )
        return result._replace(
            hops=owner_scope.me.hops + 1 if slot.kind == "process" else v.BEYOND_NEIGHBORS
        )

    def translate_key(
        self,
        variable: core.Variable,
        keys: tuple[Meaning, ...],
        owner_scope: ReadingScope,
        at: Position,
    ) -> tuple[GraphTerm, ...]:
        """The key at which a link variable is read or written."""
        kind = self.get_slot(variable).key
        if kind is None and not keys:
            return ()
        if kind is None or len(keys) != 1 or not isinstance(keys[0], Value):
            raise UnsupportedFragmentError(
                f"`{variable.name}` has other indices in another block", at
            )
        exists, _ = self.link(variable, keys[0], owner_scope)
        owner_scope.fail(t.not_(exists), f"there may be no such link of `{variable.name}`", at)
        return (v.convert_value(self.graph, keys[0], kind, at).term,)

    def _apply(
        self, node: core.Definition, arguments: tuple[Meaning, ...], owner_scope: ReadingScope
    ) -> Meaning:
        bound = dict(zip(node.parameters, arguments, strict=True))
        result = self.translate_meaning(
            node.body, self._enter_definition(node, owner_scope)._replace(bound=bound)
        )
        if isinstance(node, core.BoundInput) and isinstance(result, Value):
            outside = t.not_(self.fits_type(result, node.type, owner_scope))
            owner_scope.fail(outside, f"the input `{node.name}` may leave its type", node.at)
        return result

    def _translate_param(self, node: core.ParamRef, scope: ReadingScope) -> GraphTerm:
        if node.name in self._params:
            return self._params[node.name]
        if node.name in self.undetermined_params:
            raise UnsupportedFragmentError(
                f"the param `{node.name}` has no value on an arbitrary graph", node.at
            )
        param = next(each for each in self.module.program.params if each.name == node.name)
        return self.translate_integer(
            param.value,
            self._enter_definition(param, ReadingScope(open=scope.open, hazards=scope.hazards)),
        )

    def _translate_owner(self, node: core.Owner) -> Value:
        externals = self.module.specs[node.spec].externals if node.spec else ()
        placements = [e.where for e in externals if e.name == node.name]
        placements = placements or [block.where for block in self.blocks if block.member(node.name)]
        if (
            len(placements) != 1
            or placements[0] is None
            or isinstance(placements[0], core.Placement)
        ):
            raise UnsupportedFragmentError(f"more than one process may have `{node.name}`", node.at)
        return self.translate_process(placements[0], ReadingScope())

    # Built-ins

    def _translate_network_builtin(self, node: core.NetworkBuiltin) -> Meaning:
        graph = self.graph
        if node.name == "processes":
            return GraphSet("process", graph.is_process, graph.is_process)
        if node.name == "first":
            return v.process(graph.first)
        if node.name == "last":
            return v.integer(t.minus(graph.size, t.ONE))
        if node.name not in graph.measures:
            raise UnsupportedFragmentError(f"`{node.name}` is not covered", node.at)
        return v.integer(graph.measures[node.name])

    def _translate_process_builtin(self, node: core.ProcessBuiltin, scope: ReadingScope) -> Meaning:
        graph, owner = self.graph, self.translate_process(node.process, scope)
        p, hops = owner.term, owner.hops + 1
        if node.name in ("neighbors", "children") and p.stateful:
            raise UnsupportedFragmentError("a set depends on the state", node.at)
        target = scope.primed() if node.primed else scope
        match node.name:
            case "neighbors":
                return GraphSet(
                    "process", lambda q: graph.edge(p, q), lambda q: graph.edge(p, q), hops
                )
            case "children":
                return GraphSet(
                    "process",
                    lambda q: t.and_(graph.edge(p, q), t.equal(graph.parent(q), p)),
                    lambda q: graph.edge(p, q),
                    hops,
                )
            case "left" | "right" if graph.is_line:
                side = (graph.left if node.name == "left" else graph.right)(p)
                if scope.acting and graph.shape == "chain":
                    # Locality is decided before the state is known.
                    constants = (x for x in _list_conjuncts(scope.path) if not x.stateful)
                    message = f"`{node.name}` of an end of the chain is no neighbor"
                    is_far = t.not_(graph.edge(p, side))
                    scope._replace(path=t.and_(*constants)).fail(is_far, message, node.at)
                return v.process(side, hops)
            case "parent":
                return Value("process", graph.parent(p), t.equal(graph.parent(p), t.NONE), hops)
            case "degree":
                return v.integer(self.sums.degree(p))
            case "id":
                return v.integer(graph.id(p))
            case "enabled":
                return v.boolean(self.translate_enabled(owner, target))
            case "privileges":
                return v.integer(self._count_privileges(owner, target))
        raise UnsupportedFragmentError(
            f"`{node.name}` has no meaning on an arbitrary graph", node.at
        )

    def _translate_link_builtin(self, node: core.LinkBuiltin, scope: ReadingScope) -> Value:
        if node.name == "weight":
            raise UnsupportedFragmentError("weights are not covered", node.at)
        owner = self.translate_process(node.process, scope)
        if self.module.program.any_ports and scope.now is None:
            message = f"under `ports any`, `{node.name}` is not a constant"
            raise UnsupportedFragmentError(message, node.at)
        if scope.acting and owner.hops >= v.BEYOND_NEIGHBORS:
            message = f"an action may read `{node.name}` beyond its neighbors"
            raise UnsupportedFragmentError(message, node.at)
        if node.name == "via":
            number = self.translate_integer(node.argument, scope)
            is_missing = t.not_(self.ports.has_port(owner.term, number))
            scope.fail(is_missing, "a process may have no such port", node.at)
            return v.process(self.ports.via(owner.term, number), owner.hops + 1)
        neighbor = self.translate_process(node.argument, scope).term
        is_missing = t.not_(self.graph.edge(owner.term, neighbor))
        scope.fail(is_missing, "the argument of `port` may be no neighbor", node.at)
        return v.integer(self.ports.port(owner.term, neighbor))

    def _translate_reaches(self, node: core.Reaches, scope: ReadingScope) -> GraphTerm:
        """Any relation that obeys the recurrence stands in for the least one."""
        graph, ends = (
            self.graph,
            [self.translate_process(x, scope).term for x in (node.source, node.target)],
        )
        each = self.theory.create_variable("p", "Node")
        inner = scope.bind_name(core.EACH, v.process(each)).assume_condition(graph.is_process(each))
        pointer = self.translate_value(node.pointer, inner)
        if pointer.kind != "process" or pointer.term.free - {each}:
            raise UnsupportedFragmentError(
                "`reaches` follows something other than a pointer", node.at
            )
        following = t.substitute(pointer.term, {each: P})
        if following not in self._reach:
            reach = self._reach[following] = self.theory.declare(
                "reaches", ["Node"] * 2, "Bool", True
            )
            onward = t.and_(t.differ(following, t.NONE), reach(following, Q))
            law = t.implies(graph.is_process(P), t.equal(reach(P, Q), t.or_(t.equal(P, Q), onward)))
            reach.define = lambda: [Axiom(law, (reach(P, Q),), HOP)]
        return self._reach[following](*ends)

    # What claims build

    def _translate_changed(self, node: core.Changed, scope: ReadingScope) -> GraphTerm:
        spec, binder = self.module.specs[node.spec], self.graph.bind_process()
        me, changes = v.process(binder.variable), []
        for block, has, owner_scope in self.iterate_blocks(
            me, scope.assume_condition(binder.member)
        ):
            watched: list[core.External | core.Variable] = [*(spec.externals or block.variables)]
            for each in (x for x in watched if not (node.outputs_only and x.is_input)):
                if member := block.member(each.name):
                    there = self.is_placed(getattr(each, "where", None), me.term)
                    inner = owner_scope.assume_condition(there)._replace(following=scope.following)
                    changes.append(
                        t.and_(has, there, self._translate_difference(member, inner, node.at))
                    )
        return self.theory.exists(binder, t.or_(*changes))

    def _translate_difference(
        self, member: core.Variable | core.Definition, owner_scope: ReadingScope, at: Position
    ) -> GraphTerm:
        loops = [member.link] if isinstance(member, core.Variable) and member.link else []

        def differs(scope: ReadingScope) -> GraphTerm:
            before, after = (self._read_own_member(member, x, at) for x in (scope, scope.primed()))
            return t.not_(v.compare_values(self.graph, before, after, at))

        return self.translate_exists(loops, differs, owner_scope)

    def _read_own_member(
        self, member: core.Variable | core.Definition, owner_scope: ReadingScope, at: Position
    ) -> Value:
        """The member of the scope's process, at the link that the scope binds if any."""
        assert owner_scope.me
        result = self.translate_member(
            member.name, owner_scope.me, tuple(owner_scope.bound.values()), owner_scope, at
        )
        if not isinstance(result, Value):
            raise UnsupportedFragmentError(f"`{member.name}` is a set", at)
        return result

    def _translate_mapped(self, node: core.Mapped, scope: ReadingScope) -> None:
        binder = self.graph.bind_process()
        for block, _, owner_scope in self.iterate_blocks(
            v.process(binder.variable), scope.assume_condition(binder.member)
        ):
            for external in self.module.specs[node.spec].externals:
                there = owner_scope.assume_condition(
                    self.is_placed(external.where, binder.variable)
                )
                self._bind(external, block.member(external.name), there)

    def _bind(
        self,
        external: core.External,
        member: core.Variable | core.Definition | None,
        owner_scope: ReadingScope,
    ) -> None:
        at, name = external.at, external.name
        is_variable = isinstance(member, core.Variable)
        suits = getattr(member, "is_input", False) == external.is_input
        if member is None or not suits or not (is_variable or external.type):
            owner_scope.fail(t.TRUE, f"a process may have nothing to bind `{name}` to", at)
            return
        link = member.link if isinstance(member, core.Variable) else None
        for inner in (
            [inner for _, inner in self.iterate_cases(link, owner_scope)] if link else [owner_scope]
        ):
            value = self._read_own_member(member, inner, at)
            if external.type:
                outside = t.not_(self.fits_type(value, external.type, inner))
                inner.fail(outside, f"`{name}` may leave its type", at)
            if external.type and external.is_input and isinstance(member, core.Variable):
                other = Value(value.kind, self.theory.create_variable(name, value.term.sort))
                a, b = (self.fits_type(other, x, inner) for x in (external.type, member.type))
                inner.fail(t.differ(a, b), f"the types of the input `{name}` may differ", at)

    def _translate_node(self, node: core.Expr, scope: ReadingScope) -> Meaning:
        match node:
            case core.Self():
                assert scope.me
                return scope.me
            case core.ParamRef():
                return v.integer(self._translate_param(node, scope))
            case core.Owner():
                return self._translate_owner(node)
            case core.Member():
                owner = self.translate_process(node.process, scope)
                keys = tuple(self.translate_meaning(x, scope) for x in (*node.key, *node.arguments))
                target = scope.primed() if node.primed else scope
                return self.translate_member(node.name, owner, keys, target, node.at)
            case core.Call():
                arguments = tuple(self.translate_meaning(x, scope) for x in node.arguments)
                outside = scope._replace(me=None, block=None, following=None)
                return self._apply(self.module.definitions[node.name], arguments, outside)
            case core.NetworkBuiltin():
                return self._translate_network_builtin(node)
            case core.ProcessBuiltin():
                return self._translate_process_builtin(node, scope)
            case core.LinkBuiltin():
                return self._translate_link_builtin(node, scope)
            case core.Compare(operator="=="):
                equation = self.graph.mark_id_holder(self._compare(node, scope))
                return v.boolean(
                    self.ports.mark_solutions(equation) if self._reads_ports else equation
                )
            case core.Reaches():
                return v.boolean(self._translate_reaches(node, scope))
            case core.Changed():
                return v.boolean(self._translate_changed(node, scope))
            case core.Mapped():
                self._translate_mapped(node, scope)
                return v.boolean(t.TRUE)
            case core.Runs():
                return v.boolean(
                    self.runs_action(self.translate_process(node.process, scope).term, node.labels)
                )
            case core.CanRun():
                process = self.translate_process(node.process, scope)
                return v.boolean(self.translate_enabled(process, scope, node.labels))
            case core.Deadlocked():
                return v.boolean(self.translate_deadlock(scope))
        return super()._translate_node(node, scope)

    def translate_deadlock(self, scope: ReadingScope) -> GraphTerm:
        binder = self.graph.bind_process()
        enabled = self.translate_enabled(
            v.process(binder.variable), scope.assume_condition(binder.member)
        )
        return t.not_(self.theory.exists(binder, enabled))


def _list_conjuncts(term: GraphTerm) -> tuple[GraphTerm, ...]:
    return term.arguments if term.head == "and" else (term,)
