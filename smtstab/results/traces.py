"""Conversion between a `Path` of interpreter states and the `Trace` that a result saves."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

from smtstab.exceptions import InvalidEvidenceError, require_absent, require_evidence
from smtstab.language.errors import ModelError, format_value
from smtstab.model import states
from smtstab.model.action_kinds import ENVIRONMENT
from smtstab.model.collections import convert_to_json
from smtstab.model.faults import find_faulty_processes
from smtstab.model.instance import ActionInstance, Instance, State
from smtstab.model.interpreter import Interpreter
from smtstab.results import answers
from smtstab.results.answers import Path, Violation
from smtstab.results.data import Breach, Faults, Move, Strategy, StrategyRow, Trace


def create_interpreter(instance: Instance, ids: Sequence[int] | None) -> Interpreter:
    """Return an interpreter at `ids`. Raise `InvalidEvidenceError` if `instance` excludes them."""
    if instance.ids is not None:
        if ids is not None and tuple(ids) != instance.ids:
            raise InvalidEvidenceError("the ids are not those of the model")
    elif ids is None or sorted(ids) != list(instance.processes):
        raise InvalidEvidenceError("the ids are not a permutation of the processes")
    return Interpreter(instance, ids)


def find_round_starts(interpreter: Interpreter, path: Path) -> list[int]:
    """Return the indices of the steps of `path` that begin a round.

    A round ends once each process has moved or been disabled since it began.
    """
    transitions = path.transitions()
    steps = [index for index, (_, actions, _) in enumerate(transitions) if actions[0].kind.is_move]
    moves: dict[int, list[int]] = {process: [] for process in interpreter.instance.processes}
    for index in steps:
        for action in transitions[index][1]:
            moves[action.process].append(index)

    def find_next_move(process: int, start: int) -> int:
        later = bisect_left(moves[process], start)
        return moves[process][later] if later < len(moves[process]) else len(transitions)

    starts, round_end = [], 0
    for start in steps:
        if start < round_end:
            continue
        starts.append(start)
        # Guards are costly. Those of a process that moves before the round can end are not read.
        for moved, process in sorted(
            ((find_next_move(process, start), process) for process in moves), reverse=True
        ):
            if moved < round_end:
                break
            waiting = range(start, min(moved + 1, len(transitions)))
            disabled = (
                index
                for index in waiting
                if not interpreter.enabled(transitions[index][0], [process])
            )
            round_end = max(round_end, next(disabled, waiting.stop))
    return starts


def to_move(action: ActionInstance) -> Move:
    values, environment = dict(action.choice.bindings), action.kind is ENVIRONMENT
    return Move(process=action.process, action=action.name, values=values, environment=environment)


def to_move_with_draws(interpreter: Interpreter, state: State, action: ActionInstance) -> Move:
    """Return the move of `action`, with the values that it draws in `state`."""
    move = to_move(action)
    move.drawn = (
        convert_to_json(tuple(interpreter.outcome(state, action).drawn)) if action.outcome else []
    )
    return move


def to_trace(instance: Instance, path: Path) -> Trace:
    """Return `path` as a trace. For a state of a spec, `instance` is that spec's universe."""
    interpreter = Interpreter(instance, path.ids)
    steps = zip(path.states, path.moves, strict=False)
    return Trace(
        states=[states.to_json(instance, state) for state in path.states],
        moves=[
            [to_move_with_draws(interpreter, state, x) for x in actions] for state, actions in steps
        ],
        loop=path.loop,
        repeat=path.repeat,
        rounds=find_round_starts(interpreter, path),
        strategy=_save_strategy(instance, path.strategy) if path.strategy else None,
        spec=instance.spec.name if instance.spec else None,
        faults=_describe_faults(instance, path),
        breach=to_breach(instance, path.violation) if path.violation else None,
    )


def to_breach(instance: Instance, violation: Violation) -> Breach:
    trace = to_trace(instance, violation.path)
    return Breach(obligation=violation.obligation, message=violation.message, trace=trace)


def _describe_faults(instance: Instance, path: Path) -> Faults | None:
    if path.before is None:
        return None
    hit = find_faulty_processes(instance, path.before, path.states[0])
    return Faults(legitimate=states.to_json(instance, path.before), hit=hit or [])


def to_path(instance: Instance, trace: Trace, ids: Sequence[int] | None) -> Path:
    """Return `trace` as a path of `instance`.

    Raise `InvalidEvidenceError` unless it consists of valid states and enabled actions. This does
    not check that each transition leads to the next state; `replay` does.
    """
    interpreter = create_interpreter(instance, ids)
    visited = [load_state(instance, state) for state in trace.states]
    before = load_state(instance, trace.faults.legitimate) if trace.faults else None
    if len(trace.moves) != len(visited) - (trace.loop is None):
        raise InvalidEvidenceError(
            f"the trace has {len(visited)} states but {len(trace.moves)} transitions"
        )
    if trace.loop is not None and not 0 <= trace.loop < len(visited):
        raise InvalidEvidenceError("`loop` is not the index of a state")
    if trace.repeat and (trace.loop is not None or not 0 <= trace.repeat.start < len(trace.moves)):
        raise InvalidEvidenceError("`repeat` needs a trace without `loop`, and `start` within it")
    if not all(trace.moves):
        raise InvalidEvidenceError("a step has no move")
    moves = [
        tuple(_find_action_with_draws(interpreter, visited[index], move, index) for move in step)
        for index, step in enumerate(trace.moves)
    ]
    path = Path(visited, moves, trace.loop, None if ids is None else tuple(ids), trace.repeat)
    path.before = before
    path.strategy = _load_strategy(interpreter, trace.strategy) if trace.strategy else None
    if (
        trace.faults
        and (faults := _describe_faults(instance, path))
        and faults.hit != trace.faults.hit
    ):
        raise InvalidEvidenceError("`hit` does not list the processes at which the states differ")
    if breach := trace.breach:
        continuation = to_path(instance, breach.trace, ids)
        path.violation = Violation(breach.obligation, breach.message, continuation)
    return path


def load_annotated_path(instance: Instance, trace: Trace, ids: Sequence[int] | None) -> Path:
    """Return `to_path(instance, trace, ids)`, after validating each `rounds` and `spec`."""
    require_evidence(bool(trace.states), "the trace has no state")
    path, interpreter = to_path(instance, trace, ids), create_interpreter(instance, ids)
    spec = instance.spec.name if instance.spec else None
    require_evidence(trace.spec == spec, "`spec` does not name the spec that the states belong to")
    require_evidence(
        trace.rounds == find_round_starts(interpreter, path),
        "`rounds` are not where the rounds begin",
    )
    if trace.breach:
        load_annotated_path(instance, trace.breach.trace, ids)
    return path


def _save_strategy(instance: Instance, strategy: answers.TrapStrategy) -> Strategy:
    rows = [
        StrategyRow(
            state=states.to_json(instance, state),
            choices=[list(map(to_move, actions)) for actions in choices],
        )
        for state, choices in strategy.rows
    ]
    return Strategy(size=str(strategy.size), rows=rows)


def _load_strategy(interpreter: Interpreter, saved: Strategy) -> answers.TrapStrategy:
    rows = []
    for index, row in enumerate(saved.rows):
        state = load_state(interpreter.instance, row.state)
        for move in (*choice for choice in row.choices):
            require_absent("a choice of the daemon", drawn=move.drawn)
        steps = [
            tuple(_find_enabled_action(interpreter, state, x, index) for x in choice)
            for choice in row.choices
        ]
        rows.append((state, steps))
    return answers.TrapStrategy(int(saved.size), rows)


def _find_action_with_draws(
    interpreter: Interpreter, state: State, move: Move, index: int
) -> ActionInstance:
    """Return the action of `move` whose coins give the values in `move.drawn`."""
    for outcome in _find_enabled_action(interpreter, state, move, index).outcomes:
        if format_value(to_move_with_draws(interpreter, state, outcome).drawn) == format_value(
            move.drawn
        ):
            return outcome
    raise InvalidEvidenceError(
        f"in state {index}, `{move.action}` cannot draw {format_value(move.drawn)}"
    )


def _find_enabled_action(
    interpreter: Interpreter, state: State, move: Move, index: int
) -> ActionInstance:
    if move.environment:
        candidates = interpreter.environment(state)
    else:
        candidates = interpreter.enabled(state).get(move.process, [])
    for action in candidates:
        has_same_name = (action.process, action.name) == (move.process, move.action)
        if has_same_name and format_value(dict(action.choice.bindings)) == format_value(
            move.values
        ):
            return action
    raise InvalidEvidenceError(
        f"in state {index}, process {move.process} cannot run `{move.action}`"
    )


def load_state(instance: Instance, data: Any) -> State:
    """Return the state whose JSON is `data`, or raise `InvalidEvidenceError`."""
    try:
        return states.from_json(instance, data)
    except ModelError as error:
        raise InvalidEvidenceError(error.message) from None
