"""The SMT engine: it answers with z3, and uses no BDDs.

To measure a system it uses three algorithms, which share the heaviest run that any has found. First
comes bounded model checking (`bmc`), until no longer path exists. Whenever one of its queries is
hard, it alternates with `rank_learning`. IC3 (`ic3`) takes over if a cycle without weight stops
both, or a certificate is still missing.
"""

from collections.abc import Sequence
from functools import cached_property

from smtstab.engines.interface import Attraction, Measure, ProgressListener, Run, Target
from smtstab.engines.smt.backward_reachability import compute_backward_reachability
from smtstab.engines.smt.bmc import BitUnrolling
from smtstab.engines.smt.ic3 import Ic3
from smtstab.engines.smt.lifting import lift_run
from smtstab.engines.smt.rank_learning import RankLearner
from smtstab.solvers.circuits import CircuitSolver, satisfy_literals
from smtstab.symbolic.bits.circuit import FALSE, Circuit, Lit
from smtstab.symbolic.bits.system import System

_LASSO_CONFLICTS = 2_000
"""The lasso query is a shortcut, so it is abandoned early."""
_INITIAL_CONFLICTS = 4_000
"""After this many conflicts, a query alternates with the rank learner."""
_CERTIFYING_QUERIES = 10_000
"""The learner's attempt at a certificate, before IC3's."""


class SmtEngine:
    name = "smt"

    def __init__(self, progress: ProgressListener) -> None:
        self.progress = progress

    def satisfy_literals(self, circuit: Circuit, conjuncts: Sequence[Lit]) -> frozenset[Lit] | None:
        return satisfy_literals(circuit, conjuncts)

    def measure_paths(self, system: System, target: Target, certify: bool) -> Measure:
        search = _Measurement(system, target, self.progress)
        exhausted = search.unroll_paths()
        if exhausted and certify and not search.is_decided:
            search.learn_ranking(_CERTIFYING_QUERIES)
        if certify or not exhausted:
            search.run_ic3()
        return Measure(
            search.best if search.is_refuted or target == "exact" else None, search.ranking
        )

    def compute_attractor(self, system: System, certify: bool) -> Attraction:
        return compute_backward_reachability(system, self.progress)

    def find_sources(self, system: System, target: Target) -> Lit:
        run = self.measure_paths(system, target, certify=False).run
        return lift_run(system, run) if run else FALSE


class _Measurement:
    """What is known of one system: its heaviest run so far, and a ranking once one is proved."""

    def __init__(self, system: System, target: Target, progress: ProgressListener) -> None:
        self.system = system
        self.target = target
        self.limit = target if isinstance(target, int) else None
        self.progress = progress
        self.best: Run | None = None
        self.ranking: list[Lit] | None = None
        self._conflicts = _INITIAL_CONFLICTS

    @property
    def weight(self) -> int:
        return self.best.weight if self.best else 0

    @property
    def is_refuted(self) -> bool:
        too_heavy = self.limit is not None and self.weight > self.limit
        return too_heavy or (self.best is not None and self.best.loop is not None)

    @property
    def is_decided(self) -> bool:
        """Whether the answer is known, with its evidence."""
        return self.is_refuted or self.ranking is not None

    def unroll_paths(self) -> bool:
        """Run bounded model checking, and return whether the answer is then known.

        It is not if a cycle has no weight, so that paths are unbounded though their weight may not
        be.
        """
        unrolling = BitUnrolling(self.system)
        solver, next_lasso = unrolling.solver, 1
        unrolling.add_frame()
        while self._can_improve(solver, unrolling.taken[-1]):
            run, has_weightless_cycle = unrolling.read_run(self.limit)
            self._record_run(run)
            if not self.is_refuted and (has_weightless_cycle or unrolling.depth >= next_lasso):
                next_lasso = unrolling.depth * 2
                if solver.solve_limited([unrolling.build_lasso_literal()], _LASSO_CONFLICTS):
                    self._record_run(unrolling.read_run(self.limit)[0])
            if self.is_refuted or has_weightless_cycle:
                return self.is_refuted
            unrolling.add_frame()
            self.progress.report_status(f"paths of length {unrolling.depth}")
        # No path is longer, but the longest need not be the heaviest.
        while not (unrolling.is_uniform or self.is_decided or self.target == "finite"):
            max_weight = (unrolling.depth - 1) * len(self.system.whole.weight)
            weight = self.weight if self.limit is None else min(self.limit, max_weight)
            if not self._can_improve(solver, unrolling.build_weight_literal(weight)):
                break
            self._record_run(unrolling.read_run(self.limit)[0])
        return True

    def learn_ranking(self, query_count: int) -> None:
        """Run the rank learner for `query_count` queries."""
        learner = self._learner
        self.progress.report_status(f"learning a ranking: {len(learner.lemmas)} lemmas")
        for run in learner.run_queries(query_count):
            self._record_run(run)
            if self.is_refuted:
                return
        if learner.is_complete:
            self.ranking = learner.build_ranking(self.weight)

    def run_ic3(self) -> None:
        """Run IC3 until the answer is decided."""
        while not self.is_decided:
            # Any bound shows that the weight is finite, so the guess may run ahead.
            guess = self.weight if self.target == "exact" else 2 * self.weight
            guess = guess if self.limit is None else min(guess, self.limit)
            self.progress.report_status(
                f"looking for an invariant that bounds the count by {guess}"
            )
            if run := self._ic3.find_heavier_run(guess):
                self._record_run(run)
            else:
                self.ranking = self._ic3.build_ranking(guess)

    @cached_property
    def _learner(self) -> RankLearner:
        return RankLearner(self.system)

    @cached_property
    def _ic3(self) -> Ic3:
        return Ic3(self.system)

    def _can_improve(self, solver: CircuitSolver, assumption: Lit) -> bool:
        """Return whether `assumption` is satisfiable, or False if the rank learner decides first.

        A hard query alternates with the learner, for about equal and growing numbers of conflicts.
        """
        while (answer := solver.solve_limited([assumption], self._conflicts)) is None:
            if self._learner.is_stuck:
                return solver.solve([assumption])
            self.learn_ranking(self._conflicts // 2)
            if self.is_decided:
                return False
            self._conflicts += self._conflicts // 2
        return answer

    def _record_run(self, run: Run) -> None:
        if run.loop is not None or run.weight > self.weight:
            self.best = run
            self.progress.report_lower_bound(run.weight)
