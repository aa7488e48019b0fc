"""The table of commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from smtstab.cli import catalogue, derive, export, graph, recheck, sweep, synthesize, verification
from smtstab.cli.help import GroupedCommands, GroupedOptions
from smtstab.cli.options import expand_parameters
from smtstab.version import VERSION

COMMANDS: dict[str, Callable[..., Any]] = {
    "check": verification.run_check,
    "bound": verification.run_bound,
    "merge": verification.run_merge,
    "derive": derive.run_derive,
    "synthesize": synthesize.run_synthesize,
    "simulate": verification.run_simulate,
    "graph": graph.run_graph,
    "sweep": sweep.run_sweep,
    "export": export.run_export,
    "recheck": recheck.run_recheck,
    "list": catalogue.list_models,
    "show": catalogue.show_model,
}

app = typer.Typer(
    cls=GroupedCommands,
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(is_requested: bool) -> None:
    if is_requested:
        print(f"smtstab {VERSION}")
        raise typer.Exit


@app.callback()
def _handle_global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Prove or refute the stabilization of a protocol. Try `smtstab check pif`.

    Exit status: 0 holds, 1 fails, 2 bad input, 3 unknown, 128 + n after signal n.
    """


for name, function in COMMANDS.items():
    app.command(name, cls=GroupedOptions)(expand_parameters(name, function))

command = typer.main.get_command(app)
