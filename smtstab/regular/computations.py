"""The transitions within a region, and what can be said of their computations."""

from functools import cached_property

from smtstab.claims import questions as q
from smtstab.language import core
from smtstab.language.constructors import DEADLOCKED
from smtstab.regular.dfa import DFA
from smtstab.regular.products import RankCondition
from smtstab.regular.ranks import RankProblem
from smtstab.regular.sizes import Sizes
from smtstab.regular.words import ENVIRONMENT, Case, RegularTransitionSystem

_MAX_IMAGES = 4
BEFORE, AFTER = 0, 1


class Computations:
    """The paths of a question. They visit all of `reached`, and nothing outside `region`."""

    def __init__(self, words: RegularTransitionSystem, question: q.Search, case: Case) -> None:
        self.words, self.case, self.question = words, case, question
        self.region = self.start = self.reached = words.states(question.region, case)
        if question.start:
            self.start = self.reached = self.region.within(words.states(question.start, case))
            inside = self._select_internal(self.region)
            for _ in range(_MAX_IMAGES):
                image = inside.within(self.reached, BEFORE).tracks(AFTER)
                if image.without(self.reached).is_empty:
                    self.region = self.reached
                    break
                self.reached = self.reached.union(image)

    def _select_outgoing(self, region: DFA) -> DFA:
        return self.words.get_transitions(self.question.schedule, self.case.marked).within(
            region, BEFORE
        )

    def _select_internal(self, region: DFA) -> DFA:
        inside = self._select_outgoing(region).within(region, AFTER)
        return self.filter_transitions(
            inside, self.question.each if isinstance(self.question, q.FairCycle) else None
        )

    def filter_transitions(self, transitions: DFA, node: core.Expr | None) -> DFA:
        if node is None:
            return transitions
        return self.words.satisfying(transitions, self.words.predicate(node, self.case))

    @cached_property
    def transitions(self) -> DFA:
        return self._select_internal(self.region)

    @cached_property
    def steps(self) -> DFA:
        return select_steps(self.transitions)

    def find_deadlock_sizes(self) -> tuple[Sizes, Sizes]:
        """Return the sizes at which some path certainly ends, and those at which one may."""
        deadlocked = self.words.states(DEADLOCKED, self.case)
        return self.reached.within(deadlocked).find_lengths(), self.region.within(
            deadlocked
        ).find_lengths()

    def find_two_cycle_sizes(self, often: core.Expr | None) -> Sizes:
        """Return the sizes at which a second step of the same processes undoes a step."""
        first_steps = self.filter_transitions(self.steps.within(self.reached, BEFORE), often)
        return first_steps.within(self.steps, AFTER, BEFORE, 2).find_lengths()

    def select_counted(self, unit: q.Unit | core.Expr) -> DFA:
        return (
            self.steps if isinstance(unit, str) else self.filter_transitions(self.transitions, unit)
        )

    def create_rank_problem(self, unit: q.Unit | core.Expr) -> RankProblem:
        """Return the problem of a rank that each counted transition lowers, and none raises."""
        counted = self.select_counted(unit)
        others = RankCondition(self.transitions.without(counted), AFTER, BEFORE)
        return RankProblem(self.region, [RankCondition(counted, AFTER, BEFORE, 1), others])

    def create_bound_problem(self, unit: q.Unit | core.Expr) -> RankProblem:
        """A rank that is at least what a path can still count, and at most the bound at the start.

        Rounds are counted as steps, since each begins with one.
        """
        top = RankCondition(self.start, BEFORE, None, bounded=True)
        if isinstance(unit, core.Expr):
            last = RankCondition(
                self.filter_transitions(self._select_outgoing(self.region), unit), None, BEFORE, 1
            )
        elif unit == "moves" and self.question.schedule.daemon != "central":
            last = RankCondition(self._select_outgoing(self.region), None, BEFORE, per_move=True)
            return RankProblem(
                self.region,
                [RankCondition(self.transitions, AFTER, BEFORE, per_move=True), last, top],
            )
        else:
            last = RankCondition(self.region, None, BEFORE, 1)
        return RankProblem(self.region, [*self.create_rank_problem(unit).conditions, last, top])


def select_steps(transitions: DFA) -> DFA:
    return transitions.filter_letters(lambda letter: letter[3] != ENVIRONMENT)
