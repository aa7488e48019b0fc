"""The explicit state graph of a small instance, found by running every step from every state."""

from collections.abc import Iterable
from itertools import chain, islice
from typing import NamedTuple

from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError
from smtstab.model import states
from smtstab.model.error_context import attach_state_to_errors
from smtstab.model.instance import ActionInstance, Instance, State
from smtstab.model.interpreter import Interpreter
from smtstab.model.states import StateJson
from smtstab.results.data import Move
from smtstab.results.traces import to_move_with_draws
from smtstab.verify.execution import get_optional_goal, require_program

MAX_STATES, MAX_TRANSITIONS = 5_000, 100_000
SMALLER_INSTANCE_ADVICE = "take a smaller instance, as with -p N=3"


class Transition(NamedTuple):
    source: int
    target: int
    moves: list[Move]

    @property
    def is_step(self) -> bool:
        return not self.moves[0].environment


class StateGraph(NamedTuple):
    """A state is identified by its index in `states`. `legitimate` is None if undefined."""

    states: list[StateJson]
    transitions: list[Transition]
    legitimate: set[int] | None


def build_state_graph(instance: Instance, schedule: Schedule, legitimate: str | None) -> StateGraph:
    """Return the state graph. `legitimate` is a predicate's text, or None for the model's own."""
    require_program(instance, schedule)
    if instance.ids is None:
        example = ",".join(map(str, instance.processes))
        raise ModelError(f"a state graph needs fixed ids, as with --ids {example}")
    if cell := instance.unbounded:
        raise ModelError(f"a state graph needs finite types, but `{cell.name}` is {cell.domain}")
    if (size := states.count_states(instance)) > MAX_STATES:
        count = f"{size:,}" if size < 10**15 else f"over 2^{(size - 1).bit_length() - 1}"
        raise ModelError(
            f"this instance has {count} states, and a graph at most {MAX_STATES:,};"
            f" {SMALLER_INSTANCE_ADVICE}"
        )
    interpreter, goal = Interpreter(instance), get_optional_goal(instance, legitimate)
    state_indices = {state: k for k, state in enumerate(states.enumerate_states(instance))}
    transitions, legitimate_indices = [], set()
    for state, choices in _list_choices(interpreter, schedule, state_indices).items():
        with attach_state_to_errors(interpreter, state):
            if goal and interpreter.holds(goal, state):
                legitimate_indices.add(state_indices[state])
            for actions in choices:
                if not all(interpreter.outcome(state, x).probability for x in actions if x.outcome):
                    continue
                moves = [to_move_with_draws(interpreter, state, action) for action in actions]
                target = state_indices[interpreter.step(state, actions)]
                transitions.append(Transition(state_indices[state], target, moves))
    json_states = [states.to_json(instance, state) for state in state_indices]
    return StateGraph(json_states, transitions, legitimate_indices if goal else None)


def _list_choices(
    interpreter: Interpreter, schedule: Schedule, universe: Iterable[State]
) -> dict[State, list[tuple[ActionInstance, ...]]]:
    """Return the sets of actions that may run in each state of `universe`.

    They are counted before any is executed, so that a graph above the limit is refused quickly.
    """
    choices_by_state, remaining_count = {}, MAX_TRANSITIONS
    for state in universe:
        with attach_state_to_errors(interpreter, state):
            events = interpreter.environment(state) if schedule.environment else []
            choices = chain(interpreter.steps(schedule.daemon, state), zip(events))
            choices_by_state[state] = list(islice(choices, remaining_count + 1))
        remaining_count -= len(choices_by_state[state])
        if remaining_count < 0:
            cause = f"this instance has over {MAX_TRANSITIONS:,} transitions"
            raise ModelError(f"{cause}, too many for a graph; {SMALLER_INSTANCE_ADVICE}")
    return choices_by_state
