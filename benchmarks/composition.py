"""Each bundled composite beside its twin, flattened by hand: `python -m benchmarks.composition`.

Exit status: 0 if each pair gives one and the same answer, and 1 if not.
"""

import json
import sys
from pathlib import Path

from benchmarks import table
from benchmarks.measure import GIB, SMTSTAB, Limits, Run, measure

TWINS = Path(__file__).with_name("twins")
LIMITS = Limits(180, 4 * GIB)
REPEATS = 3
ROWS = [
    ("locked_colouring", "check -p N=100 --only careful"),
    ("locked_colouring", "check --all-n"),
    ("locked_colouring", "bound -p N=10"),
    ("bfs_clustering", "bound --unit rounds"),
]


def answer(run: Run) -> str:
    if run.stopped or run.status:
        return "no answer"
    result = json.loads(run.stdout)
    return "holds" if "claims" in result else str(result["upper"])


def compare(rows: list[tuple[str, str]], kind: str, repeats: int = REPEATS) -> int:
    print(f"The least CPU time of {repeats} runs, and its peak memory.\n")
    table.print_header(["model", "command", "answer"], [f"{kind}: s (MiB)", "twin: s (MiB)"])
    status = 0
    for name, line in rows:
        command, *options = line.split()
        runs: dict[str, list[Run]] = {name: [], str(TWINS / f"{name}.stab"): []}
        for model in [*runs] * repeats:
            arguments = [*SMTSTAB, command, model, *options, "--json"]
            runs[model].append(measure(arguments, LIMITS))
        answers = {answer(run) for own in runs.values() for run in own}
        status |= len(answers) > 1 or "no answer" in answers
        best = (min(own, key=lambda run: run.cpu) for own in runs.values())
        figures = [table.cost(run) for run in best]
        table.print_line([f"`{name}`", f"`{line}`", " or ".join(sorted(answers)), *figures])
    return status


if __name__ == "__main__":
    sys.exit(compare(ROWS, "composite"))
