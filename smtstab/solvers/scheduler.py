"""Cooperative scheduling of claims, obligations and methods, in proportion to their shares.

Each task is a coroutine (a greenlet) that is suspended in `check_budget()` and keeps its state.
The task with the least *virtual time*, CPU time divided by share, runs next, so a cheap task
finishes early whatever precedes it. A task may call `run_tasks` itself: its subtasks divide its
slices.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from math import inf
from time import process_time
from typing import cast

from greenlet import GreenletExit, greenlet

from smtstab.exceptions import InconclusiveError
from smtstab.solvers.budget import (
    TaskContext,
    check_budget,
    current_context,
    get_remaining_seconds,
    get_task_context,
)
from smtstab.solvers.log import log_event
from smtstab.solvers.tuning import MAX_EAGER_TASKS, SLICE_SECONDS


@dataclass(frozen=True)
class Task[T]:
    """A function to run in slices of `slice_seconds`, with CPU time in proportion to `share`.

    It starts once its group has used `delay` CPU seconds, or has no other task that can run.
    """

    name: str
    run: Callable[[], T]
    share: float = 1.0
    delay: float = 0.0
    slice_seconds: float = SLICE_SECONDS


@dataclass(frozen=True)
class TaskOutcome[T]:
    """The `value` that the task at `index` returned, or the `error` that it raised.

    `seconds` is its CPU time, subtasks included.
    """

    index: int
    name: str
    value: T | None
    error: InconclusiveError | None
    seconds: float

    def get_value(self) -> T:
        """Return `value`, or raise `error`."""
        if self.error:
            raise self.error
        return cast(T, self.value)


def run_tasks[T](tasks: Iterable[Task[T]]) -> Generator[TaskOutcome[T]]:
    """Run `tasks` concurrently, and yield the outcome of each when it completes.

    Closing the generator cancels the unfinished tasks: use `contextlib.closing` to leave early.
    An exception other than `InconclusiveError` cancels them too, and propagates.
    """
    group = _TaskGroup(tasks)
    try:
        while group.started or group.queued or group.delayed:
            check_budget()
            if outcome := group.run_slice():
                yield outcome
    finally:
        group.cancel_tasks()


def wait_until(is_ready: Callable[[], bool]) -> None:
    """Let other tasks run until `is_ready()` is true. They must be able to make it true."""
    while not is_ready():
        get_task_context().suspend(is_ready)
        check_budget()


def set_share(share: float) -> None:
    """Change the share of the current task, from its current slice on."""
    if isinstance(context := get_task_context(), _Coroutine):
        context.share = share


class Semaphore:
    """A context manager that admits at most `capacity` tasks at a time. It is not reentrant."""

    def __init__(self, capacity: int = 1) -> None:
        self._free_count = capacity

    def __enter__(self) -> None:
        wait_until(lambda: self._free_count > 0)
        self._free_count -= 1

    def __exit__(self, *exception_info: object) -> None:
        self._free_count += 1


class _Coroutine[T](TaskContext):
    """A started task. It can run if `is_ready` is None or returns true."""

    def __init__(self, index: int, task: Task[T], parent: TaskContext) -> None:
        super().__init__(f"{parent.path} / {task.name}" if parent.path else task.name, parent)
        self.index, self.task = index, task
        self.share, self.slice_seconds = task.share, task.slice_seconds
        self.virtual_time = self.remaining_slice = 0.0
        self.is_ready: Callable[[], bool] | None = None
        self._cpu_seconds = 0.0
        self._resume_time: float | None = None
        self._is_cancelled = False
        self._greenlet = greenlet(self._run)

    def get_cpu_seconds(self) -> float:
        running_seconds = 0 if self._resume_time is None else process_time() - self._resume_time
        return self._cpu_seconds + running_seconds

    def suspend(self, is_ready: Callable[[], bool] | None = None) -> None:
        if self._is_cancelled:
            raise GreenletExit
        self.is_ready = is_ready
        assert self._greenlet.parent is not None
        self._greenlet.parent.switch(None)

    def can_run(self) -> bool:
        return self.is_ready is None or self.is_ready()

    def resume(self, seconds: float) -> TaskOutcome[T] | None:
        """Run for about `seconds`. Return the outcome, or None if the task was suspended."""
        self._resume_time = start_time = process_time()
        self.slice_end, self.is_ready = start_time + seconds, None
        outcome: TaskOutcome[T] | None = self._greenlet.switch()
        used_seconds, self._resume_time = process_time() - start_time, None
        self._cpu_seconds += used_seconds
        self.virtual_time += used_seconds / self.share
        self.remaining_slice -= used_seconds
        if outcome is None:
            status = "waiting" if self.is_ready else "suspended"
        else:
            status = f"inconclusive: {outcome.error}" if outcome.error else "finished"
        log_event("task", self._cpu_seconds, status, self.path)
        return outcome

    def cancel(self) -> None:
        """Unwind the task's stack, so that its `finally` blocks run and its memory is freed."""
        if self._greenlet:
            self._is_cancelled, self.slice_end = True, -inf
            self._greenlet.throw()
            log_event("task", self._cpu_seconds, "cancelled", self.path)

    def _run(self) -> TaskOutcome[T]:
        current_context.set(self)
        log_event("task", 0, "started", self.path)
        value, error = None, None
        try:
            value = self.task.run()
        except InconclusiveError as raised:
            # The traceback would keep the task's solvers and BDDs alive.
            error = raised.with_traceback(None)
            error.__context__ = None
        return TaskOutcome(self.index, self.task.name, value, error, self.get_cpu_seconds())


class _TaskGroup[T]:
    """The tasks of one `run_tasks`. `queued` and `delayed` have not started."""

    def __init__(self, tasks: Iterable[Task[T]]) -> None:
        self._parent = get_task_context()
        self._start_time = self._parent.get_cpu_seconds()
        self._virtual_time = 0.0
        indexed = sorted(enumerate(tasks), key=lambda entry: entry[1].delay)
        self.queued = deque(entry for entry in indexed if entry[1].delay <= 0)
        self.delayed = deque(entry for entry in indexed if entry[1].delay > 0)
        self.started: list[_Coroutine[T]] = []

    def run_slice(self) -> TaskOutcome[T] | None:
        """Run the next task for one slice, and return its outcome if it completes."""
        if (coroutine := self._select_coroutine()) is None:
            self._parent.suspend(lambda: any(other.can_run() for other in self.started))
            return None
        if coroutine.remaining_slice <= 0:
            coroutine.remaining_slice = coroutine.slice_seconds
            # A task gains no credit for the time before it started, or in which it was waiting.
            self._virtual_time = max(self._virtual_time, coroutine.virtual_time)
            coroutine.virtual_time = self._virtual_time
        has_siblings = len(self.started) + len(self.queued) + len(self.delayed) > 1
        coroutine.has_rivals = has_siblings or self._parent.has_rivals
        seconds = min(
            coroutine.remaining_slice if has_siblings else inf,
            self._parent.slice_end - process_time(),
            get_remaining_seconds(),
        )
        if outcome := coroutine.resume(seconds):
            self.started.remove(coroutine)
        return outcome

    def cancel_tasks(self) -> None:
        while self.started:
            self.started.pop().cancel()

    def _select_coroutine(self) -> _Coroutine[T] | None:
        ready = [coroutine for coroutine in self.started if coroutine.can_run()]
        # A slice that the parent's slice cut short, or that a wait interrupted, is completed first.
        if unfinished := [coroutine for coroutine in ready if coroutine.remaining_slice > 0]:
            return unfinished[0]
        elapsed_seconds = self._parent.get_cpu_seconds() - self._start_time
        if self.delayed and (
            self.delayed[0][1].delay <= elapsed_seconds or not (ready or self.queued)
        ):
            self.queued.append(self.delayed.popleft())
        min_seconds = (len(self.started) + 1 - MAX_EAGER_TASKS) * SLICE_SECONDS
        if self.queued and all(other.get_cpu_seconds() >= min_seconds for other in ready):
            self.started.append(_Coroutine(*self.queued.popleft(), self._parent))
            return self.started[-1]
        return min(ready, key=lambda coroutine: coroutine.virtual_time, default=None)
