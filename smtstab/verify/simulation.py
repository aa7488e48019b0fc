"""Simulation: one computation of an instance under a seeded random daemon."""

import random

from smtstab.claims.questions import Schedule
from smtstab.engines.random_paths import generate_random_path
from smtstab.language.errors import ModelError
from smtstab.model.error_context import attach_state_to_errors
from smtstab.model.instance import Instance, State
from smtstab.model.interpreter import Interpreter
from smtstab.model.setup import Setup
from smtstab.results import data
from smtstab.results.answers import Path
from smtstab.results.pending import get_versions
from smtstab.results.traces import to_trace
from smtstab.verify.execution import get_optional_goal, require_program

_MAX_TRACE_VALUES = 10_000_000


def simulate(
    setup: Setup,
    instance: Instance,
    schedule: Schedule,
    steps: int,
    seed: int | None,
    state: State | None = None,
    ids: list[int] | None = None,
) -> data.Simulation:
    """Run at most `steps` transitions from `state`, with `ids`. Each is random if it is None."""
    seed = resolve_seed(instance, schedule, steps, seed)
    interpreter, path = generate_random_path(
        instance, schedule, steps, random.Random(seed), state, ids
    )
    return create_simulation(setup, schedule, seed, interpreter, path)


def get_max_steps(instance: Instance) -> int:
    """Return the length of the longest trace that has at most `_MAX_TRACE_VALUES` values."""
    return _MAX_TRACE_VALUES // max(len(instance.cells), 10)


def resolve_seed(instance: Instance, schedule: Schedule, steps: int, seed: int | None) -> int:
    """Return `seed`, or a random one for None. Raise `ModelError` for invalid arguments."""
    require_program(instance, schedule)
    max_steps = get_max_steps(instance)
    if type(steps) is not int or not 0 <= steps <= max_steps:
        raise ModelError(f"the number of steps must be from 0 to {max_steps:,}, not {steps!r}")
    seed = random.randrange(10**6) if seed is None else seed
    if type(seed) is not int or not 0 <= seed < 2**63:
        raise ModelError(f"the seed must be an integer from 0 to 2^63 - 1, not {seed!r}")
    return seed


def create_simulation(
    setup: Setup, schedule: Schedule, seed: int, interpreter: Interpreter, path: Path
) -> data.Simulation:
    """Return the result for `path`, with its legitimate states and a final deadlock marked."""
    goal = get_optional_goal(interpreter.instance, None)
    legitimate = []
    for state in path.states:
        with attach_state_to_errors(interpreter, state):
            deadlocked = not interpreter.enabled(state)
            legitimate += [interpreter.holds(goal, state)] if goal else []
    return data.Simulation(
        format=data.RESULT_FORMAT, trace=to_trace(interpreter.instance, path), seed=seed,
        daemon=schedule.daemon,
        environment=schedule.environment, deadlocked=deadlocked, model=setup,
        versions=get_versions(), legitimate=legitimate or None,
        ids=None if path.ids is None else list(path.ids),
    )  # fmt: skip
