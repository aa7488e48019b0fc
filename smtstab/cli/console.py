"""Showing the progress of a job, and delivering its result."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Self

lazy import rich.console
lazy import rich.text

from smtstab.api.outputs import read_existing, write_backup, write_outputs
from smtstab.cli.exit_status import ExitStatus
from smtstab.language.errors import ModelError
from smtstab.render import terminal, views
from smtstab.render.document import Document
from smtstab.render.headings import format_result_heading
from smtstab.results.data import ClaimResult, Report
from smtstab.results.files import to_json
from smtstab.workers import interrupts
from smtstab.workers.supervisor import Listener


class ConsoleListener(Listener):
    """Shows a spinner on a terminal and, with `prints_claims`, each claim as it is decided."""

    def __init__(self, prints_claims: bool = False, full: bool = False) -> None:
        self._prints_claims, self._full = prints_claims, full
        self._spinner: Any = None
        self._report: Report | None = None
        self._is_heading_printed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception_info: object) -> None:
        self._stop_spinner()

    def start_report(self, report: Report) -> None:
        self._report = report

    def show_status(self, text: str) -> None:
        if sys.stderr.isatty():
            if self._spinner is None:
                self._spinner = rich.console.Console(stderr=True).status("")
                self._spinner.start()
            self._spinner.update(rich.text.Text(text))

    def show_claim(self, claim: ClaimResult) -> None:
        if not self._prints_claims or (report := self._report) is None:
            return
        self._stop_spinner()
        heading = None if self._is_heading_printed else format_result_heading(report)
        self._is_heading_printed = True
        verdict = views.build_claim_verdict(claim, report, among=report.claims)
        print_view(Document(heading, [verdict]), self._full)

    def _stop_spinner(self) -> None:
        if self._spinner is not None:
            self._spinner.stop()
            self._spinner = None


def print_view(document: Document, full: bool = False) -> None:
    """Print `document`, in colour on a terminal. Unless `full`, long traces are abridged."""
    use_colour = (
        sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    )
    print(terminal.render_text(document, use_colour, full), flush=True)


def print_json(data: Any) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(to_json(data).encode() + b"\n")


def export_outputs(
    paths: Iterable[Path], export: Callable[[Path], None], is_partial: bool
) -> list[ModelError]:
    """Call `export` for each path, and return the errors. A partial result backs up old content."""

    def write(path: Path) -> None:
        if is_partial:
            write_backup(path, read_existing(path), f"{path} gets a partial result")
        export(path)

    return write_outputs(paths, write)


def finish_command(
    status: ExitStatus,
    is_partial: bool = False,
    warnings: Iterable[str] = (),
    write_errors: Sequence[ModelError] = (),
) -> int:
    """Print the `warnings` and the `write_errors`, and return `status` unless they outrank it."""
    sys.stdout.flush()
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    for error in write_errors:
        print(f"error: {error}", file=sys.stderr)
    if is_partial:
        return interrupts.get_exit_status()
    return ExitStatus.BAD_INPUT if write_errors else status
