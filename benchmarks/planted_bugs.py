"""What a refutation costs under `--all-graphs`: `python -m benchmarks.planted_bugs`.

Each row plants a bug in a bundled model, and refutes `converges()` twice: on every graph, and on
the graph that the first run reports. Exit status: 0 if the first takes at most `MAX_EXTRA_SECONDS`
more CPU time in every row, and 1 if not.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import smtstab
from benchmarks import table
from benchmarks.measure import GIB, SMTSTAB, Limits, measure

LIMITS = Limits(240, 2 * GIB)
MAX_EXTRA_SECONDS = 2.0


class PlantedBug(NamedTuple):
    """The bundled `model` with the text `original` replaced by `faulty`."""

    model: str
    description: str
    original: str
    faulty: str


BUGS = [
    PlantedBug(
        "maximal_matching", "neighbors move at once", "topology complete(N)",
        "topology complete(N)\ndaemon distributed",
    ),
    PlantedBug(
        "maximal_matching", "a married process of degree 3 withdraws", "mate[mate] != self ",
        "(mate[mate] != self or degree == 3) ",
    ),
    PlantedBug(
        "colouring", "colours wrap around at 3", ":= least_free", ":= least_free % 3"
    ),
    PlantedBug(
        "greedy_independent_set", "a process of degree 6 toggles", "process Node {",
        "process Node {\n  action toggle: degree >= 6 -> member := not member",
    ),
    PlantedBug(
        "bfs_tree", "a process at distance 5 never settles", "  action saturate",
        "  action spin: d == 5 and dist(first, self) == 5 -> d := 1\n  action saturate",
    ),
]  # fmt: skip


def main() -> int:
    table.print_header(["model", "bug", "graph"], ["`--all-graphs`", "on that graph", "extra"])
    status = 0
    with tempfile.TemporaryDirectory() as directory:
        for bug in BUGS:
            text, path = smtstab.load(bug.model).setup.text, Path(directory) / "faulty.stab"
            assert bug.original in text
            path.write_text(text.replace(bug.original, bug.faulty), encoding="utf-8")
            command = [*SMTSTAB, "check", str(path), "--claim", "converges()", "--json"]
            on_all = measure([*command, "--all-graphs"], LIMITS)
            edges = json.loads(on_all.stdout)["claims"][0]["edges"]
            on_one = measure([*command, "--topology", f"graph({str(edges)[1:-1]})"], LIMITS)
            extra_seconds = on_all.cpu - on_one.cpu
            status |= (on_all.status, on_one.status) != (1, 1) or extra_seconds > MAX_EXTRA_SECONDS
            graph = f"{max(map(max, edges)) + 1} nodes, {len(edges)} edges"
            costs = [table.cost(on_all), table.cost(on_one), f"{extra_seconds:.1f}"]
            table.print_line([f"`{bug.model}`", bug.description, graph, *costs])
    return status


if __name__ == "__main__":
    sys.exit(main())
