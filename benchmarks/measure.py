"""CPU time, wall time and peak memory of a command and all that it starts. POSIX only.

The kernel's account is exact, but it omits a child that nobody waited for, and its memory figure
is that of the largest single process. Sampling the tree sees both, but misses what happens between
samples. Neither overstates, so each figure is the larger of the two.
"""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

import psutil

SMTSTAB = (sys.executable, "-m", "smtstab")
MIB = 2**20
GIB = 2**30
SAMPLE_SECONDS = 0.01
MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024

Stop = Literal["timeout", "out of memory"]


class Limits(NamedTuple):
    """Seconds of wall time, and resident bytes of the whole tree."""

    seconds: float
    memory: float


class Run(NamedTuple):
    """Times are in seconds and `peak` in bytes. `stopped` names the limit that ended the run."""

    cpu: float
    wall: float
    peak: int
    status: int
    stdout: str
    stderr: str
    stopped: Stop | None = None


class _Tree:
    """Every process seen under a root. One stays a member when its parent exits."""

    def __init__(self, root: int) -> None:
        self.root = psutil.Process(root)
        self.cpu = {self.root: 0.0}
        self.peak = 0

    def sample(self) -> None:
        living = [process for process in self.cpu if process.is_running()]
        pids = {process.pid for process in living}
        for process in living:
            with suppress(psutil.Error):
                if process.ppid() not in pids:
                    for child in process.children(recursive=True):
                        self.cpu.setdefault(child, 0.0)
        resident = 0
        for process in self.cpu:
            with suppress(psutil.Error):
                if process.is_running():
                    times = process.cpu_times()
                    self.cpu[process] = times.user + times.system
                    resident += process.memory_info().rss
        self.peak = max(self.peak, resident)

    def kill(self) -> None:
        """SIGKILL, since Protocon ignores SIGTERM. A member may have left the process group."""
        self.sample()
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.root.pid, signal.SIGKILL)
        for process in self.cpu:
            with suppress(psutil.Error):
                process.kill()


def measure(command: Sequence[str], limits: Limits, cwd: Path | None = None) -> Run:
    """Run a command to its end or to a limit, and leave none of its processes running."""
    # Files, since a full pipe would block the command.
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.monotonic()
        child = subprocess.Popen(
            command, cwd=cwd, stdin=subprocess.DEVNULL, stdout=out, stderr=err, process_group=0
        )
        tree = _Tree(child.pid)
        stopped: Stop | None = None
        try:
            while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
                tree.sample()
                stopped = stopped or _exceeded(limits, time.monotonic() - start, tree.peak)
                if stopped:
                    tree.kill()
                time.sleep(SAMPLE_SECONDS)
            wall = time.monotonic() - start
        finally:
            tree.kill()
        _, status, usage = ended
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        return Run(
            cpu=max(usage.ru_utime + usage.ru_stime, sum(tree.cpu.values())),
            wall=wall,
            peak=max(_largest_process(usage), tree.peak),
            status=child.returncode,
            stdout=out.read().decode(errors="replace"),
            stderr=err.read().decode(errors="replace"),
            stopped=stopped,
        )


def _exceeded(limits: Limits, seconds: float, memory: int) -> Stop | None:
    if memory > limits.memory:
        return "out of memory"
    return "timeout" if seconds > limits.seconds else None


def _largest_process(usage: resource.struct_rusage) -> int:
    # A child inherits its parent's high-water mark, so a figure up to our own says nothing of it.
    inherited = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return usage.ru_maxrss * MAXRSS_BYTES if usage.ru_maxrss > inherited else 0
