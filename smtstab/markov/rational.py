"""A decision process with exact probabilities, and the proof that a vector is its value."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from smtstab.exceptions import require_evidence
from smtstab.markov.process import DecisionProcess
from smtstab.results.certificates import RationalValues
from smtstab.solvers.budget import check_budget

_MAX_DISPLAYED_BITS = 200  # 60 decimal digits fit in one line of a terminal


class RationalChoice(NamedTuple):
    """A choice of the daemon at `node`, with the probability of each successor node."""

    node: int
    reward: Fraction
    successors: dict[int, Fraction]

    def compute_value(self, values: Sequence[Fraction]) -> Fraction:
        """Return `reward` plus the expectation of `values` over the successors."""
        return sum((x * values[node] for node, x in self.successors.items()), self.reward)


def expand_choices(process: DecisionProcess) -> Iterator[RationalChoice]:
    """Yield every choice of `process`, which must have been built with `exact=True`."""
    for choices in process.choices:
        rewards = map(Fraction, choices.rewards.tolist())
        for fields in zip(
            choices.nodes.tolist(), rewards, choices.matrix.expand_rows(), strict=True
        ):
            check_budget()
            yield RationalChoice(*fields)


def check_exact_values(process: DecisionProcess, values: Sequence[Fraction]) -> None:
    """Raise `InvalidEvidenceError` unless `values` are the maximum expected rewards of `process`.

    If no value is negative and no choice exceeds its node's value, no daemon can expect more.
    A choice is *optimal* if it equals that value. If optimal choices lead from every node to a node
    of value 0, a daemon that follows the shortest such paths arrives with probability 1, and
    so expects exactly the values.
    """
    require_evidence(min(values) >= 0 and values[-1] == 0, "the certificate has a negative value")
    optimal_predecessors: dict[int, list[int]] = defaultdict(list)
    for choice in expand_choices(process):
        value = choice.compute_value(values)
        message = f"a choice at node {choice.node} exceeds the certificate's value for that node"
        require_evidence(value <= values[choice.node], message)
        if value == values[choice.node]:
            for successor in choice.successors:
                optimal_predecessors[successor].append(choice.node)
    stack = [node for node, value in enumerate(values) if value == 0]
    visited = set(stack)
    while stack:
        unvisited = set(optimal_predecessors[stack.pop()]) - visited
        visited |= unvisited
        stack += unvisited
    require_evidence(len(visited) == len(values), "no daemon attains the certificate's values")


def encode_rational_values(order: Sequence[int], values: Sequence[Fraction]) -> RationalValues:
    """Return the certificate that holds `values`, without that of the last node."""
    pairs = [(f"{x.numerator:x}", f"{x.denominator:x}") for x in values[:-1]]
    return RationalValues(list(order), pairs)


def format_exact_value(value: Fraction) -> str | None:
    """Return `value` as a decimal integer or fraction, or None if that is too long to display."""
    bit_count = value.numerator.bit_length() + value.denominator.bit_length()
    return str(value) if bit_count <= _MAX_DISPLAYED_BITS else None
