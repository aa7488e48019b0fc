"""The commands whose result is about one model: check, bound, merge and simulate."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from typer import Argument

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.options import InstanceArguments, Keywords, OutputArguments, create_option
lazy from smtstab.api.calls import catch_partial_result
lazy from smtstab.api.exports import export_result, require_format
lazy from smtstab.api.model import Model
lazy from smtstab.api.starts import get_start_inputs
lazy from smtstab.cli import console
lazy from smtstab.render.views import build_result_view
lazy from smtstab.results.data import Report, Result, Simulation
lazy from smtstab.results.outputs import Inputs


def run_check(*, instance: InstanceArguments, options: Keywords, output: OutputArguments) -> int:
    """Prove or refute a model's claims."""
    return _run_on_model(lambda model: model.check(**options), instance, options, output)


def run_bound(*, instance: InstanceArguments, options: Keywords, output: OutputArguments) -> int:
    """Find the exact recovery bound, and a worst computation."""
    return _run_on_model(lambda model: model.bound(**options), instance, options, output)


def run_merge(
    *,
    instance: InstanceArguments,
    spec: Annotated[str | None, Argument(help="The spec, if the model has several.")] = None,
    options: Keywords,
    output: OutputArguments,
) -> int:
    """Test a spec against Theorem 1, and a mapping for merge-symmetry."""
    return _run_on_model(lambda model: model.merge(spec, **options), instance, options, output)


def run_simulate(
    *,
    instance: InstanceArguments,
    start: Annotated[
        str | None,
        create_option(
            "As in 'x = 0 1 2; busy = false', as JSON, or FILE.json[:K] for state K of a saved "
            "trace. By default a random state.",
            "--from",
            metavar="STATE",
        ),
    ] = None,
    options: Keywords,
    output: OutputArguments,
) -> int:
    """Run one computation, or many, under a random daemon."""
    return _run_on_model(
        lambda model: model.simulate(start, **options),
        instance, options, output, get_start_inputs(start),
    )  # fmt: skip


def _run_on_model(
    call: Callable[[Model], Result],
    instance: InstanceArguments,
    options: Keywords,
    output: OutputArguments,
    other_inputs: Inputs = (),
) -> int:
    """Open the model, deliver the result of `call` on it, and return the exit status."""
    paths = output.files or []
    for path in paths:
        require_format(path, "result")
    model = instance.open_model(paths, options, other_inputs)
    with console.ConsoleListener(not output.as_json, output.full) as model.listener:
        result, is_partial = catch_partial_result(partial(call, model))
    write_errors = console.export_outputs(paths, partial(export_result, result), is_partial)
    if output.as_json:
        console.print_json(result)
    elif not isinstance(result, Report):  # the listener has printed each of its claims
        console.print_view(build_result_view(result), output.full)
    if isinstance(result, Simulation):
        status = ExitStatus.UNKNOWN if result.runs and result.runs.stopped else ExitStatus.SUCCESS
        return console.finish_command(status, is_partial, write_errors=write_errors)
    new_warnings = [warning for warning in result.warnings if warning not in model.warnings]
    status = ExitStatus.from_verdict(result.verdict)
    return console.finish_command(status, is_partial, new_warnings, write_errors)
