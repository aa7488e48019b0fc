"""Which code and which cells a symbolic process has. It mirrors `model.instantiate`."""

from itertools import product
from math import prod
from typing import Any, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import core
from smtstab.regular.expressions import (
    ExpressionTranslator,
    Frame,
    IntegerSpan,
    ListedItems,
    WordScope,
)
from smtstab.regular.mtbdd import MTBDD
from smtstab.regular.symbolic_indices import ERROR, NUMBERS, Process, WiderShapeNeeded

MAX_LETTERS = 64


class NeighborSide(NamedTuple):
    """A value of the type `neighbor`, in a form that is the same at every process."""

    side: int


class LetterCell(NamedTuple):
    """A variable of a process or, with `side`, of its link to that neighbor."""

    name: str
    side: int | None
    values: tuple[Any, ...]
    is_input: bool

    @property
    def label(self) -> str:
        return self.name if self.side is None else f"{self.name}[{self.side}]"


class LetterLayout:
    def __init__(self, expressions: ExpressionTranslator) -> None:
        self.expressions = expressions
        self.module = expressions.family.module
        self.shape, self.network = expressions.shape, expressions.network
        self._top = WordScope(Frame(0))
        self._blocks: dict[Process, core.Block] = {}
        self._cells: dict[tuple[Process, core.Spec | None], list[LetterCell] | None] = {}

    def block(self, p: Process) -> core.Block:
        if p not in self._blocks:
            blocks = self.module.program.blocks
            result = [b for b in blocks if b.where and self._is_placed_at(p, b.where)]
            result = result or [b for b in blocks if b.where is None]
            if len(result) != 1:
                at = (result or blocks)[-1].at if blocks else None
                raise UnsupportedFragmentError("at some N a process has two blocks, or none", at)
            self._blocks[p] = result[0]
        return self._blocks[p]

    def member(self, name: str, p: Process) -> core.Variable | core.Definition | None:
        if not any(block.member(name) for block in self.module.program.blocks):
            return None
        return self.block(p).member(name)

    def cells(self, p: Process, spec: core.Spec | None) -> list[LetterCell]:
        """The variables of p, or its external variables."""
        if spec and not spec.externals:
            spec = None
        if (p, spec) not in self._cells:
            self._cells[p, spec] = None
            try:
                self._cells[p, spec] = self._externals(p, spec) if spec else self._variables(p)
            except UnsupportedFragmentError, WiderShapeNeeded:
                del self._cells[p, spec]
                raise
        if (result := self._cells[p, spec]) is None:
            raise UnsupportedFragmentError("a type depends on the state")
        return result

    def letters(self, p: Process, spec: core.Spec | None) -> list[dict[str, MTBDD]]:
        """Every assignment to the cells of p."""
        cells, leaf = self.cells(p, spec), self.expressions.diagrams.leaf
        if prod(len(cell.values) for cell in cells) > MAX_LETTERS:
            at = spec.at if spec else self.block(p).at
            raise UnsupportedFragmentError(f"a process has more than {MAX_LETTERS} states", at)
        return [
            {cell.label: leaf(value) for cell, value in zip(cells, values, strict=True)}
            for values in product(*(cell.values for cell in cells))
        ]

    def encode_value(self, cell: LetterCell, p: Process, value: Any) -> Any:
        """What the cell holds once it is given `value`: an error if that is outside its type."""
        sample = cell.values[0]
        if type(value) in NUMBERS and type(sample) is NeighborSide:
            side = self.network.side_of(p, value)
            return ERROR if side is None else NeighborSide(side)
        if type(value) in NUMBERS and type(sample) is int:
            high = max(v for v in cell.values if v is not None)
            return value if self.shape.between(sample, value, high) else ERROR
        return value if any(type(v) is type(value) and v == value for v in cell.values) else ERROR

    def check_input_type(self, bound: core.BoundInput, p: Process, value: MTBDD) -> MTBDD:
        """The value of a bound input, or an error where it is outside the input's type."""
        values = self._values(bound.type, p, self._top._replace(process=p))
        cell = LetterCell(bound.name, None, values, True)
        return self.expressions.diagrams.map(
            lambda v: self.decode_value(p, self.encode_value(cell, p, v)), value
        )

    def decode_value(self, p: Process, content: Any) -> Any:
        return (
            self.network.get_neighbor(p, content.side) if type(content) is NeighborSide else content
        )

    def _is_placed_at(self, p: Process, where: core.Expr) -> bool:
        if isinstance(where, core.Placement):
            inside = [self._is_placed_at(p, part) for part in where.inside]
            outside = [self._is_placed_at(p, part) for part in where.outside]
            return all(inside) and not any(outside)
        result = self.expressions.constant(where, self._top)
        if type(result) is IntegerSpan:
            spans = [] if self.shape.less(result.high, result.low) else [result]
        else:
            items = (
                [item.value for item in result.items] if type(result) is ListedItems else [result]
            )
            spans = [IntegerSpan(item, item) for item in items]
        ends = [end for span in spans for end in span]
        if not all(type(end) in NUMBERS and self.network.has(end) for end in ends):
            raise UnsupportedFragmentError("at some N this is not a process", where.at)
        return any(self.shape.between(low, p, high) for low, high in spans)

    def _variables(self, p: Process) -> list[LetterCell]:
        variables = self.block(p).variables if self.module.program.blocks else ()
        return [c for v in variables for c in self._create_cells(v, v.type, v.is_input, p)]

    def _externals(self, p: Process, spec: core.Spec) -> list[LetterCell]:
        cells = []
        for external in spec.externals:
            if external.where and not self._is_placed_at(p, external.where):
                continue
            member = self.member(external.name, p)
            if isinstance(member, core.Variable):
                cells += self._create_cells(
                    member, external.type or member.type, external.is_input, p
                )
            elif external.type and external.name not in self.module.table.linked:
                values = self._values(external.type, p, self._top._replace(process=p))
                cells.append(LetterCell(external.name, None, values, external.is_input))
            else:
                raise UnsupportedFragmentError(
                    f"at some N a process has no `{external.name}`", external.at
                )
        return cells

    def _create_cells(
        self, node: core.Variable, type_: core.Type, is_input: bool, p: Process
    ) -> list[LetterCell]:
        scope, expressions = self._top._replace(process=p), self.expressions
        if node.link is None:
            return [LetterCell(node.name, None, self._values(type_, p, scope), is_input)]
        cells: list[LetterCell] = []
        for link in expressions.list_fixed_members(node.link.over, scope):
            inner = scope.binding(node.link.variable, link)
            if node.link.condition is None or expressions.constant(node.link.condition, inner):
                side = self.network.side_of(p, link.value) if type(link.value) in NUMBERS else None
                if side is None or any(cell.side == side for cell in cells):
                    raise UnsupportedFragmentError(
                        f"the indices of `{node.name}` are not neighbors", node.at
                    )
                cells.append(LetterCell(node.name, side, self._values(type_, p, inner), is_input))
        return sorted(cells, key=lambda cell: cell.label)

    def _values(self, node: core.Type, p: Process, scope: WordScope) -> tuple[Any, ...]:
        values: tuple[Any, ...] = (False, True) if node.kind == "bool" else node.symbols
        if node.parts:
            raise UnsupportedFragmentError(
                f"a variable that holds a {node.kind} has no automaton", node.at
            )
        if node.kind in ("nat", "int"):
            raise UnsupportedFragmentError(
                f"the type {node.kind} has infinitely many values", node.at
            )
        if node.kind == "neighbor":
            values = tuple(map(NeighborSide, sorted(self.network.sides(p))))
        elif node.bounds:
            low, high = self.expressions.constant(node.bounds, scope)
            if type(low) is not int or type(high) is not int:
                raise UnsupportedFragmentError(
                    "this type depends on N or on the index of the process", node.at
                )
            if high - low >= MAX_LETTERS:
                raise UnsupportedFragmentError(
                    f"this type has more than {MAX_LETTERS} values", node.at
                )
            values = tuple(range(low, high + 1))
        if not values and not node.optional:
            raise UnsupportedFragmentError("at some N this type has no value", node.at)
        return (*values, None) if node.optional else values
