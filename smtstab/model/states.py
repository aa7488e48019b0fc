"""States as JSON, and the whole universe of a small instance."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

from smtstab.language.core import Value, get_component_name
from smtstab.language.errors import ModelError, create_unknown_name_error, format_value
from smtstab.model.collections import convert_to_json
from smtstab.model.instance import Cell, Instance, State

type StateJson = dict[str, list[Value | list[Any] | dict[str, Value | list[Any]]]]
"""Each variable by process, and each channel from its head. A link variable is a dict by link.

A tuple, a list and a set are each a list.
"""


def to_json(instance: Instance, state: State) -> StateJson:
    rows: dict[str, list[Any]] = {}
    for cell, value in zip(instance.cells, state, strict=True):
        if cell.is_channel:
            rows[str(cell)] = convert_to_json(value)
            continue
        if cell.name not in rows:
            rows[cell.name] = [None] * instance.topology.size
        row, value = rows[cell.name], convert_to_json(value)
        row[cell.process] = (
            {**(row[cell.process] or {}), format_value(*cell.key): value} if cell.key else value
        )
    channels = {str(cell) for cell in instance.channels.values()}
    parts = list(dict.fromkeys(map(get_component_name, rows)))
    order = sorted(rows, key=lambda name: (parts.index(get_component_name(name)), name in channels))
    return {name: rows[name] for name in order}


def from_json(instance: Instance, data: Any) -> State:
    """Return the state in `data`. Raise `ModelError` for a missing, extra or ill-typed value."""
    if not isinstance(data, dict) or not all(isinstance(row, list) for row in data.values()):
        raise ModelError('a state lists each variable by process, as in {"x": [0, 1, 2]}')
    names = {str(cell) if cell.is_channel else cell.name for cell in instance.cells}
    for name in sorted(data.keys() - names):
        raise create_unknown_name_error("variable", name, names)
    for name in sorted(names - data.keys()):
        raise ModelError(f"the state has no values for `{name}`")
    state = tuple(_read_cell_value(cell, data, instance.topology.size) for cell in instance.cells)
    for name, row in to_json(instance, state).items():
        if list(map(_get_shape, row)) != list(map(_get_shape, data[name])):
            raise ModelError(f"`{name}` has a value where there is no such variable; write none")
    return state


def _get_shape(value: Any) -> Any:
    """Return which entries `value` has, ignoring the order of a set's members."""
    return value.keys() if isinstance(value, dict) else value is None


def _read_cell_value(cell: Cell, data: dict[str, list[Any]], size: int) -> Any:
    if cell.is_channel:
        values = data[str(cell)]
        if len(values) > cell.capacity:
            raise ModelError(f"`{cell}` has more messages than its capacity of {cell.capacity}")
    elif len(data[cell.name]) != size:
        raise ModelError(f"`{cell.name}` needs {size} values, one for each process")
    else:
        values = [data[cell.name][cell.process]]
        if cell.key:
            if not isinstance(values[0], dict) or format_value(*cell.key) not in values[0]:
                raise ModelError(f"the state has no value for `{cell}`")
            values = [values[0][format_value(*cell.key)]]
    values = list(map(cell.domain.convert_value, values))
    for value in values:
        if value not in cell.domain:
            raise ModelError(
                f"{cell.domain.format_value(value)} is outside the type {cell.domain} of `{cell}`"
            )
    return tuple(values) if cell.is_channel else values[0]


def list_cell_values(cell: Cell) -> list[Any]:
    """Return every value that `cell` can hold."""
    if not cell.is_channel:
        return list(cell.domain)
    return [q for length in range(cell.capacity + 1) for q in product(cell.domain, repeat=length)]


def count_states(instance: Instance) -> int:
    return prod(
        sum(len(c.domain) ** n for n in range(c.capacity + 1)) if c.is_channel else len(c.domain)
        for c in instance.cells
    )


def enumerate_states(instance: Instance) -> Iterator[State]:
    return product(*map(list_cell_values, instance.cells))
