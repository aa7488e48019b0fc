"""Concrete tuples, lists and sets: how they compare.

A tuple or a list is a Python tuple, or a range. A set is a frozenset of plain values.
"""

from collections.abc import Iterable
from typing import Any

from smtstab.language.errors import format_value, sort_members

COLLECTIONS = (tuple, range, frozenset)


class TypeMismatchError(Exception):
    """An operation is undefined for its operands. The caller adds the position."""


def get_type_noun(value: Any) -> str:
    nouns = {bool: "boolean", int: "integer", str: "symbol", frozenset: "set"}
    return nouns.get(type(value), "list")


def count_items(value: Any, max_count: int) -> int:
    """Return the number of items of `value` at any depth. Counting stops after `max_count`."""
    total, stack = 0, [value]
    while stack and total <= max_count:
        if isinstance(top := stack.pop(), range):
            total += max(top.stop - top.start, 0)
        elif isinstance(top, COLLECTIONS):
            total += len(top)
            stack += top
    return total


def build_set(values: Iterable[Any]) -> frozenset[Any]:
    members = list(values)
    if any(isinstance(member, COLLECTIONS) for member in members):
        raise TypeMismatchError(
            "a set holds numbers, symbols or booleans, and no tuple, list or set"
        )
    return frozenset(members)


def are_equal(a: Any, b: Any) -> bool:
    """Return whether `a` equals `b`. Compared with a set, a list is the set of its items."""
    if a is None or b is None:
        return a is b
    if not isinstance(a, COLLECTIONS) or not isinstance(b, COLLECTIONS):
        if type(a) is not type(b):
            raise TypeMismatchError(
                f"cannot compare {get_type_noun(a)} and {get_type_noun(b)} values"
            )
        return bool(a == b)
    if isinstance(a, frozenset) or isinstance(b, frozenset):
        return build_set(a) == build_set(b)
    return len(a) == len(b) and all(map(are_equal, a, b, strict=False))


def compare_values(a: Any, b: Any) -> int:
    """Return a negative number if `a < b`, 0 if they are equal, and else a positive one.

    Lists are ordered lexicographically.
    """
    if isinstance(a, tuple | range) and isinstance(b, tuple | range):
        return next(filter(None, map(compare_values, a, b, strict=False)), len(a) - len(b))
    for value in (a, b):
        if type(value) is not int:
            raise TypeMismatchError(f"expected a number, but this is {format_value(value)}")
    return int(a - b)


def convert_to_json(value: Any) -> Any:
    """Return `value` with every collection converted to a list."""
    if isinstance(value, COLLECTIONS):
        return list(
            map(convert_to_json, sort_members(value) if isinstance(value, frozenset) else value)
        )
    return value
