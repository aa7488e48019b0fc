"""Exhibits: a trace, some merges or a state graph, with all that a format needs to show it."""

import dataclasses
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from msgspec.structs import replace

from smtstab.claims.questions import Schedule
from smtstab.language.errors import ModelError, create_unknown_name_error
from smtstab.model import states
from smtstab.model.instance import Instance, State
from smtstab.model.interpreter import Interpreter
from smtstab.model.node_names import NodeNames
from smtstab.model.setup import Setup
from smtstab.model.states import StateJson
from smtstab.render import program_facts
from smtstab.render.moves import format_repeat
from smtstab.results.data import Merge, Move, Trace


@dataclass
class Exhibit:
    """A trace or some merges. `setup` is the instance that they belong to.

    `claim` is the text of the claim in question. Without one, `until` is the goal of the trace.
    """

    setup: Setup
    trace: Trace | None = None
    merges: list[Merge] = field(default_factory=list)
    ids: list[int] | None = None
    title: str = ""
    caption: str = ""
    claim: str | None = None
    until: str | None = None

    @cached_property
    def instance(self) -> Instance:
        return self.setup.instance()

    @cached_property
    def universe(self) -> Instance | None:
        """The instance that the states belong to: the program's or a spec's."""
        spec = self.trace.spec if self.trace else self.spec
        if spec is None:
            return None if self.merges else self.instance
        if spec not in self.instance.universes:
            raise create_unknown_name_error("spec", spec, self.instance.universes)
        return self.instance.universes[spec]

    @cached_property
    def spec(self) -> str | None:
        """The spec that the claim is about."""
        if self.claim is None:
            return None
        return program_facts.get_claim_spec(self.instance, self.claim)

    @cached_property
    def goal(self) -> tuple[str, list[bool]] | None:
        """The name of the claim's goal predicate, and its value in each state of the trace."""
        if self._replay is None:
            return None
        interpreter, visited = self._replay
        # A picture is still worth having if the model has no such predicate, or a faulty one.
        with suppress(ModelError):
            if goal := program_facts.get_goal(interpreter.instance, self.claim, self.until):
                name, predicate = goal
                return name, [interpreter.holds(predicate, state) for state in visited]
        return None

    @cached_property
    def outputs(self) -> list[StateJson]:
        """For each state of the trace, the spec's outputs that are defs and not variables."""
        if self._replay is None or self.trace is None or self.spec is None:
            return []
        interpreter, visited = self._replay
        universe = interpreter.instance.universes[self.spec]
        with suppress(ModelError):
            images = (states.to_json(universe, interpreter.image(self.spec, x)) for x in visited)
            variables = self.trace.states[0]
            return [{name: row for name, row in x.items() if name not in variables} for x in images]
        return []

    @cached_property
    def _replay(self) -> tuple[Interpreter, list[State]] | None:
        instance = self.instance
        if self.trace is None or self.universe is not instance:
            return None
        if instance.ids is None and self.ids is None:
            return None
        visited = [states.from_json(instance, state) for state in self.trace.states]
        return Interpreter(instance, self.ids), visited

    @cached_property
    def with_faults(self) -> Exhibit:
        """A copy whose trace has the state before the faults, if any, as an extra last state."""
        if self.trace is None or self.trace.faults is None:
            return self
        longer = replace(self.trace, states=[*self.trace.states, self.trace.faults.legitimate])
        return dataclasses.replace(self, trace=longer)

    @property
    def faults_text(self) -> str:
        """The list of the processes that faults hit, as a sentence."""
        hit = self.trace.faults.hit if self.trace and self.trace.faults else []
        return f"faults hit {', '.join(map(self.get_process_name, hit)) or 'no process'}"

    def get_process_name(self, p: int) -> str:
        return self.setup.labels[p] if self.setup.labels else f"p{p}"

    @cached_property
    def node_names(self) -> NodeNames:
        return NodeNames(self.universe or self.instance)

    @cached_property
    def steps(self) -> list[list[Move]]:
        """The moves of the trace, with node names for the processes that they bind or draw."""
        assert self.trace
        return [self.name_moves(step) for step in self.trace.moves]

    def name_moves(self, step: Sequence[Move]) -> list[Move]:
        """Return `step` with node names for the processes that its moves bind or draw."""

        def name_move(move: Move) -> Move:
            if (action := program_facts.get_action(self.instance, move)) is None:
                return move
            values = self.node_names.name_bindings(action.loops, move.values)
            return replace(
                move, values=values, drawn=self.node_names.name_draws(action, move.drawn)
            )

        return list(map(name_move, step) if self.setup.labels else step)

    def name_saved_text(self, text: str) -> str:
        """Return a saved message, which has process indices, with node names."""
        return self.node_names.name_saved_text(text) if self.setup.labels else text

    def describe_repeat(self) -> str:
        assert self.trace and self.trace.repeat
        repeat = self.trace.repeat
        shift = {self.node_names.name_cell_text(cell): k for cell, k in repeat.shift.items()}
        return format_repeat(replace(repeat, shift=shift))

    def require_well_formed(self) -> Exhibit:
        """Return `self`. Raise `ModelError` if an edited result has invalid lengths or indices."""
        size, trace, universe = self.setup.size, self.trace, self.universe
        all_states = [state for merge in self.merges for state in (*merge.parents, merge.merged)]
        is_valid = self.ids is None or len(self.ids) == size
        if trace:
            all_states += trace.states
            if trace.faults:
                all_states.append(trace.faults.legitimate)
                is_valid &= all(0 <= p < size for p in trace.faults.hit)
            is_valid &= bool(trace.states) and all(trace.moves)
            is_valid &= len(trace.moves) == len(trace.states) - (trace.loop is None)
            is_valid &= trace.loop is None or 0 <= trace.loop < len(trace.states)
            is_valid &= all(0 <= move.process < size for step in trace.moves for move in step)
            is_valid &= all(0 <= k < len(trace.moves) for k in trace.rounds)
        for merge in self.merges:
            is_valid &= len(merge.sources) == size
            is_valid &= all(0 <= k < len(merge.parents) for k in merge.sources)
            is_valid &= len(merge.preimages) in (0, len(merge.parents))
            for state in merge.preimages:
                states.from_json(self.instance, state)
        if not is_valid or (all_states and universe is None):
            raise ModelError("the evidence in this result is malformed; `recheck` says how")
        for state in all_states:
            states.from_json(universe or self.instance, state)
        return self


@dataclass
class GraphExhibit:
    """A state graph with classified states, each identified by its index in `states`.

    `arrows` has the steps, or else the environment's actions, by source, target and whether they
    are steps. `cycles` numbers the bad cycle of each state that is on one. In the `silent` states
    no process is enabled, and the illegitimate ones among them are the `deadlocks`.
    """

    setup: Setup
    instance: Instance
    schedule: Schedule
    states: list[StateJson]
    arrows: dict[tuple[int, int, bool], list[list[Move]]]
    legitimate: set[int] | None
    cycles: dict[int, int]
    silent: set[int]
    deadlocks: set[int]
