"""The distribution of recovery times, by Monte Carlo simulation."""

import time
from collections.abc import Callable
from random import Random

from smtstab.claims.questions import Schedule
from smtstab.engines.random_paths import generate_random_path, select_uniform_movers
from smtstab.language.errors import ModelError
from smtstab.model.error_context import attach_state_to_errors
from smtstab.model.instance import Instance, State
from smtstab.model.setup import Setup
from smtstab.results import data
from smtstab.results.pending import resolve_goal
from smtstab.results.samples import estimate_mean
from smtstab.results.traces import find_round_starts
from smtstab.verify import simulation

_MAX_RUNS = 1_000_000
_DEFAULT_STEPS = 10_000
_SECONDS_BETWEEN_REPORTS = 1.0
_REPORT_COST_RATIO = 5
"""The runs get at least this many times as long as the reports."""


def sample_runs(
    setup: Setup,
    instance: Instance,
    schedule: Schedule,
    steps: int | None,
    seed: int | None,
    state: State | None,
    ids: list[int] | None,
    count: int,
    report: Callable[[data.Simulation], None],
) -> data.Simulation:
    """Simulate `count` runs, each up to its first legitimate state. Keep the slowest trace.

    `report` periodically receives the result of the runs so far.
    """
    if type(count) is not int or not 1 <= count <= _MAX_RUNS:
        raise ModelError(f"the number of runs must be from 1 to {_MAX_RUNS:,}, not {count!r}")
    steps = min(_DEFAULT_STEPS, simulation.get_max_steps(instance)) if steps is None else steps
    seed = simulation.resolve_seed(instance, schedule, steps, seed)
    goal, rng = resolve_goal(instance.module, None), Random(seed)
    runs = data.Runs(
        limit=steps, from_state=state is not None, outcomes=[], steps=[], moves=[], rounds=[]
    )
    max_severity, report_time = (False, -1), time.monotonic() + _SECONDS_BETWEEN_REPORTS
    for run_number in range(1, count + 1):
        interpreter, path = generate_random_path(
            instance, schedule, steps, rng, state, ids, goal, select_uniform_movers
        )
        last_state, step_moves = path.states[-1], [x for x in path.moves if x[0].kind.is_move]
        with attach_state_to_errors(interpreter, last_state):
            is_live = bool(interpreter.enabled(last_state))
        if interpreter.holds(goal, last_state):
            runs.outcomes.append("recovered")
        else:
            runs.outcomes.append("unfinished" if is_live else "deadlocked")
        runs.steps.append(len(step_moves))
        runs.moves.append(sum(map(len, step_moves)))
        runs.rounds.append(len(find_round_starts(interpreter, path)))
        if (severity := (runs.outcomes[-1] != "recovered", len(step_moves))) > max_severity:
            max_severity, slowest = severity, (interpreter, path)
        if run_number == count or (start_time := time.monotonic()) >= report_time:
            result = simulation.create_simulation(setup, schedule, seed, *slowest)
            result.runs = _add_estimates(runs)
            if run_number < count:
                report(result)
                report_time = time.monotonic() + max(
                    _SECONDS_BETWEEN_REPORTS, _REPORT_COST_RATIO * (time.monotonic() - start_time)
                )
    return result


def _add_estimates(runs: data.Runs) -> data.Runs:
    if "recovered" in runs.outcomes:
        for unit in ("steps", "moves", "rounds"):
            mean, interval = estimate_mean(runs.list_recovery_times(unit))
            runs.estimates[unit] = data.Mean(mean=mean, interval=interval and list(interval))
    return runs
