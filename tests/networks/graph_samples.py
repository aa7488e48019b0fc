"""Helpers shared by the tests of graph files."""


def get_named_weights(topology):
    """Map each edge of `topology`, as a set of two node names, to its weight or None."""
    names = topology.labels or [str(p) for p in range(topology.size)]
    weights = topology.weights or [None] * len(topology.edges)
    pairs = zip(topology.edges, weights, strict=True)
    return {frozenset((names[p], names[q])): weight for (p, q), weight in pairs}
