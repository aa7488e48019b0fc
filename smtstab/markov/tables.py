"""The states of an instance as numbers, and literals of its circuit as arrays over them."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.model.faults import get_fault_owner
from smtstab.model.instance import Cell, State
from smtstab.model.states import list_cell_values
from smtstab.solvers.budget import check_budget
from smtstab.symbolic.bits.circuit import FALSE, Lit, is_negated, positive
from smtstab.symbolic.bits.encoding import Encoding

type Array = NDArray[Any]
_BATCH_BYTES = 1 << 25  # the size of all gate values of one simulation batch
_MIN_BATCH_WIDTH = 1024  # in bytes for each gate; narrower batches are dominated by Python


class StateTable:
    """A mixed-radix numbering of the states, with one digit for each cell.

    The most significant digits belong to the first process of `order`. `cells` omits the cells
    that have a single value.
    """

    def __init__(self, encoding: Encoding, order: Sequence[int]) -> None:
        self.encoding, self.order = encoding, order
        self._values = {cell: list_cell_values(cell) for cell in encoding.instance.cells}
        self._first_state = tuple(values[0] for values in self._values.values())
        varying = (cell for cell, values in self._values.items() if len(values) > 1)
        self.cells = sorted(varying, key=lambda cell: order.index(cell.process))
        self.sizes = {cell: len(self._values[cell]) for cell in self.cells}
        self.size = prod(self.sizes.values())
        self.strides = {
            x: self._count_states(self.cells[k + 1 :]) for k, x in enumerate(self.cells)
        }
        self._digits = {x: {v: k for k, v in enumerate(self._values[x])} for x in self.cells}
        self._bits: dict[Lit, tuple[Cell, Array]] = {}
        for cell in self.cells:
            before, after = self._first_state[: cell.index], self._first_state[cell.index + 1 :]
            assignments = [encoding.assignment((*before, x, *after)) for x in self._values[cell]]
            for variable in self.list_variables(cell):
                self._bits[variable] = cell, np.array([variable in x for x in assignments])

    def list_variables(self, cell: Cell) -> list[Lit]:
        """Return the circuit variables that encode `cell`."""
        return [*self.encoding.bits[slot] for slot in self.encoding.layout.of_cell[cell]]

    def decode_state(self, number: int, cells: Sequence[Cell] | None = None) -> State:
        """Return the state of `number`. If `cells` is given, all other digits are 0 and omitted."""
        state = list(self._first_state)
        for cell in reversed(self.cells if cells is None else cells):
            number, digit = divmod(number, self.sizes[cell])
            state[cell.index] = self._values[cell][digit]
        return tuple(state)

    def encode_state(self, state: State) -> int:
        return sum(self._digits[x][state[x.index]] * self.strides[x] for x in self.cells)

    def compute_mask(self, literal: Lit) -> Array:
        """Return the value of `literal` in every state."""
        cells = self.find_support([literal])
        return self.broadcast_values(next(self.evaluate_literals([literal], cells)), cells)

    def find_support(self, literals: Sequence[Lit]) -> list[Cell]:
        """Return the cells on which `literals` depend."""
        support = self.encoding.circuit.support(literals)
        if not self._bits.keys() >= set(support):
            example = ",".join(map(str, self.encoding.instance.processes))
            raise UnsupportedFragmentError(
                f"expected times need fixed ids, as with --ids {example}"
            )
        read_cells = {self._bits[x][0] for x in support}
        return [cell for cell in self.cells if cell in read_cells]

    def evaluate_literals(self, literals: Sequence[Lit], cells: Sequence[Cell]) -> Iterator[Array]:
        """Yield each literal's value at every valuation of `cells`, by bit-parallel simulation."""
        circuit, size = self.encoding.circuit, self._count_states(cells)
        cone = circuit.cone(literals, {FALSE})
        inputs = {
            x: np.packbits(self._evaluate_variable(x, cells)) for x in cone if x in self._bits
        }
        packed = np.empty((len(literals), (size + 7) // 8), np.uint8)
        width = max(_BATCH_BYTES // (len(cone) + 1), _MIN_BATCH_WIDTH)
        for start in range(0, packed.shape[1], width):
            check_budget()
            batch = slice(start, start + width)
            values = {x: column[batch] for x, column in inputs.items()}
            values[FALSE] = np.zeros(len(range(packed.shape[1])[batch]), np.uint8)
            for gate in (x for x in cone if x not in inputs):
                op, operands = circuit.gate(gate)
                values[gate] = _evaluate_gate(op, [_get_literal(values, x) for x in operands])
            for row, literal in zip(packed, literals, strict=True):
                row[batch] = _get_literal(values, literal)
        return (np.unpackbits(row, count=size).view(bool) for row in packed)

    def broadcast_values(self, values: Array, cells: Sequence[Cell]) -> Array:
        """Convert `values`, indexed by the valuations of `cells`, to an array over all states."""
        shape = [size if cell in cells else 1 for cell, size in self.sizes.items()]
        return np.broadcast_to(values.reshape(shape), list(self.sizes.values())).reshape(-1)

    def apply_faults(self, mask: Array, fault_count: int) -> Array:
        """Return the states that faults at up to `fault_count` processes produce from `mask`."""
        grid, process_axes = mask.reshape(list(self.sizes.values())), dict[int, list[int]]()
        for axis, cell in enumerate(self.cells):
            if not cell.is_input:
                process_axes.setdefault(get_fault_owner(cell), []).append(axis)
        for _ in range(min(fault_count, len(process_axes))):
            corrupted = (grid.any(axis=tuple(x), keepdims=True) for x in process_axes.values())
            grid = reduce(np.logical_or, corrupted, grid)
        return grid.reshape(-1)

    def _evaluate_variable(self, variable: Lit, cells: Sequence[Cell]) -> Array:
        cell, values = self._bits[variable]
        index = cells.index(cell)
        repeated = np.repeat(values, self._count_states(cells[index + 1 :]))
        return np.tile(repeated, self._count_states(cells[:index]))

    def _count_states(self, cells: Sequence[Cell]) -> int:
        return prod(self.sizes[cell] for cell in cells)


def _get_literal(values: dict[Lit, Array], literal: Lit) -> Array:
    return ~values[positive(literal)] if is_negated(literal) else values[literal]


def _evaluate_gate(op: str, operands: list[Array]) -> Array:
    if op == "ite":
        return np.asarray(operands[0] & operands[1] | ~operands[0] & operands[2])
    return reduce(np.bitwise_and if op == "and" else np.bitwise_xor, operands)


def rank_keys(keys: Array, bound: int) -> tuple[Array, Array]:
    """Return the sorted distinct `keys`, and each key's index among them. Keys are < `bound`."""
    if bound > 8 * len(keys) + 1024:  # The keys are too sparse for a bitmap to beat sorting.
        return np.unique(keys, return_inverse=True)
    is_present = np.zeros(bound, bool)
    is_present[keys] = True
    return np.flatnonzero(is_present), (np.cumsum(is_present) - 1)[keys]
