"""Bounded model checking for a cycle in which only a few processes move, and the rest stand still.

The neighborhood is unrolled alone first. Only if it has a cycle is the rest of the state brought
in, which must keep the cycle within the question's region and make it fair.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from smtstab.claims import questions as q
from smtstab.engines.local.proof import Neighborhoods
from smtstab.exceptions import InvalidEvidenceError
from smtstab.model.fairness import FairnessUnits
from smtstab.replay.paths import replay_witness
from smtstab.results.answers import Path
from smtstab.solvers.queries import SolverLimitError
from smtstab.symbolic.bits.circuit import FALSE, Lit, neg
from smtstab.symbolic.bits.local_steps import Renaming

_PROMISING_CONFLICTS = 10_000
"""A neighborhood that has a cycle deserves a harder global query."""
_MAX_EXACT_IDS = 24
"""With more processes, ids are distinct only among neighbors until a solution is read."""


class LivelockBounds(NamedTuple):
    """One search: movers within `radius` of a process, or on a link if 0, at `max_sites` sites."""

    radius: int
    max_length: int
    max_sites: int
    max_conflicts: int


def find_livelock(
    neighborhoods: Neighborhoods,
    question: q.FairCycle | q.Exceeds,
    centers: Sequence[int],
    plan: Iterable[LivelockBounds],
) -> Path | None:
    """Return a replayed witness of `question` around one of `centers`, or None."""
    for bounds in plan:
        for movers in islice(
            _enumerate_mover_sets(neighborhoods, centers, bounds.radius), bounds.max_sites
        ):
            unrolling = _CycleUnrolling(neighborhoods, question, movers)
            unrolling.solver.max_conflicts = bounds.max_conflicts
            with suppress(SolverLimitError):
                if path := unrolling.find_cycle(bounds.max_length):
                    return path
    return None


def _enumerate_mover_sets(
    neighborhoods: Neighborhoods, centers: Sequence[int], radius: int
) -> Iterator[tuple[int, ...]]:
    """Yield sets of movers within `radius` of `centers`, one for each shape."""
    steps, seen = neighborhoods.steps, set[Hashable]()
    for p in centers:
        groups: list[tuple[int, ...]]
        groups = [(p, r) for r in steps.neighbors[p] if not radius] or [(p,)]
        for _ in range(radius):
            groups = [tuple(steps.near(groups[0]))]
        for group in groups:
            key = frozenset(map(neighborhoods.get_shape, group)), len(group)
            if key not in seen:
                seen.add(key)
                yield tuple(sorted(group))


class _CycleUnrolling:
    def __init__(
        self,
        neighborhoods: Neighborhoods,
        question: q.FairCycle | q.Exceeds,
        movers: tuple[int, ...],
    ) -> None:
        self.steps = steps = neighborhoods.steps
        self.question, self.movers, self.solver = (
            question,
            movers,
            neighborhoods.solvers.create_solver(),
        )
        self.actions = [x for p in movers for x in steps.actions[p]]
        slots = {k for x in self.actions for k in x.ground.updates}
        self.changing = [x for k in sorted(slots) for x in steps.bits[k]]
        all_actions = (x for process_actions in steps.actions for x in process_actions)
        self._still = {x.fires: FALSE for x in all_actions if x.action.process not in movers}
        self._still |= {after: now for now, after in steps.following.items()}
        self.times: list[Renaming] = []

    def _copy_variable(self, variable: Lit, time: int) -> Lit:
        return self.steps.copy(variable, f"@{time}") if time else variable

    def _add_transition(self) -> None:
        """One more transition, as a renaming of the variables of a single one."""
        time, steps = len(self.times), self.steps
        images = self._still | {x: self._copy_variable(x, time) for x in self.changing}
        images |= {steps.following[x]: self._copy_variable(x, time + 1) for x in self.changing}

        def rename_variable(x: Lit) -> Lit:
            return images.get(x, x if x in steps.state else self._copy_variable(x, time))

        self.times.append(Renaming(steps.circuit, rename_variable))

    def find_cycle(self, max_length: int) -> Path | None:
        """Return a shortest cycle of at most `max_length` transitions, or None."""
        steps, c, conjuncts = self.steps, self.steps.circuit, list[Lit]()
        transition = [*steps.pieces(self.movers), steps.fires(self.actions)]
        moves = steps.fires(x for x in self.actions if x.action.kind.is_move)
        for length in range(1, max_length + 1):
            self._add_transition()
            conjuncts += map(self.times[-1], transition)
            closes = steps.equal(
                self.changing, [self._copy_variable(x, length) for x in self.changing]
            )
            loop = [*conjuncts, closes, c.or_(*(time(moves) for time in self.times))]
            if not self.solver.solve(loop):
                continue
            self.solver.max_conflicts = max(self.solver.max_conflicts, _PROMISING_CONFLICTS)
            if self.solver.solve(loop := [*loop, *self._generate_global_constraints()]):
                self._minimize_movers(loop)
                if path := self._read_path():
                    return path
        return None

    def _minimize_movers(self, loop: list[Lit]) -> None:
        """Constrain `loop` to omit each mover that the cycle does not need, for readability."""
        steps = self.steps
        for p in self.movers:
            rests = [neg(time(steps.fires(steps.actions[p]))) for time in self.times]
            with suppress(SolverLimitError):
                loop += rests if self.solver.solve([*loop, *rests]) else []
        self.solver.solve(loop)

    def _generate_global_constraints(self) -> Iterator[Lit]:
        """Yield the constraints that the question puts on the whole state during the cycle."""
        steps, c, question, times = self.steps, self.steps.circuit, self.question, self.times
        processes = steps.instance.processes
        always = [steps.predicate(question.region), *map(steps.frame, processes)]
        if steps.daemon == "synchronous":
            always += map(steps.rules, processes)
        if isinstance(question, q.FairCycle):
            always.append(steps.predicate(question.each))
            yield c.or_(*(time(steps.predicate(question.often)) for time in times))
        yield from (time(c.and_(*always)) for time in times)
        yield steps.predicate(question.start)
        yield from self._generate_fairness_constraints()
        if len(processes) <= _MAX_EXACT_IDS:
            yield steps.distinct_ids(processes)
        else:
            yield from (steps.distinct_ids(steps.near((p,))) for p in processes)

    def _generate_fairness_constraints(self) -> Iterator[Lit]:
        steps, c, schedule = self.steps, self.steps.circuit, self.question.schedule
        fairness, per = schedule.fairness, schedule.per
        if isinstance(self.question, q.Exceeds):
            fairness, per = "weak" if self.question.unit == "rounds" else "none", "process"
        local = {x.action: x for unit_actions in steps.actions for x in unit_actions}
        for unit in FairnessUnits(steps.instance, per).all if fairness != "none" else ():
            unit_actions = [local[action] for action in unit.actions if action in local]
            moves = [time(steps.fires(unit_actions)) for time in self.times]
            rests = [neg(time(steps.enabled(unit_actions))) for time in self.times]
            yield c.or_(*moves, (c.or_ if fairness == "weak" else c.and_)(*rests))

    def _read_path(self) -> Path | None:
        steps, values = self.steps, self.solver.get_values
        layout = steps.encoding.layout

        def read_codes(time: Renaming) -> list[int]:
            numbers = (values([*map(time, slot_bits)]) for slot_bits in steps.bits)
            return [sum(on << k for k, on in enumerate(slot_bits)) for slot_bits in numbers]

        states = [*map(read_codes, self.times)]
        order = sorted(range(len(layout.ids)), key=lambda p: states[0][layout.ids[p]])
        ids = tuple(map(order.index, range(len(order))))
        moves = [
            tuple(x.action for x in self.actions if values([time(x.fires)])[0])
            for time in self.times
        ]
        path = Path([*map(layout.state, states)], moves, 0, ids or None)
        try:
            replay_witness(steps.instance, self.question, path)
        except InvalidEvidenceError:
            return None  # ids that were not distinct have been changed
        return path
