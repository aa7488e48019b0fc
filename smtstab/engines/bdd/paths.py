"""Images in either direction, breadth-first search, and the concrete runs that it yields."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import gcd

from smtstab.engines.bdd.space import Bdd, State
from smtstab.engines.bdd.transition_system import SymbolicSystem
from smtstab.engines.interface import Run


class Direction:
    """Forward or backward. In this direction, the system's paths lead from `origin` to `goal`."""

    def __init__(self, symbolic: SymbolicSystem, forward: bool) -> None:
        self.symbolic = symbolic
        self.forward = forward
        ends = (symbolic.init, symbolic.valid)
        self.origin, self.goal = ends if forward else ends[::-1]
        self.weights = list(symbolic.by_weight)
        self.positive = [weight for weight in self.weights if weight]
        self.idle = [weight for weight in self.weights if not weight]

    def reverse_direction(self) -> Direction:
        return Direction(self.symbolic, not self.forward)

    def remove_aliases(self) -> Direction:
        return Direction(self.symbolic.original or self.symbolic, self.forward)

    def compute_image(self, states: Bdd, weights: Iterable[int]) -> Bdd:
        """Return the image of `states` under the transitions that have one of `weights`."""
        result = self.symbolic.space.false
        for relation in (self.symbolic.by_weight[weight] for weight in weights):
            result |= (
                relation.compute_postimage(states)
                if self.forward
                else relation.compute_preimage(states)
            )
        return result

    def find_shortest_path(
        self, sources: Bdd, goal: Bdd, within: Bdd, weights: Sequence[int]
    ) -> list[State]:
        """Return a shortest path from `sources` to `goal` inside `within`. One must exist."""
        symbolic, back = self.symbolic, self.reverse_direction()
        frontiers, seen = [sources], sources
        while not (frontiers[-1] & goal).satisfiable():
            frontiers.append(seen.imp_strict(self.compute_image(frontiers[-1], weights) & within))
            assert frontiers[-1].satisfiable()
            seen |= frontiers[-1]
        path = [symbolic.pick_state(frontiers.pop() & goal)]
        for frontier in reversed(frontiers):
            path.append(
                symbolic.pick_state(
                    back.compute_image(symbolic.encode_state(path[-1]), weights) & frontier
                )
            )
        return path[::-1]


def build_run_through(
    symbolic: SymbolicSystem, states: Sequence[State], loop: int | None = None
) -> Run:
    """Return the run through `states`. In a quotient, a cycle repeats until the values return."""
    visited = [*states, *([] if loop is None else [states[loop]])]
    taken = [(*symbolic.find_transition(*pair), pair[1]) for pair in pairwise(visited)]
    rotation, run, offset = symbolic.rotation, Run([states[0]], [], 0, loop), 0
    if rotation and loop is not None:
        drift = sum(branch.offset for branch, _, _ in taken[loop:])
        taken += taken[loop:] * (rotation.size // gcd(drift, rotation.size) - 1)
    for branch, actions, state in taken:
        offset += branch.offset
        run.states.append(rotation.rotate_state(state, offset) if rotation else state)
        run.moves.append(actions)
        run.weight += branch.weight
    if loop is not None:
        run.states.pop()
    return run
