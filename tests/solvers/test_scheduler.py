"""Budgets and the scheduler, on a simulated CPU clock."""

from contextlib import closing, suppress
from threading import Event

import pytest

from smtstab.exceptions import InconclusiveError, InternalError, ResourceLimitError
from smtstab.solvers import budget, scheduler
from smtstab.solvers.budget import Budget, check_budget, forbid_suspension, get_memory_limit
from smtstab.solvers.scheduler import Semaphore, Task, run_tasks, set_share, wait_until
from smtstab.solvers.tuning import MAX_EAGER_TASKS
from smtstab.workers.logs import log_to_file

TICK_SECONDS = 0.125


class SimulatedClock:
    def __init__(self):
        self.seconds = 0.0

    def consume(self, seconds=float("inf")):
        while seconds > 0:
            check_budget()
            self.seconds += TICK_SECONDS
            seconds -= TICK_SECONDS
        return self.seconds

    def create_task(self, seconds=float("inf"), **options):
        return Task(f"{seconds} s", lambda: self.consume(seconds), **options)


@pytest.fixture
def clock(monkeypatch):
    simulated = SimulatedClock()
    for module in (budget, scheduler):
        monkeypatch.setattr(module, "process_time", lambda: simulated.seconds)
    return simulated


def get_first_outcome(tasks):
    with closing(run_tasks(tasks)) as outcomes:
        return next(outcomes)


def run_task(name, run):
    return get_first_outcome([Task(name, run)]).get_value()


def test_tasks_within_one_slice_run_in_order(clock):
    tasks = [clock.create_task(seconds) for seconds in (0.75, 0.25, 0.5)]
    assert [(x.index, x.value) for x in run_tasks(tasks)] == [(0, 0.75), (1, 1.0), (2, 1.5)]


@pytest.mark.parametrize("endless_count", [1, 3 * MAX_EAGER_TASKS])
def test_endless_tasks_do_not_starve_a_later_one(clock, endless_count):
    tasks = [*(clock.create_task() for _ in range(endless_count)), clock.create_task(0.5)]
    assert get_first_outcome(tasks).index == endless_count


def test_time_is_divided_by_share(clock):
    outcome = get_first_outcome([clock.create_task(share=4), clock.create_task(10)])
    assert outcome.seconds == 10
    assert outcome.value == pytest.approx(50, abs=4)


def test_a_task_can_change_its_share(clock):
    tasks = [Task("modest", lambda: (set_share(0.1), clock.consume())), clock.create_task(20)]
    assert get_first_outcome(tasks).value == 22


def test_subtasks_divide_the_time_of_their_parent(clock):
    parent = Task("parent", lambda: list(run_tasks([clock.create_task() for _ in range(5)])))
    assert get_first_outcome([parent, clock.create_task(10)]).value == 20


def test_a_delayed_task_starts_after_its_delay_or_when_alone(clock):
    assert get_first_outcome([clock.create_task(), clock.create_task(1, delay=5)]).value == 6
    assert get_first_outcome([clock.create_task(1, delay=100)]).value == 7


def test_a_budget_counts_only_its_own_task(clock):
    def run_limited():
        with Budget(3):
            clock.consume()

    outcome = get_first_outcome([clock.create_task(), Task("limited", run_limited)])
    assert (outcome.seconds, str(outcome.error)) == (3, "timeout after 3 s")
    assert clock.seconds >= 6


def test_a_subtask_cannot_suppress_the_budget_of_its_parent(clock):
    events = []

    def run_stubbornly():
        try:
            while True:
                with suppress(InconclusiveError):
                    clock.consume()
        finally:
            events.append("unwound")

    with pytest.raises(ResourceLimitError), Budget(2.5):
        run_task("outer", lambda: run_task("inner", run_stubbornly))
    assert (clock.seconds, events) == (2.5, ["unwound"])


def test_an_internal_error_propagates_and_cancels_the_other_tasks(clock):
    lock = Semaphore()

    def hold_lock():
        with lock:
            clock.consume()

    def fail():
        raise InternalError("broken")

    with pytest.raises(InternalError, match="broken"):
        list(run_tasks([Task("holder", hold_lock), Task("failing", fail)]))
    with lock:
        pass


def test_a_semaphore_excludes_tasks_of_other_groups(clock):
    lock = Semaphore()

    def hold_lock():
        with lock:
            return clock.consume(3)

    tasks = [Task(name, lambda: run_task("inner", hold_lock)) for name in "ab"]
    assert [outcome.value for outcome in run_tasks(tasks)] == [3, 6]


def test_a_deadlock_is_an_internal_error():
    with pytest.raises(InternalError, match="deadlock"):
        run_task("waiting", lambda: wait_until(lambda: False))


def test_suspension_can_be_forbidden(clock):
    def run_atomically():
        with forbid_suspension():
            return clock.consume(5)

    assert get_first_outcome([Task("atomic", run_atomically), clock.create_task(1)]).value == 5


def test_memory_limits_nest_and_an_event_cancels():
    with Budget(memory=100), Budget(memory=200):
        assert run_task("inner", get_memory_limit) == 100
    event = Event()
    with Budget(cancelled=event):
        check_budget()
        event.set()
        with pytest.raises(ResourceLimitError, match="cancelled"):
            check_budget()


def test_the_log_has_a_line_for_each_slice(clock, tmp_path):
    with log_to_file(path := tmp_path / "log"):
        run_task("a\tb", lambda: get_first_outcome([clock.create_task(), clock.create_task(0.5)]))
    assert [line.split("\t")[2:] for line in path.read_text().splitlines()] == [
        ["0.0000", "started", "a b"],
        ["0.0000", "started", "a b / inf s"],
        ["1.0000", "suspended", "a b / inf s"],
        ["0.0000", "started", "a b / 0.5 s"],
        ["0.5000", "finished", "a b / 0.5 s"],
        ["1.0000", "cancelled", "a b / inf s"],
        ["1.5000", "finished", "a b"],
    ]
