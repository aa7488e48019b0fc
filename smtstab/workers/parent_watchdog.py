"""Ending a worker when its parent is gone, however the parent ended.

A thread of the worker could not do it, since a solver may hold the GIL for hours.
On Linux the kernel does. Elsewhere a small process, which runs this file, watches them both.
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
lazy import ctypes

lazy import psutil

_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
_POLL_SECONDS = 0.2


def exit_with_parent(parent_id: int) -> None:
    """Arrange for this process to be killed when the process `parent_id` ends."""
    # The kernel knows only of the direct parent, which may be a launcher, or be gone already.
    if not (_request_death_signal() and os.getppid() == parent_id):
        subprocess.Popen(
            [sys.executable, "-P", __file__, str(parent_id), str(os.getpid())],
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
        )  # fmt: skip


def _request_death_signal() -> bool:
    if sys.platform == "linux":
        return bool(ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)) == 0)
    return False


def _watch_processes(parent_id: int, worker_id: int) -> None:
    def is_alive(process: psutil.Process) -> bool:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(psutil.NoSuchProcess):
        worker = psutil.Process(worker_id)
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while is_alive(parent) and is_alive(worker):
                time.sleep(_POLL_SECONDS)
        worker.kill()


if __name__ == "__main__":
    _watch_processes(*map(int, sys.argv[1:]))
