"""A state as slots, each a number in `0..size-1`.

A slot of `nat` or `int` has an infinite size, and may begin below 0.

A variable has one slot, for the code of its value. A channel has one for its length and one for
each place, with 0 in the unused places. Under `ids any` each process has one for its id.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from smtstab.model.instance import Cell, Instance, State, Unbounded


class Slot(NamedTuple):
    """`cell` is None for an id."""

    name: str
    size: Any
    process: int
    cell: Cell | None
    low: Any = 0


class Layout:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.slots: list[Slot] = []
        self.of_cell: dict[Cell, range] = {}
        self.ids: list[int] = []
        cells: dict[int, list[Cell]] = {p: [] for p in instance.processes}
        for cell in instance.cells:
            cells[cell.process].append(cell)
        for p, own in cells.items():
            if instance.ids is None:
                self.ids.append(len(self.slots))
                self.slots.append(Slot(f"id({p})", len(cells), p, None))
            for cell in own:
                self._add(cell)

    def _add(self, cell: Cell) -> None:
        first, domain, p = len(self.slots), cell.domain, cell.process
        size = len(domain) if domain.is_finite else math.inf
        low = domain.least_code if isinstance(domain, Unbounded) else 0
        if cell.is_channel:
            self.slots.append(Slot(f"len({cell})", cell.capacity + 1, p, cell))
            self.slots += [Slot(f"{cell}[{k}]", size, p, cell, low) for k in range(cell.capacity)]
        else:
            self.slots.append(Slot(str(cell), size, p, cell, low))
        self.of_cell[cell] = range(first, len(self.slots))

    def state(self, codes: Sequence[int]) -> State:
        return tuple(self._contents(cell, codes) for cell in self.instance.cells)

    def codes(self, state: State, ids: Sequence[int] | None = None) -> list[int]:
        codes = [0] * len(self.slots)
        for p, slot in enumerate(self.ids):
            codes[slot] = ids[p] if ids else p
        for cell, (first, *message_slots) in self.of_cell.items():
            value = state[cell.index]
            codes[first] = len(value) if cell.is_channel else cell.domain.code(value)
            for slot_index, message in zip(
                message_slots, value if message_slots else (), strict=False
            ):
                codes[slot_index] = cell.domain.code(message)
        return codes

    def _contents(self, cell: Cell, codes: Sequence[int]) -> Any:
        first, *message_slots = self.of_cell[cell]
        if cell.is_channel:
            return tuple(
                cell.domain.at(codes[slot_index]) for slot_index in message_slots[: codes[first]]
            )
        return cell.domain.at(codes[first])
