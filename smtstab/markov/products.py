"""Expected values after one transition, as a product of small sparse factors.

When several processes move at once, their coins are independent, so the step's matrix has rows
that are Kronecker products of local distributions. It is never built. As in variable elimination,
the vector of values is summed over the new state of one process after another, and all choices
that agree on the distributions so far share that work. They form a trie, and each level of the
trie is one sparse factor.

A `dtype` of `float` gives SciPy matrices. One of `object` keeps each probability as a `Fraction`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from smtstab.markov.kernels import Distribution
from smtstab.markov.memory import BYTES_PER_ENTRY, MemoryEstimate
from smtstab.markov.tables import Array, rank_keys

_STORED_BYTES_PER_ENTRY = 12  # a 32-bit column index and a double
_BYTES_PER_PARTIAL_SUM = 24  # three vectors of doubles exist at once


class DistributionTable:
    """Assigns consecutive indices to distinct distributions."""

    def __init__(self) -> None:
        self._indices: dict[Distribution, int] = {}

    def __len__(self) -> int:
        return len(self._indices)

    def intern_distribution(self, distribution: Distribution) -> int:
        return self._indices.setdefault(distribution, len(self._indices))

    def concatenate_rows(
        self, indices: Array, memory: MemoryEstimate, dtype: type
    ) -> tuple[Array, Array, Array]:
        """Return the lengths, outcomes and probabilities of the distributions at `indices`."""
        all_lengths = np.array([len(distribution) for distribution in self._indices], np.int64)
        lengths = all_lengths[indices]
        entry_count = int(lengths.sum())
        memory.check_bytes(entry_count * BYTES_PER_ENTRY, entry_count, "outcomes")
        memory.reserve_bytes(entry_count * _STORED_BYTES_PER_ENTRY)
        shifts = (np.cumsum(all_lengths) - all_lengths)[indices] - (np.cumsum(lengths) - lengths)
        entries = np.repeat(shifts, lengths) + np.arange(entry_count)
        pairs = [*distribution for distribution in self._indices]
        outcomes = np.array([outcome for outcome, _ in pairs], np.int64)
        probabilities: Array = np.array([probability for _, probability in pairs], dtype)
        return lengths, outcomes[entries], probabilities[entries]


class RationalMatrix(NamedTuple):
    """The fields of a `csr_array`, for `Fraction` entries, which SciPy does not support."""

    data: Array
    indices: Array
    indptr: Array
    shape: tuple[int, int]


class FactoredMatrix(NamedTuple):
    """A stochastic matrix. It reads the values at `gather`, if given, and applies each factor.

    Each factor sums over the leading digit of the columns that remain.
    """

    gather: Array | None
    factors: Sequence[Any]

    def compute_expectations(self, values: Array) -> Array:
        """Return, for each row, the expectation of `values`."""
        x = values if self.gather is None else values[self.gather]
        for factor in self.factors:
            x = factor @ (x.reshape(-1) if x.size == factor.shape[1] else _align_rows(x, factor))
        return x.reshape(-1)

    def compute_maxima(self, values: Array) -> Array:
        """Return, for each row, the maximum of `values` over its outcomes. Nothing is rounded."""
        x = values if self.gather is None else values[self.gather]
        for factor in self.factors:
            x = np.maximum.reduceat(_align_rows(x, factor)[factor.indices], factor.indptr[:-1])
        return x.reshape(-1)

    def select_rows(self, rows: Array) -> FactoredMatrix:
        """Return the matrix of `rows`, without the trie nodes that only other rows need."""
        factors = list(self.factors)
        for k in reversed(range(1, len(factors))):
            factor, parent_count = factors[k][rows], factors[k - 1].shape[0]
            width = factor.shape[1] // parent_count
            rows, parents = rank_keys(factor.indices // width, parent_count)
            columns = parents * width + factor.indices % width
            lengths = np.diff(factor.indptr)
            factors[k] = build_sparse_matrix(lengths, columns, factor.data, len(rows) * width)
        return FactoredMatrix(self.gather, [factors[0][rows], *factors[1:]])

    def expand_rows(self) -> Iterator[dict[int, Fraction]]:
        """Yield each row as a map from column to probability. The factors must be rational."""
        size = self.factors[0].shape[1] if self.gather is None else len(self.gather)
        stages = []
        for factor in self.factors:
            width = size // factor.shape[1]
            stages.append((width, factor.indptr.tolist(), factor.indices.tolist(), factor.data))
            size = factor.shape[0] * width
        for row in range(size):
            weights = {row: Fraction(1)}
            for width, indptr, indices, data in reversed(stages):
                outputs, weights = weights, defaultdict(Fraction)
                for output, weight in outputs.items():
                    factor_row, low_digits = divmod(output, width)
                    for entry in range(indptr[factor_row], indptr[factor_row + 1]):
                        weights[indices[entry] * width + low_digits] += weight * data[entry]
            if self.gather is not None:
                outputs, weights = weights, defaultdict(Fraction)
                for output, weight in outputs.items():
                    weights[int(self.gather[output])] += weight
            yield dict(weights)

    @property
    def rounding_count(self) -> int:
        """The maximum number of roundings that one term of an expectation undergoes."""
        return sum(int(np.diff(factor.indptr).max()) + 1 for factor in self.factors)


def build_sparse_matrix(lengths: Array, columns: Array, entries: Array, width: int) -> Any:
    """Return the CSR matrix whose row r has the next `lengths[r]` of `columns` and `entries`."""
    index_type = np.int32 if max(width, len(columns)) < 2**31 else np.int64
    indptr = np.concatenate([[0], np.cumsum(lengths)]).astype(index_type)
    fields, shape = (entries, columns.astype(index_type, copy=False), indptr), (len(lengths), width)
    return RationalMatrix(*fields, shape) if entries.dtype == object else csr_array(fields, shape)


class DigitDistributions(NamedTuple):
    """A digit in `range(radix)`. In row r, it has the distribution `indices[r]` of `table`."""

    radix: int
    table: DistributionTable
    indices: Array


def build_kronecker_factors(
    digits: Iterable[DigitDistributions],
    row_count: int,
    column_count: int,
    memory: MemoryEstimate,
    dtype: type,
) -> list[Any]:
    """Return the factors of a matrix whose rows are products over `digits`, the highest first."""
    factors, trie_nodes, node_count = [], np.zeros(row_count, np.int64), 1
    for radix, table, indices in digits:
        column_count //= radix
        keys, trie_nodes = rank_keys(trie_nodes * len(table) + indices, node_count * len(table))
        sum_count = len(keys) * column_count
        memory.check_bytes(_BYTES_PER_PARTIAL_SUM * sum_count, sum_count, "partial sums")
        lengths, outcomes, probabilities = table.concatenate_rows(keys % len(table), memory, dtype)
        columns = np.repeat(keys // len(table) * radix, lengths) + outcomes
        factors.append(build_sparse_matrix(lengths, columns, probabilities, node_count * radix))
        node_count = len(keys)
    lengths = np.ones(row_count, np.int64)
    return [*factors, build_sparse_matrix(lengths, trie_nodes, lengths.astype(dtype), node_count)]


def _align_rows(x: Array, factor: Any) -> Array:
    return x.reshape(factor.shape[1], -1)
