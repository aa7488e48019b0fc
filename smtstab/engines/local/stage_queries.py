"""The queries with which the search tests a candidate stage, directly on literals.

They mirror the conditions of the steps that `rules.stages` makes of a finished proof. A *settled*
value is one that is constant in the recurrent suffix of an endless computation.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, cast

from smtstab.claims import questions as q
from smtstab.exceptions import InconclusiveError
from smtstab.model.fairness import FairnessUnits
from smtstab.results.local_proofs import Part, Stage
from smtstab.symbolic.bits.circuit import TRUE, Lit, neg
from smtstab.symbolic.bits.local_steps import LocalAction, LocalSteps


def is_supported_question(question: q.Question) -> bool:
    """Return whether the queries here apply: `question` sets only the fields that they read."""
    match question:
        case q.Exceeds(region, start, schedule, "steps" | "moves" | "rounds" as unit, limit):
            return question == q.Exceeds(region, start, schedule, unit, limit)
        case q.FairCycle(region, start, schedule, each, often):
            return question == q.FairCycle(region, start, schedule, each, often)
    return False


def as_literals(number: Sequence[int]) -> Sequence[Lit]:
    """Return `number`, the bits of a loaded value, with the type of literals."""
    return cast("Sequence[Lit]", number)


class Fact(NamedTuple):
    """`holds` is true of every transition of the suffix, and the number `settled` is constant."""

    holds: Lit
    settled: Sequence[Lit]
    processes: frozenset[int]


class LocalQuery(NamedTuple):
    """A conjunction that must be unsatisfiable. If `twice`, it is about two transitions."""

    goal: list[Lit]
    twice: bool = False


class RecurrentSuffixFacts:
    """The facts derived about the recurrent suffix of any witness of `question`.

    An entry of `facts` is None if it depended on a supposition that has since been refuted.
    """

    def __init__(self, steps: LocalSteps, question: q.FairCycle | q.Exceeds) -> None:
        self.steps, self.question, self.circuit = steps, question, steps.circuit
        self.facts: list[Fact | None] = []
        self.is_empty = False
        self._supposed: list[int] = []

    @cached_property
    def region(self) -> Lit:
        region = self.steps.predicate(self.question.region)
        if not self.steps.state.issuperset(self.circuit.support([region])):
            raise InconclusiveError("a local argument needs a goal that depends on the state alone")
        return region

    @cached_property
    def units(self) -> dict[str, list[LocalAction]]:
        """The sets of actions to which a witness is at least weakly fair, by name."""
        steps, schedule = self.steps, self.question.schedule
        actions_by_unit: dict[str, list[LocalAction]] = {}
        if isinstance(self.question, q.FairCycle) and schedule.fairness != "none":
            local = {x.action: x for own in steps.actions for x in own}
            units = FairnessUnits(steps.instance, schedule.per).all
            actions_by_unit = {
                unit.name: [local[a] for a in unit.actions if a in local] for unit in units
            }
        if schedule.daemon == "synchronous":
            actions_by_unit |= {str(p): steps.moves(p) for p in steps.instance.processes}
        return actions_by_unit

    @property
    def is_strongly_fair(self) -> bool:
        """Whether the witness is strongly fair to all `units`. Synchrony does not imply it."""
        schedule = self.question.schedule
        if schedule.daemon == "synchronous":
            return False
        return isinstance(self.question, q.FairCycle) and schedule.fairness == "strong"

    # Queries

    def list_premises(self, part: Part, twice: bool) -> tuple[list[Lit], list[Lit]]:
        """Return the pieces of the transition relation for `part`, and a literal for each fact in
        `part.uses`.

        If `twice`, both cover two transitions.
        """
        steps, facts = self.steps, [self._get_fact(k) for k in part.uses]
        others = [*(fact.processes for fact in facts), *map(steps.readers, as_literals(part.value))]
        pieces = steps.pieces(part.movers, frozenset[int]().union(*others))
        if not twice:
            return pieces, [fact.holds for fact in facts]
        return [*pieces, *map(steps.twin, pieces)], [
            self._apply_to_both_transitions(fact) for fact in facts
        ]

    def _get_fact(self, index: int) -> Fact:
        fact = self.facts[index]
        assert fact, "the fact depended on a refuted supposition"
        return fact

    def _apply_to_both_transitions(self, fact: Fact) -> Lit:
        steps = self.steps
        same = steps.equal(fact.settled, [*map(steps.twin, fact.settled)])
        return self.circuit.and_(fact.holds, steps.twin(fact.holds), same)

    def iterate_queries(self, stage: Stage, part: Part) -> Iterator[LocalQuery]:
        """Yield the queries that, together with its premises, establish `part` of `stage`."""
        steps, value = self.steps, as_literals(part.value)
        match stage.rule:
            case "falls":
                yield LocalQuery([steps.less(value, [*map(steps.after, value)])])
            case "least" | "induction":
                if part.key:
                    yield LocalQuery([neg(steps.unchanged(as_literals(part.key)))])
                yield LocalQuery(
                    [
                        *self._encode_local_minimum(value),
                        *self._encode_induction_hypothesis(stage, part),
                    ],
                    twice=True,
                )
            case "never":
                yield LocalQuery([self._encode_firing(part)])
            case "given":
                yield LocalQuery([self.region, neg(_get_predicate(part))])
            case "fair" | "starves":
                yield from self._list_fairness_queries(part, strong=stage.rule == "starves")
            case "suppose":
                yield LocalQuery([neg(steps.unchanged([_get_predicate(part)]))])
            case "ends":
                yield LocalQuery(self._encode_remaining_step(part))

    def _encode_local_minimum(self, value: Sequence[Lit]) -> list[Lit]:
        """Encode that the first transition lowers `value` to where the second raises it from."""
        steps = self.steps
        _, low, second_start, _ = values = self._list_values(value)
        return [
            steps.less(low, values[0]),
            steps.equal(low, second_start),
            steps.less(second_start, values[3]),
        ]

    def _list_values(self, number: Sequence[Lit]) -> list[list[Lit]]:
        """Return `number` before and after the first transition, and then the second."""
        first = [[*number], [*map(self.steps.after, number)]]
        return first + [[*map(self.steps.twin, own)] for own in first]

    def _encode_induction_hypothesis(self, stage: Stage, part: Part) -> Iterator[Lit]:
        """Yield what the nearby parts of `stage` satisfy if `part` is the least counterexample."""
        steps, circuit, near = self.steps, self.circuit, self.steps.near(part.movers)
        least = [*map(steps.after, as_literals(part.value))]
        for other in stage.parts:
            if other is not part and other.process in near:
                first, *rest = values = self._list_values(as_literals(other.value))
                if stage.rule == "least":
                    is_below = circuit.or_(*(steps.less(own, least) for own in values))
                else:
                    is_below = steps.less(as_literals(other.key), as_literals(part.key))
                yield circuit.implies(
                    is_below, circuit.and_(*(steps.equal(first, own) for own in rest))
                )

    def _list_fairness_queries(self, part: Part, strong: bool) -> Iterator[LocalQuery]:
        steps, unit, now = self.steps, self.units[part.unit], _get_predicate(part)
        yield LocalQuery([neg(now), neg(steps.enabled(unit))])
        if strong:
            yield LocalQuery([steps.fires(unit)])
        else:
            yield LocalQuery([neg(now), steps.fires(unit), neg(steps.after(now))])
            yield LocalQuery([now, neg(steps.after(now))])

    def _encode_remaining_step(self, part: Part) -> list[Lit]:
        """Encode a step which, if `part` has movers, is one that the question allows.

        If `part.unit` is `often`, encode instead a transition of the kind that must recur.
        """
        steps, question = self.steps, self.question
        goal = steps.fires(x for p in steps.instance.processes for x in steps.moves(p))
        if not part.movers:
            return [goal]
        region, each = self.region, TRUE
        if isinstance(question, q.FairCycle):
            each = steps.predicate(question.each)
            goal = steps.predicate(question.often) if part.unit == "often" else goal
        return [region, steps.after(region), each, goal]

    def _encode_firing(self, part: Part) -> Lit:
        own = self.steps.actions[part.process]
        return self.steps.fires(own[k] for k in part.actions)

    # Conclusions

    def accept_stage(self, stage: Stage) -> None:
        """Add one fact for each part of `stage`, whose queries must be unsatisfiable."""
        for part in stage.parts:
            self.facts.append(self._derive_fact(stage, part))

    def withdraw_supposition(self) -> None:
        """Remove the last supposition, and every fact derived after it."""
        del self.facts[self._supposed.pop() :]

    def _derive_fact(self, stage: Stage, part: Part) -> Fact | None:
        steps, value = self.steps, as_literals(part.value)
        match stage.rule:
            case "falls" | "least" | "induction":
                processes = frozenset[int]().union(*map(steps.readers, value))
                return Fact(steps.unchanged(value), value, processes)
            case "never":
                return Fact(neg(self._encode_firing(part)), (), frozenset([part.process]))
            case "ends" if not self._supposed:
                self.is_empty = True
                return None
            case "ends":
                first_index = self._supposed.pop()
                (supposed,) = self._get_fact(first_index).settled
                self.facts[first_index:] = [None] * (len(self.facts) - first_index)
                return self._create_invariant_fact(neg(supposed))
            case "suppose":
                self._supposed.append(len(self.facts))
        return self._create_invariant_fact(_get_predicate(part))

    def _create_invariant_fact(self, now: Lit) -> Fact:
        return Fact(self.circuit.and_(now, self.steps.after(now)), [now], self.steps.readers(now))


def _get_predicate(part: Part) -> Lit:
    (bit,) = part.value
    return Lit(bit)
