"""Local search for slow computations: a (1 + λ) evolution strategy on several islands.

An individual is a start, ids included, and a schedule of requests (see `bit_parallel`). Each island
has one parent. Its 64 children differ from it in a few values of the start or in an interval of the
schedule, and the heaviest replaces it unless it is lighter. Ties are accepted, so the search can
cross plateaus. Periodically the worst islands copy the best, and when all stagnate the search
restarts.
"""

from collections.abc import Iterator, Set
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from smtstab.engines.adversary.bit_parallel import BitParallelSimulator, DaemonPolicy
from smtstab.engines.adversary.start_solver import StartSampler
from smtstab.exceptions import UnsupportedFragmentError
from smtstab.language.core import Daemon
from smtstab.model.instance import ActionInstance
from smtstab.symbolic.bits.circuit import Lit
from smtstab.symbolic.bits.system import System

type Array = Any
_CHILD_COUNT = 64  # so that an island's lanes are one machine word
_INITIAL_HORIZON, _MAX_STEPS, _MAX_REQUESTS = 48, 4_000, 5_000_000
"""Schedules start this long and double, up to a limit on steps and one on memory."""
_TRIAL_GENERATIONS, _MAX_STALE_GENERATIONS, _MIGRATION_PERIOD = 15, 30, 8
"""In generations: a policy's first trial, stagnation before a restart, and between migrations."""
_ALL_LANES = np.uint64(2**64 - 1)


class SimulatedPath(NamedTuple):
    """A path: the variables that are true at its start, and its moves."""

    start: frozenset[Lit]
    moves: list[tuple[ActionInstance, ...]]
    weight: int


class Evolution:
    """`best` is the heaviest path so far. A *gene* is a slot, or a bit of `system.hidden`."""

    def __init__(self, system: System, seed: int = 0) -> None:
        self.system, self.lanes = system, BitParallelSimulator(system)
        self.best = SimulatedPath(frozenset(), [], 0)
        encoding, actions = system.encoding, self.lanes.actions
        slots, self._rng = encoding.layout.slots, np.random.default_rng(seed)
        if not actions or not slots or any(slot.size > 2**62 for slot in slots):
            raise UnsupportedFragmentError("there is nothing to vary, or a type is too large")
        hidden = [x for x in system.hidden if x not in encoding.id_variables]
        self._bits = [*encoding.bits, *([x] for x in hidden)]
        self._sizes = np.array([slot.size for slot in slots] + [2] * len(hidden))
        self._ids = np.array(encoding.layout.ids, int)
        kinds = [(slot.cell and slot.cell.name, slot.size) for slot in slots]
        slots_by_kind: dict[Any, list[int]] = {}
        for k, kind in enumerate(kinds):
            slots_by_kind.setdefault(kind, []).append(k)
        # For each slot, some that hold the same variable at other processes.
        self._sibling_slots = np.array(
            [self._rng.choice(slots_by_kind[kind], 64) for kind in kinds]
        )
        self._is_id = np.array([slot.cell is None for slot in slots])
        self._processes = np.array([action.process for action in actions])
        self._names = np.unique([action.name for action in actions], return_inverse=True)[1]
        self._island_count = 32 if len(actions) <= 200 else 8
        self._max_steps = max(
            2, min(_MAX_STEPS, _MAX_REQUESTS // (len(actions) * self._island_count))
        )
        self._starts = StartSampler(system, seed)
        self._injected_starts: list[Set[Lit]] = []

    def inject_start(self, start: Set[Lit]) -> None:
        """Queue `start` to replace an island's parent, with every action requested."""
        self._injected_starts.append(start)

    def run_search(self) -> Iterator[None]:
        """Search without end, yielding after each small unit of work."""
        for attempt in count():
            policy = self._restart_population(attempt)
            best_weight, stale_count = 0, 0
            for generation in count(1):
                yield from self._replace_worst_islands(generation)
                yield from self._run_generation(policy)
                top = self._weights.max()
                best_weight, stale_count = (
                    (top, 0) if top > best_weight else (best_weight, stale_count + 1)
                )
                # Each order of the actions gets a short trial first.
                is_trial = attempt < 3 and generation >= _TRIAL_GENERATIONS
                if is_trial or stale_count > _MAX_STALE_GENERATIONS * (1 + attempt // 4):
                    break

    def _restart_population(self, attempt: int) -> DaemonPolicy:
        rng, island_count, specification = self._rng, self._island_count, self.system.specification
        action_count = len(self.lanes.actions)
        self._codes = rng.integers(self._sizes, size=(island_count, len(self._sizes)))
        for codes in self._codes:
            codes[self._ids] = rng.permutation(len(self._ids))
        shape = (min(_INITIAL_HORIZON, self._max_steps), action_count, island_count)
        self._requests = rng.random(shape) < rng.choice([0, 0.2, 0.5, 1, 1], island_count)
        self._weights, self._lengths = np.zeros(island_count, int), np.ones(island_count, int)
        # Processes that move one at a time usually take the most steps.
        daemon: Daemon = specification.daemon
        if daemon != "synchronous" and specification.count != "rounds" and attempt % 4 != 2:
            daemon = "central"
        forward = list(range(action_count))
        return DaemonPolicy(
            daemon, [forward, forward[::-1], rng.permutation(forward).tolist()][attempt % 3]
        )

    def _replace_worst_islands(self, generation: int) -> Iterator[None]:
        """Replace the worst quarter by injected starts, sampled starts and copies of the best."""
        ranking, is_due = np.argsort(self._weights), generation % _MIGRATION_PERIOD == 0
        for rank, island in enumerate(ranking[: self._island_count // 4].tolist()):
            if self._injected_starts:
                self._set_start(island, self._injected_starts.pop())
                self._requests[:, :, island] = True
            elif generation > 1 and (not self._weights[island] or (is_due and rank % 2)):
                if (start := self._starts.sample_start()) is not None:
                    self._set_start(island, start)
                yield
            elif is_due:
                source = ranking[-1 - rank]
                self._requests[:, :, island] = self._requests[:, :, source]
                for array in (self._codes, self._weights, self._lengths):
                    array[island] = array[source]

    def _set_start(self, island: int, start: Set[Lit]) -> None:
        codes = [sum(1 << k for k, x in enumerate(bits) if x in start) for bits in self._bits]
        self._codes[island], self._weights[island] = codes, 0

    def _run_generation(self, policy: DaemonPolicy) -> Iterator[None]:
        rng, width = self._rng, self._island_count * _CHILD_COUNT
        kind = rng.random(width)
        # The first child of each island is its parent, which may not have been run yet.
        is_new = np.arange(width) % _CHILD_COUNT > 0
        codes = self._mutate_starts(is_new & (kind < 0.6))
        history: list[Array] = []
        requests = self._mutate_requests(is_new & (kind > 0.45), history)
        weights, lengths = np.zeros(width, int), np.zeros(width, int)
        for step in self.lanes.simulate_lanes(width, self._encode_lanes(codes), requests, policy):
            lengths += _unpack_lanes(step.alive, width)
            for lanes in filter(None, step.weights):
                weights += _unpack_lanes(lanes, width)
            yield
        chosen = (weights + rng.random(width)).reshape(-1, _CHILD_COUNT).argmax(1)
        winners = np.arange(self._island_count) * _CHILD_COUNT + chosen
        self._codes, self._weights, self._lengths = (x[winners] for x in (codes, weights, lengths))
        self._requests[: len(history)] = np.array(history) >> chosen.astype(np.uint64) & np.uint64(
            1
        )
        if self._weights.max() > self.best.weight:
            yield from self._record_best(int(self._weights.argmax()), policy)
        if lengths.max() == len(self._requests):
            self._requests = np.concatenate([self._requests] * 2)[: self._max_steps]
        yield

    def _mutate_starts(self, is_varied: Array) -> Array:
        """Change one slot in each lane of `is_varied`, and each further with probability 0.6."""
        rng, codes = self._rng, self._codes.repeat(_CHILD_COUNT, 0)
        lanes = np.flatnonzero(is_varied)
        while n := len(lanes):
            slot = rng.integers(len(self._sibling_slots), size=n)
            other, sizes = self._sibling_slots[slot, rng.integers(64, size=n)], self._sizes[slot]
            old, is_id = codes[lanes, slot], self._is_id[slot]
            nearby = (old + rng.choice([-1, 1], n)) % sizes
            mutation = np.where(is_id, 0, rng.integers(4, size=n))
            fresh = rng.integers(sizes)
            codes[lanes, slot] = np.choose(mutation, [codes[lanes, other], nearby, fresh, fresh])
            codes[lanes[is_id], other[is_id]] = old[is_id]  # ids are swapped
            lanes = lanes[rng.random(n) < 0.6]
        return codes

    def _mutate_requests(self, is_varied: Array, history: list[Array]) -> Iterator[list[int]]:
        """Redraw the requests in an interval of steps: of one process, one action name, or all."""
        rng, width, lengths = self._rng, len(is_varied), self._lengths.repeat(_CHILD_COUNT)
        begin = rng.integers(lengths + 1) * (rng.random(width) < 0.85)
        end = begin + (2.0 * len(self._requests)) ** rng.random(width)
        scope, action = rng.integers(3, size=width), rng.integers(len(self._names), size=width)
        same_process = self._processes[:, None] == self._processes[action]
        same_name = self._names[:, None] == self._names[action]
        touched = _pack_lanes(
            is_varied & ((same_process | (scope != 0)) & (same_name | (scope != 1)))
        )
        mutation = rng.integers(4, size=width)
        always, noisy, dense = (
            _pack_lanes(mutation == 0),
            _pack_lanes(mutation >= 2),
            _pack_lanes(mutation == 3),
        )
        for time, requests in enumerate(self._requests):
            mask = touched & _pack_lanes((begin <= time) & (time + 1 <= end))
            coin, other = rng.bit_generator.random_raw((2, *requests.shape))
            new = always | (noisy & coin & (other | dense))
            history.append((requests * _ALL_LANES & ~mask) | (new & mask))
            yield [int.from_bytes(row, "little") for row in history[-1].astype("<u8").view("u1")]

    def _encode_lanes(self, codes: Array) -> dict[Lit, int]:
        """Return, for each variable, the lanes in which `codes` make it true."""
        return {
            x: int.from_bytes(np.packbits(column >> k & 1, bitorder="little").tobytes(), "little")
            for bits, column in zip(self._bits, codes.T, strict=True)
            for k, x in enumerate(bits)
        }

    def _record_best(self, island: int, policy: DaemonPolicy) -> Iterator[None]:
        start, moves, weight = self._encode_lanes(self._codes[[island]]), [], 0
        requests = (row[:, island].astype(int).tolist() for row in self._requests)
        for step in self.lanes.simulate_lanes(1, start, requests, policy):
            fires = zip(self.lanes.actions, step.fires, strict=True)
            moves.append(tuple(action for action, runs in fires if runs))
            weight += sum(step.weights)
            yield
        self.best = SimulatedPath(
            frozenset(x for x, value in start.items() if value), moves, weight
        )


def _pack_lanes(flags: Array) -> Array:
    """Pack a flag for each lane into a 64-bit word for each island."""
    return np.ascontiguousarray(np.packbits(flags, axis=-1, bitorder="little")).view("<u8")


def _unpack_lanes(lanes: int, width: int) -> Array:
    return np.unpackbits(
        np.frombuffer(lanes.to_bytes(width // 8, "little"), "u1"), bitorder="little"
    )
