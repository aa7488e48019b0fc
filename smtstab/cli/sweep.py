"""The command that checks or bounds many instances."""

import sys
from pathlib import Path
from typing import Annotated

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import FullFlag, JsonFlag, Keywords, RangeArguments, create_output_option
lazy from smtstab.api.loading import read_texts
lazy from smtstab.cli.console import finish_command, print_view
lazy from smtstab.sweeping import views
lazy from smtstab.sweeping.sweep import execute_sweep
lazy from smtstab.workers.pool import prestart_worker


def run_sweep(
    *,
    ranges: RangeArguments,
    options: Keywords,
    as_json: JsonFlag = False,
    files: Annotated[
        list[Path] | None,
        create_output_option(
            "Also write .csv, .jsonl, .json, .html, or a plot as .svg, .png or .pdf; repeats."
        ),
    ] = None,
    full: FullFlag = False,
) -> int:
    """Check claims, or find bounds, over ranges of params, graphs and daemons."""
    if "scheduler" not in options:
        prestart_worker(engines=True)
    texts = read_texts(ranges.model)
    result, write_errors = execute_sweep(texts, ranges.parse_ranges(), options, files or ())
    if as_json:
        sys.stdout.buffer.write(result.to_json().encode() + b"\n")
    else:
        print_view(views.create_sweep_view(result), full)
    status, warnings = ExitStatus.from_verdict(result.verdict), views.list_warnings(result.rows)
    return finish_command(status, result.is_interrupted, warnings, write_errors)
