"""Proofs for every graph, and their rechecks: `python -m benchmarks.every_graph [lemmas]`.

With `lemmas`, the rows are the proofs that follow lemmas and ranks.

Exit status: 0 if each row gives its answer and is confirmed within the limits, and 1 if not.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks import table
from benchmarks.measure import GIB, SMTSTAB, Limits, Run, measure
from smtstab.results.polynomials import format_terms

LIMITS, MAX_CPU_SECONDS = Limits(240, 2 * GIB), 60
MOVES = "bound --all-graphs --unit moves"
ROWS = [
    ("conflict_manager", "check --all-graphs --only displacement --only ideal", "holds"),
    ("independent_set", "check --all-graphs --only stabilization", "holds"),
    ("independent_set", MOVES, "3 N"),
    ("maximal_matching", "check --all-graphs --only stabilization", "holds"),
    ("maximal_matching", MOVES, "N + 2 edges"),
    ("maximal_matching", "check --all-graphs --only stabilization --daemon distributed", "fails"),
    ("greedy_independent_set", "check --all-graphs", "holds"),
    ("tree_sum", "check --all-trees", "holds"),
    ("unbounded_bfs", "check --all-graphs", "holds"),
    ("colouring", "check --all-graphs --only stabilization --only recovery", "holds"),
    ("id_matching", MOVES, "3 N + 2 edges"),
]
PROOFS = "benchmarks/proofs"
LEMMA_ROWS = [
    ("dijkstra_k_state", "check --all-n --only stabilization", "holds"),
    ("dijkstra_k_state", "check -p N=100 --only stabilization", "holds"),
    (f"{PROOFS}/buffered_bfs.stab", "check --all-graphs", "holds"),
    (f"{PROOFS}/shifting_chain.stab", "check --all-n", "holds"),
    (f"{PROOFS}/id_colouring.stab", "check --all-graphs", "holds"),
    (f"{PROOFS}/subtree_height.stab", "check --all-trees", "holds"),
    (f"{PROOFS}/two_layers.stab", "check --all-graphs", "holds"),
    (f"{PROOFS}/credit_transfer.stab", "check --all-graphs", "holds"),
    (f"{PROOFS}/maximum_flooding.stab", "check --all-graphs", "holds"),
]


def get_answer(run: Run) -> str:
    if run.stopped or run.cpu > MAX_CPU_SECONDS or not run.stdout:
        return "no answer"
    result = json.loads(run.stdout)
    if "terms" in result:
        return format_terms(result["terms"])
    return " and ".join(sorted({x["verdict"] for x in result.get("claims", [result])}))


def main() -> int:
    table.print_header(["model", "command", "answer"], ["s (MiB)", "recheck: s (MiB)"])
    status = 0
    with tempfile.TemporaryDirectory() as directory:
        saved = str(Path(directory) / "result.json")
        for name, line, expected in LEMMA_ROWS if sys.argv[1:] == ["lemmas"] else ROWS:
            command, *options = line.split()
            found = measure([*SMTSTAB, command, name, *options, "--json", "-o", saved], LIMITS)
            checked = measure([*SMTSTAB, "recheck", saved, "--json"], LIMITS)
            answers = [get_answer(found), get_answer(checked)]
            status |= answers != [expected, "confirmed"]
            figures = [table.cost(run) for run in (found, checked)]
            table.print_line([f"`{Path(name).stem}`", f"`{line}`", ", ".join(answers), *figures])
    return status


if __name__ == "__main__":
    sys.exit(main())
