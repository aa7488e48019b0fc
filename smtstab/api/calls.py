"""What the public functions share: the log, the budget, and the partial result after Ctrl-C."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from smtstab.api.outputs import validate_outputs
from smtstab.options import Options
from smtstab.results.outputs import Inputs
from smtstab.solvers.budget import Budget
from smtstab.workers.logs import log_to_file
from smtstab.workers.pool import create_budget
from smtstab.workers.supervisor import INTERRUPTED


@contextmanager
def start_call(options: Options, inputs: Inputs) -> Iterator[Budget]:
    """Open the log of `options`, which may be none of the `inputs`, and yield their budget."""
    validate_outputs([], inputs, options.log)
    with log_to_file(options.log):
        yield create_budget(options)


def raise_if_interrupted(result: object, reasons: Sequence[str | None]) -> None:
    """Raise `KeyboardInterrupt`, with the attribute `result`, if Ctrl-C is among `reasons`."""
    if INTERRUPTED in reasons:
        interrupt = KeyboardInterrupt()
        vars(interrupt)["result"] = result
        raise interrupt


def catch_partial_result[T](call: Callable[[], T]) -> tuple[T, bool]:
    """Return the result of `call`, and whether it is the partial result of an interrupt."""
    try:
        return call(), False
    except KeyboardInterrupt as interrupt:
        if "result" not in vars(interrupt):
            raise
        return vars(interrupt)["result"], True
