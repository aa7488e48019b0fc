"""Proving an interval for an expected recovery time from floating-point vectors of values.

For a vector v, the *decrease* of a choice at a node is the node's value less the expected value
after the choice. Both bounds follow from the optional stopping theorem.

- If c times the decrease of every choice is at least its reward, then no daemon can expect more
  than c times v.
- If each node of positive value has a choice whose reward is at least c times its decrease, and
  more than that if the reward is 0, then a daemon that takes those choices can expect c times v.

Each decrease is widened by a bound on its rounding error, so the interval holds in the reals.
"""

import base64
import zlib
from collections.abc import Mapping, Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from smtstab.claims.questions import CoinTrap, Unit
from smtstab.language import core
from smtstab.markov.memory import MemoryEstimate
from smtstab.markov.process import DecisionProcess
from smtstab.markov.products import FactoredMatrix
from smtstab.markov.tables import Array, StateTable
from smtstab.model.instantiate import evaluate_constant
from smtstab.results.certificates import CoinRanking, Values
from smtstab.results.data import Certificate
from smtstab.symbolic.bits import formulas
from smtstab.symbolic.bits.encoding import Encoding

PRECISION = 1e-6
"""The maximum width of an interval, relative to its lower end."""
MAX_VALUE = 1e30
"""The maximum of a floating-point value. It keeps `UNDERFLOW_ERROR` valid."""
UNDERFLOW_ERROR = 1e-250
"""A bound on the absolute error that underflow causes in one expectation."""
_FINAL_ERROR = 2.0**-48
"""A bound on the relative error of the few scalar operations that yield an end of the interval."""


class RecoveryProblem(NamedTuple):
    """What determines the decision process of an expected recovery time.

    `options` are those of `claims.starts`. If `question` has a start, `convergence` is the
    certificate whose first set contains the reachable states. `order` lists the processes.
    """

    encoding: Encoding
    question: CoinTrap
    unit: Unit
    options: Mapping[str, core.Expr]
    convergence: Certificate | None
    order: Sequence[int]

    def build_process(self, exact: bool = False) -> tuple[DecisionProcess, Array]:
        """Return the decision process, and the nodes at which computations start."""
        encoding, question = self.encoding, self.question
        MemoryEstimate(encoding.instance)  # Raises if the masks below cannot be allocated.
        table = StateTable(encoding, self.order)
        starts = region = table.compute_mask(encoding.predicate(question.region))
        if faults := self.options.get("faults"):
            starts = table.apply_faults(~region, evaluate_constant(encoding.instance, faults, int))
        if start := self.options.get("start"):
            starts = starts & table.compute_mask(encoding.predicate(start))
        if question.start:
            assert self.convergence
            variables = [*encoding.variables, *encoding.id_variables]
            ranking = CoinRanking.read(self.convergence)
            reachable, *_ = formulas.load(encoding.circuit, ranking, variables)
            region = region & table.compute_mask(reachable)
        process = DecisionProcess(table, region, question, self.unit, exact)
        return process, process.get_start_nodes(np.flatnonzero(starts))


def overestimate_expectations(matrix: FactoredMatrix, values: Array, error: float) -> Array:
    """Return an upper bound on each row's expectation of `values`, given the relative `error`."""
    return np.asarray(matrix.compute_expectations(values) * (1 + error) + UNDERFLOW_ERROR)


def prove_upper_bound(process: DecisionProcess, values: Array, starts: Array) -> float:
    """Return a bound on the expected reward of every daemon from `starts`, or infinity."""
    factor, error = 0.0, process.relative_error
    for choices in process.choices:
        source_values = values[choices.nodes]
        decreases = source_values - overestimate_expectations(choices.matrix, values, error)
        if not (is_decreasing := decreases > 0).all():
            # A choice without reward is harmless if none of its outcomes has a greater value.
            maxima = choices.matrix.compute_maxima(values)
            if not (is_decreasing | (choices.rewards == 0) & (maxima <= source_values)).all():
                return np.inf
        ratios = choices.rewards[is_decreasing] / decreases[is_decreasing]
        factor = max(factor, float(ratios.max(initial=0)))
    return factor * (1 + error + _FINAL_ERROR) * float(values[starts].max(initial=0))


def prove_lower_bound(process: DecisionProcess, values: Array, start: int) -> float:
    """Return an expected reward that some daemon attains from the node `start`."""
    factors, error = np.where(values > 0, 0, np.inf), process.relative_error
    for choices in process.choices:
        expectations = choices.matrix.compute_expectations(values) * (1 - error) - UNDERFLOW_ERROR
        decreases = values[choices.nodes] - expectations
        ratios = choices.rewards / np.maximum(decreases, UNDERFLOW_ERROR)
        choices.update_maxima(factors, np.where(decreases < 0, np.inf, ratios))
    factor = min(float(factors.min()), MAX_VALUE)
    return factor * (1 - error - _FINAL_ERROR) * float(values[start])


def is_narrow(low: float, high: float) -> bool:
    return isfinite(high) and low >= 0 and 0 <= high - low <= PRECISION * low


def encode_values(order: Sequence[int], lower: Array, upper: Array) -> Values:
    """Return the certificate that holds the vectors `lower` and `upper`."""

    def encode_vector(values: Array) -> str:
        return base64.b64encode(zlib.compress(values[:-1].astype("<f8").tobytes(), 1)).decode()

    return Values(
        list(order), encode_vector(upper), None if lower is upper else encode_vector(lower)
    )
