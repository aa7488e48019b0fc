"""SIGINT, SIGTERM and SIGHUP all raise `KeyboardInterrupt`, so each delivers the partial result."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SIGNAL_STATUS_OFFSET = 128  # a shell reports death by signal n as this plus n
# `timeout` signals the command and then its process group, and systemd may follow SIGTERM with
# SIGHUP. Signals that close together are one request, and must not abort the delivery.
_DUPLICATE_WINDOW_SECONDS = 1.0


@dataclass
class _SignalState:
    first_signal: int | None = None
    first_signal_time: float = 0.0
    is_shielded: bool = False


_state = _SignalState()


def install_handlers() -> None:
    # A shell starts its background jobs with SIGINT ignored, and Python would leave it so.
    signal.signal(signal.SIGINT, _handle_signal)
    signal.signal(signal.SIGTERM, _handle_signal)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup`
        signal.signal(signal.SIGHUP, _handle_signal)


def was_signal_received() -> bool:
    return _state.first_signal is not None


def get_exit_status() -> int:
    """Return the exit status of an interrupted command."""
    return _SIGNAL_STATUS_OFFSET + (_state.first_signal or signal.SIGINT)


@contextmanager
def shield_from_interrupts() -> Iterator[None]:
    """Within the block, the first signal only sets the exit status. A later one still raises."""
    was_shielded, _state.is_shielded = _state.is_shielded, True
    try:
        yield
    finally:
        _state.is_shielded = was_shielded


def _handle_signal(number: int, frame: object) -> None:
    if _state.first_signal is None:
        _state.first_signal, _state.first_signal_time = number, time.monotonic()
        if not _state.is_shielded:
            raise KeyboardInterrupt
    elif time.monotonic() - _state.first_signal_time > _DUPLICATE_WINDOW_SECONDS:
        raise KeyboardInterrupt
