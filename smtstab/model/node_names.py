"""Format cells, values and actions for people, with the node names of a labelled graph.

On a network without labels every method prints indices, as the language and JSON do.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from smtstab.language import core, sorts
from smtstab.language.errors import ModelError, Position, format_value, sort_members
from smtstab.model.compound_types import Compound
from smtstab.model.instance import ActionInstance, Cell, Domain, Instance, State
from smtstab.model.states import to_json

_SAVED_INDEX = re.compile(
    r"(?:(?<= for )|(?<=, ))(?P<variable>\w+)=(?P<value>\d+)\b"
    r"|(?<=`)(?P<cell>[\w.]+(?:\[\d+\])+)(?=` is )"
    r"|(?<=process )\d+(?=\)$)|(?<=holds at )p\d+(?:, p\d+)*(?= alone)"
)


class NodeNames:
    """`labels` has a name for each process. By default they are those of the instance's graph."""

    def __init__(self, instance: Instance, labels: Sequence[str] = ()) -> None:
        self.instance = instance
        self.labels = labels or instance.topology.labels or ()

    @cached_property
    def allows_indices(self) -> bool:
        """Whether a typed number may be an index. It may not if a node has a number as its name."""
        return not any(label.isdecimal() for label in self.labels)

    def format_process(self, process: int) -> str:
        return self.labels[process] if 0 <= process < len(self.labels) else str(process)

    def find_cell(self, name: str, process: int | None) -> Cell | None:
        """Return a cell of the variable `name` at `process`, or for None the channel `name`."""
        return self._cells.get((name, process))

    def holds_process(self, cell: Cell) -> bool:
        """Return whether `cell` has the type `neighbor`, or is only ever assigned a process."""
        is_full_range = cell.domain.proper == self.instance.processes
        return cell.domain.is_process or (is_full_range and cell.name in self._process_variables)

    def format_cell(self, cell: Cell) -> str:
        """Return the name of `cell`, as in `x[Bern]`, `x[Bern][Chur]` or `queue[Bern][Chur]`."""
        if cell.is_channel:
            loops = next(x.loops for x in self.instance.program.channels if x.name == cell.name)
            key = {loop.variable: index for loop, index in zip(loops, cell.key, strict=True)}
            indices = [format_value(index) for index in self.name_bindings(loops, key).values()]
        else:
            links = self.format_link(cell.name, cell.process, cell.key)
            indices = [self.format_process(cell.process), *links]
        return cell.name + "".join(f"[{index}]" for index in indices)

    def format_link(self, name: str, process: int, key: Sequence[Any]) -> list[str]:
        """Return the indices in `key` of the variable `name` of `process`, which has one a link."""
        member = self.instance.member(name, process)
        link = member.link if isinstance(member, core.Variable) else None
        sort = sorts.get_member_sort(link.over.sort) if link else sorts.ANY
        return [format_value(self._name_value(sort, index)) for index in key]

    def format_type(self, cell: Cell) -> str:
        """Return the type of `cell`. That of a `neighbor` lists the names of the neighbors."""
        domain = cell.domain
        if self.labels and domain.is_process:
            domain = replace(domain, proper=[self.format_process(p) for p in domain.proper])
        return str(domain)

    def format_value(self, cell: Cell, value: Any, separator: str = ", ") -> str:
        """Return one value or message of `cell`, which may be in its JSON form."""
        if self.labels and cell.name == self.instance.port_variable and isinstance(value, str):
            return "/".join(self.format_process(int(index)) for index in value.split("/"))
        if type(value) is int and self.holds_process(cell):
            return self.format_process(value)
        return self._format_item(cell.domain, value, separator)

    def format_contents(self, cell: Cell, contents: Any) -> str:
        """Return the value of a variable, or the list of the messages of a channel."""
        if cell.is_channel:
            return f"[{', '.join(self.format_value(cell, message) for message in contents)}]"
        return self.format_value(cell, contents)

    def format_row(self, name: str, row: Sequence[Any]) -> tuple[str, list[str]]:
        """Return the title and the entries of the row `name` of a state in JSON."""

        channel = self.find_cell(name, None)

        def format_entry(process: int, value: Any) -> str:
            if (cell := channel or self.find_cell(name, process)) is None:
                return format_value(value)
            if not isinstance(value, dict):
                return self.format_value(cell, value)
            keys = self.format_link(name, process, [int(link) for link in value])
            texts = (self.format_value(cell, item) for item in value.values())
            return format_value(dict(zip(keys, texts, strict=True)))

        title = self.format_cell(channel) if channel else name
        return title, [format_entry(process, value) for process, value in enumerate(row)]

    def format_state(self, state: Mapping[str, Sequence[Any]]) -> str | None:
        """Return a state in JSON as `x = {Bern: 0, Chur: 1}; …`, or None if there are no labels."""
        if not self.labels:
            return None
        rows = []
        for name, row in state.items():
            title, texts = self.format_row(name, row)
            is_channel = (name, None) in self._cells
            entries = texts if is_channel else dict(zip(self.labels, texts, strict=True))
            rows.append(f"{title} = {format_value(entries)}")
        return "; ".join(rows)

    def format_action(self, action: ActionInstance) -> str:
        """Return `action.label` with node names, as in `accept(q=Bern)`."""
        values = self.name_bindings(action.node.loops, dict(action.choice.bindings))
        text = ", ".join(f"{name}={format_value(value)}" for name, value in values.items())
        return f"{action.name}({text})" if text else action.name

    def build_error(self, message: str, at: Position | None, state: State) -> ModelError:
        """Return the model error `message` with `state`, which is printed with node names."""
        data = to_json(self.instance, state)
        return ModelError(message, at, data, self.format_state(data))

    def name_bindings(self, loops: Iterable[core.Loop], values: dict[str, Any]) -> dict[str, Any]:
        """Return the `values` of the variables of `loops`, with each process as its name."""
        sort = {loop.variable: sorts.get_member_sort(loop.over.sort) for loop in loops}
        return {name: self._name_value(sort.get(name, sorts.ANY), x) for name, x in values.items()}

    def name_draws(self, action: core.Action, drawn: Sequence[Any]) -> list[Any]:
        """Return `drawn` with node names, if every `random` of `action` draws a process."""
        draws = (node for node in core.walk(action) if isinstance(node, core.Random))
        sort = sorts.join(*(node.body.sort for node in draws))
        return [self._name_value(sort, value) for value in drawn]

    def name_saved_text(self, text: str) -> str:
        """Return a message of a saved result with node names.

        `recheck` compares these messages, so they are saved with indices: `for p=0, q=1` after a
        clause, `(process 2)` after a stair, and `x[2]` and `at p0, p2 alone` in a merge.
        """
        if not self.labels:
            return text
        words = set(re.findall(r"[\w.]+", text))
        declarations = (x for x in core.walk(self.instance.program) if isinstance(x, core.Named))
        loops = [*core.get_loops(x) for x in declarations if x.name in words]

        def replace_match(match: re.Match[str]) -> str:
            if variable := match["variable"]:
                values = self.name_bindings(loops, {variable: int(match["value"])})
                return f"{variable}={values[variable]}"
            if cell := match["cell"]:
                return self.name_cell_text(cell)
            return re.sub(r"p?(\d+)", lambda index: self.format_process(int(index[1])), match[0])

        return _SAVED_INDEX.sub(replace_match, text)

    def name_cell_text(self, text: str) -> str:
        """Return `format_cell` of the cell whose `str` is `text`, or else `text`."""
        cells = self._list_cells() if self.labels else ()
        cell = next((cell for cell in cells if str(cell) == text), None)
        return self.format_cell(cell) if cell else text

    def _format_item(self, domain: Domain, value: Any, separator: str) -> str:
        if isinstance(domain, Compound) and isinstance(value, list | tuple | frozenset):
            items = enumerate(sort_members(value) if isinstance(value, frozenset) else value)
            texts = (self._format_item(domain.part(k), item, separator) for k, item in items)
            return domain.brackets[0] + separator.join(texts) + domain.brackets[1]
        is_process = domain.is_process and type(value) is int
        return self.format_process(value) if is_process else format_value(value)

    def _name_value(self, sort: sorts.Sort, value: Any) -> Any:
        if self.labels and sort.member and isinstance(value, list | tuple):
            return [self._name_value(sort.member, item) for item in value]
        is_process = sort.kind == "process" and type(value) is int
        return self.format_process(value) if self.labels and is_process else value

    def _list_cells(self) -> list[Cell]:
        """Return the cells of `instance`, after those of its specs unless it is a spec's."""
        specs = () if self.instance.spec else self.instance.universes.values()
        return [*universe.cells for universe in (*specs, self.instance)]

    @cached_property
    def _cells(self) -> dict[tuple[str, int | None], Cell]:
        return {
            (str(cell), None) if cell.is_channel else (cell.name, cell.process): cell
            for cell in self._list_cells()
        }

    @cached_property
    def _process_variables(self) -> set[str]:
        """The variables that are assigned a process, and otherwise only `none` or a copy."""

        def list_kinds(value: core.Expr, name: str) -> list[str]:
            if isinstance(value, core.Conditional):
                return list_kinds(value.then, name) + list_kinds(value.otherwise, name)
            is_copy = isinstance(value, core.Member) and value.name == name
            return [] if is_copy or value.sort.kind == "nothing" else [value.sort.kind]

        kinds: dict[str, set[str]] = {}
        for node in core.walk(self.instance.program):
            if isinstance(node, core.Assign):
                kinds.setdefault(node.name, set()).update(list_kinds(node.value, node.name))
        return {name for name, assigned in kinds.items() if assigned == {"process"}}
