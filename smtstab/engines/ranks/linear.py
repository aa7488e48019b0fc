"""Solving the inequalities of a rank with HiGHS, and making the solution exact."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any

lazy import highspy
lazy import numpy as np

from smtstab.engines.ranks.rounding import Solution, find_exact_solution
from smtstab.regular.ranks import Row, is_satisfied

_COST_RATIO = 200.0
"""Large enough to order the terms of a bound, and small enough for floating point."""
_MAX_PIVOTS = 5_000
"""Crossover from an interior point needs few pivots, unless it stalls."""
_MAX_MAGNITUDE = 1e9
"""A larger value in a solution indicates numerical failure."""


def solve_inequalities(rows: Sequence[Row], size: int, minimized: int) -> Solution | None:
    """Return an exact solution of `rows` in `size` unknowns, or None if none is found.

    The first `minimized` unknowns are minimized, each with `_COST_RATIO` times the weight of the
    one before.
    """
    if is_satisfied(rows, [0] * size, 1):
        return [0] * size, 1
    solver = _create_solver(rows, size)
    for unknown in range(minimized):
        solver.changeColCost(unknown, _COST_RATIO ** (unknown + 1 - minimized))
    # On these programs the simplex method is up to fifty times slower.
    solver.setOptionValue("solver", "ipm")
    # A vertex has the optimum exactly, but may have huge denominators. An interior point has not.
    for crossover in ("on", "off") if minimized else ("off", "on"):
        solver.clearSolver()
        solver.setOptionValue("run_crossover", crossover)
        solver.run()
        if "Infeasible" in solver.getModelStatus().name:
            return None
        approximation = solver.getSolution().col_value
        is_usable = len(approximation) == size and all(
            abs(x) < _MAX_MAGNITUDE for x in approximation
        )
        if is_usable and (solution := find_exact_solution(rows, approximation)):
            return solution
    return None


def _create_solver(rows: Sequence[Row], size: int) -> Any:
    """Return a HiGHS instance with `size` free variables and the constraints `rows`."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("ipm_iteration_limit", 200)
    solver.setOptionValue("simplex_iteration_limit", _MAX_PIVOTS)
    solver.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))
    starts = np.fromiter(accumulate((len(row[0]) for row in rows), initial=0), np.int32)
    solver.addRows(
        len(rows),
        np.fromiter((row[2] for row in rows), np.float64),
        np.full(len(rows), np.inf),
        int(starts[-1]),
        starts[:-1],
        np.fromiter(chain.from_iterable(row[0] for row in rows), np.int32),
        np.fromiter(chain.from_iterable(row[1] for row in rows), np.float64),
    )
    return solver
