"""The file of `--log`. A worker forwards its records, so only the caller's process writes it."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from smtstab.language.errors import ModelError
from smtstab.solvers.log import LOGGER

_LINE_FORMAT = "%(asctime)s\t%(message)s"
_lock = threading.Lock()
_saved_levels: list[int] = []
"""The logger's level before each handler that is attached. Threads may detach in any order."""


def log_worker_output(process_id: int, level: int, text: str) -> None:
    LOGGER.log(level, "worker %d\t%s", process_id, text)


@contextmanager
def _attach_handler(handler: logging.Handler) -> Iterator[None]:
    """Pass every record of smtstab's logger to `handler`, and close it afterwards."""
    with _lock:
        _saved_levels.append(LOGGER.level)
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        with _lock:
            LOGGER.removeHandler(handler)
            LOGGER.setLevel(_saved_levels.pop())
        with suppress(OSError):  # a full disk must not cost the result
            handler.close()


class _ThreadLogCollector(logging.Handler):
    """Collects the `lines` that the creating thread logs."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._thread_id = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread_id:
            self.lines.append(record.getMessage())


@contextmanager
def capture_thread_log() -> Iterator[list[str]]:
    """Yield a list that gets the lines that this thread and its jobs log within the block."""
    collector = _ThreadLogCollector()
    with _attach_handler(collector):
        yield collector.lines


class _LogFileHandler(logging.FileHandler):
    """Stops at its first error, such as a full disk, where the default prints each traceback."""

    def handleError(self, record: logging.LogRecord) -> None:
        self.addFilter(lambda _: False)
        print(f"note: cannot write the log {self.baseFilename}: {sys.exception()}", file=sys.stderr)


@contextmanager
def log_to_file(path: str | None) -> Iterator[None]:
    """Append the log to the file at `path`, unless that is None."""
    if path is None:
        yield
        return
    try:
        handler = _LogFileHandler(path, encoding="utf-8", errors="backslashreplace")
    except (OSError, ValueError) as error:
        raise ModelError(f"cannot write the log {path}: {error}") from None
    handler.setFormatter(logging.Formatter(_LINE_FORMAT))
    with _attach_handler(handler):
        yield
