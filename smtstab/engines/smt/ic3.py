"""IC3 (Bradley, 2011; Eén, Mishchenko and Brayton, 2011) on a system with a weight counter.

Counter j holds once the path has gathered weight j or more, as in k-liveness (Claessen and
Sörensson, 2012). `find_heavier_run` asks whether a counter can be reached. `_block_cube`
strengthens the frames or finds a path, `_generalize_cube` shortens each clause, and
`_propagate_clauses` looks for the invariant, which `build_ranking` reads as layers.
"""

import heapq
from collections import Counter
from dataclasses import dataclass
from itertools import count

from smtstab.engines.interface import Run
from smtstab.engines.runs import simulate_run
from smtstab.solvers.circuits import CircuitSolver, build_cube
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, neg, positive, signed_like
from smtstab.symbolic.bits.system import System


@dataclass(frozen=True)
class _Cube:
    """The states that satisfy the literals, reached with at least this weight."""

    literals: frozenset[Lit]
    weight: int

    def covers(self, other: _Cube) -> bool:
        return self.weight <= other.weight and self.literals <= other.literals


@dataclass(frozen=True)
class _ProofObligation:
    """From each state of `cube`, `choice` leads into the cube of `next`, or to the goal."""

    cube: _Cube
    choice: frozenset[Lit] = frozenset()
    next: _ProofObligation | None = None


class Ic3:
    def __init__(self, system: System) -> None:
        self.system = system
        self.circuit = c = system.circuit
        t = system.whole
        self.allowed = c.and_(system.region, *t.allowed)
        self.weight_thresholds = c.at_least(t.weight, len(t.weight))
        self.solver, self.lifter = CircuitSolver(c), CircuitSolver(c)
        for solver in (self.solver, self.lifter):
            solver.encode_literals(
                [self.allowed, system.init, *t.updates.values(), *self.weight_thresholds]
            )
            solver.assert_literals(system.valid)
        self.counters, self.counters_after = [TRUE], [TRUE]
        self._extend_counters(1)
        self.frames: list[list[_Cube]] = [[]]
        self.activations = [c.and_(system.init, neg(self.counters[1]))]
        self._add_frame()
        self.invariant: list[_Cube] = []
        self._uses: Counter[Lit] = Counter()

    def find_heavier_run(self, limit: int) -> Run | None:
        """Return a run heavier than `limit`, a lasso, or None. Limits must not decrease."""
        self._extend_counters(limit + 1)
        while True:
            if run := self._block_cube(_Cube(frozenset(), limit + 1)):
                return run
            self._add_frame()
            if self._propagate_clauses():
                return None

    def build_ranking(self, limit: int) -> list[Lit]:
        """Once `limit` is proved, return the invariant at each weight from `limit` down to 0."""
        c, layers, layer = self.circuit, [], TRUE
        for weight in range(limit + 1):
            blocked_literals = (
                c.and_(*sorted(x.literals)) for x in self.invariant if x.weight == weight
            )
            layer = c.and_(layer, *(neg(states) for states in blocked_literals))
            layers.append(layer)
        return layers[::-1]

    def _block_cube(self, goal: _Cube) -> Run | None:
        top, order = len(self.frames) - 1, count(0, -1)
        queue = [(top, next(order), _ProofObligation(goal))]
        while queue:
            level, _, obligation = heapq.heappop(queue)
            if any(x.covers(obligation.cube) for frame in self.frames[level:] for x in frame):
                blocked = level
            elif (smaller := self._find_inductive_cube(obligation.cube, level)) is None:
                earlier = self._lift_predecessor(obligation)
                if self._is_initial(earlier.cube):
                    return self._build_run(earlier)
                heapq.heappush(queue, (level, next(order), obligation))
                heapq.heappush(queue, (level - 1, next(order), earlier))
                continue
            else:
                blocked = self._push_cube(self._generalize_cube(smaller, level), level)
            if blocked < top:
                heapq.heappush(queue, (blocked + 1, next(order), obligation))
        return None

    def _find_inductive_cube(self, states: _Cube, level: int) -> _Cube | None:
        """Return a superset of `states` that frame `level - 1` has no step into, or None."""
        after = {x: self._get_next_literal(x) for x in states.literals}
        goal = [*after.values(), self.counters_after[states.weight]]
        outside = [neg(x) for x in (*states.literals, self.counters[states.weight])]
        if self.solver.solve([self.activations[level - 1], self.allowed, *goal], outside):
            return None
        core = self.solver.get_core()
        smaller = _Cube(frozenset(x for x in after if after[x] in core), states.weight)
        return states if self._is_initial(smaller) else smaller

    def _generalize_cube(self, states: _Cube, level: int) -> _Cube:
        for x in sorted(states.literals, key=lambda x: (self._uses[x], x)):
            wider = _Cube(states.literals - {x}, states.weight)
            if x in states.literals and not self._is_initial(wider):
                states = self._find_inductive_cube(wider, level) or states
        while states.weight:
            wider = _Cube(states.literals, states.weight - 1)
            if self._is_initial(wider) or not (
                inductive := self._find_inductive_cube(wider, level)
            ):
                break
            states = inductive
        return states

    def _push_cube(self, states: _Cube, level: int) -> int:
        while level < len(self.frames) - 1 and (
            smaller := self._find_inductive_cube(states, level + 1)
        ):
            states, level = smaller, level + 1
        self._uses.update(states.literals)
        self._add_clause(states, level)
        return level

    def _propagate_clauses(self) -> bool:
        for level in range(1, len(self.frames) - 1):
            for states in list(self.frames[level]):
                if states in self.frames[level] and (
                    inductive := self._find_inductive_cube(states, level + 1)
                ):
                    self._add_clause(inductive, level + 1)
            if not self.frames[level]:
                self.invariant = [x for frame in self.frames[level:] for x in frame]
                return True
        return False

    def _lift_predecessor(self, obligation: _ProofObligation) -> _ProofObligation:
        """Return the state of the last model, generalized to all that the same choice serves."""
        t, variables, target = self.system.whole, self.system.variables, obligation.cube
        near = range(max(1, target.weight - len(t.weight)), target.weight + 1)
        true = self.solver.get_true_variables(
            [*variables, *t.choices, *(self.counters[j] for j in near)]
        )
        weight = max((j for j in near if self.counters[j] in true), default=0)
        goal = [
            self.allowed,
            self.counters_after[target.weight],
            *map(self._get_next_literal, target.literals),
        ]
        state = build_cube(variables, true)
        fixed = [*build_cube(t.choices, true), self.counters[weight], *state]
        escapes = self.lifter.solve(fixed, [neg(x) for x in goal])
        assert not escapes, "the transition is not a function of the state and the choice"
        literals = frozenset(self.lifter.get_core().intersection(state))
        return _ProofObligation(_Cube(literals, weight), true.intersection(t.choices), obligation)

    def _is_initial(self, states: _Cube) -> bool:
        return not states.weight and self.solver.solve([self.activations[0], *states.literals])

    def _build_run(self, obligation: _ProofObligation) -> Run:
        first, choices = self.solver.get_true_variables(self.system.variables), []
        while obligation.next:
            choices.append(obligation.choice)
            obligation = obligation.next
        return simulate_run(self.system, first, choices, None)[0]

    def _get_next_literal(self, literal: Lit) -> Lit:
        variable = positive(literal)
        return signed_like(self.system.whole.updates.get(variable, variable), literal)

    def _add_frame(self) -> None:
        activation = self.circuit.variable(f"frame@{len(self.frames)}", 0)
        if len(self.frames) > 1:
            self.solver.add_clause([neg(self.activations[-1]), activation])
        self.activations.append(activation)
        self.frames.append([])

    def _add_clause(self, states: _Cube, level: int) -> None:
        for frame in self.frames[1 : level + 1]:
            frame[:] = [x for x in frame if not states.covers(x)]
        self.frames[level].append(states)
        blocked_literals = [self.activations[level], self.counters[states.weight], *states.literals]
        self.solver.add_clause([neg(x) for x in blocked_literals])

    def _extend_counters(self, weight: int) -> None:
        c, counters = self.circuit, self.counters
        for j in range(len(counters), weight + 1):
            counters.append(c.variable(f"weight@{j}", 0))
            ways = (
                c.and_(x, counters[max(j - w, 0)]) for w, x in enumerate(self.weight_thresholds)
            )
            self.counters_after.append(c.or_(FALSE, *ways))
            for solver in (self.solver, self.lifter):
                solver.add_clause([neg(counters[j]), counters[j - 1]])
