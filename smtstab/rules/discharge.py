"""Discharging verification conditions on one instance, by grounding them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from math import inf
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.claims.plan import Plan
from smtstab.exceptions import InconclusiveError, UnsupportedFragmentError
from smtstab.language import constructors as c
from smtstab.language import core
from smtstab.language.errors import ModelError
from smtstab.proofs.conditions import VerificationCondition
from smtstab.proofs.expressions import is_constant
from smtstab.proofs.polynomials import Polynomial
from smtstab.results.answers import Path
from smtstab.solvers.budget import check_budget
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.expressions import SymbolicScope, is_known
from smtstab.symbolic.model_errors import Solve
from smtstab.symbolic.reductions import Query, term_query
from smtstab.symbolic.terms import Term
from smtstab.symbolic.values import Symbolic


class Counterexample(NamedTuple):
    """A state or a transition that violates a condition, with its loop variables at `values`.

    A variable over `nat` or `int` is not among them.
    """

    path: Path
    values: dict[str, core.Value]


class GroundDischarger:
    """A loop over `nat` or `int` leaves an integer variable, and each other is written out."""

    def __init__(self, encoding: Encoding, solve: Solve) -> None:
        self.encoding, self._solve = encoding, solve
        self._grounder, self._terms = encoding.grounder, encoding.words.terms
        self._refuted: set[tuple[Term, object]] = set()

    @cached_property
    def params(self) -> Mapping[str, Polynomial]:
        return {name: Polynomial.of(x) for name, x in self.encoding.instance.params.items()}

    def count_cases(self, loops: tuple[core.Loop, ...]) -> int:
        return 1

    def is_valid(self, condition: VerificationCondition, is_guess: bool = False) -> bool:
        return self.find_counterexample(condition) is None

    def find_counterexample(self, condition: VerificationCondition) -> Counterexample | None:
        with _refuse_static_errors():
            for goal, scope in self._ground_cases(condition):
                check_budget()
                if (key := (goal, condition.schedule)) in self._refuted:
                    continue
                if path := self._solve(self._create_query(goal, condition)):
                    return Counterexample(path, self._get_values(scope))
                self._refuted.add(key)
        return None

    def require_sound_loops(self, plan: Plan) -> None:
        """Raise `InconclusiveError` unless no value of an unbounded loop is a model error."""
        grounder, t = self._grounder, self._terms
        if plan.is_finite:
            return
        uses = [(use.expression, use.schedule) for use in plan.uses]
        constants: list[core.Loop | core.Expr] = [*plan.loops]
        for obligation in plan.obligations:
            if limit := q.get_limit(obligation.question):
                is_false = c.comparison(limit, "<", limit)
                uses.append((c.aggregate_loops("any", is_false, obligation.loops), None))
                constants.append(limit)
        for node in constants:
            if not is_constant(self.encoding.instance.module, node):
                raise UnsupportedFragmentError("a loop or a limit may read the state", node.at)
        for whole, schedule in uses:
            assert isinstance(whole, core.Aggregate)
            with _refuse_static_errors():
                grounder.begin()
                top = SymbolicScope(grounder.now)
                for is_member, scope in self._enter_loops(whole.loops, top, t.true, None):
                    grounder.under(is_member, partial(grounder.truth, whole.body, scope))
                fault = t.or_(*grounder.faults)
            if self._solve(term_query(self.encoding, fault, schedule)):
                raise InconclusiveError("a model error arises at a large value of a loop")

    def _create_query(self, goal: Term, condition: VerificationCondition) -> Query:
        """A transition has a variable for a choice only if it has a choice, so tie them all."""
        query, t, system = (
            term_query(self.encoding, goal, condition.schedule),
            self._terms,
            self.encoding.words,
        )
        if query.step is None:
            return query
        fires = dict(query.step.fires)
        for action in system.numbers:
            if (choice := system.get_choice(action)) is not fires.get(action):
                goal = t.and_(goal, choice if action in fires else t.not_(choice))
        return query._replace(goal=goal)

    def _ground_cases(
        self, condition: VerificationCondition
    ) -> Iterator[tuple[Term, SymbolicScope]]:
        grounder, t = self._grounder, self._terms
        grounder.begin()
        cases = list(self._enter_loops(condition.loops, SymbolicScope(grounder.now), t.true, None))
        for is_member, scope in cases:
            grounder.begin()
            conjuncts = (grounder.truth(conjunct, scope) for conjunct in condition.conjuncts)
            if (goal := t.and_(is_member, grounder.lazily(True, conjuncts))) is not t.false:
                yield t.and_(goal, *self._ground_facts(condition, scope)), scope

    def _ground_facts(
        self, condition: VerificationCondition, scope: SymbolicScope
    ) -> Iterator[Term]:
        """A loop over `nat` or `int` is instantiated at 0, and around each integer of `scope`."""
        grounder, t = self._grounder, self._terms
        rigid = grounder.primed(scope).bound.values()
        integers = [x.term for x in rigid if isinstance(x, Symbolic) and x.sort == "integer"]
        samples = [t.const(0), *(t.add(x, t.const(k)) for x in integers for k in (-1, 0, 1))]
        for loops, body, is_about_transition in condition.facts:
            bodies = [] if is_about_transition and not condition.schedule else [body]
            if condition.schedule and not is_about_transition:
                bodies.append(c.primed(body))
            for is_member, inner in self._enter_loops(
                loops, SymbolicScope(grounder.now), t.true, samples
            ):
                yield from (t.implies(is_member, grounder.truth(x, inner)) for x in bodies)

    def _enter_loops(
        self,
        loops: Sequence[core.Loop],
        scope: SymbolicScope,
        is_member: Term,
        samples: Sequence[Term] | None,
    ) -> Iterator[tuple[Term, SymbolicScope]]:
        grounder, t = self._grounder, self._terms
        if not loops:
            yield is_member, scope
            return
        loop, *rest = loops
        if not isinstance(loop.over, core.Integers):
            for present, inner in grounder.scopes([loop], scope, is_member):
                yield from self._enter_loops(rest, inner, present, samples)
            return
        if samples is None:
            parameter = t.variable(f"{loop.variable} {len(loops)}", 0, "integer", -inf, inf)
            grounder.parameters.add(parameter)
        for value in dict.fromkeys([parameter] if samples is None else samples):
            inner = scope.binding(loop.variable, grounder.values.integer(value))
            tests = [t.not_(t.lt(value, t.const(0)))] if loop.over.is_natural else []
            if loop.condition:
                is_tested = t.and_(is_member, *tests)
                tests.append(
                    grounder.under(is_tested, partial(grounder.truth, loop.condition, inner))
                )
            if (present := t.and_(is_member, *tests)) is not t.false:
                yield from self._enter_loops(rest, inner, present, samples)

    def _get_values(self, scope: SymbolicScope) -> dict[str, core.Value]:
        symbols = {code: name for name, code in self.encoding.instance.symbols.items()}
        known = {
            name: x for name, x in scope.bound.items() if isinstance(x, Symbolic) and is_known(x)
        }
        return {
            name: None
            if x.none.data
            else symbols[x.term.data]
            if x.sort == "symbol"
            else x.term.data
            for name, x in known.items()
        }


@contextmanager
def _refuse_static_errors() -> Iterator[None]:
    """An expression of a proof may be ill-typed, or have a set that depends on a `nat` loop."""
    try:
        yield
    except ModelError as error:
        raise UnsupportedFragmentError(error.message, error.position) from None
