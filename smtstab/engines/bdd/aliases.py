"""Unused codes of a variable, as aliases of used ones.

A variable with three values has two bits, and every diagram spends nodes on excluding the fourth
code. If that code behaves as the third does, the system has copies of some states and is otherwise
the same, and its diagrams are smaller.
"""

from collections.abc import Iterator, Sequence

from smtstab.engines.bdd.relations import WeightedBranch
from smtstab.engines.bdd.space import Bdd, Space
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.encoding import Encoding

_MAX_BITS = 4
"""Unused codes of a wider variable are a small part of its diagrams."""


def build_alias_substitution(
    space: Space, encoding: Encoding, branches: Sequence[WeightedBranch]
) -> list[tuple[int, Bdd]]:
    """Return a substitution that maps each unused code, current and next, to a used one.

    It skips a variable of which some branch changes only part of the bits.
    """
    substitution: list[tuple[int, Bdd]] = []
    changes = {branch.changed for branch in branches}
    for slot, bits in zip(encoding.layout.slots, encoding.bits, strict=True):
        is_present = 0 < len(bits) <= _MAX_BITS and all(x in space.levels for x in bits)
        if is_present and all(x.isdisjoint(bits) or x.issuperset(bits) for x in changes):
            substitution += _clamp_code(space, bits, slot.size - 1, primed=False)
            substitution += _clamp_code(space, bits, slot.size - 1, primed=True)
    return substitution


def _clamp_code(
    space: Space, bits: Sequence[Lit], max_code: int, primed: bool
) -> Iterator[tuple[int, Bdd]]:
    """From the highest bit down, clear each bit that would make the code exceed `max_code`."""
    at_limit = space.true
    for k, x in reversed(list(enumerate(bits))):
        bit = (space.next if primed else space.now)[x]
        if max_code >> k & 1:
            at_limit &= bit
        else:
            yield space.levels[x] + primed, bit & ~at_limit
