"""Lower bounds on the probability of recovery within a number of steps.

The computation carries an upper bound on each node's probability of *not* having recovered, and
widens it by the rounding error at every step.
"""

from fractions import Fraction
from itertools import count
from math import floor

import numpy as np

from smtstab.markov.expectations import overestimate_expectations
from smtstab.markov.process import DaemonChoices, DecisionProcess
from smtstab.markov.tables import Array
from smtstab.results.rounding import round_down
from smtstab.solvers.budget import check_budget

_DECIMAL_PLACES = 12
_MAX_DENOMINATOR = 2**53  # A finer grid is below the resolution of a double.
_ITERATIONS_PER_DOUBLING = 8


def compute_chances(process: DecisionProcess, starts: Array, max_steps: int) -> list[float]:
    """Return a lower bound on the probability of recovery within k steps, for k <= `max_steps`.

    Each is a minimum over `starts` and over all daemons, which may differ from one k to another.
    """
    steps = [choices for choices in process.choices if choices.are_steps]
    events = [choices for choices in process.choices if not choices.are_steps]
    step_denominator = process.compute_step_denominator()
    denominator = 1 if step_denominator else None
    unrecovered = np.append(np.ones(process.size), 0)
    chances = [0.0 if len(starts) else 1.0]
    for _ in range(max_steps):
        unrecovered = _bound_choices(process, steps, unrecovered)
        unrecovered = _apply_events(process, events, unrecovered)
        upper_bound = Fraction(float(unrecovered[starts].max(initial=0)))
        if denominator and step_denominator and denominator * step_denominator <= _MAX_DENOMINATOR:
            # The true probability is a multiple of 1 / denominator, which removes the widening.
            denominator *= step_denominator
            upper_bound = Fraction(floor(upper_bound * denominator), denominator)
        else:
            denominator = None
        chances.append(float(round_down(1 - upper_bound, _DECIMAL_PLACES)))
    return chances


def _bound_choices(process: DecisionProcess, groups: list[DaemonChoices], values: Array) -> Array:
    """Return, for each node, an upper bound on the expectation of `values` after any choice."""
    check_budget()
    result = np.zeros_like(values)
    for choices in groups:
        expectations = overestimate_expectations(choices.matrix, values, process.relative_error)
        maxima = choices.matrix.compute_maxima(values)
        choices.update_maxima(result, np.minimum(expectations, maxima))
    return result


def _apply_events(process: DecisionProcess, events: list[DaemonChoices], values: Array) -> Array:
    """Return an upper bound on the expectation of `values` after any number of `events`.

    Any vector above `values` that no event improves is such a bound. Value iteration only
    approaches the least one, so each update adds a margin. The margin keeps doubling, which ends
    the loop even if the environment needs very many attempts to get the outcome that it wants.
    """
    for iteration in count() if events else ():
        bounds = _bound_choices(process, events, values)
        if not (is_improved := bounds > values).any():
            break
        maxima = np.zeros_like(values)
        for choices in events:
            choices.update_maxima(maxima, choices.matrix.compute_maxima(values))
        margin = min(
            process.relative_error * 2.0 ** min(iteration / _ITERATIONS_PER_DOUBLING, 64), 1
        )
        values = np.where(is_improved, np.minimum(bounds + margin, maxima), values)
    return values
