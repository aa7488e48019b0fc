"""Running a program on concrete states. Every counterexample is replayed here."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product
from random import Random
from typing import Any

from smtstab.language import core
from smtstab.language.core import Daemon
from smtstab.language.errors import format_value
from smtstab.model.coins import CoinOutcome, MoveDraws
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import ActionInstance, Instance, State
from smtstab.model.scopes import Moment, Scope

_MAX_CACHED_STATES = 4096


class Interpreter:
    """An instance at one assignment of ids. A model error raises `scopes.EvaluationError`."""

    def __init__(self, instance: Instance, ids: Sequence[int] | None = None) -> None:
        self.instance = instance
        self.evaluator = Evaluator(instance, ids)
        self._moments: dict[State, Moment] = {}

    def value(self, expression: core.Expr, state: State, following: State | None = None) -> Any:
        after = None if following is None else self._get_moment(following)
        return self.evaluator.value(expression, Scope(self._get_moment(state), after))

    def holds(self, expression: core.Expr, state: State, following: State | None = None) -> bool:
        after = None if following is None else self._get_moment(following)
        return self.evaluator.truth(expression, Scope(self._get_moment(state), after))

    def image(self, spec: str, state: State) -> State:
        """Return the state of `instance.universes[spec]` that `state` maps to."""
        return self.evaluator.image(spec, self._get_moment(state))

    def enabled(
        self, state: State, among: Iterable[int] | None = None
    ) -> dict[int, list[ActionInstance]]:
        """Return the enabled actions of each enabled process in `among`, by default of all."""
        now, processes = self._get_moment(state), self.instance.processes
        candidates = processes if among is None else (p for p in among if p in processes)
        return {p: results for p in candidates if (results := self.evaluator.enabled(p, now))}

    def environment(self, state: State) -> list[ActionInstance]:
        """Return the environment actions that are enabled in `state`."""
        now = self._get_moment(state)
        actions = (action for own in self.instance.actions for action in own)
        return [a for a in actions if not a.kind.is_move and self.evaluator.guard(a, now)]

    def step(self, state: State, actions: Sequence[ActionInstance]) -> State:
        """Return the successor of `state` after `actions`, which all read `state`."""
        following = list(state)
        for action in actions:
            written, _ = self._compute_writes(state, action)
            for index, value in written.items():
                following[index] = value
        return tuple(following)

    def outcome(self, state: State, action: ActionInstance) -> CoinOutcome:
        """Return the effect of the enabled `action` alone, at its own outcome of the coins."""
        written, draws = self._compute_writes(state, action)
        return draws.outcome(tuple(written.get(k, old) for k, old in enumerate(state)))

    def outcomes(
        self, state: State, action: ActionInstance
    ) -> Iterator[tuple[ActionInstance, CoinOutcome]]:
        """Yield the outcomes of the enabled `action` that have a positive probability."""
        results = ((variant, self.outcome(state, variant)) for variant in action.outcomes)
        return ((variant, outcome) for variant, outcome in results if outcome.probability)

    def toss(self, state: State, action: ActionInstance, rng: Random) -> ActionInstance:
        """Return one outcome of the enabled `action`, drawn from `rng` by its probability."""
        if not action.outcome:
            return action
        left = Fraction(rng.random())
        for variant, outcome in self.outcomes(state, action):
            if (left := left - outcome.probability) < 0:
                return variant
        raise AssertionError("the probabilities of an action's outcomes do not add up to 1")

    def allows(self, daemon: Daemon, state: State, movers: Sequence[int]) -> bool:
        """Return whether `daemon` may select the processes `movers` in `state`."""
        chosen = set(movers)
        enabled = self.enabled(state, None if daemon == "synchronous" else movers)
        if not movers or len(chosen) < len(movers) or not chosen <= enabled.keys():
            return False
        if daemon == "locally_central":
            return all(chosen.isdisjoint(self.instance.topology.neighbors[p]) for p in chosen)
        return daemon == "distributed" or len(chosen) == (
            1 if daemon == "central" else len(enabled)
        )

    def steps(self, daemon: Daemon, state: State) -> Iterator[tuple[ActionInstance, ...]]:
        """Yield every selection of actions that `daemon` can make, at each outcome of coins."""
        enabled = self.enabled(state)
        sizes = {"central": [1], "synchronous": [len(enabled)]}.get(daemon)
        subsets = self._list_independent_sets if daemon == "locally_central" else combinations
        for size in (sizes or range(1, len(enabled) + 1)) if enabled else ():
            for movers in subsets(list(enabled), size):
                yield from product(*(enabled[p] for p in movers))

    def _list_independent_sets(self, among: list[int], size: int) -> Iterator[tuple[int, ...]]:
        """Yield the subsets of `among` with `size` members and no two neighbors, in lexicographic
        order.
        """
        if size == 0:
            yield ()
            return
        for k, p in enumerate(among[: max(0, len(among) - size + 1)]):
            near = set(self.instance.topology.neighbors[p])
            free = [q for q in among[k + 1 :] if q not in near] if size > 1 else []
            for others in self._list_independent_sets(free, size - 1):
                yield p, *others

    def _compute_writes(
        self, state: State, action: ActionInstance
    ) -> tuple[dict[int, Any], MoveDraws]:
        scope = self.evaluator.guard(action, self._get_moment(state))
        assert scope, "the action is not enabled"
        written: dict[int, Any] = {}
        if action.node.receive:
            outer = scope._replace(bound=dict(action.choice.bindings))  # without the message
            channel = self.evaluator.channel(action.node.receive.channel, outer)
            written[channel.index] = state[channel.index][1:]
        draws = MoveDraws(self.evaluator, action)
        scope = scope._replace(bound={**scope.bound, core.COIN_OUTCOME: draws})
        self._run_commands(action.node.commands, scope, state, written)
        return written, draws

    def _get_moment(self, state: State) -> Moment:
        if state not in self._moments:
            if len(self._moments) >= _MAX_CACHED_STATES:
                self._moments.clear()
            self._moments[state] = Moment(state)
        return self._moments[state]

    def _run_commands(
        self, commands: Sequence[core.Command], scope: Scope, old: State, written: dict[int, Any]
    ) -> None:
        evaluator = self.evaluator
        for command in commands:
            current = tuple(written.get(i, v) for i, v in enumerate(old)) if written else old
            here = scope._replace(now=self._get_moment(current))
            match command:
                case core.Assign(name=name):
                    key = [evaluator.value(index, here) for index in command.key]
                    cell = self.instance.variables.get((name, scope.process, *key))
                    if cell is None:
                        raise evaluator.build_error(
                            f"there is no `{name}{format_value(key)}`", command.at, scope
                        )
                    value = evaluator.value(command.value, here)
                    written[cell.index] = evaluator.require_in_domain(
                        cell, value, command.at, scope
                    )
                case core.Send():
                    cell = evaluator.channel(command.channel, here)
                    sent = evaluator.require_in_domain(
                        cell, evaluator.value(command.message, here), command.at, scope
                    )
                    written[cell.index] = (*current[cell.index], sent)[: cell.capacity]
                case core.If():
                    taken = evaluator.truth(command.condition, here)
                    self._run_commands(
                        command.then if taken else command.otherwise, scope, old, written
                    )
                case core.For(loops=(loop, *_)):
                    for value in evaluator.members(loop.over, here):
                        inner = scope.binding(((loop.variable, value),))
                        self._run_commands(command.iteration(), inner, old, written)
