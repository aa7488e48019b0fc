"""Bounded model checking at word level, for `nat` and `int` and for wide arithmetic.

Once no path is longer than those searched, the heaviest path so far is the heaviest of all, and
that length is the certificate.
"""

from collections.abc import Sequence

from smtstab.claims import questions as q
from smtstab.engines.interface import ProgressListener, Target
from smtstab.results.answers import Answer, Path
from smtstab.results.certificates import Depth
from smtstab.solvers.words import WordSolver
from smtstab.symbolic.algebra import Algebra
from smtstab.symbolic.dynamics import FunctionalTransitionSystem, Point
from smtstab.symbolic.reductions import build_path_specification
from smtstab.symbolic.system import TransitionSystem
from smtstab.symbolic.terms import Term

_MAX_WIDE_DEPTH = 8
"""Each step multiplies the degree of the polynomials, so deeper unrolling rarely finishes."""


def read_constants(
    system: FunctionalTransitionSystem, solver: WordSolver, point: Point
) -> dict[Term, Term]:
    """Return `point`, a copy of some slots or choices, as constants of the last model."""
    values = solver.get_values(point.values())
    return {leaf: system.constant(leaf, values[copy]) for leaf, copy in point.items()}


class TransitionChain:
    """Consecutive transitions in `solver`. Transition k occurs if `taken[k]` holds.

    `choices` are fresh variables, and so is each of `states`. With an `algebra`, each later state
    is instead a term over the first state and the choices, so that an identity which spans several
    steps cancels as one of polynomials.
    """

    def __init__(
        self,
        system: FunctionalTransitionSystem,
        solver: WordSolver,
        tag: str,
        algebra: Algebra | None = None,
    ) -> None:
        self.system, self.solver, self.tag, self._algebra = system, solver, tag, algebra
        self.states: list[Point] = [system.copy(system.state, f"{tag} 0")]
        self.choices: list[Point] = []
        self.taken: list[Term] = []
        self._weights: list[Term] = []

    def assert_initial_state(self) -> None:
        self._assert_term(self.system.at(self.states[0])(self.system.init))

    def add_transition(self, choices: Point | None = None) -> None:
        """Append a transition under `choices`, by default fresh ones."""
        system, t, tag = self.system, self.system.terms, f"{self.tag} {len(self.states)}"
        choices = system.copy(system.choices, tag) if choices is None else choices
        taken, step = t.variable(f"taken({tag})", 0), system.unroll_path(self.states[-1], [choices])
        following = step.states[-1] if self._algebra else system.copy(system.state, tag)
        occurs = t.and_(*self.taken[-1:], step.possible, system.same(following, step.states[-1]))
        self._assert_term(t.implies(taken, occurs))
        self.states.append(following)
        self.choices.append(choices)
        self.taken.append(taken)
        self._weights.append(t.ite(taken, step.weight, t.const(0)))

    @property
    def weight(self) -> Term:
        return self.system.terms.add(*self._weights)

    def read_solution(self) -> tuple[Point, Sequence[Point]]:
        """Return the first state, and the choices of the transitions that the last model takes."""
        length = sum(self.solver.get_values(self.taken).values())
        points = (self.states[0], *self.choices[:length])
        first, *choices = (read_constants(self.system, self.solver, x) for x in points)
        return first, choices

    def _assert_term(self, term: Term) -> None:
        self.solver.assert_terms([self._algebra.reduced(term) if self._algebra else term])


class WordUnrolling:
    """`best_path` is the heaviest path found, of this `weight`, or exceeds a numeric `target`.

    Paths of up to `depth` transitions have been searched. `algebra` is as in `TransitionChain`.
    """

    def __init__(
        self,
        system: FunctionalTransitionSystem,
        target: Target,
        progress: ProgressListener,
        algebra: Algebra | None = None,
    ) -> None:
        self.system, self.target, self.progress = system, target, progress
        self.solver = WordSolver()
        self.chain = TransitionChain(system, self.solver, "path", algebra)
        self.chain.assert_initial_state()
        self.best_path: Path | None = None
        self.depth = self.weight = 0

    @property
    def has_refuted(self) -> bool:
        return isinstance(self.target, int) and self.best_path is not None

    def search_to_depth(self, max_depth: int) -> bool:
        """Continue up to `max_depth`, and return whether no path is longer than those searched."""
        while self.depth < max_depth and not self.has_refuted:
            if len(self.chain.taken) == self.depth:
                self.chain.add_transition()
            if not self.solver.solve([self.chain.taken[-1]]):
                return True
            if self.target != "finite":
                self._maximize_weight()
            self.depth += 1
        return False

    def _maximize_weight(self) -> None:
        t, chain = self.system.terms, self.chain
        while not self.has_refuted:
            threshold = self.target if isinstance(self.target, int) else self.weight
            if not self.solver.solve([chain.taken[-1], t.lt(t.const(threshold), chain.weight)]):
                return
            first, choices = chain.read_solution()
            self.best_path = self.system.path(first, choices)
            self.weight = self.system.unroll_path(first, choices).weight.data
            self.progress.report_lower_bound(self.weight)


def prove_by_word_unrolling(
    base: TransitionSystem, question: q.Search, target: Target
) -> Answer | None:
    """Prove `target` if all computations are short. Counterexamples are left to the engines.

    For the target `exact`, the answer has a heaviest path.
    """
    system = FunctionalTransitionSystem(base, build_path_specification(question, fair=False))
    unrolling = WordUnrolling(system, target, ProgressListener(), Algebra(base.terms))
    if not unrolling.search_to_depth(_MAX_WIDE_DEPTH + 1):
        return None
    return Answer("smt", unrolling.best_path, Depth(unrolling.depth).certificate())
