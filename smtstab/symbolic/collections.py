"""Tuples, lists and sets as terms. One whose shape is known stays a Python tuple or range."""

from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest
from typing import Any, NamedTuple

from smtstab.language import limits
from smtstab.language.errors import ModelError, Position, sort_members
from smtstab.model.compound_types import Compound, ListDomain, SetDomain, TupleDomain
from smtstab.model.instance import Domain
from smtstab.symbolic.terms import Term, possible
from smtstab.symbolic.values import Collection, Entry, PlainValues, Symbolic, describe


class Ordering(NamedTuple):
    """When one value is less than another, when neither is, and when they cannot be ordered."""

    less: Term
    tied: Term
    fault: Term


class CollectionValues(PlainValues):
    """Extends each operation on plain values to collections."""

    def __init__(self, symbols: dict[str, int]) -> None:
        super().__init__(symbols)
        self._names = {number: name for name, number in symbols.items()}
        self.visits = 0
        """The items gone through for one expression. Nested lists can share exponentially many."""
        self._adjacent: set[tuple[Term, Term]] = set()
        """Pairs of conditions of which the second implies the first, as they do in a list."""

    def entries(self, value: Any, at: Position) -> Sequence[Entry]:
        """Each possible item, with the condition that it is there unless the whole is `none`."""
        if isinstance(value, Collection):
            return value.entries
        if isinstance(value, Symbolic):
            if value.sort:
                raise ModelError(f"expected a range or a list, not {describe(value)}", at)
            return ()
        size = value.stop - value.start if isinstance(value, range) else len(value)
        limits.enforce(size, limits.SET_SIZE, "the size of this set", at)
        self.visits += max(size, 0)
        limits.enforce(self.visits, limits.EXPANSION, "the expansion", at)
        items = map(self.lift, value) if isinstance(value, range) else value
        return [(self.terms.true, item) for item in items]

    def is_none(self, value: Any) -> Term:
        return value.none if isinstance(value, Symbolic | Collection) else self.terms.false

    # Building

    def list_of(self, offers: Iterable[Entry], at: Position) -> Any:
        """The list of the items that are there, moved up to close the gaps."""
        t = self.terms
        packed: list[Entry] = []
        for there, item in offers:
            if there is t.false:
                continue
            last = packed[-1][0] if packed else t.true
            if last is t.true or (last, there) in self._adjacent:
                packed.append((there, item))
                continue
            t.work += len(packed)
            before = t.true
            for k, (was, old) in enumerate(packed):
                if was is not t.true:
                    packed[k] = t.or_(was, t.and_(there, before)), self.choose(was, old, item, at)
                before = was
            if (longer := t.and_(there, last)) is not t.false:
                packed.append((longer, item))
        return self._list(packed, t.false)

    def set_of(self, offers: Iterable[Entry], at: Position) -> Collection:
        return self._set(self._by_member(offers, at), self.terms.false)

    def _list(self, entries: Sequence[Entry], none: Term) -> Any:
        t = self.terms
        if none is t.false and all(there is t.true for there, _ in entries):
            return tuple(item for _, item in entries)
        self._adjacent.update(pairwise(there for there, _ in entries))
        return Collection(False, tuple(entries), none)

    def _set(self, members: dict[Any, Term], none: Term) -> Collection:
        present = (
            member for member in sort_members(members) if members[member] is not self.terms.false
        )
        return Collection(True, tuple((members[x], self.lift(x)) for x in present), none)

    def _by_member(self, offers: Iterable[Entry], at: Position) -> dict[Any, Term]:
        """For each concrete value, when it is among the items."""
        t, offers = self.terms, list(offers)
        _require_plain(offers, at)
        cases_by_member: dict[Any, list[Term]] = {}
        for there, item in offers:
            for member in self._candidates(item, at):
                same = self.equal(item, self.lift(member), at)
                cases_by_member.setdefault(member, []).append(t.and_(there, same))
        return {member: t.or_(*cases) for member, cases in cases_by_member.items()}

    def _candidates(self, item: Symbolic, at: Position) -> list[Any]:
        term, candidates = item.term, list[Any]()
        if item.sort == "boolean":
            candidates = [False, True]
        elif item.sort == "symbol":
            candidates = [self._names[number] for number in possible(term, self._names)]
        elif item.sort:
            if not term.is_bounded:
                raise ModelError("the members of a set need bounds, which `nat` and `int` lack", at)
            low, high = int(term.low), int(term.high)
            limits.enforce(high - low, limits.SET_SIZE, "the range of this set's members", at)
            candidates = possible(term, range(low, high + 1))
        return candidates + [None] * (item.none is not self.terms.false)

    # Comparing and choosing

    def equal(self, a: Any, b: Any, at: Position) -> Term:
        if isinstance(a, Symbolic) and isinstance(b, Symbolic):
            return super().equal(a, b, at)
        if any(isinstance(x, Symbolic) and x.sort for x in (a, b)):
            raise ModelError(f"cannot compare {_noun(a)} and {_noun(b)} values", at)
        t, left, right = self.terms, self.entries(a, at), self.entries(b, at)
        if _is_set(a) or _is_set(b):
            _require_plain([*left, *right], at)
            x, y = self._by_member(left, at), self._by_member(right, at)
            same = [t.eq(x.get(member, t.false), y.get(member, t.false)) for member in x | y]
        else:
            same = []
            for (p, u), (q, v) in zip_longest(left, right, fillvalue=(t.false, self.none)):
                same += [t.eq(p, q), t.implies(t.and_(p, q), self.equal(u, v, at))]
        none, other = self.is_none(a), self.is_none(b)
        return t.or_(t.and_(none, other), t.and_(t.not_(none), t.not_(other), *same))

    def order(self, a: Any, b: Any, at: Position) -> Ordering:
        """Lists are ordered lexicographically, and a list comes before its extensions."""
        t = self.terms
        none = t.or_(self.is_none(a), self.is_none(b))
        if none is t.true:
            return Ordering(t.false, t.false, none)
        if _noun(a) == _noun(b) == "integer":
            return Ordering(t.lt(a.term, b.term), t.eq(a.term, b.term), none)
        if not _noun(a) == _noun(b) == "list":
            raise ModelError(f"cannot order {_noun(a)} and {_noun(b)} values", at)
        pairs = zip_longest(
            self.entries(a, at), self.entries(b, at), fillvalue=(t.false, self.none)
        )
        less, tied, fault = t.false, t.true, t.false
        for (p, x), (q, y) in reversed(list(pairs)):
            here, both = self.order(x, y, at), t.and_(p, q)
            decided = t.or_(here.less, t.and_(here.tied, less))
            less = t.and_(q, t.or_(t.not_(p), decided))
            tied = t.or_(t.and_(both, here.tied, tied), t.not_(t.or_(p, q)))
            fault = t.and_(both, t.or_(here.fault, t.and_(here.tied, fault)))
        return Ordering(less, tied, t.or_(none, fault))

    def choose(self, condition: Term, a: Any, b: Any, at: Position) -> Any:
        if a == b or (isinstance(a, Symbolic) and isinstance(b, Symbolic)):
            return super().choose(condition, a, b, at)
        if any(isinstance(x, Symbolic) and x.sort for x in (a, b)):
            raise ModelError(f"this mixes {_noun(a)} and {_noun(b)} values", at)
        t, left, right = self.terms, self.entries(a, at), self.entries(b, at)
        none = t.ite(condition, self.is_none(a), self.is_none(b))
        if isinstance(a, Symbolic) or isinstance(b, Symbolic):
            return Collection(_is_set(a) or _is_set(b), (*left, *right), none)
        if _is_set(a) != _is_set(b):
            advice = "`{v for v in LIST}` makes a set of a list"
            raise ModelError(f"this mixes set and list values; {advice}", at)
        if _is_set(a):
            _require_plain([*left, *right], at)
            x, y = self._by_member(left, at), self._by_member(right, at)
            either = {m: t.ite(condition, x.get(m, t.false), y.get(m, t.false)) for m in x | y}
            return self._set(either, none)
        entries = []
        for (p, u), (q, v) in zip_longest(left, right, fillvalue=(t.false, None)):
            item = v if u is None else u if v is None else self.choose(condition, u, v, at)
            entries.append((t.ite(condition, p, q), item))
        return self._list(entries, none)

    # Codes

    def _decode(self, domain: Domain, code: Term) -> Any:
        if not isinstance(domain, Compound):
            return super()._decode(domain, code)
        t, first = self.terms, domain.parts[0]
        none = t.eq(code, t.const(domain.count)) if domain.optional else t.false
        code = t.narrow(code, domain.count)

        def digit(number: Term, weight: int, base: int) -> Term:
            return t.mod(t.div(number, t.const(weight)) if weight > 1 else number, t.const(base))

        if isinstance(domain, SetDomain):
            bits = {x: t.eq(digit(code, 1 << k, 2), t.const(1)) for k, x in enumerate(first)}
            return self._set(bits, none)
        entries = []
        if isinstance(domain, ListDomain):
            there = t.true
            for weight in domain.weights:
                there = t.and_(there, t.lt(t.const(0), code))
                rest = t.narrow(t.add(code, t.const(-1)), len(first) * weight)
                entries.append((there, self.decode(first, digit(rest, weight, len(first)))))
                code = t.mod(rest, t.const(weight))
        else:
            weight = domain.count
            for part in domain.parts:
                weight //= len(part)
                entries.append((t.true, self.decode(part, digit(code, weight, len(part)))))
        return self._list(entries, none)

    def encode(self, domain: Domain, value: Any, name: str, at: Position) -> tuple[Term, Term]:
        if not isinstance(domain, Compound):
            return super().encode(domain, value, name, at)
        if _noun(value) not in ("none", "list", "set" if isinstance(domain, SetDomain) else "list"):
            raise ModelError(f"`{name}` has the type {domain}, but this is {describe(value)}", at)
        t, zero = self.terms, self.terms.const(0)
        entries, first = self.entries(value, at), domain.parts[0]
        summands, fits = [], []
        if isinstance(domain, SetDomain):
            fits = [t.implies(p, self.encode(first, x, name, at)[1]) for p, x in entries]
            for member, there in self._by_member(entries, at).items():
                if member in first:
                    summands.append(t.ite(there, t.const(1 << first.code(member)), zero))
        elif isinstance(domain, ListDomain):
            for (there, item), weight in zip(entries, domain.weights, strict=False):
                digit, inside = self.encode(first, item, name, at)
                weighted = t.add(t.mul(digit, t.const(weight)), t.const(1))
                summands.append(t.ite(there, weighted, zero))
                fits.append(t.implies(there, inside))
            fits += [t.not_(there) for there, _ in entries[domain.capacity :]]
        else:
            assert isinstance(domain, TupleDomain)
            weight, fits = domain.count, [self.has_length(entries, len(domain.parts))]
            for part, (_, item) in zip(domain.parts, entries, strict=False):
                weight //= len(part)
                digit, inside = self.encode(part, item, name, at)
                summands.append(t.mul(digit, t.const(weight)))
                fits.append(inside)
        code, none = t.narrow(t.add(*summands), domain.count), self.is_none(value)
        if domain.optional:
            code = t.ite(none, t.const(domain.count), code)
        return code, t.ite(none, t.const(domain.optional), t.and_(*fits))

    def has_length(self, entries: Sequence[Entry], length: int) -> Term:
        t = self.terms
        if len(entries) < length:
            return t.false
        return t.and_(*(p if k < length else t.not_(p) for k, (p, _) in enumerate(entries)))


def _is_set(value: Any) -> bool:
    return isinstance(value, Collection) and value.is_set


def _noun(value: Any) -> str:
    if isinstance(value, Symbolic):
        return value.sort or "none"
    return "set" if _is_set(value) else "list"


def _require_plain(entries: Sequence[Entry], at: Position) -> None:
    nouns = sorted({_noun(item) for _, item in entries} - {"none"})
    if "list" in nouns or "set" in nouns:
        raise ModelError("a set holds numbers, symbols or booleans, and no tuple, list or set", at)
    if len(nouns) > 1:
        raise ModelError(f"this mixes {nouns[0]} and {nouns[1]} values", at)
