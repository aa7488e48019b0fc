"""The draws of one outcome of an action, as terms. `model.coins` says what an outcome is."""

from functools import partial
from typing import Any

from smtstab.language import core
from smtstab.language.draws import Coin, find_draws, identify_coin
from smtstab.model.instance import ActionInstance, Side
from smtstab.symbolic.expressions import Expressions, SymbolicScope
from smtstab.symbolic.terms import Term

type Odds = tuple[tuple[Term, Term], ...]
"""A probability, as a product of fractions: each a numerator and a positive denominator."""


class GroundTosses:
    def __init__(self, grounder: Expressions, action: ActionInstance) -> None:
        self._grounder, self._terms, lift = grounder, grounder.terms, grounder.values.lift
        self._outcome = {
            (line, column, lift(at)): side for (line, column, at), side in action.outcome
        }
        self._made: dict[Coin, tuple[Term, Term]] = {}

    @property
    def odds(self) -> Odds:
        """The outcome's probability. Those of an action's outcomes add up to 1 in every state."""
        t, unmade = (
            self._terms,
            (x for which, x in self._outcome.items() if which not in self._made),
        )
        if any(side.number for side in unmade):
            return ((t.const(0), t.const(1)),)
        return tuple(self._made.values())

    def draw(self, node: core.Draw, scope: SymbolicScope) -> Any:
        which = identify_coin(node, scope.bound)
        side = self._outcome.get(which, Side(0, 1))
        if isinstance(node, core.Chance):
            value, self._made[which] = self._chance(node, side, scope)
        else:
            assert isinstance(node, core.Random)
            value, self._made[which] = self._random(node, side, scope)
        return value

    def _chance(
        self, node: core.Chance, side: Side, scope: SymbolicScope
    ) -> tuple[Any, tuple[Term, Term]]:
        g, t = self._grounder, self._terms
        a, b = g.number(node.favourable, scope), g.number(node.total, scope)
        zero, one = t.const(0), t.const(1)
        wrong = t.or_(t.lt(a, zero), t.lt(b, a), t.lt(b, one))
        g.fail(wrong)
        value, share = (t.eq(a, b), t.sub(b, a)) if side.number else (t.lt(zero, a), a)
        odds = t.ite(wrong, zero if side.number else one, share), t.ite(wrong, one, b)
        return g.values.boolean(value), odds

    def _random(
        self, node: core.Random, side: Side, scope: SymbolicScope
    ) -> tuple[Any, tuple[Term, Term]]:
        g, t = self._grounder, self._terms
        offers, count = self._offers(node, scope)
        zero, one, k = t.const(0), t.const(1), t.const(side.number)
        g.fail(t.or_(t.eq(count, zero), t.lt(t.const(side.among), count)))
        exists = t.lt(k, count) if side.number else t.true
        if count.op == "const" and count.data == len(offers) > side.number:
            cases = [(t.true, offers[side.number][2])]
        else:
            g.spend(len(offers), node.at)
            target_index = t.ite(exists, k, zero)
            cases = [(t.and_(there, t.eq(before, target_index)), x) for there, before, x in offers]
        live = [case for case in cases if case[0] is not t.false]
        value = g.branch(
            live, lambda x: g.value(node.body, x.binding(core.COIN_OUTCOME, self)), node.at
        )
        return value, (t.indicator(exists), t.ite(t.eq(count, zero), one, count))

    def _offers(
        self, node: core.Random, scope: SymbolicScope
    ) -> tuple[list[tuple[Term, Term, SymbolicScope]], Term]:
        """When each member is on offer, how many before it are, and its scope. Then their count."""
        g = self._grounder
        if any(find_draws(*node.loops)):
            return self._list(node, scope)
        # All outcomes share this, which keeps a wide draw from taking quadratic time.
        bound = tuple((name, x) for name, x in scope.bound.items() if name != core.COIN_OUTCOME)
        key = node, scope.process, bound
        return g.once(scope.now, key, "random", node.at, partial(self._list, node, scope))

    def _list(
        self, node: core.Random, scope: SymbolicScope
    ) -> tuple[list[tuple[Term, Term, SymbolicScope]], Term]:
        t, offers = self._terms, []
        count = t.const(0)
        for there, inner in self._grounder.scopes(node.loops, scope, t.true):
            offers.append((there, count, inner))
            count = t.add(count, t.indicator(there))
        return offers, count
