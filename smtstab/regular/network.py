"""A model at every size of a chain or a ring, and the neighbors of a symbolic process."""

from collections.abc import Mapping
from typing import NamedTuple

from smtstab.language import core
from smtstab.language.module import Module
from smtstab.regular.symbolic_indices import LAST, Process, Shape, SymbolicIndex, shift_index

LAST_PROCESS = SymbolicIndex(LAST, 0)


class Family(NamedTuple):
    """`constants` are the params that do not follow their definition. Else `N` is the size."""

    module: Module
    ring: bool
    constants: Mapping[str, int]
    any_ids: bool

    def expand_builtin(self, node: core.NetworkBuiltin) -> core.Expr:
        """`edges`, `diameter` or `max_degree`, in terms of the last process."""
        at = node.at
        last, two = core.NetworkBuiltin(at, "last"), core.Constant(at, 2)
        size = core.Arithmetic(at, "+", last, core.Constant(at, 1))
        return {
            "edges": size if self.ring else last,
            "diameter": core.Arithmetic(at, "//", size, two) if self.ring else last,
            "max_degree": core.Function(at, "min", (two, last)),
        }[node.name]


class Network(NamedTuple):
    shape: Shape
    ring: bool

    def has(self, index: object) -> bool:
        return self.shape.between(0, index, LAST_PROCESS)

    def get_neighbor(self, p: Process, side: int) -> Process:
        """`left` for side -1 and `right` for 1. They wrap around on a chain too."""
        return self.shape.reduce_modulo_size(shift_index(p, side))

    def sides(self, p: Process) -> tuple[int, ...]:
        """Where the neighbors lie, in the order of their indices."""
        if self.shape.equal(p, 0):
            return (1, -1) if self.ring else (1,)
        if self.shape.equal(p, LAST_PROCESS):
            return (1, -1) if self.ring else (-1,)
        return -1, 1

    def side_of(self, p: Process, other: object) -> int | None:
        """The side on which `other` is a neighbor of p."""
        for side in self.sides(p):
            if self.shape.equal(self.get_neighbor(p, side), other):
                return side
        return None
