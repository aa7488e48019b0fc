"""The worker's end of a job: what the job uses to send its progress and partial results."""

import time
from collections.abc import Callable

from smtstab.engines.interface import ProgressListener
from smtstab.workers import messages

_SECONDS_BETWEEN_STATUSES = 0.1


class Reporter(ProgressListener):
    """Sends a job's progress to its caller. The engines take it as their `ProgressListener`."""

    def __init__(self, send: Callable[[messages.Reply], None]) -> None:
        self._send = send
        self._last_status_time = 0.0

    def report_status(self, text: str) -> None:
        """Give the listener a status line, unless it has just had one."""
        if time.monotonic() - self._last_status_time > _SECONDS_BETWEEN_STATUSES:
            self._last_status_time = time.monotonic()
            self._send(messages.Status(text))

    def emit_event(self, event: object) -> None:
        """Pass a value to the caller's `on_event`."""
        self._send(messages.Emitted(event))

    def send_partial_result(self, best: object) -> None:
        """Send the result that the caller uses if the job is stopped."""
        self._send(messages.PartialResult(best))

    def report_lower_bound(self, weight: int) -> None:
        self.emit_event(weight)
