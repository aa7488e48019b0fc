"""The unknowns of a sketch: the entries of its holes' tables, which all instances share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby, product
from typing import NamedTuple

from msgspec.structs import replace

from smtstab.language import core
from smtstab.language.core import Value
from smtstab.language.errors import ModelError, Position, format_value
from smtstab.language.holes import WrittenHole, fill_holes, find_holes
from smtstab.language.printer import show
from smtstab.model.instance import Domain, Filling
from smtstab.model.setup import Setup
from smtstab.symbolic.bits.circuit import Circuit, Lit
from smtstab.symbolic.holes import Reading, require_small

type ArgumentValues = tuple[Value, ...]

_INNERMOST_BRACKETS = re.compile(r"[(\[{][^()\[\]{}]*[)\]}]")
_PRIMARY_EXPRESSION = re.compile(r"(?!not\b)[\w.]*@*")
"""A name with calls and subscripts, after each outermost pair of brackets is replaced by `@`."""


@dataclass(eq=False)
class HoleTable:
    """The table of one hole. `rows` maps argument values to an index in `SketchTables.entries`."""

    hole: WrittenHole
    domain: Domain
    rows: dict[ArgumentValues, int] = field(default_factory=dict)
    argument_sorts: dict[int, str] = field(default_factory=dict)

    def format_argument(self, index: int) -> str:
        """Return the text of argument `index`, parenthesized unless it is a primary expression."""
        text = outline = self.hole.arguments[index]
        while _INNERMOST_BRACKETS.search(outline):
            outline = _INNERMOST_BRACKETS.sub("@", outline)
        return text if _PRIMARY_EXPRESSION.fullmatch(outline) else f"({text})"


class HoleEntry(NamedTuple):
    """The unknown value of `table` at `key`. `literals[code]` is true iff it has that code."""

    table: HoleTable
    key: ArgumentValues
    literals: tuple[Lit, ...]


class SketchTables:
    """The tables of all holes. An entry is created when an instance first reads it.

    Entries keep their indices, so a filling is a sequence with the code of each entry's value.
    """

    def __init__(self, program: core.Program) -> None:
        self.program = program
        self.holes = find_holes(program)
        self.circuit = Circuit()
        self.tables: dict[Position, HoleTable] = {}
        self.entries: list[HoleEntry] = []
        self._entry_indices: dict[Reading, list[int]] = {}

    def register_reading(self, reading: Reading) -> list[int]:
        """Return the indices of the entries that `reading` may read, creating those that are new.

        The last argument varies fastest.
        """
        if reading not in self._entry_indices:
            hole = self.holes[reading.hole]
            table = self.tables.setdefault(reading.hole, HoleTable(hole, reading.domain))
            if table.domain != reading.domain:
                types = f"is {table.domain} in one place and {reading.domain} in another"
                rule = "it must be the same for all processes and in all instances"
                raise ModelError(f"the type of `{hole.name}` {types}; {rule}", hole.node.type.at)
            for k, axis in enumerate(reading.axes):
                if (
                    axis.sort
                    and (sort := table.argument_sorts.setdefault(k, axis.sort)) != axis.sort
                ):
                    cause = f"has {sort} values in one place and {axis.sort} values in another"
                    raise ModelError(
                        f"this argument of `{hole.name}` {cause}", hole.node.arguments[k].at
                    )
            keys = product(*(axis.values for axis in reading.axes))
            self._entry_indices[reading] = [self._register_entry(table, key) for key in keys]
            require_small(len(table.rows), reading.hole)
        return self._entry_indices[reading]

    def _register_entry(self, table: HoleTable, key: ArgumentValues) -> int:
        if key not in table.rows:
            index = table.rows[key] = len(self.entries)
            names = (f"entry({index})={code}" for code in range(len(table.domain)))
            literals = tuple(self.circuit.variable(name, 0) for name in names)
            self.entries.append(HoleEntry(table, key, literals))
        return table.rows[key]

    def decode_filling(self, codes: Sequence[int]) -> Filling:
        """Return the filling `codes` in the form that the interpreter takes."""
        return {
            position: {key: table.domain.at(codes[index]) for key, index in table.rows.items()}
            for position, table in self.tables.items()
        }

    def format_decision_trees(self, codes: Sequence[int]) -> dict[Position, str]:
        """Return an expression for each hole: an unsimplified decision tree on its arguments."""
        return {
            position: _format_tree(self.tables[position], sorted(rows.items(), key=repr), 0)
            for position, rows in self.decode_filling(codes).items()
        }

    def fill_holes(self, setup: Setup, bodies: Mapping[Position, str]) -> Setup:
        """Return `setup` with `bodies` in its holes. A hole that nothing reads needs no body."""
        texts = {hole: bodies.get(at) or _format_default(hole) for at, hole in self.holes.items()}
        return replace(setup, text=fill_holes(self.program.source, texts))


def _format_default(hole: WrittenHole) -> str:
    """Return an expression for some value of the type of `hole`."""
    declared = hole.node.type
    if declared.optional:
        return "none"
    return show(declared.bounds.low) if declared.bounds else (*declared.symbols, "false")[0]


def _format_tree(table: HoleTable, rows: Sequence[tuple[ArgumentValues, Value]], depth: int) -> str:
    if len({value for _, value in rows}) == 1:
        return format_value(rows[0][1])
    groups = [(value, list(group)) for value, group in groupby(rows, lambda row: row[0][depth])]
    if len(groups) == 1:
        return _format_tree(table, rows, depth + 1)
    # Bisection keeps the nesting depth logarithmic in the number of argument values.
    first_half = groups[: len(groups) // 2]
    split = sum(len(group) for _, group in first_half)
    test = " or ".join(
        f"{table.format_argument(depth)} == {format_value(x)}" for x, _ in first_half
    )
    then, otherwise = (_format_tree(table, part, depth) for part in (rows[:split], rows[split:]))
    return f"({then} if {test} else {otherwise})"
