"""The search for a rank, by template-based synthesis of ranking functions.

A memory fixes a weighted automaton whose weights are unknown. That it is a rank is then a system of
linear inequalities. Try the memories from the narrowest on, until one system has a solution.
"""

from smtstab.engines.ranks.linear import solve_inequalities
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.regular import saved_ranks
from smtstab.regular.polynomials import Polynomial
from smtstab.regular.ranks import MAX_EDGES, BoundPredicate, Inequalities, RankProblem
from smtstab.regular.symbolic_indices import Shape
from smtstab.regular.weighted import Memory
from smtstab.regular.words import RegularTransitionSystem
from smtstab.results.regular_proofs import Rank
from smtstab.solvers.budget import check_budget

_SMALL_TEMPLATES = [Memory(), Memory(window=2, degree=1), Memory(window=2)]
_TALLY_TEMPLATE = Memory(tally=True)
_LARGE_TEMPLATES = [
    Memory(last=True),
    Memory(degree=3),
    Memory(changes=2),
    Memory(window=3, degree=1),
    Memory(window=3),
    Memory(window=2, tally=True),
]
_MAX_UNKNOWNS = {False: 6_500, True: 10_000}
"""In one linear program, by whether the search is thorough."""
_EDGES_PER_UNKNOWN = 5
"""How large a graph may be before its bisimilar nodes are merged."""


class RankSearch:
    """The `Ranker` that solves linear programs. `found` has the ranks by name.

    A search for a bound continues until `is_sufficient` accepts one. Only a `thorough` search tries
    the large templates, and only until it has some rank. A speculative problem gets just the small
    templates, and only from a thorough search.
    """

    def __init__(self, ring: bool, thorough: bool = False) -> None:
        self.found: dict[str, Rank] = {}
        self.thorough = thorough
        self._ring = ring
        self._results: dict[tuple[str, Shape, Memory], tuple[Polynomial, Rank] | None] = {}

    def rank(
        self,
        name: str,
        problem: RankProblem,
        words: RegularTransitionSystem,
        is_sufficient: BoundPredicate,
    ) -> Polynomial | None:
        best: Polynomial | None = None
        # A tally often gives a lower bound, but is seldom needed for a rank as such.
        uses_tally = problem.bounded or self.thorough
        memories = [*_SMALL_TEMPLATES, _TALLY_TEMPLATE] if uses_tally else [*_SMALL_TEMPLATES]
        if problem.speculative:
            memories = _SMALL_TEMPLATES if self.thorough else []
        elif self.thorough:
            memories += _LARGE_TEMPLATES
        for memory in memories:
            if best is not None and (is_sufficient(best) or memory in _LARGE_TEMPLATES):
                break
            if self._ring:
                # Its ends are neighbors. A linear rank is small enough for a whole window there.
                memory = memory._replace(first=memory.window if memory.degree == 1 else 1)
            if result := self._solve_template(name, problem, words, memory):
                bound, rank = result
                if best is None or (len(bound), bound[::-1]) < (len(best), best[::-1]):
                    best, self.found[name] = bound, rank
        return best

    def _solve_template(
        self, name: str, problem: RankProblem, words: RegularTransitionSystem, memory: Memory
    ) -> tuple[Polynomial, Rank] | None:
        """Return the bound and the rank that the template `memory` gives, or None."""
        if (key := (name, words.shape, memory)) not in self._results:
            check_budget()
            max_unknowns = _MAX_UNKNOWNS[self.thorough]
            try:
                system = Inequalities(
                    problem, memory, min(max_unknowns * _EDGES_PER_UNKNOWN, MAX_EDGES)
                )
            except UnsupportedFragmentError:
                return None
            if system.size > max_unknowns:
                return None
            self._results[key] = None
            if solution := solve_inequalities(
                system.create_rows(), system.size, system.bound_terms
            ):
                values, denominator = solution
                rank = saved_ranks.encode_rank(system, words, values, denominator)
                self._results[key] = system.bound(values, denominator, words.shape.min_size), rank
        return self._results[key]
