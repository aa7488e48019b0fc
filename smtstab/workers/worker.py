"""The worker process: requests come on standard input, and replies go out on standard output.

It reads only between jobs. On Windows, a thread that waits on a pipe can deadlock the import of
NumPy in another.
"""

import faulthandler
import logging
import os
import pickle
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress

from smtstab.exceptions import InconclusiveError
from smtstab.language.errors import ModelError
from smtstab.language.limits import allow_deep_recursion
from smtstab.language.parser import parse_expression
from smtstab.solvers.budget import Budget
from smtstab.solvers.log import LOGGER
from smtstab.workers import messages, pipes
from smtstab.workers.pool import GREETING, PRELOAD_REQUEST
from smtstab.workers.reporter import Reporter

_STDOUT, _STDERR = 1, 2


class _ForwardingHandler(logging.Handler):
    """Sends each record, with its traceback as text, to the logger of the parent process."""

    def __init__(self, send: Callable[[messages.Reply], None]) -> None:
        super().__init__()
        self._send = send

    def emit(self, record: logging.LogRecord) -> None:
        self._send(messages.LogEntry(record.levelno, self.format(record)))


def main() -> None:
    allow_deep_recursion()
    faulthandler.enable()  # a crash in a solver leaves its Python stack on standard error
    sys.stdout.flush()
    reply_pipe = os.fdopen(os.dup(_STDOUT), "wb")
    os.dup2(_STDERR, _STDOUT)  # so that a solver's own output cannot corrupt the replies
    reply_pipe.write(b"\n%b%d\n" % (GREETING, os.getpid()))
    reply_pipe.flush()

    def send(reply: messages.Reply) -> None:
        pipes.write_message(reply_pipe, pickle.dumps(reply))

    LOGGER.addHandler(_ForwardingHandler(send))
    LOGGER.propagate = False
    while (message := pipes.read_message(sys.stdin.buffer)) is not None:
        if message == PRELOAD_REQUEST:
            with suppress(ImportError):  # the job that needs the module reports the error
                preload_engines()
            continue
        try:
            request: messages.JobRequest = pickle.loads(message)
            LOGGER.setLevel(request.log_level)
            with Budget(memory=request.memory):
                send(messages.Finished(request.function(Reporter(send), *request.arguments)))
        except Exception as error:
            send(_create_failure_reply(error))
    os._exit(0)


def preload_engines() -> None:
    """Import the modules and build the parser that most jobs need."""
    import smtstab.engines.bdd.engine
    import smtstab.engines.smt.engine
    import smtstab.verify.scopes
    import smtstab.workers.jobs  # noqa: F401

    parse_expression("true")


def _create_failure_reply(error: Exception) -> messages.Reply:
    if isinstance(error, ModelError):
        return messages.Rejected(
            ModelError(error.message, error.position, error.state, error.state_text)
        )
    if isinstance(error, MemoryError):
        return messages.Crashed("the worker ran out of memory")
    if isinstance(error, InconclusiveError):
        return messages.Crashed(str(error))
    LOGGER.error("internal error", exc_info=error)
    frame = traceback.extract_tb(error.__traceback__)[-1]
    location = f"{os.path.basename(frame.filename)}:{frame.lineno}"
    return messages.Crashed(
        f"internal error ({error!r} at {location}); please report it, with the file of `--log`"
    )
