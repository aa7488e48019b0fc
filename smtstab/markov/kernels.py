"""The enabled actions of each process in every state, with their probability distributions.

The states in which a process's guards, effects, odds and own cells all agree form one equivalence
class. The circuit separates the classes, and the interpreter runs one representative of each.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np

from smtstab.markov.tables import Array, StateTable, rank_keys
from smtstab.model.instance import ActionInstance, State
from smtstab.model.interpreter import Interpreter
from smtstab.solvers.budget import check_budget
from smtstab.symbolic.bits.circuit import FALSE, Lit, positive
from smtstab.symbolic.rules import GroundAction

type Distribution = tuple[tuple[int, Fraction], ...]
"""Pairs of an outcome and its positive probability."""
_MAX_KEY_RANGE = 1 << 20  # Beyond this, keys are renumbered, so that a bitmap of them stays small.


class StateClass(NamedTuple):
    """The number of a `representative` state, and a distribution for each enabled action.

    An outcome is the amount that the action adds to a state's number. `moves` are the process's
    actions, and `events` those of its environment.
    """

    representative: int
    moves: list[Distribution]
    events: list[Distribution]


class Kernel(NamedTuple):
    """The behavior of one process. State number s belongs to `classes[class_indices[s]]`."""

    process: int
    class_indices: Array
    classes: list[StateClass]

    def count_actions(self, states: Array, events: bool = False) -> Array:
        """Return the number of enabled moves, or of enabled events, in each of `states`."""
        counts = [len(x.events if events else x.moves) for x in self.classes]
        return np.array(counts, np.int32)[self.class_indices[states]]

    def compute_denominator(self) -> int:
        """Return the least common denominator of the probabilities of all moves."""
        moves = (*state_class.moves for state_class in self.classes)
        return lcm(*{probability.denominator for move in moves for _, probability in move})


def build_kernels(table: StateTable, environment: bool) -> list[Kernel]:
    """Return the kernel of each process, in the order `table.order`."""
    instance = table.encoding.instance
    interpreter = Interpreter(instance, instance.ids or instance.processes)
    actions: dict[int, list[GroundAction]] = defaultdict(list)
    for ground in table.encoding.words.active(environment):
        actions[ground.action.process].append(ground)
    return [_build_kernel(table, interpreter, p, actions[p]) for p in table.order]


def _build_kernel(
    table: StateTable, interpreter: Interpreter, process: int, actions: Sequence[GroundAction]
) -> Kernel:
    signature = _build_signature(table, process, actions)
    cells = table.find_support(signature)
    keys, key_range = np.zeros(np.prod([table.sizes[x] for x in cells], dtype=int), np.int64), 1
    for column in table.evaluate_literals(signature, cells):
        keys, key_range = 2 * keys + column, 2 * key_range
        if key_range > _MAX_KEY_RANGE:
            distinct, keys = rank_keys(keys, key_range)
            key_range = len(distinct)
    distinct, class_indices = rank_keys(keys, key_range)
    representatives = np.zeros(len(distinct), np.int64)
    representatives[class_indices] = np.arange(len(class_indices))
    selectable = [x.action for x in actions if x.action is x.action.chosen]
    states = (table.decode_state(int(number), cells) for number in representatives)
    classes = [_run_actions(table, interpreter, selectable, state) for state in states]
    class_indices = class_indices.astype(np.min_scalar_type(len(distinct)))
    return Kernel(process, table.broadcast_values(class_indices, cells), classes)


def _build_signature(table: StateTable, process: int, actions: Sequence[GroundAction]) -> list[Lit]:
    """Return literals whose values determine the class of a state."""
    encoding, circuit = table.encoding, table.encoding.circuit
    literals = [*table.list_variables(cell) for cell in table.cells if cell.process == process]
    for ground in actions:
        guard, updates = encoding.blaster.literal(ground.guard), encoding.updates(ground.updates)
        odds = (*encoding.blaster.word(term) for factor in ground.odds for term in factor)
        literals += [guard, *updates, *(circuit.and_(guard, x) for x in (*updates.values(), *odds))]
    return sorted(set(map(positive, literals)) - {FALSE})


def _run_actions(
    table: StateTable, interpreter: Interpreter, actions: Sequence[ActionInstance], state: State
) -> StateClass:
    check_budget()
    result = StateClass(table.encode_state(state), [], [])
    has_events = any(not x.kind.is_move for x in actions)
    enabled = set(interpreter.environment(state) if has_events else ())
    enabled.update(*interpreter.enabled(state, {x.process for x in actions}).values())
    for action in (action for action in actions if action in enabled):
        probabilities: dict[int, Fraction] = defaultdict(Fraction)
        for _, outcome in interpreter.outcomes(state, action):
            offset = table.encode_state(outcome.state) - result.representative
            probabilities[offset] += outcome.probability
        assert sum(probabilities.values()) == 1
        distributions = result.moves if action.kind.is_move else result.events
        distributions.append(tuple(sorted(probabilities.items())))
    return result
