"""The row type of the registry of methods, and the function that runs rows on a problem."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from enum import Enum, Flag, auto
from functools import partial

from smtstab.exceptions import InconclusiveError
from smtstab.solvers.budget import Budget
from smtstab.solvers.scheduler import Task, run_tasks
from smtstab.solvers.tuning import SLICE_SECONDS


class Capability(Flag):
    """What a method can establish. `BOUND` is the maximum of a count, or one end of its range."""

    PROVE = auto()
    REFUTE = auto()
    BOUND = auto()
    DECIDE = PROVE | REFUTE
    ALL = PROVE | REFUTE | BOUND


class Phase(Enum):
    """When a method runs.

    `SEQUENTIAL` methods run one after another, in the order of their rows. Then all `CONCURRENT`
    methods share the time. `BACKGROUND` methods run beside both, and end when those do.
    """

    SEQUENTIAL = auto()
    CONCURRENT = auto()
    BACKGROUND = auto()


@dataclass(frozen=True)
class Allocation:
    """The `share`, `delay` and `slice_seconds` of a method's `Task`, and its CPU time limit."""

    share: float = 1.0
    delay: float = 0.0
    slice_seconds: float = SLICE_SECONDS
    max_seconds: float | None = None


@dataclass(frozen=True)
class Method[P, R]:
    """One way to solve problems of type `P`.

    `run` returns a result. If it finds none, it returns None or raises `InconclusiveError`.
    `applies` must be cheap. It is called, as a callable `allocation` is, just before the method
    would start, so both may depend on what earlier methods recorded in the problem.
    """

    name: str
    capability: Capability
    phase: Phase
    applies: Callable[[P], bool]
    run: Callable[[P], R | None]
    allocation: Allocation | Callable[[P], Allocation] = Allocation()


def run_methods[P, R](
    methods: Sequence[Method[P, R]], problem: P, capability: Capability = Capability.ALL
) -> R:
    """Return the first result of the `methods` that apply to `problem`, and cancel the others.

    Only methods with some part of `capability` run. If none has a result, raise the
    `InconclusiveError` that the last of them raised, background methods aside.
    """
    capable = [method for method in methods if method.capability & capability]
    foreground = partial(_run_foreground, capable, problem)
    background = _create_tasks((x for x in capable if x.phase is Phase.BACKGROUND), problem)
    if not background:
        return foreground()
    first_delay = min(task.delay for task in background) or SLICE_SECONDS
    main_task = Task[R | None]("foreground", foreground, slice_seconds=first_delay)
    with closing(run_tasks([main_task, *background])) as outcomes:
        outcome = next(x for x in outcomes if x.index == 0 or x.value is not None)
    result = outcome.get_value()
    assert result is not None
    return result


def _run_foreground[P, R](methods: Sequence[Method[P, R]], problem: P) -> R:
    groups = [[method] for method in methods if method.phase is Phase.SEQUENTIAL]
    groups.append([method for method in methods if method.phase is Phase.CONCURRENT])
    error = InconclusiveError("no method found an answer")
    for group in groups:
        if tasks := _create_tasks(group, problem):
            with closing(run_tasks(tasks)) as outcomes:
                for outcome in outcomes:
                    if outcome.value is not None:
                        return outcome.value
                    error = outcome.error or error
    raise error


def _create_tasks[P, R](methods: Iterable[Method[P, R]], problem: P) -> list[Task[R | None]]:
    return [_create_task(method, problem) for method in methods if method.applies(problem)]


def _create_task[P, R](method: Method[P, R], problem: P) -> Task[R | None]:
    allocation = method.allocation(problem) if callable(method.allocation) else method.allocation

    def run_method() -> R | None:
        with Budget(allocation.max_seconds):
            return method.run(problem)

    return Task(
        method.name, run_method, allocation.share, allocation.delay, allocation.slice_seconds
    )
