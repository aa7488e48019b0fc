"""The identity and the outcomes of the coins of `random` and `chance`, for every translator."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from smtstab.language import core, limits

type Coin = tuple[int, int, tuple[Any, ...]]
"""One draw of a move: its line, its column, and the values of the loops around it."""


def identify_coin(node: core.Draw, bound: Mapping[str, Any]) -> Coin:
    """Return the identity of the draw `node` at the loop values in `bound`."""
    return node.at.line, node.at.column, tuple(bound[name] for name in node.within)


def find_draws(*nodes: core.Node) -> Iterator[core.Draw]:
    return (part for node in nodes for part in core.walk(node) if isinstance(part, core.Draw))


def find_draw_in_comprehension(action: core.Action) -> core.Draw | None:
    """Return a draw of `action` that is within a comprehension, or None."""
    loops = (x for x in core.walk(action) if isinstance(x, core.Expr) and core.get_loops(x))
    return next(find_draws(*(part for node in loops for part in core.children(node))), None)


class OutcomeTape:
    """One outcome of a move's coins, for a translator that discovers each coin as it evaluates it.

    The first coins take the sides in `prefix`, and later ones side 0. `taken` maps each coin so far
    to its side and its number of sides.
    """

    def __init__(self, prefix: Sequence[int]) -> None:
        self._prefix = prefix
        self.taken: dict[Hashable, tuple[int, int]] = {}

    def side(self, which: Coin, sides: int) -> int:
        """Return the side, from 0, of the coin `which`, which has `sides` of them."""
        if which not in self.taken:
            k = len(self.taken)
            self.taken[which] = self._prefix[k] if k < len(self._prefix) else 0, sides
        return self.taken[which][0]


def enumerate_outcomes[T](action: core.Action, run: Callable[[OutcomeTape], T]) -> Iterator[T]:
    """Yield the result of `run` for each outcome of the coins that it evaluates."""
    prefix: list[int] = []
    count = 0
    while True:
        enforce_outcome_limit(action, count := count + 1)
        yield run(tape := OutcomeTape(prefix))
        taken = list(tape.taken.values())
        while taken and taken[-1][0] + 1 >= taken[-1][1]:
            taken.pop()
        if not taken:
            return
        prefix = [side for side, _ in taken]
        prefix[-1] += 1


def enforce_outcome_limit(action: core.Action, count: int) -> None:
    what = f"the number of ways in which the coins of `{action.name}` can fall"
    limits.enforce(count, limits.COIN_OUTCOMES, what, action.at)
