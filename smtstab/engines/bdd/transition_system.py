"""A symbolic transition system: a system's sets of states, and its transitions, as BDDs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from smtstab.engines.bdd.aliases import build_alias_substitution
from smtstab.engines.bdd.relations import PartitionedRelation, WeightedBranch, split_by_weight
from smtstab.engines.bdd.rotation import Rotation, list_rotations
from smtstab.engines.bdd.space import Bdd, Space, State
from smtstab.model.instance import ActionInstance
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.system import System
from smtstab.symbolic.bits.transitions import BitTransition


@dataclass
class SymbolicSystem:
    """`inside` are the valid states of the region. With `rotation` this is the quotient by it.

    With `original` it has that system's states and their `aliases`, and serves only for layers.
    """

    system: System
    space: Space
    variables: list[Lit]
    valid: Bdd
    inside: Bdd
    init: Bdd
    branches: list[WeightedBranch]
    rotation: Rotation | None = None
    original: SymbolicSystem | None = None

    @classmethod
    def from_system(cls, system: System, space: Space) -> SymbolicSystem:
        """Convert `system`. `space` must have its variables and its choices."""
        valid = space.conjoin_all(map(space.convert_literal, system.valid))
        inside = valid & space.convert_literal(system.region)
        init = inside & space.convert_literal(system.init).exists(
            space.conjoin_all(space.now[x] for x in system.hidden)
        )
        variables = sorted(system.variables, key=space.levels.__getitem__)
        return cls(system, space, variables, valid, inside, init, []).replace_transitions(
            system.branches
        )

    def replace_transitions(self, transitions: Iterable[BitTransition]) -> SymbolicSystem:
        """Return the system with `transitions`, which in a quotient must keep its symmetry."""
        rotation, space = self.rotation, self.space
        given = rotation.pivot_is_zero if rotation else space.true
        branches = [branch for t in transitions for branch in split_by_weight(space, t, given)]
        if rotation:
            branches = [part for branch in branches for part in rotation.fold_branch(branch)]
        space.forget_gates()
        return replace(self, branches=branches)

    def build_quotient(self) -> SymbolicSystem:
        """Return the quotient by a rotation that is proved to be a symmetry, or else `self`."""
        for rotation in list_rotations(self.space, self.system.encoding):
            keeps_sets = all(map(rotation.keeps_states, {self.inside, self.init}))
            if keeps_sets and all(rotation.keeps_branch(b, self.valid) for b in self.branches):
                pivot_is_zero = rotation.pivot_is_zero
                restricted = (
                    b._replace(relation=b.relation & pivot_is_zero) for b in self.branches
                )
                return replace(
                    self,
                    valid=self.valid & pivot_is_zero,
                    inside=self.inside & pivot_is_zero,
                    init=self.init & pivot_is_zero,
                    branches=[
                        part for branch in restricted for part in rotation.fold_branch(branch)
                    ],
                    rotation=rotation,
                )
        return self

    def add_aliases(self) -> SymbolicSystem:
        """Return a bisimilar system whose sets are smaller as diagrams."""
        if not (pairs := build_alias_substitution(self.space, self.system.encoding, self.branches)):
            return self
        clamp = Bdd.make_substitution(pairs)
        return replace(
            self,
            valid=self.valid.substitute(clamp),
            inside=self.inside.substitute(clamp),
            init=self.init.substitute(clamp),
            branches=[b._replace(relation=b.relation.substitute(clamp)) for b in self.branches],
            original=self,
        )

    @cached_property
    def by_weight(self) -> dict[int, PartitionedRelation]:
        return {
            w: PartitionedRelation(
                self.space, [b for b in self.branches if b.weight == w], self.inside, self.valid
            )
            for w in sorted({branch.weight for branch in self.branches})
        }

    def pick_state(self, states: Bdd) -> State:
        return self.space.pick_assignment(states, self.variables)

    def encode_state(self, state: State) -> Bdd:
        return self.space.encode_assignment(self.variables, state)

    def find_transition(
        self, source: State, target: State
    ) -> tuple[WeightedBranch, tuple[ActionInstance, ...]]:
        """Return a heaviest transition from `source` to `target`."""
        space, differing = self.space, source ^ target
        branches = [branch for branch in self.branches if differing <= branch.changed]
        read = frozenset().union(*(branch.changed for branch in branches))
        following = space.encode_assignment(
            sorted(read, key=space.levels.__getitem__), target, primed=True
        )
        pair = self.encode_state(source) & following
        fitting = ((x, choices) for x in branches if (choices := x.relation & pair).satisfiable())
        branch, choices = max(fitting, key=lambda candidate: candidate[0].weight)
        return branch, branch.transition.actions(
            space.pick_assignment(choices, branch.transition.choices)
        )
