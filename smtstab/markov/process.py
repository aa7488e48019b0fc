"""The Markov decision process of an instance until it recovers.

A *node* is a state of the region. Where rounds are counted, it also has the processes that the
round still waits for, as a bit mask; with none, the next step begins a round. One more node, the
last, stands for all states outside the region, and always has the value 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import chain
from math import lcm, prod

import numpy as np

from smtstab.claims.questions import CoinTrap, Unit
from smtstab.exceptions import ResourceLimitError
from smtstab.markov.kernels import Kernel, build_kernels
from smtstab.markov.memory import (
    BYTES_PER_ACTION,
    BYTES_PER_CHOICE,
    BYTES_PER_STATE,
    MemoryEstimate,
)
from smtstab.markov.products import (
    DigitDistributions,
    DistributionTable,
    FactoredMatrix,
    build_kronecker_factors,
    build_sparse_matrix,
)
from smtstab.markov.tables import Array, StateTable
from smtstab.model.instantiate import evaluate_processes
from smtstab.solvers.budget import check_budget

_MASK_BITS = 62  # of a signed 64-bit integer
_BATCH_SIZE = 1 << 17
"""Single actions are listed in batches of about this many, which fit in the processor's cache."""
_EXTRA_ROUNDINGS = 8
"""An upper bound on the roundings in a random daemon's weight and in applying the error bound."""
_BYTES_PER_GATHERED_VALUE = 16  # an index and a double
_ROUND_NODES = "ways for a round to stand"


@dataclass
class DaemonChoices:
    """Choices of the daemon, one in each row of `matrix`, sorted by their source `nodes`."""

    nodes: Array
    rewards: Array
    matrix: FactoredMatrix
    are_steps: bool

    @cached_property
    def first_rows(self) -> Array:
        """The index of the first row of each of `distinct_nodes`."""
        return np.flatnonzero(np.diff(self.nodes, prepend=-1))

    @cached_property
    def distinct_nodes(self) -> Array:
        return self.nodes[self.first_rows]

    def update_maxima(self, node_values: Array, row_values: Array) -> None:
        """Increase each node's entry in `node_values` to the maximum of its `row_values`."""
        if len(self.first_rows) < len(self.nodes):
            row_values = np.maximum.reduceat(row_values, self.first_rows)
        node_values[self.distinct_nodes] = np.maximum(node_values[self.distinct_nodes], row_values)


class DecisionProcess:
    """The nodes and choices for the states of `region_mask`.

    A transition from one of those states must not leave them unless it leaves `question.region`.
    If `exact`, probabilities and rewards are `Fraction`s, and only `expand_rows` reads a matrix.
    """

    def __init__(
        self, table: StateTable, region_mask: Array, question: CoinTrap, unit: Unit, exact: bool
    ) -> None:
        instance, schedule = table.encoding.instance, question.schedule
        assert not (question.each or question.often), "only recovery has an expected time"
        if len(instance.processes) > _MASK_BITS:
            raise ResourceLimitError(f"expected times are found for at most {_MASK_BITS} processes")
        self.table, self._memory, self._daemon = table, MemoryEstimate(instance), schedule.daemon
        self._dtype: type = object if exact else float
        self._counted = (
            evaluate_processes(instance, question.among) if question.among else table.order
        )
        # Every synchronous step is a whole round.
        self._unit = "steps" if (unit, schedule.daemon) == ("rounds", "synchronous") else unit
        self._kernels = build_kernels(table, schedule.environment)
        self._weight_denominator = 1
        self._number_nodes(region_mask)
        if schedule.daemon == "central":
            steps = self._build_single_actions(events=False)
        else:
            steps = self._build_simultaneous_steps()
        self.choices = [
            self._average_choices(choices, movers) if question.uniform else choices
            for choices, movers in steps
        ]
        self.choices += (choices for choices, _ in self._build_single_actions(events=True))

    @property
    def size(self) -> int:
        """The number of nodes, without the last."""
        return len(self._states)

    @property
    def choice_count(self) -> int:
        return sum(len(choices.nodes) for choices in self.choices)

    @cached_property
    def relative_error(self) -> float:
        """A bound on the relative error of a computed reward or expectation.

        All terms are at least 0, so k roundings of a relative 2^-53 each stay below k * 2^-52.
        """
        rounding_count = max((x.matrix.rounding_count for x in self.choices), default=0)
        return (rounding_count + len(self._kernels) + _EXTRA_ROUNDINGS) * 2.0**-52

    def compute_step_denominator(self) -> int | None:
        """Return a common denominator of the steps' probabilities, or None if events have coins."""
        events = (*x.events for kernel in self._kernels for x in kernel.classes)
        if any(len(distribution) > 1 for distribution in events):
            return None
        denominators = [kernel.compute_denominator() for kernel in self._kernels]
        combined = lcm(*denominators) if self._daemon == "central" else prod(denominators)
        return combined * self._weight_denominator

    def get_start_nodes(self, states: Array) -> Array:
        """Return the node at which a computation begins, for each of `states` in the region."""
        nodes = self._first_nodes[states]
        return np.asarray(nodes[nodes < self.size])

    def get_state_number(self, node: int) -> int:
        return int(self._states[node])

    # Nodes

    def _number_nodes(self, region_mask: Array) -> None:
        states = np.flatnonzero(region_mask)
        node_counts = np.ones(len(states), np.int64)
        self._enabled = self._waiting = np.zeros(0, np.int64)
        if self._unit == "rounds":
            self._enabled = np.zeros(self.table.size, np.int64)
            for kernel in self._kernels:
                is_enabled = (kernel.count_actions(states) > 0).astype(np.int64)
                self._enabled[states] |= is_enabled << kernel.process
                node_counts <<= is_enabled
            total = int(node_counts.sum(dtype=float))
            self._memory.reserve_bytes(total * BYTES_PER_STATE, total, _ROUND_NODES)
        self._first_nodes = np.full(self.table.size, node_counts.sum())
        self._first_nodes[states] = np.cumsum(node_counts) - node_counts
        self._states, offsets = _repeat_items(states, node_counts)
        if self._unit == "rounds":
            enabled, self._waiting = self._enabled[self._states], np.zeros_like(offsets)
            for p in sorted(self.table.order):
                is_enabled = enabled >> p & 1
                self._waiting |= (offsets & is_enabled) << p
                offsets >>= is_enabled

    def _find_nodes(self, states: Array, waiting: Array | None) -> Array:
        """Return the nodes of `states`. Disabled processes are dropped from the masks `waiting`."""
        if waiting is None:
            return self._first_nodes[states]
        enabled, offsets = self._enabled[states], np.zeros(len(states), np.int64)
        for p in sorted(self.table.order, reverse=True):
            is_enabled = enabled >> p & 1
            offsets = offsets << is_enabled | waiting >> p & is_enabled
        return np.asarray(self._first_nodes[states] + offsets)

    def _compute_rewards(self, nodes: Array, movers: Array | None) -> tuple[Array, Array | None]:
        """Return each transition's reward, and the mask of processes that the round then awaits.

        `movers` has a mask for each transition. It is None for actions of the environment.
        """
        waiting = self._waiting[nodes] if self._unit == "rounds" else None
        if movers is None:
            return np.zeros(len(nodes), np.uint8), waiting
        if waiting is not None:
            pending = np.where(waiting == 0, self._enabled[self._states[nodes]], waiting)
            return (waiting == 0).astype(np.uint8), pending & ~movers
        counted_movers = movers & sum(1 << p for p in set(self._counted))
        if self._unit == "steps":
            return (counted_movers != 0).astype(np.uint8), None
        return np.bitwise_count(counted_movers), None

    # Choices, each with the mask of the processes that move

    def _build_single_actions(self, events: bool) -> Iterator[tuple[DaemonChoices, Array]]:
        """Yield the transitions of one action. They have few outcomes, so one matrix suffices."""
        table = DistributionTable()
        # For the k-th enabled action of a process: its distribution in each class, or -1.
        candidates: list[tuple[Kernel, Array]] = []
        for kernel in self._kernels:
            by_class = [x.events if events else x.moves for x in kernel.classes]
            for k in range(max(map(len, by_class))):
                indices = [table.intern_distribution(x[k]) if k < len(x) else -1 for x in by_class]
                candidates.append((kernel, np.array(indices, np.int32)))
        if not candidates:
            return
        total = sum(int(x.count_actions(self._states, events).sum()) for x in self._kernels)
        self._memory.reserve_bytes(total * BYTES_PER_ACTION, total, "choices")
        masks = np.array([1 << kernel.process for kernel, _ in candidates])
        nodes_per_batch = _BATCH_SIZE // len(candidates) + 1
        for first_node in range(0, self.size, nodes_per_batch):
            check_budget()
            states = self._states[first_node : first_node + nodes_per_batch]
            grid = np.array([x[kernel.class_indices[states]] for kernel, x in candidates]).T
            rows, columns = np.nonzero(grid >= 0)
            if not len(rows):
                continue
            nodes, movers = rows + first_node, masks[columns]
            rewards, waiting = self._compute_rewards(nodes, None if events else movers)
            lengths, targets, probabilities = table.concatenate_rows(
                grid[rows, columns], self._memory, self._dtype
            )
            targets += np.repeat(states[rows], lengths)
            waiting = None if waiting is None else np.repeat(waiting, lengths)
            targets = self._find_nodes(targets, waiting)
            matrix = build_sparse_matrix(lengths, targets, probabilities, self.size + 1)
            yield DaemonChoices(nodes, rewards, FactoredMatrix(None, [matrix]), not events), movers

    def _build_simultaneous_steps(self) -> Iterator[tuple[DaemonChoices, Array]]:
        """Yield the steps of a daemon that may move several processes."""
        nodes, movers, selections = self._list_selections()
        if not len(nodes):
            return
        rewards, waiting = self._compute_rewards(nodes, movers)
        digits, gather = self._build_digits(self._states[nodes], selections), self._first_nodes
        if waiting is not None:
            masks, mask_indices = np.unique(waiting, return_inverse=True)
            size = len(masks) * self.table.size
            self._memory.reserve_bytes(_BYTES_PER_GATHERED_VALUE * size, size, _ROUND_NODES)
            all_states, table = np.arange(self.table.size), DistributionTable()
            gather = np.concatenate([self._find_nodes(all_states, mask) for mask in masks])
            for k in range(len(masks)):
                table.intern_distribution(((k, Fraction(1)),))
            digits = chain([DigitDistributions(len(masks), table, mask_indices)], digits)
        factors = build_kronecker_factors(
            digits, len(nodes), len(gather), self._memory, self._dtype
        )
        yield DaemonChoices(nodes, rewards, FactoredMatrix(gather, factors), True), movers

    def _list_selections(self) -> tuple[Array, Array, Array]:
        """Return the node, the mask of movers and the selection of each choice.

        A selection has one digit for each process: 0 for no move, or k for its k-th enabled action.
        """
        if prod(map(_get_selection_radix, self._kernels)) >> _MASK_BITS:
            raise ResourceLimitError(
                "the processes have too many actions at once to number the steps"
            )
        neighbors = self.table.encoding.instance.topology.neighbors
        if self._daemon == "distributed":
            radixes = (kernel.count_actions(self._states) + 1.0 for kernel in self._kernels)
            total = int(np.sum(prod(radixes, start=np.ones(self.size)) - 1))
            self._memory.check_bytes(total * BYTES_PER_CHOICE, total, "choices")
        nodes = np.arange(self.size)
        movers, selections, stride = np.zeros_like(nodes), np.zeros_like(nodes), 1
        for kernel in self._kernels:
            check_budget()
            action_counts = kernel.count_actions(self._states)[nodes]
            if self._daemon == "locally_central":
                action_counts *= movers & sum(1 << q for q in neighbors[kernel.process]) == 0
            digits = np.minimum(action_counts, self._daemon == "synchronous", dtype=np.int64)
            if (total := int((digit_counts := action_counts + 1 - digits).sum())) > len(nodes):
                self._memory.check_bytes(total * BYTES_PER_CHOICE, total, "choices or more")
                rows, offsets = _repeat_items(np.arange(len(nodes)), digit_counts)
                nodes, movers, selections = nodes[rows], movers[rows], selections[rows]
                digits = digits[rows] + offsets
            movers |= np.minimum(digits, 1) << kernel.process
            selections += digits * stride
            stride *= _get_selection_radix(kernel)
        self._memory.reserve_bytes(len(nodes) * BYTES_PER_CHOICE, len(nodes), "choices")
        is_step = movers != 0
        return nodes[is_step], movers[is_step], selections[is_step]

    def _build_digits(self, states: Array, selections: Array) -> Iterator[DigitDistributions]:
        """Yield the distribution of each process's next local state, for every choice."""
        for kernel in self._kernels:
            check_budget()
            selections, selected = np.divmod(selections, _get_selection_radix(kernel))
            if not (cells := [x for x in self.table.cells if x.process == kernel.process]):
                continue
            stride, radix = self.table.strides[cells[-1]], prod(self.table.sizes[x] for x in cells)
            table = DistributionTable()
            indices = np.zeros((len(kernel.classes), _get_selection_radix(kernel)), int)
            for row, (state, moves, _) in zip(indices, kernel.classes, strict=True):
                for k, move in enumerate([((0, Fraction(1)),), *moves]):
                    local = tuple(((state + offset) // stride % radix, x) for offset, x in move)
                    row[k] = table.intern_distribution(local)
            yield DigitDistributions(radix, table, indices[kernel.class_indices[states], selected])

    def _average_choices(self, choices: DaemonChoices, movers: Array) -> DaemonChoices:
        """Return one row for each node: the mean of its rows under the uniform daemon.

        That daemon picks a set of movers uniformly, and then an action of each mover uniformly.
        """
        row_count, states = len(choices.nodes), self._states[choices.nodes]
        rows_per_set = np.ones(row_count, np.int64)
        for kernel in self._kernels:
            rows_per_set *= np.where(movers >> kernel.process & 1, kernel.count_actions(states), 1)
        lengths = np.diff(choices.first_rows, append=row_count)
        set_counts = np.rint(np.add.reduceat(1 / rows_per_set, choices.first_rows)).astype(np.int64)
        denominators, indices = np.unique(
            rows_per_set * np.repeat(set_counts, lengths), return_inverse=True
        )
        self._weight_denominator = lcm(self._weight_denominator, *denominators.tolist())
        weights: Array = np.array([Fraction(1, x) for x in denominators.tolist()], self._dtype)[
            indices
        ]
        mean = build_sparse_matrix(lengths, np.arange(row_count), weights, row_count)
        rewards = np.add.reduceat(weights * choices.rewards.astype(self._dtype), choices.first_rows)
        matrix = choices.matrix._replace(factors=[*choices.matrix.factors, mean])
        return DaemonChoices(choices.distinct_nodes, rewards, matrix, True)


def _repeat_items(items: Array, counts: Array) -> tuple[Array, Array]:
    """Return `np.repeat(items, counts)`, and the index of each copy among those of its item."""
    copies = np.repeat(items, counts)
    return copies, np.arange(len(copies)) - np.repeat(np.cumsum(counts) - counts, counts)


def _get_selection_radix(kernel: Kernel) -> int:
    return 1 + max(len(state_class.moves) for state_class in kernel.classes)
