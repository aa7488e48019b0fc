"""Running a function in a worker, within a budget.

A job is a module-level function whose first argument is a `Reporter`. Its other arguments and its
result must pickle. Its module imports the engines lazily, so that only the worker loads them:

    def _search(reporter: Reporter, setup: Setup) -> Protocol:
        for candidate in candidates(setup):
            reporter.report_status("trying the next candidate")
            reporter.send_partial_result(candidate)
        return candidate

    Job(_search, setup).run(budget, listener)              # the result, or `Stopped`
    Job(_search, setup).run_best_effort(budget, listener)  # or the last partial result
"""

import pickle
import time
from collections.abc import Callable
from queue import Empty
from typing import Any, cast

from smtstab.exceptions import ResourceLimitError
from smtstab.solvers.budget import MIB, Budget
from smtstab.solvers.log import LOGGER
from smtstab.workers import messages, pool
from smtstab.workers.logs import log_worker_output
from smtstab.workers.pool import Stopped
lazy from smtstab.results.data import ClaimResult, Report
lazy from smtstab.workers.reporter import Reporter

_POLL_SECONDS = 0.1  # how late a timeout, a cancellation or the memory cap may be noticed
_MAX_IDLE_WORKER_BYTES = 1024 * MIB  # a larger worker is stopped, to free its memory

INTERRUPTED = "interrupted"
"""The reason that `Job.run_best_effort` gives after Ctrl-C."""


class Listener:
    """Receives the progress of a job. This base class ignores it."""

    def start_report(self, report: Report) -> None:
        """Receive the report before any of its claims is decided."""

    def show_status(self, text: str) -> None:
        pass

    def show_claim(self, claim: ClaimResult) -> None:
        pass


class Job[T]:
    """A call to make in a worker. `best` is its latest partial result, however it ended."""

    def __init__[*Ts](self, function: Callable[[Reporter, *Ts], T], *arguments: *Ts) -> None:
        self._function, self._arguments = function, arguments
        self.best: T | None = None

    def run(
        self,
        budget: Budget,
        listener: Listener | None = None,
        on_event: Callable[[Any], None] | None = None,
    ) -> T:
        """Return the function's result. `on_event` gets each event that the function emits.

        Raises the function's `ModelError`, or `Stopped` if it cannot finish. Any other exception
        in this process, such as that of Ctrl-C, stops the worker too.
        """
        _enforce_budget(budget, used_bytes := 0)
        log_level = LOGGER.getEffectiveLevel()
        request = messages.JobRequest(self._function, self._arguments, budget.memory, log_level)
        worker, is_reusable = pool.acquire_worker(), False
        try:
            worker.send_message(pickle.dumps(request))
            poll_time = time.monotonic()
            while True:
                if time.monotonic() - poll_time >= _POLL_SECONDS:
                    poll_time, used_bytes = time.monotonic(), worker.measure_memory()
                _enforce_budget(budget, used_bytes)
                reply = _receive_reply(worker)
                is_reusable = isinstance(reply, messages.Finished | messages.Rejected)
                match reply:
                    case messages.LogEntry(level, text):
                        log_worker_output(worker.process.pid, level, text)
                    case messages.Status(text) if listener:
                        listener.show_status(text)
                    case messages.Emitted(event) if on_event:
                        on_event(event)
                    case messages.PartialResult(value):
                        self.best = value
                    case messages.Finished(value):
                        return cast(T, value)
                    case messages.Rejected(error):
                        raise error
                    case messages.Crashed(reason):
                        raise Stopped(reason)
        finally:
            if is_reusable and used_bytes < _MAX_IDLE_WORKER_BYTES:
                worker.release()
            else:
                worker.stop()

    def run_best_effort(
        self,
        budget: Budget,
        listener: Listener | None = None,
        on_event: Callable[[Any], None] | None = None,
    ) -> tuple[T | None, str | None]:
        """Return the result and None or, if the job is stopped, `best` and the reason.

        After Ctrl-C the reason is `INTERRUPTED`, and the caller must raise the interrupt again.
        """
        try:
            return self.run(budget, listener, on_event), None
        except Stopped as reason:
            return self.best, str(reason)
        except KeyboardInterrupt:
            return self.best, INTERRUPTED


def _enforce_budget(budget: Budget, used_bytes: int) -> None:
    try:
        budget.check_time()
        budget.check_memory(used_bytes)
    except ResourceLimitError as error:
        raise Stopped(str(error)) from None


def _receive_reply(worker: pool.Worker) -> messages.Reply | None:
    try:
        message = worker.replies.get(timeout=_POLL_SECONDS)
    except Empty:
        return None
    if message is None:
        raise Stopped(worker.describe_exit())
    return cast(messages.Reply, pickle.loads(message))
