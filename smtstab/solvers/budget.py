"""Limits on time and memory, and the point at which running code is suspended or stopped.

    with Budget(seconds=2):
        while search_is_unfinished():
            check_budget()

The command line imports this module before it starts a worker, so it imports little.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from time import monotonic, process_time
from typing import Self
lazy from threading import Event

from smtstab.solvers.tuning import SLICE_SECONDS
lazy from smtstab.exceptions import InternalError, ResourceLimitError

MIB = 2**20


class Budget:
    """At most `seconds` from its creation, and `memory` bytes. None means no limit.

    `seconds` is CPU time of the creating task and its subtasks, so neither machine load nor other
    tasks consume it. With `wall_clock=True` it is elapsed time, as for the user's `--timeout`.
    Any thread may set the event `cancelled`. `reason` replaces the message of a timeout.

    Within `with budget:`, `check_budget()` and all solver calls enforce it. Budgets nest, and one
    may be entered repeatedly. Do not `yield` from within the block.
    """

    def __init__(
        self,
        seconds: float | None = None,
        memory: int | None = None,
        cancelled: Event | None = None,
        *,
        wall_clock: bool = False,
        reason: str | None = None,
    ) -> None:
        self.seconds, self.memory, self.cancelled = seconds, memory, cancelled
        self._wall_clock, self._reason = wall_clock, reason
        self._read_clock = monotonic if wall_clock else get_task_context().get_cpu_seconds
        self._start_time = self._read_clock()

    def __enter__(self) -> Self:
        get_task_context().budgets.append(self)
        return self

    def __exit__(self, *exception_info: object) -> None:
        get_task_context().budgets.pop()

    @property
    def elapsed_seconds(self) -> float:
        return self._read_clock() - self._start_time

    @property
    def remaining_seconds(self) -> float:
        return inf if self.seconds is None else self.seconds - self.elapsed_seconds

    @property
    def is_spent(self) -> bool:
        return self.remaining_seconds <= 0

    def renew(self, min_seconds: float = 0) -> Budget:
        """Return a budget with the same limits, but at least `min_seconds`, that starts now."""
        seconds = None if self.seconds is None else max(self.seconds, min_seconds)
        return Budget(
            seconds, self.memory, self.cancelled, wall_clock=self._wall_clock, reason=self._reason
        )

    def check_time(self) -> None:
        """Raise `ResourceLimitError` if `cancelled` is set or `seconds` have elapsed."""
        if self.cancelled and self.cancelled.is_set():
            raise ResourceLimitError("cancelled")
        if self.is_spent:
            raise ResourceLimitError(self._reason or f"timeout after {self.seconds:g} s")

    def check_memory(self, used_bytes: int) -> None:
        """Raise `ResourceLimitError` if `used_bytes` exceeds `memory`."""
        if self.memory is not None and used_bytes > self.memory:
            raise ResourceLimitError(
                f"out of memory: the worker passed its cap of {self.memory // MIB:,} MiB"
            )


class TaskContext:
    """The CPU clock, the budgets and the time slice of one task.

    This class serves code outside any task, which is never suspended. The scheduler subclasses it.
    `slice_end` is a value of `process_time`. `has_rivals` is whether any other task awaits a slice.
    """

    def __init__(self, path: str = "", parent: TaskContext | None = None) -> None:
        self.path, self.parent = path, parent
        self.budgets: list[Budget] = []
        self.slice_end = inf
        self.slice_seconds = SLICE_SECONDS
        self.has_rivals = False

    def get_cpu_seconds(self) -> float:
        return process_time()

    def suspend(self, is_ready: Callable[[], bool] | None = None) -> None:
        """Let other tasks run. Return at this task's next slice in which `is_ready()` is true."""
        raise InternalError("deadlock: every task is waiting for another")

    def list_budgets(self) -> list[Budget]:
        """Return the budgets in force: those of this task and of its ancestors."""
        return self.budgets + (self.parent.list_budgets() if self.parent else [])


current_context: ContextVar[TaskContext] = ContextVar("current_context")
"""Each thread and each greenlet has its own value."""


def get_task_context() -> TaskContext:
    if (context := current_context.get(None)) is None:
        current_context.set(context := TaskContext())
    return context


def get_task_seconds() -> float:
    """Return the CPU clock of the current task. Unlike `process_time`, it skips other tasks."""
    return get_task_context().get_cpu_seconds()


def check_budget() -> None:
    """Let other tasks run if the time slice is over, and enforce the budgets in force.

    A spent budget raises `ResourceLimitError` in the task that entered it, which cancels the
    subtasks. Other tasks may run during the call, so data shared with them must be consistent.
    """
    context = get_task_context()
    if process_time() >= context.slice_end:
        context.suspend()
    for budget in context.budgets:
        budget.check_time()


def get_remaining_seconds() -> float:
    """Return the time until the first budget in force is spent, or `inf`."""
    budgets = get_task_context().list_budgets()
    return min((budget.remaining_seconds for budget in budgets), default=inf)


def get_memory_limit() -> float:
    """Return the least `memory` of the budgets in force, in bytes, or `inf`."""
    budgets = get_task_context().list_budgets()
    return min((budget.memory for budget in budgets if budget.memory is not None), default=inf)


@contextmanager
def forbid_suspension() -> Iterator[None]:
    """Run a short block without letting other tasks run. The task's budgets still apply."""
    context = get_task_context()
    slice_end, context.slice_end = context.slice_end, inf
    try:
        yield
    finally:
        context.slice_end = slice_end
