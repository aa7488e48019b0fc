"""The methods that bound an expected recovery time: floating point, and exact arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from math import isfinite
from typing import NamedTuple

from smtstab.engines.interface import ProgressListener
from smtstab.engines.numeric import solve_numerically
from smtstab.engines.rational import MAX_ENTRY_COUNT, solve_exactly
from smtstab.exceptions import (
    InconclusiveError,
    InternalError,
    InvalidEvidenceError,
    ResourceLimitError,
)
from smtstab.markov import expectations, rational
from smtstab.markov.expectations import RecoveryProblem
from smtstab.markov.process import DecisionProcess
from smtstab.markov.tables import Array
from smtstab.results.certificates import Evidence
from smtstab.results.rounding import round_interval
from smtstab.solvers.methods import Allocation, Capability, Method, Phase, run_methods
from smtstab.solvers.tuning import EXACT_EXPECTATION_SECONDS, EXACT_EXPECTATION_SHARE, SLICE_SECONDS

_TIE_TOLERANCE = 1e-9
"""The first start within this relative distance of the worst is shown, whatever the rounding."""


class ExpectedTime(NamedTuple):
    """A proved `interval`, the node `worst_start` if there is a start, and the `exact` value."""

    interval: tuple[float, float]
    worst_start: int | None
    create_evidence: Callable[[], Evidence]
    exact: str | None = None


@dataclass
class _MethodInput:
    """A problem with its floating-point `process`. `failures` has each method's reason to stop."""

    problem: RecoveryProblem
    process: DecisionProcess
    starts: Array
    progress: ProgressListener
    failures: list[str] = field(default_factory=list)


def compute_expected_time(
    problem: RecoveryProblem, process: DecisionProcess, starts: Array, progress: ProgressListener
) -> ExpectedTime:
    """Return the first narrow interval that a method proves for `problem`.

    `process` and `starts` are the result of `problem.build_process()`.
    """
    method_input = _MethodInput(problem, process, starts, progress)
    try:
        return run_methods(_METHODS, method_input)
    except InconclusiveError as error:
        if not method_input.failures:
            raise
        exact_failure = error if _is_small(method_input) else "the instance is too large"
        reason = f"{method_input.failures[0]}; exact arithmetic stopped: {exact_failure}"
        raise InconclusiveError(reason) from None


def _bound_in_floating_point(method_input: _MethodInput) -> ExpectedTime | None:
    process, starts = method_input.process, method_input.starts
    lower, upper = solve_numerically(process, method_input.progress)
    low, high, worst_start = 0.0, expectations.prove_upper_bound(process, upper, starts), None
    if len(starts):
        is_worst = lower[starts] >= lower[starts].max() * (1 - _TIE_TOLERANCE)
        worst_start = int(starts[is_worst.argmax()])
        low = expectations.prove_lower_bound(process, lower, worst_start)
    if not isfinite(high):
        method_input.failures.append(
            "the linear systems are too badly conditioned for floating point"
        )
        return None
    # Another machine may round differently, and must still confirm this interval.
    slack = 2 * process.relative_error * (float(upper.max()) + 1)
    low, high = round_interval(max(low * (1 - slack), 0.0), high * (1 + slack))
    if not expectations.is_narrow(low, high):
        method_input.failures.append(f"floating point proves only that it is from {low} to {high}")
        return None
    order = method_input.problem.order
    return ExpectedTime(
        (low, high), worst_start, lambda: expectations.encode_values(order, lower, upper)
    )


def _solve_in_exact_arithmetic(method_input: _MethodInput) -> ExpectedTime:
    process, starts = method_input.problem.build_process(exact=True)
    values = solve_exactly(process)
    try:
        rational.check_exact_values(process, values)
    except InvalidEvidenceError as error:
        raise InternalError(f"exact policy iteration returned wrong values: {error}") from None
    worst_start = max(starts.tolist(), key=values.__getitem__, default=None)
    value = Fraction(0) if worst_start is None else values[worst_start]
    low, high = interval = round_interval(value, value)
    if not (expectations.is_narrow(low, high) and low <= value <= high):
        exponent = value.numerator.bit_length() - value.denominator.bit_length()
        raise ResourceLimitError(f"the value is about 2^{exponent}, outside the range of a double")
    order = method_input.problem.order
    return ExpectedTime(
        interval,
        worst_start,
        lambda: rational.encode_rational_values(order, values),
        rational.format_exact_value(value),
    )


def _is_small(method_input: _MethodInput) -> bool:
    """Whether the choices would fit in the exact solver if each had four outcomes."""
    return 4 * method_input.process.choice_count <= MAX_ENTRY_COUNT


_METHODS = [
    Method[_MethodInput, ExpectedTime](
        "floating-point policy iteration",
        Capability.BOUND,
        Phase.CONCURRENT,
        lambda _: True,
        _bound_in_floating_point,
    ),
    Method[_MethodInput, ExpectedTime](
        "exact policy iteration",
        Capability.BOUND,
        Phase.CONCURRENT,
        _is_small,
        _solve_in_exact_arithmetic,
        Allocation(
            share=EXACT_EXPECTATION_SHARE,
            slice_seconds=EXACT_EXPECTATION_SHARE * SLICE_SECONDS,
            max_seconds=EXACT_EXPECTATION_SECONDS,
        ),
    ),
]
