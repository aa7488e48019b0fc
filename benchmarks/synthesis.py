"""Filling holes: `python -m benchmarks.synthesis [TABLE…] [--protocon EXAMPLES]`.

The tables are `sketches` (the default), `fastest`, `records` and `rate`. `--protocon` takes the
folder `examplespec` of Protocon's sources, and runs the `protocon` on the PATH beside smtstab.
"""

import argparse
import shlex
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks import table
from benchmarks.answers import Answer, Expectation, Json, Outcome, read_product
from benchmarks.measure import GIB, SMTSTAB, Limits, measure

SKETCHES = Path(__file__).resolve().with_name("sketches")


def verdict(wanted: str, most_steps: int | None = None) -> Expectation:
    def judge(result: Json) -> Answer:
        if result["verdict"] == "unknown":
            return Answer(
                "missing", f"{result['reason']}, {result.get('candidates', 0)} candidates"
            )
        said = result["verdict"] + (f", {result['bound']} steps" if "bound" in result else "")
        said += ", optimal" if result.get("optimal") else ""
        if result["verdict"] != wanted:
            return Answer("wrong", said)
        is_slow = most_steps is not None and result["bound"] > most_steps
        return Answer("missing" if is_slow else "right", said)

    return judge


FOUND, NONE = verdict("found"), verdict("none")
TABLES: dict[str, list[tuple[str, Expectation]]] = {
    "sketches": [
        ("colouring --all-n", FOUND),
        ("dining --all-n", FOUND),
        ("leader -p N=3", FOUND),
        ("leader -p N=4 -p K=3", NONE),
        ("token_ring -p N=3..7 -p K=2", NONE),
        ("token_ring --all-n", FOUND),
    ],
    "fastest": [("token_ring -p N=3..7 --minimize steps", verdict("found", 26))],
    "records": [
        ("one_way_ring -p N=3..9 -p K=5", FOUND),
        ("one_way_ring -p N=3..8 -p K=4", NONE),
    ],
}


class Problem(NamedTuple):
    """One of Protocon's examples, and our statement of it. Each has a solution."""

    theirs: str
    ours: str


PROBLEMS = [
    Problem("ColorRing.prot -def N 14", "colouring -p N=14"),
    Problem("MatchRingThreeState.prot -def N 12", "matching -p N=12"),
    Problem("SumNotTarget.prot -def N 12 -def M 7", "sum -p N=12 -p K=7"),
    Problem("SumNotOdd.prot -def N 8 -def M 6", "parity -p N=8 -p K=6"),
    Problem("LeaderRingHuang.prot -def N 5", "even_gaps -p N=5"),
    Problem("TokenRingDijkstra.prot -def N 6", "counter_ring -p N=6"),
    Problem("ColorMobius.prot -def N 4", "ladder -p RUNGS=4"),
]


def synthesize(asked: str, expected: Expectation, limits: Limits) -> Outcome:
    """It is told to stop a little before the limit, so that it gives its best so far."""
    name, *options = shlex.split(asked)
    command = [*SMTSTAB, "synthesize", f"{SKETCHES}/sketch_{name}.stab"]
    run = measure([*command, *options, "--json", f"--timeout={0.95 * limits.seconds}"], limits)
    status = 0 if run.status == 1 else run.status  # `none` is an answer too
    return Outcome(run, read_product(run._replace(status=status), expected))


def sketches(rows: Sequence[tuple[str, Expectation]], limits: Limits) -> bool:
    table.print_header(["asked", "answer"], table.FIGURES)
    answers = []
    for asked, expected in rows:
        outcome = synthesize(asked, expected, limits)
        table.print_line([f"`{asked}`", *table.cells(outcome)])
        answers.append(outcome.answer.status)
    return set(answers) == {"right"}


def beside_protocon(examples: Path, cpu: int, limits: Limits) -> bool:
    """A run of Protocon that is stopped counts as taking just so long, which favours it."""
    table.print_header(["Protocon's problem", "ours"], ["Protocon (s)", "smtstab (s)", "ratio"])
    ratios = []
    for theirs, ours in PROBLEMS:
        file, *definitions = theirs.split()
        command = ["protocon", "-serial", *definitions, "-x", str(examples / file)]
        peer = measure(["sh", "-c", f'ulimit -t {cpu}; exec "$@"', "sh", *command], limits)
        is_stopped = bool(peer.stopped) or peer.status < 0
        own = synthesize(ours, FOUND, limits)
        if own.answer.status != "right" or (peer.status and not is_stopped):
            table.print_line([theirs, ours, f"exit {peer.status}", str(own.answer), ""])
            return False
        ratios.append(peer.cpu / own.run.cpu)
        over = "over " * is_stopped
        figures = [f"{over}{peer.cpu:.1f}", f"{own.run.cpu:.1f}", f"{over}{ratios[-1]:.1f}"]
        table.print_line([f"`{theirs}`", f"`{ours}`", *figures])
    print(f"\nGeometric mean of the ratios: {geometric_mean(ratios):.1f}")
    return min(ratios) >= 1


def rate() -> bool:
    """The inner loop alone, in this process."""
    import smtstab
    from smtstab.claims.questions import Schedule
    from smtstab.engines.interface import ProgressListener
    from smtstab.synthesis.search import FillingSearch

    table.print_header(["sketch", "N"], ["candidates", "CPU (s)", "a second"])
    for name, k, sizes in [("token_ring", 3, [3]), ("token_ring", 3, [3, 4, 5, 6, 7])]:
        models = [smtstab.load(SKETCHES / f"sketch_{name}.stab", N=n, K=k) for n in sizes]
        program, begun = models[0].instance.program, time.process_time()
        search = FillingSearch(
            program, Schedule("central", "none", True), ProgressListener(), False
        )
        for model in models:
            search.add_instance(model.setup, program.claims)
        while search.candidate_count < 3000 and (found := search.find_candidate(3000)) is not None:
            search.skip_candidate(found)
        spent = time.process_time() - begun
        figures = [
            f"{search.candidate_count}",
            f"{spent:.2f}",
            f"{search.candidate_count / spent:.0f}",
        ]
        table.print_line([name, str(sizes), *figures])
    return True


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    parser.add_argument("--protocon", type=Path, metavar="EXAMPLES")
    parser.add_argument("--protocon-cpu", type=int, default=60, metavar="SECONDS")
    parser.add_argument("--timeout", type=float, default=300, metavar="SECONDS")
    given = parser.parse_args()
    if unknown := set(given.tables) - {*TABLES, "rate"}:
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    if given.protocon and not shutil.which("protocon"):
        parser.error("protocon is not on the PATH")
    table.print_setting(limits := Limits(given.timeout, 4 * GIB))
    names = given.tables or ([] if given.protocon else ["sketches"])
    good = [rate() if name == "rate" else sketches(TABLES[name], limits) for name in names]
    if given.protocon:
        good.append(beside_protocon(given.protocon, given.protocon_cpu, limits))
    return all(good)


if __name__ == "__main__":
    sys.exit(not main())
