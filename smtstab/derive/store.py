"""The state partway through an action, as expressions in the state before it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

from smtstab.derive import building as b
from smtstab.language import core
from smtstab.language.constructors import NOWHERE

type Key = tuple[core.Expr, ...]
type Lookup = Callable[[Key], core.Expr]


@dataclass(frozen=True)
class WrittenValues:
    """What `mover` has written. A variable's key is its link, if it has one.

    A channel has a length by its indices, and a value by its indices and a position, which must
    be within its capacity.
    """

    mover: core.Expr
    channels: frozenset[str]
    values: dict[str, Lookup] = field(default_factory=dict)
    lengths: dict[str, Lookup] = field(default_factory=dict)

    def value(self, name: str, key: Key) -> core.Expr:
        return self._get_value_lookup(name)(key)

    def length(self, channel: str, key: Key) -> core.Expr:
        return self._get_length_lookup(channel)(key)

    def assigned(self, name: str, target: Key, value: core.Expr) -> WrittenValues:
        old = self._get_value_lookup(name)
        return self._replace_lookups(
            name, lambda key: b.conditional(b.all_equal(key, target), value, old(key))
        )

    def received(self, channel: str, target: Key) -> WrittenValues:
        value, length = self._get_value_lookup(channel), self._get_length_lookup(channel)

        def shifted(key: Key) -> core.Expr:
            following = value((*key[:-1], b.plus(key[-1], 1)))
            return b.conditional(b.all_equal(key, target), following, value(key))

        def shorter(key: Key) -> core.Expr:
            return b.conditional(b.all_equal(key, target), b.plus(length(key), -1), length(key))

        return self._replace_lookups(channel, shifted, shorter)

    def sent(
        self, channel: str, target: Key, message: core.Expr, capacity: core.Expr
    ) -> WrittenValues:
        value, length = self._get_value_lookup(channel), self._get_length_lookup(channel)
        end = length(target)
        grown = core.Function(NOWHERE, "min", (b.plus(end, 1), capacity))
        return self._replace_lookups(
            channel,
            lambda key: b.conditional(b.all_equal(key, (*target, end)), message, value(key)),
            lambda key: b.conditional(b.all_equal(key, target), grown, length(key)),
        )

    def branched(
        self, condition: core.Expr, then: WrittenValues, otherwise: WrittenValues
    ) -> WrittenValues:
        def joined(one: Lookup, other: Lookup) -> Lookup:
            if one is other:
                return one
            return cache(lambda key: b.conditional(condition, one(key), other(key)))

        values = {
            name: joined(then._get_value_lookup(name), otherwise._get_value_lookup(name))
            for name in then.values | otherwise.values
        }
        lengths = {
            name: joined(then._get_length_lookup(name), otherwise._get_length_lookup(name))
            for name in then.lengths | otherwise.lengths
        }
        return replace(self, values=values, lengths=lengths)

    def _get_value_lookup(self, name: str) -> Lookup:
        if name in self.channels:
            return self.values.get(name, lambda key: b.message(name, key))
        return self.values.get(name, lambda key: b.variable(name, self.mover, key))

    def _get_length_lookup(self, channel: str) -> Lookup:
        return self.lengths.get(channel, lambda key: b.length(channel, key))

    def _replace_lookups(
        self, name: str, value: Lookup, length: Lookup | None = None
    ) -> WrittenValues:
        lengths = self.lengths | ({name: cache(length)} if length else {})
        return replace(self, values=self.values | {name: cache(value)}, lengths=lengths)
