"""Questions about single transitions between sets of states, for the SMT solver or for BDDs.

A set that was found as a BDD is a large circuit with no structure that a SAT solver can use: one
step of a ranking can take it minutes. Such sets are turned back into BDDs, where each question is
one preimage. Everything else goes to the solver.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

lazy from oxidd.util import DDMemoryError

from smtstab.rules.solver import Solver
from smtstab.symbolic.bits.circuit import FALSE, Lit, constant_literal, neg, positive
from smtstab.symbolic.bits.system import System
lazy from smtstab.checking.preimages import BddSteps

_MAX_SOLVER_GATES = 2_000
"""The solver gets the sets while their number times their gate count is at most this."""
_MAX_BDD_VARIABLES = 4_000
"""OxiDD recurses once for each variable, on the caller's stack."""


class Steps(Protocol):
    """Queries about transitions. A literal stands for the valid states that satisfy it."""

    def is_empty(self, states: Lit) -> bool: ...

    def has_transition(self, sources: Lit, targets: Sequence[Lit]) -> bool:
        """Return whether a transition of some weight w leads from `sources` into `targets[w]`."""

    def all_have_transition(self, sources: Lit, targets: Lit) -> bool:
        """Return whether each state in `sources` has a transition into `targets`."""


def check_steps(
    solver: Solver, system: System, sets: Sequence[Lit], check: Callable[[Steps], None]
) -> None:
    """Run `check` on BDDs if `sets` are large decision diagrams, and otherwise on `solver`."""
    if _should_use_bdds(system, sets):
        try:
            check(BddSteps(system))
        except DDMemoryError:
            pass  # The solver needs less memory, if more time.
        else:
            solver.used_bdds = True
            return
    check(SolverSteps(system, solver))


def _should_use_bdds(system: System, sets: Sequence[Lit]) -> bool:
    """Return whether `sets` are large, and each of their gates is a decision on a variable."""
    circuit, gates = system.circuit, system.circuit.cone(sets)
    variables = len(system.variables) + len(system.whole.choices)
    # Small sets say nothing of the transitions, which may be far too much for a BDD.
    if len(sets) * len(gates) <= _MAX_SOLVER_GATES or variables > _MAX_BDD_VARIABLES:
        return False

    def is_decision_gate(inputs: Sequence[Lit]) -> bool:
        return not inputs or (
            len(inputs) <= 3 and any(positive(x) in circuit.names for x in inputs)
        )

    return all(is_decision_gate(circuit.gate(x).inputs) for x in gates)


class SolverSteps:
    """The implementation of `Steps` by solver queries, over the state and the daemon's choices."""

    def __init__(self, system: System, solver: Solver) -> None:
        self.system, self.solver = system, solver

    def is_empty(self, states: Lit) -> bool:
        return self._satisfy(states) is None

    def has_transition(self, sources: Lit, targets: Sequence[Lit]) -> bool:
        circuit, transition = self.system.circuit, self.system.whole
        at_least = [*circuit.at_least(transition.weight, len(transition.weight)), FALSE]
        arrives = (
            circuit.and_(at_least[weight], neg(at_least[weight + 1]), target)
            for weight, target in enumerate(circuit.substitute(targets, transition.updates))
        )
        return self._satisfy(sources, *transition.allowed, circuit.or_(*arrives)) is not None

    def all_have_transition(self, sources: Lit, targets: Lit) -> bool:
        """Solve this 2QBF by counterexample-guided expansion.

        Each iteration finds a choice of actions for one more state, and removes every state from
        which that choice reaches `targets`.
        """
        circuit, transition = self.system.circuit, self.system.whole
        arrives = circuit.and_(
            *transition.allowed, *circuit.substitute([targets], transition.updates)
        )
        remaining = [sources]
        while (state := self._satisfy(*remaining)) is not None:
            fixed = {x: constant_literal(x in state) for x in self.system.variables}
            if (
                choice := self.solver.satisfy(circuit, circuit.substitute([arrives], fixed))
            ) is None:
                return False
            chosen = {x: constant_literal(x in choice) for x in transition.choices}
            remaining.append(neg(circuit.substitute([arrives], chosen)[0]))
        return True

    def _satisfy(self, *conjuncts: Lit) -> frozenset[Lit] | None:
        return self.solver.satisfy(self.system.circuit, [*self.system.valid, *conjuncts])
