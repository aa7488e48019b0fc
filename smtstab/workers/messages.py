"""What a worker is sent, and what it sends back.

Messages are pickled. They pass only between a process and the worker that it started.
"""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from smtstab.language.errors import ModelError


class JobRequest(Struct):
    """A call of `function(reporter, *arguments)`, within `memory` bytes, logged at `log_level`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    memory: int | None
    log_level: int


class LogEntry(Struct):
    """A formatted record of the worker's logger."""

    level: int
    text: str


class Status(Struct):
    """A line that tells the user what the job is doing."""

    text: str


class Emitted(Struct):
    """An event that only the job's caller understands."""

    event: Any


class PartialResult(Struct):
    """The best result so far."""

    value: Any


class Finished(Struct):
    """The job returned `value`."""

    value: Any


class Rejected(Struct):
    """The job found its input to be invalid."""

    error: ModelError


class Crashed(Struct):
    """The job ended without a result, for a resource limit or an internal error."""

    reason: str


type Reply = LogEntry | Status | Emitted | PartialResult | Finished | Rejected | Crashed
