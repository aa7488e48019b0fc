"""Eventually periodic sets of sizes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from math import lcm


@dataclass(frozen=True)
class Sizes:
    """Whether each of 0, 1, 2, … is in the set: `start`, and then `cycle` for ever."""

    start: tuple[bool, ...]
    cycle: tuple[bool, ...]

    @staticmethod
    def where(is_member: Callable[[int], bool], threshold: int, period: int) -> Sizes:
        """The set of a test that has this period from `settled` on, in its shortest form."""
        start = [is_member(n) for n in range(threshold)]
        cycle = [is_member(threshold + k) for k in range(period)]
        cycle = next(cycle[:k] for k in range(1, period + 1) if cycle == cycle[:k] * (period // k))
        while start and start[-1] == cycle[-1]:
            cycle = [start.pop(), *cycle[:-1]]
        return Sizes(tuple(start), tuple(cycle))

    @staticmethod
    def below(limit: int) -> Sizes:
        return Sizes((True,) * limit, (False,))

    @property
    def is_finite(self) -> bool:
        return not any(self.cycle)

    def __contains__(self, n: int) -> bool:
        threshold = len(self.start)
        return self.start[n] if n < threshold else self.cycle[(n - threshold) % len(self.cycle)]

    def __iter__(self) -> Iterator[int]:
        return (n for n in (range(len(self.start)) if self.is_finite else count()) if n in self)

    def __bool__(self) -> bool:
        return any(self.start) or any(self.cycle)

    def __invert__(self) -> Sizes:
        return Sizes(tuple(not b for b in self.start), tuple(not b for b in self.cycle))

    def __and__(self, other: Sizes) -> Sizes:
        threshold = max(len(self.start), len(other.start))
        period = lcm(len(self.cycle), len(other.cycle))
        return Sizes.where(lambda n: n in self and n in other, threshold, period)

    def __or__(self, other: Sizes) -> Sizes:
        return ~(~self & ~other)

    def __sub__(self, other: Sizes) -> Sizes:
        return self & ~other

    def __str__(self) -> str:
        members = iter(self)
        if self.is_finite:
            return "N = " + ", ".join(map(str, members))
        least = next(members)
        if self == ~Sizes.below(least):
            return f"every N ≥ {least}"
        return f"every N in {least}, {next(members)}, {next(members)}, {next(members)}, …"


NO_SIZE, EVERY_SIZE = Sizes((), (False,)), Sizes((), (True,))
