"""The command that checks a saved result again."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import JsonFlag, Keywords
lazy from smtstab.api.calls import catch_partial_result
lazy from smtstab.api.outputs import validate_outputs
lazy from smtstab.api.saved import recheck
lazy from smtstab.cli.console import finish_command, print_json, print_view
lazy from smtstab.render.rechecks import build_recheck_view
lazy from smtstab.render.synthesis import build_synthesis_recheck_view
lazy from smtstab.results.files import read_saved_result
lazy from smtstab.results.outputs import Input
lazy from smtstab.results.synthesis import Synthesis


def run_recheck(
    *,
    result: Annotated[Path, Argument(help="A result that `-o FILE.json` saved.")],
    options: Keywords,
    as_json: JsonFlag = False,
) -> int:
    """Check a saved result's evidence again, without the engine that found it."""
    validate_outputs([], (Input.of("the saved result", result),), options.get("log"))
    saved = read_saved_result(result)
    outcome, is_partial = catch_partial_result(lambda: recheck(saved, **options))
    if as_json:
        print_json(outcome)
    elif isinstance(saved, Synthesis):
        print_view(build_synthesis_recheck_view(outcome, saved))
    else:
        print_view(build_recheck_view(outcome, saved))
    return finish_command(ExitStatus.from_verdict(outcome.verdict), is_partial)
