"""The heaviest path, or a cycle with weight, by a greatest fixpoint that counts its iterations.

Backward, layer k holds the states from which a path gathers at least k. Forward, it holds those
that a path reaches with at least k. Either way the layers shrink, and the last that holds an end
of a path gives the maximum; if they stop shrinking first, a cycle has weight.
"""

from smtstab.engines.bdd.paths import Direction, build_run_through
from smtstab.engines.bdd.space import Bdd
from smtstab.engines.interface import Run
from smtstab.symbolic.bits.circuit import Lit


class Layers:
    """Some path has `weight`. If `is_complete` none has more, and if `is_endless` there is no
    limit.

    `build_run` and `build_ranking` need `keep=True`. Otherwise each layer is dropped after use.
    """

    def __init__(self, direction: Direction, keep: bool) -> None:
        self.direction = direction
        self.weight = 0
        self.is_complete = self.is_endless = False
        self._keep = keep
        self._stride = max(direction.positive, default=1)
        self._layers: dict[int, Bdd] = {}
        self._seeds: dict[int, Bdd] = {}  # the part of a layer that the last unit leads to
        self._growing: tuple[Bdd, Bdd] | None = None

    @property
    def last(self) -> Bdd:
        return self._layers[self.weight]

    def count_nodes(self) -> int:
        """Return the number of nodes in the set that the next image starts from."""
        return (self._growing[1] if self._growing else self.last).node_count()

    def has_barely_shrunk(self) -> bool:
        """Return whether the last layer has over 95% of the states of the first."""
        count = self.direction.symbolic.space.manager.num_vars()
        return self.last.sat_count(count) * 20 > self.direction.origin.sat_count(count) * 19

    def compute_next_image(self) -> None:
        """Compute one image, which extends the current layer or completes it."""
        direction, layers = self.direction, self._layers
        k = self.weight + 1 if layers else 0
        if self._growing is None:
            images = (
                direction.compute_image(layers[max(k - w, 0)], [w]) for w in direction.positive
            )
            seeds = layer = direction.symbolic.space.disjoin_all(images) if k else direction.origin
        else:
            seeds, layer = self._growing
        # Layer 0 is all that is reachable. Backward, the origin is that already.
        free = direction.idle if k else direction.weights if direction.forward else []
        if (grown := layer | direction.compute_image(layer, free)) != layer:
            self._growing = seeds, grown
            return
        layers[k], self._growing = layer, None
        if not k:
            return
        if not (layer & direction.goal).satisfiable():
            self.is_complete = True
            return
        self.weight = k
        self.is_endless = layer == layers[max(k - self._stride, 0)]
        if self._keep:
            self._seeds[k] = seeds
        else:
            layers.pop(k - self._stride, None)

    def build_run(self) -> Run:
        """Return a path with at least `weight`."""
        direction = self.direction.remove_aliases()
        symbolic, back, k = direction.symbolic, direction.reverse_direction(), self.weight
        # Forward, this is the path's end, which should come with its last unit.
        path = [
            symbolic.pick_state(
                (self._seeds if direction.forward else self._layers)[k] & direction.goal
            )
        ]
        while k > 0:
            if back.idle:
                here = symbolic.encode_state(path.pop())
                path += back.find_shortest_path(here, self._seeds[k], self._layers[k], back.idle)
            here = symbolic.encode_state(path[-1])
            for w in reversed(back.positive):
                if (
                    near := back.compute_image(here, [w]) & self._layers[max(k - w, 0)]
                ).satisfiable():
                    break
            path.append(symbolic.pick_state(near))
            k -= w
        here = symbolic.encode_state(path.pop())
        path += back.find_shortest_path(here, back.goal, self._layers[0], back.weights)
        return build_run_through(symbolic, path[::-1] if direction.forward else path)

    def build_ranking(self) -> list[Lit]:
        """Once `is_complete`, return for each k the states whose paths gather at most k."""
        literal, max_weight = self.direction.symbolic.space.convert_to_literal, self.weight
        if self.direction.forward:
            return [literal(self._layers[max_weight - k]) for k in range(max_weight + 1)]
        return [literal(~self._layers[k + 1]) for k in range(max_weight + 1)]
