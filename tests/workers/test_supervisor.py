"""Any function can run as a job, and no worker outlives the process that started it."""

import os
import shlex
import shutil
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path

import psutil
import pytest

from smtstab import ModelError, Stopped
from smtstab.solvers.budget import Budget
from smtstab.workers import pool
from smtstab.workers.supervisor import INTERRUPTED, Job, Listener
from tests.workers.test_worker import posix_only, wait_for_exit


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    directory = tmp_path_factory.mktemp("jobs")
    shutil.copy(Path(__file__).with_name("sample_jobs.py"), directory)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(directory)
        pool.stop_all_workers()
        yield import_module("sample_jobs")


@pytest.fixture
def launcher(tmp_path):
    """Like `python.exe` in a Windows virtual environment, it runs the interpreter as its child."""
    script = tmp_path / "python"
    script.write_text(f'#!/bin/sh\n{shlex.quote(sys.executable)} "$@"\nexit $?\n')
    script.chmod(0o755)
    return str(script)


def test_a_job_gives_its_result_its_events_and_its_status(samples):
    listener, statuses, events = Listener(), [], []
    listener.show_status = statuses.append
    large = {"a": "\n" * 10**6}
    assert Job(samples.echo_value, large, 3).run(Budget(), listener, events.append) == large
    assert (statuses, events) == (["at work"], [0, 1, 2])


def test_a_model_error_and_an_internal_error_differ(samples):
    with pytest.raises(ModelError, match="no good"):
        Job(samples.raise_model_error).run_best_effort(Budget())
    with pytest.raises(Stopped, match=r"internal error \(ZeroDivisionError"):
        Job(samples.divide_by_zero).run(Budget())


def test_a_worker_survives_the_thread_that_asked_for_it(samples):
    pool.stop_all_workers()
    thread = threading.Thread(target=Job(samples.echo_value, 1).run, args=[Budget()])
    thread.start()
    thread.join()
    (worker,) = pool._idle_workers
    assert Job(samples.echo_value, 2).run(Budget()) == 2
    assert pool._idle_workers == [worker]


def test_the_best_so_far_is_kept_on_a_timeout(samples):
    budget = Budget()

    def expire_budget(_):
        budget.seconds = 0

    outcome = Job(samples.send_candidates, 9, 7).run_best_effort(budget, on_event=expire_budget)
    assert outcome == (7, "timeout after 0 s")


def test_the_best_so_far_is_kept_on_ctrl_c(samples):
    def interrupt(_):
        raise KeyboardInterrupt

    assert Job(samples.send_candidates, 9, 7).run_best_effort(Budget(), on_event=interrupt) == (
        7,
        INTERRUPTED,
    )
    assert Job(samples.send_candidates).run_best_effort(Budget(), on_event=interrupt) == (
        None,
        INTERRUPTED,
    )
    assert not pool._live_workers - set(pool._idle_workers)


@posix_only
def test_behind_a_launcher_the_interpreter_is_measured_and_stopped(samples, launcher, monkeypatch):
    pool.stop_all_workers()
    monkeypatch.setattr(sys, "executable", launcher)
    worker = pool.acquire_worker()
    worker.release()
    Job(samples.echo_value, 1).run(Budget())
    (interpreter,) = psutil.Process(worker.process.pid).children()
    with pytest.raises(Stopped, match="cap of 200 MiB"):
        Job(samples.allocate_memory).run(Budget(120, 200 * 2**20))
    assert wait_for_exit(interpreter)


PARENT = """
import sys, sample_jobs
from smtstab.solvers.budget import Budget
from smtstab.workers.supervisor import Job
sys.executable = sys.argv[1]
Job(sample_jobs.hold_gil).run(Budget(), on_event=lambda pid: print(pid, flush=True))
"""


# Behind a launcher the kernel cannot help, so the watchdog of macOS and Windows takes over.
@pytest.mark.parametrize("launched", [False, pytest.param(True, marks=posix_only)])
def test_a_worker_in_native_code_dies_with_its_parent(samples, launcher, launched):
    command = [sys.executable, "-c", PARENT, launcher if launched else sys.executable]
    environment = os.environ | {"PYTHONPATH": str(Path(samples.__file__).parent)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as parent:
        try:
            worker = psutil.Process(int(parent.stdout.readline()))
        finally:
            parent.kill()
    if not wait_for_exit(worker):
        worker.kill()
        pytest.fail("the worker lives on")
