"""The maximum expected reward in a Markov decision process, by modified policy iteration
(Puterman and Shin, 1978) in floating point.

Each pass takes the daemon's best choices under the current values, and solves the linear system of
that policy with BiCGSTAB (van der Vorst, 1992), which needs only products with its matrix. Where
that stalls, as on long chains without coins, GMRES and then value iteration take over.

Nothing here is trusted: `markov.expectations` proves an interval from the values.

A policy could cycle for ever among choices without reward. So if there are such choices, each
transition has a tiny penalty, and the daemon may stop. That gives values from below, which are then
increased until no such choice improves on them.
"""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, gmres

from smtstab.engines.interface import ProgressListener
from smtstab.markov.expectations import overestimate_expectations
from smtstab.markov.process import DaemonChoices, DecisionProcess
from smtstab.markov.tables import Array
from smtstab.solvers.budget import check_budget

_TARGET_RESIDUAL = 1e-10
_MAX_USEFUL_TOLERANCE = 1e-3
"""An interval is at least as wide as the tolerance, and must be 1,000 times narrower than this.
The factor allows for intermediate values that overshoot."""
_MAX_PASSES, _MAX_STALLS, _MAX_CORRECTIONS = 1_000, 14, 100_000
"""Limits on the loops. Reaching one loses only precision, which the proof of the interval shows."""
_INITIAL_SWEEPS, _INITIAL_ITERATIONS, _MAX_ITERATION_DOUBLINGS = 2, 150, 3
"""Bellman sweeps and Krylov iterations in each pass. Both double when a pass stalls."""
_MIN_RELATIVE_RESIDUAL = 1e-13  # Krylov solvers do not reach less in double precision.
_MIN_RESTART, _MAX_RESTART, _MAX_BASIS_ENTRIES = 6, 60, 10**7
"""GMRES keeps `restart` vectors, which for a large system must fit where BiCGSTAB's did."""


class _PolicyIteration:
    def __init__(self, process: DecisionProcess) -> None:
        self.process = process
        self.has_penalty = any(not choices.rewards.all() for choices in process.choices)
        self.has_choice = process.choice_count > process.size

    def get_tolerance(self, values: Array) -> float:
        """Return a residual that is small enough, and that rounding errors do not prevent."""
        return max(_TARGET_RESIDUAL, self.process.relative_error * float(values.max()))

    def get_penalty(self, values: Array) -> float:
        """Return the penalty of a transition, which exceeds any tolerated residual."""
        return 4 * self.get_tolerance(values) if self.has_penalty else 0.0

    def apply_bellman(self, values: Array) -> tuple[Array, list[Array]]:
        """Return the result of one Bellman update of `values`, and the value of each choice."""
        check_budget()
        updated, choice_values, penalty = np.zeros_like(values), [], self.get_penalty(values)
        for choices in self.process.choices:
            choice_values.append(row_values := choices.matrix.compute_expectations(values))
            row_values += choices.rewards - penalty if penalty else choices.rewards
            choices.update_maxima(updated, row_values)
        return updated, choice_values

    def select_policy(self, values: Array, choice_values: list[Array]) -> list[DaemonChoices]:
        """Return one choice that attains `values` for each node of positive value."""
        policy, needs_choice = [], values > 0
        for choices, row_values in zip(self.process.choices, choice_values, strict=True):
            rows = np.flatnonzero(
                (row_values == values[choices.nodes]) & needs_choice[choices.nodes]
            )
            rows = rows[np.diff(choices.nodes[rows], prepend=-1) > 0]
            needs_choice[nodes := choices.nodes[rows]] = False
            if len(rows) == len(choices.nodes):
                policy.append(choices)
            elif len(rows):
                matrix = choices.matrix.select_rows(rows)
                policy.append(
                    DaemonChoices(nodes, choices.rewards[rows], matrix, choices.are_steps)
                )
        return policy

    def evaluate_policy(
        self, policy: list[DaemonChoices], values: Array, min_residual: float, iterations: int
    ) -> Array | None:
        """Return a refinement of `values` towards those of `policy`, or None if the solvers stall.

        Refinement ends at the tolerance, or at `min_residual` if that is greater.
        """

        def subtract_expectations(x: Array) -> Array:
            check_budget()
            result = x.copy()
            for choices in policy:
                result[choices.nodes] -= choices.matrix.compute_expectations(x)
            return result

        def compute_residual(x: Array) -> Array:
            result, penalty = -subtract_expectations(x), self.get_penalty(x)
            for choices in policy:
                result[choices.nodes] += choices.rewards - penalty
            return result

        operator = LinearOperator((len(values),) * 2, subtract_expectations, dtype=float)
        restart = max(_MIN_RESTART, min(_MAX_RESTART, _MAX_BASIS_ENTRIES // len(values)))
        solvers = [
            partial(bicgstab, maxiter=iterations),
            partial(gmres, restart=restart, maxiter=iterations // 10),
        ]
        residual, refined = compute_residual(values), None
        while solvers:
            norm, target = np.abs(residual).max(), max(min_residual, self.get_tolerance(values) / 2)
            if norm <= target:
                break
            with np.errstate(all="ignore"):
                rtol = max(target / norm / 8, _MIN_RELATIVE_RESIDUAL)
                correction, _ = solvers[0](operator, residual / norm, rtol=rtol)
                candidate = np.maximum(values + correction * norm, 0)
                candidate_residual = compute_residual(candidate)
            if np.abs(candidate_residual).max() < norm / 2:
                refined, values, residual = candidate, candidate, candidate_residual
            else:
                solvers.pop(0)
        return refined

    def compute_upper_values(self, values: Array) -> Array:
        """Return `values`, increased until no choice without reward improves on them."""
        values, margin = values.copy(), 2 * self.get_penalty(values)
        selections = ((x, np.flatnonzero(x.rewards == 0)) for x in self.process.choices)
        unrewarded = [
            (x.matrix.select_rows(rows), x.nodes[rows]) for x, rows in selections if len(rows)
        ]
        for _ in range(_MAX_CORRECTIONS):
            check_budget()
            is_stable = True
            for matrix, nodes in unrewarded:
                # Twice the error leaves room for the rounding of the machine that rechecks.
                bounds = overestimate_expectations(matrix, values, 2 * self.process.relative_error)
                maxima = matrix.compute_maxima(values)
                if (is_low := np.minimum(bounds, maxima) > values[nodes]).any():
                    np.maximum.at(
                        values, nodes[is_low], np.minimum(bounds + margin, maxima)[is_low]
                    )
                    is_stable = False
            if is_stable:
                break
        return values


def solve_numerically(process: DecisionProcess, progress: ProgressListener) -> tuple[Array, Array]:
    """Return the nodes' values for a lower bound and for an upper bound. They may be one array."""
    solver, values, stall_count = _PolicyIteration(process), np.zeros(process.size + 1), 0
    for _ in range(_MAX_PASSES):
        updated, choice_values = solver.apply_bellman(values)
        residual, tolerance = float(np.abs(updated - values).max()), solver.get_tolerance(values)
        if residual <= tolerance or stall_count > _MAX_STALLS:
            break
        if tolerance > _MAX_USEFUL_TOLERANCE:
            return values, values
        progress.report_status(
            f"expected values near {updated.max():.6g}, with a residual of {residual:.0e}"
        )
        for _ in range(_INITIAL_SWEEPS << stall_count):
            updated, choice_values = solver.apply_bellman(updated)
        # A policy that may yet change needs no precise values. But with a penalty, imprecise values
        # could make a policy that never stops look best.
        min_residual = residual / 100 if solver.has_choice and not solver.has_penalty else 0.0
        policy = solver.select_policy(updated, choice_values)
        del choice_values
        iterations = _INITIAL_ITERATIONS << min(stall_count, _MAX_ITERATION_DOUBLINGS)
        if (refined := solver.evaluate_policy(policy, updated, min_residual, iterations)) is None:
            stall_count += 1
        values = updated if refined is None else refined
    return values, solver.compute_upper_values(values) if solver.has_penalty else values
