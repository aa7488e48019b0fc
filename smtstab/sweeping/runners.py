"""Solving many instances at once, on this machine's cores or on a Dask cluster."""

import logging
import os
import threading
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import msgspec
lazy import distributed

from smtstab.api.grid import Point
from smtstab.api.outputs import print_note
from smtstab.language.errors import ModelError
from smtstab.solvers.log import LOGGER
from smtstab.sweeping.rows import Row, SweepQuestion, create_blank_row, solve_instance
from smtstab.version import VERSION
from smtstab.workers.logs import capture_thread_log
from smtstab.workers.pool import get_default_memory, stop_spare_workers

_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 10
_MIN_SHARE_BYTES = 2 * 2**30


def run_instances(question: SweepQuestion, points: Mapping[str, Point]) -> Generator[Row]:
    """Yield the row of each of `points`, by key, as it completes. Closing cancels the rest."""
    options = question.options
    if options.scheduler is not None and points:
        return _run_on_cluster(question, points, options.scheduler)
    return _run_locally(question, points, options.jobs or os.process_cpu_count() or 1)


def _run_locally(question: SweepQuestion, points: Mapping[str, Point], jobs: int) -> Generator[Row]:
    """Yield rows as they complete. Each thread only waits for a worker process, which is reused."""
    if question.options.memory is None and (concurrent_jobs := min(jobs, len(points))) > 1:
        question = question.replace_options(memory=_get_memory_share(concurrent_jobs))
    cancelled, threads = threading.Event(), ThreadPoolExecutor(jobs)
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        for key, point in points.items():
            threads.submit(solve_instance, question, key, point, cancelled).add_done_callback(
                finished.put
            )
        for _ in points:
            yield _wait_for_future(finished).result()
    finally:
        cancelled.set()
        threads.shutdown(cancel_futures=True)
        stop_spare_workers()


def _get_memory_share(jobs: int) -> int:
    """Return an equal share, but at least `_MIN_SHARE_BYTES`: few instances peak at once."""
    usable = get_default_memory()
    return min(usable, max(usable // jobs, _MIN_SHARE_BYTES))


def _run_on_cluster(
    question: SweepQuestion, points: Mapping[str, Point], address: str
) -> Generator[Row]:
    """Yield rows as they complete. Dask gives the instances of a lost worker to another."""
    try:
        import distributed
    except ImportError:
        raise ModelError("a cluster needs Dask: pip install 'smtstab[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    finished: SimpleQueue[Any] = SimpleQueue()
    with _silence_dask(), client:
        if not client.nthreads():
            print_note(f"waiting for a worker; start one with `dask worker {address}`")
        tasks = [(VERSION, question, key, point) for key, point in points.items()]
        futures = client.map(_solve_on_cluster, tasks, pure=False)
        keys = {future.key: key for future, key in zip(futures, points, strict=True)}
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in points:
            future = _wait_for_future(finished)
            key = keys[future.key]
            try:
                row_json, log_lines = future.result()
                row = msgspec.json.decode(row_json, type=Row)
                for line in log_lines:
                    LOGGER.debug("%s", line)
            except distributed.KilledWorker:
                reason = "several Dask workers died while they solved this instance"
                row = create_blank_row(key, points[key], reason)
            except Exception as error:
                raise ModelError(f"the cluster at {address} failed: {error}") from None
            yield row


@contextmanager
def _silence_dask() -> Iterator[None]:
    """Dask logs a traceback for a lost scheduler, which the sweep reports in one line."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = disabled


def _wait_for_future(finished: SimpleQueue[Any]) -> Any:
    """Return the next item. On Windows, Ctrl-C does not interrupt a wait without a timeout."""
    while True:
        with suppress(Empty):
            return finished.get(timeout=_POLL_SECONDS)


def _solve_on_cluster(task: tuple[str, SweepQuestion, str, Point]) -> tuple[bytes, list[str]]:
    """Return the row as JSON and, under `--log`, the lines of the log for the client to write."""
    version, question, key, point = task
    if version != VERSION:
        raise RuntimeError(f"a worker has smtstab {VERSION}, but the sweep has {version}")
    worker, stop = distributed.get_worker(), threading.Event()
    state = worker.state.tasks.get(worker.get_current_task())

    def stop_when_abandoned() -> None:
        # Dask cannot interrupt a task; it only marks one whose client has gone.
        while not stop.wait(_POLL_SECONDS):
            if state is None or state.state == "cancelled":
                stop.set()

    threading.Thread(target=stop_when_abandoned, daemon=True).start()
    try:
        with ExitStack() as stack:
            log_lines = stack.enter_context(capture_thread_log()) if question.options.log else []
            return msgspec.json.encode(solve_instance(question, key, point, stop)), log_lines
    finally:
        stop.set()
