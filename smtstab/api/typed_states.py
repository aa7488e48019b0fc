"""Parse a state that is typed as assignments, such as `x = 0 1 2; par[Bern] = Chur`."""

import re
from dataclasses import replace
from typing import Any

from smtstab.api.typed_values import LITERALS, is_bracketed, parse_value, split_items
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.model.instance import Cell, Instance, State
from smtstab.model.node_names import NodeNames

USAGE = "write it as in `x = 0 1 2; busy = false; busy[1] = true`, as JSON, or as FILE.json"


def parse_state(instance: Instance, text: str, base: State | None = None) -> State:
    """Apply the assignments in `text`, in order, to `base`. If it is None, they set every cell.

    A process is written as an index, as `p2`, or as a node name, which may be quoted. If nodes have
    numbers as names, the numbers in `text` are all names or all indices, whichever gives a state.
    """
    labels = instance.topology.labels or ()
    indices = [str(p) for p in instance.processes]
    prefixed = [f"p{p}" for p in instance.processes]
    unquoted = {f'"{x}"': y for x, y in zip(labels, prefixed, strict=False) if y not in labels}
    text = re.sub('"([^"]*)"', lambda match: unquoted.get(match[0], match[1]), text)
    words = [y if x.isdecimal() else x for x, y in zip(labels, prefixed, strict=False)]
    readings = [[indices, words or prefixed, prefixed]]
    if not NodeNames(instance).allows_indices:
        readings.insert(0, [list(labels), prefixed])
    states, errors = set(), []
    for notations in readings:
        try:
            states.add(_StateParser(instance, notations).parse_assignments(text, base))
        except ModelError as error:
            errors.append(error)
    if len(states) > 1:
        name = next(label for label in labels if label.isdecimal())
        raise ModelError(
            "the numbers of processes in this state could be node names or indices; "
            f'write `"{name}"` for a name, or `p{labels.index(name)}` for an index'
        )
    if not states:
        raise errors[0]
    return states.pop()


class _StateParser:
    """Each of `notations` has a text for every process. An earlier one takes precedence."""

    def __init__(self, instance: Instance, notations: list[list[str]]) -> None:
        self._instance = instance
        self._names = NodeNames(instance)
        self._notations = [NodeNames(instance, notation) for notation in notations]
        self._indices = {text: p for each in reversed(notations) for p, text in enumerate(each)}

    def parse_assignments(self, text: str, base: State | None) -> State:
        cells, targets = self._instance.cells, self._map_targets()
        variables = list(dict.fromkeys(cell.name for cell in cells))
        values: dict[Cell, Any] = dict(zip(cells, base or (), strict=False))
        for assignment in filter(str.strip, re.split(r"[;\n]", text)):
            target, equals, items = assignment.rpartition("=")
            if "=" in target or (not equals and len(variables) != 1):
                raise ModelError(f"cannot read `{assignment.strip()}` as part of a state; {USAGE}")
            target = "".join(target.split()) if equals else variables[0]
            if target not in targets:
                known = map(self._names.format_cell, cells) if "[" in target else variables
                raise create_unknown_name_error("variable", target, known)
            values |= self._parse_assignment(target, targets[target], items.strip())
        for cell in cells:
            if cell not in values:
                name = self._names.format_cell(cell)
                raise ModelError(f"the state has no value for `{name}`; {USAGE}")
        return tuple(values[cell] for cell in cells)

    def _map_targets(self) -> dict[str, list[Cell]]:
        """Map each left-hand side, such as `r`, `r[0]` or `r[0][1]`, to the cells that it sets."""
        targets: dict[str, list[Cell]] = {}
        for notation in reversed(self._notations):
            groups: dict[str, list[Cell]] = {}
            for cell in self._instance.cells:
                prefixes = [cell] if cell.is_channel else [cell, replace(cell, key=())]
                for name in {cell.name, *map(notation.format_cell, prefixes)}:
                    groups.setdefault("".join(name.split()), []).append(cell)
            targets |= groups
        return targets

    def _parse_assignment(self, target: str, cells: list[Cell], text: str) -> dict[Cell, Any]:
        # Brackets may enclose all the values, unless they could be those of a single one.
        is_plain = cells[0].is_channel or cells[0].domain.sort != "compound"
        items = split_items(
            text[1:-1] if is_plain and text[:1] == "[" and is_bracketed(text) else text
        )
        if cells[0].is_channel:
            for cell in cells:
                if len(items) > cell.capacity:
                    cause = f"has more messages than its capacity of {cell.capacity}"
                    raise ModelError(f"`{self._names.format_cell(cell)}` {cause}")
            return {cell: tuple(self._parse_item(cell, item) for item in items) for cell in cells}
        size = self._instance.topology.size
        if len(items) == 1:
            return {cell: self._parse_item(cell, items[0]) for cell in cells}
        if len(items) == size and target == cells[0].name:
            for p in sorted(set(range(size)) - {cell.process for cell in cells}):
                if LITERALS.get(items[p], True) is not None:
                    name = self._names.format_process(p)
                    raise ModelError(f"process {name} has no `{target}`; write none in its place")
            return {cell: self._parse_item(cell, items[cell.process]) for cell in cells}
        expected = "one value" if "[" in target else f"one value, or {size}: one for each process"
        raise ModelError(f"`{target}` needs {expected}, not {len(items)}")

    def _parse_item(self, cell: Cell, item: str) -> Any:
        names = self._names
        value: Any
        if cell.key and not cell.is_channel and item.startswith("{") and ":" in item:
            parts = split_items(item[1:-1], r"[\s,:]")
            by_link = dict(zip(parts[::2], parts[1::2], strict=False))
            links = [*x.format_link(cell.name, cell.process, cell.key) for x in self._notations]
            if not (matches := [by_link[link] for link in links if link in by_link]):
                raise ModelError(f"the state has no value for `{names.format_cell(cell)}`")
            item = matches[0]
        if cell.name == self._instance.port_variable and "/" in item:
            value = "/".join(str(self._indices.get(text)) for text in item.split("/"))
        else:
            is_process = names.holds_process(cell)
            domain = replace(cell.domain, is_process=True) if is_process else cell.domain
            value = parse_value(domain, item, self._indices)
        if value not in cell.domain:
            name = names.format_cell(cell)
            if cell.domain.is_process and type(value) is int and not item.isdecimal():
                raise ModelError(f"`{name}` cannot point at {item}, which is not a neighbor")
            raise ModelError(f"{item} is outside the type {names.format_type(cell)} of `{name}`")
        return value
