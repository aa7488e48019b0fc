"""Sorts: what is known of an expression's value before any param has one.

A type such as `0..K-1` is a set of values, and differs from one instance to the next. Its sort,
`INTEGER`, does not. Sorts form a lattice from `NOTHING` to `ANY`, in which a process is a kind of
integer.
"""

from typing import Literal, NamedTuple

type Kind = Literal["nothing", "boolean", "integer", "process", "symbol", "set", "any"]
_MAX_SET_DEPTH = 4


class Sort(NamedTuple):
    """An `optional` sort includes `none`. `member` is the sort of a set's members."""

    kind: Kind
    optional: bool = False
    member: Sort | None = None

    def fits(self, expected: Sort) -> bool:
        """Return whether a value of this sort, other than `none`, may have the sort `expected`."""
        kinds = {self.kind, expected.kind}
        return len(kinds) == 1 or kinds == _NUMBERS or not kinds.isdisjoint(("nothing", "any"))

    @property
    def noun(self) -> str:
        """The sort's name in messages. A process is an integer there, as it is in the language."""
        return "integer" if self.kind == "process" else self.kind


NOTHING = Sort("nothing")
"""The sort without values, such as that of the members of an empty list."""
NONE = Sort("nothing", optional=True)
BOOLEAN, INTEGER, SYMBOL = Sort("boolean"), Sort("integer"), Sort("symbol")
PROCESS = Sort("process")
ANY = Sort("any", optional=True)
"""The sort of a name to which two blocks give different ones. It is checked where it is read."""
_NUMBERS = {"integer", "process"}


def set_of(member: Sort) -> Sort:
    # Defs that call each other from process to process could nest sets without end.
    return Sort("set", member=member if _get_depth(member) < _MAX_SET_DEPTH else ANY)


def get_member_sort(collection: Sort) -> Sort:
    return collection.member or (NOTHING if collection.kind == "nothing" else ANY)


def join(*sorts: Sort) -> Sort:
    """Return the least upper bound of `sorts`."""
    optional = any(sort.optional for sort in sorts)
    kinds = {sort.kind for sort in sorts} - {"nothing"}
    if kinds == {"set"}:
        return Sort("set", optional, join(*(sort.member for sort in sorts if sort.member)))
    if kinds == _NUMBERS:
        return Sort("integer", optional)
    return ANY if len(kinds) > 1 else Sort(next(iter(kinds), "nothing"), optional)


def get_value_sort(value: bool | int | str | None) -> Sort:
    return NONE if value is None else {bool: BOOLEAN, int: INTEGER, str: SYMBOL}[type(value)]


def _get_depth(sort: Sort) -> int:
    return 1 + _get_depth(sort.member) if sort.member else 0
