"""The small incremental SAT solvers of the local methods, one for each neighborhood.

A solver holds the Tseitin clauses of the gates in its queries, and nothing else: every query is a
set of assumptions.
"""

from collections.abc import Hashable

from smtstab.solvers.sat import SatSolver
from smtstab.symbolic.bits.circuit import Circuit

_MAX_SOLVERS = 800
"""This bounds the memory of a pool on a large network."""


class SolverPool:
    """Solvers over `circuit`, created at the first use of their key."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self._solvers: dict[Hashable, SatSolver] = {}

    def __getitem__(self, key: Hashable) -> SatSolver:
        if key not in self._solvers:
            if len(self._solvers) >= _MAX_SOLVERS:
                # Evict the newest, so that a cyclic pass over the keys still finds the others.
                self._solvers.popitem()
            self._solvers[key] = self.create_solver()
        return self._solvers[key]

    def create_solver(self) -> SatSolver:
        """Return a solver that no key shares."""
        return SatSolver(self.circuit)
