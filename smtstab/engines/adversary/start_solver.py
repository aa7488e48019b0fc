"""Starts from a SAT solver: random initial states, and states with a long synchronous run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import count
from random import Random

from smtstab.solvers.queries import SolverLimitError
from smtstab.solvers.sat import SatBackend, SatSolver
from smtstab.symbolic.bits.circuit import Lit, neg
from smtstab.symbolic.bits.system import System

_MAX_CONFLICTS = 1_000
"""A few milliseconds, so that one query does not overrun the search's slice."""
_MAX_GATES = 600_000
"""This bounds the memory of the unrolling."""


class StartSampler:
    """Random initial states of a system, which may be too rare to be drawn blindly."""

    def __init__(self, system: System, seed: int) -> None:
        self._system, self._rng = system, Random(seed)

    @cached_property
    def _solver(self) -> SatSolver:
        return _create_start_solver(self._system, "minisat22")

    def sample_start(self) -> frozenset[Lit] | None:
        """Return a random initial state, or None if none is found.

        It assumes random values, and drops one assumption of each unsatisfiable core.
        """
        variables = _list_start_variables(self._system)
        assumptions = [self._rng.choice([x, neg(x)]) for x in variables]
        self._rng.shuffle(assumptions)
        try:
            while not self._solver.solve(assumptions):
                if not (core := sorted(self._solver.get_core())):
                    return None
                assumptions.remove(self._rng.choice(core))
        except SolverLimitError:
            return None
        return self._solver.get_true_variables(variables)


def find_long_synchronous_starts(
    system: System, get_best_weight: Callable[[], int]
) -> Iterator[frozenset[Lit] | None]:
    """Yield starts from which more than `get_best_weight()` synchronous steps are possible.

    This is bounded model checking in which only the start is unknown. It yields None after each
    unit of work, and ends when there is no such start or the unrolling exceeds `_MAX_GATES`.
    """
    specification = replace(
        system.specification, daemon="synchronous", environment=False, count="steps"
    )
    system, circuit = System(system.encoding, specification), system.circuit
    solver, step = _create_start_solver(system, "cadical195"), system.whole
    parts = [circuit.and_(system.region, *step.allowed), *step.updates.values()]
    gates, state = len(circuit.cone(parts)), dict[Lit, Lit]()
    for depth in count(1):
        if gates * max(depth, get_best_weight()) > _MAX_GATES:
            return
        choices = {x: circuit.variable(f"{circuit.names[x]}@{depth}", 0) for x in step.choices}
        possible, *following = circuit.substitute(parts, state | choices)
        state = dict(zip(step.updates, following, strict=True))
        solver.assert_literals([possible])
        yield None
        while depth > get_best_weight():
            try:
                if not solver.solve([]):
                    return
            except SolverLimitError:
                yield None
            else:
                yield solver.get_true_variables(_list_start_variables(system))
                break


def _create_start_solver(system: System, backend: SatBackend) -> SatSolver:
    solver = SatSolver(system.circuit, backend, _MAX_CONFLICTS)
    solver.assert_literals([system.init, *system.valid, *system.encoding.permutation])
    return solver


def _list_start_variables(system: System) -> list[Lit]:
    encoding = system.encoding
    return list(dict.fromkeys([*encoding.variables, *encoding.id_variables, *system.hidden]))
