"""Bit-parallel simulation of a system's circuit.

The value of a literal is one integer, whose k-th bit belongs to the k-th of many computations, its
*lane*. A schedule is a *request* bit for each action at each step. Any requests make a legal
schedule: the daemon grants those that it may, in a fixed order, and moves another enabled action if
it can grant none.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from smtstab.language.core import Daemon
from smtstab.symbolic.bits.circuit import FALSE, TRUE, Lit, is_negated, neg
from smtstab.symbolic.bits.system import System

type _Gates = list[tuple[Lit, str, Lit, tuple[Lit, ...], bool]]
"""Each gate's output, operator, first input, other inputs, and whether its negation is read."""


class DaemonPolicy(NamedTuple):
    """The system's daemon or a narrower one, and the `order` in which it takes the actions."""

    daemon: Daemon
    order: Sequence[int]


class LaneStep(NamedTuple):
    """The lanes that take a transition, that run each action, and that count each weight."""

    alive: int
    fires: list[int]
    weights: list[int]


class BitParallelSimulator:
    """A simulator for `system`. Lists by action follow the order of `actions`."""

    def __init__(self, system: System) -> None:
        self.system = system
        whole, circuit = system.whole, system.circuit
        guards = {rule.action: rule.guard for rule in system.rules}
        self.actions = [action for action, _ in whole.fires]
        self._guards = [guards[action] for action in self.actions]
        self._initial_conjuncts = [system.init, *system.valid]
        guard_roots = [system.region, *self._guards]
        transition_roots = [*whole.allowed, *whole.updates.values(), *whole.weight]
        guard_cone = circuit.cone(guard_roots)
        cones = (
            circuit.cone(self._initial_conjuncts),
            guard_cone,
            circuit.cone(transition_roots, set(guard_cone)),
        )
        inputs = (y for cone in cones for x in cone for y in circuit.gate(x).inputs)
        negated = {
            neg(y)
            for y in (*inputs, *self._initial_conjuncts, *guard_roots, *transition_roots)
            if is_negated(y)
        }
        self._initial_gates, self._guard_gates, self._transition_gates = (
            self._compile_gates(x, negated) for x in cones
        )
        self._literal_count = 2 * len(circuit.gates)
        self.gates = len(self._guard_gates) + len(self._transition_gates)

    def _compile_gates(self, cone: Iterable[Lit], negated: set[Lit]) -> _Gates:
        gates = ((x, *self.system.circuit.gate(x)) for x in cone)
        return [(x, op, inputs[0], inputs[1:], x in negated) for x, op, inputs in gates if inputs]

    def simulate_lanes(
        self,
        width: int,
        start: Mapping[Lit, int],
        requests: Iterable[Sequence[int]],
        policy: DaemonPolicy,
    ) -> Iterator[LaneStep]:
        """Yield a step for each list in `requests`, while some lane is alive.

        A lane whose `start` is not an initial state is never alive.
        """
        whole, all_lanes = self.system.whole, (1 << width) - 1
        values = [0, all_lanes] * (self._literal_count // 2)

        def assign_values(pairs: Iterable[tuple[Lit, int]]) -> None:
            for x, value in pairs:
                if x not in (FALSE, TRUE):
                    values[x], values[x + 1] = value, value ^ all_lanes

        def filter_lanes(conjuncts: Iterable[Lit], lanes: int) -> int:
            for x in conjuncts:
                lanes &= values[x]
            return lanes

        assign_values(start.items())
        _evaluate_gates(self._initial_gates, values, all_lanes)
        alive = filter_lanes(self._initial_conjuncts, all_lanes)
        for time, requested in enumerate(requests):
            _evaluate_gates(self._guard_gates, values, all_lanes)
            alive &= values[self.system.region]
            enabled = [values[guard] & alive for guard in self._guards]
            fires = self._grant_requests(
                enabled, requested, policy, all_lanes, with_events=time % 2 == 1
            )
            assign_values(zip((x for _, x in whole.fires), fires, strict=True))
            _evaluate_gates(self._transition_gates, values, all_lanes)
            if not (alive := filter_lanes(whole.allowed, alive)):
                return
            yield LaneStep(alive, fires, [values[x] & alive for x in whole.weight])
            assign_values([(x, values[following]) for x, following in whole.updates.items()])

    def _grant_requests(
        self,
        enabled: list[int],
        requested: Sequence[int],
        policy: DaemonPolicy,
        all_lanes: int,
        with_events: bool,
    ) -> list[int]:
        """Return the lanes in which each action runs. The environment needs `with_events`."""
        neighbors = self.system.encoding.instance.topology.neighbors
        fires, free, idle = [0] * len(enabled), [all_lanes] * len(neighbors), all_lanes
        moves = [k for k in policy.order if enabled[k] and self.actions[k].kind.is_move]
        for k in policy.order if with_events else ():
            if not self.actions[k].kind.is_move:
                fires[k] = enabled[k] & requested[k] & idle
                idle ^= fires[k]
        stepping = idle

        def grant_request(k: int, lanes: int) -> None:
            nonlocal idle
            p = self.actions[k].process
            if lanes := lanes & enabled[k] & free[p]:
                fires[k] |= lanes
                idle &= (others := lanes ^ all_lanes)
                for q in (p, *neighbors[p]) if policy.daemon == "locally_central" else (p,):
                    free[q] &= others

        for k in moves:
            grant_request(k, requested[k] & (idle if policy.daemon == "central" else stepping))
        rest = stepping if policy.daemon == "synchronous" else None
        for k in moves:
            grant_request(k, idle if rest is None else rest)
        return fires


def _evaluate_gates(gates: _Gates, values: list[int], all_lanes: int) -> None:
    for x, op, first, others, is_negated_too in gates:
        value = values[first]
        if op == "and":
            for y in others:
                value &= values[y]
        elif op == "xor":
            value ^= values[others[0]]
        else:
            otherwise = values[others[1]]
            value = otherwise ^ (value & (values[others[0]] ^ otherwise))
        values[x] = value
        if is_negated_too:
            values[x + 1] = value ^ all_lanes
