"""The methods for `nat` and `int`, with the state that they share on one question."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from smtstab.claims import questions as q
from smtstab.engines.interface import ProgressListener, Target
from smtstab.engines.unbounded import predicates, ranking
from smtstab.engines.unbounded.recurrence import RecurrenceSearch
from smtstab.engines.word_unrolling import WordUnrolling
from smtstab.exceptions import InconclusiveError, InvalidEvidenceError
from smtstab.results import certificates as c
from smtstab.results.answers import Answer, Path
from smtstab.rules import monitors, recurrence
from smtstab.rules.goals import Goal, check_certificate
from smtstab.rules.solver import Solver
from smtstab.solvers.budget import Budget
from smtstab.solvers.horn import find_count_invariant
from smtstab.solvers.tuning import UNBOUNDED_EFFORTS, UnboundedEffort
from smtstab.symbolic import saved_terms
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.dynamics import FunctionalTransitionSystem
from smtstab.symbolic.reductions import build_path_specification, build_query, deadlock


class UnboundedSearch:
    """Each public method is a row of the registry, and continues where its last call stopped."""

    def __init__(
        self,
        encoding: Encoding,
        question: q.Search | q.Reached,
        target: Target,
        progress: ProgressListener,
    ) -> None:
        self.encoding, self.question, self.target = encoding, question, target
        inner = question.question if isinstance(question, q.Reached) else question
        self.is_about_cycles = isinstance(inner, q.FairCycle)
        self.admits_recurrence = isinstance(inner, q.FairCycle | q.Exceeds)
        self.has_fairness_monitors = build_path_specification(
            question, fair=False
        ) != build_path_specification(question)
        self._system = FunctionalTransitionSystem(
            encoding.words, build_path_specification(question)
        )
        self._unrolling = WordUnrolling(self._system, target, progress)
        self._recurrences = RecurrenceSearch(self._system, isinstance(question, q.Exceeds))
        self._failed_rankings: set[bool] = set()
        self._max_exceeded_count = -1

    def unroll_paths(self, effort: UnboundedEffort) -> Answer | None:
        is_exhausted = self._unrolling.search_to_depth(effort.max_depth)
        if self._unrolling.has_refuted:
            return Answer("smt", self._unrolling.best_path)
        return self._confirm_proof(c.Depth(self._unrolling.depth)) if is_exhausted else None

    def find_recurrence(self, effort: UnboundedEffort) -> Answer | None:
        def is_valid(path: Path, evidence: c.Recurrence) -> bool:
            return _is_confirmed(self.encoding, self.question, evidence, path)

        if solution := self._recurrences.find_recurrence(
            effort.max_depth, effort.max_period, is_valid
        ):
            path, evidence = solution
            return Answer("smt", path, evidence.certificate() if evidence else None)
        return None

    def find_ranking(self, fair: bool) -> Answer | None:
        """With `fair=False`, omit the fairness monitors: most protocols do not need them."""
        system = self._system if fair else self._unfair_system
        if fair not in self._failed_rankings and (terms := ranking.synthesize_ranking(system)):
            return self._confirm_proof(
                c.MonitoredProof.from_ranking(saved_terms.dump(system, terms), fair)
            )
        self._failed_rankings.add(fair)
        return None

    def bound_count(self, effort: UnboundedEffort) -> Answer | None:
        """Find an invariant that bounds the count. For the target `finite`, the guess doubles."""
        max_count = self.target if isinstance(self.target, int) else self._unrolling.weight
        while True:
            if self.target == "finite":
                max_count = 2 * self._max_exceeded_count + 3
                if max_count > 2 * effort.max_depth:
                    return None
            if max_count <= self._max_exceeded_count:
                return None
            if invariant := find_count_invariant(self._system, max_count):
                terms = saved_terms.dump(self._system, [invariant])
                return self._confirm_proof(c.MonitoredProof.from_count_invariant(terms, max_count))
            self._max_exceeded_count = max_count

    def create_undecided_error(self) -> InconclusiveError:
        proof = "a ranking function" if self.is_about_cycles else "a bound"
        outcome = f"neither {proof} nor a computation that rules one out"
        return _create_undecided_error(self.encoding, outcome)

    @cached_property
    def _unfair_system(self) -> FunctionalTransitionSystem:
        return FunctionalTransitionSystem(
            self.encoding.words, build_path_specification(self.question, fair=False)
        )

    def _confirm_proof(self, evidence: c.Evidence) -> Answer | None:
        # An unrolling is its own check. The other proofs come from searches that are not trusted.
        if isinstance(evidence, c.Depth) or _is_confirmed(self.encoding, self.question, evidence):
            worst_path = self._unrolling.best_path if self.target == "exact" else None
            return Answer("smt", worst_path, evidence.certificate())
        return None


def find_trap(
    encoding: Encoding, question: q.Trapped, answer_subquestion: Callable[[q.Question], Answer]
) -> Answer:
    """Seek a trap around a state from which some fair computation never reaches the goal."""
    deadlock_question, cycle_question = monitors.reduce_trap_question(question)
    path = Solver("z3").solve(build_query(encoding, deadlock(deadlock_question, at_start=False)))
    if path is None:
        answer = answer_subquestion(cycle_question)
        if not isinstance(answer.witness, Path):
            return answer
        path = answer.witness
    system = FunctionalTransitionSystem(encoding.words, build_path_specification(question))
    for state in dict.fromkeys(reversed(path.states)):
        codes = zip(encoding.words.slots, encoding.layout.codes(state, path.ids), strict=True)
        point = {slot: system.constant(slot, code) for slot, code in codes}
        with suppress(InconclusiveError), Budget(UNBOUNDED_EFFORTS[1].seconds):
            facts = predicates.list_facts_at(system, point)
            trap = predicates.run_houdini(system, facts, system.possible, system.following)
            evidence = c.WordTrap(saved_terms.dump(system, [trap]))
            if _is_confirmed(encoding, question, evidence, witness := Path([state], ids=path.ids)):
                return Answer("smt", witness, evidence.certificate())
    outcome = "a computation that never recovers, but no set that traps it"
    raise _create_undecided_error(encoding, outcome)


def _is_confirmed(
    encoding: Encoding, question: q.Question, evidence: c.Evidence, path: Path | None = None
) -> bool:
    try:
        check_certificate(
            monitors.CHECKERS | recurrence.CHECKERS,
            Goal(encoding, Solver("z3"), question, path),
            evidence.certificate(),
        )
    except InvalidEvidenceError:
        return False
    return True


def _create_undecided_error(encoding: Encoding, outcome: str) -> InconclusiveError:
    cell = encoding.instance.unbounded
    assert cell
    return InconclusiveError(
        f"`{cell.name}` is an unbounded {cell.domain}, and the search found {outcome}"
    )
