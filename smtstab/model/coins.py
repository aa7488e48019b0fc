"""Coins in the interpreter.

An action that draws is in the instance once for each *outcome* of its coins. All of these have the
same guard and one effect each, so a verifier that ignores probabilities sees nondeterminism.

An outcome has a side for each coin: side k is the k-th candidate of the draw in the current state.
If there are fewer candidates, the first is used and the outcome has probability 0. So the effect of
every outcome is possible, and the probabilities of an action's outcomes add up to 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import prod
from typing import Any, NamedTuple

from smtstab.language import core
from smtstab.language.draws import Coin, enforce_outcome_limit, find_draws, identify_coin
from smtstab.language.errors import ModelError
from smtstab.model.compound_types import ListDomain, SetDomain, TupleDomain
from smtstab.model.evaluator import Evaluator
from smtstab.model.instance import ActionInstance, Domain, Side, State
from smtstab.model.scopes import NotConstant, Scope

type _LoopIndices = tuple[tuple[str, int], ...]
"""How far each loop has come, by its variable."""


class _StateDependent(NamedTuple):
    """A value that depends on the state. `origin` is its expression and scope, if known."""

    origin: tuple[core.Expr, Scope] | None = None


class CoinOutcome(NamedTuple):
    """The effect of one outcome of an action: the next `state`, and the values `drawn`."""

    state: State
    drawn: list[Any]
    probability: Fraction


class MoveDraws:
    """Evaluates the draws of one move at the outcome of `action`, and records their weights."""

    def __init__(self, evaluator: Evaluator, action: ActionInstance) -> None:
        self._evaluator = evaluator
        self._outcome = dict(action.outcome)
        self._drawn: dict[Coin, tuple[Any, Fraction]] = {}

    def outcome(self, state: State) -> CoinOutcome:
        # Of the outcomes that differ only in coins that were not tossed, one has all the weight.
        counts = all(
            which in self._drawn or not side.number for which, side in self._outcome.items()
        )
        probability = prod((weight for _, weight in self._drawn.values()), start=Fraction(counts))
        return CoinOutcome(state, [value for value, _ in self._drawn.values()], probability)

    def draw(self, node: core.Draw, scope: Scope) -> Any:
        which = identify_coin(node, scope.bound)
        side = self._outcome.get(which, Side(0, 1))
        if isinstance(node, core.Chance):
            self._drawn[which] = self._draw_chance(node, side, scope)
        else:
            assert isinstance(node, core.Random)
            self._drawn[which] = self._draw_random(node, side, scope)
        return self._drawn[which][0]

    def _draw_chance(self, node: core.Chance, side: Side, scope: Scope) -> tuple[bool, Fraction]:
        a, b = (self._evaluator.number(part, scope) for part in (node.favourable, node.total))
        if not 0 <= a <= b or b < 1:
            raise self._evaluator.build_error(
                f"{a}/{b} is not a probability from 0 to 1", node.at, scope
            )
        return (a == b, Fraction(b - a, b)) if side.number else (a > 0, Fraction(a, b))

    def _draw_random(self, node: core.Random, side: Side, scope: Scope) -> tuple[Any, Fraction]:
        candidates = list(self._evaluator.scopes(node.loops, scope))
        if not candidates:
            raise self._evaluator.build_error("`random` draws from nothing", node.at, scope)
        if len(candidates) > side.among:
            raise self._evaluator.build_error(
                "the size of this set must be known before the run", node.at, scope
            )
        exists = side.number < len(candidates)
        value = self._evaluator.value(node.body, candidates[side.number * exists])
        return value, Fraction(exists, len(candidates))


def expand_outcomes(
    evaluator: Evaluator, action: ActionInstance, scope: Scope
) -> list[ActionInstance]:
    """Return `action` once for each outcome of its coins. `scope` has its process, and no state."""
    node = action.node
    if not any(find_draws(*node.commands)):
        return [action]
    scope = scope.binding(action.choice.bindings)
    collector = _CoinCollector(evaluator)
    for command in node.commands:
        collector.visit(
            command, _unbind(scope, node.receive.variable) if node.receive else scope, ()
        )
    enforce_outcome_limit(node, prod(collector.sides.values()))
    coins = [[(which, Side(k, n)) for k in range(n)] for which, n in collector.sides.items()]
    variants: list[ActionInstance] = []
    variants += (replace(action, outcome=sides, siblings=variants) for sides in product(*coins))
    return variants


class _CoinCollector:
    """Finds the coins that a move may toss, each with an upper bound on its number of `sides`.

    A local whose value depends on the state is bound only under its shadow name.
    """

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self.sides: dict[Coin, int] = {}
        self._loop_indices: dict[Coin, _LoopIndices] = {}

    def visit(self, node: core.Node, scope: Scope, indices: _LoopIndices) -> None:
        if not any(find_draws(node)):
            return
        parts = [part for part in core.children(node) if not isinstance(part, core.Loop)]
        if (
            isinstance(node, core.If)
            and type(taken := self._try_evaluate(node.condition, scope)) is bool
        ):
            parts = list(node.then if taken else node.otherwise)
        inside = list(self._list_iterations(core.get_loops(node), scope, indices))
        for inner, inner_indices in inside:
            for part in parts:
                self.visit(part, inner, inner_indices)
        if isinstance(node, core.Draw):
            self._add_coin(node, scope, indices, max(len(inside), 1) if core.get_loops(node) else 2)

    def _add_coin(self, node: core.Draw, scope: Scope, indices: _LoopIndices, sides: int) -> None:
        if not scope.bound.keys() >= set(node.within):
            raise ModelError("a loop around a draw must range over constants", node.at)
        which = identify_coin(node, scope.bound)
        # Sugar may repeat a draw within a loop of its own, where it is still one coin.
        indices = tuple(pair for pair in indices if pair[0] in node.within)
        if self._loop_indices.setdefault(which, indices) != indices:
            advice = "give the loops different variables, and list no value twice"
            raise ModelError(f"the loops around this draw repeat a value; {advice}", node.at)
        self.sides[which] = sides

    def _list_iterations(
        self, loops: Sequence[core.Loop], scope: Scope, indices: _LoopIndices, visits: bool = True
    ) -> Iterator[tuple[Scope, _LoopIndices]]:
        """Yield the scope of each iteration that `loops` may run. With `visits`, collect their
        draws.
        """
        if not loops:
            yield scope, indices
            return
        loop = loops[0]
        if visits:
            self.visit(loop.over, scope, indices)
        for k, value in enumerate(self._list_members(loop.over, scope)):
            self._evaluator.fuel -= 1
            name = (
                _get_shadow_name(loop.variable)
                if isinstance(value, _StateDependent)
                else loop.variable
            )
            inner = _unbind(scope, loop.variable).binding(((name, value),))
            inner_indices = (*indices, (loop.variable, k))
            if visits and loop.condition:
                self.visit(loop.condition, inner, inner_indices)
            if not loop.condition or self._try_evaluate(loop.condition, inner) is not False:
                yield from self._list_iterations(loops[1:], inner, inner_indices, visits)

    def _list_members(self, node: core.Expr, scope: Scope) -> Sequence[Any]:
        if isinstance(node, core.ListOf):
            return [self._try_evaluate(item, scope) for item in node.items]
        try:
            return self._evaluator.members(node, scope)
        except NotConstant, KeyError:
            return [_StateDependent()] * self._get_max_size(node, scope)
        except ModelError:
            if self._evaluator.fuel < 0:
                raise
            return ()  # the error is met again if a move comes this far

    def _get_max_size(self, node: core.Expr, scope: Scope) -> int:
        """Return an upper bound on the size of `node`, which depends on the state."""
        instance, top = self._evaluator.instance, scope._replace(bound={})
        match node:
            case core.Comprehension():
                return sum(1 for _ in self._list_iterations(node.loops, scope, (), visits=False))
            case core.Local() if origin := scope.bound.get(
                _get_shadow_name(node.name), _StateDependent()
            ).origin:
                return len(self._list_members(*origin))
            case core.Conditional():
                return max(
                    len(self._list_members(arm, scope)) for arm in (node.then, node.otherwise)
                )
            case core.Slice():
                return len(self._list_members(node.of, scope))
            case core.ProcessBuiltin():
                return max(map(len, instance.topology.neighbors))
            case core.Member() if domains := [
                domain for (name, _), domain in instance.bound_types.items() if name == node.name
            ]:
                cells = [cell for cell in instance.cells if cell.name == node.name]
                return max(map(_get_max_item_count, [*domains, *(cell.domain for cell in cells)]))
            case core.Member(process=core.Self()) if scope.process is not None and isinstance(
                definition := instance.member(node.name, scope.process), core.Definition
            ):
                return len(self._list_members(definition.body, top))
            case core.Member() if cells := [x for x in instance.cells if x.name == node.name]:
                return max(_get_max_item_count(cell.domain) for cell in cells)
        advice = "write `random(v for v in SET if …)` with a fixed SET"
        raise ModelError(f"the size of this set is not known before the run; {advice}", node.at)

    def _try_evaluate(self, node: core.Expr, scope: Scope) -> Any:
        try:
            return self._evaluator.value(node, scope)
        except ModelError, KeyError:
            if self._evaluator.fuel < 0:
                raise
            return _StateDependent((node, scope))


def _get_max_item_count(domain: Domain) -> int:
    if isinstance(domain, SetDomain):
        return len(domain.parts[0])
    if isinstance(domain, ListDomain):
        return domain.capacity
    return len(domain.parts) if isinstance(domain, TupleDomain) else 0


def _get_shadow_name(name: str) -> str:
    """Return a variant of `name` that no expression can read."""
    return f"{name}?"


def _unbind(scope: Scope, name: str) -> Scope:
    hidden = (name, _get_shadow_name(name))
    return scope._replace(bound={key: x for key, x in scope.bound.items() if key not in hidden})
