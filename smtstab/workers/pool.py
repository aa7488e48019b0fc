"""Starting, reusing and stopping workers. Any number of threads may use the pool at once.

The command line starts a worker before it loads anything else, so this module imports little.
"""

import atexit
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from queue import SimpleQueue
lazy import logging

lazy import psutil

from smtstab.workers import pipes
lazy from smtstab.options import Options
lazy from smtstab.solvers.budget import Budget
lazy from smtstab.workers.logs import log_worker_output

GC_THRESHOLDS = (200_000, 20, 100)
"""Imports and circuits allocate many small objects and few cycles, so collections can be rare."""
PRELOAD_REQUEST = b"preload the engines"
"""The one request that is not a job, and that gets no reply."""
GREETING = b"worker "
"""The start of a worker's first line, which ends in its process id."""

# The package is found by its directory, which may be the working directory and so not on the path.
_BOOTSTRAP_CODE = f"""
import gc, sys
gc.set_threshold{GC_THRESHOLDS}
from importlib import machinery, util
parent_id, package_parent, *sys.path[:] = sys.argv[1:]
spec = machinery.PathFinder.find_spec("smtstab", [package_parent])
sys.modules["smtstab"] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["smtstab"])
from smtstab.workers.parent_watchdog import exit_with_parent
exit_with_parent(int(parent_id))
from smtstab.workers.worker import main
main()
"""
_PACKAGE_PARENT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
_ENVIRONMENT = frozendict(PYTHONHASHSEED="0", OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
_DEFAULT_MEMORY_FRACTION = 0.75  # the rest is for the caller and the operating system
_STDERR_DRAIN_SECONDS = 1  # a subprocess of a dead worker may keep the pipe open


class Stopped(Exception):
    """The job did not finish. The message is the reason that the user sees."""


@cache
def get_default_memory() -> int:
    """Return the memory cap in bytes that applies unless the user gives one."""
    return int(_DEFAULT_MEMORY_FRACTION * psutil.virtual_memory().total)


def create_budget(options: Options, cancelled: threading.Event | None = None) -> Budget:
    """Return the budget of `options`, which starts now. Any thread may set `cancelled`."""
    memory = options.memory or get_default_memory()
    return Budget(options.timeout, memory, cancelled, wall_clock=True)


class Worker:
    """A plain subprocess, since notebooks and cluster workers cannot use `multiprocessing`.

    The queue `replies` gets each message that it sends, and None once it has ended.
    """

    def __init__(self) -> None:
        self.parent_id = os.getpid()
        self.replies: SimpleQueue[bytes | None] = SimpleQueue()
        self._interpreter_id: int | None = None
        launch: SimpleQueue[subprocess.Popen[bytes] | Exception] = SimpleQueue()
        threading.Thread(target=self._launch_and_read, args=[launch], daemon=True).start()
        if isinstance(process := launch.get(), Exception):
            raise Stopped(f"cannot start a worker: {process}")
        self.process = process
        _live_workers.add(self)

    def _launch_and_read(self, launch: SimpleQueue[subprocess.Popen[bytes] | Exception]) -> None:
        """Start the process, put it or the error in `launch`, and read its replies until it ends.

        Linux kills a worker when the thread that started it ends, so this thread outlives it.
        """
        try:
            process = _launch_process()
        except Exception as error:
            launch.put(error)
            return
        stderr_reader = threading.Thread(target=_log_stderr, args=[process], daemon=True)
        stderr_reader.start()
        launch.put(process)
        assert process.stdout
        with process.stdout as pipe:
            for line in pipe:  # a `sitecustomize` may print before the greeting
                if line.startswith(GREETING):
                    self._interpreter_id = int(line.removeprefix(GREETING))
                    break
            while (message := pipes.read_message(pipe)) is not None:
                self.replies.put(message)
        self._interpreter_id = None
        stderr_reader.join(_STDERR_DRAIN_SECONDS)
        self.replies.put(None)
        process.wait()

    def send_message(self, message: bytes) -> None:
        assert self.process.stdin
        with suppress(OSError):  # if the worker has died, `replies` gets None
            pipes.write_message(self.process.stdin, message)

    def measure_memory(self) -> int:
        """Return the interpreter's resident bytes. On Windows, `process` may be only a launcher."""
        with suppress(psutil.Error):
            return int(psutil.Process(self._interpreter_id or self.process.pid).memory_info().rss)
        return 0

    def describe_exit(self) -> str:
        status = self.process.wait()
        cause = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return f"the worker {cause}, perhaps for lack of memory"

    def release(self) -> None:
        """Return the worker to the pool, for the next job."""
        _idle_workers.append(self)

    def stop(self) -> None:
        _live_workers.discard(self)
        if self.parent_id != os.getpid():  # this process is a fork of the worker's parent
            return
        if (interpreter_id := self._interpreter_id) not in (None, self.process.pid):
            with suppress(psutil.Error):
                psutil.Process(interpreter_id).kill()
        self.process.kill()
        self.process.wait()
        with suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()


_live_workers: set[Worker] = set()
_idle_workers: list[Worker] = []


def acquire_worker() -> Worker:
    """Return an idle worker, or else a new one. The caller must release it or stop it."""
    with suppress(IndexError):
        while worker := _idle_workers.pop():
            if worker.parent_id == os.getpid() and worker.process.poll() is None:
                return worker
            worker.stop()
    return Worker()


def prestart_worker(engines: bool = False) -> None:
    """Start a worker that loads while the caller does. With `engines`, it imports those too."""
    with suppress(Stopped):  # the first job reports it
        worker = acquire_worker()
        if engines:
            worker.send_message(PRELOAD_REQUEST)
        worker.release()


def stop_spare_workers() -> None:
    """Stop all idle workers but one."""
    with suppress(IndexError):
        while len(_idle_workers) > 1:
            _idle_workers.pop().stop()


@atexit.register
def stop_all_workers() -> None:
    for worker in list(_live_workers):
        worker.stop()


def _launch_process() -> subprocess.Popen[bytes]:
    """Start a worker that signals to the process group do not reach, since the parent stops it.

    It inherits this thread's signal mask. PySAT and z3 would replace a handler, but not the mask.
    """
    creation_flags = 0
    if sys.platform == "win32":
        creation_flags = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    arguments = [str(os.getpid()), _PACKAGE_PARENT, *_get_import_path()]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _BOOTSTRAP_CODE, *arguments],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        env={**os.environ, **_ENVIRONMENT}, creationflags=creation_flags,
    )  # fmt: skip


def _log_stderr(process: subprocess.Popen[bytes]) -> None:
    assert process.stderr
    with process.stderr as pipe:
        for line in pipe:
            text = line.decode(errors="backslashreplace").rstrip()
            log_worker_output(process.pid, logging.DEBUG, f"stderr: {text}")


def _get_import_path() -> list[str]:
    """Return `sys.path` without the user's own directories, where a `z3.py` is not the solver."""
    user_directories, main_globals = set(), vars(sys.modules["__main__"])
    if (script := main_globals.get("__file__")) and not main_globals.get("__spec__"):
        user_directories.add(os.path.dirname(os.path.realpath(script)))
    with suppress(OSError):  # the working directory may have been deleted
        user_directories.add(os.path.realpath(os.getcwd()))
    if (library := find_spec("msgspec")) and library.origin:  # the libraries may be installed there
        user_directories.discard(os.path.realpath(os.path.dirname(os.path.dirname(library.origin))))
    directories = [os.fspath(directory) for directory in sys.path if directory]
    return [each for each in directories if os.path.realpath(each) not in user_directories]
