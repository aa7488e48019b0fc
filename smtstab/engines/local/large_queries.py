"""One query about a whole large network: CaDiCaL, with bounds propagation if it is slow."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from smtstab.engines.local.solver_pool import SolverPool
from smtstab.exceptions import InconclusiveError
from smtstab.solvers.budget import Budget
from smtstab.solvers.queries import SolverLimitError
from smtstab.solvers.sat import SatSolver
from smtstab.solvers.tuning import NARROWING_SECONDS_PER_PROCESS
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.bits.ranges import SlotRanges

_CONFLICT_LIMITS = (5_000, 200_000)
"""Before the ranges are narrowed, and after."""


class LargeQuery:
    """`narrowings` lists each slot whose range was narrowed, with the new range, in order."""

    def __init__(self, encoding: Encoding, conjuncts: Sequence[Lit]) -> None:
        self._encoding, self._conjuncts = encoding, conjuncts
        self._solvers = SolverPool(encoding.circuit)
        self.narrowings: list[tuple[int, int, int]] = []

    def satisfy(self) -> frozenset[Lit] | None:
        """Return the true variables of a model, or None. Raise `SolverLimitError` if too hard."""
        circuit = self._encoding.circuit
        solver = SatSolver(circuit, "cadical153", _CONFLICT_LIMITS[0])
        solver.assert_literals(self._conjuncts)
        try:
            is_satisfied = solver.solve([])
        except SolverLimitError:
            ranges = SlotRanges(self._encoding, self._conjuncts)
            seconds = NARROWING_SECONDS_PER_PROCESS * len(self._encoding.instance.processes)
            with suppress(InconclusiveError), Budget(seconds):
                self._propagate_ranges(ranges)
            solver.assert_literals(ranges.all())
            solver.max_conflicts = _CONFLICT_LIMITS[1]
            is_satisfied = solver.solve([])
        return solver.get_true_variables(circuit.support(self._conjuncts)) if is_satisfied else None

    def _propagate_ranges(self, ranges: SlotRanges) -> None:
        layout, neighbors = self._encoding.layout, self._encoding.instance.topology.neighbors
        numbers: list[list[int]] = [[] for _ in neighbors]
        for k, slot in enumerate(layout.slots):
            numbers[slot.process] += [k] if slot.cell and slot.size > 2 else []
        worklist = dict.fromkeys(range(len(neighbors)))
        while worklist:
            del worklist[p := next(iter(worklist))]
            for k in numbers[p]:
                if (narrower := self._narrow_range(ranges, k)) != ranges.known[k]:
                    ranges.known[k] = narrower
                    self.narrowings.append((k, *narrower))
                    worklist |= dict.fromkeys(neighbors[p])

    def _narrow_range(self, ranges: SlotRanges, k: int) -> tuple[int, int]:
        solver = self._solvers[self._encoding.layout.slots[k].process]
        around, (low, high) = ranges.around(k), ranges.known[k]

        def is_possible(first: int, last: int) -> bool:
            return solver.solve([*around, ranges.within(k, min(first, last), max(first, last))])

        def find_end(outer: int, inner: int) -> int:
            """The possible code that is nearest to `outer`, by galloping and then bisection."""
            sign, reaches = 1 if inner > outer else -1, partial(is_possible, outer)
            impossible, step = outer - sign, 1
            while abs(inner - impossible) > 1:
                trial = impossible + sign * min(step, abs(inner - impossible) // 2)
                impossible, inner = (impossible, trial) if reaches(trial) else (trial, inner)
                step *= 2
            return inner

        low = find_end(low, high)
        return low, find_end(high, low)
