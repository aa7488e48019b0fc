"""A static order of the variables, for binary decision diagrams.

A diagram's width at a cut grows exponentially with what crosses the cut. So each process keeps
its variables together, and the processes are lined up so that few wait for a neighbor.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property

from smtstab.symbolic.bits.circuit import BitName, Circuit, Lit
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.faults import BEFORE

_Graph = Sequence[Sequence[int]]
_WIDE = 7
_GREEDY_UP_TO = 400


class VariableOrder:
    def __init__(self, encoding: Encoding) -> None:
        self.neighbors = encoding.instance.topology.neighbors

    @cached_property
    def positions(self) -> dict[int, int]:
        """Each process's position in the order."""
        graph = self.neighbors
        lines = [list(range(len(graph)))]
        if any(len(around) > 2 for around in graph) or _estimate_cost(graph, lines[0]) > 4 * len(
            graph
        ):
            lines.append(_order_depth_first(graph))
            if len(graph) <= _GREEDY_UP_TO:
                ends = {0, lines[1][-1], min(lines[0], key=lambda p: len(graph[p]))}
                lines += [_order_greedily(graph, first) for first in sorted(ends)]
        return {
            p: k for k, p in enumerate(min(lines, key=lambda line: _estimate_cost(graph, line)))
        }

    def sorted(self, circuit: Circuit, variables: Iterable[Lit]) -> list[Lit]:
        """From the top of a diagram down. A number's highest bit comes first."""
        bits = {
            x: circuit.bit_names.get(x) or BitName(circuit.names[x], 0) for x in sorted(variables)
        }
        widths = Counter(word for word, _ in bits.values())
        firsts: dict[str, Lit] = {}
        for x, (word, _) in bits.items():
            firsts.setdefault(word, x)
        # To compare a few wide numbers it is cheaper to interleave them, bit by bit.
        wide = {word for word, width in widths.items() if width >= _WIDE}
        if len(wide) >= 2 * max(widths.values(), default=0):
            wide = set()

        def key(x: Lit) -> tuple[int, ...]:
            word, bit = bits[x]
            # A value before the faults is compared with the value after them.
            word = own if (own := word.removesuffix(BEFORE)) in firsts else word
            position = self.positions.get(circuit.processes[x], 0)
            if word in wide:
                return 1, -bit, position, firsts[word]
            return 0, position, firsts[word], -bit

        return sorted(bits, key=key)


def _estimate_cost(graph: _Graph, line: Sequence[int]) -> int:
    """The sum over the cuts of 2 to the number of processes that still wait for a neighbor."""
    position = {p: k for k, p in enumerate(line)}
    released = Counter(max(position[q] for q in (p, *graph[p])) for p in line)
    open_count = total = 0
    for k in range(len(line)):
        open_count += 1 - released[k]
        total += 1 << open_count
    return total


def _order_depth_first(graph: _Graph) -> list[int]:
    seen: dict[int, None] = {}
    stack = [0]
    while stack:
        if (p := stack.pop()) not in seen:
            seen[p] = None
            stack += sorted(graph[p], key=lambda q: (-len(graph[q]), -q))
    return list(seen)


def _order_greedily(graph: _Graph, first: int) -> list[int]:
    """Each next process is the one that leaves the fewest waiting."""
    missing = [len(around) for around in graph]
    placed: dict[int, None] = {}
    fringe = {first: 0}

    def growth(p: int) -> tuple[int, int]:
        freed = sum(q in placed and missing[q] == 1 for q in graph[p])
        return (missing[p] > 0) - freed, fringe[p]

    while fringe:
        p = min(fringe, key=growth)
        del fringe[p]
        placed[p] = None
        for q in graph[p]:
            missing[q] -= 1
            if q not in placed:
                fringe.setdefault(q, len(placed))
    return list(placed)
