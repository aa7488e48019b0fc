"""At which sizes a question has a witness.

A question about one state or one step is a DFA, and the lengths of its words answer it exactly. A
question about computations is ruled out by a rank, and shown by a deadlock or a cycle of two steps.
"""

from collections.abc import Callable
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.language import core
from smtstab.language.constructors import negation
from smtstab.regular.computations import Computations
from smtstab.regular.fair_cycles import FairCycles
from smtstab.regular.polynomials import Polynomial
from smtstab.regular.ranks import Ranker
from smtstab.regular.sizes import EVERY_SIZE, NO_SIZE, Sizes
from smtstab.regular.words import Case, RegularTransitionSystem
from smtstab.results.polynomials import format_polynomial
lazy from smtstab.regular.merges import MergeAnalysis

type Excess = Callable[[Polynomial, core.Expr, Case], Sizes]
"""The sizes at which a count that is at most the polynomial may be above the limit."""

NO_RANK = "no rank was found that the steps lower"


class WitnessSizes(NamedTuple):
    """There is a witness at each `certain` size, and at no size that is not `possible`.

    Both apply only to the sizes whose states are words. `unknown_reason` explains a difference
    between the two.
    """

    certain: Sizes
    possible: Sizes
    unknown_reason: str = ""

    def __or__(self, other: WitnessSizes) -> WitnessSizes:
        reason = self.unknown_reason if self.possible != self.certain else other.unknown_reason
        return WitnessSizes(self.certain | other.certain, self.possible | other.possible, reason)


NEVER = WitnessSizes(NO_SIZE, NO_SIZE)


class Decider:
    """Answers questions on words of one shape. It searches for ranks only for `target_sizes`."""

    def __init__(
        self, words: RegularTransitionSystem, ranker: Ranker, excess: Excess, target_sizes: Sizes
    ) -> None:
        self.words, self.ranker, self.excess, self.target_sizes = (
            words,
            ranker,
            excess,
            target_sizes,
        )

    def find_witness_sizes(self, question: q.Question, case: Case, name: str) -> WitnessSizes:
        """Return the sizes at which `question` has a witness. `name` is the key of its ranks."""
        words = self.words
        if (wider := q.widen_question(question)) is not question:
            reason = "it is proved for every N only if it is true of all states and all processes"
            return WitnessSizes(
                NO_SIZE, self.find_witness_sizes(wider, case, name).possible, reason
            )
        match question:
            case q.Unstable():
                reason = "the weakest invariant is computed for one N; state one as `legitimate`"
                return WitnessSizes(NO_SIZE, EVERY_SIZE, reason)
            case q.AnyState():
                return _create_exact_sizes(
                    words.states(question.predicate, case, question.spec).find_lengths()
                )
            case q.AnyStep():
                predicate = words.predicate(question.predicate, case)
                transitions = words.get_transitions(question.schedule, case.marked)
                return _create_exact_sizes(words.satisfying(transitions, predicate).find_lengths())
            case q.Deadlock():
                reason = "no invariant was found that keeps these computations from a deadlock"
                return WitnessSizes(
                    *Computations(words, question, case).find_deadlock_sizes(), reason
                )
            case q.FairCycle():
                return self._find_cycle_sizes(question, case, name)
            case q.Exceeds():
                return self._find_exceeding_sizes(question, case, name)
            case q.CoinTrap():
                loop = question.with_any_probability()
                reason = "for every N, probability 1 is proved only of what is sure"
                return WitnessSizes(
                    Sizes.below(0), self._find_cycle_sizes(loop, case, name).possible, reason
                )
            case q.Trapped():
                outside, schedule = negation(question.goal), question.schedule
                deadlocks = self.find_witness_sizes(q.Deadlock(outside, None, schedule), case, name)
                fair_cycles = self._find_cycle_sizes(
                    q.FairCycle(outside, None, schedule._replace(fairness="none")), case, name
                )
                reason = "weak stabilization is proved only by convergence, and " + NO_RANK
                return WitnessSizes(
                    deadlocks.certain, deadlocks.possible | fair_cycles.possible, reason
                )
        assert not isinstance(question, q.Reached)
        if isinstance(question, q.StrayMerge):
            return _create_exact_sizes(MergeAnalysis(words, question).find_stray_sizes())
        reason = "the forced states have no disallowed merge, but the allowed states do"
        return WitnessSizes(*MergeAnalysis(words, question).find_forced_sizes(), reason)

    def _find_cycle_sizes(self, question: q.FairCycle, case: Case, name: str) -> WitnessSizes:
        paths = Computations(self.words, question, case)
        possible, cycles = paths.steps.find_lengths(), paths.find_two_cycle_sizes(question.often)
        if question.often:
            possible &= paths.select_counted(question.often).find_lengths()
        fair = FairCycles(paths, self.ranker, self.target_sizes, name)
        if uses_fairness := question.schedule.ends_rounds:
            possible &= fair.prune_by_automata()
        # One cycle, fair or not, rules out a rank that every step lowers.
        if possible & self.target_sizes and not cycles:
            units: dict[str, q.Unit | core.Expr] = {name: "steps"}
            if question.often:
                units = {f"{name} (changes)": question.often, **units}
            for key, unit in units.items():
                if (
                    self.ranker.rank(
                        key, paths.create_rank_problem(unit), self.words, _accept_any_bound
                    )
                    is not None
                ):
                    return NEVER
        if uses_fairness and possible & self.target_sizes:
            possible &= fair.prune_by_induction()
        if uses_fairness and possible & self.target_sizes:
            possible &= fair.prune_by_ranks()
        if question.schedule.fairness != "none":
            return WitnessSizes(NO_SIZE, possible, NO_RANK + ", with fairness or without")
        return WitnessSizes(cycles, possible, NO_RANK)

    def _find_exceeding_sizes(self, question: q.Exceeds, case: Case, name: str) -> WitnessSizes:
        paths, limit = Computations(self.words, question, case), question.limit
        if limit is None:
            bound_of_rank = self.ranker.rank(
                name, paths.create_rank_problem(question.unit), self.words, _accept_any_bound
            )
            return (
                NEVER if bound_of_rank is not None else WitnessSizes(NO_SIZE, EVERY_SIZE, NO_RANK)
            )

        def is_sufficient(bound: Polynomial) -> bool:
            return (self.excess(bound, limit, case) & self.target_sizes).is_finite

        problem = paths.create_bound_problem(question.unit)
        if (bound := self.ranker.rank(name, problem, self.words, is_sufficient)) is None:
            return WitnessSizes(NO_SIZE, EVERY_SIZE, NO_RANK)
        reason = f"the best bound found, {format_polynomial(bound)}, is above the limit"
        return WitnessSizes(NO_SIZE, self.excess(bound, limit, case), reason)


def _create_exact_sizes(sizes: Sizes) -> WitnessSizes:
    return WitnessSizes(sizes, sizes)


def _accept_any_bound(bound: Polynomial) -> bool:
    return True
