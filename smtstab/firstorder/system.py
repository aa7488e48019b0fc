"""A protocol on an arbitrary graph: a state, one transition from it, and its model errors.

A variable is a function of the process, once for `now` and once for `following`. The function
`action` says what each process runs in the transition, and the axioms of `following` say what
that does. The daemon is a formula on `action`.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import combinations

from smtstab.claims.questions import Schedule
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.commands import Commands
from smtstab.firstorder.graphs import GraphSignature, P, Shape
from smtstab.firstorder.potentials import Movers
from smtstab.firstorder.references import GraphTranslator
from smtstab.firstorder.terms import GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, FunctionSymbol, Theory
from smtstab.firstorder.values import (
    ErrorCondition,
    Listed,
    Meaning,
    ProcessVariable,
    ReadingScope,
    State,
    Value,
)
from smtstab.language import core
from smtstab.model import links
from smtstab.model.action_kinds import (
    ENVIRONMENT,
    PROTOCOL,
    LabelledAction,
    get_action_kind,
    list_labelled_actions,
)
from smtstab.model.setup import Setup
from smtstab.scopes import EVERY_GRAPH


class GraphSystem:
    """The model under one schedule, on every graph that its `require`s and the `condition` allow.

    The axioms of `following` are true only if there is no model error, so rule those out first.
    """

    def __init__(
        self, setup: Setup, shape: Shape, schedule: Schedule, condition: core.Expr | None = None
    ) -> None:
        self.module, self.schedule, self.condition = setup.module, schedule, condition
        self.setup, program = setup, self.module.program
        _require_fragment(setup)
        self._restrictions = EVERY_GRAPH.list_restrictions(setup)
        self.theory = Theory()
        self.graph = GraphSignature(self.theory, shape, any_ids=setup.ids == "any")
        self.translator = GraphTranslator(setup, self.graph)
        self.rules = list_labelled_actions(program)
        self.moves = list(
            dict.fromkeys(r.label for r in self.rules if get_action_kind(r.action).is_move)
        )
        self.environment = [r.label for r in self.rules if not get_action_kind(r.action).is_move]
        self.now, self.following = self._declare_state(False), self._declare_state(True)
        self.mover = self.theory.create_variable("mover", "Node")
        self._action = self.translator.action
        self._action.define = self._define_action
        is_central = schedule.daemon == "central"
        self.translator.sums.potentials.movers = Movers(self.mover, self.is_busy, is_central)
        self._choices: dict[tuple[LabelledAction, core.Loop], FunctionSymbol] = {}
        self._effect = cache(partial(self._run, hazards=None))

    # Formulas

    def create_scope(
        self, bound: Mapping[str, Meaning] | None = None, after: bool = False
    ) -> ReadingScope:
        scope = ReadingScope(self.now, self.following, bound=bound or {})
        return scope.primed() if after else scope

    @cached_property
    def allowed(self) -> GraphTerm:
        """The graphs on which each `require` and the condition is true or meets a model error.

        A graph with such an error must stay in the theory, or no query could find the error.
        """
        errors: list[ErrorCondition] = []
        conjuncts = []
        for condition in self._list_conditions():
            # `hazards` refuses a condition that is left out here.
            with suppress(UnsupportedFragmentError):
                truth = self.translator.translate_formula(condition, ReadingScope(hazards=errors))
                conjuncts.append(t.or_(truth, *(error.condition for error in errors)))
        return t.and_(*conjuncts)

    def _list_conditions(self) -> list[core.Expr]:
        """Return the `require`s and the claim's condition, less those that are always true."""
        conditions = [require.condition for require in self._restrictions]
        return [*conditions, self.condition] if self.condition else conditions

    def for_all_processes(self, body: Callable[[GraphTerm], GraphTerm]) -> GraphTerm:
        binder = self.graph.bind_process()
        return self.theory.forall(binder, body(binder.variable))

    def for_all_movers(self, body: Callable[[GraphTerm], GraphTerm]) -> GraphTerm:
        """As `everywhere`, but tried only at the processes whose action matters."""
        binder = self.graph.bind_process()
        binder = binder._replace(trigger=self._action(binder.variable))
        return self.theory.forall(binder, body(binder.variable))

    def is_busy(self, p: GraphTerm) -> GraphTerm:
        """Return that `p` runs an action in the transition."""
        return t.differ(self._action(p), self.translator.get_action_symbol(""))

    def enables_somewhere(self, action: core.Action) -> GraphTerm:
        """Whether some process has `action`, or a copy of it in another block, enabled."""
        binder, cases = self.graph.bind_process(), []
        for block, has, owner_scope in self.translator.iterate_blocks(
            v.process(binder.variable), self.create_scope()
        ):
            copies = (x for x in block.actions if (x.at, x.name) == (action.at, action.name))
            cases.append(
                t.and_(
                    has, t.or_(*(self.translator.translate_guard(x, owner_scope) for x in copies))
                )
            )
        return self.theory.exists(binder, t.or_(*cases))

    def is_step(self) -> GraphTerm:
        """The transition is no action of the environment."""
        return self.translator.runs_action(self.mover, self.moves)

    @cached_property
    def transition(self) -> GraphTerm:
        """What the daemon allows, and that `mover` runs something."""
        return t.and_(self.graph.is_process(self.mover), self.is_busy(self.mover), self.daemon)

    def get_transition(self, schedule: Schedule, names_mover: bool = True) -> GraphTerm:
        """Return the transitions of `schedule`: the system's own, or that without environment."""
        if schedule not in (self.schedule, self.schedule._replace(environment=False)):
            raise UnsupportedFragmentError("the claim speaks of two schedules")
        if self.acting_environment and not schedule.environment:
            return t.and_(self.transition, self.is_step())
        return self.transition if names_mover else self.daemon

    @cached_property
    def daemon(self) -> GraphTerm:
        """Who may run together."""
        is_moving = self.is_busy

        def has_no_moving_neighbor(p: GraphTerm) -> GraphTerm:
            binder = self.graph.bind_neighbor(p)
            return t.not_(self.theory.exists(binder, is_moving(binder.variable)))

        def allowed(p: GraphTerm) -> GraphTerm:
            only_mover = t.implies(is_moving(p), t.equal(p, self.mover))
            match self.schedule.daemon:
                case "central":
                    return only_mover
                case "locally_central":
                    in_step = t.implies(is_moving(p), has_no_moving_neighbor(p))
                case "synchronous":
                    in_step = t.implies(
                        self.translator.translate_enabled(v.process(p), self.create_scope()),
                        is_moving(p),
                    )
                case "distributed":
                    in_step = t.TRUE
            if not self.acting_environment:
                return in_step
            in_step = t.and_(in_step, t.not_(self.translator.runs_action(p, self.environment)))
            return t.ite(self.is_step(), in_step, only_mover)

        each = (
            self.for_all_processes if self.schedule.daemon == "synchronous" else self.for_all_movers
        )
        return each(allowed)

    @property
    def acting_environment(self) -> bool:
        return self.schedule.environment and bool(self.environment)

    @cached_property
    def slots(self) -> dict[ProcessVariable, list[tuple[core.Block, core.Variable]]]:
        collected: dict[ProcessVariable, list[tuple[core.Block, core.Variable]]] = {}
        for block in self.translator.blocks:
            for variable in block.variables:
                collected.setdefault(self.translator.get_slot(variable), []).append(
                    (block, variable)
                )
        return collected

    # Model errors

    def list_error_conditions(self) -> list[ErrorCondition]:
        """Return the error conditions of all declarations that an instance evaluates."""
        collected: list[ErrorCondition] = []
        translator, program, top = (
            self.translator,
            self.module.program,
            ReadingScope(hazards=collected),
        )
        for param in program.params:
            if param.name not in translator.undetermined_params:
                translator.translate_integer(core.ParamRef(param.at, param.name), top)
        for condition in self._list_conditions():
            translator.translate_formula(condition, top)
        externals = [external for spec in program.specs for external in spec.externals]
        for where in filter(None, [x.where for x in program.blocks] + [x.where for x in externals]):
            self.add_process_set_errors(where, top, "`at`")
        for clause in (clause for spec in program.specs for clause in spec.clauses):
            if any(loop.condition for loop in clause.loops):
                translator.translate_exists(clause.loops, lambda _: t.TRUE, top)
        here = top.assume_condition(self.graph.is_process(P))
        blocks = [translator.has_block(block, P) for block in program.blocks]
        if blocks:
            count = t.plus(*map(t.indicator, blocks))
            here.fail(
                t.differ(count, t.ONE),
                "a process may not have just one block",
                program.blocks[0].at,
            )
        for block, _, owner_scope in translator.iterate_blocks(v.process(P, 0), here):
            for variable in block.variables:
                self._add_variable_errors(variable, variable.type, owner_scope)
            for definition in block.definitions:
                if isinstance(definition, core.BoundInput):
                    self._add_type_errors(definition, definition.type, owner_scope)
            for external in externals:
                placed = owner_scope.assume_condition(translator.is_placed(external.where, P))
                self._add_external_errors(external, block.member(external.name), placed)
        for rule in self.rules:
            self._run(rule, collected)
        return collected

    def add_process_set_errors(self, node: core.Expr, scope: ReadingScope, keyword: str) -> None:
        """Add to `scope` the errors of `node`, the processes that `keyword` introduces."""
        if isinstance(node, core.Placement):
            for part in (*node.inside, *node.outside):
                self.add_process_set_errors(part, scope, keyword)
            return
        members = self.translator.translate_meaning(node, scope)
        message = f"a process that {keyword} names may not exist"
        k = self.theory.create_variable("k", "Int")
        is_member = self.translator.contains(members, v.integer(k), node.at)
        is_out_of_range = t.or_(t.less(k, t.ZERO), t.at_most(self.graph.size, k))
        scope.fail(t.and_(is_member, is_out_of_range), message, node.at)
        if not isinstance(members, v.GraphSet):
            scope.fail(self.translator.contains(members, v.NOTHING, node.at), message, node.at)

    def _add_variable_errors(
        self, variable: core.Variable, declared: core.Type, scope: ReadingScope
    ) -> None:
        """Add the errors of the links of `variable`, and of the type `declared` at each link."""
        if not (link := variable.link):
            self._add_type_errors(variable, declared, scope)
            return
        cases = list(self.translator.iterate_cases(link, scope))
        for _, inner in cases:
            self._add_type_errors(variable, declared, inner)
        # A set has distinct integers as members, but a list that is written out need not.
        keys = [(passes, inner.bound[link.variable]) for passes, inner in cases]
        listed = [(x, k) for x, k in keys if isinstance(x, GraphTerm) and isinstance(k, Value)]
        for passes, key in listed:
            message = f"an index of `{variable.name}` may be `none`"
            scope.fail(t.and_(passes, key.none), message, variable.at)
        for (passes, key), (other_passes, other_key) in combinations(listed, 2):
            is_repeated = t.and_(
                passes, other_passes, v.compare_values(self.graph, key, other_key, link.at)
            )
            scope.fail(is_repeated, f"`{variable.name}` may have an index twice", variable.at)

    def _add_external_errors(
        self,
        external: core.External,
        member: core.Variable | core.Definition | None,
        scope: ReadingScope,
    ) -> None:
        """Add the errors of laying out `external` at a process whose block has this `member`."""
        if isinstance(member, core.Variable):
            if external.type:
                self._add_variable_errors(member, external.type, scope)
        elif (
            external.type is None
            or external.name in self.module.table.linked
            or (member and member.parameters)
        ):
            scope.fail(t.TRUE, f"a process may have no variable `{external.name}`", external.at)
        else:
            self._add_type_errors(external, external.type, scope)

    def _add_type_errors(self, node: core.Named, declared: core.Type, scope: ReadingScope) -> None:
        if declared.parts:
            raise UnsupportedFragmentError("such a type is not covered", declared.at)
        if declared.bounds:
            low, high = self.translator.translate_bounds(declared.bounds, scope)
            is_empty = t.and_(t.less(high, low), t.truth(not declared.optional))
            scope.fail(is_empty, f"the type of `{node.name}` may have no value", node.at)

    # Actions

    def _run(
        self, rule: LabelledAction, hazards: list[ErrorCondition] | None
    ) -> tuple[GraphTerm, State]:
        """Whether the rule is enabled at P with the values chosen for its loops, and its effect."""
        translator, action = self.translator, rule.action
        if action.receive or get_action_kind(action) not in (PROTOCOL, ENVIRONMENT):
            raise UnsupportedFragmentError("such an action is not covered", action.at)
        known = [self.graph.is_process(P), translator.has_block(rule.block, P)]
        scope = ReadingScope(
            self.now, None, v.process(P, 0), rule.block, hazards=hazards, acting=True
        )
        scope = scope.assume_condition(t.and_(*known))
        for loop in action.loops:
            members = translator.translate_collection(loop.over, scope)
            choice = self._create_choice(rule, loop, members)
            member = translator.contains(members, choice, loop.at)
            passes, scope = translator.enter_loop(loop, choice, member, scope)
            known += [member, passes]
            if isinstance(members, v.GraphSet) and members.ends:
                known.append(self.graph.tried(choice.term))
        guard = translator.translate_formula(action.guard, scope)
        commands = Commands(translator, get_action_kind(action).writes_inputs)
        return t.and_(*known, guard), commands.run(action.commands, scope.assume_condition(guard))

    def _create_choice(
        self, rule: LabelledAction, loop: core.Loop, members: Listed | v.GraphSet
    ) -> Value:
        if isinstance(members, Listed):
            kinds = {item.kind for item in members.items} or {"integer"}
            if len(kinds) > 1 or any(item.none != t.FALSE for item in members.items):
                return self._create_listed_choice(rule, loop, members)
            kind, hops = kinds.pop(), max((item.hops for item in members.items), default=0)
        else:
            kind, hops = members.kind, members.hops
        return Value(kind, self._declare_choice(rule, loop, v.SORTS[kind]), t.FALSE, hops)

    def _create_listed_choice(
        self, rule: LabelledAction, loop: core.Loop, members: Listed
    ) -> Value:
        position, value = self._declare_choice(rule, loop, "Int"), members.items[0]
        for k, item in enumerate(members.items[1:]):
            value = v.select_value(self.graph, t.equal(position, t.number(k)), item, value, loop.at)
        return value

    def _declare_choice(self, rule: LabelledAction, loop: core.Loop, sort: t.Sort) -> GraphTerm:
        if (rule, loop) not in self._choices:
            self._choices[rule, loop] = self.theory.declare(loop.variable, ["Node"], sort)
        return self._choices[rule, loop](P)

    def _define_action(self) -> Iterator[Axiom]:
        admitted = self.moves + self.environment * self.acting_environment
        yield Axiom(self.translator.runs_action(P, ["", *admitted]), (self._action(P),))
        for label in dict.fromkeys(admitted):
            ready = (self._effect(rule)[0] for rule in self.rules if rule.label == label)
            yield Axiom(
                t.implies(self.translator.runs_action(P, [label]), t.or_(*ready)),
                (self._action(P),),
            )

    # States

    def _declare_state(self, is_following: bool) -> State:
        @cache
        def functions(slot: ProcessVariable) -> tuple[FunctionSymbol, FunctionSymbol]:
            domain: list[t.Sort] = ["Node", v.SORTS[slot.key]] if slot.key else ["Node"]
            value = self.theory.declare(slot.name, domain, v.SORTS[slot.kind], True)
            none = self.theory.declare(f"no_{slot.name}", domain, "Bool", True)
            value.define = partial(self._define_variable, slot, read, is_following, value)
            none.define = partial(self._define_variable, slot, read, is_following, none)
            return value, none

        def read(slot: ProcessVariable, p: GraphTerm, key: tuple[GraphTerm, ...]) -> Value:
            value, none = (function(p, *key) for function in functions(slot))
            none = t.equal(value, t.NONE) if slot.kind == "process" else none
            return Value(slot.kind, value, none if slot.optional else t.FALSE)

        return read

    def _define_variable(
        self, slot: ProcessVariable, state: State, is_following: bool, function: FunctionSymbol
    ) -> Iterator[Axiom]:
        translator = self.translator
        key = Value(slot.key, t.variable("?key", v.SORTS[slot.key])) if slot.key else None
        keys = (key.term,) if key else ()
        value, triggers = state(slot, P, keys), (function(P, *keys),)
        for block, variable in self.slots[slot]:
            exists, owner_scope = translator.link(
                variable, key, ReadingScope(me=v.process(P), block=block)
            )
            there = t.and_(self.graph.is_process(P), translator.has_block(block, P), exists)
            if variable.type.bounds and not slot.optional:
                # An empty type is a model error, and must not make the axioms false.
                there = t.and_(
                    there,
                    t.at_most(*translator.translate_bounds(variable.type.bounds, owner_scope)),
                )
            typed = t.implies(there, translator.fits_type(value, variable.type, owner_scope))
            yield Axiom(typed, triggers, HOP if slot.kind == "process" else 1)
        if slot.kind == "integer":
            yield Axiom(self.graph.tried(value.term), triggers)
        if is_following:
            old = new = self.now(slot, P, keys)
            for rule in self.rules:
                if (written := self._effect(rule)[1](slot, P, keys))[:3] != old[:3]:
                    runs = t.and_(
                        self.translator.runs_action(P, [rule.label]),
                        translator.has_block(rule.block, P),
                    )
                    new = v.select_value(self.graph, runs, written, new, rule.action.at)
            none = t.TRUE if slot.kind == "process" else t.equal(value.none, new.none)
            yield Axiom(t.and_(t.equal(value.term, new.term), none), triggers)


def _require_fragment(setup: Setup) -> None:
    """Refuse the declarations that have no translation.

    `tests/firstorder/test_fields.py` fails when a record gains a field that is not accounted for.
    """
    program = setup.module.program
    if use := links.find_link_builtin(program, "weight") or program.weights:
        raise UnsupportedFragmentError("weights are not covered", use.at)
    if program.priorities:
        raise UnsupportedFragmentError("priorities are not covered", program.priorities[0].at)
    if program.channels:
        raise UnsupportedFragmentError("channels are not covered", program.channels[0].at)
    if setup.ids != "any" and ("ids" in setup.replaced or program.ids is not None):
        at = program.ids.at if isinstance(program.ids, core.Expr) else None
        raise UnsupportedFragmentError("a list of ids suits one size only", at)
    if faults := setup.module.list_type_errors():
        raise UnsupportedFragmentError(faults[0].message, faults[0].position)
