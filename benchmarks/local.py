"""Algorithms on wide graphs, with ids, pointers and levels: `python -m benchmarks.local`."""

import sys

from benchmarks.measure import GIB, Limits
from benchmarks.scaling import Row, scaling

CLUSTERING = "benchmarks/twins/bfs_clustering.stab"
DISTANCES = "converges(legitimate=all(d[p] == dist(first, p) for p in processes))"


def _row(name: str, model: str, size: int | str, claim: str = "converges()") -> Row:
    instance = f"-p N={size}" if isinstance(size, int) else f"--topology '{size}'"
    return Row(name, f"check {model} {instance} --claim '{claim}'")


ROWS = [
    _row("proof/bfs_tree-6x6", "bfs_tree", "grid(6,6)"),
    *(
        _row(f"proof/{model}-10x10", model, "grid(10,10)")
        for model in ("bfs_tree", "independent_set", "maximal_matching", "colouring")
    ),
    _row("proof/least_id_leader-8", "least_id_leader", 8),
    _row("proof/id_matching-20", "id_matching", 20),
    _row("proof/flat_clustering-10", CLUSTERING, 10),
    _row("proof/polynomial_leader-8", "polynomial_leader", 8),
    _row("proof/byzantine_bfs-6x6", "byzantine_bfs", "grid(6,6)"),
    _row("proof/distances-10x10", "bfs_tree", "grid(10,10)", DISTANCES),
    _row("count/colouring-10x10", "colouring", "grid(10,10)", "recovers(moves=N + 2 * edges)"),
    _row("count/independent_set-10x10", "independent_set", "grid(10,10)", "recovers(moves=3 * N)"),
    *(
        _row(f"livelock/{model}-8x8", model, "grid(8,8)", "not converges(daemon=distributed)")
        for model in ("colouring", "maximal_matching")
    ),
    _row("livelock/flat_clustering-6", CLUSTERING, 6, "not converges(fairness=none)"),
]

if __name__ == "__main__":
    chosen = [row for row in ROWS if not sys.argv[1:] or any(x in row.name for x in sys.argv[1:])]
    sys.exit(not scaling(chosen, Limits(180, 4 * GIB)))
