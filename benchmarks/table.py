"""Markdown tables of measurements, printed a line at a time as the runs end."""

import os
import platform
from collections.abc import Sequence

import psutil

from benchmarks.answers import Outcome
from benchmarks.measure import GIB, MIB, Limits, Run

FIGURES = ("CPU (s)", "wall (s)", "peak (MiB)")


def print_setting(limits: Limits) -> None:
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} CPUs, "
        f"{psutil.virtual_memory().total / GIB:.0f} GiB, Python {platform.python_version()}. "
        f"One run each, stopped at {limits.seconds:g} s or {limits.memory / GIB:g} GiB.\n"
    )


def print_header(words: Sequence[str], numbers: Sequence[str]) -> None:
    print_line([*words, *numbers])
    print_line(["---"] * len(words) + ["---:"] * len(numbers))


def print_line(cells: Sequence[str]) -> None:
    escaped = (" ".join(cell.split()).replace("|", "\\|") for cell in cells)
    print(f"| {' | '.join(escaped)} |", flush=True)


def cells(outcome: Outcome) -> list[str]:
    """The answer, then the `FIGURES`."""
    run = outcome.run
    return [str(outcome.answer), f"{run.cpu:.2f}", f"{run.wall:.2f}", f"{run.peak / MIB:.0f}"]


def cost(run: Run) -> str:
    """CPU seconds and peak MiB, in one cell."""
    return f"{run.cpu:.1f} ({run.peak / MIB:.0f})"
