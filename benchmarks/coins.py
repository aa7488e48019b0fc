"""Expected times beside Storm, which reads smtstab's export: `python -m benchmarks.coins`.

Exit status: 0 if smtstab answers every row and Storm's answers agree, and 1 if not.
"""

import argparse
import json
import sys
import tempfile
from math import isclose
from pathlib import Path

from benchmarks import table
from benchmarks.measure import GIB, MIB, SMTSTAB, Limits, Run, measure
from benchmarks.storm import ENGINES

BESIDE_STORM = ["herman -p N=17", "random_colouring -p N=12 --daemon central"]
ALONE = ["bound herman -p N=21 --expected", "check herman -p N=31 --only stabilization"]
STORMS_PRECISION = 1e-4


def report(command: str, tool: str, answer: object, run: Run) -> None:
    figures = [f"{run.cpu:.1f}", f"{run.peak / MIB:.0f}"]
    table.print_line([f"`{command}`", tool, str(answer or run.stopped or "an error"), *figures])


def product(command: str, limits: Limits) -> float | str | None:
    run = measure([*SMTSTAB, *command.split(), "--json"], limits)
    answer: float | str | None = None
    if not (run.stopped or run.status):
        interval = json.loads(run.stdout).get("expected")
        answer = round(sum(interval) / 2, 6) if interval else "holds"
    report(command, "smtstab", answer, run)
    return answer


def storm(instance: str, engine: str, limits: Limits) -> float | None:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "model.prism"))
        measure([*SMTSTAB, "export", *instance.split(), "-o", path], limits)
        run = measure([sys.executable, "-m", "benchmarks.storm", engine, path], limits)
    answer = None if run.stopped or run.status else round(float(run.stdout.split()[-1]), 6)
    report(instance, f"Storm, {engine}", answer, run)
    return answer


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coins", description=__doc__)
    parser.add_argument("row", nargs="?", default="", help="run only the rows with this text")
    parser.add_argument("--engine", action="append", choices=ENGINES, help="Storm's; all of them")
    parser.add_argument("--timeout", type=float, default=180, help="a run's wall time (180)")
    options = parser.parse_args()
    table.print_setting(limits := Limits(options.timeout, 8 * GIB))
    table.print_header(["instance", "tool", "answer"], ["CPU (s)", "peak (MiB)"])
    is_right = True
    for instance in (instance for instance in BESIDE_STORM if options.row in instance):
        ours = product(f"bound {instance} --expected", limits)
        is_right &= ours is not None
        for engine in options.engine or ENGINES:
            if (theirs := storm(instance, engine, limits)) and isinstance(ours, float):
                is_right &= isclose(ours, theirs, rel_tol=STORMS_PRECISION)
    for command in (command for command in ALONE if options.row in command):
        is_right &= product(command, limits) is not None
    return int(not is_right)


if __name__ == "__main__":
    sys.exit(main())
