"""Discharging verification conditions for every network of a shape. Only `unsat` is a proof."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from smtstab.exceptions import InconclusiveError, UnsupportedFragmentError
from smtstab.firstorder import terms as t
from smtstab.firstorder import values as v
from smtstab.firstorder.graphs import P
from smtstab.firstorder.system import GraphSystem
from smtstab.firstorder.terms import GraphTerm
from smtstab.firstorder.theory import HOP, Axiom, Binder, Measure
from smtstab.firstorder.values import ProcessVariable, ReadingScope, Value
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.proofs.conditions import SUBJECT, VerificationCondition
from smtstab.proofs.polynomials import Polynomial, to_polynomial
from smtstab.results.data import SolverName
from smtstab.solvers.queries import SolverLimitError
from smtstab.solvers.smt import Cvc5Query, TriggerSolver

DEPTHS = (2, 3, 5)
"""How many processes away from those of a condition z3 instantiates axioms, in turn."""
RESOURCE_LIMIT = 4_000_000
"""The work of one query in z3's own unit, which does not depend on the machine's load."""
_GUESS_DEPTH_COUNT = 2
_GUESS_RESOURCE_LIMIT = RESOURCE_LIMIT // 8
_RECHECK_RESOURCE_LIMIT = 8 * RESOURCE_LIMIT
"""The search proved each condition within `RESOURCE_LIMIT`, but perhaps with another z3."""
_CVC5_RESOURCE_LIMIT = 2_000_000
_CVC5_BRIEF_RESOURCE_LIMIT = _CVC5_RESOURCE_LIMIT // 20
_CVC5_MODES: tuple[dict[str, str], ...] = (
    {"user-pat": "strict", "cbqi": "false"},
    {"user-pat": "strict"},
    {"enum-inst": "true"},
)


class FirstOrderQuery(NamedTuple):
    """The `formulas` have no model on an allowed network. `induction` is as in `Theory.script`."""

    formulas: Sequence[GraphTerm]
    induction: Measure | None = None
    uses_potentials: bool = False
    depths: Sequence[int] = DEPTHS


def create_solver(text: str, depth: int, resource_limit: int) -> TriggerSolver:
    """Return z3 on `text`, instantiating axioms up to `depth` processes away."""
    return TriggerSolver(text, (HOP + 3.0) * depth + 5, resource_limit)


class FirstOrderDischarger:
    """Proves conditions with z3, and with `solver="cvc5"` confirms each proof with cvc5.

    `reached_limit` is whether the last failure was for want of resources.
    """

    def __init__(
        self, system: GraphSystem, solver: SolverName = "z3", is_rechecking: bool = False
    ) -> None:
        self.system, self._solver, self._is_rechecking = system, solver, is_rechecking
        self._potentials = system.translator.sums.potentials
        self._resource_limit = _RECHECK_RESOURCE_LIMIT if is_rechecking else RESOURCE_LIMIT
        self.reached_limit = False
        self._proved: set[str] = set()
        self._sufficient_facts = defaultdict[tuple[object, ...], list[set[GraphTerm]]](list)
        """For the cases of a condition without its facts, the sets of facts that have proved it."""
        self._failed: dict[tuple[str, bool], bool] = {}

    @cached_property
    def params(self) -> Mapping[str, Polynomial]:
        translator, values = self.system.translator, dict[str, Polynomial]()
        for param in self.system.module.program.params:
            with suppress(UnsupportedFragmentError):
                term = translator.translate_integer(
                    core.ParamRef(param.at, param.name), ReadingScope()
                )
                number, value = t.get_numeral(term), to_polynomial(param.value, values)
                if number is not None or term == self.system.graph.size:
                    value = Polynomial.of("N" if number is None else number)
                if value is not None:
                    values[param.name] = value
        return values

    def count_cases(self, loops: tuple[core.Loop, ...]) -> int:
        """A loop over a set leaves its variable arbitrary, and one over a list is written out."""
        return len(self._enter_loops(loops, [([], ReadingScope())]))

    def is_valid(self, condition: VerificationCondition, is_guess: bool = False) -> bool:
        """An unneeded fact slows the solver, so `condition` is first tried with fewer facts.

        A lemma usually precedes its use directly, so the last facts are preferred.
        """
        facts, reached_limit = condition.facts, self.reached_limit
        if not facts and not self._sufficient_facts:
            return self._prove_condition(condition, is_guess)
        key = tuple(tuple(x) for x, _ in self.translate(condition._replace(facts=())))
        sufficient, given = self._sufficient_facts[key], {*self._translate_facts(condition)}
        if any(subset <= given for subset in sufficient):
            return True
        attempts = [(subset, True) for subset in ((), facts[-1:], facts[-2:], facts)]
        if not is_guess:
            attempts += (((fact,), True) for fact in reversed(facts))
            # A saved proof cites no fact that none of its steps needs.
            subsets = (facts, facts[-1:]) if self._is_rechecking else (facts[-1:], facts)
            attempts += ((subset, False) for subset in subsets)
        for subset, is_brief in dict.fromkeys(attempts):
            self.reached_limit = reached_limit
            if self._prove_condition(weaker := condition._replace(facts=subset), is_brief):
                sufficient.append({*self._translate_facts(weaker)})
                return True
        return False

    def _prove_condition(self, condition: VerificationCondition, is_guess: bool) -> bool:
        measure = self._translate_measure(condition.measure) if condition.measure else None
        cases = [formulas for formulas, _ in self.translate(condition)]
        if self._has_sums(cases):
            # Each sum in a predicate of the next state multiplies the cases of a potential.
            unprimed = tuple(x for x in condition.conjuncts if not isinstance(x, core.Prime))
            for conjuncts in dict.fromkeys([unprimed, condition.conjuncts]):
                with self._potentials.enable():
                    marked = [x for x, _ in self.translate(condition._replace(conjuncts=conjuncts))]
                queries = (FirstOrderQuery(formulas, measure, True) for formulas in marked)
                if marked != cases and all(self.refutes(query, is_guess) for query in queries):
                    return True
        return all(self._refute_case(x, condition, measure, is_guess) for x in cases)

    def _has_sums(self, cases: list[list[GraphTerm]]) -> bool:
        return any(map(self._potentials.has_network_sum, t.iterate_subterms(chain(*cases))))

    def _refute_case(
        self,
        formulas: list[GraphTerm],
        condition: VerificationCondition,
        measure: Measure | None,
        is_guess: bool,
    ) -> bool:
        """Try each tactic briefly, and then the likely ones in full."""
        if measure:
            someone = self.system.theory.exists(self.system.graph.bind_process())
            return self.refutes(FirstOrderQuery([*formulas, someone], measure), is_guess)
        likely = [FirstOrderQuery(formulas)]
        quick = likely
        tactics: Iterable[FirstOrderQuery] = self._list_inductions(formulas, condition)
        if self.system.graph.is_line:
            ends, *extremes = self._list_line_anchors(condition)
            anchored = FirstOrderQuery([*formulas, ends, *extremes])
            singles = [FirstOrderQuery([*formulas, ends, x], depths=DEPTHS[:1]) for x in extremes]
            quick = [*likely, anchored] if condition.schedule is None else likely
            likely, tactics = [anchored, *likely], chain(singles, [anchored], tactics)
        elif condition.schedule and not is_guess and self._needs_more_resources(likely[0]):
            # A condition about a transition is large more often than it needs an induction.
            is_refuted = all(map(self.refutes, self._split_transition(formulas)))
            if is_refuted:
                return True
        if any(self.refutes(x, is_guess=True) for x in chain(quick, () if is_guess else tactics)):
            return True
        return not is_guess and any(map(self.refutes, likely))

    def _needs_more_resources(self, query: FirstOrderQuery) -> bool:
        """Return whether a guess at `query` fails at its resource limit."""
        return not self.refutes(query, True) and self._failed[self.write_script(query), True]

    def refutes(self, query: FirstOrderQuery, is_guess: bool = False) -> bool:
        """Raises `InconclusiveError` if z3 refutes `query` but the second solver does not."""
        text = self.write_script(query)
        if text in self._proved:
            return True
        if (text, is_guess) not in self._failed:
            try:
                if self._run_z3(text, query.depths, is_guess):
                    self._confirm(query)
                    self._proved.add(text)
                    self.reached_limit = False
                    return True
                self._failed[text, is_guess] = False
            except SolverLimitError:
                self._failed[text, is_guess] = True
        self.reached_limit |= self._failed[text, is_guess]
        return False

    def write_script(
        self,
        query: FirstOrderQuery,
        format_axiom: Callable[[Axiom, str], str] = Axiom.format_quantified,
    ) -> str:
        formulas = [self.system.allowed, *query.formulas]
        is_opaque = self._potentials.is_superseded if query.uses_potentials else lambda _: False
        return self.system.theory.build_script(formulas, query.induction, format_axiom, is_opaque)

    def _run_z3(self, text: str, depths: Sequence[int], is_guess: bool) -> bool:
        for depth in depths[:_GUESS_DEPTH_COUNT] if is_guess else depths:
            limit = _GUESS_RESOURCE_LIMIT if is_guess else self._resource_limit
            if (is_satisfiable := create_solver(text, depth, limit).check()) is not None:
                return not is_satisfiable
        return False

    def _confirm(self, query: FirstOrderQuery) -> None:
        if self._solver == "z3":
            return
        for text, mode in self._list_confirmations(query):
            logic = "UFNIRA" if " Real)" in text else "UFNIA"
            options = {"rlimit-per": str(_CVC5_RESOURCE_LIMIT), **mode}
            if Cvc5Query(f"(set-logic {logic})\n{text}", options).check() is False:
                return
        raise InconclusiveError("cvc5 gave up on a verification condition, which z3 proves")

    def _list_confirmations(self, query: FirstOrderQuery) -> Iterator[tuple[str, dict[str, str]]]:
        """Yield scripts for cvc5 with their options. It has no limit on the depth of instances, so
        after a brief attempt it gets only those instances of the axioms that z3 needs.
        """
        quantified = self.write_script(query, partial(Axiom.format_quantified, has_weight=False))
        # With the reals of a potential, it is slower on the instances than on the axioms.
        limit = _CVC5_RESOURCE_LIMIT if query.uses_potentials else _CVC5_BRIEF_RESOURCE_LIMIT
        yield quantified, _CVC5_MODES[0] | {"rlimit-per": str(limit)}
        text = self.write_script(query)
        with suppress(SolverLimitError):
            for depth in query.depths:
                if used := create_solver(text, depth, self._resource_limit).find_instances():
                    yield self.write_script(query, partial(_format_instances, used)), {}
                    break
        yield from ((quantified, mode) for mode in _CVC5_MODES)

    # Translation

    def translate(
        self, condition: VerificationCondition
    ) -> Iterator[tuple[list[GraphTerm], ReadingScope]]:
        """Yield the formulas of each case of `condition`, and the scope of its conjuncts."""
        system, translator = self.system, self.system.translator
        loop_count, index = condition.case or (0, 0)
        case = self._enter_loops(condition.loops[:loop_count], [([], system.create_scope())])[index]
        for members, scope in self._enter_loops(condition.loops[loop_count:], [case], loop_count):
            formulas = [
                translator.translate_formula(conjunct, scope) for conjunct in condition.conjuncts
            ]
            if condition.is_local:
                closures = system.theory.closures
                formulas = [x for x in formulas if x.free or x.head not in closures]
            if t.FALSE not in (*members, *formulas):
                formulas += self._translate_facts(condition) + self._get_transition(
                    condition, scope
                )
                yield members + formulas, scope

    def enter_statement(self, condition: VerificationCondition) -> ReadingScope:
        """Return the scope within the loops of `condition`, in its own case or else the first."""
        scopes = self._enter_loops(condition.loops, [([], self.system.create_scope())])
        return (
            scopes[condition.case[1] if condition.case else 0][1]
            if scopes
            else self.system.create_scope()
        )

    def _enter_loops(
        self,
        loops: Sequence[core.Loop],
        cases: list[tuple[list[GraphTerm], ReadingScope]],
        first_index: int = 0,
    ) -> list[tuple[list[GraphTerm], ReadingScope]]:
        for index, loop in enumerate(loops, first_index):
            cases = [
                ([*members, *more], inner)
                for members, outer in cases
                for more, inner in self._enter_loop(loop, index, outer)
            ]
        return cases

    def _enter_loop(
        self, loop: core.Loop, index: int, outer: ReadingScope
    ) -> Iterator[tuple[list[GraphTerm], ReadingScope]]:
        """The variable becomes a constant, which is named after it so that scripts repeat."""
        system = self.system
        for case, inner in system.translator.iterate_cases(loop, outer):
            value = inner.bound[loop.variable]
            assert isinstance(value, Value)
            own = system.theory.get_constant(f"{loop.variable} {index}", value.term.sort)
            inner = inner.bind_name(loop.variable, value._replace(term=own))
            if isinstance(case, Binder):
                adjacent = (t.plus(own, t.number(k)) for k in (-1, 1) if own.sort == "Int")
                member = t.substitute(case.member, {case.variable: own})
                yield [member, *map(system.graph.tried, adjacent)], inner
            elif loop.is_single and value.kind == "boolean":
                yield [case, t.equal(own, value.term)], inner
            else:
                yield [case], outer.bind_name(loop.variable, value)

    def _translate_facts(self, condition: VerificationCondition) -> list[GraphTerm]:
        formulas = []
        for loops, body, is_about_transition in condition.facts:
            fact = c.aggregate_loops("all", body, loops)
            if condition.schedule:
                formulas += [fact] if is_about_transition else [fact, c.primed(fact)]
            elif not is_about_transition:
                formulas.append(fact)
        return [
            self.system.translator.translate_formula(x, self.system.create_scope())
            for x in formulas
        ]

    def _get_transition(
        self, condition: VerificationCondition, scope: ReadingScope
    ) -> list[GraphTerm]:
        """The system's `mover` may be any process that runs, such as one that `condition` names."""
        system = self.system
        if condition.schedule is None:
            return []
        formulas = [system.get_transition(condition.schedule, names_mover=not condition.is_local)]
        if named := next((x for x in condition.conjuncts if isinstance(x, core.Runs)), None):
            process = system.translator.translate_process(named.process, scope)
            formulas.append(t.equal(system.mover, process.term))
        return formulas

    def _translate_measure(self, measure: core.Expr) -> Measure:
        def evaluate(p: GraphTerm) -> GraphTerm:
            scope = self.system.create_scope({SUBJECT: v.process(p)})
            return self.system.translator.translate_integer(measure, scope)

        return evaluate

    # Tactics

    def _split_transition(self, formulas: list[GraphTerm]) -> list[FirstOrderQuery]:
        """Return smaller queries whose refutations refute `formulas`.

        Under a central daemon there is one for each action. Of the formulas that say only that
        something is so somewhere, the last is kept, since a rule puts the violation there.
        """
        system = self.system
        existential = [x for x in formulas if not x.arguments and x.head in system.theory.closures]
        kept = [x for x in formulas if x not in existential[:-1]]
        labels = system.moves[1:] if system.schedule.daemon == "central" else []
        cases = [system.translator.runs_action(system.mover, [label]) for label in labels]
        return [FirstOrderQuery([*kept, case]) for case in (*cases, t.not_(t.or_(*cases)))]

    def _list_inductions(
        self, formulas: list[GraphTerm], condition: VerificationCondition
    ) -> Iterator[FirstOrderQuery]:
        """The processes are finitely many, so each nonempty set of them has a minimum."""
        graph, theory = self.system.graph, self.system.theory
        someone = [theory.exists(graph.bind_process())]
        if condition.schedule and not condition.is_local:
            binder = graph.bind_process()
            someone.append(theory.exists(binder, self.system.is_busy(binder.variable)))
        for order in self._list_orders():
            yield FirstOrderQuery(formulas + someone, order)
            yield FirstOrderQuery(formulas + someone, partial(_negate_measure, order))

    def _list_orders(self) -> Iterator[Measure]:
        system, graph = self.system, self.system.graph

        def get_value(slot: ProcessVariable, is_capped: bool, p: GraphTerm) -> GraphTerm:
            value = system.now(slot, p, ()).term
            return t.minimum(value, graph.depth(p)) if is_capped else value

        yield from dict.fromkeys([graph.id, graph.index if graph.is_line else graph.depth])
        for slot in system.slots:
            if slot.kind == "integer" and not slot.key:
                yield partial(get_value, slot, False)
                yield partial(get_value, slot, True)

    def _list_line_anchors(self, condition: VerificationCondition) -> Iterator[GraphTerm]:
        """Yield true formulas that name the ends of a line, and the extreme members of some sets:
        the movers, and the processes that disagree with `first` on a variable.
        """
        system, graph = self.system, self.system.graph
        tests: list[GraphTerm] = []
        scalars = [slot for slot in system.slots if not slot.key and slot.kind != "process"]
        for state in (system.now, system.following) if condition.schedule else (system.now,):
            tests += (t.differ(*(state(x, p, ()).term for p in (P, graph.first))) for x in scalars)
        if condition.schedule:
            tests.insert(len(scalars), system.is_busy(P))
        yield graph.is_process(graph.left(graph.first))
        for test in tests:
            yield from (graph.is_process(graph.get_extreme(test, x)) for x in (False, True))


def _format_instances(used: Mapping[str, list[dict[str, str]]], axiom: Axiom, name: str) -> str:
    return axiom.format_instances(used.get(name, ()))


def _negate_measure(measure: Measure, p: GraphTerm) -> GraphTerm:
    return t.minus(t.ZERO, measure(p))
