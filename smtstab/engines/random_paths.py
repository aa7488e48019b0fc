"""Random computations under a daemon, for simulations and for the long-path search."""

from collections.abc import Callable
from random import Random
from typing import Any

from smtstab.claims.questions import Schedule
from smtstab.language import core
from smtstab.model.error_context import attach_state_to_errors
from smtstab.model.instance import ActionInstance, Cell, Instance, State, Unbounded
from smtstab.model.interpreter import Interpreter
from smtstab.results.answers import Path

_ENVIRONMENT_PROBABILITY = 0.25
"""That the environment acts when a process could move instead."""
_MAX_CONSECUTIVE_ENVIRONMENT_ACTIONS = 20
"""This ends a path on which only the environment can act."""

type MoverSelector = Callable[[Instance, list[int], core.Daemon, Random], set[int]]
"""A random daemon's choice among the enabled processes."""


def select_random_movers(
    instance: Instance, enabled: list[int], daemon: core.Daemon, rng: Random
) -> set[int]:
    """Return a subset of `enabled`. Each set that `daemon` allows has a positive probability."""
    if daemon == "synchronous":
        return set(enabled)
    first, *others = rng.sample(enabled, len(enabled))
    movers = {first}
    for p in others if daemon != "central" else ():
        is_free = daemon == "distributed" or movers.isdisjoint(instance.topology.neighbors[p])
        if is_free and rng.random() < 0.5:
            movers.add(p)
    return movers


def select_uniform_movers(
    instance: Instance, enabled: list[int], daemon: core.Daemon, rng: Random
) -> set[int]:
    """Like `select_random_movers`, but uniformly, unless `daemon` is locally central.

    Sampling the independent sets of a graph uniformly is too hard in general.
    """
    if daemon != "distributed":
        return select_random_movers(instance, enabled, daemon, rng)
    members = rng.randrange(1, 1 << len(enabled))
    return {p for k, p in enumerate(enabled) if members >> k & 1}


def generate_random_path(
    instance: Instance,
    schedule: Schedule,
    steps: int,
    rng: Random,
    state: State | None = None,
    ids: list[int] | None = None,
    until: core.Expr | None = None,
    select_movers: MoverSelector = select_random_movers,
) -> tuple[Interpreter, Path]:
    """Return an interpreter and a path of `steps`, which ends early in a state of `until`.

    `state` and, under `ids any`, `ids` are random unless they are given.
    """
    if instance.ids is not None:
        ids = None
    elif ids is None or sorted(ids) != list(instance.processes):
        ids = rng.sample(instance.processes, len(instance.processes))
    if state is None:
        state = tuple(_sample_contents(cell, rng) for cell in instance.cells)
    interpreter = Interpreter(instance, ids)
    path = Path([state], ids=None if ids is None else tuple(ids))
    step_count = environment_count = 0
    while True:
        with attach_state_to_errors(interpreter, state):
            if (until and interpreter.holds(until, state)) or step_count == steps:
                break
            enabled = interpreter.enabled(state)
            may_act = environment_count < _MAX_CONSECUTIVE_ENVIRONMENT_ACTIONS
            events = interpreter.environment(state) if schedule.environment and may_act else []
            actions: tuple[ActionInstance, ...]
            if events and (not enabled or rng.random() < _ENVIRONMENT_PROBABILITY):
                actions = (_sample_action(interpreter, state, events, rng),)
                environment_count += 1
            elif enabled:
                movers = sorted(select_movers(instance, list(enabled), schedule.daemon, rng))
                actions = tuple(_sample_action(interpreter, state, enabled[p], rng) for p in movers)
                step_count, environment_count = step_count + 1, 0
            else:
                break
            state = interpreter.step(state, actions)
        path.states.append(state)
        path.moves.append(actions)
    return interpreter, path


def _sample_contents(cell: Cell, rng: Random) -> Any:
    def sample_value() -> Any:
        if isinstance(domain := cell.domain, Unbounded):
            # No draw from all integers is uniform. Each further bit is a third less likely.
            bits = 2
            while rng.random() < 2 / 3:
                bits += 1
            return domain.at(rng.randrange(max(domain.least_code, -(2**bits)), 2**bits))
        return cell.domain.at(rng.randrange(len(cell.domain)))

    if cell.is_channel:
        return tuple(sample_value() for _ in range(rng.randint(0, cell.capacity)))
    return sample_value()


def _sample_action(
    interpreter: Interpreter, state: State, enabled: list[ActionInstance], rng: Random
) -> ActionInstance:
    """Choose one of the `enabled` actions, and then the outcome of its coins."""
    return interpreter.toss(state, rng.choice([x for x in enabled if x is x.chosen]), rng)
