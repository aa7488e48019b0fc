"""The command line. Commands import the rest of the package lazily, so that `--help` is quick."""

import gc
import sys
from typing import NoReturn
lazy import json

lazy import typer

from smtstab.cli.exit_status import ExitStatus
from smtstab.cli.streams import protect_streams
from smtstab.language.errors import ModelError
from smtstab.workers import interrupts
from smtstab.workers.pool import GC_THRESHOLDS, Stopped, prestart_worker
lazy from smtstab.cli.app import COMMANDS, command
lazy from smtstab.results.data import FORMAT

# These commands need a worker, which starts before Typer loads. True preloads the engines in it.
_PRELOADS_ENGINES = frozendict(
    check=True, bound=True, merge=True, derive=True, synthesize=True,
    export=False, graph=False, recheck=False, simulate=False,
)  # fmt: skip


def main() -> NoReturn:
    gc.set_threshold(*GC_THRESHOLDS)
    stdout_writer = protect_streams()
    arguments = sys.argv[1:]
    try:
        interrupts.install_handlers()
        if arguments and arguments[0] in _PRELOADS_ENGINES and not {"-h", "--help"} & {*arguments}:
            prestart_worker(engines=_PRELOADS_ENGINES[arguments[0]])
        status = run(arguments)
        sys.stdout.flush()
        if stdout_writer.fatal_error:
            raise stdout_writer.fatal_error
    except KeyboardInterrupt:
        status = interrupts.get_exit_status()
    except OSError as error:
        status = ExitStatus.BAD_INPUT
        print(f"error: {error.strerror or error}", file=sys.stderr)
    gc.freeze()  # skips the collection at exit
    sys.exit(interrupts.get_exit_status() if interrupts.was_signal_received() else int(status))


def run(arguments: list[str]) -> int:
    """Run the command line `arguments`, and return its exit status."""
    as_json = "--json" in arguments
    try:
        with command.make_context("smtstab", list(arguments) or ["--help"]) as context:
            return int(command.invoke(context) or ExitStatus.SUCCESS)
    except ModelError as error:
        _print_error(error, as_json)
        return ExitStatus.BAD_INPUT
    except Stopped as reason:
        _print_error(ModelError(f"stopped: {reason}"), as_json)
        return ExitStatus.UNKNOWN
    except KeyboardInterrupt:
        _print_error(ModelError("stopped: interrupted before there was a result"), as_json)
        return interrupts.get_exit_status()
    except typer.Exit as request:
        return request.exit_code
    except typer.TyperException as error:
        subcommand = [word for word in arguments[:1] if word in COMMANDS]
        help_command = " ".join(["smtstab", *subcommand, "--help"])
        _print_error(ModelError(f"{error.format_message()} (see `{help_command}`)"), as_json)
        return ExitStatus.BAD_INPUT


def _print_error(error: ModelError, as_json: bool) -> None:
    if as_json:
        print(json.dumps({"format": FORMAT, "error": error.to_json()}))
    print(f"error: {error}", file=sys.stderr)
