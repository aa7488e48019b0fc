"""The domains of tuple, list and set types. Each numbers its values densely, from 0.

The codes of tuples and lists keep their lexicographic order, so a proof can rank by a code.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

from smtstab.language.errors import format_value, sort_members
from smtstab.model.instance import Domain


@dataclass(frozen=True)
class Compound(Domain, ABC):
    """Values made of values of `parts`. They are too many to list, so `proper` is empty."""

    parts: tuple[Domain, ...] = ()

    @cached_property
    def count(self) -> int:
        """The number of values other than `none`, which is also the code of that."""
        return self._count_values()

    def __len__(self) -> int:
        return self.count + self.optional

    def __contains__(self, value: object) -> bool:
        return self.optional if value is None else self._has_value(value)

    def at(self, code: int) -> Any:
        return self._decode(code) if code < self.count else None

    def code(self, value: Any) -> int:
        return self.count if value is None else self._encode(value)

    def has_same_values(self, other: Domain) -> bool:
        if type(other) is not type(self) or len(other) != len(self):
            return False
        assert isinstance(other, Compound)
        pairs = zip(self.parts, other.parts, strict=False)
        alike = self.optional == other.optional and len(self.parts) == len(other.parts)
        return alike and all(a.has_same_values(b) for a, b in pairs)

    def convert_value(self, value: Any) -> Any:
        if not isinstance(value, list | tuple | range):
            return value
        return tuple(self.part(k).convert_value(item) for k, item in enumerate(value))

    def part(self, position: int) -> Domain:
        """The type of the item at this position."""
        return self.parts[min(position, len(self.parts) - 1)]

    def format_value(self, value: Any) -> str:
        if not isinstance(value, (list, tuple, frozenset)):
            return format_value(value)
        items = sort_members(value) if isinstance(value, frozenset) else value
        shown = ", ".join(self.part(k).format_value(item) for k, item in enumerate(items))
        return self.brackets[0] + shown + self.brackets[1]

    @property
    @abstractmethod
    def brackets(self) -> str: ...

    @abstractmethod
    def _count_values(self) -> int: ...

    @abstractmethod
    def _has_value(self, value: object) -> bool: ...

    @abstractmethod
    def _decode(self, code: int) -> Any: ...

    @abstractmethod
    def _encode(self, value: Any) -> int: ...

    def _format_type(self, text: str) -> str:
        return f"({text})?" if self.optional else text


@dataclass(frozen=True)
class TupleDomain(Compound):
    """A code has a digit for each part, the first being the most significant."""

    brackets = "()"

    def _count_values(self) -> int:
        return prod(map(len, self.parts))

    def _has_value(self, value: object) -> bool:
        if not isinstance(value, tuple) or len(value) != len(self.parts):
            return False
        return all(item in part for item, part in zip(value, self.parts, strict=True))

    def _decode(self, code: int) -> tuple[Any, ...]:
        items = []
        for part in reversed(self.parts):
            code, digit = divmod(code, len(part))
            items.append(part.at(digit))
        return tuple(reversed(items))

    def _encode(self, value: Any) -> int:
        code = 0
        for item, part in zip(value, self.parts, strict=True):
            code = code * len(part) + part.code(item)
        return code

    def __str__(self) -> str:
        return f"({', '.join(map(str, self.parts))})" + ("?" if self.optional else "")


@dataclass(frozen=True)
class ListDomain(Compound):
    """The code of `[]` is 0, and each item adds 1 and its own code times its weight."""

    capacity: int = 0
    brackets = "[]"

    @cached_property
    def weights(self) -> list[int]:
        """For each position, the number of lists that can follow an item there."""
        counts = [1]
        for _ in range(self.capacity - 1):
            counts.append(1 + len(self.parts[0]) * counts[-1])
        return counts[: self.capacity][::-1]

    def _count_values(self) -> int:
        return 1 + len(self.parts[0]) * sum(self.weights[:1])

    def _has_value(self, value: object) -> bool:
        fits = isinstance(value, tuple) and len(value) <= self.capacity
        return fits and isinstance(value, tuple) and all(item in self.parts[0] for item in value)

    def _decode(self, code: int) -> tuple[Any, ...]:
        items: list[Any] = []
        while code:
            digit, code = divmod(code - 1, self.weights[len(items)])
            items.append(self.parts[0].at(digit))
        return tuple(items)

    def _encode(self, value: Any) -> int:
        pairs = zip(value, self.weights, strict=False)
        return sum(1 + self.parts[0].code(item) * weight for item, weight in pairs)

    def __str__(self) -> str:
        return self._format_type(f"list of {self.parts[0]} capacity {self.capacity}")


@dataclass(frozen=True)
class SetDomain(Compound):
    """A code has a bit for each possible member."""

    brackets = "{}"

    def convert_value(self, value: Any) -> Any:
        items = super().convert_value(value)
        if isinstance(items, tuple) and all(item in self.parts[0] for item in items):
            return frozenset(items)
        return items

    def _count_values(self) -> int:
        return 1 << len(self.parts[0])

    def _has_value(self, value: object) -> bool:
        return isinstance(value, frozenset) and all(item in self.parts[0] for item in value)

    def _decode(self, code: int) -> frozenset[Any]:
        return frozenset(item for k, item in enumerate(self.parts[0]) if code >> k & 1)

    def _encode(self, value: Any) -> int:
        return sum(1 << self.parts[0].code(item) for item in value)

    def __str__(self) -> str:
        return self._format_type(f"set of {self.parts[0]}")
