"""Numbers that depend on N, and arithmetic on them that is exact at every large N.

Every way in which N could change a result passes through `Shape.less` or `calculate`. They give
the one answer that is right for all words of the shape, ask for a wider shape, or give up.
"""

import operator
from typing import Any, NamedTuple

from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language import limits

FIRST, LAST = 0, 1_000
"""Anchors. Between them lie those of loops over the interior, by depth of nesting."""

MAX_MARGIN, MAX_PERIOD, MAX_CAP = 64, 12, 64


class WiderShapeNeeded(Exception):
    """The work must start again with this shape."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape


class ErrorValue:
    """The value of an expression that meets a model error."""


class SymbolicIndex(NamedTuple):
    """`offset` more than the last process, or than the interior process of a loop."""

    anchor: int
    offset: int


class IndexPlusSize(NamedTuple):
    """`place` + N, as in `(p + N - 1) % N`."""

    base: SymbolicIndex


class CountAtLeast(NamedTuple):
    """A count of which only a lower bound is known."""

    least: int


class Identity(NamedTuple):
    """The id of a process under `ids any`."""

    process: Process


type Process = int | SymbolicIndex
ERROR = ErrorValue()
SIZE = SymbolicIndex(LAST, 1)
MARK = SymbolicIndex(1, 0)
"""Any one process of the interior. No aggregate takes this anchor."""
NUMBERS = (int, SymbolicIndex, IndexPlusSize, CountAtLeast, Identity)
_OPERATORS = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "//": operator.floordiv,
    "%": operator.mod,
}  # fmt: skip


class Shape(NamedTuple):
    """Words of `left` processes, any number of interior ones, and `right` more.

    Letters carry their index modulo `period` and, if `ordered`, which way the ids rise. Counts
    are exact below `cap`.
    """

    left: int = 2
    right: int = 2
    period: int = 1
    cap: int = 2
    ordered: bool = False

    @property
    def min_size(self) -> int:
        return self.left + self.right

    def extend_margins(self, extra_count: int) -> Shape:
        """With `more` processes in the margins, which it evens out."""
        total = self.min_size + extra_count
        left = min(max(self.left, (total + 1) // 2), total - self.right)
        return self._replace(left=left, right=total - left)

    def widen(self, **fields: Any) -> Exception:
        wider = self._replace(**fields)
        if wider.min_size > MAX_MARGIN:
            return UnsupportedFragmentError(
                f"this tells apart sizes or processes beyond {MAX_MARGIN}"
            )
        if wider.period > MAX_PERIOD:
            return UnsupportedFragmentError(
                f"this depends on an index modulo more than {MAX_PERIOD}"
            )
        if wider.cap > MAX_CAP:
            return UnsupportedFragmentError(f"this compares a count with more than {MAX_CAP - 1}")
        return WiderShapeNeeded(wider)

    def less(self, a: Any, b: Any) -> bool:
        if type(a) is int and type(b) is int:
            return a < b
        if type(a) is CountAtLeast or type(b) is CountAtLeast:
            return self._count_less(a, b)
        (anchor_a, a), (anchor_b, b) = split(a), split(b)
        if anchor_a == anchor_b:
            return bool(a < b)
        if anchor_a < anchor_b:
            self._ensure_gap(anchor_a, anchor_b, a - b + 1)
        else:
            self._ensure_gap(anchor_b, anchor_a, b - a)
        return anchor_a < anchor_b

    def equal(self, a: Any, b: Any) -> bool:
        return not self.less(a, b) and not self.less(b, a)

    def between(self, low: Any, number: Any, high: Any) -> bool:
        return not self.less(number, low) and not self.less(high, number)

    def _ensure_gap(self, lower: int, upper: int, min_gap: int) -> None:
        """Return only if the two anchors are at least `wanted` apart in every word."""
        if lower == FIRST and upper == LAST:
            if (deficit := min_gap - (self.min_size - 1)) > 0:
                raise self.widen(**self.extend_margins(deficit)._asdict())
        elif lower == FIRST:
            if min_gap > self.left:
                raise self.widen(left=min_gap)
        elif upper == LAST:
            if min_gap > self.right:
                raise self.widen(right=min_gap)
        else:
            raise UnsupportedFragmentError(
                "this compares the indices of two loops over the processes"
            )

    def _count_less(self, a: Any, b: Any) -> bool:
        if type(a) is not int and type(b) is not int:
            raise UnsupportedFragmentError(
                "a count is compared with something other than a constant"
            )
        deficit = a + 1 - b.least if type(a) is int else b - a.least
        if deficit > 0:
            raise self.widen(cap=self.cap + deficit)
        return type(a) is int

    def calculate(self, symbol: str, a: Any, b: Any) -> Any:
        """`a symbol b`, unless that is a `SymbolicIndex` modulo an integer."""
        if symbol in ("//", "%") and self.less(b, 1):
            return ERROR
        if type(a) is int and type(b) is int:
            result = _OPERATORS[symbol](a, b)
            return ERROR if result.bit_length() > limits.INTEGER_BITS else result
        if symbol in "+*" and type(a) is int:
            a, b = b, a
        match symbol, a, b:
            case "+" | "-", _, int() if type(a) is not Identity:
                return shift_index(a, b if symbol == "+" else -b)
            case "+", CountAtLeast(), CountAtLeast():
                return CountAtLeast(a.least + b.least)
            case "*", CountAtLeast(), int() if b >= 0:
                return CountAtLeast(a.least * b) if b else 0
            case "+", SymbolicIndex(), SymbolicIndex() if max(a.anchor, b.anchor) == LAST:
                return IndexPlusSize(
                    SymbolicIndex(min(a.anchor, b.anchor), a.offset + b.offset - 1)
                )
            case "-", SymbolicIndex(), SymbolicIndex() if a.anchor == b.anchor:
                return a.offset - b.offset
            case "%", int() | SymbolicIndex() | IndexPlusSize(), SymbolicIndex() if b == SIZE:
                return self.reduce_modulo_size(a.base if isinstance(a, IndexPlusSize) else a)
        raise _create_arithmetic_error(a, b)

    def reduce_modulo_size(self, number: Process) -> Process:
        """`number % N`."""
        if self.less(number, 0):
            return self.reduce_modulo_size(self.calculate("+", number, SIZE))
        if self.less(number, SIZE):
            return number
        return self.reduce_modulo_size(self.calculate("-", number, SIZE))


def split(number: Any) -> tuple[int, int]:
    """The anchor and the offset."""
    if type(number) is int:
        return FIRST, number
    if type(number) is not SymbolicIndex:
        raise _create_arithmetic_error(number)
    return number


def shift_index(number: Any, by: int) -> Any:
    match number:
        case SymbolicIndex(anchor, offset):
            return SymbolicIndex(anchor, offset + by)
        case CountAtLeast(least):
            return CountAtLeast(least + by)
        case IndexPlusSize(place):
            return IndexPlusSize(shift_index(place, by))
    return number + by


def _create_arithmetic_error(*numbers: Any) -> UnsupportedFragmentError:
    kinds = set(map(type, numbers))
    if Identity in kinds:
        return UnsupportedFragmentError(
            "under `ids any`, an id may only be compared with a neighbor's"
        )
    if CountAtLeast in kinds:
        return UnsupportedFragmentError(
            "a count over the processes may only be compared with a constant"
        )
    return UnsupportedFragmentError("this does arithmetic on N or on the index of a process")
