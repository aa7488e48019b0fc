"""Symmetry reduction on values: adding 1 to every counter, modulo its range, may change nothing.

If that is proved of a system, it is enough to follow the states in which one counter, the
*pivot*, is 0. Around a cycle of the network the diagrams then need not remember its value.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

from oxidd.bcdd import BCDDSubstitution

from smtstab.engines.bdd.relations import WeightedBranch, build_frame_condition
from smtstab.engines.bdd.space import Bdd, Space, State
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.encoding import Encoding

_MAX_RANGE = 128
"""A rotation is tabulated, and each offset gets a cluster."""


class Rotation:
    """Each of the `counters`, whose bits come lowest first, is below `size`."""

    def __init__(self, space: Space, counters: Sequence[Sequence[Lit]], size: int) -> None:
        self.space = space
        self.counters = counters
        self.size = size
        self.variables = frozenset(x for bits in counters for x in bits)
        self.pivot = min(counters, key=lambda bits: space.levels[bits[0]])
        self.pivot_is_zero = self._encode_value(self.pivot, 0, False)
        self._shifts: dict[tuple[int, bool], list[tuple[int, Bdd]]] = {}

    def keeps_states(self, states: Bdd) -> bool:
        """Return whether `states`, which must be valid, are invariant under the rotation."""
        return states.substitute(self._unit_rotation) == states

    def keeps_branch(self, branch: WeightedBranch, valid: Bdd) -> bool:
        """Return whether `branch` commutes with the rotation, under the same choices."""
        touched = [x for bits in self.counters if branch.changed & {*bits} for x in bits]
        relation = branch.relation & build_frame_condition(self.space, {*touched} - branch.changed)
        return not ((relation ^ relation.substitute(self._unit_rotation)) & valid).satisfiable()

    def fold_branch(self, branch: WeightedBranch) -> Iterator[WeightedBranch]:
        """Split a branch from `pivot_is_zero`, and rotate each part's next states back there."""
        space, pivot = self.space, frozenset(self.pivot)
        if not branch.changed & pivot:
            yield branch
            return
        relation = branch.relation & build_frame_condition(space, pivot - branch.changed)
        for offset in range(self.size):
            part, changed = (
                relation & self._encode_value(self.pivot, offset, True),
                branch.changed | pivot,
            )
            if not part.satisfiable():
                continue
            if offset:
                part &= build_frame_condition(space, self.variables - changed)
                part = part.substitute(Bdd.make_substitution(self._build_shift(offset, True)))
                changed |= self.variables
            yield branch._replace(relation=part, changed=changed, offset=offset)

    def rotate_state(self, state: State, offset: int) -> State:
        true = set(state - self.variables)
        for bits in self.counters:
            value = (sum((x in state) << k for k, x in enumerate(bits)) + offset) % self.size
            true.update(x for k, x in enumerate(bits) if value >> k & 1)
        return frozenset(true)

    @cached_property
    def _unit_rotation(self) -> BCDDSubstitution:
        return Bdd.make_substitution([*self._build_shift(1, False), *self._build_shift(1, True)])

    def _build_shift(self, offset: int, primed: bool) -> list[tuple[int, Bdd]]:
        """Return each level with its value after `offset` rotations. Unused codes are unchanged."""
        if (offset, primed) not in self._shifts:
            codes = range(1 << len(self.pivot))
            images = [(code + offset) % self.size if code < self.size else code for code in codes]
            self._shifts[offset, primed] = [
                (
                    self.space.levels[x] + primed,
                    self._build_lookup(bits, [v >> k & 1 for v in images], primed),
                )
                for bits in self.counters
                for k, x in enumerate(bits)
            ]
        return self._shifts[offset, primed]

    def _build_lookup(self, bits: Sequence[Lit], entries: Sequence[int], primed: bool) -> Bdd:
        space = self.space
        level = [space.true if entry else space.false for entry in entries]
        for x in bits:
            test = (space.next if primed else space.now)[x]
            level = [test.ite(*pair) for pair in zip(level[1::2], level[::2], strict=True)]
        return level[0]

    def _encode_value(self, bits: Sequence[Lit], value: int, primed: bool) -> Bdd:
        return self.space.encode_assignment(
            bits, {x for k, x in enumerate(bits) if value >> k & 1}, primed
        )


def list_rotations(space: Space, encoding: Encoding) -> Iterator[Rotation]:
    """Yield the candidates: all variables of one range, or those of them that have one name."""
    topology = encoding.instance.topology
    if len(topology.edges) < topology.size:
        return
    families: dict[tuple[int, str | None], list[list[Lit]]] = {}
    for slot, bits in zip(encoding.layout.slots, encoding.bits, strict=True):
        if slot.cell and not slot.cell.is_channel and 2 <= slot.size <= _MAX_RANGE:
            families.setdefault((slot.size, None), []).append(bits)
            families.setdefault((slot.size, slot.cell.name), []).append(bits)
    for (size, name), counters in sorted(families.items(), key=lambda item: -item[0][0]):
        if len(counters) > 2 and (name is None or counters != families[size, None]):
            yield Rotation(space, counters, size)
