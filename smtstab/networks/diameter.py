"""The diameter of a large connected graph, without a breadth-first search from every node.

It is computed when a model is loaded, where no timeout applies, so it has to be quick.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_

_MAX_SEARCHES = 32
"""If so many searches leave candidates, the graph is so regular that more would exclude few."""


def compute_diameter(
    neighbors: Sequence[Sequence[int]], get_distances: Callable[[int], Mapping[int, int]]
) -> int:
    """Return the greatest distance. `get_distances(p)` maps each node to its distance from `p`.

    A search from p bounds the eccentricity of each node q by ecc(p) + dist(p, q). Only nodes whose
    bound exceeds the greatest eccentricity so far remain candidates.
    """
    size = len(neighbors)
    if all(len(adjacent) == 2 for adjacent in neighbors):
        return size // 2
    lower_bounds, upper_bounds = [0] * size, [size] * size
    candidates, diameter = list(range(size)), 0
    for search_count in range(_MAX_SEARCHES):
        if search_count % 2:
            source = max(candidates, key=upper_bounds.__getitem__)
        else:  # A central node excludes the most candidates.
            source = min(range(size), key=lower_bounds.__getitem__)
        distances = get_distances(source)
        eccentricity = max(distances.values())
        diameter = max(diameter, eccentricity)
        for node, distance in distances.items():
            lower_bounds[node] = max(lower_bounds[node], distance, eccentricity - distance)
            upper_bounds[node] = min(upper_bounds[node], eccentricity + distance)
        candidates = [node for node in candidates if upper_bounds[node] > diameter]
        if not candidates:
            return diameter
    return max(diameter, _compute_max_eccentricity(neighbors, candidates))


def _compute_max_eccentricity(neighbors: Sequence[Sequence[int]], sources: Sequence[int]) -> int:
    """Search from all `sources` at once: bit k of `reached[p]` is set once source k reaches p."""
    reached, all_sources = [0] * len(neighbors), (1 << len(sources)) - 1
    for bit, source in enumerate(sources):
        reached[source] = 1 << bit
    radius = 0
    while any(bits != all_sources for bits in reached):
        reached = [
            reduce(or_, map(reached.__getitem__, adjacent), bits)
            for bits, adjacent in zip(reached, neighbors, strict=True)
        ]
        radius += 1
    return radius
