"""Playing the daemon by hand."""

import operator
from collections.abc import Sequence
from itertools import combinations
from numbers import Integral
from random import Random
from typing import Any, NamedTuple, Self

from msgspec.structs import replace

from smtstab.api.results import Displayable, PublicTrace
from smtstab.api.starts import Start, read_start
from smtstab.api.typed_states import parse_state
from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError
from smtstab.model import states
from smtstab.model.error_context import attach_state_to_errors
from smtstab.model.instance import ActionInstance, Instance, State
from smtstab.model.interpreter import Interpreter
from smtstab.model.node_names import NodeNames
from smtstab.model.setup import Setup
from smtstab.options import convert_integer
from smtstab.render.document import Document
from smtstab.render.exhibits import Exhibit
from smtstab.render.model_views import build_stepper_view, format_list
from smtstab.render.moves import format_draws
from smtstab.results.answers import Path
from smtstab.results.data import Move
from smtstab.results.traces import to_move, to_trace
from smtstab.verify.execution import get_optional_goal, require_program
from smtstab.verify.simulation import simulate

type ActionSelector = int | str | Move


class _Frame(NamedTuple):
    """A state, and the `actions` or the `fault` that led to it."""

    state: State
    actions: tuple[ActionInstance, ...]
    fault: str | None
    enabled: list[ActionInstance]
    legitimate: bool | None


class Stepper(Displayable):
    """Made by `Model.stepper`. A call that raises `ModelError` changes nothing.

    `fire`, `corrupt` and `undo` return the stepper, so calls chain and a notebook draws it.
    """

    _shows_whole_traces = True

    def __init__(
        self,
        setup: Setup,
        instance: Instance,
        start: Start | PublicTrace | None,
        seed: int,
        schedule: Schedule,
    ) -> None:
        require_program(instance, schedule)
        state, ids = _get_initial_state(setup, instance, start, seed, schedule)
        self._initialize(setup, instance, schedule, ids)
        self._rng.seed(seed)
        self._push_frame(state)

    @property
    def state(self) -> states.StateJson:
        return states.to_json(self._instance, self._frames[-1].state)

    @property
    def enabled(self) -> list[Move]:
        """The enabled actions, with those of the environment last."""
        return [to_move(action) for action in self._frames[-1].enabled]

    @property
    def legitimate(self) -> bool | None:
        """None if the model does not define `legitimate`."""
        return self._frames[-1].legitimate

    @property
    def trace(self) -> PublicTrace:
        """The computation so far. A fault is not a step, so it begins after the latest one."""
        frames = self._get_current_frames()
        path = Path([frame.state for frame in frames], [frame.actions for frame in frames[1:]])
        path.ids = None if self._ids is None else tuple(self._ids)
        data = to_trace(self._instance, path)
        trace = PublicTrace(states=data.states, moves=data.moves, loop=None, rounds=data.rounds)
        vars(trace).update(_setup=self._setup, _ids=self._ids)
        return trace

    def value(self, expression: str) -> Any:
        """Return the value of `expression` in the current state."""
        parsed, state = self._instance.module.expression(expression), self._frames[-1].state
        with attach_state_to_errors(self._interpreter, state):
            value = self._interpreter.value(parsed, state)
        return list(value) if isinstance(value, range | tuple) else value

    def fire(self, *selectors: ActionSelector) -> Self:
        """Take one step, if the daemon may, or let the environment act once.

        A selector names one enabled action: a process (`2`, `"p2"`), an action (`"accept"`), both
        (`"p2: accept(q=1)"`), or a `Move` of `enabled` or of a trace. With no selector, every
        enabled process moves. The seed decides the coins, unless a selector does, as in
        `"p2: toss drew true"`.
        """
        frame = self._frames[-1]
        movers = dict.fromkeys(action.process for action in frame.enabled if action.kind.is_move)
        with attach_state_to_errors(self._interpreter, frame.state):
            actions = sorted(
                map(self._resolve_outcome, selectors or movers), key=lambda action: action.process
            )
        if problem := self._explain_illegal_step(actions, list(movers)):
            raise ModelError(problem)
        with attach_state_to_errors(self._interpreter, frame.state):
            successor = self._interpreter.step(frame.state, actions)
        return self._push_frame(successor, tuple(actions))

    def corrupt(self, assignments: str) -> Self:
        """Apply a transient fault, written as in `"x[2] = 0"` or `"x = 0 1 1; data = [true]"`."""
        if not isinstance(assignments, str) or not assignments.strip():
            raise ModelError('write a fault as text, as in `corrupt("x[2] = 0")`')
        cells, before = self._instance.cells, self._frames[-1].state
        after, names = parse_state(self._instance, assignments, before), self._node_names
        changes = [
            f"`{names.format_cell(cell)}` from {names.format_contents(cell, old)} "
            f"to {names.format_contents(cell, new)}"
            for cell, old, new in zip(cells, before, after, strict=True)
            if old != new
        ]
        return self._push_frame(after, fault=format_list(changes) or "nothing")

    def undo(self, times: int = 1) -> Self:
        """Take back the latest steps, environment actions and faults."""
        max_count = len(self._frames) - 1
        if (times := convert_integer("times", times)) < 0:
            raise ModelError(f"`undo` takes a number of steps, not {times!r}")
        if times > max_count:
            raise ModelError(
                f"only {max_count} can be undone" if max_count else "there is nothing to undo"
            )
        del self._frames[max_count + 1 - times :]
        return self

    def __getstate__(self) -> dict[str, Any]:
        """An action belongs to one `Instance` object, so each is stored as its position there."""
        actions = self._instance.actions
        history = [
            (
                frame.state,
                [(a.process, actions[a.process].index(a)) for a in frame.actions],
                frame.fault,
            )
            for frame in self._frames
        ]
        return {
            "setup": self._setup, "schedule": self._schedule, "ids": self._ids,
            "rng_state": self._rng.getstate(), "history": history,
        }  # fmt: skip

    def __setstate__(self, saved: dict[str, Any]) -> None:
        setup = saved["setup"]
        self._initialize(setup, setup.instance(), saved["schedule"], saved["ids"])
        self._rng.setstate(saved["rng_state"])
        for state, positions, fault in saved["history"]:
            self._push_frame(
                state, tuple(self._instance.actions[p][k] for p, k in positions), fault
            )

    def _initialize(
        self, setup: Setup, instance: Instance, schedule: Schedule, ids: list[int] | None
    ) -> None:
        self._setup, self._instance, self._schedule, self._ids = setup, instance, schedule, ids
        self._interpreter = Interpreter(instance, ids)
        self._goal = get_optional_goal(instance, None)
        self._node_names = NodeNames(instance)
        self._names = setup.labels or [f"p{p}" for p in instance.processes]
        self._rng = Random()
        self._frames: list[_Frame] = []

    def _push_frame(
        self, state: State, actions: tuple[ActionInstance, ...] = (), fault: str | None = None
    ) -> Self:
        interpreter = self._interpreter
        with attach_state_to_errors(interpreter, state):
            enabled = [*group for group in interpreter.enabled(state).values()]
            enabled += interpreter.environment(state) if self._schedule.environment else []
            legitimate = interpreter.holds(self._goal, state) if self._goal else None
        enabled = [action for action in enabled if action is action.chosen]
        self._frames.append(_Frame(state, actions, fault, enabled, legitimate))
        return self

    def _get_current_frames(self) -> list[_Frame]:
        return self._frames[max(k for k, frame in enumerate(self._frames) if not frame.actions) :]

    def _resolve_outcome(self, selector: ActionSelector) -> ActionInstance:
        """Return the selected action, with the coin outcomes of `selector` or random ones."""
        interpreter, state = self._interpreter, self._frames[-1].state
        is_text = isinstance(selector, str)
        if isinstance(selector, str) and " drew " in selector:
            selector, requested_draws = selector.rsplit(" drew ", 1)
        elif isinstance(selector, Move) and selector.drawn:
            selector, requested_draws = replace(selector, drawn=[]), format_draws(selector.drawn)
        else:
            return interpreter.toss(state, self._find_action(selector), self._rng)
        action = self._find_action(selector)
        outcomes = {}
        for outcome, effect in interpreter.outcomes(state, action):
            named = self._node_names.name_draws(action.node, effect.drawn)
            outcomes[format_draws(named if is_text else effect.drawn)] = outcome
        for text, outcome in outcomes.items():
            if text and text.replace(",", " ").split() == requested_draws.replace(",", " ").split():
                return outcome
        options = format_list([f"`{text}`" for text in outcomes if text]) or "nothing"
        raise ModelError(
            f"`{self._format_action(action)}` can draw {options} here, not `{requested_draws}`"
        )

    def _find_action(self, selector: ActionSelector) -> ActionInstance:
        enabled = self._frames[-1].enabled
        if isinstance(selector, Move):
            matches = [action for action in enabled if to_move(action) == selector]
            description = f"{self._node_names.format_process(selector.process)}: {selector.action}"
        elif isinstance(selector, str):
            matches, description = (
                [a for a in enabled if _remove_whitespace(selector) in self._list_names(a)],
                selector,
            )
        elif isinstance(selector, Integral) and not isinstance(selector, bool):
            p = operator.index(selector)
            matches, description = [a for a in enabled if a.process == p and a.kind.is_move], str(p)
        else:
            raise ModelError(f"`fire` takes processes, actions' names or moves, not {selector!r}")
        if not matches:
            raise ModelError(
                f"`{description}` names no enabled action; {self._format_choices(enabled)}"
            )
        if len(matches) > 1:
            options = format_list([f"`{self._format_action(action)}`" for action in matches])
            raise ModelError(f"`{description}` could mean several actions; choose from {options}")
        return matches[0]

    def _list_names(self, action: ActionInstance) -> set[str]:
        """Return the texts that select `action`. A node's label wins over another node's index."""
        name, index = self._names[action.process], str(action.process)
        owners = [name] if index in self._names else [name, index]
        action_names = [action.name, self._node_names.format_action(action)]
        action_names += [action.label] if self._node_names.allows_indices else []
        both = [f"{owner}:{text}" for owner in owners for text in action_names]
        return set(
            map(
                _remove_whitespace, [*action_names, *both, *(owners if action.kind.is_move else [])]
            )
        )

    def _explain_illegal_step(
        self, actions: Sequence[ActionInstance], enabled: list[int]
    ) -> str | None:
        daemon, names = self._schedule.daemon, self._names
        movers = [action.process for action in actions]
        if not actions:
            return "no process is enabled"
        if any(action.kind.runs_alone for action in actions):
            return "the environment acts alone, between steps" if len(actions) > 1 else None
        if self._interpreter.allows(daemon, self._frames[-1].state, movers):
            return None
        if repeated := [p for p in movers if movers.count(p) > 1]:
            return f"{names[repeated[0]]} can run only one action in a step"
        if daemon == "central":
            return (
                f"the central daemon moves one process at a time; {self._format_choices(actions)}"
            )
        if daemon == "synchronous":
            idle = format_list([names[p] for p in enabled if p not in movers])
            return f"the synchronous daemon moves every enabled process, so also {idle}"
        neighbors = self._instance.topology.neighbors
        p, q = next((p, q) for p, q in combinations(movers, 2) if q in neighbors[p])
        return f"the locally central daemon cannot move the neighbors {names[p]} and {names[q]}"

    def _format_action(self, action: ActionInstance) -> str:
        return f"{self._names[action.process]}: {self._node_names.format_action(action)}"

    def _format_choices(self, actions: Sequence[ActionInstance]) -> str:
        options = format_list([f"`{self._format_action(action)}`" for action in actions])
        return f"choose from {options}" if options else "there is none in this state"

    def _create_view(self) -> Document:
        frame = self._frames[-1]
        labels = [(a.kind.is_move, f"`{self._format_action(a)}`") for a in frame.enabled]
        return build_stepper_view(
            Exhibit(self._setup, self.trace, ids=self._ids),
            self._schedule,
            fault=self._get_current_frames()[0].fault,
            legitimate=frame.legitimate,
            enabled=[text for is_move, text in labels if is_move],
            events=[text for is_move, text in labels if not is_move],
        )


def _get_initial_state(
    setup: Setup,
    instance: Instance,
    start: Start | PublicTrace | None,
    seed: int,
    schedule: Schedule,
) -> tuple[State, list[int] | None]:
    """Return the state and, under `ids any`, the ids of `start` or else the indices."""
    if start is None:
        run = simulate(setup, instance, schedule, 0, seed)
        state, ids = states.from_json(instance, run.trace.states[0]), run.ids
    elif isinstance(start, PublicTrace):
        state, ids = states.from_json(instance, start.states[0]), start._ids
    else:
        state, ids = read_start(instance, start)
    if instance.ids is not None:
        return state, None
    return state, ids if sorted(ids or ()) == list(instance.processes) else list(instance.processes)


def _remove_whitespace(text: str) -> str:
    return "".join(text.split())
