"""Partitioned transition relations (Burch, Clarke and Long, 1991), and images under them.

A relation is kept as a union of clusters, each over the variables that it changes. An image is one
relational product for each cluster.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from oxidd.util import BooleanOperator

from smtstab.engines.bdd.space import Bdd, Space
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.transitions import BitTransition

AND = BooleanOperator.AND
_MAX_CLUSTER_NODES = 50_000
"""Merging larger clusters costs more than the passes that it saves."""


class WeightedBranch(NamedTuple):
    """The part of `transition` that has this `weight`. Only the variables of `changed` change.

    `relation` includes the choice variables. In a quotient, its next state is `offset` rotations
    short of the true one.
    """

    transition: BitTransition
    weight: int
    relation: Bdd
    changed: frozenset[Lit]
    offset: int = 0


def split_by_weight(space: Space, t: BitTransition, given: Bdd) -> Iterator[WeightedBranch]:
    """Yield the branch of `t` for each weight, restricted to the partial assignment `given`."""
    updates = [space.next[x].equiv(space.convert_literal(new)) for x, new in t.updates.items()]
    parts = [*map(space.convert_literal, t.allowed), *updates]
    relation = space.conjoin_all([given, *space.restrict_parts(parts, given)])
    weight_conditions = [space.true]
    for counts in map(space.convert_literal, reversed(t.weight)):
        pairs = zip(
            [space.false, *weight_conditions], [*weight_conditions, space.false], strict=True
        )
        weight_conditions = [counts.ite(*pair) for pair in pairs]
    for weight, condition in enumerate(weight_conditions):
        space.check_limits()
        if (narrowed := relation & condition).satisfiable():
            yield WeightedBranch(t, weight, narrowed, frozenset(t.updates))


def build_frame_condition(space: Space, variables: Iterable[Lit]) -> Bdd:
    return space.conjoin_all(space.now[x].equiv(space.next[x]) for x in variables)


class Cluster:
    """A relation without choices, which does not constrain next values outside `changed`."""

    def __init__(self, space: Space, relation: Bdd, changed: frozenset[Lit]) -> None:
        self.relation = relation
        self.changed = changed
        levels = space.levels
        self._now = space.conjoin_all(space.now[x] for x in changed)
        self._next = space.conjoin_all(space.next[x] for x in changed)
        self._prime = Bdd.make_substitution((levels[x], space.next[x]) for x in changed)
        self._unprime = Bdd.make_substitution((levels[x] + 1, space.now[x]) for x in changed)

    @classmethod
    def from_branch(cls, space: Space, branch: WeightedBranch) -> Cluster:
        choices = space.conjoin_all(space.now[x] for x in branch.transition.choices)
        return cls(space, branch.relation.exists(choices), branch.changed)

    def compute_preimage(self, states: Bdd) -> Bdd:
        return states.substitute(self._prime).apply_exists(AND, self.relation, self._next)

    def compute_postimage(self, states: Bdd) -> Bdd:
        return states.apply_exists(AND, self.relation, self._now).substitute(self._unprime)


class PartitionedRelation:
    """A union of branches, from the states of `inside`.

    One pass over a diagram can serve many branches, so they are merged while they stay small.
    """

    def __init__(
        self, space: Space, branches: Sequence[WeightedBranch], inside: Bdd, valid: Bdd
    ) -> None:
        self.space = space
        self.inside = inside
        by_offset: dict[int, list[Cluster]] = {}
        for branch in sorted(branches, key=self._get_mean_level):
            by_offset.setdefault(branch.offset, []).append(Cluster.from_branch(space, branch))
        self.clusters = [
            cluster for parts in by_offset.values() for cluster in self._merge_clusters(parts)
        ]
        # It saves a quarter of the work not to follow unused codes.
        for cluster in self.clusters:
            if valid.node_count() <= min(cluster.relation.node_count(), 2 * len(space.variables)):
                cluster.relation &= valid

    def compute_preimage(self, states: Bdd) -> Bdd:
        return (
            self._unite_images(part.compute_preimage(states) for part in self.clusters)
            & self.inside
        )

    def compute_postimage(self, states: Bdd) -> Bdd:
        states &= self.inside
        return self._unite_images(part.compute_postimage(states) for part in self.clusters)

    def _get_mean_level(self, branch: WeightedBranch) -> int:
        return sum(self.space.levels[x] for x in branch.changed) // (len(branch.changed) or 1)

    def _unite_images(self, images: Iterable[Bdd]) -> Bdd:
        result = self.space.false
        for image in images:
            result |= image
            self.space.check_limits()
        return result

    def _merge_clusters(self, parts: list[Cluster]) -> list[Cluster]:
        if len(parts) < 2:
            return parts
        middle = len(parts) // 2
        halves = self._merge_clusters(parts[:middle]) + self._merge_clusters(parts[middle:])
        sizes = [half.relation.node_count() for half in halves]
        if len(halves) > 2 or max(sizes) > _MAX_CLUSTER_NODES:
            return halves
        space, changed = self.space, halves[0].changed | halves[1].changed
        union = space.disjoin_all(
            h.relation & build_frame_condition(space, changed - h.changed) for h in halves
        )
        grown = union.node_count() > 4 * (sum(sizes) + 3 * len(changed))
        return halves if grown else [Cluster(space, union, changed)]
