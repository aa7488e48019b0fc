"""Replacing a filling by one that passes the same checks and has cheaper decision lists.

This is hill climbing. A mutation drops a case or a test, or changes an outcome. In a second phase,
the solver may repair the other entries of a mutated filling.
"""

from collections.abc import Iterator
from itertools import takewhile

from smtstab.language.errors import Position
from smtstab.synthesis.decision_lists import DecisionList, DecisionListLearner, GuardedValue
from smtstab.synthesis.graphs import Array
from smtstab.synthesis.search import FillingSearch

_MAX_WORK, _WORK_PER_TEST, _WORK_PER_MUTATION = 12_000_000, 15, 2000
"""In units of `FillingSearch.work`, about thirty million a second. A count in place of a timeout
makes the filled text independent of the machine."""
_MAX_REPAIR_CANDIDATES = 6
_MAX_CASES_TO_RELEARN = 6  # A longer list that a mutation has improved is not learned again.
_MIN_IMPROVEMENT = 0.01  # the least difference between two costs


class FillingSimplifier:
    """Invariant: `candidate` passes the checks of `search`, and the decision lists compute it."""

    def __init__(self, search: FillingSearch, candidate: Array) -> None:
        self.search, self.candidate = search, candidate
        self._learners = {at: DecisionListLearner(x) for at, x in search.tables.tables.items()}
        self._lists = {hole: self._learn_list(hole, candidate) for hole in self._learners}
        self._tried = {(candidate.tobytes(), False)}

    def format_bodies(self) -> dict[Position, str]:
        return {hole: cases.format_expression() for hole, cases in self._lists.items()}

    def simplify_filling(self) -> None:
        max_work = self.search.work + _MAX_WORK

        def has_work_left(_: object = None) -> bool:
            return self.search.work < max_work

        for allow_repair in (False, True):
            has_improved = has_work_left()
            while has_improved:
                has_improved = False
                for hole in self._lists:
                    while any(
                        self._try_mutation(hole, mutation, allow_repair)
                        for mutation in takewhile(has_work_left, self._generate_mutations(hole))
                    ):
                        has_improved = True

    def _generate_mutations(self, hole: Position) -> Iterator[DecisionList]:
        (cases, default), outcomes = self._lists[hole], self._learners[hole].outcomes
        for k in reversed(range(len(cases))):
            yield DecisionList(cases[:k] + cases[k + 1 :], default)
        for k, (tests, outcome) in enumerate(cases):
            variants = [
                GuardedValue(tests[:j] + tests[j + 1 :], outcome) for j in range(len(tests))
            ]
            used = dict.fromkeys(case.outcome for case in cases)
            variants += [GuardedValue(tests, x) for x in (*used, *outcomes) if x != outcome]
            for case in dict.fromkeys(variants):
                if case.tests:
                    yield DecisionList((*cases[:k], case, *cases[k + 1 :]), default)
                else:
                    yield DecisionList(cases[:k], case.outcome)

    def _try_mutation(self, hole: Position, mutation: DecisionList, allow_repair: bool) -> bool:
        """Return whether `mutation` of the list of `hole` led to a cheaper filling."""
        self.search.work += _WORK_PER_MUTATION
        codes, entries = mutation.evaluate_rows(), self._learners[hole].entries
        if -1 in codes:
            return False
        (candidate := self.candidate.copy())[entries] = codes
        changed = (candidate != self.candidate).nonzero()[0].tolist()
        if not changed:
            return self._adopt_if_cheaper(candidate, hole, mutation)
        if (key := (candidate.tobytes(), allow_repair)) in self._tried:
            return False
        self._tried.add(key)
        if not allow_repair:
            is_correct = self.search.check_external_candidate(candidate)
            return is_correct and self._adopt_if_cheaper(candidate, hole, mutation)
        if mutation.cost >= self._lists[hole].cost:
            return False
        fixed = {entry: int(candidate[entry]) for entry in changed}
        repaired = self.search.repair_candidate(candidate, fixed, _MAX_REPAIR_CANDIDATES)
        return repaired is not None and self._adopt_if_cheaper(repaired, hole, mutation)

    def _adopt_if_cheaper(
        self, candidate: Array, mutated_hole: Position, mutation: DecisionList
    ) -> bool:
        """Adopt `candidate` if its lists cost less. `mutation` need not compute it."""
        lists = {}
        for hole, learner in self._learners.items():
            current, codes = self._lists[hole], candidate[learner.entries].tolist()
            options = [current, mutation] if hole == mutated_hole else [current]
            options = [option for option in options if option.evaluate_rows() == codes]
            has_cheaper = any(option.cost < current.cost for option in options)
            is_long = len(current.cases) > _MAX_CASES_TO_RELEARN
            if not options or (hole == mutated_hole and not (has_cheaper and is_long)):
                options.append(self._learn_list(hole, candidate))
            lists[hole] = min(options, key=lambda option: option.cost)
        old_cost, new_cost = (sum(x.cost for x in group.values()) for group in (self._lists, lists))
        if is_cheaper := new_cost < old_cost - _MIN_IMPROVEMENT:
            self.candidate, self._lists = candidate, lists
        return is_cheaper

    def _learn_list(self, hole: Position, candidate: Array) -> DecisionList:
        learner = self._learners[hole]
        old_count, result = (
            learner.test_count,
            learner.learn_list(candidate[learner.entries].tolist()),
        )
        self.search.work += _WORK_PER_TEST * (learner.test_count - old_count)
        return result
