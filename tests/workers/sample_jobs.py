"""Jobs for the tests. A copy of this file is put on the worker's path."""

import itertools
import os
import time

from smtstab.language.errors import ModelError


def echo_value(reporter, value, times=1):
    reporter.report_status("at work")
    for k in range(times):
        reporter.emit_event(k)
    return value


def raise_model_error(reporter):
    raise ModelError("no good")


def divide_by_zero(reporter):
    return 1 // 0


def send_candidates(reporter, *candidates):
    for candidate in candidates:
        reporter.send_partial_result(candidate)
    reporter.emit_event("stuck")
    time.sleep(600)


def allocate_memory(reporter):
    buffer = b"x" * 300 * 2**20
    time.sleep(600)
    return buffer


def hold_gil(reporter):
    """One call into C, which lets no other thread and no signal handler run."""
    reporter.emit_event(os.getpid())
    return sum(itertools.repeat(0))


def exit_with_message(reporter):
    os.write(2, b"last words\n")
    os._exit(1)
