"""Running one call of z3 or cvc5 within the current time slice and budgets.

A native call cannot be suspended. It gets a timeout instead, and after other tasks have had their
slices it is repeated with a longer one. An incremental solver keeps the clauses that it learned.
"""

from collections.abc import Callable
from math import inf
from time import monotonic, process_time

from smtstab.exceptions import ResourceLimitError
from smtstab.solvers.budget import check_budget, get_remaining_seconds, get_task_context
from smtstab.solvers.log import log_event
from smtstab.solvers.tuning import MAX_SLOWDOWN, RETRY_GROWTH

OUTCOME_NAMES = frozendict({True: "sat", False: "unsat", None: "unknown"})
_MAX_TIMEOUT_MILLISECONDS = 2**32 - 2  # z3's parameter has 32 bits


class SolverLimitError(ResourceLimitError):
    """One query or enumeration reached its own limit. No budget is spent: others may follow."""


def run_query(
    solver_name: str, call_solver: Callable[[int | None], bool | None], is_sliced: bool = True
) -> bool | None:
    """Return the answer of `call_solver`: satisfiable or not, or None if the solver gave up.

    `call_solver` takes a timeout in milliseconds, or None for no timeout. A spent budget raises
    `ResourceLimitError`. Pass `is_sliced=False` for a query with a small deterministic resource
    limit: only a budget interrupts it, so its answer does not depend on other tasks.
    """
    context, slowdown = get_task_context(), 1.0
    min_seconds = context.slice_seconds
    while True:
        check_budget()
        cpu_start, wall_start = process_time(), monotonic()
        has_slice = is_sliced and context.has_rivals and context.slice_end < inf
        seconds = get_remaining_seconds()
        # Interrupt the call only if the budget leaves room for a longer attempt.
        if has_slice and seconds - min_seconds > min_seconds:
            seconds = min_seconds
        seconds *= slowdown
        timeout = None if seconds == inf else _to_milliseconds(seconds)
        answer = call_solver(timeout)
        cpu_seconds, wall_seconds = process_time() - cpu_start, monotonic() - wall_start
        # The solvers word a timeout in many ways, some shared with other limits.
        timed_out = answer is None and timeout is not None and 1000 * wall_seconds >= timeout - 1
        outcome = "timeout" if timed_out else OUTCOME_NAMES[answer]
        log_event(solver_name, cpu_seconds, outcome, context.path)
        if not timed_out:
            return answer
        slowdown = max(1.0, wall_seconds / max(cpu_seconds, wall_seconds / MAX_SLOWDOWN))
        min_seconds *= RETRY_GROWTH


def _to_milliseconds(seconds: float) -> int:
    return min(max(1, round(1000 * seconds)), _MAX_TIMEOUT_MILLISECONDS)
