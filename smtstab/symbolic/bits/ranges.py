"""Bounds propagation for one large query: the range of each slot, narrowed from its neighborhood.

A solver that sees only bits is slow to find that "no process is enabled" fixes every distance. The
conjuncts that speak of one neighborhood give that away a hop at a time.
"""

from collections.abc import Iterator, Sequence

from smtstab.symbolic.bits import words
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg, positive
from smtstab.symbolic.bits.encoding import Encoding


class SlotRanges:
    """For a conjunction, `known[k]` has the least and greatest code of slot k in any solution."""

    def __init__(self, encoding: Encoding, conjuncts: Sequence[Lit]) -> None:
        self._encoding, self._circuit = encoding, encoding.circuit
        self.known = [(0, 2 ** len(own) - 1) for own in encoding.bits]
        neighbors = encoding.instance.topology.neighbors
        near = [{p, *own} for p, own in enumerate(neighbors)]
        self._local: list[list[Lit]] = [[] for _ in near]
        for part in self._flattened(conjuncts):
            readers = {self._circuit.processes[x] for x in self._circuit.support([part])}
            for p in near[min(readers)] if readers else ():
                self._local[p] += [part] if readers <= near[p] else []
        self._slots: list[list[int]] = [[] for _ in near]
        for k, slot in enumerate(encoding.layout.slots):
            for p in near[slot.process]:
                self._slots[p].append(k)

    def _flattened(self, conjuncts: Sequence[Lit]) -> Iterator[Lit]:
        stack, seen = [*conjuncts], set[Lit]()
        while stack:
            if (top := stack.pop()) not in seen:
                seen.add(top)
                if top == positive(top) and self._circuit.gate(top).op == "and":
                    stack += self._circuit.gate(top).inputs
                else:
                    yield top

    def within(self, slot: int, low: int, high: int) -> Lit:
        c, code = self._circuit, [*self._encoding.bits[slot], FALSE]
        beyond = words.less(c, code, words.constant(low)), words.less(c, words.constant(high), code)
        return neg(c.or_(*beyond))

    def around(self, slot: int) -> list[Lit]:
        """What every solution satisfies in the neighborhood of a slot."""
        p = self._encoding.layout.slots[slot].process
        return [*self._local[p], *(self.within(k, *self.known[k]) for k in self._slots[p])]

    def all(self) -> list[Lit]:
        return [self.within(k, *own) for k, own in enumerate(self.known)]
