"""The states, actions and runs of one instance of a sketch, in terms of slots and their codes."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

from smtstab.claims.questions import Schedule
from smtstab.language import core
from smtstab.model.fairness import FairnessUnits
from smtstab.results.answers import Path
from smtstab.sketches.tables import SketchTables
from smtstab.symbolic.bits.encoding import Encoding
from smtstab.symbolic.faults import BEFORE
from smtstab.symbolic.terms import Substitution, Term, cone

type StateCodes = tuple[int, ...]
"""A state, as the code in each slot."""
type ActionIndices = tuple[int, ...]
"""The actions of one transition, as indices in `SketchSpace.actions`."""
type CodedTransition = tuple[StateCodes, ActionIndices, StateCodes]


class WitnessRun(NamedTuple):
    """A path or a lasso, with the layout of `Path`. For a trap, it has all states and no steps.

    The first `prefix_length` steps lead from an origin to the witness. `before` is the state before
    any faults, and `recurrence` a deadlock or a loop at the first state.
    """

    states: Sequence[StateCodes]
    steps: Sequence[ActionIndices] = ()
    loop: int | None = None
    prefix_length: int = 0
    before: StateCodes = ()
    recurrence: WitnessRun | None = None

    def list_transitions(self) -> list[CodedTransition]:
        targets = [*self.states[1:], *([] if self.loop is None else [self.states[self.loop]])]
        return list(zip(self.states, self.steps, targets, strict=False))


class ActionGroup(NamedTuple):
    """A process or a unit of fairness: its enabling condition, and the indices of its actions."""

    enabled: Term
    actions: frozenset[int]


class SketchSpace:
    """The states and actions of an instance, or the states of one of its specs.

    `size` counts all valuations of the slots. Those that encode a state satisfy `valid`.
    """

    def __init__(self, encoding: Encoding, tables: SketchTables) -> None:
        self.encoding, self.tables = encoding, tables
        self.instance, self.system = encoding.instance, encoding.words
        self.terms, self.layout = self.system.terms, encoding.layout
        self.size = prod(slot.size for slot in self.layout.slots)
        self.actions = [] if self.instance.spec else self.system.actions
        self.valid = self.terms.and_(*self.system.padding, self.system.permutation)
        self.remove_primes = Substitution(self.terms, lambda slot: self.system.slots[slot.data[0]])
        self._action_indices = {ground.action: k for k, ground in enumerate(self.actions)}

    @cached_property
    def processes(self) -> list[ActionGroup]:
        moves = [(x.action.process, k) for k, x in enumerate(self.actions) if self.is_move(k)]
        return [
            self._group_actions(k for owner, k in moves if owner == process)
            for process in self.instance.processes
        ]

    def list_fairness_units(self, schedule: Schedule) -> list[ActionGroup]:
        units = FairnessUnits(self.instance, schedule.per).all
        return [
            self._group_actions(self._action_indices[x] for x in unit.actions) for unit in units
        ]

    def _group_actions(self, action_indices: Iterable[int]) -> ActionGroup:
        actions = frozenset(action_indices)
        return ActionGroup(
            self.terms.or_(*(self.actions[k].guard for k in sorted(actions))), actions
        )

    def is_move(self, action_index: int) -> bool:
        return self.actions[action_index].action.kind.is_move

    def partition_actions(self, schedule: Schedule) -> tuple[list[int], list[list[int]]]:
        """Return the actions that run alone under `schedule`, and the other ones by process."""
        exclusive: list[int] = []
        concurrent: list[list[int]] = [[] for _ in self.instance.processes]
        for ground in self.system.active(schedule.environment):
            action = ground.action
            runs_alone = action.kind.runs_alone or schedule.daemon == "central"
            group = exclusive if runs_alone else concurrent[action.process]
            group.append(self._action_indices[action])
        return exclusive, concurrent

    def can_join_step(self, schedule: Schedule, step: ActionIndices, process: int) -> bool:
        """Return whether the daemon may move `process` together with the processes of `step`."""
        if schedule.daemon != "locally_central":
            return True
        neighbors = self.instance.topology.neighbors[process]
        return all(self.actions[k].action.process not in neighbors for k in step)

    def decode_run(self, run: WitnessRun) -> Path:
        moves = [tuple(self.actions[k].action for k in step) for step in run.steps]
        ids = tuple(run.states[0][slot] for slot in self.layout.ids)
        before = self.layout.state(run.before) if run.before else None
        return Path(
            [*map(self.layout.state, run.states)], moves, run.loop, ids or None, before=before
        )

    def encode_path(self, path: Path) -> WitnessRun:
        states = [tuple(self.layout.codes(state, path.ids)) for state in path.states]
        steps = [tuple(self._action_indices[action] for action in step) for step in path.moves]
        before = () if path.before is None else self.layout.codes(path.before, path.ids)
        return WitnessRun(states, steps, path.loop, before=tuple(before))

    def ground_start(self, expression: core.Expr) -> Term:
        """Return the term of `expression`, with primed slots for the state before any faults."""
        slots = zip(self.layout.slots, self.system.slots, strict=True)
        primed_slots = {
            self.system.prefix + slot.name + BEFORE: self.terms.slot(term.data[0], slot.size, True)
            for slot, term in slots
            if term.op == "slot"
        }
        start = self.system.predicate(expression)
        if all(term.op != "variable" for term in cone([start])):
            return start
        return Substitution(self.terms, lambda leaf: primed_slots.get(leaf.data[0], leaf))(start)
