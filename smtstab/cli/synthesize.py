"""The command that fills the holes of a model."""

import sys
from pathlib import Path
from typing import Annotated

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import (
    JsonFlag,
    Keywords,
    RangeArguments,
    create_output_option,
)
from smtstab.options import parse_options
lazy from smtstab.api import synthesis
lazy from smtstab.api.calls import start_call
lazy from smtstab.api.loading import read_texts
lazy from smtstab.api.outputs import validate_outputs
lazy from smtstab.api.results import to_public
lazy from smtstab.cli import console
lazy from smtstab.render.synthesis import build_synthesis_view, format_best_candidate
lazy from smtstab.results.synthesis import Synthesis
lazy from smtstab.workers.supervisor import INTERRUPTED
lazy from smtstab.workers.synthesis import run_synthesis


def run_synthesize(
    *,
    ranges: RangeArguments,
    options: Keywords,
    as_json: JsonFlag = False,
    files: Annotated[
        list[Path] | None, create_output_option("Write the filled .stab, or a .json; repeats.")
    ] = None,
) -> int:
    """Fill a model's holes so that its claims hold, or prove that nothing does."""
    parsed, texts = parse_options("synthesize", options), read_texts(ranges.model)
    extensions = {path: synthesis.require_format(path) for path in files or ()}
    pending, inputs = synthesis.create_pending_synthesis(texts, ranges.parse_ranges(), parsed)
    validate_outputs(list(extensions), inputs, parsed.log)

    def print_improvement(improved: Synthesis) -> None:
        if pending.least or pending.minimize:
            print(format_best_candidate(improved), file=sys.stderr)

    with start_call(parsed, inputs) as budget, console.ConsoleListener() as listener:
        data = run_synthesis(pending, parsed, budget, listener, print_improvement)
    result = to_public(data, synthesis.ExportableSynthesis, inputs)
    is_partial = result.reason == INTERRUPTED
    paths = [path for path, extension in extensions.items() if result or extension == ".json"]
    write_errors = console.export_outputs(paths, result.export, is_partial)
    if as_json:
        console.print_json(result)
    else:
        is_text_saved = ".stab" in extensions.values() and not write_errors
        console.print_view(build_synthesis_view(result, with_text=not is_text_saved))
    status = ExitStatus.from_verdict(result.verdict)
    return console.finish_command(status, is_partial, result.warnings, write_errors)
