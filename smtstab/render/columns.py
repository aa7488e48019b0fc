"""States as a table: a column for each variable of each process, and one for each channel."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from smtstab.model.instance import Cell, Domain
from smtstab.model.node_names import NodeNames
from smtstab.model.states import StateJson
from smtstab.render import program_facts
from smtstab.render.exhibits import Exhibit


@dataclass
class Column:
    """`values` has an entry for each state. A channel has no `process`, and lists as values.

    `name` and `link` are the keys in JSON, and `cell` is any one cell of that name at `process`.
    """

    name: str
    process: int | None
    link: str | None
    values: list[Any]
    cell: Cell
    node_names: NodeNames

    @property
    def domain(self) -> Domain:
        return self.cell.domain

    @property
    def is_pointer(self) -> bool:
        """Whether this is a variable of the type `neighbor`."""
        return self.process is not None and self.domain.is_process

    @property
    def links_process(self) -> bool:
        """Whether `link` is the index of a process."""
        instance = self.node_names.instance
        return program_facts.has_process_links(instance, self.name, self.cell.process)

    @property
    def title(self) -> str:
        """The name of the variable, or of the channel with node names in its indices."""
        return self.node_names.format_cell(self.cell) if self.process is None else self.name

    @property
    def label(self) -> str:
        """The name of the cell, as in `x[2]` or `x[Bern][Chur]`."""
        key = self.cell.key if self.link is None else (int(self.link),)
        return self.node_names.format_cell(dataclasses.replace(self.cell, key=key))

    def get_field(self, k: int) -> Any:
        """Return the value in state `k` for a spreadsheet: as text if it has names or brackets."""
        value, names = self.values[k], self.node_names
        is_named = bool(names.labels) and names.holds_process(self.cell)
        is_text = isinstance(value, list | str) or (is_named and value is not None)
        return names.format_contents(self.cell, value) if is_text else value


def build_columns(states: Sequence[StateJson], node_names: NodeNames) -> list[Column]:
    """Return the columns of `states`, which belong to `node_names.instance` or to a spec of it."""
    columns = []
    for name, row in states[0].items():
        rows = [state[name] for state in states]
        if (channel := node_names.find_cell(name, None)) is not None:
            columns.append(Column(name, None, None, rows, channel, node_names))
            continue
        for p, first in enumerate(row):
            if cell := node_names.find_cell(name, p):
                entries: list[Any] = [each[p] for each in rows]
                for link in first if isinstance(first, dict) else [None]:
                    values = entries if link is None else [entry[link] for entry in entries]
                    columns.append(Column(name, p, link, values, cell, node_names))
    return columns


def build_trace_columns(exhibit: Exhibit) -> list[Column]:
    """Return the columns of the state, then of the outputs of the claim's spec."""
    assert exhibit.trace
    columns = build_columns(exhibit.trace.states, exhibit.node_names)
    if exhibit.outputs and exhibit.spec:
        columns += build_columns(
            exhibit.outputs, NodeNames(exhibit.instance.universes[exhibit.spec])
        )
    return columns


def format_column_value(column: Column, k: int, get_name: Callable[[int], str]) -> str:
    """Return the value of `column` in state `k`, in few characters. `get_name` names a process."""

    def format_item(value: Any) -> str:
        if value is None:
            return "⊥"
        if isinstance(value, bool):
            return "T" if value else "F"
        if column.is_pointer:
            return get_name(value)
        return column.node_names.format_value(column.cell, value, separator=",")

    value = column.values[k]
    return " ".join(map(format_item, value)) if column.process is None else format_item(value)
