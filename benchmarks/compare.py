"""smtstab beside NuSMV, Protocon and SPIN, on the same instances under the central daemon.

A peer gives a bare verdict on every row. On a `verdict` row smtstab answers that same question; on
a `bound` row it finds the exact number of steps, and a worst computation.
"""

import shlex
import shutil
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks import peers, table
from benchmarks.answers import Answer, Outcome, exactly, failure, holds, run_product
from benchmarks.measure import Limits, Run, measure

PRODUCT = "smtstab"
PROGRAMS = {"nusmv": "NuSMV", "protocon": "protocon", "spin": "spin"}
INPUT_FILES = {"nusmv": "model.smv", "protocon": "model.prot", "spin": "model.pml"}
MODELS = {
    "pif": "pif",
    "k_state": "dijkstra_k_state",
    "three_state": "dijkstra_three_state",
    "alternator": "alternator",
}
# Goals other than the model's `legitimate`. They are not closed, so closure is not asked.
GOALS = {"alternator": "critical[first]"}


class Question(NamedTuple):
    """`uniring` lets Protocon try one schedule only, which gives a verdict but no true bound."""

    family: str
    n: int
    uniring: bool = True

    @property
    def model(self) -> peers.Model:
        model = peers.FAMILIES[self.family](self.n)
        if model.shape == "uniring" and not self.uniring:
            return model._replace(shape="ring")
        return model


class Row(NamedTuple):
    """Every instance converges. With `steps`, smtstab is asked for that bound."""

    question: Question
    steps: int | None = None

    @property
    def kind(self) -> str:
        return "verdict" if self.steps is None else "bound"

    @property
    def name(self) -> str:
        return f"{self.kind}/{self.question.family}-{self.question.n}"

    @property
    def arguments(self) -> list[str]:
        family, n, _ = self.question
        instance = [MODELS[family], "-p", f"N={n}", "--daemon", "central"]
        goal = GOALS.get(family)
        if self.steps is not None:
            return ["bound", *instance, *(["--until", goal] if goal else [])]
        claim = f"converges(legitimate={goal})" if goal else "stabilizes()"
        return ["check", *instance, "--claim", claim]


ROWS = [
    Row(Question("pif", 48)),
    Row(Question("k_state", 24)),
    Row(Question("three_state", 16)),
    Row(Question("alternator", 64)),
    Row(Question("pif", 48), steps=1656),
    Row(Question("k_state", 9, uniring=False), steps=98),
    Row(Question("three_state", 16), steps=396),
    Row(Question("alternator", 64), steps=1954),
]


def compare(rows: Sequence[Row], tools: Sequence[str], limits: Limits, engine: str) -> bool:
    """Print the table. True if something ran, no answer was wrong, and smtstab gave all of its."""
    missing = [tool for tool in tools if tool != PRODUCT and not shutil.which(PROGRAMS[tool])]
    if missing:
        print(f"Not on PATH, so left out: {', '.join(PROGRAMS[tool] for tool in missing)}.\n")
    tools = [tool for tool in tools if tool not in missing]
    if not tools:
        return False

    @cache  # two rows that put the same question to a peer share its run
    def ask_peer(tool: str, question: Question) -> Outcome:
        return run_peer(tool, question.model, limits)

    def ask(tool: str, row: Row) -> Outcome:
        if tool != PRODUCT:
            return ask_peer(tool, row.question)
        expected = holds if row.steps is None else exactly(row.steps)
        return run_product([*row.arguments, "--engine", engine], expected, limits)

    table.print_setting(limits)
    table.print_header(["row", "tool", "answer"], [*table.FIGURES, "speed-up"])
    results = {}
    for row in rows:
        outcomes = results[row] = {tool: ask(tool, row) for tool in tools}
        for tool, outcome in outcomes.items():
            ratio = speedup(outcomes, tool)
            shown = "" if ratio is None else f"{ratio:.2f}×"
            table.print_line([row.name, tool, *table.cells(outcome), shown])
    print("\nSpeed-up is the CPU time of the fastest peer over the tool's own.")
    print("A peer that timed out counts with the time that it had used, so no ratio is overstated.")
    for line in _means(results):
        print(line)
    faults = _faults(results)
    print("\n" + ("\n".join(faults) or "Every answer given is the expected one."))
    return not faults


def speedup(outcomes: dict[str, Outcome], tool: str) -> float | None:
    """A quick failure is not a fast run, but a peer that timed out might have been the fastest."""
    rivals = [
        run.cpu
        for name, (run, answer) in outcomes.items()
        if name != PRODUCT and (answer.status == "right" or run.stopped == "timeout")
    ]
    own = outcomes.get(tool)
    if rivals and own and own.answer.status == "right" and own.run.cpu:
        return min(rivals) / own.run.cpu
    return None


def _means(results: dict[Row, dict[str, Outcome]]) -> list[str]:
    lines = []
    for kind in dict.fromkeys(row.kind for row in results):
        ratios = [speedup(results[row], PRODUCT) for row in results if row.kind == kind]
        if known := [ratio for ratio in ratios if ratio]:
            lines.append(
                f"Geometric mean for {PRODUCT} on {len(known)} of {len(ratios)} {kind} rows: "
                f"{geometric_mean(known):.2f}× (least {min(known):.2f}×)."
            )
    return lines


def _faults(results: dict[Row, dict[str, Outcome]]) -> list[str]:
    return [
        f"- {row.name}, {tool}: {answer}"
        for row, outcomes in results.items()
        for tool, (_, answer) in outcomes.items()
        if answer.status == "wrong" or (tool == PRODUCT and answer.status == "missing")
    ]


def run_peer(tool: str, model: peers.Model, limits: Limits) -> Outcome:
    # SPIN writes its verifier into the current directory.
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, INPUT_FILES[tool])
        source.write_text(peers.TOOLS[tool](model) + "\n")
        command = shlex.split(peers.COMMANDS[tool].replace("{}", source.name))
        run = measure(command, limits, source.parent)
    return Outcome(run, read_peer(tool, run, closure=model.closure))


def read_peer(tool: str, run: Run, *, closure: bool) -> Answer:
    """Read a verdict by the rules at the top of peers.py."""
    if run.stopped:
        return Answer("missing", run.stopped)
    text = run.stdout + run.stderr
    if tool == "nusmv":
        proved, refuted = text.count("is true") == (3 if closure else 2), "is false" in text
    elif tool == "protocon":
        proved, refuted = "is self-stabilizing" in text, "is NOT self-stabilizing" in text
    else:
        proved, refuted = "errors: 0" in text, "errors: 1" in text
        if not refuted and ("too small" in text or "not completed" in text):
            return Answer("missing", "incomplete search")
    if refuted:
        return Answer("wrong", "fails")
    return Answer("right", "holds") if proved else failure(run)
