"""Questions as queries and as courses. Engines and `recheck` both start from these."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.exceptions import InconclusiveError
from smtstab.language.constructors import DEADLOCKED, TRUE, conjunction, negation, primed
from smtstab.model.instance import Instance
from smtstab.model.instantiate import evaluate_constant
from smtstab.results.answers import Path
from smtstab.symbolic.algebra import SatisfyTerms
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.permutations import with_permutation
from smtstab.symbolic.bits.transitions import blast
from smtstab.symbolic.terms import Term, cone, is_decidable
from smtstab.symbolic.transitions import WordTransition, transition
from smtstab.symbolic.weighted import PathPrefix, PathSpecification

type Satisfy = Callable[[Circuit, Sequence[Lit]], frozenset[Lit] | None]
"""The true variables of a solution to a conjunction, or None if it is proved to have none."""

_WORD_SECONDS, _UNDECIDABLE_SECONDS = 2.0, 20.0


class Query(NamedTuple):
    """A state, or with `step` a transition, that satisfies `goal`."""

    encoding: Encoding
    goal: Term
    step: WordTransition | None = None

    def conjuncts(self) -> list[Term]:
        """The whole query at word level, without primes."""
        system, step = self.encoding.words, self.step
        parts = [*step.allowed, step.after()(self.goal)] if step else [self.goal]
        reads_ids = system.reads_ids([*parts, *(step.updates.values() if step else ())])
        return [*system.padding, *parts, *([system.permutation] if reads_ids else [])]

    def solve(self, satisfy: Satisfy) -> Path | None:
        """Wide arithmetic goes first to the encoding's word-level solver, if it has one."""
        solver = self.encoding.algebra.solver
        if solver and self._is_unbounded():
            is_false = self.goal is self.encoding.words.terms.false
            return None if is_false else self._in_words(solver)
        if solver and self._is_wide():
            with suppress(InconclusiveError):
                return self._in_words(solver)
        return self._in_bits(satisfy)

    def _is_unbounded(self) -> bool:
        parameters = self.encoding.grounder.parameters
        has_parameter = bool(parameters) and not parameters.isdisjoint(cone([self.goal]))
        return has_parameter or bool(self.encoding.instance.unbounded)

    def _is_wide(self) -> bool:
        parts = [*self.step.allowed, *self.step.updates.values()] if self.step else []
        return any(part.wide for part in (self.goal, *parts))

    def _in_words(self, solver: SatisfyTerms) -> Path | None:
        system = self.encoding.words
        conjuncts = [self.encoding.algebra.reduced(term) for term in self.conjuncts()]
        seconds: float | None = _WORD_SECONDS
        if self._is_unbounded():
            seconds = None if is_decidable(conjuncts) else _UNDECIDABLE_SECONDS
        if (solution := solver(conjuncts, seconds)) is None:
            return None
        value = system.valuation(solution)
        ids = tuple(solution.get(slot, p) for p, slot in enumerate(system.ids))
        path = Path([system.state(value)], ids=ids or None)
        if step := self.step:
            path.states.append(system.state(value, step.updates))
            path.moves.append(tuple(action for action, fires in step.fires if value(fires).data))
        return path

    def _in_bits(self, satisfy: Satisfy) -> Path | None:
        encoding, circuit = self.encoding, self.encoding.circuit
        encoding.require_finite()
        step = blast(encoding, self.step) if self.step else None
        after = encoding.blaster.after(step.updates if step else {})
        if (goal := after.literal(self.goal)) == FALSE:
            return None
        conjuncts = [*encoding.domain, *(step.allowed if step else ()), goal]
        if encoding.reads_ids([*conjuncts, *(step.updates.values() if step else ())]):
            true = with_permutation(encoding, conjuncts, partial(satisfy, circuit))
        else:
            true = satisfy(circuit, conjuncts)
        if true is None:
            return None
        path = Path([encoding.state(true)], ids=encoding.ids(true))
        if step:
            values = circuit.evaluate([step.updates.get(x, x) for x in encoding.variables], true)
            following = {x for x, value in zip(encoding.variables, values, strict=True) if value}
            path.states.append(encoding.state(following))
            path.moves.append(step.actions(true))
        return path


def build_query(encoding: Encoding, question: q.AnyState | q.AnyStep) -> Query:
    if isinstance(question, q.AnyState):
        encoding = encoding.universe(question.spec)
        return term_query(encoding, encoding.grounder.ground(question.predicate)[0], None)
    return term_query(encoding, encoding.grounder.ground(question.predicate)[0], question.schedule)


def term_query(encoding: Encoding, goal: Term, schedule: q.Schedule | None) -> Query:
    system = encoding.words
    if schedule is None or goal is system.terms.false:
        return Query(encoding, goal)
    step = transition(system, system.active(schedule.environment), schedule.daemon)
    return Query(encoding, goal, step)


def deadlock(question: q.Deadlock, at_start: bool) -> q.AnyState:
    """A deadlock in the region: any, or one that is itself a start."""
    return q.AnyState(
        conjunction(question.region, question.start if at_start else None, DEADLOCKED)
    )


def normal(instance: Instance, question: q.Question) -> q.Question:
    """A question that has a witness just if this one has, and asks for no path if it need not."""
    if isinstance(question, q.Reached):
        inner = normal(instance, question.question)
        if isinstance(inner, q.Deadlock) and inner.start is None:
            inner = deadlock(inner, at_start=False)
        return q.restrict_to_origin(question.origin, inner, question.schedule)
    if isinstance(question, q.Exceeds) and (get_weight_limit(instance, question) or 0) < 0:
        return q.AnyState(question.start or TRUE)
    return question


def immediate(question: q.Question) -> q.AnyState | None:
    """The witnesses of a normal question that have no transition, which its course misses."""
    if isinstance(question, q.Reached):
        inner = immediate(question.question)
        return inner and q.AnyState(conjunction(question.origin, inner.predicate))
    if isinstance(question, q.Deadlock):
        return deadlock(question, at_start=True)
    return question if isinstance(question, q.AnyState) else None


def get_weight_limit(instance: Instance, question: q.Question) -> int | None:
    """The most weight that a path of its course may gather, or None if any finite weight."""
    if isinstance(question, q.Reached):
        return get_weight_limit(instance, question.question)
    if isinstance(question, q.Exceeds) and question.limit is not None:
        return int(evaluate_constant(instance, question.limit, int))
    return 0 if isinstance(question, q.Deadlock | q.AnyState | q.AnyStep) else None


def arrival(question: q.Reached) -> q.Exceeds:
    """A path with a transition that is the step, or leads to the state, that is to be reached."""
    inner = question.question
    if isinstance(inner, q.AnyState):
        inner = q.AnyStep(primed(inner.predicate), question.schedule)
    assert isinstance(inner, q.AnyStep)
    return q.create_step_search(question.origin, inner)


def _specify_with_prefix(question: q.Reached, fair: bool) -> PathSpecification:
    if not isinstance(inner := question.question, q.Search):
        return build_path_specification(arrival(question))
    at_once = immediate(inner)
    prefix = PathPrefix(question.origin, primed(at_once.predicate) if at_once else None)
    return replace(build_path_specification(inner, fair), prefix=prefix)


def build_path_specification(
    question: q.Search | q.Reached | q.Trapped, fair: bool = True
) -> PathSpecification:
    """The system in which a witness shows as weight: any weight for `Deadlock`, and endless weight
    for `FairCycle`. Leaving fairness out only adds witnesses.
    """
    if isinstance(question, q.Reached):
        return _specify_with_prefix(question, fair)
    daemon, fairness, environment, per = question.schedule
    if isinstance(question, q.Trapped):
        return PathSpecification(negation(question.goal), None, daemon, False, "steps")
    common = (question.region, question.start, daemon, environment)
    if isinstance(question, q.Deadlock):
        return PathSpecification(*common, primed(conjunction(question.region, DEADLOCKED)))
    if isinstance(question, q.Exceeds):
        # Every synchronous step is a whole round.
        simple = question.unit == "rounds" and daemon == "synchronous"
        return PathSpecification(
            *common, "steps" if simple else question.unit, among=question.among
        )
    # Only the environment can enable a process, and disable it again, between synchronous steps.
    built_in = (daemon, per) == ("synchronous", "process") and (
        fairness == "weak" or not environment
    )
    if not fair or fairness == "none" or built_in:
        return PathSpecification(*common, "steps", question.each, question.often)
    return PathSpecification(*common, fairness, question.each, question.often, per=per)
